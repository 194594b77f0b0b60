"""An attack in a file: a result, or a table of budgets."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from clpi_core._formats.source import Limits
from clpi_core._formats.tabular.header import naming
from clpi_core._formats.tabular.table import TableOptions
from clpi_core._formats.tabular.table_file import TableFile
from clpi_core._graph.edge_table import end_columns
from clpi_core._readers.results import load_result
from clpi_core._results.result import Result
from clpi_core._support.errors import InputError
from clpi_core._support.text import unguarded
from clpi_core._tables.columns import Columns, is_absent
from clpi_core._tables.labels import as_label
from clpi_core._tables.matching import text_of

#: Where a row is, and its keys as an allocation has them.
Row = tuple[str, dict[str, Any]]


def attack_rows(path: Path) -> Result | list[Row]:
    file = TableFile(path, TableOptions(), Limits())
    if file.kind == "json":
        return load_result(path, Limits())
    table = file.table(naming([("budget",)]), of="Line")
    if table is None:
        raise InputError(f"{path}: no header row with a column 'budget'; inf in it closes")
    return rows_in(table)


def rows_in(table: Columns) -> list[Row]:
    columns = {key: table.find(key) for key in ("edge", "node", "lever")}
    columns |= zip(
        ("source", "target"), next(iter(end_columns(table, None, None)), ()), strict=False
    )
    budgets, flag = table.numbers("budget"), table.find("closed")
    rows: list[Row] = [(table.row_name(at), {"budget": b}) for at, b in enumerate(budgets.tolist())]
    for key, column in columns.items():
        for (where, row), cell in zip(rows, table.values(column) if column else (), strict=False):
            if cell == "NA" or not is_absent(cell):
                row[key] = unguarded(as_label(cell, f"{where}: {column!r}"))
    for (_, row), cell in zip(rows, table.values(flag) if flag else (), strict=False):
        row["budget"] = math.inf if text_of(cell) in ("true", "1", "yes") else row["budget"]
    return rows
