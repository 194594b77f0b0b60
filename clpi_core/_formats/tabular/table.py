"""A table of text as people save it, with numbers in local spellings."""

from __future__ import annotations

import array
import functools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import attrs

from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import ListColumns, is_number, plain_name
from clpi_core._tables.labels import clean_label

#: A row's line in its file, and its cells.
Row = tuple[int, list[str]]

_GAPS = dict.fromkeys(map(ord, " \u00a0\u202f\u2009'\u2019\u200b\ufeff")) | {
    0x2212: "-",
    0xFF0E: ".",
}
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(\d{{1,3}}({re.escape(group)}\d{{3}})+|\d*)({re.escape(mark)}\d*)?"
        r"([eE][+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_SPACED = re.compile(r"[+\-\u2212]?\d{1,3}(\D\d{3})*([.,]\d*)?([eE][+-]?\d+)?|\S*")
_CURRENCY = re.compile("[$\u00a2-\u00a5\u20a0-\u20c0]")
_HASHTAG = re.compile(r"#[A-Za-z]\w*(\s*\+\s*\w+)*")
_SET_DECIMAL = 'set decimal = "." or decimal = ","'


@attrs.frozen(kw_only=True)
class TableOptions:
    """The keys that settle what a table leaves open."""

    source: str | None = None
    target: str | None = None
    delimiter: str | None = attrs.field(default=None)
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    layer: str | None = None

    @delimiter.validator
    def _one_character(self, _field: Any, value: str | None) -> None:
        if value is not None and (len(value) != 1 or value in '"\r\n'):
            raise ValueError(f"delimiter must be one character, not {value!r}")


class StoredNumber(str):
    """A cell that its file holds as a number, so that no local spelling applies to it."""

    __slots__ = ()


class Table(ListColumns):
    """Columns of text. `decimal` is None while the file's decimal mark is an open question.

    `aliases` are further names of columns, each with a warning for its use, or an empty one.
    """

    def __init__(
        self,
        columns: list[tuple[str, Sequence[str]]],
        origin: str,
        lines: Sequence[int],
        decimal: str | None,
        likely_decimal: str | None = ".",
        *,
        aliases: Mapping[str, tuple[str, str]] | None = None,
        keeps_cell_types: bool = False,
    ) -> None:
        # One string per column takes a tenth of the memory of one per cell.
        packed = [
            (name, list(cells) if keeps_cell_types else "\0".join(cells)) for name, cells in columns
        ]
        super().__init__(packed, origin, lines)
        self._decimal = decimal
        self._likely_decimal = likely_decimal
        self._aliases = {plain_name(name): to for name, to in (aliases or {}).items()}

    def __len__(self) -> int:
        return len(self._lines or ())

    def cells(self, name: str) -> Sequence[str]:
        cells = super().cells(name)
        return cells.split("\0") if isinstance(cells, str) else cells

    def values(self, name: str) -> Sequence[Any]:
        column = self.require(name)
        is_plain_text = isinstance(super().cells(column), str)  # Then no cell is unreadable.
        return self.cells(column) if is_plain_text else super().values(name)

    def first_cells(self, name: str, row_count: int) -> Sequence[str]:
        cells = super().cells(name)
        return (cells.split("\0", row_count) if isinstance(cells, str) else cells)[:row_count]

    def alias(self, name: str) -> str | None:
        column, warning = self._aliases.get(plain_name(name), (None, ""))
        if warning:
            warn(warning)
        return column

    def number_cells(self, name: str) -> Sequence[Any]:
        cells = self.cells(name)
        joined = "".join(cells)
        if "$" in joined or not joined.isascii():
            cells = _without_currency(cells, set(_CURRENCY.findall(joined)))
        has_plain_points = (self._decimal or self._likely_decimal) == "." or "." not in joined
        if has_plain_points and joined.isascii() and not any(char in joined for char in ",_ '"):
            return cells
        readings = {cell: _readings(cell) for cell in cells if type(cell) is not StoredNumber}
        doubtful = [cell for cell, found in readings.items() if len(set(found.values())) > 1]
        mark = self._decimal
        if not mark:
            mark = self._mark_for(name, doubtful, cells) if doubtful else "."
        # "?" makes `float` fail on a cell that it would otherwise misread, such as 1_000.
        spelt = {}
        for cell, found in readings.items():
            if not found:
                spelt[cell] = "?" if "_" in cell else cell
            elif self._decimal or len(found) > 1:
                spelt[cell] = found.get(mark, "?")
            else:
                (spelt[cell],) = found.values()
        return [cell if type(cell) is StoredNumber else spelt[cell] for cell in cells]

    @functools.cached_property
    def _marks_in_use(self) -> set[str]:
        """The decimal marks of the cells with one reading only, in columns of numbers."""
        marks: set[str] = set()
        for name in self.names():
            texts = {cell for cell in self.cells(name) if type(cell) is not StoredNumber}
            texts = {_CURRENCY.sub("", cell) for cell in texts}
            readings = [_readings(cell) for cell in texts if "." in cell or "," in cell]
            if all(readings):
                marks |= {next(iter(found)) for found in readings if len(found) == 1}
        return marks

    def _mark_for(self, name: str, doubtful: list[str], cells: Sequence[str]) -> str:
        """The decimal mark by which to read cells such as 1.234, which have two readings."""

        def about(cell: str) -> str:
            return f"{self.place(cells.index(cell))}: {name!r} is {cell!r}"

        if len(self._marks_in_use) == 1:
            (mark,) = self._marks_in_use
            grouped = [cell for cell in doubtful if mark not in cell]
            if grouped:
                cell = grouped[0]
                warn(
                    f"{about(cell)}, read as {_readings(cell)[mark]} since other cells have the "
                    f"decimal mark {mark!r}; to be sure, {_SET_DECIMAL}"
                )
            return mark
        with_commas = [cell for cell in doubtful if "," in cell]
        if self._likely_decimal == "." and not with_commas and not self._marks_in_use:
            return "."
        cell = with_commas[0] if with_commas else doubtful[0]
        choices = " or ".join(_readings(cell).values())
        raise InputError(f"{about(cell)}, which may be {choices}; {_SET_DECIMAL}")


def _without_currency(cells: Sequence[str], signs: set[str]) -> Sequence[str]:
    """A spreadsheet saves a sum of money with its sign. Sums in two currencies stay text."""
    if len(signs) != 1:
        return cells
    (sign,) = signs
    return [cell.strip().strip(sign) if sign in cell else cell for cell in cells]


def _readings(cell: str) -> dict[str, str]:
    """For each decimal mark under which the cell is a number, that number as Python spells it."""
    cell = cell.strip()
    if not _SPACED.fullmatch(cell):
        return {}
    cell = cell.translate(_GAPS)
    found = {}
    for mark, group in ((".", ","), (",", ".")):
        spelt = cell.replace(group, "").replace(mark, ".")
        is_grouped_zero = re.match(rf"[+-]?0\d*{re.escape(group)}", cell)
        if _SPELLINGS[mark].fullmatch(cell) and is_number(spelt) and not is_grouped_zero:
            found[mark] = spelt
    return found


def is_numeral(cell: str) -> bool:
    """Whether the cell is a number in any spelling."""
    return is_number(cell) or bool(_readings(cell))


def is_empty(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip()


def is_comment(cells: Sequence[str]) -> bool:
    return bool(cells) and cells[0].lstrip().startswith(("#", "%"))


def _are_hashtags(cells: Sequence[str]) -> bool:
    """Whether it is a row of HXL tags, which humanitarian tables have under their header."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return bool(filled) and all(map(_HASHTAG.fullmatch, filled))


def header_names(cells: Sequence[str]) -> list[str]:
    names = [clean_label(cell) for cell in cells]
    while names and not names[-1]:
        names.pop()
    if names:
        names[0] = names[0].lstrip("#% ")
    return names


def columns_of(
    names: list[str], rows: Iterable[Row], origin: str, advice: str = ""
) -> tuple[list[tuple[str, Sequence[str]]], Sequence[int]]:
    """The rows under a header as columns, and each row's line."""
    width = len(names)
    cells = []
    lines = array.array("q")
    for line, row in rows:
        if len(row) != width or not row[0].strip():
            if is_empty(row) or (len(row) < width and is_comment(row)):
                continue
            if len(row) < width or not is_empty(row[width:]):
                message = f"{origin}, line {line}: {len(row)} cells, but the header has {width}"
                cause = "is the file cut short?" if len(row) < width else advice
                raise InputError(f"{message}; {cause}" if cause else message)
            row = row[:width]
        elif row[0] == names[0] and header_names(row) == names:
            continue  # Files that were joined end to end repeat their header.
        cells += row
        lines.append(line)
    if lines and _are_hashtags(cells[:width]) and not _are_hashtags(cells[width : 2 * width]):
        del cells[:width], lines[0]
    if not lines:
        raise InputError(f"{origin}: there is a header but no rows")
    return [(name, cells[i::width]) for i, name in enumerate(names) if name], lines
