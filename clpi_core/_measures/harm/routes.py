"""The routes that a search for harm has listed."""

from __future__ import annotations

import attrs
import numpy as np

from clpi_core._contracts.messages import Multipliers
from clpi_core._engine.best_known import Evidence
from clpi_core._engine.oracles import GuardedCPL
from clpi_core._engine.pool import Pool
from clpi_core._network.paths import Routes
from clpi_core._network.search import Search
from clpi_core._support.arrays import Floats, Ints, frozen


@attrs.define(kw_only=True, eq=False)
class HarmRoutes:
    """`search` has only the pairs at stake, and their harm is full at its thresholds."""

    search: Search
    cpl: GuardedCPL
    pool: Pool
    is_share: bool
    demand: Floats
    #: How much longer each pair has to get.
    deficits: Floats
    #: Whether the CPL oracle was chosen by name. The default has nothing to add to shortest routes.
    asks_oracle: bool

    @property
    def stakes(self) -> Floats:
        return self.demand if self.is_share else self.demand * self.deficits

    def add(self, routes: Routes) -> int:
        lengths = routes.totals(self.search.network.fixed_lengths)
        is_short = lengths < self.search.cutoffs[routes.pairs]
        return self.pool.add(routes if is_short.all() else routes.take(np.flatnonzero(is_short)))

    def probe(self, gain: Floats) -> Routes:
        """An oracle may list only the worst pairs, but here each pair's shortest route counts."""
        if self.asks_oracle:
            self.add(self.cpl.probe(frozen(gain.copy()), self.search))
        return self.search.shortest_routes(self.search.lengths(gain))

    def measure(self, felt: Floats) -> tuple[Floats, Routes]:
        """What each pair still lacks when the elements feel these budgets, and its route then."""
        search, lacking = self.search, np.zeros(len(self.demand))
        lengths = search.lengths(search.gains.gain(felt))
        routes = search.shortest_routes(lengths)
        lacking[routes.pairs] = search.thresholds[routes.pairs] - routes.totals(lengths)
        if self.asks_oracle and (listing := self.cpl.list_paths(frozen(felt.copy()), search)):
            self.add(listing.routes)
        return lacking, routes

    def harm(self, lacking: Floats) -> float:
        done = lacking <= 0 if self.is_share else np.maximum(self.deficits - lacking, 0.0)
        return float((self.demand * done).sum())

    def evidence(self, rows: Ints, values: Floats, prices: Floats | None = None) -> Evidence:
        pool, multipliers = self.pool, Multipliers(rows, values, None, prices)
        return Evidence(pool.routes, pool.paths, pool.deficits_from_zero(), multipliers)
