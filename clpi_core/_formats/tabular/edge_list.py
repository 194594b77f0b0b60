"""Tables with no header, such as the edge lists of SNAP, KONECT and networkx."""

from __future__ import annotations

import ast
import functools
import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from clpi_core._formats.tabular.delimited import rows_of, sample_of, without_comments
from clpi_core._formats.tabular.table import (
    Row,
    Table,
    TableOptions,
    columns_of,
    header_names,
    is_empty,
    is_numeral,
)
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import Columns, ListColumns, is_number
from clpi_core._tables.payloads import PayloadColumns

_WITH_ATTRIBUTES = re.compile(r"([^\s{]+?)[ \t,;]+([^\s{]+?)[ \t,;]+(\{.*\})\s*")
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_LONGEST_ATTRIBUTES = 100_000
_NAME_THE_COLUMNS = "name the columns with `columns`"

_Named = list[tuple[str, Sequence[str]]]


def starts_with_numbers(text: str) -> bool:
    """Whether the first row is all numbers, and so no header."""
    first = re.search(r"^[ \t]*+[^\s#%].*", text, re.MULTILINE)
    cells = re.split(r"[,;\t ]+", first[0].strip()) if first else []
    return len(cells) > 1 and all(re.fullmatch(r"[-+.\deE]+", cell) for cell in cells)


def read_headerless(
    text: str, path: Path, options: TableOptions, names: list[str] | None, usual: list[str]
) -> Columns:
    """A table whose columns are called `names`, or else start as `usual`."""
    whole = text
    text = re.sub(r"^[ \t]+", "", without_comments(text), flags=re.MULTILINE)
    if names is None and _WITH_ATTRIBUTES.fullmatch(text.lstrip()[:2000].partition("\n")[0]):
        return _read_networkx_list(text, path)
    delimiter = options.delimiter or _choose_delimiter(text, path, len(names or ()))
    line, first = _first_row(text, delimiter, path)
    width = len(header_names(first))
    if width < 2:
        raise InputError(f"{path}, line {line}: expected a source and a target; set `delimiter`")
    numbered = [*usual, *(f"column{i}" for i in range(len(usual) + 1, width + 1))][:width]
    columns, lines = columns_of(
        names or numbered, rows_of(text, delimiter, path), str(path), "is `delimiter` right?"
    )
    if names is None:
        _require_no_header(columns, f"{path}, line {line}")
        _check_layout(columns, f"{path}, line {line}")
    _warn_of_commented_rows(whole, delimiter, columns, path)
    return Table(columns, str(path), lines, options.decimal, None if delimiter == ";" else ".")


def _first_row(text: str, delimiter: str, path: Path) -> Row:
    for line, row in rows_of(text, delimiter, path):
        if not is_empty(row):
            return line, row
    return 1, []


def _choose_delimiter(text: str, path: Path, width: int) -> str:
    """The delimiter that makes all rows equally wide.

    Of several such, one that makes the third column numbers comes first.
    """
    splits = {}
    for mark in ("\t", ";", "|", ",", " "):
        rows = [row for _, row in sample_of(text, mark, path) if not is_empty(row)]
        rows = [row[: len(header_names(row))] if len(row) != width else row for row in rows]
        if rows and len(rows[0]) > 1 and all(cell.strip() for cell in rows[0][:2]):
            splits[mark] = rows
    even = [mark for mark, rows in splits.items() if len(set(map(len, rows))) == 1]
    even = [mark for mark in even if len(splits[mark][0]) == width] or even
    if not even:
        # The reader will name the first row that is off. Spaces also mend uneven tabs.
        return next((mark for mark in splits if mark != "\t"), " ")
    if even[0] == "\t" or len(even) == 1:
        return even[0]
    if " " in even and all(row[0].endswith(even[0]) or row[1] == even[0] for row in splits[" "]):
        even.remove(" ")  # The spaces only pad another delimiter.
    numeric = [m for m in even if all(len(row) > 2 and is_numeral(row[2]) for row in splits[m])]
    choices = numeric or even
    if len(choices) == 1 or choices[0] in ";|":
        return choices[0]
    readings = " or ".join(str(splits[mark][0]) for mark in choices)
    raise InputError(f"{path}: the first row may be {readings:.200}; set `delimiter`")


def _require_no_header(columns: _Named, where: str) -> None:
    """Refuse a first row that looks like a header, so that it does not turn into an edge."""
    if any(is_number(cells[0].replace(",", ".")) for _, cells in columns):
        return
    for _, cells in columns:
        below = [cell.replace(",", ".") for cell in cells[1:200]]
        if below and all(map(is_number, below)):
            raise InputError(
                f"{where}: this looks like a header, but it has no 'source' and 'target' among "
                f"{[cells[0] for _, cells in columns]}; name them with the keys `source` and "
                "`target`, or set `columns` if the file has no header"
            )


def _check_layout(columns: _Named, where: str) -> None:
    """Refuse or warn of other tables of numbers that would pass for an edge list."""
    cells = [column for _, column in columns]
    rows = len(cells[0])
    width = len(cells)
    diagonal = (cells[at][at] for at in range(width))
    if rows == width > 2 and all(is_number(cell) and float(cell) == 0 for cell in diagonal):
        raise InputError(
            f"{where}: this looks like a matrix, not a row per link; save it as Matrix Market, or "
            f"if it is a list of links, {_NAME_THE_COLUMNS}"
        )
    first_number = 0 if cells[0][0] == "0" else 1
    counts = map(str, itertools.count(first_number))
    is_counter = rows > 2 and all(map(str.__eq__, cells[0], counts))
    if width > 3 and is_counter and all(cell.strip().isdigit() for cell in cells[2][:200]):
        warn(
            f"{where}: the first column counts the rows; if it is not the "
            f"source, {_NAME_THE_COLUMNS}"
        )
    if width == 2 and rows > 3 and cells[1][0].strip() == str(rows - 1):
        warn(f"{where}: this is taken as a link; if it counts the nodes and links, delete it")


def _warn_of_commented_rows(text: str, delimiter: str, columns: _Named, path: Path) -> None:
    """Warn of a comment that looks like a link, as a row does that starts with the label #paris."""
    start = 0
    if not any(cell.startswith(("#", "%")) for cell in set(columns[1][1])):
        first_row = re.search(r"^[ \t]*+[^\s#%]", text, re.MULTILINE)
        if first_row:
            start = first_row.start()
    separator = None if delimiter == " " else delimiter
    for comment in re.compile(r"^[ \t]*+[#%][^\s#%].*", re.MULTILINE).finditer(text, start):
        if len(comment[0].split(separator)) == len(columns):
            line = text.count("\n", 0, comment.start()) + 1
            warn(f"{path}, line {line}: this is skipped as a comment, though it looks like a link")
            return


def _read_networkx_list(text: str, path: Path) -> Columns:
    """Read rows such as ``a b {'weight': 2}``. The braces are parsed as data, and never run."""
    rows: list[dict[Any, Any]] = []
    lines = []
    for line, row in enumerate(text.split("\n"), 1):
        if not row.strip():
            continue
        found = _WITH_ATTRIBUTES.fullmatch(row) if len(row) < _LONGEST_ATTRIBUTES else None
        try:
            attributes = ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", found[3])) if found else None
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            attributes = None
        if found is None or not isinstance(attributes, dict):
            raise InputError(
                f"{path}, line {line}: expected a source, a target and plain attributes in braces, "
                "as networkx writes them; labels with spaces need GraphML or a CSV"
            )
        rows.append(attributes | {"source": found[1], "target": found[2]})
        lines.append(line)
    table = PayloadColumns(rows, str(path))
    lazily = [(name, functools.partial(table.cells, name)) for name in table.names()]
    return ListColumns(lazily, str(path), lines)
