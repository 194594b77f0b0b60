"""A graph from one mapping per node and per edge, as GraphML, GML and node-link JSON hold it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from clpi_core._model.columns import PayloadColumns
from clpi_core._model.graph import Graph, number_nodes
from clpi_core._readers.table import clean_label
from clpi_core._support.errors import InputError


def as_label(value: Any, where: str) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if value is None or isinstance(value, dict) or not str(value).strip():
        raise InputError(f"{where} is missing")
    return clean_label(str(value))


def graph_of(
    nodes: Sequence[Mapping[str, Any]],
    edges: Sequence[Mapping[str, Any]],
    directed: bool,
    path: Path,
) -> Graph:
    """Nodes have an `id`, and edges a `source` and a `target`. With no nodes, edges imply them."""
    ids = [as_label(node.get("id"), f"{path}, node {i}: its id") for i, node in enumerate(nodes)]
    known: set[str] = set()
    for position, label in enumerate(ids):
        if label in known:
            raise InputError(f"{path}, node {position}: the id {label!r} is used twice")
        known.add(label)
    if not edges:
        raise InputError(f"{path}: the graph has no edges")
    ends = []
    for key in ("source", "target"):
        ends.append(
            [as_label(e.get(key), f"{path}, edge {i}: its {key}") for i, e in enumerate(edges)]
        )
        for position, label in enumerate(ends[-1]):
            if known and label not in known:
                raise InputError(f"{path}, edge {position}: there is no node {label!r}")
    labels, tails, heads = number_nodes(ends[0], ends[1], ids)
    edge_columns = PayloadColumns(edges, str(path), is_file=True)
    node_columns = PayloadColumns(nodes or [{}] * len(labels), str(path), is_file=True)
    return Graph(labels, directed, tails, heads, edge_columns, node_columns)
