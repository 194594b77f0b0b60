"""The listed routes as a cover, kept up to date."""

from __future__ import annotations

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import HarmRequest, Routes, Search
from clpi_plugins._harm.cover import Cover


def _starts(counts: Ints) -> Ints:
    return np.append(0, np.cumsum(counts))


class ListedCover:
    """The pool's routes as a `Cover`.

    Given a `unit` of length, gains come by degrees, and an element is closed once for each unit
    that it gains. All of a pair's routes then have the same exposure, as they do for a share.
    """

    def __init__(self, request: HarmRequest, search: Search, unit: float | None = None) -> None:
        self._request = request
        self._search = search
        self._unit = unit
        self._are_level = request.of == "share" or unit is not None
        self._listed = -1
        #: The pool's route behind each of the cover's.
        self.order: Ints = np.empty(0, np.int64)
        none = np.empty(0)
        self._cover = Cover(self.order, self.order, self.order, none, none, none)

    def _floors(self, deficits: Floats) -> Floats:
        if self._unit:
            return 1 - deficits / self._unit
        return np.zeros(len(deficits))

    @property
    def cover(self) -> Cover:
        """The cover of all the routes so far, with the flows that the last one had."""
        if self._listed != self._request.pool.listed:
            self._rebuild()
        return self._cover

    def _rebuild(self) -> None:
        request = self._request
        pool = request.pool
        pairs = pool.routes.pairs
        deficits = pool.deficits_from_zero()
        flows = np.zeros(len(pairs))
        flows[self.order] = self._cover.flows
        within_pair = np.diff(pool.paths.starts) if request.of == "share" else -deficits
        order = np.lexsort((within_pair, pairs))
        if self._are_level:
            exposures = request.demand[pairs] * (self._unit or 1.0)
        else:
            exposures = request.demand[pairs] * deficits
        paths = pool.paths.take(order)
        counts = np.bincount(pairs)
        self._cover = Cover(
            pair_starts=_starts(counts[counts > 0]),
            route_starts=paths.starts.copy(),
            elements=paths.elements.copy(),
            exposures=exposures[order],
            flows=flows[order],
            floors=self._floors(deficits[order]),
        )
        self.order = order
        self._listed = pool.listed

    def add_useful(self, routes: Routes, parts: Floats, margin: float = 0.02) -> int:
        """List routes, and return how many were new. `parts` says how far each element is closed.

        Where exposures are level, a route is of use only if it is less closed than all of its
        pair's.
        """
        pool = self._request.pool
        search = self._search
        if self._are_level and pool.listed:
            least = np.ones(len(search.thresholds))
            held = self._floors(pool.deficits_from_zero()) + pool.paths.totals(parts)
            np.minimum.at(least, pool.routes.pairs, held)
            deficits = search.thresholds[routes.pairs] - routes.totals(search.network.fixed_lengths)
            closed = routes.totals(np.append(parts, 0.0)[search.network.elements])
            is_useful = closed + self._floors(deficits) < least[routes.pairs] - margin
            routes = routes.take(np.flatnonzero(is_useful))
        return self._request.add_routes(routes)
