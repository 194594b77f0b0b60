"""The route that a row of a result's pairs stands for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import rustworkx as rx

from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError


def route_between(instance: Instance, weights: Floats, row: Mapping[str, Any]) -> list[Any]:
    """The labels of its nodes."""
    own, metrics = instance.own_graph, instance.graph.metrics
    if row["source"] is None or row["target"] is None:
        return []
    source, target = own.node_written(row["source"]), own.node_written(row["target"])
    if source is None or target is None:
        raise InputError("the result is not of this problem: it names a node that the graph lacks")
    first = metrics.index(row["metric"]) * len(own.labels) if metrics else 0
    tails, heads, edges, lengths = instance.arcs()
    lengths = (
        lengths + (weights[tails] + weights[heads]) / 2
        if instance.elements.are_nodes
        else lengths + weights[edges]
    )
    is_open = np.isfinite(lengths) & (~instance.no_through[tails] | (tails == first + source))
    graph: Any = rx.PyDiGraph()
    graph.add_nodes_from(range(len(instance.no_through)))
    arcs = (each[is_open].tolist() for each in (tails, heads, lengths))
    graph.add_edges_from(list(zip(*arcs, strict=True)))
    found = rx.dijkstra_shortest_paths(graph, first + source, first + target, float)
    nodes = (
        found[first + target] if first + target in found else [first + source] * (source == target)
    )
    return [own.labels[node - first] for node in nodes]
