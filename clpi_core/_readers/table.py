"""A table as people save it: the header among titles, and numbers in local spellings."""

from __future__ import annotations

import array
import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, Literal

import attrs

from clpi_core._model.columns import ListColumns, is_number, plain_name
from clpi_core._support.errors import InputError

Row = tuple[int, list[str]]
HeaderTest = Callable[[Collection[str]], bool]

#: How many rows may stand above the header.
MOST_TITLE_ROWS = 50

_GAPS = dict.fromkeys(map(ord, " \u00a0\u202f\u2009'\u2019\u200b\ufeff")) | {
    0x2212: "-",
    0xFF0E: ".",
}
_UNSEEN = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None}
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(\d{{1,3}}({re.escape(group)}\d{{3}})+|\d*)({re.escape(mark)}\d*)?"
        r"([eE][+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_SPACED = re.compile(r"[+\-\u2212]?\d{1,3}(\D\d{3})*([.,]\d*)?([eE][+-]?\d+)?|\S*")


@attrs.frozen(kw_only=True)
class TableOptions:
    """The keys that settle what a table leaves open."""

    source: str | None = None
    target: str | None = None
    delimiter: str | None = attrs.field(default=None)
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None

    @delimiter.validator
    def _one_character(self, _field: Any, value: str | None) -> None:
        if value is not None and (len(value) != 1 or value in '"\r\n'):
            raise ValueError(f"delimiter must be one character, not {value!r}")


def clean_label(label: str) -> str:
    """A label without the differences that nobody can see."""
    label = label.strip()
    return (
        label if label.isascii() else unicodedata.normalize("NFC", label).translate(_UNSEEN).strip()
    )


class Table(ListColumns):
    """Columns of text. `decimal` is None while the file's decimal mark is an open question."""

    def __init__(
        self,
        columns: list[tuple[str, Sequence[str]]],
        origin: str,
        lines: Sequence[int],
        decimal: str | None,
        likely_decimal: str | None = ".",
    ) -> None:
        # One string per column takes a tenth of the memory of one per cell.
        super().__init__([(name, "\0".join(cells)) for name, cells in columns], origin, lines)
        self._decimal, self._likely_decimal = decimal, likely_decimal

    def __len__(self) -> int:
        return len(self._lines or ())

    def cells(self, name: str) -> list[str]:
        return str(super().cells(name)).split("\0")

    def labels(self, name: str) -> list[str]:
        labels = list(map(str.strip, self.values(name)))
        if not "".join(labels).isascii():
            labels = list(map(clean_label, labels))
        if not all(labels):
            raise InputError(f"{self.place(labels.index(''))}: {name!r} is missing")
        return labels

    @functools.cached_property
    def _marks_in_use(self) -> set[str]:
        """The decimal marks of those cells that can be read in one way only."""
        texts = (str(text) for _, text in self._columns if "." in text or "," in text)
        cells = {cell for text in texts for cell in text.split("\0") if "." in cell or "," in cell}
        readings = (_readings(cell) for cell in cells)
        return {next(iter(found)) for found in readings if len(found) == 1}

    def respelt(self, name: str, cells: Sequence[Any]) -> Sequence[Any]:
        joined = "".join(filter(None, cells))
        has_plain_points = (self._decimal or self._likely_decimal) == "." or "." not in joined
        if has_plain_points and joined.isascii() and not any(char in joined for char in ",_ '"):
            return cells
        spelt = dict.fromkeys(cells, "")
        for cell in spelt:
            spelt[cell] = self._respelt(name, cell, cells)
        return [spelt[cell] for cell in cells]

    def _respelt(self, name: str, cell: str, cells: Sequence[str]) -> str:
        readings = _readings(cell)
        if len(set(readings.values())) > 1 and not self._decimal:
            if len(self._marks_in_use) == 1:
                return readings[next(iter(self._marks_in_use))]
            if self._likely_decimal == "." and "," not in cell and not self._marks_in_use:
                return readings["."]
            raise InputError(
                f"{self.place(cells.index(cell))}: {name!r} is {cell!r}, which may be "
                f'{" or ".join(readings.values())}; set decimal = "." or decimal = ","'
            )
        if self._decimal and readings:
            return readings.get(self._decimal, "?")
        return next(iter(readings.values()), "?" if "_" in cell else cell)


def _readings(cell: str) -> dict[str, str]:
    """For each decimal mark under which the cell is a number, that number as Python spells it."""
    cell = cell.strip()
    if not _SPACED.fullmatch(cell):
        return {}
    cell, found = cell.translate(_GAPS), {}
    for mark, group in ((".", ","), (",", ".")):
        spelt = cell.replace(group, "").replace(mark, ".")
        is_grouped_zero = re.match(rf"[+-]?0\d*{re.escape(group)}", cell)
        if _SPELLINGS[mark].fullmatch(cell) and is_number(spelt) and not is_grouped_zero:
            found[mark] = spelt
    return found


def is_empty(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip()


def header_names(cells: Sequence[str]) -> list[str]:
    names = [clean_label(cell) for cell in cells]
    while names and not names[-1]:
        names.pop()
    if names:
        names[0] = names[0].lstrip("#% ")
    return names


def find_header(rows: Iterator[Row], is_header: HeaderTest) -> Row | None:
    """Read up to and including the header."""
    for line, cells in itertools.islice(rows, MOST_TITLE_ROWS):
        names = header_names(cells)
        if is_header({plain_name(name) for name in names}):
            return line, names
    return None


def columns_of(
    names: list[str], rows: Iterator[Row], origin: str, advice: str = ""
) -> tuple[list[tuple[str, Sequence[str]]], Sequence[int]]:
    """The rows under a header as columns, and each row's line."""
    width, cells, lines = len(names), [], array.array("q")
    for line, row in rows:
        if len(row) != width or not row[0].strip():
            if is_empty(row) or (len(row) < width and row[0].lstrip().startswith(("#", "%"))):
                continue
            if len(row) < width or not is_empty(row[width:]):
                cause = "is the file cut short?" if len(row) < width else advice
                raise InputError(
                    f"{origin}, line {line}: {len(row)} cells, but the header has {width}"
                    + (f"; {cause}" if cause else "")
                )
            row = row[:width]
        elif row[0] == names[0] and header_names(row) == names:
            continue  # Files that were joined end to end repeat their header.
        cells += row
        lines.append(line)
    if not lines:
        raise InputError(f"{origin}: there is a header but no rows")
    return [(name, cells[i::width]) for i, name in enumerate(names) if name], lines
