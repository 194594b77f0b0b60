"""The paths listed so far, as the TB oracle gets them."""

from __future__ import annotations

import numpy as np

from clpi_core._contracts.messages import Listing, Request
from clpi_core._network.gains.levers import Levers
from clpi_core._network.paths import Paths, Routes
from clpi_core._network.search import BLOCKING_SLACK, Search
from clpi_core._support.arrays import Floats, Growing, frozen, keep_entries, row_sums
from clpi_core._support.errors import InputError


def _differs(first: Floats | None, second: Floats | None) -> bool:
    if first is None or second is None:
        return first is not second
    return not np.array_equal(first, second)


class Pool:
    """Holds no route twice, and grows without copying what it has."""

    def __init__(self, search: Search, epsilon: float, most_paths: int) -> None:
        self._search, self._epsilon, self._most_paths = search, epsilon, most_paths
        # A route is known by the sum of its arcs' and its pair's random marks.
        rng = np.random.default_rng(0)
        self._arc_marks = rng.integers(2**64, size=len(search.network.tails), dtype=np.uint64)
        self._pair_marks = rng.integers(2**64, size=len(search.thresholds), dtype=np.uint64)
        self._longest_arcs = search.lengths(search.gains.ceiling)
        self._ever: set[int] = set()
        self.start: Floats | None = None
        self._targets: Floats | None = None
        self._empty()

    def _empty(self) -> None:
        self._held: set[int] = set()
        self._pairs, self._lengths = Growing(np.int64), Growing(float)
        self._longest = Growing(float)
        self._arcs, self._arc_starts = Growing(np.int64), Growing(np.int64, [0])
        self._elements, self._element_starts = Growing(np.int64), Growing(np.int64, [0])
        self._known = self._eased = 0

    def lower_goals(self, search: Search) -> None:
        """Go on with the same network under lower thresholds."""
        self._search, self._eased, self._known = search, max(self._known, self._eased), 0
        if self._targets is not None:
            self._targets = np.minimum(self._targets, search.thresholds)

    @property
    def listed(self) -> int:
        """How many different routes there have been."""
        return len(self._ever)

    @property
    def routes(self) -> Routes:
        return Routes(self._pairs.view, self._arc_starts.view, self._arcs.view)

    @property
    def paths(self) -> Paths:
        return Paths(self._element_starts.view, self._elements.view, len(self._search.gains))

    def deficits_from_zero(self) -> Floats:
        goals = self._search.thresholds[self._pairs.view] - self._epsilon
        return np.where(np.isfinite(goals), goals, 0.0) - self._lengths.view

    def apply(self, listing: Listing) -> bool:
        """Take up a listing, and say whether the request has changed."""
        moved = _differs(listing.start, self.start) or _differs(listing.targets, self._targets)
        self.start, self._targets = listing.start, listing.targets
        held = self._held
        if moved:
            self._known = self._eased = 0
        if listing.keep:
            return self.add(listing.routes) > 0 or moved
        self._empty()
        self.add(listing.routes)
        return moved or self._held != held

    def add(self, routes: Routes) -> int:
        if not len(routes):
            return 0
        marks = row_sums(routes.starts, self._arc_marks[routes.arcs])
        marks += self._pair_marks[routes.pairs]
        fresh = []
        for route, mark in enumerate(marks.tolist()):
            if mark not in self._held:
                self._held.add(mark)
                self._ever.add(mark)
                fresh.append(route)
        if len(self._ever) > self._most_paths:
            raise InputError(
                f"more than {self._most_paths:,} paths were listed; raise max_paths in [solver], "
                "or lower the threshold"
            )
        self._append(routes.take(np.array(fresh, np.int64)))
        return len(fresh)

    def _append(self, routes: Routes) -> None:
        network = self._search.network
        elements = network.elements[routes.arcs]
        element_starts = keep_entries(routes.starts, elements >= 0)
        self._pairs.extend(routes.pairs)
        self._lengths.extend(routes.totals(network.fixed_lengths))
        self._longest.extend(routes.totals(self._longest_arcs))
        self._arc_starts.extend(routes.starts[1:] + len(self._arcs.view))
        self._arcs.extend(routes.arcs)
        self._element_starts.extend(element_starts[1:] + len(self._elements.view))
        self._elements.extend(elements[elements >= 0])

    def request(self, best: Floats | None, levers: Levers | None = None) -> Request:
        search, paths, lengths = self._search, self.paths, self._lengths.view
        gains, pairs = search.gains, self._pairs.view
        if self.start is not None:
            lengths = frozen(lengths + paths.totals(gains.gain(self.start)))
            gains = gains.after(self.start)
        targets = (search.thresholds if self._targets is None else self._targets)[pairs]
        goals = np.where(search.cutoffs[pairs] > 0, targets - self._epsilon, 0.0)
        slack = np.maximum(goals, 0) * BLOCKING_SLACK
        # A goal may be past a route's longest by rounding, and still count as within reach.
        deficits = np.minimum(goals, self._longest.view) - lengths
        known, eased, self._known, self._eased = self._known, self._eased, len(paths), 0
        return Request(
            paths=paths,
            deficits=frozen(np.where(deficits > slack, deficits, 0.0)),
            gains=gains,
            targets=frozen(targets),
            lengths=lengths,
            epsilon=self._epsilon,
            slack=frozen(slack),
            start=frozen(np.zeros(len(gains))) if self.start is None else self.start,
            known=known,
            eased=eased,
            levers=levers,
            best=best if self.start is None else None,
        )
