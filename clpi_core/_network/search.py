"""What a CPL oracle searches: the network cut down to the arcs that can matter."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import TypeVar

import numpy as np
import rustworkx as rx

from clpi_core._graph.export import rustworkx_of
from clpi_core._network.gains.gains import Gains
from clpi_core._network.network import Network
from clpi_core._network.paths import Routes
from clpi_core._network.regions import (
    Arcs,
    Region,
    SearchThreads,
    Workspace,
    arcs_of,
    search_from,
    whole_network,
)
from clpi_core._support.arrays import SLACK, Floats, Ints, frozen, frozen_floats
from clpi_core._support.jit import deferred_kernel

_Outcome = TypeVar("_Outcome")

# Each stage is stricter than the one that judges it, so that rounding cannot fail a good answer.
SEARCH_SLACK = SLACK / 2
BLOCKING_SLACK = SLACK / 4


@deferred_kernel
def _routes_to(via: Ints, tails: Ints, ends: Ints) -> tuple[Ints, Ints]:
    starts = np.zeros(len(ends) + 1, np.int64)
    for at in range(len(ends)):
        node = ends[at]
        starts[at + 1] = starts[at]
        while via[node] >= 0:
            node = tails[via[node]]
            starts[at + 1] = starts[at + 1] + 1
    arcs = np.empty(starts[-1], np.int64)
    for at in range(len(ends)):
        node = ends[at]
        for entry in range(starts[at + 1] - 1, starts[at] - 1, -1):
            arcs[entry] = via[node]
            node = tails[via[node]]
    return starts, arcs


class Search:
    """Bounded shortest paths over the arcs that some pair can use while it is below its goal.

    Nodes, arcs and elements are numbered afresh; pairs keep their positions. Where many sources
    share a target, every arc and pair is turned round, so that one search serves them all.

    Attributes
    ----------
    network
        The arcs. Their fixed lengths include the elements' weights at no budget.
    gains
        The elements' gains.
    thresholds
        Each pair's threshold.
    cutoffs
        A route is violated while it is shorter than its pair's cutoff: threshold - epsilon, less
        the slack for rounding. It is 0 for a pair that needs no budget.
    graph
        The same network for rustworkx.
    arcs, regions
        The same network, and each source's part of it, for the functions in `clpi_core.kernels`.
    """

    def __init__(
        self,
        network: Network,
        gains: Gains,
        thresholds: Floats,
        cutoffs: Floats,
        regions: list[Region],
        pool: Executor | None = None,
        thread_count: int = 1,
    ) -> None:
        self.network = network
        self.gains = gains
        self.regions = regions
        self.thresholds = thresholds
        self.cutoffs = cutoffs
        self.arcs = arcs_of(network, cutoffs)
        self._threads = SearchThreads(self.arcs, pool, thread_count)

    def lengths(self, gain: Floats) -> Floats:
        """Each arc's length when the elements have these gains: ``gains.gain(budget)``."""
        if np.shape(gain) != (len(self.gains),):
            raise ValueError(f"expected {len(self.gains)} gains, got shape {np.shape(gain)}")
        return frozen(self.network.fixed_lengths + np.append(gain, 0.0)[self.network.elements])

    @functools.cached_property
    def graph(self) -> rx.PyDiGraph:
        """The network as a rustworkx graph, built on first use.

        Its nodes and edges have the numbers of the network's nodes and arcs. Each edge holds its
        length, at no budget until `set_lengths`, so rustworkx's functions take ``weight_fn=float``.
        """
        network = self.network
        nodes = range(self.network.node_count)
        return rustworkx_of(
            nodes, network.tails, network.heads, network.fixed_lengths, directed=True
        )

    def set_lengths(self, lengths: Floats) -> None:
        """Give the edges of `graph` these lengths, such as ``lengths(gains.gain(budget))``."""
        lengths = self._checked(lengths)
        if self.graph.num_edges() != len(lengths):
            raise ValueError(
                "edges were added to or removed from search.graph; change a copy of it"
            )
        for arc, length in enumerate(lengths.tolist()):
            self.graph.update_edge_by_index(arc, length)

    def routes_along(self, paths: Iterable[tuple[int, Sequence[int]]]) -> Routes:
        """Routes from (pair, nodes of `graph`). Of parallel edges, each takes the shortest."""
        graph = self.graph
        starts, leaving, heads = self.arcs.leaving

        def arc(tail: int, head: int) -> int:
            arcs = []
            if 0 <= tail < len(starts) - 1:
                out = slice(starts[tail], starts[tail + 1])
                arcs = leaving[out][heads[out] == head].tolist()
            if not arcs:
                raise ValueError(f"search.graph has no edge from node {tail} to node {head}")
            return min(arcs, key=graph.get_edge_data_by_index)

        return Routes.of(
            (pair, [arc(*hop) for hop in itertools.pairwise(nodes)]) for pair, nodes in paths
        )

    def map(self, job: Callable[[Region, Workspace], _Outcome]) -> list[_Outcome]:
        """Run a job per region on all threads. The outcomes are in the regions' order."""
        return self._threads.map(job, self.regions)

    def _checked(self, lengths: Floats) -> Floats:
        lengths = frozen_floats(lengths)
        if lengths.shape != self.network.tails.shape or not (lengths >= 0).all():
            raise ValueError(f"expected {len(self.network.tails)} arc lengths of 0 or more")
        return lengths

    def shortest_routes(self, lengths: Floats) -> Routes:
        """The shortest route of every pair that is violated under these arc lengths."""
        lengths = self._checked(lengths)

        def violated(region: Region, space: Workspace) -> Routes:
            search_from(self.arcs, lengths, region, 0.0, space)
            return self.tree_routes(space, self.violated_pairs(region, space))

        return Routes.join(self.map(violated))

    def workspace(self) -> Workspace:
        """The buffers for a search outside `map`."""
        return self._threads.workspace()

    def violated_pairs(self, region: Region, space: Workspace) -> Ints:
        """Those of the region's pairs that `search_from` has just found to be violated."""
        distances = space.forward.distance[self.network.targets[region.pairs]]
        return region.pairs[distances < self.cutoffs[region.pairs]]

    def tree_routes(self, space: Workspace, pairs: Ints) -> Routes:
        """The shortest routes that `search_from` has just found for these pairs."""
        ends = self.network.targets[pairs]
        return Routes(pairs, *_routes_to(space.forward.via, self.network.tails, ends))

    def tree(
        self, lengths: Floats, root: int, radius: float = np.inf, *, backward: bool = False
    ) -> tuple[Floats, Ints]:
        """Each node's distance from `root` (or to it, if `backward`) and its arc in that tree.

        Nodes that are not nearer than `radius` get infinity. Those and the root get arc -1.
        """
        arcs: Arcs = self.arcs._replace(leaving=self.arcs.entering) if backward else self.arcs
        space = self.workspace()._replace(toll=np.zeros(self.network.node_count))
        region = whole_network(range(self.network.node_count)[root])
        search_from(arcs, self._checked(lengths), region, float(radius), space)
        distance = space.forward.distance.copy()
        return distance, np.where(np.isfinite(distance), space.forward.via, -1)
