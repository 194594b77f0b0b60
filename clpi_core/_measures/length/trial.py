"""The aim of one run of `reach`: whether the budget can force one level.

With linear and concave gains, the least budget for the listed paths is convex in the level (the
threshold or the stretch), and multipliers are its tangent. So Newton's method comes down to the
level that a budget just pays for, and never goes below it. New paths lower that level again.
"""

from __future__ import annotations

import math

import attrs
import numpy as np

from clpi_core._contracts.messages import Proposal
from clpi_core._engine.aim import Aim
from clpi_core._engine.best_known import Evidence
from clpi_core._model.instance import Instance
from clpi_core._network.reduction import Reduction
from clpi_core._network.regions import Region
from clpi_core._network.search import Search
from clpi_core._support.arrays import Floats
from clpi_core._support.roots import first_above

_PRECISION = 1e-11
# Regions are found anew once this share of the level's rise above today's is left.
_NEW_REGIONS = 0.6
# After the goals have fallen, a budget this far above its bound is not worth a listing.
_FAR = 1.05


@attrs.define(kw_only=True, eq=False)
class Trial(Aim):
    instance: Instance
    before: Floats
    budget: float
    #: The level tried. If the trial descends, it falls until the budget pays for it.
    level: float
    #: Whether to go on for the least budget, even once it is known if this one will do.
    minimises: bool = False
    needs_answer: bool = False
    descends: bool = False
    is_stepped: bool = False
    _reduction: Reduction = attrs.field(init=False)
    #: The regions last found, and the level that they were found for.
    _regions: tuple[list[Region], float] = attrs.field(init=False)

    def begin(self, reduction: Reduction) -> None:
        self._reduction = reduction
        self._regions = reduction.search.regions, self.level
        gains = reduction.search.gains
        has_one_level = not isinstance(self.instance.goal.threshold, np.ndarray)
        self.descends = has_one_level and gains.are_all("linear", "concave")
        self.is_stepped = gains.are_all("step")
        # Budget that is saved goes further only where gains are not in steps.
        minimises = self.descends or (self.minimises and not self.is_stepped)
        self.budget_limit = math.inf if minimises else self.budget

    def lower_goals(self, evidence: Evidence) -> Search | None:
        """To the level above which these multipliers rule the budget out, if that is lower."""
        if not self.descends:
            return None
        goal = self.instance.goal
        gains = self._reduction.search.gains
        today = goal.level_of(self.before, self.before)
        rates = goal.rates(self.before)[evidence.routes.pairs[evidence.multipliers.paths]]

        def bound(level: float) -> float:
            return evidence.bound(gains, (self.level - level) * rates)

        level = first_above(bound, self.budget, (today, self.level), _PRECISION)
        if not level < self.level * (1 - 10 * _PRECISION):
            return None
        self.level = level
        goal = self.instance.with_goal(**{goal.kind: level}).goal
        regions, found_at = self._regions
        is_near = level - today > _NEW_REGIONS * (found_at - today)
        search = self._reduction.lowered(goal, regions if is_near else None)
        self._regions = search.regions, found_at if is_near else level
        return search

    def is_worth_listing(self, proposal: Proposal, evidence: Evidence) -> bool:
        """On straight lines, to solve again is exact in a few steps."""
        gains = self._reduction.search.gains
        if gains.are_all("linear"):
            return False
        bound = evidence.bound(gains)
        return bool(proposal.extra.sum() <= _FAR * bound) or proposal.unfinished
