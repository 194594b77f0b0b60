"""From the edges or nodes that a user names to their positions."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Mapping
from typing import Any

from clpi_core._graph.nodes import NodeFinder
from clpi_core._model.elements import Elements
from clpi_core._support.errors import InputError
from clpi_core._tables.labels import plain_id

_NAME_AN_EDGE = "name an edge by its ends, [source, target], or by its number, { edge = 0 }"


class ElementFinder:
    """Finds a node by its label, or an edge by its ends or its number.

    Either may also be given as a mapping with the keys `node`, `edge`, or `source` and `target`.
    """

    def __init__(self, elements: Elements) -> None:
        self._graph = elements.graph
        self._are_nodes = elements.are_nodes
        self._nodes = NodeFinder(elements.graph)

    @functools.cached_property
    def _edges_between(self) -> dict[tuple[int, int], list[int]]:
        edges: dict[tuple[int, int], list[int]] = {}
        tails, heads, edge_of_arc = self._graph.arcs()
        for tail, head, edge in zip(
            tails.tolist(), heads.tolist(), edge_of_arc.tolist(), strict=True
        ):
            listed = edges.setdefault((tail, head), [])
            if edge not in listed:
                listed.append(edge)
        return edges

    def find(self, given: Any, where: str) -> int:
        if self._are_nodes:
            if isinstance(given, Mapping) and "node" not in given:
                raise InputError(f'{where}: budget is on nodes here, so give a "node"')
            return self.node(given["node"] if isinstance(given, Mapping) else given, where)
        if isinstance(given, Mapping) and "edge" in given:
            return self._numbered(given, where)
        if isinstance(given, Mapping) and {"source", "target"} <= given.keys():
            return self._between(given["source"], given["target"], where)
        if isinstance(given, list | tuple) and len(given) == 2:
            return self._between(given[0], given[1], where)
        if isinstance(given, numbers.Integral) and not isinstance(given, bool):
            return self._numbered({"edge": given}, where)
        raise InputError(f"{where}: budget is on edges here; {_NAME_AN_EDGE}, not {given!r:.60}")

    def node(self, label: Any, where: str) -> int:
        return self._nodes.find(self._nodes.as_spelt(label), where)

    def _numbered(self, row: Mapping[str, Any], where: str) -> int:
        graph = self._graph
        number = plain_id(row["edge"])
        edge = graph.edge_at(int(number)) if number.isdecimal() and len(number) < 19 else None
        if edge is None:
            raise InputError(f"{where}: the graph has no edge number {row['edge']!r:.60}")
        if {"source", "target"} <= row.keys():
            ends = self.node(row["source"], where), self.node(row["target"], where)
            if edge not in self._edges_between.get(ends, ()):
                raise InputError(f"{where}: these are not the ends of {graph.describe_edge(edge)}")
        return edge

    def all_between(self, source: Any, target: Any, where: str) -> list[int]:
        tail, head = self.node(source, where), self.node(target, where)
        edges = self._edges_between.get((tail, head), [])
        if not edges:
            message = f"{where}: the graph has no edge from {source!r} to {target!r}"
            if (head, tail) in self._edges_between:
                message += ", but a one-way edge goes the other way"
            raise InputError(message)
        return edges

    def _between(self, source: Any, target: Any, where: str) -> int:
        edges = self.all_between(source, target, where)
        if len(edges) > 1:
            numbers = [self._graph.edge_id(edge) for edge in sorted(edges)]
            raise InputError(
                f"{where}: {len(edges)} parallel edges go from {source!r} to {target!r}; name one "
                f"of {numbers[:10]} as `edge`"
            )
        return edges[0]
