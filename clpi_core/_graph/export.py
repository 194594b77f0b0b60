"""A graph in the form of another library."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import rustworkx as rx

from clpi_core._graph.convert import comes_from
from clpi_core._graph.geo.lengths import LENGTH_COLUMN
from clpi_core._graph.graph import Graph
from clpi_core._graph.table_rows import positions_in
from clpi_core._support.arrays import Floats, Ints
from clpi_core._tables.columns import Columns

_EDGES_AT_A_TIME = 50_000  # Keeps the lists of a large graph small.


def rustworkx_of(nodes: Any, tails: Ints, heads: Ints, payloads: Any, *, directed: bool) -> Any:
    made: Any = rx.PyDiGraph() if directed else rx.PyGraph()
    made.add_nodes_from(nodes)
    for first in range(0, len(tails), _EDGES_AT_A_TIME):
        part = slice(first, first + _EDGES_AT_A_TIME)
        edges = zip(
            tails[part].tolist(), heads[part].tolist(), payloads[part].tolist(), strict=True
        )
        made.add_edges_from(list(edges))
    return made


def as_rustworkx(graph: Graph) -> Any:
    """The graph for rustworkx, with each node's label and each edge's position as its payload.

    In a directed graph, a two-way link becomes two edges.
    """
    if graph.directed:
        tails, heads, edges = graph.arcs()
    else:
        tails, heads = graph.tails, graph.heads
        edges = np.arange(len(tails))
    return rustworkx_of(list(graph.labels), tails, heads, edges, directed=graph.directed)


def _with_key(payload: Any, key: str, value: float) -> dict[Any, Any]:
    if isinstance(payload, Mapping):
        return {**payload, key: value}
    if payload is None:
        return {key: value}
    if isinstance(payload, int | float):
        return {"weight": payload, key: value}
    return {"payload": payload, key: value}


def annotated_copy(graph: Graph, on_nodes: bool, key: str, budgets: Floats) -> Any:
    """The user's graph again, with each element's budget under `key`."""
    graph = graph.without_access()
    budgets = budgets[: len(graph.labels if on_nodes else graph.tails)]
    original = graph.original
    values = budgets.tolist()
    if comes_from(original, "networkx"):
        copy = original.copy()
        if on_nodes:
            for node, value in zip(original.nodes, values, strict=True):
                copy.nodes[node][key] = value
            return copy
        # A copy may list its edges in another order, so each is looked up by name.
        edges = original.edges(keys=True) if original.is_multigraph() else original.edges
        for edge, value in zip(edges, values, strict=True):
            copy.edges[edge][key] = value
        return copy
    if comes_from(original, "pandas") and not on_nodes:
        assert graph.edge_table is not None
        every_row = np.zeros(len(graph.edge_table.index))
        if graph.edge_ids is None:
            every_row[:] = budgets
        else:
            every_row[graph.edge_ids] = budgets
        # The user may have sorted the table since.
        positions = positions_in(graph.edge_table.index, original.index)
        if positions is not None:
            every_row = every_row[positions]
        return original.assign(**{key: every_row})
    is_own = isinstance(original, rx.PyGraph | rx.PyDiGraph)
    copy = original.copy() if is_own else _with_payloads(graph)
    if on_nodes:
        for node, value in zip(copy.node_indices(), values, strict=True):
            copy[node] = _with_key(copy[node], key, value)
        return copy
    if graph.directed:
        _, _, edge_of_arc = graph.arcs()
        values = budgets[edge_of_arc].tolist()
    for edge, value in zip(copy.edge_indices(), values, strict=True):
        copy.update_edge_by_index(edge, _with_key(copy.get_edge_data_by_index(edge), key, value))
    return copy


def _rows(table: Columns, count: int) -> list[dict[str, Any]]:
    columns = {name: table.cells(name) for name in table.names() if name != LENGTH_COLUMN}
    return [{name: cells[row] for name, cells in columns.items()} for row in range(count)]


def _with_payloads(graph: Graph) -> Any:
    copy = as_rustworkx(graph)
    edges = _rows(graph.edge_columns, len(graph.tails))
    for index, edge in enumerate(copy.edges()):
        copy.update_edge_by_index(index, edges[edge])
    for node, row in enumerate(_rows(graph.node_columns, len(graph.labels))):
        copy[node] = row | {"label": graph.labels[node]}
    return copy
