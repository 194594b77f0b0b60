"""Tests of text in formulas, on cells that may hold several values."""

from __future__ import annotations

import collections
import functools
import keyword
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from clpi_core._support.arrays import Flags, Ints
from clpi_core._support.errors import warn
from clpi_core._tables.columns import Columns, is_absent, is_blank, spaced_name
from clpi_core._tables.labels import plain_id

#: What a column of flags may hold in words, as `text_of` gives them.
YES_AND_NO = frozenset({"", "yes", "no", "y", "n", "true", "false", "t", "f"})

_LISTS_MODES = re.compile(r"\b(modes?|allowed|uses|vehicles?|tsysset|vclass(es)?)\b")
_BETWEEN_ITEMS = re.compile(r"""[\s,;|/+\[\](){}'"]+""")
_LONGEST_CODE = 2
# A column with more values than this in its first rows, or than that in all, holds names, counts
# or costs. Kinds of road may be many, since each list of merged ones counts.
_FIRST_ROWS = 500
_MOST_AT_FIRST = 60
_MOST_IN_ALL = 600


def text_of(cell: Any) -> str:
    """A cell as the text that is compared: in lower case, and empty for a blank."""
    return "" if is_blank(cell) else plain_id(cell).casefold()


def bare_word(cell: Any) -> str:
    """A cell without its case, its accents, and any gaps between its words. Empty if absent."""
    text = "" if is_absent(cell) else text_of(str(cell).replace("\u2212", "-"))
    if not text.isascii():
        parts = unicodedata.normalize("NFD", text)
        text = re.sub("(?<=[a-z])[\u0300-\u036f]+", "", parts)
    return re.sub(r"(?<=[a-z])[ _-](?=[a-z])", "", text)


def few_values_in(table: Columns, columns: Iterable[str]) -> dict[str, collections.Counter[str]]:
    """For each of the columns that has only a few values: how often it has each, as text."""
    found = {}
    for column in columns:
        if "geom" in column.lower():  # Shapes are many, and their lengths made only on demand.
            continue
        first_cells = table.first_cells(column, _FIRST_ROWS)
        if len(set(map(str, first_cells))) > _MOST_AT_FIRST:
            continue
        counts = collections.Counter(map(str, table.cells(column)))
        if len(counts) <= _MOST_IN_ALL:
            found[column] = collections.Counter[str]()
            for text, uses in counts.items():
                found[column]["" if is_absent(text) else text_of(text)] += uses
    return found


def in_formula(column: str) -> str:
    """A column's name as a formula must spell it."""
    is_plain = column.isidentifier() and not keyword.iskeyword(column)
    return column if is_plain else f"`{column}`"


def among(column: str, cells: Iterable[str], *, is_negated: bool = False) -> str:
    """A formula that holds where the column has a value of one of these cells."""
    values = sorted({value for cell in cells for value in values_in(cell)})
    return f"{in_formula(column)} {'not in' if is_negated else 'in'} {values}"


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
