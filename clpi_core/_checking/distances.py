"""The pairs' distances on the user's own graph, by the checker's own search."""

from __future__ import annotations

import functools
import itertools
import math
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from clpi_core._checking.dijkstra import OutArcs, distances_from, new_labels, out_arcs
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance, PairDistances
from clpi_core._model.takers import Takers
from clpi_core._support.arrays import SLACK, Flags, Floats, Ints
from clpi_core._support.machine import core_count

# Below this many sources times arcs, starting threads costs more than it saves.
_WORTH_THREADS = 500_000
_SOURCES_TO_TURN = 4
_NO_START = np.zeros(1)
# Those under an attack with a plan, and with none.
_MOST_REMEMBERED = 2


class CheckedDistances:
    """Of one network and its pairs. It remembers its last few, since a search is most of a check.

    So an attack that the checker has measured for a result costs nothing more in the final check.
    """

    def __init__(self, instance: Instance, threads: int | None = None) -> None:
        #: The networks that `today` and `under` search.
        self.network_today = self.network = instance
        self._threads = threads
        #: With traffic: the checked equilibria of the last answer, for its final check.
        self.equilibria: Any = None
        self._remembered: list[tuple[Floats, PairDistances]] = []

    @functools.cached_property
    def today(self) -> PairDistances:
        return nearest_ends(self.network_today, self.network_today.weights.base, self._threads)

    def during(self, event: Event) -> CheckedDistances:
        """For the weights of an event, which may slow the links' fixed lengths too."""
        return self.on(event.with_fixed_lengths(self.network_today))

    def on(self, network: Instance) -> CheckedDistances:
        """For weights on the same links with other fixed lengths."""
        if network is self.network_today:
            return self
        slowed = CheckedDistances(self.network_today, self._threads)
        slowed.network = network
        slowed.today = self.today
        return slowed

    def under(self, weights: Floats) -> PairDistances:
        if self.network is self.network_today and np.array_equal(
            weights, self.network_today.weights.base
        ):
            return self.today
        for earlier, found in self._remembered:
            if np.array_equal(weights, earlier):
                return found
        found = nearest_ends(self.network, weights, self._threads)
        self._remembered = [*self._remembered, (weights, found)][-_MOST_REMEMBERED:]
        return found


def _weighted_arcs(instance: Instance, weights: Floats, *, backward: bool = False) -> OutArcs:
    """The arcs carry the weights of the nodes that they enter, which leaves out the first."""
    tails, heads, edges, fixed_lengths = instance.arcs()
    if backward:
        tails, heads = heads, tails
    lengths = fixed_lengths + weights[heads if instance.elements.are_nodes else edges]
    return out_arcs(tails, heads, lengths, instance.no_through)


def distances_by_fewest_searches(
    instance: Instance, weights: Floats, threads: int | None = None
) -> Floats:
    """Each pair's distance, by searches from whichever side has fewer nodes."""
    sources, targets = instance.sources, instance.targets
    if instance.has_sets or len(np.unique(targets)) >= len(np.unique(sources)):
        return pair_distances(instance, weights, threads)
    return between_nodes(instance, weights, targets, sources, threads, backward=True)


def pair_distances(instance: Instance, weights: Floats, threads: int | None = None) -> Floats:
    """Each pair's distance when the elements have these weights."""
    return nearest_ends(instance, weights, threads).lengths


def _pairs_by_source(sources: Ints) -> Sequence[Ints | slice]:
    """The positions of each source's pairs. A trip table is in order, and needs no sorting."""
    if (sources[:-1] <= sources[1:]).all():
        firsts = np.flatnonzero(sources[:-1] != sources[1:]) + 1
        borders = [0, *firsts.tolist(), len(sources)]
        return [slice(first, end) for first, end in itertools.pairwise(borders)]
    order = np.argsort(sources, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(sources[order])) + 1)


def between_nodes(
    instance: Instance,
    weights: Floats,
    sources: Ints,
    targets: Ints,
    threads: int | None = None,
    *,
    backward: bool = False,
) -> Floats:
    """The distance from each source to its target. One search serves all of a source's."""
    if not len(sources):
        return np.empty(0)
    graph = _weighted_arcs(instance, weights, backward=backward)
    groups = _pairs_by_source(sources)
    distances = weights[sources] if instance.elements.are_nodes else np.zeros(len(sources))

    is_over = threading.Event()

    def search(own_groups: Sequence[Ints | slice]) -> None:
        labels = new_labels(len(instance.no_through))
        for pairs in own_groups:
            if is_over.is_set():
                return
            # Copies, since the kernel is compiled for contiguous arrays that may be written.
            source = sources[pairs][:1].copy()
            ends = targets[pairs].copy()
            distances[pairs] += distances_from(graph, labels, source, _NO_START, ends)

    is_large = len(groups) * len(graph.heads) > _WORTH_THREADS
    threads = min(threads or core_count(), len(groups)) if is_large else 1
    with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
        others = [pool.submit(search, groups[first::threads]) for first in range(1, threads)]
        try:
            search(groups[::threads])
            for other in others:
                other.result()
        finally:  # After Ctrl-C the others must not go on.
            is_over.set()
    return distances


def _between_ends(
    instance: Instance, weights: Floats, sources: Ints, targets: Ints, threads: int | None
) -> Floats:
    """Where many sources share a target, the searches go back from the targets."""
    source_count = np.count_nonzero(np.bincount(sources))
    if source_count >= _SOURCES_TO_TURN * np.count_nonzero(np.bincount(targets)):
        return between_nodes(instance, weights, targets, sources, threads, backward=True)
    return between_nodes(instance, weights, sources, targets, threads)


def _from_members(
    instance: Instance, weights: Floats, members: Any, ends: Ints, *, backward: bool
) -> tuple[Floats, Ints]:
    """Each end's distance from the nearest member, and that member or -1, in one search."""
    graph = _weighted_arcs(instance, weights, backward=backward)
    nodes = np.flatnonzero(members)
    starts = weights[nodes] if instance.elements.are_nodes else np.zeros(len(nodes))
    labels = new_labels(len(instance.no_through))
    found = distances_from(graph, labels, nodes, starts, ends)
    return found, np.where(found < np.inf, labels.root[ends], -1)


def nearest_ends(instance: Instance, weights: Floats, threads: int | None = None) -> PairDistances:
    instance.weights.require_base()
    sources, targets = instance.sources, instance.targets
    if not instance.has_sets:
        distances = _between_ends(instance, weights, sources, targets, threads)
        return PairDistances(distances, sources, targets)
    sources, targets = sources.copy(), targets.copy()
    from_any, to_any = instance.is_any()
    distances = np.empty(len(sources))
    pairs = ~(from_any | to_any)
    distances[pairs] = _between_ends(instance, weights, sources[pairs], targets[pairs], threads)
    pairs = to_any & ~from_any
    if pairs.any():
        found = _from_members(instance, weights, instance.any_target, sources[pairs], backward=True)
        distances[pairs], targets[pairs] = found
    pairs = from_any & ~to_any
    if pairs.any():
        found = _from_members(
            instance, weights, instance.any_source, targets[pairs], backward=False
        )
        distances[pairs], sources[pairs] = found
    for pair in np.flatnonzero(from_any & to_any).tolist():
        ends = np.flatnonzero(np.asarray(instance.any_target))
        ends = ends[ends // len(instance.own_graph.labels) == instance.metric_of(pair)]
        lengths, roots = _from_members(instance, weights, instance.any_source, ends, backward=False)
        at = lengths.argmin()
        distances[pair] = lengths[at]
        sources[pair] = roots[at]
        targets[pair] = ends[at] if roots[at] >= 0 else -1
    return PairDistances(distances, sources, targets)


def longest_distances(instance: Instance, budget: float = math.inf) -> Floats:
    """At least each pair's distance under any allocation of the budget."""
    felt: Any = budget * (1 + SLACK)
    if instance.levers is not None and budget < math.inf:
        felt = felt * instance.levers.strongest()
    return pair_distances(instance, instance.weights.highest(felt))


def safe_pairs(instance: Instance, before: Floats) -> Flags:
    """The pairs that no budget can push to their threshold."""
    return longest_distances(instance) < instance.goal.required(before) * (1 - SLACK / 4)


def cut_pairs(instance: Instance, takers: Ints, spent: Floats) -> Flags:
    """The pairs that are left with no route. A distance that overflows still has one."""
    elements, budget = Takers(instance).felt(takers, spent)
    weights = np.where(np.isinf(instance.weights.base), np.inf, 0.0)
    weights[elements[instance.weights.closes(elements, budget)]] = np.inf
    return np.isinf(pair_distances(instance, weights))
