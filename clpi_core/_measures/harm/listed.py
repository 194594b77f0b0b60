"""The listed routes as a cover, kept up to date."""

from __future__ import annotations

import numpy as np

from clpi_core._measures.harm.cover import Cover
from clpi_core._measures.harm.routes import HarmRoutes
from clpi_core._network.paths import Routes
from clpi_core._support.arrays import Floats, Ints, starts_of


class ListedCover:
    """With a `unit` of length, gains come by degrees, and a pair's routes all have its stake."""

    def __init__(self, routes: HarmRoutes, unit: float | None = None) -> None:
        self._routes, self._unit, self._listed = routes, unit, -1
        self._are_level = routes.is_share or unit is not None
        #: The pool's route behind each of the cover's.
        self.order: Ints = np.empty(0, np.int64)
        self._cover = Cover(
            self.order, self.order, self.order, np.empty(0), np.empty(0), np.empty(0)
        )

    def _floors(self, deficits: Floats) -> Floats:
        return 1 - deficits / self._unit if self._unit else np.zeros(len(deficits))

    @property
    def cover(self) -> Cover:
        """With the flows that the last one had."""
        routes, pool = self._routes, self._routes.pool
        if self._listed != pool.listed:
            pairs, deficits = pool.routes.pairs, pool.deficits_from_zero()
            flows, sizes = np.zeros(len(pairs)), np.diff(pool.paths.starts)
            flows[self.order] = self._cover.flows
            self.order = order = np.lexsort((sizes if routes.is_share else -deficits, pairs))
            stakes = routes.demand[pairs] * ((self._unit or 1.0) if self._are_level else deficits)
            paths, counts = pool.paths.take(order), np.bincount(pairs)
            layout = (
                starts_of(counts[counts > 0]).copy(),
                paths.starts.copy(),
                paths.elements.copy(),
            )
            self._cover = Cover(*layout, stakes[order], flows[order], self._floors(deficits[order]))
            self._listed = pool.listed
        return self._cover

    def add_useful(self, routes: Routes, parts: Floats, margin: float = 0.02) -> int:
        """Where stakes are level, only routes that are less closed than all that their pair has."""
        pool, search = self._routes.pool, self._routes.search
        if self._are_level and pool.listed:
            least, held = np.ones(len(search.thresholds)), self._floors(pool.deficits_from_zero())
            np.minimum.at(least, pool.routes.pairs, held + pool.paths.totals(parts))
            deficits = search.thresholds[routes.pairs] - routes.totals(search.network.fixed_lengths)
            closed = routes.totals(np.append(parts, 0.0)[search.network.elements])
            is_useful = closed + self._floors(deficits) < least[routes.pairs] - margin
            routes = routes.take(np.flatnonzero(is_useful))
        return self._routes.add(routes)
