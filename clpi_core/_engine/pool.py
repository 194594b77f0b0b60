"""The paths listed so far, as the TB oracle gets them."""

from __future__ import annotations

import numpy as np

from clpi_core._contracts.messages import Covers, Listing, Request
from clpi_core._network.gains.levers import Levers
from clpi_core._network.paths import Routes
from clpi_core._network.route_pool import RoutePool
from clpi_core._network.search import BLOCKING_SLACK, Search
from clpi_core._support.arrays import Floats, Growing, frozen


def _differs(first: Floats | None, second: Floats | None) -> bool:
    if first is None or second is None:
        return first is not second
    return not np.array_equal(first, second)


class Pool(RoutePool):
    """Takes the CPL oracle's listings, and makes the TB oracle's requests."""

    def __init__(self, search: Search, epsilon: float, most_paths: int) -> None:
        super().__init__(search, epsilon, most_paths)
        self._longest_arcs = search.lengths(search.gains.ceiling)
        self._start: Floats | None = None
        self._targets: Floats | None = None

    def _empty(self) -> None:
        super()._empty()
        self._longest = Growing(float)
        self._known = 0
        self._eased = 0
        self._covers: list[Covers] = []

    def _append(self, routes: Routes) -> None:
        super()._append(routes)
        self._longest.extend(routes.totals(self._longest_arcs))

    def lower_goals(self, search: Search) -> None:
        """Go on with the same network under lower thresholds."""
        self._search = search
        self._eased = max(self._known, self._eased)
        self._known = 0
        if self._targets is not None:
            self._targets = np.minimum(self._targets, search.thresholds)

    def apply(self, listing: Listing) -> bool:
        """Take up a listing, and say whether the request has changed."""
        moved = _differs(listing.start, self._start) or _differs(listing.targets, self._targets)
        self._start = listing.start
        self._targets = listing.targets
        held = self._held
        if moved:
            self._known = self._eased = 0
        if listing.keep:
            return self.add(listing.routes) > 0 or moved
        self._empty()
        self.add(listing.routes)
        return moved or self._held.keys() != held.keys()

    def add_covers(self, routes: Routes, offsets: Floats) -> None:
        """Add routes that have an offset for each arc. The next request names them as rows."""
        positions = np.array(self._place(routes), np.int64)
        has_element = self._search.network.elements[routes.arcs] >= 0
        self._covers.append(Covers(frozen(positions), frozen(offsets[has_element])))

    def request(self, best: Floats | None, levers: Levers | None = None) -> Request:
        search = self._search
        paths = self.paths
        pairs = self._pairs.view
        lengths = self._lengths.view
        gains = search.gains
        if self._start is not None:
            lengths = frozen(lengths + paths.totals(gains.gain(self._start)))
            gains = gains.after(self._start)
        targets = (search.thresholds if self._targets is None else self._targets)[pairs]
        goals = np.where(search.cutoffs[pairs] > 0, targets - self._epsilon, 0.0)
        slack = np.maximum(goals, 0) * BLOCKING_SLACK
        # A goal may be past a route's longest by rounding, and still count as within reach.
        deficits = np.minimum(goals, self._longest.view) - lengths
        request = Request(
            paths=paths,
            deficits=frozen(np.where(deficits > slack, deficits, 0.0)),
            gains=gains,
            targets=frozen(targets),
            lengths=lengths,
            epsilon=self._epsilon,
            slack=frozen(slack),
            start=frozen(np.zeros(len(gains))) if self._start is None else self._start,
            known=self._known,
            eased=self._eased,
            levers=levers,
            covers=tuple(self._covers),
            best=best if self._start is None else None,
        )
        self._known = len(paths)
        self._eased = 0
        self._covers = []
        return request
