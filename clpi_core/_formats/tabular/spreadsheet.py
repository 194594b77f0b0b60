"""Excel workbooks."""

from __future__ import annotations

import bisect
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from clpi_core._formats.source import Limits
from clpi_core._formats.tabular.header import SAMPLE_ROWS, HeaderTest, find_header
from clpi_core._formats.tabular.table import Row, StoredNumber, Table, TableOptions, columns_of
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core._support.text import count
from clpi_core._tables.columns import Unreadable

_NO_VALUE = Unreadable(
    "is a formula with no stored value; open the workbook in a spreadsheet program and save it"
)
_MERGED = Unreadable("is merged with the cell to its left; unmerge the cells")
_RECALCULATES = re.compile(rb'fullCalcOnLoad="(1|true)"')
_SAMPLED_CELLS = 20_000

#: A row's number, and its filled cells by column, from 0.
_SparseRow = tuple[int, dict[int, str]]


class _Sheet:
    """One sheet's filled cells. openpyxl's own rows are padded, which a far cell makes slow."""

    def __init__(self, reader: Any, title: str, part: str) -> None:
        self._reader = reader
        self._sheet = reader.wb[title]
        self._part = part
        # XlsxWriter and its like store 0 for every formula, and ask for them all to be worked out.
        self._doubts_zero = _RECALCULATES.search(
            reader.archive.read(reader.parser.workbook_part_name)
        )
        self.merged: list[tuple[int, int, int, int]] = []
        self.hidden: set[int] = set()

    def rows(self) -> Iterator[_SparseRow]:
        """The rows that have a filled cell. Once all are read, `merged` and `hidden` are set."""
        from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

        class Parser(WorkSheetParser):
            def parse_cell(self, element: Any) -> Any:
                is_formula = element.find(FORMULA_TAG) is not None and element.get("t") != "str"
                return super().parse_cell(element), is_formula

        with self._reader.archive.open(self._part) as source:
            parser = Parser(source, self._reader.shared_strings, data_only=True)
            for number, cells in parser.parse():
                texts = {cell["column"] - 1: self._text(cell, formula) for cell, formula in cells}
                if filled := {column: text for column, text in texts.items() if text.strip()}:
                    yield number, filled
        self.merged = [cells.bounds for cells in getattr(parser.merged_cells, "mergeCell", ())]
        heights = parser.row_dimensions.items()
        self.hidden = {int(row) for row, looks in heights if looks.get("hidden") in ("1", "true")}

    def _text(self, content: dict[str, Any], is_formula: bool) -> str:
        from openpyxl.cell.read_only import ReadOnlyCell

        value = content["value"]
        if is_formula and (value is None or (value == 0 and self._doubts_zero)):
            return _NO_VALUE
        if content["data_type"] == "e":
            return Unreadable(f"is the error {value}")
        if content["data_type"] != "n" or value is None:
            return "" if value is None else str(value)
        cell = ReadOnlyCell(self._sheet, **content)
        if content["style_id"] and cell.is_date:
            return Unreadable(f"is shown as a date or a time ({value}); format it as a number")
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
            value = int(value)
        if isinstance(value, int) and re.fullmatch("0{2,30}", cell.number_format or ""):
            return StoredNumber(str(value).zfill(len(cell.number_format)))  # The sheet shows 007.
        return StoredNumber(value)

    def sample(self) -> tuple[list[Row], list[int]]:
        """The first rows, without the columns that they all leave empty, and the columns kept."""
        rows = []
        columns: set[int] = set()
        for number, cells in itertools.islice(self.rows(), SAMPLE_ROWS):
            rows.append((number, cells))
            columns.update(cells)
            if len(rows) > 2 and len(rows) * len(columns) > _SAMPLED_CELLS:
                break
        kept = sorted(columns)
        return [(number, [cells.get(c, "") for c in kept]) for number, cells in rows], kept


def read_workbook(
    content: bytes, path: Path, options: TableOptions, limits: Limits, test: HeaderTest
) -> Table | None:
    """The table on the chosen sheet, or on the only sheet that has one."""
    from openpyxl.reader.excel import ExcelReader

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
            limits.require_size(path, unpacked, " when unpacked")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
            reader.read()
            return _read_table(reader, path, options, limits, test)
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # openpyxl lets its parsers' errors through, of many kinds.
        raise InputError(f"{path}: not a readable xlsx workbook: {error}") from None


def _read_table(
    reader: Any, path: Path, options: TableOptions, limits: Limits, test: HeaderTest
) -> Table | None:
    titles = {sheet.title for sheet in reader.wb.worksheets}
    parts = {
        entry.name: link.target
        for entry, link in reader.parser.find_sheets()
        if entry.name in titles
    }
    if options.sheet is not None and options.sheet not in parts:
        raise InputError(f"{path}: no sheet {options.sheet!r}{suggest(options.sheet, parts)}")
    found = {}
    candidates = list(parts) if options.sheet is None else [options.sheet]
    for title in candidates:
        sheet = _Sheet(reader, title, parts[title])
        sample, columns = sheet.sample()
        if header := find_header(sample, test, f"{path}, sheet {title!r}"):
            line, header_cells = header
            found[title] = sheet, line, dict(zip(columns, header_cells, strict=False))
    if not found:
        return None
    if len(found) > 1:
        raise InputError(
            f"{path}: the sheets {list(found)} all hold such a table; choose one with `sheet`"
        )
    title, (sheet, line, names) = found.popitem()
    origin = f"{path}, sheet {title!r}"
    named, lines = _columns_under(sheet, line, names, origin, limits)
    return Table(named, origin, lines, options.decimal, keeps_cell_types=True)


def _columns_under(
    sheet: _Sheet, header_line: int, header: dict[int, str], origin: str, limits: Limits
) -> Any:
    if _NO_VALUE in header.values():
        raise InputError(f"{origin}, line {header_line}: a column's name {_NO_VALUE}")
    # Cells beside the table are notes. A matrix of trips has no name over its first column.
    header = {
        column: name or "_" for column, name in header.items() if name or column == min(header)
    }
    rows = [row for row in sheet.rows() if row[0] > header_line and header.keys() & row[1].keys()]
    filled = sum(len(cells) for _, cells in rows)
    limits.require_cells(origin, len(rows) * len(header), filled)
    characters = sum(len(text) for _, cells in rows for text in cells.values())
    limits.require_size(origin, characters, " when unpacked")
    _fill_merged(rows, sheet.merged, sorted(header), origin)
    if hidden := [line for line, _ in rows if line in sheet.hidden]:
        warn(
            f"{origin}: {count(len(hidden), 'hidden row')}, such as line {hidden[0]}, are read "
            "with the rest; delete any that are not meant"
        )
    dense = ((line, [cells.get(column, "") for column in header]) for line, cells in rows)
    return columns_of(list(header.values()), dense, origin)


def _fill_merged(
    rows: list[_SparseRow], merged: list[tuple[int, int, int, int]], columns: list[int], origin: str
) -> None:
    """Copy the value of a cell that is merged downwards into each of its rows."""
    lines = [line for line, _ in rows]
    cells_left = len(rows) * len(columns)
    for left, top, right, bottom in merged:
        first, end = bisect.bisect_left(lines, top), bisect.bisect_right(lines, bottom)
        if first == end or lines[first] != top or left - 1 not in rows[first][1]:
            continue
        value = rows[first][1][left - 1]
        within = columns[bisect.bisect_left(columns, left - 1) : bisect.bisect_left(columns, right)]
        if not within:
            continue
        cells_left -= (end - first) * len(within)
        if cells_left < 0:
            raise InputError(f"{origin}: merged cells overlap, so the workbook is damaged")
        for _, cells in rows[first:end]:
            cells[within[0]] = value
            for column in within[1:]:
                cells[column] = _MERGED
