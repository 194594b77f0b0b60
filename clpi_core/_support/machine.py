"""What this machine and this install have."""

from __future__ import annotations

import importlib.util
import os

from clpi_core._support.errors import InputError


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    if any(importlib.util.find_spec(module) is None for module in modules):
        raise InputError(
            f"{purpose} needs {' and '.join(modules)}: install clpi with its extra, "
            f'pip install ".[{extra}]"'
        )
