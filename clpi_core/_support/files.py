"""Writing files so that a failure never damages what was there."""

from __future__ import annotations

import contextlib
import csv
import io
import os
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from clpi_core._support.errors import InputError
from clpi_core._support.text import no_formula

PathLike = str | os.PathLike[str]

_MOST_LINKS = 40


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".clpi-{os.urandom(6).hex()}.tmp")


def _descriptor_of(path: Path) -> int | None:
    """The open file of this process that a name such as /dev/stdout or /dev/fd/3 stands for."""
    link = path.absolute()
    for _ in range(_MOST_LINKS):
        folder = Path(os.path.realpath(link.parent))
        if folder in (Path("/dev/fd"), Path(f"/proc/{os.getpid()}/fd")) and link.name.isdigit():
            return int(link.name)
        if not link.is_symlink():
            break
        link = folder / link.readlink()
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def is_stream(path: PathLike) -> bool:
    """Whether this is a device, a pipe or an open file, which is written to and not replaced."""
    path = Path(path)
    with contextlib.suppress(OSError):
        if _descriptor_of(path) is not None:
            return True
        return not path.is_file() and not path.is_dir() and path.exists()
    return False


def _write_stream(path: Path, content: Iterable[bytes]) -> None:
    descriptor = _descriptor_of(path)
    if descriptor is None:
        with open(path, "ab") as file:
            file.writelines(content)
        return
    sys.stdout.flush()
    with open(descriptor, "ab", closefd=False) as file:
        file.writelines(content)


def require_writable(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Fail now if `write_bytes` would fail later, or would replace one of the inputs."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            raise InputError(f"{path}: cannot write here: it is a folder")
        if target.is_file() and any(target.samefile(source) for source in inputs):
            raise InputError(f"{path}: this file is an input; choose another output")
        if is_stream(path):
            return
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
    write_parts(path, [content])


def write_parts(path: PathLike, content: Iterable[bytes]) -> None:
    """Write the parts one after another, and replace the file in one step."""
    target = Path(os.path.realpath(path))
    scratch = _scratch_beside(target)
    try:
        if is_stream(path):
            _write_stream(Path(path), content)
            return
        with scratch.open("xb") as file:
            file.writelines(content)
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


def is_for_gis(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".geojson", ".gpkg")
