"""The pairs' distances on the user's own graph."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from clpi_core._checking.dijkstra import Labels, OutArcs, distances_from, new_labels, out_arcs
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.machine import core_count

# Below this many sources times arcs, starting threads costs more than it saves.
_WORTH_THREADS = 500_000
_NO_START = np.zeros(1)


def weighted_arcs(instance: Instance, weights: Floats, *, backward: bool = False) -> OutArcs:
    """The arcs carry the weights of the nodes that they enter, which leaves out the first."""
    tails, heads, edges, fixed_lengths = instance.arcs()
    tails, heads = (heads, tails) if backward else (tails, heads)
    lengths = fixed_lengths + weights[heads if instance.elements.are_nodes else edges]
    return out_arcs(tails, heads, lengths, instance.no_through)


def distances_to(graph: OutArcs, labels: Labels, source: int, targets: Ints) -> Floats:
    return distances_from(graph, labels, np.array([source]), _NO_START, targets)


def pair_distances(instance: Instance, weights: Floats, threads: int | None = None) -> Floats:
    """Each pair's distance when the elements have these weights."""
    instance.weights.require_base()
    if instance.has_sets:
        return nearest_ends(instance, weights, threads)[0]
    return between_nodes(instance, weights, instance.sources, instance.targets, threads)


def between_nodes(
    instance: Instance, weights: Floats, sources: Ints, targets: Ints, threads: int | None = None
) -> Floats:
    """One search serves a source."""
    if not len(sources):
        return np.empty(0)
    graph, order = weighted_arcs(instance, weights), np.argsort(sources, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(sources[order])) + 1)
    distances = weights[sources] if instance.elements.are_nodes else np.zeros(len(sources))

    def search(share: list[Ints]) -> None:
        labels = new_labels(len(instance.no_through))
        for pairs in share:
            distances[pairs] += distances_to(graph, labels, int(sources[pairs[0]]), targets[pairs])

    is_large = len(groups) * len(graph.heads) > _WORTH_THREADS
    threads = min(threads or core_count(), len(groups)) if is_large else 1
    with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
        others = [pool.submit(search, groups[first::threads]) for first in range(1, threads)]
        search(groups[::threads])
        for other in others:
            other.result()
    return distances


def _from_members(
    instance: Instance, weights: Floats, members: Any, ends: Ints, *, backward: bool
) -> tuple[Floats, Ints]:
    """Each end's distance from the nearest member, and that member or -1, in one search."""
    graph, nodes = weighted_arcs(instance, weights, backward=backward), np.flatnonzero(members)
    starts = weights[nodes] if instance.elements.are_nodes else np.zeros(len(nodes))
    labels = new_labels(len(instance.no_through))
    found = distances_from(graph, labels, nodes, starts, ends)
    return found, np.where(found < np.inf, labels.root[ends], -1)


def nearest_ends(
    instance: Instance, weights: Floats, threads: int | None = None
) -> tuple[Floats, Ints, Ints]:
    """Each pair's distance, source and target. For a set that is its nearest member, or -1."""
    (from_any, to_any), distances = instance.is_any(), np.empty(len(instance.sources))
    sources, targets, own = instance.sources.copy(), instance.targets.copy(), ~(from_any | to_any)
    distances[own] = between_nodes(instance, weights, sources[own], targets[own], threads)
    if (pairs := to_any & ~from_any).any():
        found = _from_members(instance, weights, instance.any_target, sources[pairs], backward=True)
        distances[pairs], targets[pairs] = found
    if (pairs := from_any & ~to_any).any():
        found = _from_members(
            instance, weights, instance.any_source, targets[pairs], backward=False
        )
        distances[pairs], sources[pairs] = found
    for pair in np.flatnonzero(from_any & to_any).tolist():
        ends = np.flatnonzero(np.asarray(instance.any_target))
        ends = ends[ends // len(instance.own_graph.labels) == instance.metric_of(pair)]
        lengths, roots = _from_members(instance, weights, instance.any_source, ends, backward=False)
        at = lengths.argmin()
        distances[pair], sources[pair] = lengths[at], roots[at]
        targets[pair] = ends[at] if roots[at] >= 0 else -1
    return distances, sources, targets


def cut_pairs(instance: Instance, takers: Ints, spent: Floats) -> Flags:
    """The pairs that are left with no route. A distance that overflows still has one."""
    elements, budget = Takers(instance).felt(takers, spent)
    weights = np.where(np.isinf(instance.weights.base), np.inf, 0.0)
    weights[elements[instance.weights.closes(elements, budget)]] = np.inf
    return np.isinf(pair_distances(instance, weights))


def pair_routes(instance: Instance, weights: Floats, pairs: list[int]) -> list[list[int]]:
    """The edges of each of these pairs' shortest route; none where it has no route."""
    graph, (tails, _, edges, _) = weighted_arcs(instance, weights), instance.arcs()
    labels, routes = new_labels(len(instance.no_through)), []
    ends = (instance.sources, instance.targets)
    sources, targets = nearest_ends(instance, weights)[1:] if instance.has_sets else ends
    for pair in pairs:
        source, node, route = int(sources[pair]), targets[pair], []
        has_route = min(source, node) >= 0
        has_route = has_route and distances_to(graph, labels, source, targets[[pair]])[0] < np.inf
        while has_route and node != source:
            arc = graph.arcs[labels.previous[node]]
            route.append(int(edges[arc]))
            node = tails[arc]
        routes.append(route[::-1])
    return routes
