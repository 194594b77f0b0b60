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
    """A key that is given two different values has no certain one."""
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
    """Nodes have an `id`, and edges a `source` and a `target`. With no nodes, edges imply them.

    `defaults` are for the nodes and for the edges. Every edge is one-way so far.
    """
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
    node_columns, edge_columns = (
        PayloadColumns(records, str(path), is_file=True, defaults=default)
        for records, default in zip((nodes or [{}] * len(labels), edges), defaults, strict=True)
    )
    return Graph(labels, True, tails, heads, edge_columns, node_columns)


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
    unique = [
        str(node) if not name else name if uses[name] == 1 else f"{name} ({node})"
        for name, node in zip(names, graph.labels, strict=True)
    ]
    flawed = [name for name in names if not name or uses[name] > 1]
    return (unique if len(set(unique)) == len(unique) else list(map(str, graph.labels))), flawed
