"""The harm of closing each taker alone, on all threads."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._network.dijkstra import adjacency, new_heap, new_tree
from clpi_core._network.reduction import AdaptedNetwork
from clpi_core._network.repair import Roads, Scratch, Trips, add_harm_of_each
from clpi_core._support.arrays import SLACK, Floats, Ints, frozen_floats, frozen_ints, take_rows
from clpi_core._support.grouping import group_by

# Roots are taken in batches of about so many nodes, whatever the threads, so that sums repeat.
_NODES_PER_BATCH = 30_000


def _closable_elements(instance: Instance) -> Ints:
    can_close = instance.weights.limit > 0
    if not instance.elements.are_nodes:
        can_close &= instance.open_edges()
    return np.flatnonzero(can_close)


def closure_count(instance: Instance) -> int:
    """How many edges, nodes or levers can be closed alone."""
    if instance.goal.flow:
        return int(np.count_nonzero(instance.weights.limit))
    return len(Takers(instance).acting_on(_closable_elements(instance)))


class Closures:
    """`takers` are the edges, nodes or levers that can take budget."""

    def __init__(self, instance: Instance, adapted: AdaptedNetwork, before: Floats) -> None:
        network, self._lengths = adapted.network, frozen_floats(adapted.lengths)
        self._list_takers(instance)
        tails, heads, roots, ends = network.tails, network.heads, network.sources, network.targets
        if np.count_nonzero(np.bincount(ends)) < np.count_nonzero(np.bincount(roots)):
            tails, heads, roots, ends = heads, tails, ends, roots  # Fewer trees grow backwards.
        size, (firsts, arcs) = (
            network.node_count,
            group_by(network.elements + 1, len(instance.elements) + 1),
        )
        starts, entries = take_rows(firsts, self._elements + 1)
        self._roads = Roads(
            adjacency(tails, heads, size),
            adjacency(heads, tails, size),
            *map(frozen_ints, (tails, heads, starts[self._starts], arcs[entries])),
        )
        firsts, pairs = group_by(roots, size)
        used, goal = np.flatnonzero(np.diff(firsts)), instance.goal
        figures = instance.demands(), goal.thresholds(before), goal.required(before) * (1 - SLACK)
        self._trips = Trips(
            frozen_ints(used),
            frozen_ints(np.append(firsts[used], len(pairs))),
            frozen_ints(ends[pairs]),
            *(frozen_floats(each[pairs]) for each in figures),
        )

    def _list_takers(self, instance: Instance) -> None:
        self._elements = self.takers = _closable_elements(instance)
        self._starts = np.arange(len(self.takers) + 1)
        if instance.levers is not None:
            by_lever = instance.levers.strengths[self._elements].tocsc()
            self.takers = np.flatnonzero(np.diff(by_lever.indptr))
            self._starts = np.append(by_lever.indptr[self.takers], by_lever.nnz)
            self._elements = self._elements[by_lever.indices]

    def elements_of(self, closure: int) -> Ints:
        return self._elements[self._starts[closure] : self._starts[closure + 1]]

    def _harm_of(self, roots: Ints) -> Floats:
        size, harm = len(self._roads.leaving.starts) - 1, np.zeros((len(self.takers), 3))
        order, position, sizes, child, sibling, below, first_pair, affected = np.empty(
            (8, size), int
        )
        scratch = Scratch(
            new_tree(size),
            new_heap(len(self._lengths) + size + 1),
            *(order, position, sizes, child, sibling, below, first_pair),
            np.empty(np.diff(self._trips.starts).max(), int),
            affected,
            np.empty(size),
            np.empty(size),
        )
        add_harm_of_each(self._roads, self._trips, scratch, self._lengths, roots, harm)
        return harm

    def each(self, threads: int, tell: Callable[[int, int], None]) -> Floats:
        """A row per taker: the demand newly past, the total delay, and the demand cut off."""
        roots, total = np.arange(len(self._trips.roots)), np.zeros((len(self.takers), 3))
        step = _NODES_PER_BATCH // len(self._roads.leaving.starts) + 1
        batches = [roots[first : first + step] for first in range(0, len(roots), step)]
        pool = ThreadPoolExecutor(threads)
        try:
            for batch, harm in zip(batches, pool.map(self._harm_of, batches), strict=True):
                total += harm
                tell(int(batch[-1]) + 1, len(roots))
        finally:
            pool.shutdown(cancel_futures=True)
        return total
