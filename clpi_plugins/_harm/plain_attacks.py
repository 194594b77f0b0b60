"""The attacks that anyone would try first: the best single closures, and cutting off one place."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from clpi_core.kernels import Adjacency, Flags, Floats, Ints, as_int, deferred_kernel
from clpi_plugins._harm import closure_trees as trees
from clpi_plugins._harm.closable import ClosableRoads
from clpi_plugins._harm.closing import ClosureSwaps

# Sets are measured in batches, each this many times the last, since each grows every tree again.
_FIRST_BATCH = 32
_GROWTH = 4
# A place reaches over links that cannot be closed, to so many nodes at most.
_LARGEST_PLACE = 30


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
        self, closable: ClosableRoads, swaps: ClosureSwaps, time_left: Callable[[], float]
    ) -> None:
        self._closable = closable
        self._swaps = swaps
        self._time_left = time_left
        self._tree = trees.new_routing(closable.roads, closable.trips, 1)
        self._loads = np.zeros(len(swaps.costs))

    def offer(self) -> None:
        closable = self._closable
        position = np.zeros(2, np.int64)
        while not trees.add_loads(
            closable.roads, closable.trips, self._tree, closable.regions, position, self._loads
        ):
            if self._time_left() <= 0:
                break
        singles = self._best_singles()
        self._swaps.measure(self._filled(singles[:0], singles))
        cut = self._best_cut()
        if len(cut):
            self._swaps.measure(self._filled(cut, singles))

    def _filled(self, first: Ints, singles: Ints) -> Flags:
        """These closures, and as many of the best single ones as the budget still pays for."""
        costs = self._swaps.costs
        closed = np.zeros(len(costs), bool)
        closed[first] = True
        left = self._swaps.allowed - costs[first].sum()
        for element in singles.tolist():
            if costs[element] <= left and not closed[element]:
                closed[element] = True
                left -= costs[element]
        return closed

    def _harms(self, sets: list[Ints]) -> Floats:
        """What each does alone. Once the time is up, that is on only some of the trees."""
        closable = self._closable
        starts = np.cumsum([0, *map(len, sets)])
        batch = trees.Sets(starts, np.concatenate(sets), np.zeros(len(sets)))
        position = np.zeros(2, np.int64)
        while not trees.add_harms(
            closable.roads, closable.trips, self._tree, closable.regions, position, batch
        ):
            if self._time_left() <= 0:
                break
        return batch.harms

    def _ranked(self, sets: Callable[[int], Ints], loads: Floats, wanted: int) -> Ints:
        """Sets by the harm that they do, most first. The `wanted` first are the best of all.

        Those that were not measured follow by their loads.
        """
        order = np.argsort(-loads, kind="stable")[: np.count_nonzero(loads)]
        harms = np.zeros(len(order))
        done = 0
        while done < len(order) and self._time_left() > 0:
            least = np.sort(harms)[-wanted] if done >= wanted else 0.0
            end = min(_GROWTH * done + _FIRST_BATCH, int(np.count_nonzero(loads > least)))
            if end <= done:
                break
            harms[done:end] = self._harms([sets(each) for each in order[done:end].tolist()])
            done = end
        return order[np.argsort(-harms, kind="stable")]

    def _best_singles(self) -> Ints:
        swaps = self._swaps
        loads = np.where(swaps.costs <= swaps.allowed, self._loads, 0.0)
        return self._ranked(lambda element: np.array([element]), loads, swaps.most_closures)

    def _best_cut(self) -> Ints:
        """Around a pair's end or, where that stands for a set, around one of its members."""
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
        if not len(cuts):
            return cuts

        def cut(at: int) -> Ints:
            return cuts[starts[at] : starts[at + 1]]

        best = self._ranked(cut, np.add.reduceat(self._loads[cuts], starts[:-1]), 1)
        return cut(best[0]) if len(best) else cuts[:0]
