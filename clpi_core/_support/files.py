"""Writing files so that a failure never damages what was there."""

from __future__ import annotations

import csv
import io
import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from clpi_core._support.errors import InputError
from clpi_core._support.text import no_formula

PathLike = str | os.PathLike[str]


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".clpi-{os.urandom(6).hex()}.tmp")


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()


def require_writable(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Fail now if `write_bytes` would fail later, or would replace one of the inputs."""
    target = Path(os.path.realpath(path))
    try:
        if _is_stream(Path(path)):
            return
        if target.is_dir():
            raise InputError(f"{path}: cannot write here: it is a folder")
        if target.exists() and any(target.samefile(source) for source in inputs):
            raise InputError(f"{path}: this file is an input; choose another output")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: cannot write here: the file is read-only")
        scratch = _scratch_beside(target)
        scratch.touch(exist_ok=False)
        scratch.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot write here: {error.strerror}") from None


def write_text(path: PathLike, text: str) -> None:
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def write_bytes(path: PathLike, content: bytes) -> None:
    """Replace the file in one step."""
    target = Path(os.path.realpath(path))
    scratch = _scratch_beside(target)
    try:
        if _is_stream(Path(path)):
            Path(path).write_bytes(content)
            return
        with scratch.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot write here: {error.strerror}") from None
    finally:
        if os.path.exists(scratch):
            scratch.unlink()


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\r\n")
    writer.writerow(columns)
    writer.writerows([no_formula(row[column]) for column in columns] for row in rows)
    return out.getvalue()
