"""Tests of text in formulas, on cells that may hold several values."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from clpi_core._support.arrays import Flags, Ints
from clpi_core._support.errors import warn
from clpi_core._tables.columns import Columns, is_absent, is_blank, spaced_name
from clpi_core._tables.labels import plain_id

_LISTS_MODES = re.compile(r"\b(modes?|allowed|uses|vehicles?|tsysset|vclass(es)?)\b")
_BETWEEN_ITEMS = re.compile(r"""[\s,;|/+\[\](){}'"]+""")
_LONGEST_CODE = 2


def text_of(cell: Any) -> str:
    """A cell as the text that is compared: in lower case, and empty for a blank."""
    return "" if is_blank(cell) else plain_id(cell).casefold()


def values_in(cell: Any) -> list[str]:
    """The values in a cell, as text. OSMnx writes the tags of an edge that it merged as a list."""
    text = text_of(cell)
    if text[:1] + text[-1:] != "[]":
        return [text]
    return [plain_id(item.strip(" '\"")) for item in text[1:-1].split(",")]


def modes_in(cell: Any) -> list[str]:
    return [] if is_absent(cell) else list(filter(None, _BETWEEN_ITEMS.split(str(cell))))


def each_of(cells: Sequence[Any], rows: Ints, function: Callable[[Any], Any]) -> list[Any]:
    """The function of these rows' cells, worked out once for each different text."""
    cached = functools.cache(function)
    return [
        cached(cells[row]) if type(cells[row]) is str else function(cells[row])
        for row in rows.tolist()
    ]


def is_one_of(table: Columns, column: str, texts: Sequence[str], rows: Ints) -> Flags:
    wanted = set(map(text_of, texts))
    cells = table.values(column)

    def share(cell: Any) -> float:
        if text_of(cell) in wanted or ("" in wanted and is_absent(cell)):
            return 1.0
        values = values_in(cell)
        return sum(value in wanted for value in values) / len(values)

    shares = np.array(each_of(cells, rows, share), float)
    partly = rows[(shares > 0) & (shares < 1)]
    if len(partly):
        cell = cells[partly[0]]
        match = next(value for value in values_in(cell) if value in wanted)
        warn(
            f"{table.row_name(int(partly[0]))}: {column!r} is the list {cell!s:.60}, which counts "
            f"as equal only if all its values do ({len(partly):,} such in all); to test for any "
            f"one, write \"'{match}' in {column}\""
        )
    return shares == 1


def contains(table: Columns, column: str, part: str, rows: Ints) -> Flags:
    """Whether each row's cell contains `part`.

    In a column of modes, `part` must be a whole mode or a mode's letter.
    """
    cells = table.values(column)
    sought = text_of(part)

    def rows_where(test: Callable[[Any], bool]) -> Flags:
        return np.array(each_of(cells, rows, test), bool)

    if not _LISTS_MODES.search(spaced_name(column)) or modes_in(part) != [part]:
        return rows_where(lambda cell: sought in text_of(cell))
    lists = [modes_in(text) for text in {str(cell) for cell in cells if not is_absent(cell)}]
    if len(part) > 1 and (len(part) > _LONGEST_CODE or any(len(each) > 1 for each in lists)):
        return rows_where(lambda cell: sought in modes_in(text_of(cell)))
    letters = "".join(mode for each in lists for mode in each)
    if part in letters and part.swapcase() in letters:
        return rows_where(lambda cell: part in "".join(modes_in(cell)))
    if part not in letters and part.swapcase() in letters:
        warn(
            f"{table.origin}: {column!r} has no {part!r}, so {part.swapcase()!r} is taken for it; "
            "in AequilibraE a capital letter is another mode than the small one"
        )
    return rows_where(lambda cell: sought in "".join(modes_in(cell)).lower())
