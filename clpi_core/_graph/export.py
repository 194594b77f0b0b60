"""A graph in the form of another library."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import rustworkx as rx

from clpi_core._graph.convert import comes_from
from clpi_core._graph.geo.lengths import LENGTH_COLUMN
from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Floats, Ints
from clpi_core._tables.columns import Columns

_EDGES_AT_A_TIME = 50_000  # Keeps the lists of a large graph small.


def rustworkx_of(nodes: Any, tails: Ints, heads: Ints, payloads: Any, *, directed: bool) -> Any:
    made: Any = rx.PyDiGraph() if directed else rx.PyGraph()
    made.add_nodes_from(nodes)
    for first in range(0, len(tails), _EDGES_AT_A_TIME):
        parts = (a[first : first + _EDGES_AT_A_TIME].tolist() for a in (tails, heads, payloads))
        made.add_edges_from(list(zip(*parts, strict=True)))
    return made


def as_rustworkx(graph: Graph) -> Any:
    """Nodes hold their labels and edges their positions. Among one-way links, a two-way is two."""
    edges = graph.tails, graph.heads, np.arange(len(graph.tails))
    arcs = graph.arcs() if graph.directed else edges
    return rustworkx_of(list(graph.labels), *arcs, directed=graph.directed)


def _with_key(payload: Any, key: str, value: float) -> dict[Any, Any]:
    if isinstance(payload, Mapping):
        return {**payload, key: value}
    if payload is None:
        return {key: value}
    return {"weight" if isinstance(payload, int | float) else "payload": payload, key: value}


def annotated_copy(graph: Graph, on_nodes: bool, key: str, budgets: Floats) -> Any:
    """The user's graph again, with each element's budget under `key`."""
    original, values = graph.original, budgets.tolist()
    if comes_from(original, "networkx"):
        twin = original.copy()
        # A copy may list its edges in another order, so each is looked up by name.
        edges = original.edges(keys=True) if original.is_multigraph() else original.edges
        for element, value in zip(original.nodes if on_nodes else edges, values, strict=True):
            (twin.nodes if on_nodes else twin.edges)[element][key] = value
        return twin
    if comes_from(original, "pandas") and not on_nodes:
        every_row = np.zeros(len(original))
        every_row[slice(None) if graph.edge_ids is None else graph.edge_ids] = budgets
        return original.assign(**{key: every_row})
    is_own = isinstance(original, rx.PyGraph | rx.PyDiGraph)
    twin = original.copy() if is_own else _with_payloads(graph)
    if on_nodes:
        for node, value in zip(twin.node_indices(), values, strict=True):
            twin[node] = _with_key(twin[node], key, value)
        return twin
    values = budgets[graph.arcs()[2]].tolist() if graph.directed else values
    for edge, value in zip(twin.edge_indices(), values, strict=True):
        twin.update_edge_by_index(edge, _with_key(twin.get_edge_data_by_index(edge), key, value))
    return twin


def _rows(table: Columns, count: int) -> list[dict[str, Any]]:
    columns = {name: table.cells(name) for name in table.names() if name != LENGTH_COLUMN}
    return [{name: cells[row] for name, cells in columns.items()} for row in range(count)]


def _with_payloads(graph: Graph) -> Any:
    twin, edges = as_rustworkx(graph), _rows(graph.edge_columns, len(graph.tails))
    for index, edge in enumerate(twin.edges()):
        twin.update_edge_by_index(index, edges[edge])
    for node, row in enumerate(_rows(graph.node_columns, len(graph.labels))):
        twin[node] = row | {"label": graph.labels[node]}
    return twin
