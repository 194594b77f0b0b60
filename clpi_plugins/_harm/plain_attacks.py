"""The attacks that anyone would try first: the best single closures, and cutting off one place."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Adjacency, Flags, Floats, Ints, as_int, deferred_kernel
from clpi_core.oracles import SLACK, HarmRequest
from clpi_plugins._harm import closure_trees as trees
from clpi_plugins._harm.bounds import claim_bound
from clpi_plugins._harm.closable import ClosableRoads
from clpi_plugins._harm.closing import ClosureSwaps
from clpi_plugins._harm.closure_loads import Sets, add_harms, add_loads
from clpi_plugins._support.clock import share_of_time

# Sets are measured in batches, each this many times the last, since each grows every tree again.
_FIRST_BATCH = 32
_GROWTH = 4
# They may take this share of the time, or else so much work, which is about a second's.
_TIME_SHARE = 0.5
_LEAST_WORK = 10_000_000
_SPARE = 2
# A place reaches over links that cannot be closed, to so many nodes at most.
_LARGEST_PLACE = 30


class _Attack(NamedTuple):
    elements: Ints
    harm: float


@deferred_kernel
def _cuts_around(
    side: Adjacency, elements: Ints, places: Ints, costs: Floats, allowed: float
) -> tuple[Ints, Ints]:
    """The sets of several elements that close all ways on this side of a place, if affordable."""
    starts = [as_int(0)]
    cuts = [as_int(0)][:0]
    seen_by = np.full(len(side.starts), -1)
    closed_by = np.full(len(costs), -1)
    for place in places:
        nodes = [place]
        seen_by[place] = place
        cost = 0.0
        at = 0
        while at < len(nodes) <= _LARGEST_PLACE and cost <= allowed:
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
        self._closable = closable
        self._swaps = swaps
        self._time_left = share_of_time(time_left, _TIME_SHARE)
        self._tree = trees.new_routing(closable.roads, closable.trips, 1)
        self._loads = np.zeros(len(swaps.costs))

    def _is_over(self) -> bool:
        return self._tree.counts[trees.WORK] > _LEAST_WORK and self._time_left() <= 0

    def offer(self) -> None:
        """For a budget it also claims a bound: no closures do more than the heaviest loads."""
        closable = self._closable
        swaps = self._swaps
        position = np.zeros(2, np.int64)
        has_all_loads = False
        while not (has_all_loads or self._is_over()):
            has_all_loads = add_loads(
                closable.roads, closable.trips, self._tree, closable.regions, position, self._loads
            )
        self._loads[swaps.costs > swaps.allowed] = 0.0
        singles = self._best_sets(np.arange(len(swaps.costs) + 1), np.arange(len(swaps.costs)))
        cuts = self._best_sets(*self._cuts())
        mixed = sorted(cuts + singles, key=self._harm_for_cost, reverse=True)
        orders = [singles, cuts[:1] + singles, mixed] if cuts else [singles]
        if self._request.wanted is not None:
            for attacks in orders:
                self._offer_enough(attacks)
            return
        for attacks in orders:
            self._offer(self._affordable(attacks))
        if has_all_loads:
            heaviest = np.sort(self._loads)[-swaps.most_closures :]
            claim_bound(self._request, swaps.rounded(heaviest.sum() * (1 + SLACK)))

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
        (harm,) = self._harms([np.flatnonzero(closed)], is_needed=True).tolist()
        self._swaps.offer(closed, harm)
        return harm

    def _offer_enough(self, attacks: list[_Attack]) -> None:
        """Offer the fewest of these, from the first on, that do the harm which is wanted."""
        too_few, enough = 0, len(attacks) + 1
        count = len(attacks)
        while count > too_few:
            closed = np.zeros(len(self._loads), bool)
            closed[np.concatenate([elements for elements, _ in attacks[:count]])] = True
            if self._offer(closed) >= self._swaps.needed:
                enough = count
            else:
                too_few = count
            count = too_few if self._is_over() else (too_few + enough) // 2

    def _harms(self, sets: list[Ints], *, is_needed: bool = False) -> Floats:
        """What each does alone. Unless that `is_needed`, time may run out after some trees."""
        closable = self._closable
        starts = np.cumsum([0, *map(len, sets)])
        batch = Sets(starts, np.concatenate(sets), np.zeros(len(sets)))
        position = np.zeros(2, np.int64)
        while not add_harms(
            closable.roads, closable.trips, self._tree, closable.regions, position, batch
        ):
            if self._is_over() and not is_needed:
                break
        return batch.harms

    def _least_of_use(self, found: list[_Attack]) -> float:
        """The harm that a set must pass, to be among those that the attack needs."""
        count = self._swaps.most_closures
        if self._request.wanted is not None:
            # Their harms may overlap, so some are spare.
            sums = np.cumsum([harm for _, harm in found])
            count = int(np.searchsorted(sums, _SPARE * self._request.wanted)) + 1
        return found[count - 1].harm if len(found) >= count else 0.0

    def _best_sets(self, starts: Ints, elements: Ints) -> list[_Attack]:
        """Those of the sets that do most harm alone, most first."""
        if not len(elements):
            return []
        loads = np.add.reduceat(self._loads[elements], starts[:-1])
        order = np.argsort(-loads, kind="stable")
        found: list[_Attack] = []
        while not self._is_over():
            batch = order[len(found) : _GROWTH * len(found) + _FIRST_BATCH]
            batch = batch[loads[batch] > self._least_of_use(found)]
            if not len(batch):
                break
            sets = [elements[starts[at] : starts[at + 1]] for at in batch.tolist()]
            found += map(_Attack, sets, self._harms(sets).tolist())
            found.sort(key=lambda attack: -attack.harm)
        return found

    def _cuts(self) -> tuple[Ints, Ints]:
        """Around each pair's ends or, where one stands for a set, around each of its members."""
        roads = self._closable.roads
        swaps = self._swaps
        sides = [
            (roads.leaving, roads.tails, roads.heads, self._closable.regions.sources),
            (roads.entering, roads.heads, roads.tails, self._closable.trips.targets),
        ]
        starts, cuts = np.zeros(1, np.int64), np.empty(0, np.int64)
        for side, nears, fars, ends in sides:
            members = fars[np.isin(nears, ends) & (roads.elements < 0)]
            places = np.union1d(ends, members)
            more = _cuts_around(side, roads.elements, places, swaps.costs, swaps.allowed)
            starts = np.append(starts, more[0][1:] + len(cuts))
            cuts = np.append(cuts, more[1])
        return starts, cuts
