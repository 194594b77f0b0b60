"""The routes that a search has listed so far."""

from __future__ import annotations

import numpy as np

from clpi_core._network.paths import Paths, Routes
from clpi_core._network.search import Search
from clpi_core._support.arrays import Floats, Growing, keep_entries, row_sums
from clpi_core._support.errors import InputError


class RoutePool:
    """Holds no route twice. A route keeps its position as more are added."""

    def __init__(self, search: Search, epsilon: float, most_paths: int) -> None:
        self._search = search
        self._epsilon = epsilon
        self._most_paths = most_paths
        # A route is known by the sum of its arcs' and its pair's random marks.
        rng = np.random.default_rng(0)
        self._arc_marks = rng.integers(2**64, size=len(search.network.tails), dtype=np.uint64)
        self._pair_marks = rng.integers(2**64, size=len(search.thresholds), dtype=np.uint64)
        self._ever: set[int] = set()
        self._empty()

    def _empty(self) -> None:
        # Each route's position, by its mark.
        self._held: dict[int, int] = {}
        self._pairs = Growing(np.int64)
        self._lengths = Growing(float)
        self._arcs = Growing(np.int64)
        self._arc_starts = Growing(np.int64, [0])
        self._elements = Growing(np.int64)
        self._element_starts = Growing(np.int64, [0])

    @property
    def listed(self) -> int:
        """How many different routes there have been."""
        return len(self._ever)

    @property
    def routes(self) -> Routes:
        return Routes(self._pairs.view, self._arc_starts.view, self._arcs.view)

    @property
    def paths(self) -> Paths:
        """The same routes, as the elements on them."""
        return Paths(self._element_starts.view, self._elements.view, len(self._search.gains))

    def deficits_from_zero(self) -> Floats:
        """How much each route lacks of its pair's goal, with no budget spent."""
        goals = self._search.thresholds[self._pairs.view] - self._epsilon
        return np.where(np.isfinite(goals), goals, 0.0) - self._lengths.view

    def add(self, routes: Routes) -> int:
        """Add those that it lacks, and return how many they are."""
        held = len(self._held)
        self._place(routes)
        return len(self._held) - held

    def _place(self, routes: Routes) -> list[int]:
        """Add those that it lacks, and return the position of each."""
        if not len(routes):
            return []
        marks = row_sums(routes.starts, self._arc_marks[routes.arcs])
        marks += self._pair_marks[routes.pairs]
        fresh = []
        positions = []
        for route, mark in enumerate(marks.tolist()):
            if mark not in self._held:
                self._held[mark] = len(self._held)
                self._ever.add(mark)
                fresh.append(route)
            positions.append(self._held[mark])
        if len(self._ever) > self._most_paths:
            raise InputError(
                f"more than {self._most_paths:,} paths were listed; raise max_paths in [solver], "
                "or lower the threshold"
            )
        self._append(routes.take(np.array(fresh, np.int64)))
        return positions

    def _append(self, routes: Routes) -> None:
        network = self._search.network
        elements = network.elements[routes.arcs]
        element_starts = keep_entries(routes.starts, elements >= 0)
        self._pairs.extend(routes.pairs)
        self._lengths.extend(routes.totals(network.fixed_lengths))
        self._arc_starts.extend(routes.starts[1:] + len(self._arcs.view))
        self._arcs.extend(routes.arcs)
        self._element_starts.extend(element_starts[1:] + len(self._elements.view))
        self._elements.extend(elements[elements >= 0])
