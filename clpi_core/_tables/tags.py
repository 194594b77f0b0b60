"""Tags that a tool has packed into one cell, as columns of their own."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from clpi_core._tables.columns import Columns, JoinedColumns, ListColumns, is_absent
from clpi_core._tables.conventions import every

# PostgreSQL's hstore, which GDAL writes too; JSON; and Python's own spelling of a mapping.
_TAG = re.compile(r"""(["'])((?:(?!\1)[^\\])*+)\1\s*+(?:=>|:)\s*+(["'])((?:(?!\3)[^\\]|\\.)*+)\3""")


def _tags_in(cell: Any) -> Mapping[str, Any]:
    if isinstance(cell, str):
        return {key: value for _, key, _, value in _TAG.findall(cell)}
    if isinstance(cell, list):  # A map in Parquet.
        return dict(item for item in cell if isinstance(item, tuple) and len(item) == 2)
    return cell if isinstance(cell, Mapping) else {}


def with_tags(table: Columns) -> Columns:
    """The table with a column for each known tag that it holds packed, unless it has one."""
    column = next(filter(None, map(table.known, every("packed_tags"))), None)
    if column is None:
        return table
    rows = [_tags_in(cell) for cell in table.cells(column)]
    found = {key for row in rows for key in row}
    if "highway" in found or table.known("highway"):
        found.add("oneway")  # A street with no such tag is two-way.
    names = [name for name in every("tags") if name in found and not table.known(name)]
    added = ListColumns([(name, [row.get(name) for row in rows]) for name in names], table.origin)
    return JoinedColumns(table, added, np.arange(len(rows)))


def records_in(cell: Any) -> list[Any]:
    """The list in a cell, which may be written as JSON. Raises ValueError if it holds none."""
    if is_absent(cell):
        return []
    records = json.loads(cell) if isinstance(cell, str) else cell
    if not isinstance(records, list | np.ndarray):
        raise ValueError("this is no list")
    return list(records)
