"""The threshold or stretch as an unknown of one run.

With linear and concave gains, the least budget for the listed paths is convex in the level (the
threshold or the stretch), and multipliers are its tangent. So Newton's method comes down to the
level that a budget just pays for, and never goes below it. New paths lower that level again.
"""

from __future__ import annotations

from clpi_core._engine.best_known import Evidence
from clpi_core._model.instance import Instance
from clpi_core._network.lagrangian import lagrangian
from clpi_core._network.reduction import Reduction
from clpi_core._network.search import Search
from clpi_core._support.arrays import Floats
from clpi_core._support.roots import first_above

_PRECISION = 1e-11
# Regions are found anew once this share of the level's rise above today's is left.
_NEW_REGIONS = 0.6


class Descent:
    def __init__(
        self, instance: Instance, reduction: Reduction, before: Floats, budget: float
    ) -> None:
        goal = instance.goal
        self._instance, self._reduction, self._budget = instance, reduction, budget
        self._rates = goal.rates(before)
        self._today, self._regions = goal.level_of(before, before), reduction.search.regions
        self.level = self._regions_level = float(goal.as_keys()[goal.kind])

    def lowered(self, evidence: Evidence) -> Search | None:
        """The search at the level above which these multipliers rule the budget out, if lower."""
        paths, deficits, values, offsets, prices = evidence.rows()
        rates = self._rates[evidence.routes.pairs[evidence.multipliers.paths]]

        def bound(level: float) -> float:
            eased = deficits - (self.level - level) * rates
            return lagrangian(self._reduction.search.gains, paths, eased, values, offsets, prices)[
                0
            ]

        level = first_above(bound, self._budget, (self._today, self.level), _PRECISION)
        if not level < self.level * (1 - 10 * _PRECISION):
            return None
        self.level, goal = level, self._instance.with_goal(**{self._instance.goal.kind: level}).goal
        is_near = level - self._today > _NEW_REGIONS * (self._regions_level - self._today)
        search = self._reduction.lowered(goal, self._regions if is_near else None)
        self._regions, self._regions_level = (
            search.regions,
            self._regions_level if is_near else level,
        )
        return search
