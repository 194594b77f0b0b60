"""CSV, TSV and headerless edge lists."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from clpi_core._model.columns import is_number
from clpi_core._readers.table import (
    HeaderTest,
    Row,
    Table,
    TableOptions,
    columns_of,
    find_header,
    is_empty,
)
from clpi_core._support.errors import InputError

_DELIMITERS = (",", ";", "\t", "|", " ")
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_LINE = re.compile("^.*$", re.MULTILINE)
_HEAD = 1 << 16
_LONGEST_CELL = 1 << 24  # A road's geometry can outgrow the csv module's own limit.


def _rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    if delimiter == " ":
        yield from enumerate(map(str.split, text.split("\n")), 1)
        return
    if '"' not in text:
        for number, line in enumerate(_LINE.finditer(text), 1):
            yield number, line[0].split(delimiter)
        return
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    # Strict quoting would refuse a space between a closing quote and the delimiter.
    text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 1
    try:
        for row in reader:
            yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {number}: a quote is broken or left open: {error}"
        ) from None


def _with_header(text: str, delimiter: str, path: Path, is_header: HeaderTest) -> str | None:
    """The text, if it has a header under this delimiter; without comments if it has those."""
    try:
        rows = _rows(text[:_HEAD], delimiter, path)
        header = find_header(rows, is_header)
        if header is None:
            return None
        line, names = header
        lines = text.split("\n", line)
        is_counter = delimiter != " " and not names[0]  # A first column that is called "#".
        if is_counter or not lines[line - 1].lstrip().startswith(("#", "%")):
            return _without_comments(text) if delimiter == " " else text
        names = names if names[0] else names[1:]
        # A comment may name the columns, as numpy writes them, or only look as if it did.
        body = _without_comments("".join(lines[line:]))
        first = next(
            (row for _, row in _rows(body[:_HEAD], delimiter, path) if not is_empty(row)), []
        )
    except InputError:
        return None
    return (
        "\n" * (line - 1) + f"{delimiter.join(names)}\n{body}" if len(first) == len(names) else None
    )


def _without_comments(text: str) -> str:
    return (
        re.sub(r"^[ \t]*[#%].*", "", text, flags=re.MULTILINE)
        if "#" in text or "%" in text
        else text
    )


def _regular_columns(
    text: str, delimiter: str, names: list[str]
) -> tuple[list[tuple[str, Sequence[str]]], Sequence[int]] | None:
    """What `columns_of` would give, three times as fast, for a file with nothing to put right."""
    header, _, body = text.rstrip("\n").partition("\n")
    is_plain = delimiter.isascii() and not any(mark in text for mark in ('"', "\n\n"))
    if not is_plain or header.split(delimiter) != names or not all(names) or not body:
        return None
    codes, width = np.frombuffer(f"\n{body}\n".encode("utf-8", "replace"), np.uint8), len(names)
    breaks = np.flatnonzero((codes == ord(delimiter)) | (codes == ord("\n")))
    is_line_end = codes[breaks] == ord("\n")
    if not np.array_equal(np.flatnonzero(is_line_end), np.arange(0, len(breaks), width)):
        return None
    firsts = codes[breaks[:-1:width] + 1]
    if (
        ((firsts <= ord(" ")) | (firsts == ord(delimiter))).any()
        or f"\n{names[0]}" in body
        or body.startswith(names[0])
    ):
        return None
    cells = body.replace("\n", delimiter).split(delimiter)
    return [(name, cells[i::width]) for i, name in enumerate(names)], range(2, len(firsts) + 2)


def read_delimited(
    text: str, path: Path, options: TableOptions, is_header: HeaderTest
) -> Table | None:
    """The table under the first row that passes the test; None if no row does."""
    chosen = options.delimiter
    if declared := _SEP_LINE.match(text):
        chosen, text = chosen or declared[1], "\n" + text[declared.end() :]
    choices = [chosen] if chosen else _DELIMITERS
    for delimiter in choices:
        if (headed := _with_header(text, delimiter, path, is_header)) is not None:
            break
    else:
        return None
    text, rows = headed, _rows(headed, delimiter, path)
    _, names = find_header(rows, is_header) or (0, [])
    regular = None if delimiter == " " else _regular_columns(text, delimiter, names)
    advice = "a decimal comma needs quotes or another delimiter" if delimiter == "," else ""
    columns, lines = regular or columns_of(names, rows, str(path), advice)
    return Table(columns, str(path), lines, options.decimal, None if delimiter == ";" else ".")


def read_headerless(
    text: str, path: Path, options: TableOptions, names: list[str] | None, usual: list[str]
) -> Table:
    """A table with no header, whose columns are called `names`, or else start as `usual`."""
    if text.startswith("%%MatrixMarket"):
        raise InputError(f"{path}: read a Matrix Market file with scipy.io.mmread, from Python")
    text = _without_comments(text)
    first = next((line for line in text[: _HEAD * 16].split("\n") if line.strip()), None)
    if first is None:
        raise InputError(f"{path}: the file has no rows")
    is_ragged = (
        len(
            {
                len(line.strip().split("\t"))
                for line in text[:_HEAD].split("\n")[:-1]
                if line.strip()
            }
        )
        > 1
    )
    marks = (
        ("" if is_ragged else "\t")
        + ";|"
        + ("" if re.match(r"\s*[^\s,]+\s+[^\s,]", first) else ",")
    )
    delimiter = options.delimiter or next((mark for mark in marks if mark in first.strip()), " ")
    if delimiter == "\t":
        text = re.sub(r"^\t+", "", text, flags=re.MULTILINE) if first.startswith("\t") else text
    start = next(
        (row for row in _rows(text[: _HEAD * 16], delimiter, path) if not is_empty(row[1])), (1, [])
    )
    width = len(start[1])
    while width and not start[1][width - 1].strip():
        width -= 1
    if names is None:
        if width < 2:
            raise InputError(
                f"{path}, line {start[0]}: expected a source and a target; set `delimiter`"
            )
        names = [*usual, *(f"column{i}" for i in range(len(usual) + 1, width + 1))][:width]
        is_named = False
    else:
        is_named = True
    columns, lines = columns_of(names, _rows(text, delimiter, path), str(path))
    if not is_named:
        _require_no_header(columns, path, lines[0])
    return Table(columns, str(path), lines, options.decimal, None if delimiter == ";" else ".")


def _require_no_header(columns: list, path: Path, line: int) -> None:
    """A header that is not recognised must not turn into an edge."""
    for _, cells in columns:
        below = [cell.replace(",", ".") for cell in cells[1:200]]
        if below and not is_number(cells[0].replace(",", ".")) and all(map(is_number, below)):
            raise InputError(
                f"{path}, line {line}: this looks like a header, but it has no 'source' and "
                f"'target' among {[cells[0] for _, cells in columns]}; name them with the keys "
                "`source` and `target`, or set `columns` if the file has no header"
            )
