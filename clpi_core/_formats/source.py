"""The one place where a file becomes bytes or text, within stated limits."""

from __future__ import annotations

import bz2
import codecs
import collections
import contextlib
import gc
import gzip
import io
import json
import lzma
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from clpi_core._support.errors import InputError, warn
from clpi_core._support.options import amount

_CHUNK = 1 << 20
_HEAD = 1 << 16
_CELLS_PER_MB = 2000
_MOST_BLANKS_PER_CELL = 50
_COMPRESSIONS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@attrs.frozen(kw_only=True)
class Limits:
    """The keys of a case file's [limits] table."""

    max_file_mb: float = attrs.field(default=1024, validator=amount(positive=True))
    max_nesting: int = attrs.field(default=100, validator=amount(positive=True))

    def require_size(self, path: Path | str, size: int, when: str = "") -> None:
        if size > self.max_file_mb * 2**20:
            raise InputError(
                f"{path}: the file is larger than {self.max_file_mb:g} MB{when}; "
                "raise max_file_mb in [limits] to read it"
            )

    def require_cells(self, origin: Path | str, cells: int, filled: int) -> None:
        """Refuse a huge table that is nearly all blank, as a few far cells or a wide row make."""
        if cells > max(self.max_file_mb * _CELLS_PER_MB, _MOST_BLANKS_PER_CELL * filled):
            raise InputError(
                f"{origin}: the table has {cells:,} cells, nearly all of them blank; delete its "
                "unused columns, or raise max_file_mb in [limits]"
            )

    def require_depth(self, path: Path, depth: int) -> None:
        if depth > self.max_nesting:
            raise InputError(
                f"{path}: the file is nested more than {self.max_nesting} deep; "
                "raise max_nesting in [limits] to read it"
            )


@contextlib.contextmanager
def paused_collector() -> Iterator[None]:
    """Turn the cycle collector off, which would walk millions of new cells again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def read_bytes(path: Path, limits: Limits) -> bytes:
    """The file's content, unpacked if it is compressed."""
    try:
        with path.open("rb") as file:
            limits.require_size(path, path.stat().st_size)
            content = _read_all(file, path, limits, "")
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{str(path)!r}: not a usable file name: {error}") from None
    return decompressed(content, path, limits)


def decompressed(content: bytes, path: Path, limits: Limits) -> bytes:
    """The content, unpacked if it is compressed. It is an error if that leaves nothing."""
    for name, (mark, opener) in _COMPRESSIONS.items():
        if not re.match(mark, content):
            continue
        try:
            content = _read_all(opener(io.BytesIO(content)), path, limits, " when unpacked")
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{path}: the {name} file is truncated or damaged: {error}") from None
        break
    if not content:
        raise InputError(f"{path}: the file is empty")
    return content


def _read_all(stream: Any, path: Path, limits: Limits, when: str) -> bytes:
    chunks = []
    size = 0
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk)
        size += len(chunk)
        limits.require_size(path, size, when)
    return b"".join(chunks)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    if head.count(0) > len(head) // 4:  # Latin text in UTF-16 has a zero in every other byte.
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def text_head(content: bytes) -> str:
    """The start of a file as text, good enough to tell its format by."""
    head = content[:_HEAD].decode(_marked_encoding(content) or "utf-8", "replace")
    return head.lstrip("\ufeff").replace("\r", "\n")


def _decode_unmarked(content: bytes, path: Path) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    if not content.decode(errors="ignore").isascii():
        raise InputError(
            f"{path}, line {line}: a byte here is not UTF-8, as other text in the file is; "
            "mend it, or set `encoding`"
        )
    warn(
        f"{path}, line {line}: the file is not UTF-8, and is read as Windows-1252; "
        "if its labels look wrong, set `encoding`"
    )
    return content.decode("cp1252")


def decode(content: bytes, path: Path, encoding: str | None = None) -> str:
    chosen = _marked_encoding(content) or encoding
    try:
        text = content.decode(chosen) if chosen else _decode_unmarked(content, path)
    except UnicodeError as error:
        raise InputError(f"{path}: cannot decode the text ({error}); set `encoding`") from None
    except LookupError:
        raise InputError(f"{path}: there is no text encoding {encoding!r}") from None
    if "\x00" in text:
        raise InputError(
            f"{path}: this is not a text file; if it is a spreadsheet, save it as .xlsx"
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    return text


def read_text(path: Path, limits: Limits, encoding: str | None = None) -> str:
    """The file's text, with plain line ends and no byte-order mark."""
    return decode(read_bytes(path, limits), path, encoding)


def json_depth(text: str) -> int:
    """How deep the lists and objects of a JSON text are nested."""
    unescaped = text.replace("\\\\", "").replace('\\"', "")
    outside_strings = "".join(unescaped.split('"')[::2])
    codes = np.frombuffer(outside_strings.encode("utf-8", "replace"), np.uint8)
    brackets = codes[np.isin(codes, list(b"[]{}"))]
    depths = np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1))
    return int(depths.max(initial=0))


def parse_json(text: str, path: Path, limits: Limits) -> Any:
    def unique_keys(items: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping = dict(items)
        if len(mapping) < len(items):
            twice = collections.Counter(key for key, _ in items).most_common(1)[0][0]
            raise ValueError(f"an object has the key {twice!r} twice")
        return mapping

    limits.require_depth(path, json_depth(text))
    try:
        return json.loads(text, object_pairs_hook=unique_keys)
    except json.JSONDecodeError as error:
        cause = "the file is cut short" if error.pos >= len(text.rstrip()) else error.msg
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {cause}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
