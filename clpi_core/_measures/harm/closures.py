"""The harm of closing each edge, node or lever alone, on all threads."""

from __future__ import annotations

import functools
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from clpi_core._engine.session import Session
from clpi_core._model.event import Event, multiplied
from clpi_core._model.instance import Instance
from clpi_core._network.dijkstra import adjacency
from clpi_core._network.network import is_worth_turning, turned
from clpi_core._network.reduction import AdaptedNetwork
from clpi_core._network.repair import Roads, Trips, add_harm_of_each, new_scratch
from clpi_core._support.arrays import SLACK, Floats, Ints, frozen_floats, frozen_ints, take_rows
from clpi_core._support.grouping import group_by

# Roots are taken in batches of about so many nodes, whatever the threads, so that sums repeat.
_NODES_PER_BATCH = 30_000


def closable_elements(instance: Instance) -> Ints:
    can_close = instance.weights.limit > 0
    if not instance.elements.are_nodes:
        can_close &= instance.open_edges()
    return np.flatnonzero(can_close)


class AddedHarm(NamedTuple):
    """For each closure, summed over demand. The fields are in the order of the kernel's columns."""

    past: Floats
    delay: Floats
    cut_off: Floats
    loss: Floats
    #: The demand whose route took what is closed.
    users: Floats


class _Job(NamedTuple):
    roots: range
    closures: Ints


class Closures:
    """`takers` are the edges, nodes or levers that can be closed."""

    def __init__(self, instance: Instance, adapted: AdaptedNetwork, before: Floats) -> None:
        network = adapted.network
        if is_worth_turning(network.sources, network.targets, times=1):
            network = turned(network)
        self._instance = instance
        self._lengths = adapted.lengths
        self._arc_elements = network.elements
        self._list_takers(instance)
        tails, heads = network.tails, network.heads
        roots, ends = network.sources, network.targets
        first_arcs, arcs = group_by(network.elements + 1, len(instance.elements) + 1)
        starts, entries = take_rows(first_arcs, self._elements + 1)
        self._roads = Roads(
            leaving=adjacency(tails, heads, network.node_count),
            entering=adjacency(heads, tails, network.node_count),
            tails=frozen_ints(tails),
            heads=frozen_ints(heads),
            closure_starts=frozen_ints(starts[self._starts]),
            closed_arcs=frozen_ints(arcs[entries]),
        )
        first_pairs, pairs = group_by(roots, network.node_count)
        used = np.flatnonzero(np.diff(first_pairs))
        money = instance.money
        worthless = np.empty(0)
        if money is not None and money.time > 0:
            worthless = before[pairs] + money.trip / money.time
        self._trips = Trips(
            roots=frozen_ints(used),
            starts=frozen_ints(np.append(first_pairs[used], len(pairs))),
            ends=frozen_ints(ends[pairs]),
            demand=frozen_floats(instance.demands()[pairs]),
            thresholds=frozen_floats(instance.goal.thresholds(before)[pairs]),
            cutoffs=frozen_floats(instance.goal.required(before)[pairs] * (1 - SLACK)),
            worthless=frozen_floats(worthless),
        )

    def _list_takers(self, instance: Instance) -> None:
        self._elements = self.takers = closable_elements(instance)
        self._starts = np.arange(len(self.takers) + 1)
        if instance.levers is not None:
            by_lever = instance.levers.strengths[self._elements].tocsc()
            self.takers = np.flatnonzero(np.diff(by_lever.indptr))
            self._starts = np.append(by_lever.indptr[self.takers], by_lever.nnz)
            self._elements = self._elements[by_lever.indices]

    def elements_of(self, closure: int) -> Ints:
        return self._elements[self._starts[closure] : self._starts[closure + 1]]

    def _lengths_in(self, event: Event) -> Floats:
        """Each arc's length. One with no element has the last factor, which stays 1."""
        factors = np.ones(len(self._instance.elements) + 1)
        by_metric = factors[:-1].reshape(-1, self._instance.own_element_count)
        by_metric[:] = event.all_factors(self._instance.own_element_count)
        return multiplied(self._lengths, factors[self._arc_elements])

    def _harm_of(self, lengths: Floats, session: Session, job: _Job) -> Floats:
        scratch = new_scratch(self._roads, self._trips)
        harm = np.zeros((len(self.takers), len(AddedHarm._fields)))
        for root in job.roots:
            left = job.closures
            while len(left):
                session.raise_if_stopped()
                done = add_harm_of_each(
                    self._roads, self._trips, scratch, lengths, root, left, harm
                )
                left = left[done:]
        return harm

    def _jobs(self, threads: int) -> list[_Job]:
        """With fewer batches than threads, the threads share out each batch's closures."""
        roots = range(len(self._trips.roots))
        step = _NODES_PER_BATCH // len(self._roads.leaving.starts) + 1
        batches = [roots[first : first + step] for first in range(0, len(roots), step)]
        parts = np.array_split(np.arange(len(self.takers)), max(threads // len(batches), 1))
        return [_Job(batch, closures) for batch in batches for closures in parts]

    def each(self, event: Event, threads: int, session: Session) -> AddedHarm:
        """What each closure adds to the harm of an event that spends nothing."""
        harm_of = functools.partial(self._harm_of, self._lengths_in(event), session)
        jobs = self._jobs(threads)
        total = np.zeros((len(self.takers), len(AddedHarm._fields)))
        pool = ThreadPoolExecutor(threads)
        try:
            for job, harm in zip(jobs, pool.map(harm_of, jobs), strict=True):
                total += harm
                session.report_closures(job.roots.stop, len(self._trips.roots))
        finally:
            pool.shutdown(cancel_futures=True)
        added = AddedHarm(*total.T)
        money = self._instance.money
        if money is None:
            return added
        loss = money.time * added.loss if money.time > 0 else money.trip * added.cut_off
        return added._replace(loss=loss)
