"""Which closed elements to keep open, as an integer program with a flow for each harmed pair.

A flow needs only the arcs between its first and its last closed element, so it may enter at any
node at its distance in the event, and leave likewise. That drops most of a network.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from clpi_core._model.projects import Projects
from clpi_core._network.network import Network
from clpi_core._support.arrays import SLACK, Floats, Ints, sparse_of
from clpi_core._support.highs import Program

# A route must be this much short of its threshold to count as short of it in the program.
_SHORT = 1e-6
_MOST_FLOWS, _TRUST = 400_000, 1e-7


class Trip(NamedTuple):
    """Pairs with the same ends, whose harm falls once their distance is below `cap`."""

    source: int
    target: int
    cap: float
    demand: float


class _Flow(NamedTuple):
    """Per column: its ends, where -1 is the trip's own; its length; its closure or -1."""

    tails: Ints
    heads: Ints
    lengths: Floats
    closures: Ints


class Reopening:
    """`closures` has each arc's closed element, or -1; `projects` has their costs."""

    def __init__(
        self, network: Network, lengths: Floats, closures: Ints, projects: Projects
    ) -> None:
        self._network, self._closures, self._projects = network, closures, projects
        self._costs = np.append(projects.costs, 0.0)[closures]
        self._lengths = np.where(self._costs <= projects.left(), lengths, np.inf)
        dry, costs = (
            np.where(closures < 0, lengths, np.inf),
            np.where(self._lengths < np.inf, self._costs, np.inf),
        )
        self._graphs = [self._graph(each) for each in (self._lengths, dry, costs)]
        self._trees: dict[tuple[int, bool], list[Floats]] = {}

    def _graph(self, lengths: Floats) -> Any:
        tails, heads, size = self._network.tails, self._network.heads, self._network.node_count
        order = np.argsort(lengths, kind="stable")[: np.isfinite(lengths).sum()]
        arcs = order[np.unique((tails * size + heads)[order], return_index=True)[1]]
        ends = tails[arcs].astype(np.int32), heads[arcs].astype(np.int32)
        # scipy takes a stored zero for an arc of no length.
        return sparse.csr_array((lengths[arcs], ends), (size, size))

    def _from(self, node: int, *, backward: bool = False) -> list[Floats]:
        """Distances with all open and in the event, and the least cost of any route."""
        if (node, backward) not in self._trees:
            self._trees = self._trees if len(self._trees) < 200 else {}
            self._trees[node, backward] = [
                dijkstra(g.T if backward else g, indices=node) for g in self._graphs
            ]
        return self._trees[node, backward]

    def _flow(self, trip: Trip) -> _Flow:
        near, near_dry, dear = self._from(trip.source)
        far, far_dry, dear_on = self._from(trip.target, backward=True)
        tails, heads, lengths, below = (
            self._network.tails,
            self._network.heads,
            self._lengths,
            1 - SLACK,
        )
        is_useful = near[tails] + lengths + far[heads] < trip.cap * below
        is_useful &= near[tails] + lengths < near_dry[heads] * below
        is_useful &= lengths + far[heads] < far_dry[tails] * below
        is_useful &= dear[tails] + self._costs + dear_on[heads] <= self._projects.left()
        arcs = np.flatnonzero(is_useful)
        wet = arcs[self._closures[arcs] >= 0]
        first, last = np.unique(tails[wet]), np.unique(heads[wet])
        first, last = (
            first[(near_dry + far)[first] < trip.cap],
            last[(near + far_dry)[last] < trip.cap],
        )
        ends = np.full(len(first), -1), np.full(len(last), -1)
        return _Flow(
            np.concatenate([tails[arcs], ends[0], last]),
            np.concatenate([heads[arcs], first, ends[1]]),
            np.concatenate([lengths[arcs], near_dry[first], far_dry[last]]),
            np.concatenate([self._closures[arcs], *ends]),
        )

    def _add(self, program: Program, trip: Trip, flow: _Flow, worth: float, is_share: bool) -> None:
        """`worth` is of the whole trip: of bringing it below its cap, or to no length."""
        enters, leaves, size = flow.tails < 0, flow.heads < 0, len(flow.tails)
        shares = flow.lengths / trip.cap
        own = program.add_columns(worth * (shares * (not is_share) - enters), 1.0)
        nodes, at = np.unique(np.append(flow.tails, flow.heads), return_inverse=True)
        wet = np.flatnonzero(flow.closures >= 0)
        closures, which = np.unique(flow.closures[wet], return_inverse=True)

        def add_rows(lower: float, upper: float, height: int, *parts: tuple[Any, Any, Any]) -> None:
            matrix = sparse_of((height, own[-1] + 1), *parts)
            matrix.data[np.abs(matrix.data) <= Program.SMALLEST] = 0.0
            matrix.eliminate_zeros()
            program.add_rows(
                np.full(height, lower), (matrix.indptr, matrix.indices, matrix.data), upper
            )

        add_rows(0.0, 0.0, len(nodes), (at[:size], own, -1), (at[size:], own, 1))
        add_rows(
            0.0,
            np.inf,
            len(closures),
            (np.arange(len(closures)), closures, 1),
            (which, own[wet], -1),
        )
        add_rows(-1.0, np.inf, 1, (0, own[enters], -1))
        if is_share:
            (saved,) = program.add_columns(np.zeros(1), 1.0)
            self._integers.append(saved)
            own = np.append(own, saved)
            add_rows(0.0, 0.0, 1, (0, own[:-1][leaves], 1), (0, own[-1:], -1))
            add_rows(0.0, np.inf, 1, (0, own[-1:], 1 - _SHORT), (0, own[:-1], -shares))

    def solve(
        self, trips: list[Trip], is_share: bool, gap: float, time_left: Callable[[], float]
    ) -> tuple[Ints, float]:
        """The best plan found, and the most harm, summed over demand, that any plan takes away."""
        program, projects, count = Program(), self._projects, len(self._projects.costs)
        is_usable, self._integers = projects.costs <= projects.left(), list(range(count))
        program.add_columns(np.zeros(count), is_usable * 1.0)
        shares = np.where(is_usable, projects.costs, 0.0) / (projects.limit or 1.0)
        paid = np.flatnonzero(shares > 2 * Program.SMALLEST)
        program.add_rows(-np.ones(1), ([0, len(paid)], paid, -shares[paid]))
        worths = [trip.demand * (1.0 if is_share else trip.cap) for trip in trips]
        unit, size, left_out, most = max(worths, default=1.0) / 100, 0, 0.0, sum(worths)
        began, modelled = time_left(), 0.0
        for worth, trip in sorted(zip(worths, trips, strict=True), reverse=True):
            if size > _MOST_FLOWS or time_left() < 0.7 * began:
                left_out += worth
            elif ((flow := self._flow(trip)).tails < 0).any() and (flow.heads < 0).any():
                self._add(program, trip, flow, worth / unit, is_share)
                size, modelled = size + len(flow.tails), modelled + worth
        found = program.search(np.array(self._integers), time_left, gap=gap)
        plan = np.flatnonzero(program.values[:count] > 0.5) if found else np.empty(0, int)
        return plan, min(left_out - program.bound * unit * (1 + _TRUST) + SLACK * modelled, most)
