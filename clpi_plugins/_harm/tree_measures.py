"""Loads and harms, measured on the sources' trees with no route ever written out."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Flags, Floats, Ints
from clpi_plugins._harm import closure_trees as trees
from clpi_plugins._harm.closable import ClosableRoads
from clpi_plugins._harm.closure_loads import Sets, add_harms, add_loads
from clpi_plugins._support.clock import share_of_time

# A stage may always do so much work, which is about half a second's.
_LEAST_WORK = 5_000_000
#: With no time limit, a stage is given up after about half a minute's.
MOST_WORK = 300_000_000


def never() -> bool:
    return False


class Loads(NamedTuple):
    #: By element. They are too low unless `are_whole`.
    values: Floats
    are_whole: bool
    #: How many arcs the pairs' routes have in all.
    route_arcs: int


class TreeMeasures:
    """Work that takes an `is_over` may leave some trees out once that holds."""

    def __init__(self, closable: ClosableRoads) -> None:
        self._closable = closable
        self._tree = trees.new_routing(closable.roads, closable.trips, 1)

    def stage(
        self, time_left: Callable[[], float], share: float, most_work: float = np.inf
    ) -> Callable[[], bool]:
        """Whether a stage that begins now is over. `most_work` counts only with no time limit."""
        own_time_left = share_of_time(time_left, share)
        began = self._tree.counts[trees.WORK]

        def is_over() -> bool:
            work = self._tree.counts[trees.WORK] - began
            left = own_time_left()
            if left == np.inf:
                return bool(work > most_work)
            return bool(work > _LEAST_WORK and left <= 0)

        return is_over

    def loads(self, is_over: Callable[[], bool] = never) -> Loads:
        roads, trips, regions = self._closable.roads, self._closable.trips, self._closable.regions
        values = np.zeros(len(roads.element_starts) - 1)
        progress = np.zeros(2, np.int64)
        while not add_loads(roads, trips, self._tree, regions, progress, values):
            if is_over():
                break
        return Loads(values, bool(progress[0] == len(regions.sources)), int(progress[1]))

    def harms(self, sets: list[Ints], is_over: Callable[[], bool] = never) -> Floats:
        """What each set adds alone."""
        roads, trips, regions = self._closable.roads, self._closable.trips, self._closable.regions
        starts = np.cumsum([0, *map(len, sets)])
        batch = Sets(starts, np.concatenate(sets), np.zeros(len(sets)))
        position = np.zeros(2, np.int64)
        while not add_harms(roads, trips, self._tree, regions, position, batch):
            if is_over():
                break
        return batch.harms

    def harm(self, closed: Flags) -> float:
        return float(self.harms([np.flatnonzero(closed)])[0])

    def keep_closed(self, elements: Ints) -> None:
        """Later loads and harms are those of the network without these."""
        trees.close(self._closable.roads, self._closable.trips, self._tree, elements)
        self._tree.counts[trees.LOGGED] = 0

    def reopen(self, elements: Ints) -> None:
        """Undo `keep_closed`."""
        trees.reopen(self._closable.roads, self._tree, elements, 0)
        trees.clear(self._tree)
