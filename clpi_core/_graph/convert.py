"""Graphs from the objects of other libraries."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import rustworkx as rx

from clpi_core._graph.edge_table import graph_of_table
from clpi_core._graph.graph import Graph
from clpi_core._graph.keys import LinkKeys
from clpi_core._graph.settling import settled
from clpi_core._graph.table_rows import TableRows
from clpi_core._support.arrays import as_shown
from clpi_core._support.errors import InputError
from clpi_core._tables.columns import Columns, ListColumns
from clpi_core._tables.labels import number_nodes
from clpi_core._tables.payloads import PayloadColumns

_EDGES = "the graph's edges"
_NODES = "the graph's nodes"


def comes_from(value: Any, package: str) -> bool:
    """Whether the value is an object of this optional package, which need not be imported."""
    return any(cls.__module__.split(".")[0] == package for cls in type(value).__mro__)


def as_graph(graph: Any, directed: bool | None) -> Graph:
    if comes_from(graph, "pandas") and hasattr(graph, "columns"):
        return settled(from_table(graph), LinkKeys(directed=directed))
    if comes_from(graph, "scipy") and hasattr(graph, "tocoo"):
        return _from_matrix(graph, directed is not False)
    if isinstance(graph, rx.PyGraph | rx.PyDiGraph):
        graph = settled(_from_rustworkx(graph), LinkKeys())
    elif comes_from(graph, "networkx"):
        graph = settled(_from_networkx(graph), LinkKeys())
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
        direction_source="the graph's class",
    )


def _from_networkx(graph: Any) -> Graph:
    edges = list(graph.edges(data=True))
    sources = [edge[0] for edge in edges]
    targets = [edge[1] for edge in edges]
    labels, tails, heads = number_nodes(sources, targets, graph.nodes)
    return Graph(
        labels=labels,
        directed=graph.is_directed(),
        tails=tails,
        heads=heads,
        edge_columns=PayloadColumns([edge[2] for edge in edges], _EDGES),
        node_columns=PayloadColumns([data for _, data in graph.nodes(data=True)], _NODES),
        crs=str(graph.graph["crs"]) if graph.graph.get("crs") else None,
        original=graph,
        direction_source="the graph's class",
    )


def _cells(column: Any) -> list[Any]:
    kind = getattr(column.dtype, "numpy_dtype", column.dtype)
    if isinstance(kind, np.dtype) and kind in (np.float32, np.float16):
        numbers = as_shown(column.to_numpy(kind, na_value=np.nan)).tolist()
        return [None if number != number else number for number in numbers]
    return column.astype(object).where(column.notna(), None).tolist()


def _own_labels(table: Columns, name: str) -> Sequence[Any]:
    labels = table.values(name)
    if None in labels:
        raise InputError(f"{table.row_name(labels.index(None))}: a node is missing")
    return labels


def columns_of_frame(frame: Any, origin: str) -> tuple[Columns, str | None]:
    """A pandas table's columns, and its coordinate system.

    The levels of its index count as columns, since OSMnx keeps a link's ends there.
    """
    levels = [n for n in frame.index.names if n is not None and n not in frame.columns]
    series = [(name, frame.index.get_level_values(name).to_series()) for name in levels]
    columns = [(str(name), _cells(column)) for name, column in (*series, *frame.items())]
    crs = getattr(frame, "crs", None) if comes_from(frame, "geopandas") else None
    return ListColumns(columns, origin), crs.to_string() if crs else None


def from_table(frame: Any) -> Graph:
    table, crs = columns_of_frame(frame, "the edge table")
    graph = graph_of_table(table, remedy="rename its columns", read_labels=_own_labels)
    return attrs.evolve(graph, original=frame, edge_table=TableRows(frame.index), crs=crs)


def _from_matrix(matrix: Any, directed: bool) -> Graph:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a sparse matrix must be square, not of shape {matrix.shape}")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    rows = entries.row.astype(np.int64)
    columns = entries.col.astype(np.int64)
    values = entries.data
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
    graph = Graph(labels, directed, rows[kept], columns[kept], table, original=matrix)
    return attrs.evolve(graph, direction_source="the matrix")
