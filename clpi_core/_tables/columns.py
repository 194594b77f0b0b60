"""Named values per edge or per node, wherever they came from."""

from __future__ import annotations

import abc
import functools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core._tables.conventions import ABSENT, LONG_NAMES, SHAPEFILE_NAME_LENGTH

_PUNCTUATION = re.compile(r"[\s_\-.]+")


class Unreadable(str):
    """A cell with no certain value, which is an error only if it is used. Its text says why."""

    __slots__ = ()


def plain_name(name: object) -> str:
    """A header without its case, spaces and punctuation."""
    return _PUNCTUATION.sub("", str(name)).casefold()


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def is_absent(value: Any) -> bool:
    """Whether a cell is blank, NaN, or some tool's word for a missing value.

    This is no test for labels, since `NA` may be one.
    """
    if isinstance(value, str):
        return not value.strip() or value.strip() in ABSENT
    return value is None or (isinstance(value, float) and value != value)


def spaced_name(name: str) -> str:
    """The words of a header, in lower case with a space between each two."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+", name)).lower()


def is_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def is_float_array(cells: Any) -> bool:
    """Whether a column holds numbers alone, so that its cells need no look one by one."""
    return isinstance(cells, np.ndarray) and cells.dtype == np.float64


class Columns(abc.ABC):
    """A table that is asked for a column at a time, so that unused ones cost nothing."""

    #: The file, or another short name for the table in messages.
    origin: str
    #: The column that is the table's key in a database. It often just numbers the rows.
    database_key: str | None = None
    #: The first row that clpi added, if any. From there on a formula gives 0, and no test holds.
    first_added_row: int | None = None

    @abc.abstractmethod
    def names(self) -> list[str]: ...

    @abc.abstractmethod
    def cells(self, name: str) -> Sequence[Any]:
        """The column of exactly this name, unchecked."""

    @abc.abstractmethod
    def place(self, row: int) -> str:
        """Where a row is in the input, for messages. Empty if it came from no file."""

    def first_cells(self, name: str, row_count: int) -> Sequence[Any]:
        """The start of `cells`, which some tables can give much sooner."""
        return self.cells(name)[:row_count]

    def number_cells(self, name: str) -> Sequence[Any]:
        """The column of exactly this name, in a spelling that `float` reads."""
        return self.cells(name)

    def alias(self, name: str) -> str | None:
        """The column that also goes by this name, if any."""
        return None

    @functools.cached_property
    def _by_plain_name(self) -> dict[str, list[str]]:
        index: dict[str, list[str]] = {}
        for name in self.names():
            index.setdefault(plain_name(name), []).append(name)
        return index

    def find(self, *wanted: str) -> str | None:
        """The first of these columns that exists, whatever its case and spacing."""
        for name in wanted:
            alike = self._by_plain_name.get(plain_name(name), [])
            found = [n for n in alike if n == name] or alike
            if len(found) > 1:
                raise InputError(f"{self.origin}: more than one column is called {name!r}")
            if found:
                column: str | None = found[0]
            else:
                column = self.alias(name) or self.known(name)
            if column:
                return column
        return None

    def known(self, name: str) -> str | None:
        """The column of a name that a convention knows, perhaps as a shapefile cut it short."""
        if alike := self._by_plain_name.get(plain_name(name)):
            return name if name in alike else alike[0]
        if name not in LONG_NAMES:
            return None
        cut = name[:SHAPEFILE_NAME_LENGTH].lower()
        return next((own for own in self.names() if own.lower() == cut), None)

    def require(self, name: str) -> str:
        found = self.find(name)
        if found is None:
            raise InputError(f"{self.origin}: no column {name!r}{suggest(name, self.names())}")
        return found

    def row_name(self, row: int) -> str:
        return self.place(row) or f"{self.origin}, row {row}"

    def values(self, name: str) -> Sequence[Any]:
        cells = self.cells(self.require(name))
        if Unreadable in set(map(type, cells)):
            row = next(row for row, cell in enumerate(cells) if isinstance(cell, Unreadable))
            raise InputError(f"{self.row_name(row)}: {name!r} {cells[row]}")
        return cells

    def numbers(
        self, name: str, rows: Ints | None = None, where: Callable[[int], str] | None = None
    ) -> Floats:
        """A column as numbers. NaN is let through for the caller to judge."""
        cells = self.number_cells(self.require(name))
        if is_float_array(cells):
            return np.array(cells) if rows is None else np.asarray(cells)[rows]
        if rows is not None and not np.array_equal(rows, np.arange(len(cells))):
            cells = [cells[row] for row in rows.tolist()]
        try:
            return np.fromiter(map(float, cells), float, len(cells))
        except (TypeError, ValueError, OverflowError):
            position = next(i for i, cell in enumerate(cells) if not is_number(cell))
        row = position if rows is None else int(rows[position])
        cell = self.cells(self.require(name))[row]
        if isinstance(cell, Unreadable):
            cause = str(cell)
        elif is_absent(cell):
            cause = "is missing"
        else:
            cause = f"is {cell!r:.80}, which is not a number"
        row_name = where or self.row_name
        raise InputError(f"{row_name(row)}: {name!r} {cause}")

    def numbers_or_nan(self, name: str) -> Floats:
        cells = self.number_cells(self.require(name))
        try:
            return np.fromiter(map(float, cells), float, len(cells))
        except (TypeError, ValueError, OverflowError):
            return np.array([float(cell) if is_number(cell) else np.nan for cell in cells])


class ListColumns(Columns):
    """Columns held as lists or arrays, or as functions that make them when they are first used."""

    def __init__(
        self,
        columns: Iterable[tuple[str, Any]],
        origin: str,
        lines: Sequence[int] | None = None,
        row_noun: str = "line",
    ) -> None:
        listed = list(columns)
        self._names = [name for name, _ in listed]
        self._columns = dict(listed)
        self.origin = origin
        self._lines = lines
        self._row_noun = row_noun

    def names(self) -> list[str]:
        return self._names

    def cells(self, name: str) -> Sequence[Any]:
        if callable(self._columns[name]):
            self._columns[name] = self._columns[name]()
        return self._columns[name]

    def place(self, row: int) -> str:
        if self._lines is None:
            return ""
        return f"{self.origin}, {self._row_noun} {self._lines[row]}"


class JoinedColumns(Columns):
    """A table with the columns of a second one, whose rows are matched to its own."""

    def __init__(self, own: Columns, other: Columns, other_rows: Ints) -> None:
        self._own = own
        self._other = other
        #: For each row, that of the second table, or -1.
        self.other_rows = other_rows
        self.origin = own.origin if own.names() else other.origin
        self.first_added_row = own.first_added_row

    def names(self) -> list[str]:
        added = self._other.names()
        replaced = set(added)
        return [name for name in self._own.names() if name not in replaced] + added

    def alias(self, name: str) -> str | None:
        return self._other.alias(name) or self._own.alias(name)

    def _matched(self, cells: Sequence[Any]) -> Sequence[Any]:
        return [None if row < 0 else cells[row] for row in self.other_rows.tolist()]

    def cells(self, name: str) -> Sequence[Any]:
        if name in self._other.names():
            return self._matched(self._other.cells(name))
        return self._own.cells(name)

    def first_cells(self, name: str, row_count: int) -> Sequence[Any]:
        if name not in self._other.names():
            return self._own.first_cells(name, row_count)
        cells = self._other.cells(name)
        return [None if row < 0 else cells[row] for row in self.other_rows[:row_count].tolist()]

    def number_cells(self, name: str) -> Sequence[Any]:
        if name in self._other.names():
            return self._matched(self._other.number_cells(name))
        return self._own.number_cells(name)

    def place(self, row: int) -> str:
        other_row = int(self.other_rows[row])
        other = self._other.origin if other_row < 0 else self._other.place(other_row)
        return " and ".join(dict.fromkeys(filter(None, [self._own.place(row), other])))


def with_column(table: Columns, name: str, cells: Any, row_count: int) -> Columns:
    """The table with one more column, or with this one in place of its namesake."""
    added = ListColumns([(name, cells)], table.origin)
    return JoinedColumns(table, added, np.arange(row_count))


def only_rows(table: Columns, rows: Ints) -> Columns:
    return JoinedColumns(ListColumns([], ""), table, rows)


class PaddedColumns(Columns):
    """A table with blank rows added at its end."""

    def __init__(self, table: Columns, row_count: int, added: int) -> None:
        self._table = table
        self._row_count = row_count
        self._blanks = [None] * added
        self.origin = table.origin
        self.first_added_row = row_count

    def names(self) -> list[str]:
        return self._table.names()

    def alias(self, name: str) -> str | None:
        return self._table.alias(name)

    def cells(self, name: str) -> Sequence[Any]:
        return [*self._table.cells(name), *self._blanks]

    def number_cells(self, name: str) -> Sequence[Any]:
        return [*self._table.number_cells(name), *self._blanks]

    def numbers(
        self, name: str, rows: Ints | None = None, where: Callable[[int], str] | None = None
    ) -> Floats:
        if rows is not None and (rows < self._row_count).all():
            return self._table.numbers(name, rows, where)
        return super().numbers(name, rows, where)

    def place(self, row: int) -> str:
        return self._table.place(row) if row < self._row_count else ""


class SwappedColumns(Columns):
    """A table in some of whose rows each of certain columns is read from its counterpart."""

    def __init__(self, table: Columns, counterparts: Mapping[str, str], rows: Flags) -> None:
        self._table = table
        self._counterparts = counterparts
        self._rows = rows
        self.origin = table.origin
        self.first_added_row = table.first_added_row

    def names(self) -> list[str]:
        return self._table.names()

    def _swapped(self, name: str, read: Callable[[str], Sequence[Any]]) -> Sequence[Any]:
        if name not in self._counterparts:
            return read(name)
        both = zip(read(name), read(self._counterparts[name]), self._rows.tolist(), strict=True)
        return [other if is_swapped else own for own, other, is_swapped in both]

    def cells(self, name: str) -> Sequence[Any]:
        return self._swapped(name, self._table.cells)

    def number_cells(self, name: str) -> Sequence[Any]:
        return self._swapped(name, self._table.number_cells)

    def numbers(
        self, name: str, rows: Ints | None = None, where: Callable[[int], str] | None = None
    ) -> Floats:
        """A column as numbers. Where the counterpart is blank, a row keeps its own value.

        Many files fill in the other direction only where it differs.
        """
        column = self.require(name)
        if column not in self._counterparts:
            return self._table.numbers(name, rows, where)
        if rows is None:
            rows = np.arange(len(self._rows))
        own = self._table.cells(column)
        other = self._table.cells(self._counterparts[column])
        lacking = [
            row
            for row in rows[self._rows[rows]].tolist()
            if is_absent(other[row]) and not is_absent(own[row])
        ]
        if not lacking:
            return super().numbers(name, rows, where)
        warn(
            f"{self.row_name(lacking[0])}: {self._counterparts[column]!r} is blank, so "
            f"{column!r} serves that direction too ({len(lacking):,} such in all)"
        )
        swapped = self._rows.copy()
        swapped[lacking] = False
        return SwappedColumns(self._table, self._counterparts, swapped).numbers(name, rows, where)

    def place(self, row: int) -> str:
        return self._table.place(row)
