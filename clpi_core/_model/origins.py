"""The columns of the pairs' origins, and the groups that one of them makes."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from clpi_core._graph.captions import as_caption, is_id_column
from clpi_core._graph.geo.geometry import geometry_column
from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Ints
from clpi_core._support.errors import InputError, muted, suggest
from clpi_core._tables.columns import Columns, is_absent, is_blank
from clpi_core._tables.labels import clean_label

# Digits that a number would not keep: a leading 0, or too many.
_CODE = re.compile(r"0\d|\d{16}")


def _tables(instance: Instance) -> list[tuple[Columns, Any]]:
    """Those that describe the origins, each with every pair's row: the set's own, and the nodes'.

    Where the pairs come from the nearest of a set, their targets count as the origins.
    """
    tables: list[tuple[Columns, Any]] = []
    if instance.origin_table is not None:
        tables.append((instance.origin_table, instance.origin_rows))
    sources, targets = instance.own_ends()
    if instance.any_source is None:
        tables.append((instance.own_graph.node_columns, _nodes_on_roads(instance)[sources]))
    elif instance.any_target is None:
        tables.append((instance.own_graph.node_columns, _nodes_on_roads(instance)[targets]))
    return tables


def _nodes_on_roads(instance: Instance) -> Ints:
    """Each node itself or, for a place off the road, the node that it joins."""
    nodes = np.arange(len(instance.own_graph.labels))
    if instance.own_graph.roads is not None:
        for placed in instance.placed_sets:
            if placed.moves is not None:
                nodes[placed.nodes[placed.moves.members]] = placed.moves.nodes
    return nodes


def _as_group(cell: Any) -> str:
    is_missing = is_blank(cell) or (isinstance(cell, float) and np.isnan(cell))
    return "" if is_missing else clean_label(as_caption(cell))


def groups_of(instance: Instance, column: Any) -> dict[str, Ints]:
    """The pairs of each value of a column, in the order in which those first come up."""
    if not isinstance(column, str):
        raise InputError(f"by must name a column of the origins, not {column!r:.60}")
    tables = _tables(instance)
    for table, rows in tables:
        if not table.find(column):
            continue
        number_of: dict[str, int] = {}
        cells = table.values(column)
        used, row_of_pair = np.unique(rows, return_inverse=True)
        numbers = [
            number_of.setdefault(_as_group(cells[row]), len(number_of)) for row in used.tolist()
        ]
        group_of_pair = np.array(numbers)[row_of_pair]
        order = np.argsort(group_of_pair, kind="stable")
        parts = np.split(order, np.cumsum(np.bincount(group_of_pair))[:-1])
        return dict(zip(number_of, parts, strict=True))
    names = [name for table, _ in tables for name in table.names()]
    raise InputError(f"by: the origins have no column {column!r}{suggest(column, names)}")


def input_columns(instance: Instance, pairs: Ints, taken: Iterable[str]) -> dict[str, list[Any]]:
    """The columns of the user's table of origins, with a cell for each of these pairs.

    One whose name is `taken`, or is the key of a GeoPackage, gets "input_" before it.
    """
    table = instance.origin_table
    assert table is not None
    rows = instance.origin_rows[pairs].tolist()
    used = {"fid", "geom", *(name.lower() for name in taken)}
    columns = {}
    for column in dict.fromkeys(table.names()):
        if column == geometry_column(table):
            continue
        name = column
        while name.lower() in used:
            name = f"input_{name}"
        used.add(name.lower())
        cells = _typed_cells(table, column)
        columns[name] = [cells[row] for row in rows]
    return columns


def _typed_cells(table: Columns, column: str) -> list[Any]:
    """As numbers if all are, but for ids and codes such as 007. A blank is None."""
    cells = table.cells(column)
    texts = [_as_group(cell) or None for cell in cells]
    if is_id_column(column) or any(_CODE.match(text or "") for text in texts):
        return texts
    try:
        with muted():
            numbers = table.number_cells(column)
        values = [
            None if is_absent(cell) else float(number)
            for cell, number in zip(cells, numbers, strict=True)
        ]
    except (ValueError, TypeError):
        return texts
    if all(value is None or value.is_integer() for value in values):
        return [None if value is None else int(value) for value in values]
    return values
