"""The pairs' distances and routes on the user's own graph, for all that evaluates an event.

The checker has searches of its own, so that it does not repeat a fault of these.
"""

from __future__ import annotations

import functools
import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from clpi_core._model.event import Event
from clpi_core._model.instance import Instance, PairDistances
from clpi_core._network.detours import detours
from clpi_core._network.dijkstra import (
    Adjacency,
    Tree,
    adjacency,
)
from clpi_core._network.network import is_worth_turning
from clpi_core._network.trees import Buffers, Roads, grow_to_ends, new_buffers
from clpi_core._support.arrays import Floats, Ints, frozen, frozen_ints
from clpi_core._support.grouping import group_by
from clpi_core._support.machine import core_count

# Below this many searches times arcs, starting threads costs more than it saves.
_WORTH_THREADS = 500_000


class ShortestRoutes:
    """Searches one network and its pairs, under whatever weights its elements are given."""

    def __init__(self, instance: Instance, threads: int | None = None) -> None:
        instance.weights.require_base()
        self._instance = instance
        self._threads = threads or core_count()
        self._node_count = len(instance.no_through)
        self._tails, self._heads, self._edges, self._fixed_lengths = instance.arcs()

    @functools.cached_property
    def _leaving(self) -> Adjacency:
        return adjacency(self._tails, self._heads, self._node_count)

    @functools.cached_property
    def _entering(self) -> Adjacency:
        return adjacency(self._heads, self._tails, self._node_count)

    def _roads(self, weights: Floats, *, backward: bool = False) -> Roads:
        """Where nodes have the weights, an arc carries that of the node that it leads to."""
        leaving = self._entering if backward else self._leaving
        lengths = self._fixed_lengths[leaving.arcs]
        if self._instance.elements.are_nodes:
            lengths += weights[leaving.ends]
            start_lengths = weights
        else:
            lengths += weights[self._edges[leaving.arcs]]
            start_lengths = np.zeros(self._node_count)
        no_through = frozen(self._instance.no_through)
        return Roads(leaving, lengths, no_through, frozen(start_lengths))

    def _roads_from_zero(self, weights: Floats, *, backward: bool = False) -> Roads:
        """For a search from one node, whose own weight is added afterwards or not at all."""
        roads = self._roads(weights, backward=backward)
        return roads._replace(start_lengths=frozen(np.zeros(self._node_count)))

    def _buffers(self) -> Buffers:
        return new_buffers(self._node_count, len(self._tails))

    def during(self, event: Event) -> ShortestRoutes:
        """The searches to give an event's weights to."""
        slowed = event.with_fixed_lengths(self._instance)
        return self if slowed is self._instance else ShortestRoutes(slowed, self._threads)

    def after(self, event: Event) -> PairDistances:
        return self.during(event).with_ends(event.weights(self._instance))

    def distances(self, weights: Floats) -> Floats:
        """Each pair's distance. It is infinite where there is no route."""
        return self.with_ends(weights).lengths

    def with_ends(self, weights: Floats) -> PairDistances:
        """Each pair's distance, and the members of its sets that are nearest."""
        if np.array_equal(weights, self._instance.weights.base):
            return PairDistances._make(each.copy() for each in self._today)
        return self._searched(weights)

    @functools.cached_property
    def _today(self) -> PairDistances:
        return self._searched(self._instance.weights.base)

    def _searched(self, weights: Floats) -> PairDistances:
        instance = self._instance
        lengths = np.empty(len(instance.sources))
        found = PairDistances(lengths, instance.sources.copy(), instance.targets.copy())
        from_any, to_any = instance.is_any()
        self._between_nodes(weights, np.flatnonzero(~from_any & ~to_any), found)
        pairs = np.flatnonzero(to_any & ~from_any)
        if len(pairs):
            roads = self._roads(weights, backward=True)
            nearest = self._from_set(roads, instance.any_target, instance.sources[pairs])
            found.lengths[pairs], found.targets[pairs] = nearest
        pairs = np.flatnonzero(from_any & ~to_any)
        if len(pairs):
            roads = self._roads(weights)
            nearest = self._from_set(roads, instance.any_source, instance.targets[pairs])
            found.lengths[pairs], found.sources[pairs] = nearest
        for pair in np.flatnonzero(from_any & to_any).tolist():
            self._between_sets(weights, pair, found)
        return found

    def _between_nodes(self, weights: Floats, pairs: Ints, found: PairDistances) -> None:
        if not len(pairs):
            return
        roots, ends = found.sources[pairs], found.targets[pairs]
        backward = is_worth_turning(roots, ends)
        if backward:
            roots, ends = ends, roots
        roads = self._roads_from_zero(weights, backward=backward)
        starts, members = group_by(roots, self._node_count)
        is_over = threading.Event()

        def search_from_each(own_roots: Sequence[int]) -> None:
            buffers = self._buffers()
            for root in own_roots:
                if is_over.is_set():
                    return
                own = members[starts[root] : starts[root + 1]]
                grow_to_ends(roads, buffers, frozen_ints([root]), frozen_ints(ends[own]))
                found.lengths[pairs[own]] = buffers.tree.distance[ends[own]]

        used = np.flatnonzero(np.diff(starts)).tolist()
        threads = min(self._threads, len(used))
        if threads <= 1 or len(used) * len(self._tails) <= _WORTH_THREADS:
            search_from_each(used)
        else:
            with ThreadPoolExecutor(threads) as pool:
                try:
                    list(pool.map(search_from_each, [used[at::threads] for at in range(threads)]))
                finally:  # After Ctrl-C the threads must not go on.
                    is_over.set()
        if self._instance.elements.are_nodes:
            found.lengths[pairs] += weights[roots]

    def _from_set(self, roads: Roads, is_member: Any, ends: Ints) -> tuple[Floats, Ints]:
        """Each end's distance from the nearest member, and that member or -1."""
        buffers = self._buffers()
        grow_to_ends(roads, buffers, frozen_ints(np.flatnonzero(is_member)), frozen_ints(ends))
        lengths = buffers.tree.distance[ends]
        return lengths, np.where(lengths < math.inf, buffers.root[ends], -1)

    def _between_sets(self, weights: Floats, pair: int, found: PairDistances) -> None:
        instance = self._instance
        targets = instance.sides(pair)[1]
        targets = targets[targets // len(instance.own_graph.labels) == instance.metric_of(pair)]
        lengths, sources = self._from_set(self._roads(weights), instance.any_source, targets)
        nearest = lengths.argmin()
        found.lengths[pair] = lengths[nearest]
        found.sources[pair] = sources[nearest]
        found.targets[pair] = targets[nearest] if sources[nearest] >= 0 else -1

    def routes(self, weights: Floats, pairs: Sequence[int]) -> list[list[int]]:
        """The edges of each of these pairs' shortest route; none where it has no route."""
        sources, targets = self._instance.sources, self._instance.targets
        if self._instance.has_sets:
            _, sources, targets = self.with_ends(weights)
        ends = [(int(sources[pair]), int(targets[pair])) for pair in pairs]
        return [route or [] for route in self.routes_between(weights, ends)]

    def routes_between(
        self, weights: Floats, ends: Sequence[tuple[int, int]]
    ) -> list[list[int] | None]:
        """The edges of the shortest route for each (source, target); None where there is none."""
        roads = self._roads_from_zero(weights)
        buffers = self._buffers()
        routes: list[list[int] | None] = []
        for source, target in ends:
            if source < 0 or target < 0:
                routes.append(None)
                continue
            grow_to_ends(roads, buffers, frozen_ints([source]), frozen_ints([target]))
            routes.append(self._route_to(buffers.tree, target))
        return routes

    def _route_to(self, tree: Tree, node: int) -> list[int] | None:
        if tree.distance[node] == math.inf:
            return None
        edges = []
        while tree.via[node] >= 0:
            edges.append(int(self._edges[tree.via[node]]))
            node = self._tails[tree.via[node]]
        return edges[::-1]

    def nodes_along(self, source: int, edges: Sequence[int]) -> list[int]:
        """The nodes of a route that starts at `source`."""
        graph = self._instance.graph
        nodes = [source]
        for edge in edges:
            nodes.append(int(graph.tails[edge] + graph.heads[edge]) - nodes[-1])
        return nodes

    def detours(self, weights: Floats, edges: Ints, raise_if_stopped: Callable[[], None]) -> Floats:
        """The shortest other way from each edge's tail to its head; infinite if there is none."""
        lengths = self._fixed_lengths + weights[self._edges]
        no_through = self._instance.no_through
        found = detours(
            self._tails, self._heads, lengths, no_through, self._threads, raise_if_stopped
        )
        # An edge's own arc comes first among the arcs, at the edge's number.
        return found[edges]
