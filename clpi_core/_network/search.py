"""What a CPL oracle searches: the network cut down to the arcs that can matter."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from typing import TypeVar

import numpy as np

from clpi_core._model.problem import Problem
from clpi_core._network.dijkstra import Tree
from clpi_core._network.gains import GainsBuilder
from clpi_core._network.network import Network
from clpi_core._network.paths import Routes
from clpi_core._network.regions import (
    Arcs,
    Crew,
    Region,
    Workspace,
    arcs_of,
    find_regions,
    search_from,
    whole_network,
)
from clpi_core._support.arrays import SLACK, Flags, Floats, Ints, frozen, frozen_floats, row_sums

_Outcome = TypeVar("_Outcome")

# Each stage is stricter than the one that judges it, so that rounding cannot fail a good answer.
SEARCH_SLACK = SLACK / 2
BLOCKING_SLACK = SLACK / 4


class Adapted:
    """An adapter's network with what every solve on it shares, whatever the thresholds."""

    def __init__(self, problem: Problem, network: Network) -> None:
        self.network = network
        base = np.append(problem._weights.base, 0.0)
        lengths = network.fixed_lengths + base[network.elements]
        self.arcs = arcs_of(network, np.zeros(len(network.sources)))
        lengths[_dead_ends(network, self.arcs)[network.heads]] = np.inf
        self.lengths = frozen(lengths)


def _dead_ends(network: Network, arcs: Arcs) -> Flags:
    """Nodes from which a simple route cannot go on: there is no way out but the way in."""
    ways_out, ways_in = np.diff(arcs.leaving.starts), np.diff(arcs.entering.starts)
    is_dead, single = ways_out == 0, np.flatnonzero((ways_out == 1) & (ways_in == 1))
    onward, back = (side.ends[side.starts[single]] for side in (arcs.leaving, arcs.entering))
    is_dead[single] = onward == back
    is_dead[network.targets] = False
    return is_dead


def _positions(kept: Ints, count: int) -> Ints:
    """Where each of `count` things stands among the kept ones, or -1. So does -1 itself."""
    position = np.full(count + 1, -1)
    position[kept] = np.arange(len(kept))
    return position


def _distinct(values: Ints, count: int) -> Ints:
    present = np.zeros(count + 1, bool)
    present[values] = True
    return np.flatnonzero(present[:count])


class Search:
    """Bounded shortest paths over the arcs that some pair can use while it is below its goal.

    Nodes, arcs and elements are numbered afresh; pairs keep their positions.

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
    arcs, regions
        The same network, and each source's part of it, for the functions in `clpi_core.kernels`.
    """

    def __init__(
        self,
        problem: Problem,
        adapted: Adapted,
        before: Floats,
        pool: Executor | None,
        threads: int,
    ) -> None:
        self.thresholds = frozen(problem._thresholds(before))
        goals = self.thresholds - problem.epsilon
        is_short = before < goals * (1 - SEARCH_SLACK)
        self.cutoffs = frozen(np.where(is_short, goals * (1 - SEARCH_SLACK), 0.0))
        whole, arcs = adapted.network, adapted.arcs._replace(cutoffs=self.cutoffs)
        regions, used = find_regions(
            arcs,
            adapted.lengths,
            whole.sources,
            np.flatnonzero(is_short),
            Crew(arcs, pool, threads),
        )
        kept = np.flatnonzero(used)
        self._kept_arcs = kept[np.argsort(whole.tails[kept], kind="stable")]
        self._whole = whole
        need = float((goals[is_short] - before[is_short]).max(initial=0.0))
        self._choose_elements(problem, need)
        self._renumber(adapted, regions)
        self.arcs = arcs_of(self.network, self.cutoffs)
        self._crew = Crew(self.arcs, pool, threads)

    def _choose_elements(self, problem: Problem, need: float) -> None:
        weights = problem._weights
        elements = _distinct(self._whole.elements[self._kept_arcs], len(weights.base))
        elements = elements[weights.limit[elements] > 0]
        self._builder = GainsBuilder(weights, elements, need)
        can_gain = self._builder.gains.ceiling > 0
        self._builder.keep(can_gain)
        self._elements, self.gains = elements[can_gain], self._builder.gains
        self._element_position = _positions(self._elements, len(weights.base))

    def _renumber(self, adapted: Adapted, regions: list[Region]) -> None:
        whole, kept = self._whole, self._kept_arcs
        mentioned = [whole.tails[kept], whole.heads[kept], whole.sources, whole.targets]
        nodes = _distinct(np.concatenate(mentioned), whole.node_count)
        node = _positions(nodes, whole.node_count)
        self.network = Network(
            node_count=len(nodes),
            tails=node[whole.tails[kept]],
            heads=node[whole.heads[kept]],
            fixed_lengths=adapted.lengths[kept],
            elements=self._element_position[whole.elements[kept]],
            edges=whole.edges[kept],
            sources=node[whole.sources],
            targets=node[whole.targets],
        )
        self.regions = []
        for source, pairs, members, tolls in regions:
            stays = node[members] >= 0
            members, tolls = frozen(node[members[stays]]), frozen(tolls[stays])
            self.regions.append(Region(int(node[source]), pairs, members, tolls))

    def lengths(self, gain: Floats) -> Floats:
        """Each arc's length when the elements have these gains: ``gains.gain(budget)``."""
        if np.shape(gain) != (len(self.gains),):
            raise ValueError(f"expected {len(self.gains)} gains, got shape {np.shape(gain)}")
        return frozen(self.network.fixed_lengths + np.append(gain, 0.0)[self.network.elements])

    def map(self, job: Callable[[Region, Workspace], _Outcome]) -> list[_Outcome]:
        """Run a job per region on all threads. The outcomes are in the regions' order."""
        return self._crew.map(job, self.regions)

    def _checked(self, lengths: Floats) -> Floats:
        lengths = frozen_floats(lengths)
        if lengths.shape != self.network.tails.shape or not (lengths >= 0).all():
            raise ValueError(f"expected {len(self.network.tails)} arc lengths of 0 or more")
        return lengths

    def shortest_routes(self, lengths: Floats) -> Routes:
        """The shortest route of every pair that is violated under these arc lengths."""
        lengths = self._checked(lengths)

        def violated(region: Region, space: Workspace) -> list[tuple[int, list[int]]]:
            search_from(self.arcs, lengths, region, 0.0, space)
            ends = self.network.targets[region.pairs]
            pairs = region.pairs[space.forward.distance[ends] < self.cutoffs[region.pairs]]
            return [(pair, self._route_to(space.forward, pair)) for pair in pairs.tolist()]

        return Routes.of(route for routes in self.map(violated) for route in routes)

    def _route_to(self, tree: Tree, pair: int) -> list[int]:
        route, node = [], self.network.targets[pair]
        while (arc := tree.via[node]) >= 0:
            route.append(arc)
            node = self.network.tails[arc]
        return route[::-1]

    def tree(
        self, lengths: Floats, root: int, radius: float = np.inf, *, backward: bool = False
    ) -> tuple[Floats, Ints]:
        """Each node's distance from `root` (or to it, if `backward`) and its arc in that tree.

        Nodes that are not nearer than `radius` get infinity. Those and the root get arc -1.
        """
        arcs: Arcs = self.arcs._replace(leaving=self.arcs.entering) if backward else self.arcs
        space = self._crew.workspace()._replace(toll=np.zeros(self.network.node_count))
        region = whole_network(range(self.network.node_count)[root])
        search_from(arcs, self._checked(lengths), region, float(radius), space)
        distance = space.forward.distance.copy()
        return distance, np.where(np.isfinite(distance), space.forward.via, -1)

    def _to_whole(self, routes: Routes) -> Routes:
        return Routes(routes.pairs, routes.starts, self._kept_arcs[routes.arcs])

    def _from_whole(self, routes: Routes) -> Routes:
        """Those routes of the whole network that are violated at no budget here."""
        arcs = _positions(self._kept_arcs, len(self._whole.tails))[routes.arcs]
        lengths = row_sums(routes.starts, np.append(self.network.fixed_lengths, np.inf)[arcs])
        violated = np.flatnonzero(lengths < self.cutoffs[routes.pairs])
        return Routes(routes.pairs, routes.starts, arcs).take(violated)
