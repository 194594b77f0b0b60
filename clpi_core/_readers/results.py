"""The result file."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import attrs

from clpi_core._model.result import FORMAT, LENGTH_KEYS, Result
from clpi_core._model.result_layout import require_layout
from clpi_core._readers.source import Limits, parse_json, read_text
from clpi_core._support.errors import InputError
from clpi_core._support.files import PathLike


def _with_infinities(row: dict[str, Any]) -> dict[str, Any]:
    return {key: math.inf if v is None and key in LENGTH_KEYS else v for key, v in row.items()}


def read_result(path: PathLike) -> Result:
    """Read a result file. `verify` checks whether its claims are true."""
    return load_result(Path(path), Limits())


def load_result(path: Path, limits: Limits) -> Result:
    content = parse_json(read_text(path, limits), path, limits)
    version = content.pop("format", None) if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: this is not a clpi result: it has no format number")
    if version > FORMAT:
        raise InputError(f"{path}: the result has format {version}; upgrade clpi to read it")
    require_layout(content, f"{path}:")
    for key in ("allocation", "pairs"):
        content[key] = [_with_infinities(row) for row in content[key]]
    known = attrs.fields_dict(Result).keys() - {"extras"}
    fields = {key: content.pop(key) for key in known & content.keys()}
    return Result(**fields, extras=content)
