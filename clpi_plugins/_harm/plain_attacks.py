"""The attacks that anyone would try first: the best single closures, and cutting off one place."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Adjacency, Flags, Floats, Ints, as_int, deferred_kernel
from clpi_core.oracles import SLACK, HarmRequest
from clpi_plugins._harm.assignment import Costs, budget_to_close
from clpi_plugins._harm.bounds import claim_bound
from clpi_plugins._harm.closable import ClosableRoads
from clpi_plugins._harm.closing import ClosureSwaps
from clpi_plugins._harm.tree_measures import MOST_WORK, TreeMeasures

# Sets are measured in batches, each this many times the last, since each grows every tree again.
_FIRST_BATCH = 32
_GROWTH = 4
# Of the time that is left, the shares for the loads, then the cuts, and then the single closures.
_LOADS_SHARE = 0.5
_CUTS_SHARE = 0.15
_SINGLES_SHARE = 0.35
# And for finding how few of them do a harm that is wanted.
_FEWEST_SHARE = 0.15
_SPARE = 2
# A place reaches over links that cannot be closed: to so many nodes, or its share of so many.
_LARGEST_PLACE = 30
_NODES_OF_PLACES = 10_000_000


class _Attack(NamedTuple):
    elements: Ints
    harm: float


class Candidates(NamedTuple):
    """Sets of elements, end to end: first each one alone, and then the cuts."""

    starts: Ints
    elements: Ints
    #: What each added when it was last measured, or infinity.
    harms: Floats
    #: The cuts before this one are round the end with fewer places, usually the facilities.
    first_origin_cut: int

    def elements_of(self, candidate: int) -> Ints:
        return self.elements[self.starts[candidate] : self.starts[candidate + 1]]

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values[self.elements], self.starts[:-1])


@deferred_kernel
def _cuts_around(
    side: Adjacency, elements: Ints, places: Ints, costs: Floats, allowed: float
) -> tuple[Ints, Ints]:
    """The sets of several elements that close all ways on this side of a place, if affordable."""
    starts = [as_int(0)]
    cuts = [as_int(0)][:0]
    seen_by = np.full(len(side.starts), -1)
    closed_by = np.full(len(costs), -1)
    largest = max(_LARGEST_PLACE, _NODES_OF_PLACES // (len(places) + 1))
    for place in places:
        nodes = [place]
        seen_by[place] = place
        cost = 0.0
        at = 0
        while at < len(nodes) <= largest and cost <= allowed:
            for slot in range(side.starts[nodes[at]], side.starts[nodes[at] + 1]):
                element, end = elements[side.arcs[slot]], side.ends[slot]
                if element < 0 and seen_by[end] != place:
                    seen_by[end] = place
                    nodes.append(end)
                elif element >= 0 and closed_by[element] != place:
                    closed_by[element] = place
                    cuts.append(element)
                    cost += costs[element]
            at += 1
        if at == len(nodes) and cost <= allowed and len(cuts) > starts[-1] + 1:
            starts.append(len(cuts))
        del cuts[starts[-1] :]
    return np.array(starts, np.int64), np.array(cuts, np.int64)


def _candidates(closable: ClosableRoads, swaps: ClosureSwaps) -> Candidates:
    """The cuts are around each pair's ends or, where one stands for a set, around its members."""
    roads = closable.roads
    sides = [
        (roads.leaving, roads.tails, roads.heads, closable.regions.sources),
        (roads.entering, roads.heads, roads.tails, closable.trips.targets),
    ]
    places = []
    for side, nears, fars, ends in sides:
        members = fars[np.isin(nears, ends) & (roads.elements < 0)]
        places.append((side, np.union1d(ends, members)))
    starts, elements = np.arange(len(swaps.costs) + 1), np.arange(len(swaps.costs))
    for side, nodes in sorted(places, key=lambda each: len(each[1])):
        first_of_side = len(starts) - 1
        cut_starts, cuts = _cuts_around(side, roads.elements, nodes, swaps.costs, swaps.allowed)
        starts = np.append(starts, cut_starts[1:] + len(elements))
        elements = np.append(elements, cuts)
    return Candidates(starts, elements, np.full(len(starts) - 1, np.inf), first_of_side)


class PlainAttacks:
    """They are measured on the sources' trees, heaviest first, until no load could do more."""

    def __init__(
        self,
        request: HarmRequest,
        closable: ClosableRoads,
        swaps: ClosureSwaps,
        time_left: Callable[[], float],
    ) -> None:
        self._request = request
        self._swaps = swaps
        self._time_left = time_left
        self._measures = TreeMeasures(closable)
        self.loads = self._measures.loads(self._measures.stage(time_left, _LOADS_SHARE))
        self.loads.values[swaps.costs > swaps.allowed] = 0.0
        self.candidates = _candidates(closable, swaps)

    def offer(self) -> None:
        """It also claims a bound, since no closures do more than their loads."""
        if self.loads.are_whole:
            claim_bound(self._request, self._swaps.rounded(self._bound_by_loads()))
        loads = self.candidates.sums(self.loads.values)
        is_cut = np.arange(len(loads)) >= len(self._swaps.costs)
        # The few facilities go first, lest the many origins on a busy road take all the time.
        is_origin_cut = np.arange(len(loads)) >= self.candidates.first_origin_cut
        cuts = self._best_sets(loads * (is_cut & ~is_origin_cut), _CUTS_SHARE)
        cuts += self._best_sets(loads * is_origin_cut, _CUTS_SHARE)
        cuts.sort(key=lambda attack: -attack.harm)
        self._offer_first_of(cuts)
        singles = self._best_sets(loads * ~is_cut, _SINGLES_SHARE)
        self._offer_first_of(singles)
        if cuts and singles:
            self._offer_first_of(cuts[:1] + singles)
            self._offer_first_of(sorted(cuts + singles, key=self._harm_for_cost, reverse=True))

    def _bound_by_loads(self) -> float:
        swaps = self._swaps
        loads = self.loads.values * (1 + SLACK)
        if self._request.wanted is None:
            return float(np.sort(loads)[-swaps.most_closures :].sum())
        once_each = Costs(swaps.costs, np.ones(len(loads)))
        budget, _ = budget_to_close(loads, once_each, np.arange(len(loads)), swaps.needed)
        return budget

    def _offer_first_of(self, attacks: list[_Attack]) -> None:
        if self._request.wanted is not None:
            self._offer_enough(attacks)
        elif attacks:
            self._offer(self._affordable(attacks))

    def _harm_for_cost(self, attack: _Attack) -> float:
        return attack.harm / float(self._swaps.costs[attack.elements].sum())

    def _affordable(self, attacks: list[_Attack]) -> Flags:
        """As many of these together as the budget pays for, in their order."""
        costs = self._swaps.costs
        closed = np.zeros(len(costs), bool)
        left = self._swaps.allowed
        for elements, _ in attacks:
            cost = costs[elements[~closed[elements]]].sum()
            if cost <= left:
                closed[elements] = True
                left -= cost
        return closed

    def _offer(self, closed: Flags) -> float:
        harm = self._measures.harm(closed)
        self._swaps.offer(closed, harm)
        return harm

    def _offer_enough(self, attacks: list[_Attack]) -> None:
        """Offer the fewest of these, from the first on, that do the harm which is wanted."""
        is_over = self._measures.stage(self._time_left, _FEWEST_SHARE)
        too_few, enough = 0, len(attacks) + 1
        count = len(attacks)
        while count > too_few:
            closed = np.zeros(len(self._swaps.costs), bool)
            closed[np.concatenate([elements for elements, _ in attacks[:count]])] = True
            if self._offer(closed) >= self._swaps.needed:
                enough = count
            else:
                too_few = count
            count = too_few if is_over() else (too_few + enough) // 2

    def _least_of_use(self, found: list[_Attack]) -> float:
        """The harm that a set must pass, to be among those that the attack needs."""
        count = self._swaps.most_closures
        if self._request.wanted is not None:
            # Their harms may overlap, so some are spare.
            sums = np.cumsum([harm for _, harm in found])
            count = int(np.searchsorted(sums, _SPARE * self._request.wanted)) + 1
        return found[count - 1].harm if len(found) >= count else 0.0

    def _best_sets(self, loads: Floats, time_share: float) -> list[_Attack]:
        """Of the candidates with these loads, those that do most harm alone, most first."""
        is_over = self._measures.stage(self._time_left, time_share, MOST_WORK)
        loaded = np.flatnonzero(loads)
        order = loaded[np.argsort(-loads[loaded], kind="stable")]
        found: list[_Attack] = []
        while not is_over():
            batch = order[len(found) : _GROWTH * len(found) + _FIRST_BATCH]
            batch = batch[loads[batch] > self._least_of_use(found)]
            if not len(batch):
                break
            sets = list(map(self.candidates.elements_of, batch))
            harms = self._measures.harms(sets, is_over)
            self.candidates.harms[batch] = harms
            found += map(_Attack, sets, harms.tolist())
            found.sort(key=lambda attack: -attack.harm)
        return found
