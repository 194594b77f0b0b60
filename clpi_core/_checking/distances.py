"""The pairs' distances on the user's own graph."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from clpi_core._checking.dijkstra import OutArcs, distances_from, new_labels, out_arcs
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.machine import core_count

# Below this many sources times arcs, starting threads costs more than it saves.
_WORTH_THREADS = 500_000


def weights_under(instance: Instance, takers: Ints, spent: Floats) -> Floats:
    elements, budget = Takers(instance).felt(takers, spent)
    weights = instance.weights.base.copy()
    weights[elements] = instance.weights.weight(elements, budget)
    return weights


def _weighted_arcs(instance: Instance, weights: Floats) -> OutArcs:
    tails, heads, edges, fixed_lengths = instance.arcs()
    lengths = fixed_lengths + weights[heads if instance.elements.are_nodes else edges]
    return out_arcs(tails, heads, lengths, instance.no_through)


def pair_distances(instance: Instance, weights: Floats, threads: int | None = None) -> Floats:
    """Each pair's distance when the elements have these weights. One search serves a source."""
    instance.weights.require_base()
    graph, sources = _weighted_arcs(instance, weights), instance.sources
    order = np.argsort(sources, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(sources[order])) + 1)
    # The arcs carry the weights of the nodes that they enter, which leaves out the first.
    distances = weights[sources] if instance.elements.are_nodes else np.zeros(len(sources))

    def search(share: list[Ints]) -> None:
        labels = new_labels(len(instance.no_through))
        for pairs in share:
            source = int(sources[pairs[0]])
            distances[pairs] += distances_from(graph, labels, source, instance.targets[pairs])

    is_large = len(groups) * len(graph.heads) > _WORTH_THREADS
    threads = min(threads or core_count(), len(groups)) if is_large else 1
    with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
        others = [pool.submit(search, groups[first::threads]) for first in range(1, threads)]
        search(groups[::threads])
        for other in others:
            other.result()
    return distances


def cut_pairs(instance: Instance, takers: Ints, spent: Floats) -> Flags:
    """The pairs that are left with no route. A distance that overflows still has one."""
    elements, budget = Takers(instance).felt(takers, spent)
    weights = np.where(np.isinf(instance.weights.base), np.inf, 0.0)
    weights[elements[instance.weights.closes(elements, budget)]] = np.inf
    return np.isinf(pair_distances(instance, weights))


def pair_routes(instance: Instance, weights: Floats, pairs: list[int]) -> list[list[int]]:
    """The edges of each of these pairs' shortest route; none where it has no route."""
    graph, (tails, _, edges, _) = _weighted_arcs(instance, weights), instance.arcs()
    labels, routes = new_labels(len(instance.no_through)), []
    for pair in pairs:
        source, node, route = int(instance.sources[pair]), instance.targets[pair], []
        has_route = distances_from(graph, labels, source, instance.targets[[pair]])[0] < np.inf
        while has_route and node != source:
            arc = graph.arcs[labels.previous[node]]
            route.append(int(edges[arc]))
            node = tails[arc]
        routes.append(route[::-1])
    return routes
