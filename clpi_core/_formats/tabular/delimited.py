"""Text tables with a header: CSV, TSV and their like."""

from __future__ import annotations

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from clpi_core._formats.tabular.header import SAMPLE_ROWS, HeaderTest, find_header
from clpi_core._formats.tabular.table import (
    Row,
    Table,
    TableOptions,
    columns_of,
    is_comment,
    is_empty,
)
from clpi_core._support.errors import InputError

_DELIMITERS = (",", ";", "\t", "|", " ")
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_LINE = re.compile("^.*$", re.MULTILINE)
_HEAD = 1 << 18
_LONGEST_CELL = 1 << 24  # A road's geometry can outgrow the csv module's own limit.


def rows_of(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    if delimiter == " " or '"' not in text:
        separator = None if delimiter == " " else delimiter
        for number, line in enumerate(_LINE.finditer(text), 1):
            yield number, line[0].split(separator)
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


def sample_of(text: str, delimiter: str, path: Path) -> list[Row]:
    """The first whole rows, up to any broken quote."""
    head = text
    if len(text) > _HEAD:
        last_break = text.rfind("\n", 0, _HEAD)
        if last_break >= 0:
            head = text[: last_break + 1]
    sample = []
    with contextlib.suppress(InputError):
        for row in itertools.islice(rows_of(head, delimiter, path), SAMPLE_ROWS):
            sample.append(row)
    return sample


def _with_header(text: str, delimiter: str, path: Path, test: HeaderTest) -> tuple[str, Row] | None:
    """The text to read and its header row; None if there is no header under this delimiter.

    Comments are taken out of the text if spaces part its cells, or if the header is a comment.
    """
    header = find_header(sample_of(text, delimiter, path), test, str(path))
    if header is None:
        return None
    line, names = header
    lines = text.split("\n", line)
    is_counter = delimiter != " " and not names[0]  # A first column that is called "#".
    if is_counter or not is_comment([lines[line - 1]]):
        # A matrix of trips has no name over its first column.
        if test.label_columns(names, False) == [0] and not names[0]:
            names = ["_", *names[1:]]
        if delimiter == " ":
            text = without_comments(text)
        return text, (line, names)
    if not names[0]:
        names = names[1:]
    # A comment may name the columns, as numpy writes them, or only look as if it did.
    body = without_comments("".join(lines[line:]))
    first = next((row for _, row in sample_of(body, delimiter, path) if not is_empty(row)), [])
    if len(first) != len(names) or test.label_columns(names, True) is None:
        return None
    return "\n" * (line - 1) + f"{delimiter.join(names)}\n{body}", (line, names)


def without_comments(text: str) -> str:
    has_marks = "#" in text or "%" in text
    return re.sub(r"^[ \t]*[#%].*", "", text, flags=re.MULTILINE) if has_marks else text


def _regular_columns(
    text: str, delimiter: str, names: list[str]
) -> tuple[list[tuple[str, Sequence[str]]], Sequence[int]] | None:
    """What `columns_of` would give, three times as fast, for a file with nothing to put right."""
    header, _, body = text.rstrip("\n").partition("\n")
    is_plain = delimiter.isascii() and not any(mark in text for mark in ('"', "\n\n"))
    if not is_plain or header.split(delimiter) != names or not all(names) or not body:
        return None
    codes = np.frombuffer(f"\n{body}\n".encode("utf-8", "replace"), np.uint8)
    width = len(names)
    breaks = np.flatnonzero((codes == ord(delimiter)) | (codes == ord("\n")))
    is_line_end = codes[breaks] == ord("\n")
    if not np.array_equal(np.flatnonzero(is_line_end), np.arange(0, len(breaks), width)):
        return None
    firsts = codes[breaks[:-1:width] + 1]
    if ((firsts <= ord(" ")) | (firsts == ord(delimiter))).any():
        return None
    if body.startswith(names[0]) or f"\n{names[0]}" in body:  # The header may be repeated.
        return None
    if "#" in body.partition("\n")[0]:  # It may be a row of hashtags.
        return None
    cells = body.replace("\n", delimiter).split(delimiter)
    return [(name, cells[i::width]) for i, name in enumerate(names)], range(2, len(firsts) + 2)


def read_delimited(text: str, path: Path, options: TableOptions, test: HeaderTest) -> Table | None:
    """The table under the first row that passes the test; None if no row does."""
    chosen = options.delimiter
    if declared := _SEP_LINE.match(text):
        chosen = chosen or declared[1]
        text = "\n" + text[declared.end() :]
    choices = [chosen] if chosen else _DELIMITERS
    for delimiter in choices:
        if headed := _with_header(text, delimiter, path, test):
            break
    else:
        return None
    text, (line, names) = headed
    rows = itertools.dropwhile(lambda row: row[0] <= line, rows_of(text, delimiter, path))
    regular = None if delimiter == " " else _regular_columns(text, delimiter, names)
    advice = "a decimal comma needs quotes or another delimiter" if delimiter == "," else ""
    columns, lines = regular or columns_of(names, rows, str(path), advice)
    return Table(columns, str(path), lines, options.decimal, None if delimiter == ";" else ".")
