"""The pairs' distances, by rustworkx."""

from __future__ import annotations

from typing import Any

import numpy as np
import rustworkx as rx

from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Floats, Ints

# A search that stops at its target costs about this many edges however large the graph is.
_EDGES_PER_TARGET = 20_000


def weights_under(instance: Instance, elements: Ints, budget: Floats) -> Floats:
    weights = instance.weights.base.copy()
    weights[elements] = instance.weights.weight(elements, budget)
    return weights


class _Gates:
    """Edge costs in which the edges of no-through nodes are shut until a pair opens them."""

    def __init__(self, instance: Instance, costs: Floats) -> None:
        graph, barred = instance.graph, instance.no_through
        ends = [graph.tails] if graph.directed else [graph.tails, graph.heads]
        self._barred, self._open_costs = barred, costs
        self._gated = np.flatnonzero(np.logical_or.reduce([barred[end] for end in ends]))
        self._ends = [end[self._gated] for end in ends]
        self.costs = costs.copy()
        self.depends_on_target = not graph.directed and len(self._gated) > 0

    def open_for(self, source: int, target: int) -> None:
        if len(self._gated):
            allowed = (source, target) if self.depends_on_target else (source, source)
            shut = [self._barred[e] & (e != allowed[0]) & (e != allowed[1]) for e in self._ends]
            is_shut = np.logical_or.reduce(shut)
            self.costs[self._gated] = np.where(is_shut, np.inf, self._open_costs[self._gated])


def _searched_graph(instance: Instance) -> Any:
    """The graph, without the edges into dead ends if those are many. No route uses them."""
    graph = instance.graph
    count, ends = len(graph.labels), np.concatenate([instance.sources, instance.targets])
    leaving, entering = (np.bincount(end, minlength=count) for end in (graph.tails, graph.heads))
    is_dead = leaving == 0 if graph.directed else leaving + entering == 1
    is_dead[ends] = False
    edges = np.flatnonzero(~(is_dead[graph.tails] | is_dead[graph.heads]))
    pays = (len(graph.tails) - len(edges)) * len(instance.sources) > len(graph.tails)
    return graph.to_rustworkx(edges) if pays else graph.rustworkx


def pair_distances(instance: Instance, weights: Floats) -> Floats:
    """Each pair's distance when the elements have these weights."""
    graph, sources, targets = instance.graph, instance.sources, instance.targets
    costs, distances = weights, np.zeros(len(sources))
    if instance.elements.are_nodes:
        # Half of a node's weight on each of its edges works in both directions.
        costs = instance.edge_length + weights[graph.tails] / 2 + weights[graph.heads] / 2
        distances = weights[sources] / 2 + weights[targets] / 2
    gates, searched = _Gates(instance, costs), _searched_graph(instance)
    cost_of = memoryview(gates.costs).__getitem__  # type: ignore[arg-type]

    pairs_from: dict[int, list[int]] = {}
    for pair, source in enumerate(sources.tolist()):
        pairs_from.setdefault(source, []).append(pair)
    for source, pairs in pairs_from.items():
        is_worth_sharing = len(pairs) > max(1, len(costs) // _EDGES_PER_TARGET)
        shares = is_worth_sharing and not gates.depends_on_target
        for batch in [pairs] if shares else [[pair] for pair in pairs]:
            first_target = int(targets[batch[0]])
            gates.open_for(source, first_target)
            goal = None if shares else first_target
            found = rx.dijkstra_shortest_path_lengths(searched, source, cost_of, goal)
            for pair in batch:
                target = int(targets[pair])
                distances[pair] += found[target] if target in found else np.inf  # noqa: SIM401
    return distances
