"""Named values per edge or per node, wherever they came from."""

from __future__ import annotations

import abc
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, suggest


def plain_name(name: object) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\s_\-.]+", "", str(name)).casefold()


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


class Columns(abc.ABC):
    """A table that is asked for a column at a time, so that unused ones cost nothing."""

    #: The file, or another short name for the table in messages.
    origin: str

    @abc.abstractmethod
    def names(self) -> list[str]: ...

    @abc.abstractmethod
    def cells(self, name: str) -> Sequence[Any]: ...

    @abc.abstractmethod
    def place(self, row: int) -> str:
        """Where a row is in the input, for messages. Empty if it came from no file."""

    def find(self, *wanted: str) -> str | None:
        """The first of these columns that exists, whatever its case and spacing."""
        names = self.names()
        for name in wanted:
            found = [n for n in names if n == name]
            found = found or [n for n in names if plain_name(n) == plain_name(name)]
            if len(found) > 1:
                raise InputError(f"{self.origin}: more than one column is called {name!r}")
            if found:
                return found[0]
        return None

    def require(self, name: str) -> str:
        found = self.find(name)
        if found is None:
            raise InputError(f"{self.origin}: no column {name!r}{suggest(name, self.names())}")
        return found

    def values(self, name: str) -> Sequence[Any]:
        return self.cells(self.require(name))

    def respelt(self, name: str, cells: Sequence[Any]) -> Sequence[Any]:
        """The cells in a spelling that `float` reads."""
        return cells

    def numbers(
        self, name: str, rows: Ints | None = None, where: Callable[[int], str] | None = None
    ) -> Floats:
        """A column as numbers. NaN is let through for the caller to judge."""
        cells = self.respelt(self.require(name), self.values(name))
        if rows is not None and len(rows) < len(cells):
            cells = [cells[row] for row in rows.tolist()]
        try:
            return np.fromiter(map(float, cells), float, len(cells))
        except (TypeError, ValueError, OverflowError):
            position = next(i for i, cell in enumerate(cells) if not is_number(cell))
        row = position if rows is None else int(rows[position])
        cell = self.values(name)[row]
        cause = "is missing" if is_blank(cell) else f"is {cell!r}, which is not a number"
        raise InputError(f"{(where or self.place)(row)}: {name!r} {cause}")


def is_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


class ListColumns(Columns):
    """Columns held as lists or arrays."""

    def __init__(
        self,
        columns: Iterable[tuple[str, Sequence[Any]]],
        origin: str,
        lines: Sequence[int] | None = None,
    ) -> None:
        self._columns = list(columns)
        self.origin = origin
        self._lines = lines

    def names(self) -> list[str]:
        return [name for name, _ in self._columns]

    def cells(self, name: str) -> Sequence[Any]:
        return dict(self._columns)[name]

    def place(self, row: int) -> str:
        return "" if self._lines is None else f"{self.origin}, line {self._lines[row]}"


class PayloadColumns(Columns):
    """Columns read from one mapping or object per row. A bare number is the column `weight`."""

    def __init__(self, payloads: Sequence[Any], origin: str, *, is_file: bool = False) -> None:
        self._rows = [_fields(payload) for payload in payloads]
        self._names = list(dict.fromkeys(key for row in self._rows for key in row))
        self.origin = origin
        self._is_file = is_file

    def names(self) -> list[str]:
        return [name for name in self._names if isinstance(name, str)]

    def cells(self, name: str) -> Sequence[Any]:
        return [row.get(name) for row in self._rows]

    def place(self, row: int) -> str:
        return self.origin if self._is_file else ""


def _fields(payload: Any) -> Mapping[Any, Any]:
    if payload is None:
        return {}
    if isinstance(payload, Mapping):
        return payload
    if isinstance(payload, int | float | np.number):
        return {"weight": payload}
    names = getattr(payload, "_fields", None) or getattr(payload, "__slots__", None) or ()
    slots = {name: getattr(payload, name, None) for name in names}
    return slots | getattr(payload, "__dict__", {})


class JoinedColumns(Columns):
    """A table with the columns of a second one, whose rows are matched to its own."""

    def __init__(self, own: Columns, other: Columns, other_rows: Ints) -> None:
        self._own, self._other, self._other_rows = own, other, other_rows
        self.origin = own.origin if own.names() else other.origin

    def names(self) -> list[str]:
        added = self._other.names()
        return [name for name in self._own.names() if name not in added] + added

    def _matched(self, cells: Sequence[Any]) -> Sequence[Any]:
        return [None if row < 0 else cells[row] for row in self._other_rows.tolist()]

    def cells(self, name: str) -> Sequence[Any]:
        if name in self._other.names():
            return self._matched(self._other.cells(name))
        return self._own.cells(name)

    def respelt(self, name: str, cells: Sequence[Any]) -> Sequence[Any]:
        if name in self._other.names():
            return self._matched(self._other.respelt(name, self._other.cells(name)))
        return self._own.respelt(name, cells)

    def place(self, row: int) -> str:
        other_row = int(self._other_rows[row])
        other = self._other.origin if other_row < 0 else self._other.place(other_row)
        return " and ".join(filter(None, [self._own.place(row), other]))
