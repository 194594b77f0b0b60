"""Which closed elements to keep open for the least share: an integer program, with a flow per pair.

A flow needs only the arcs between its first and its last closed element, so it may enter at any
node at its distance in the event, and leave likewise. That drops most of a network.
"""

from __future__ import annotations

import collections
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import SLACK, ClosureRequest, Program
from clpi_plugins._support.sparse import sparse_of

# A route must be this much short of its threshold to count as short of it in the program.
_SHORT = 1e-6
_MOST_FLOWS = 100_000
_MOST_TREES = 200
# HiGHS's word on a bound is good to this share of it.
_TRUST = 1e-7


class _Trip(NamedTuple):
    """Pairs with the same ends, which are saved once their distance is below `cap`."""

    source: int
    target: int
    cap: float
    demand: float


class _Flow(NamedTuple):
    """Per column: its ends, where -1 is the trip's own; its length; and its project or -1."""

    tails: Ints
    heads: Ints
    lengths: Floats
    projects: Ints


class _Tree(NamedTuple):
    """From or to one node: the distances with all built and in the event, and the least cost."""

    built: Floats
    in_event: Floats
    cost: Floats


class ReopeningProgram:
    """Its first columns say which projects are built."""

    def __init__(self, request: ClosureRequest) -> None:
        self._request = request
        self._network = request.network
        self._projects = request.projects
        self._arc_costs = np.append(request.projects.costs, 0.0)[request.arc_projects]
        self._lengths = np.where(self._arc_costs <= self._projects.left(), request.lengths, np.inf)
        in_event = np.where(request.arc_projects < 0, request.lengths, np.inf)
        costs = np.where(self._lengths < np.inf, self._arc_costs, np.inf)
        self._graphs = [self._graph(each) for each in (self._lengths, in_event, costs)]
        self._trees: dict[tuple[int, bool], _Tree] = {}
        self._integers: list[int] = []

    def _graph(self, lengths: Floats) -> Any:
        """For scipy, with the shortest of any parallel arcs."""
        tails, heads = self._network.tails, self._network.heads
        size = self._network.node_count
        order = np.argsort(lengths, kind="stable")[: np.isfinite(lengths).sum()]
        arcs = order[np.unique((tails * size + heads)[order], return_index=True)[1]]
        ends = tails[arcs].astype(np.int32), heads[arcs].astype(np.int32)
        # scipy takes a stored zero for an arc of no length.
        return sparse.csr_array((lengths[arcs], ends), (size, size))

    def _tree(self, node: int, *, backward: bool = False) -> _Tree:
        if (node, backward) not in self._trees:
            if len(self._trees) >= _MOST_TREES:
                self._trees.clear()
            graphs = [graph.T if backward else graph for graph in self._graphs]
            self._trees[node, backward] = _Tree._make(dijkstra(g, indices=node) for g in graphs)
        return self._trees[node, backward]

    def _flow(self, trip: _Trip) -> _Flow:
        """The arcs of those routes that beat the event's, within the cap and the limit."""
        near = self._tree(trip.source)
        far = self._tree(trip.target, backward=True)
        tails, heads = self._network.tails, self._network.heads
        arc_projects = self._request.arc_projects
        lengths = self._lengths
        below = 1 - SLACK
        is_useful = near.built[tails] + lengths + far.built[heads] < trip.cap * below
        is_useful &= near.built[tails] + lengths < near.in_event[heads] * below
        is_useful &= lengths + far.built[heads] < far.in_event[tails] * below
        is_useful &= near.cost[tails] + self._arc_costs + far.cost[heads] <= self._projects.left()
        arcs = np.flatnonzero(is_useful)
        closed = arcs[arc_projects[arcs] >= 0]
        entries = np.unique(tails[closed])
        entries = entries[(near.in_event + far.built)[entries] < trip.cap]
        exits = np.unique(heads[closed])
        exits = exits[(near.built + far.in_event)[exits] < trip.cap]
        at_source = np.full(len(entries), -1)
        at_target = np.full(len(exits), -1)
        return _Flow(
            tails=np.concatenate([tails[arcs], at_source, exits]),
            heads=np.concatenate([heads[arcs], entries, at_target]),
            lengths=np.concatenate([lengths[arcs], near.in_event[entries], far.in_event[exits]]),
            projects=np.concatenate([arc_projects[arcs], at_source, at_target]),
        )

    def _add(self, program: Program, trip: _Trip, flow: _Flow, worth: float) -> None:
        """Add a trip's flow. `worth` is that of bringing it below its cap."""
        enters = flow.tails < 0
        leaves = flow.heads < 0
        shares = flow.lengths / trip.cap
        columns = program.add_columns(np.where(enters, -worth, 0.0), 1.0)
        is_saved = program.add_columns(np.zeros(1), 1.0)
        self._integers.append(is_saved[0])
        width = is_saved[0] + 1

        def add_rows(lower: float, upper: float, height: int, *parts: tuple[Any, Any, Any]) -> None:
            matrix = sparse_of((height, width), *parts)
            matrix.data[np.abs(matrix.data) <= Program.SMALLEST] = 0.0
            matrix.eliminate_zeros()
            entries = matrix.indptr, matrix.indices, matrix.data
            program.add_rows(np.full(height, lower), entries, upper)

        # What enters a node leaves it.
        nodes, ends = np.unique(np.append(flow.tails, flow.heads), return_inverse=True)
        tails, heads = np.split(ends, 2)
        add_rows(0.0, 0.0, len(nodes), (tails, columns, -1), (heads, columns, 1))
        # A closed arc carries no more than is built of its project.
        closed = np.flatnonzero(flow.projects >= 0)
        projects, rows = np.unique(flow.projects[closed], return_inverse=True)
        built = np.arange(len(projects)), projects, 1
        add_rows(0.0, np.inf, len(projects), built, (rows, columns[closed], -1))
        # The trip is made once at most.
        add_rows(-1.0, np.inf, 1, (0, columns[enters], -1))
        # It counts only if all of it is short of its threshold.
        add_rows(0.0, 0.0, 1, (0, columns[leaves], 1), (0, is_saved, -1))
        add_rows(0.0, np.inf, 1, (0, is_saved, 1 - _SHORT), (0, columns, -shares))

    def _trips(self, pairs: Ints) -> list[_Trip]:
        network = self._network
        demands: dict[tuple[int, int, float], float] = collections.defaultdict(float)
        for pair in pairs.tolist():
            ends = int(network.sources[pair]), int(network.targets[pair])
            demands[*ends, self._request.thresholds[pair]] += self._request.demand[pair]
        return [_Trip(*key, demand) for key, demand in demands.items()]

    def _new_program(self) -> Program:
        """With the projects, and their limit."""
        projects = self._projects
        program = Program()
        is_usable = projects.costs <= projects.left()
        program.add_columns(np.zeros(len(projects)), is_usable.astype(float))
        self._integers = list(range(len(projects)))
        shares = np.where(is_usable, projects.costs, 0.0) / (projects.limit or 1.0)
        paid = np.flatnonzero(shares > 2 * Program.SMALLEST)
        program.add_rows(-np.ones(1), ([0, len(paid)], paid, -shares[paid]))
        return program

    def solve(
        self, pairs: Ints, gap: float, time_left: Callable[[], float]
    ) -> tuple[Ints, float] | None:
        """The best plan found for these pairs, and the most of their demand that any plan saves.

        None if the program would be too large, or there is no time to write it.
        """
        program = self._new_program()
        trips = self._trips(pairs)
        unit = max(trip.demand for trip in trips) / 100
        size = 0
        for trip in trips:
            if size > _MOST_FLOWS or time_left() <= 0:
                return None
            flow = self._flow(trip)
            if (flow.tails < 0).any() and (flow.heads < 0).any():
                self._add(program, trip, flow, trip.demand / unit)
                size += len(flow.tails)
        plan = np.empty(0, int)
        if program.search(np.array(self._integers), time_left, gap=gap):
            plan = np.flatnonzero(program.values[: len(self._projects)] > 0.5)
        total = sum(trip.demand for trip in trips)
        return plan, min(SLACK * total - program.bound * unit * (1 + _TRUST), total)
