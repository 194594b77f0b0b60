"""The best answer and the best bounds of a run."""

from __future__ import annotations

import math

import attrs

from clpi_core._contracts.messages import Multipliers
from clpi_core._network.gains.gains import Gains
from clpi_core._network.gains.lagrangian import lagrangian
from clpi_core._network.paths import Paths, Routes
from clpi_core._records.bounds import gap_of, is_within
from clpi_core._support.arrays import SLACK, Floats


@attrs.frozen(eq=False)
class Evidence:
    """Multipliers with their paths, kept apart from the pool, which may be replaced."""

    routes: Routes
    paths: Paths
    deficits: Floats
    multipliers: Multipliers

    def bound(self, gains: Gains, easing: Floats | float = 0.0) -> float:
        """What the multipliers prove, once each row's deficit is lowered by its `easing`."""
        chosen = self.multipliers
        paths = self.paths.take(chosen.paths)
        deficits = self.deficits[chosen.paths] - easing
        return lagrangian(
            gains, paths, deficits, chosen.values, chosen.offsets, chosen.prices, chosen.sums
        )[0]


@attrs.define
class BestKnown:
    """The best feasible answer and the best bounds so far."""

    best: Floats | None = None
    budget: float = math.inf
    ratio: float | None = None
    #: Whether the core completed the best budget, by adding to an oracle's.
    is_completed: bool = False
    evidence: Evidence | None = None
    #: The bound that `evidence` proves.
    proven: float = 0.0
    #: The bound that an oracle's own search claims, with no certificate.
    searched: float = 0.0

    @property
    def bound(self) -> float:
        return min(max(self.proven, self.searched), self.budget)

    def offer(
        self, budget: Floats, ratio: float | None = None, *, is_completed: bool = False
    ) -> None:
        """Keep a feasible budget if it is the best."""
        total = float(budget.sum())
        if total < self.budget:
            self.best = budget
            self.budget = total
            self.ratio = ratio
            self.is_completed = is_completed

    def is_closed(self, gap: float) -> bool:
        return self.budget < math.inf and is_within(gap_of(self.budget, self.bound), gap)

    def decides(self, limit: float) -> bool:
        """Whether it is known if some budget within the limit will do."""
        return limit < math.inf and (self.budget <= limit or self.bound > limit * (1 + SLACK))
