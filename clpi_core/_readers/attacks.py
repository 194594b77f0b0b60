"""An attack in a file: a result, or a table of budgets or of closures."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from clpi_core._formats.source import Limits
from clpi_core._formats.tabular.header import naming
from clpi_core._formats.tabular.table import TableOptions
from clpi_core._formats.tabular.table_file import TableFile
from clpi_core._model.elements import Elements
from clpi_core._readers.naming_columns import columns_that_name
from clpi_core._results.reading import load_result
from clpi_core._results.result import Result
from clpi_core._support.errors import InputError, warn
from clpi_core._support.text import unguarded
from clpi_core._tables.columns import Columns, is_absent, is_blank
from clpi_core._tables.labels import as_label
from clpi_core._tables.matching import text_of

#: Where a row is, and its keys as an allocation has them.
Row = tuple[str, dict[str, Any]]

# As spreadsheets write them in several languages. A database's true is -1.
_YES = {"1", "-1", "true", "t", "yes", "y", "x", "closed", "wahr", "ja", "vrai", "oui"}
_YES |= {"verdadero", "sí", "si", "sì", "vero", "verdadeiro", "sim", "waar"}
_NO = {"", "0", "false", "f", "no", "n", "open", "falsch", "nein", "faux", "non", "falso"}
_NO |= {"não", "onwaar", "nee"}


def attack_rows(path: Path, elements: Elements) -> Result | list[Row]:
    file = TableFile(path, TableOptions(), Limits())
    if file.kind == "json":
        return load_result(path, Limits())
    table = file.table(naming([("budget",), ("closed",), ("slow",)]), of="Line")
    if table is None:
        raise InputError(
            f"{path}: no header row with a column 'budget' or 'closed', or else 'slow'"
        )
    return rows_in(table, elements)


def is_closed(cell: Any, where: str) -> bool:
    word = text_of(None if is_absent(cell) else cell).strip()
    word = {"1,0": "1", "0,0": "0", "-1.0": "-1"}.get(word, word)
    if word not in _YES | _NO:
        raise InputError(f"{where}: 'closed' is {cell!r:.60}; write yes or no")
    return word in _YES


def _slowing_column(table: Columns, elements: Elements) -> str | None:
    """The column `slow`, unless it is the user's own for something else."""
    column = table.find("slow")
    if column is None or table.find("weight_after"):  # As `--allocation` writes an event.
        return column
    is_given = np.array([not is_absent(cell) for cell in table.values(column)], bool)
    if elements.columns.find("slow"):
        cause = "the network has a column of that name too"
    elif not (table.numbers_or_nan(column)[is_given] >= 1).all():
        cause = "its cells are not all numbers of 1 or more"
    else:
        return column
    warn(f"{table.origin}: the column {column!r} slows no link, since {cause}")
    return None


def rows_in(table: Columns, elements: Elements) -> list[Row]:
    budget = table.find("budget")
    closed = table.find("closed")
    slow = _slowing_column(table, elements)
    either = budget or closed or slow
    if not either:
        raise InputError(f"{table.origin}: it needs a column 'budget' or 'closed', or else 'slow'")
    size = len(table.cells(either))
    rows: list[Row] = [(table.row_name(at), {"budget": 0.0}) for at in range(size)]
    naming_columns, further = columns_that_name(table, elements)
    for key, column in (naming_columns | further).items():
        for (where, row), cell in zip(rows, table.values(column), strict=True):
            if isinstance(cell, list | tuple):  # The names of a merged street.
                row[key] = cell
            elif cell == "NA" or not is_absent(cell):
                row[key] = unguarded(as_label(cell, f"{where}: {column!r}"))
    for where, row in rows:
        if not row.keys() & naming_columns.keys():
            raise InputError(f"{where}: {next(iter(naming_columns.values()))!r} is missing")
    if budget:
        given = np.arange(size)
        if closed or slow:  # Beside such a column, a blank is no budget.
            given = np.flatnonzero([not is_blank(cell) for cell in table.cells(budget)])
        for at, amount in zip(given.tolist(), table.numbers(budget, given).tolist(), strict=True):
            rows[at][1]["budget"] = amount
    if closed:
        for (where, row), cell in zip(rows, table.values(closed), strict=True):
            if is_closed(cell, where):
                row["budget"] = math.inf
            elif row["budget"] == math.inf and not is_absent(cell):
                raise InputError(f"{where}: 'closed' is {cell!r:.60}, but a budget of inf closes")
            elif not is_absent(cell):
                row["closed"] = False
    if slow:
        given = np.flatnonzero([not is_absent(cell) for cell in table.values(slow)])
        for at, factor in zip(given.tolist(), table.numbers(slow, given).tolist(), strict=True):
            rows[at][1]["slow"] = factor
    if rows and not any(row["budget"] or "slow" in row for _, row in rows):
        warn(f"{table.origin}: no row closes anything or spends anything")
    return rows
