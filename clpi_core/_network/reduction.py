"""Cutting an adapter's network down to the arcs and elements that can matter, and the way back."""

from __future__ import annotations

from concurrent.futures import Executor

import numpy as np

from clpi_core._model.goal import Goal
from clpi_core._model.instance import Instance
from clpi_core._network.dead_ends import arcs_in_dead_ends
from clpi_core._network.gains.budget_space import BudgetSpace, LeverSpace
from clpi_core._network.gains.gains import GainsBuilder
from clpi_core._network.gains.levers import Levers
from clpi_core._network.gains.sampling import Needs
from clpi_core._network.network import Network, is_worth_turning, turned
from clpi_core._network.paths import Routes
from clpi_core._network.regions import Arcs, Region, SearchThreads, arcs_of, find_regions
from clpi_core._network.search import SEARCH_SLACK, Search
from clpi_core._network.sets import joined_at_sets
from clpi_core._support.arrays import Floats, Ints, frozen, row_of_entry, row_sums


class AdaptedNetwork:
    """An adapter's network with what every solve on it shares, whatever the thresholds."""

    def __init__(self, instance: Instance, network: Network) -> None:
        """`network` is the adapter's, for the instance's `MemberPairs`."""
        network, self.first_members = joined_at_sets(network, instance)
        self.network = network
        base = np.append(instance.weights.base, 0.0)
        lengths = network.fixed_lengths + base[network.elements]
        self.arcs = arcs_of(network, np.zeros(len(network.sources)))
        lengths[arcs_in_dead_ends(network, self.arcs)] = np.inf
        self.lengths = frozen(lengths)


def _positions(kept: Ints, count: int) -> Ints:
    """The position of each of `count` things among the kept ones, or -1 if it is not kept.

    There is one more entry, so that the index -1 also gives -1.
    """
    position = np.full(count + 1, -1)
    position[kept] = np.arange(len(kept))
    return position


def _distinct(values: Ints, count: int) -> Ints:
    present = np.zeros(count + 1, bool)
    present[values] = True
    return np.flatnonzero(present[:count])


def _cutoffs(before: Floats, goals: Floats) -> Floats:
    cutoffs = goals * (1 - SEARCH_SLACK)
    return frozen(np.where(before < cutoffs, cutoffs, 0.0))


class Reduction:
    """One solve's part of the network. No route below its pair's goal is lost from it.

    Attributes
    ----------
    search
        That part, numbered afresh, as the oracles get it. Searches go from its sources, so it is
        turned round where many share a target.
    elements
        The problem's element behind each element of `search`.
    space
        What a budget is over. Levers that each act on one element alone make a plain problem, in
        which strength is the inverse of resistance.
    takers
        The problem's lever, or else its element, behind each entry of a budget.
    failures
        For each of the problem's elements whose function overflows or is undefined short of what
        the pairs need, the budget at which it does. Its gain ends there.
    """

    def __init__(
        self,
        instance: Instance,
        adapted: AdaptedNetwork,
        before: Floats,
        pool: Executor | None,
        thread_count: int,
    ) -> None:
        self._whole = adapted.network
        arcs = adapted.arcs
        self._is_turned = is_worth_turning(self._whole.sources, self._whole.targets)
        if self._is_turned:
            self._whole = turned(self._whole)
            arcs = Arcs(
                tails=arcs.heads,
                heads=arcs.tails,
                leaving=arcs.entering,
                entering=arcs.leaving,
                targets=self._whole.targets,
                cutoffs=arcs.cutoffs,
            )
        goals = instance.goal.required(before)
        self._first_members = adapted.first_members
        self._before = before
        self._pool = pool
        self._thread_count = thread_count
        cutoffs = _cutoffs(before, goals)
        is_short = cutoffs > 0
        arcs = arcs._replace(cutoffs=cutoffs)
        threads = SearchThreads(arcs, pool, thread_count)
        regions, used = find_regions(
            arcs, adapted.lengths, self._whole.sources, np.flatnonzero(is_short), threads
        )
        kept = np.flatnonzero(used)
        self._kept_arcs = kept[np.argsort(self._whole.tails[kept], kind="stable")]
        self._choose_elements(instance, goals[is_short] - before[is_short])
        network, regions = self._renumbered(adapted, regions, len(instance.elements))
        thresholds = frozen(instance.goal.thresholds(before))
        self.search = Search(
            network, self._builder.gains, thresholds, cutoffs, regions, pool, thread_count
        )

    def _choose_elements(self, instance: Instance, deficits: Floats) -> None:
        weights = instance.weights
        table = instance.levers
        is_plain = table is None or table.is_one_to_one()
        if table is not None and is_plain:
            levered = np.flatnonzero(table.strongest())
            weights = weights.hardened(levered, 1 / table.strongest()[levered])
        elements = _distinct(self._whole.elements[self._kept_arcs], len(weights.base))
        elements = elements[weights.limit[elements] > 0]
        most = float(deficits.max(initial=0.0))
        self._builder = GainsBuilder(weights, elements, Needs(deficits.min(initial=most), most))
        self.failures = self._builder.failures
        can_gain = self._builder.gains.ceiling > 0
        self._builder.keep(can_gain)
        self.elements = elements[can_gain]
        self.takers = self.elements
        self.space = BudgetSpace(self._builder.gains)
        #: What each element's felt budget costs, where levers were made a plain problem.
        self.prices: Floats | None = None
        if table is not None:
            strengths = table.strengths[self.elements]
            if is_plain:
                self.takers = strengths.indices.astype(int)
                self.prices = 1 / strengths.data
            else:
                self.takers = np.unique(strengths.indices).astype(int)
                self.space = LeverSpace(self._builder.gains, Levers(strengths[:, self.takers]))

    def _renumbered(
        self, adapted: AdaptedNetwork, regions: list[Region], element_count: int
    ) -> tuple[Network, list[Region]]:
        whole = self._whole
        kept = self._kept_arcs
        mentioned = [whole.tails[kept], whole.heads[kept], whole.sources, whole.targets]
        nodes = _distinct(np.concatenate(mentioned), whole.node_count)
        node = _positions(nodes, whole.node_count)
        network = Network(
            node_count=len(nodes),
            tails=node[whole.tails[kept]],
            heads=node[whole.heads[kept]],
            fixed_lengths=adapted.lengths[kept],
            elements=_positions(self.elements, element_count)[whole.elements[kept]],
            edges=whole.edges[kept],
            sources=node[whole.sources],
            targets=node[whole.targets],
        )
        for at, (source, pairs, members, tolls) in enumerate(regions):
            stays = node[members] >= 0
            members = frozen(node[members[stays]])
            tolls = frozen(tolls[stays])
            regions[at] = Region(int(node[source]), pairs, members, tolls)
        return network, regions

    def lowered(self, goal: Goal, regions: list[Region] | None) -> Search:
        """`search` for a lower goal, with these regions of a higher one or else with its own."""
        network = self.search.network
        cutoffs = _cutoffs(self._before, goal.required(self._before))
        if regions is None:
            arcs = self.search.arcs._replace(cutoffs=cutoffs)
            short = np.flatnonzero(cutoffs)
            threads = SearchThreads(arcs, self._pool, self._thread_count)
            found = find_regions(arcs, network.fixed_lengths, network.sources, short, threads)[0]
            regions = [r._replace(nodes=frozen(r.nodes), tolls=frozen(r.tolls)) for r in found]
        thresholds = frozen(goal.thresholds(self._before))
        gains = self.search.gains
        return Search(network, gains, thresholds, cutoffs, regions, self._pool, self._thread_count)

    @property
    def has_samples(self) -> bool:
        """Whether some gain is a table of samples, and so only near the user's function."""
        return self._builder.has_samples

    def true_budget(self, budget: Floats) -> Floats:
        """The budget that gives the user's own functions the gains that `search` promised."""
        budget = self.space.covering(self._builder.true_budget(self.space.felt(budget)), budget)
        return budget if self.prices is None else budget * (1 + 4e-16 * (self.prices != 1))

    def as_travelled(self, routes: Routes) -> Routes:
        """With each route's arcs in the other order, if `search` is turned round."""
        if not self._is_turned:
            return routes
        mirrors = (routes.starts[:-1] + routes.starts[1:] - 1)[row_of_entry(routes.starts)]
        arcs = routes.arcs[mirrors - np.arange(len(mirrors))]
        return Routes(routes.pairs, routes.starts, arcs)

    def first_member(self, arcs: Ints) -> int | None:
        """The member at which a route, as travelled, begins; None if its source is no set."""
        return self._first_members.get(int(self._kept_arcs[arcs[0]]))

    def to_whole(self, routes: Routes) -> Routes:
        return self.as_travelled(Routes(routes.pairs, routes.starts, self._kept_arcs[routes.arcs]))

    def from_whole(self, routes: Routes) -> Routes:
        """Those routes of the whole network that are violated at no budget here."""
        arcs = _positions(self._kept_arcs, len(self._whole.tails))[routes.arcs]
        fixed_lengths = np.append(self.search.network.fixed_lengths, np.inf)
        is_violated = (
            row_sums(routes.starts, fixed_lengths[arcs]) < self.search.cutoffs[routes.pairs]
        )
        violated = Routes(routes.pairs, routes.starts, arcs).take(np.flatnonzero(is_violated))
        return self.as_travelled(violated)
