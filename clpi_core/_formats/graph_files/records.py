"""A graph from one mapping per node and per edge, as the formats that list both hold it."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from clpi_core._graph.graph import Graph
from clpi_core._support.errors import InputError
from clpi_core._tables.columns import Unreadable, is_blank
from clpi_core._tables.labels import as_label, clean_label, number_nodes
from clpi_core._tables.payloads import PayloadColumns

Record = Mapping[str, Any]


def record_of(items: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """The items as a dict, in which a key that is given two different values is `Unreadable`."""
    record: dict[str, Any] = {}
    for key, value in items:
        first = record.setdefault(key, value)
        if first != value and not isinstance(first, Unreadable):
            record[key] = Unreadable(f"is given twice, as {first!r:.40} and as {value!r:.40}")
    return record


def graph_of(
    nodes: Sequence[Record],
    edges: Sequence[Record],
    path: Path,
    defaults: tuple[Record, Record] = ({}, {}),
) -> Graph:
    """A graph of these nodes and edges, with every edge one-way so far.

    Nodes have an `id`, and edges a `source` and a `target`. With no nodes, the edges imply them.
    `defaults` are for the nodes and for the edges.
    """
    ids = [as_label(node.get("id"), f"{path}, node {i}: its id") for i, node in enumerate(nodes)]
    known: set[str] = set()
    for position, label in enumerate(ids):
        if label in known:
            raise InputError(f"{path}, node {position}: the id {label!r} is used twice")
        known.add(label)
    if not edges:
        raise InputError(f"{path}: the graph has no edges")
    sources = _end_labels(edges, "source", known, path)
    targets = _end_labels(edges, "target", known, path)
    labels, tails, heads = number_nodes(sources, targets, ids)
    if not nodes:
        nodes = [{}] * len(labels)
    node_defaults, edge_defaults = defaults
    node_columns = PayloadColumns(nodes, str(path), is_file=True, defaults=node_defaults)
    edge_columns = PayloadColumns(edges, str(path), is_file=True, defaults=edge_defaults)
    return Graph(labels, True, tails, heads, edge_columns, node_columns)


def _end_labels(edges: Sequence[Record], key: str, known: set[str], path: Path) -> list[str]:
    labels = [
        as_label(edge.get(key), f"{path}, edge {position}: its {key}")
        for position, edge in enumerate(edges)
    ]
    for position, label in enumerate(labels):
        if known and label not in known:
            raise InputError(f"{path}, edge {position}: there is no node {label!r}")
    return labels


def shown_names(graph: Graph, column: str) -> tuple[list[str], list[str]]:
    """A different name for each node from a column, and the values that could not serve as one.

    A node with no name keeps its id, and one whose name is repeated gets its id after it.
    """
    cells = graph.node_columns.cells(column)
    names = [
        "" if is_blank(cell) or isinstance(cell, Unreadable) else clean_label(str(cell))
        for cell in cells
    ]
    uses = collections.Counter(name or node for name, node in zip(names, graph.labels, strict=True))
    unique = []
    for name, node in zip(names, graph.labels, strict=True):
        if not name:
            unique.append(str(node))
        elif uses[name] == 1:
            unique.append(name)
        else:
            unique.append(f"{name} ({node})")
    if len(set(unique)) < len(unique):
        unique = list(map(str, graph.labels))
    flawed = [name for name in names if not name or uses[name] > 1]
    return unique, flawed
