"""The blocks of a PBF file, each of which is compressed by itself.

Their headers tell how large the file is when unpacked, and whether it is whole.
"""

from __future__ import annotations

from pathlib import Path

from clpi_core._support.errors import InputError

# The numbers of the fields in the format's messages BlobHeader and Blob.
_DATA_SIZE = 3
_RAW_SIZE = 2
# Protocol Buffers' codes for a number, and for bytes that follow their length.
_NUMBER = 0
_BYTES = 2


def unpacked_size(content: bytes, path: Path) -> int:
    view = memoryview(content)
    size = 0
    start = 0
    try:
        while start < len(view):
            header_end = start + 4 + int.from_bytes(view[start : start + 4], "big")
            end = header_end + _numbers_in(view[start + 4 : header_end])[_DATA_SIZE]
            if end > len(view):
                raise ValueError("the block goes past the end")
            size += _numbers_in(view[header_end:end]).get(_RAW_SIZE, end - header_end)
            start = end
    except (LookupError, ValueError):
        raise InputError(
            f"{path}: the file is truncated or damaged, in its block at byte {start:,} of "
            f"{len(view):,}; download it again"
        ) from None
    return size


def _numbers_in(message: memoryview) -> dict[int, int]:
    """The fields of a message that hold a number."""
    numbers = {}
    at = 0
    while at < len(message):
        key, at = _number_at(message, at)
        value, at = _number_at(message, at)
        field, kind = divmod(key, 8)
        if kind == _NUMBER:
            numbers[field] = value
        elif kind == _BYTES:
            at += value
        else:
            raise ValueError("no block has a field of this kind")
    return numbers


def _number_at(message: memoryview, start: int) -> tuple[int, int]:
    """A number that is stored seven bits to a byte, and the position after it."""
    number = 0
    for nth in range(10):
        byte = message[start + nth]
        number |= (byte & 0x7F) << (7 * nth)
        if byte < 0x80:
            return number, start + nth + 1
    raise ValueError("the number has no end")
