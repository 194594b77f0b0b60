"""Excel workbooks."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from clpi_core._readers.source import Limits
from clpi_core._readers.table import HeaderTest, Row, Table, TableOptions, columns_of, find_header
from clpi_core._support.errors import InputError, suggest


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # The sheet shows 007.
    return "" if value is None else str(value)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs write a wrong size, which would hide rows.
    for number, row in enumerate(sheet.iter_rows(), 1):
        if row:
            yield number, [_text(cell) for cell in row]


def read_workbook(
    content: bytes, path: Path, options: TableOptions, limits: Limits, is_header: HeaderTest
) -> Table | None:
    """The table on the chosen sheet, or on the only sheet that has one."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            limits.require_size(
                path, sum(i.file_size for i in archive.infolist()), " when unpacked"
            )
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return _read_table(book, path, options, is_header)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets its parsers' errors through, of many kinds.
        raise InputError(f"{path}: not a readable xlsx workbook: {error}") from None


def _read_table(
    book: Any, path: Path, options: TableOptions, is_header: HeaderTest
) -> Table | None:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if options.sheet is not None and options.sheet not in sheets:
        raise InputError(f"{path}: no sheet {options.sheet!r}{suggest(options.sheet, sheets)}")
    titles = [options.sheet] if options.sheet is not None else list(sheets)
    titles = [title for title in titles if find_header(_rows(sheets[title]), is_header)]
    if len(titles) > 1:
        raise InputError(
            f"{path}: the sheets {titles} all hold such a table; choose one with `sheet`"
        )
    if not titles:
        return None
    rows, origin = _rows(sheets[titles[0]]), f"{path}, sheet {titles[0]!r}"
    _, names = find_header(rows, is_header) or (0, [])
    # Cells beside the table are notes, and a row stops at its last filled cell.
    fitted = ((line, (row + [""] * len(names))[: len(names)]) for line, row in rows)
    columns, lines = columns_of(names, fitted, origin)
    return Table(columns, origin, lines, options.decimal)
