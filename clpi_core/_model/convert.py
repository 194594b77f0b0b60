"""Graphs from, and back to, the objects of other libraries."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import rustworkx as rx

from clpi_core._model.columns import ListColumns, PayloadColumns
from clpi_core._model.graph import Graph, end_columns, number_nodes
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError

_EDGES, _NODES = "the graph's edges", "the graph's nodes"


def _comes_from(value: Any, package: str) -> bool:
    """Tell an optional package's objects without importing the package."""
    return any(cls.__module__.split(".")[0] == package for cls in type(value).__mro__)


def as_graph(graph: Any, directed: bool | None) -> Graph:
    if _comes_from(graph, "pandas") and hasattr(graph, "columns"):
        return _from_table(graph, directed is not False)
    if _comes_from(graph, "scipy") and hasattr(graph, "tocoo"):
        return _from_matrix(graph, directed is not False)
    if isinstance(graph, rx.PyGraph | rx.PyDiGraph):
        graph = _from_rustworkx(graph)
    elif _comes_from(graph, "networkx"):
        graph = from_networkx(graph)
    if not isinstance(graph, Graph):
        raise InputError(
            "graph must be a rustworkx or networkx graph, a pandas edge table, a scipy sparse "
            f"matrix or the result of read_graph, not {type(graph).__name__}"
        )
    if directed is not None and directed != graph.directed:
        raise InputError(f"directed={directed} contradicts the graph that was given")
    return graph


def _from_rustworkx(graph: Any) -> Graph:
    nodes = np.array(graph.node_indices(), dtype=np.int64)
    ends = np.searchsorted(nodes, np.array(graph.edge_list(), dtype=np.int64).reshape(-1, 2))
    return Graph(
        labels=nodes.tolist(),
        directed=isinstance(graph, rx.PyDiGraph),
        tails=ends[:, 0].copy(),
        heads=ends[:, 1].copy(),
        edge_columns=PayloadColumns(graph.edges(), _EDGES),
        node_columns=PayloadColumns(graph.nodes(), _NODES),
        edge_ids=np.array(graph.edge_indices(), dtype=np.int64),
        original=graph,
    )


def from_networkx(graph: Any) -> Graph:
    edges = list(graph.edges(data=True))
    labels, tails, heads = number_nodes([e[0] for e in edges], [e[1] for e in edges], graph.nodes)
    return Graph(
        labels=labels,
        directed=graph.is_directed(),
        tails=tails,
        heads=heads,
        edge_columns=PayloadColumns([edge[2] for edge in edges], _EDGES),
        node_columns=PayloadColumns([data for _, data in graph.nodes(data=True)], _NODES),
        original=graph,
    )


def _from_table(frame: Any, directed: bool) -> Graph:
    cells = frame.astype(object).where(frame.notna(), None)
    table = ListColumns(((str(n), c.tolist()) for n, c in cells.items()), "the edge table")
    ends = [table.values(name) for name in end_columns(table, None, None, "rename its columns")]
    for labels in ends:
        if None in labels:
            raise InputError(f"the edge table, row {labels.index(None)}: a node is missing")
    labels, tails, heads = number_nodes(*ends)
    return Graph(labels, directed, tails, heads, table, original=frame)


def _from_matrix(matrix: Any, directed: bool) -> Graph:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a sparse matrix must be square, not of shape {matrix.shape}")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    rows, columns, values = entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data
    kept = np.ones(len(rows), bool)
    if not directed:
        # A symmetric matrix holds each edge twice, and a triangular one holds it once.
        ends = np.minimum(rows, columns) * matrix.shape[0] + np.maximum(rows, columns)
        _, first, edge = np.unique(ends, return_index=True, return_inverse=True)
        kept = first[edge] == np.arange(len(rows))
        differing = np.flatnonzero(~kept & (values != values[first[edge]]))
        if len(differing):
            row, column = rows[differing[0]], columns[differing[0]]
            raise InputError(f"directed=False, but the matrix is not symmetric at {row}, {column}")
    table = ListColumns([("weight", values[kept])], "the matrix")
    labels = list(range(matrix.shape[0]))
    return Graph(labels, directed, rows[kept], columns[kept], table, original=matrix)


def _with_key(payload: Any, key: str, value: float) -> dict[Any, Any]:
    if isinstance(payload, Mapping):
        return {**payload, key: value}
    if payload is None:
        return {key: value}
    return {"weight" if isinstance(payload, int | float) else "payload": payload, key: value}


def annotated_copy(graph: Graph, on_nodes: bool, key: str, budgets: Floats) -> Any:
    """The user's graph again, with each element's budget under `key`."""
    original, values = graph.original, budgets.tolist()
    if _comes_from(original, "networkx"):
        twin = original.copy()
        # A copy may list its edges in another order, so each is looked up by name.
        edges = original.edges(keys=True) if original.is_multigraph() else original.edges
        for element, value in zip(original.nodes if on_nodes else edges, values, strict=True):
            (twin.nodes if on_nodes else twin.edges)[element][key] = value
        return twin
    if _comes_from(original, "pandas") and not on_nodes:
        return original.assign(**{key: values})
    is_own = isinstance(original, rx.PyGraph | rx.PyDiGraph)
    twin = original.copy() if is_own else _with_payloads(graph)
    if on_nodes:
        for node, value in zip(twin.node_indices(), values, strict=True):
            twin[node] = _with_key(twin[node], key, value)
    else:
        for edge, value in zip(twin.edge_indices(), values, strict=True):
            payload = twin.get_edge_data_by_index(edge)
            twin.update_edge_by_index(edge, _with_key(payload, key, value))
    return twin


def _with_payloads(graph: Graph) -> Any:
    twin = graph.rustworkx.copy()
    edges = {name: graph.edge_columns.cells(name) for name in graph.edge_columns.names()}
    nodes = {name: graph.node_columns.cells(name) for name in graph.node_columns.names()}
    for edge in range(len(graph.tails)):
        twin.update_edge_by_index(edge, {name: cells[edge] for name, cells in edges.items()})
    for node, label in enumerate(graph.labels):
        twin[node] = {name: cells[node] for name, cells in nodes.items()} | {"label": label}
    return twin
