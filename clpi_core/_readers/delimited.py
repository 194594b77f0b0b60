"""CSV, TSV and headerless edge lists."""

from __future__ import annotations

import csv
import io
import itertools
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
    header_names,
    is_empty,
)
from clpi_core._support.errors import InputError

_DELIMITERS = (",", ";", "\t", "|", " ")
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_LINE = re.compile("^.*$", re.MULTILINE)
_HEAD = 1 << 16
_LONGEST_CELL = 1 << 24  # A road's geometry can outgrow the csv module's own limit.


def _rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    if delimiter == " " or '"' not in text:
        for number, line in enumerate(_LINE.finditer(text), 1):
            yield number, line[0].split(delimiter.strip(" ") or None)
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


def starts_with_numbers(text: str) -> bool:
    """Whether the first row is all numbers, and so no header."""
    return bool(
        re.match(r"\s*([-+.\deE]+[,;\t ]+)+[-+.\deE]+[ \t]*(\n|$)", _without_comments(text[:_HEAD]))
    )


def _guess_delimiter(lines: list[str]) -> str:
    # Tabs let a label hold spaces, but only where every line has as many of them.
    if (
        "\t" in lines[0]
        and len({line.count("\t") for line in lines}) == 1
        and "\t\t" not in lines[0]
    ):
        return "\t"
    is_spaced = re.match(r"[^\s,]+\s+[^\s,]", lines[0])  # Then a comma is a decimal mark.
    return next((mark for mark in (";|" if is_spaced else ";|,") if mark in lines[0]), " ")


def read_headerless(
    text: str, path: Path, options: TableOptions, names: list[str] | None, usual: list[str]
) -> Table:
    """A table with no header, whose columns are called `names`, or else start as `usual`."""
    if text.startswith("%%MatrixMarket"):
        raise InputError(f"{path}: read a Matrix Market file with scipy.io.mmread, from Python")
    text = re.sub(r"^[ \t]+", "", _without_comments(text), flags=re.MULTILINE)
    lines = [line[0].strip() for line in itertools.islice(re.finditer(r"\S.*", text), 200)]
    delimiter = options.delimiter or _guess_delimiter(lines or [""])
    line, first = next((r for r in _rows(text, delimiter, path) if not is_empty(r[1])), (1, []))
    width = len(header_names(first))
    if width < 2:
        raise InputError(f"{path}, line {line}: expected a source and a target; set `delimiter`")
    numbered = [*usual, *(f"column{i}" for i in range(len(usual) + 1, width + 1))][:width]
    columns, rows = columns_of(names or numbered, _rows(text, delimiter, path), str(path))
    if names is None:
        _require_no_header(columns, path, line)
    return Table(columns, str(path), rows, options.decimal, None if delimiter == ";" else ".")


def _require_no_header(columns: list, path: Path, line: int) -> None:
    """A header that is not recognised must not turn into an edge."""
    if any(is_number(cells[0].replace(",", ".")) for _, cells in columns):
        return
    for _, cells in columns:
        below = [cell.replace(",", ".") for cell in cells[1:200]]
        if below and all(map(is_number, below)):
            raise InputError(
                f"{path}, line {line}: this looks like a header, but it has no 'source' and "
                f"'target' among {[cells[0] for _, cells in columns]}; name them with the keys "
                "`source` and `target`, or set `columns` if the file has no header"
            )
