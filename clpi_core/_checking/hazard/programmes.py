"""The claims of a plan against a hazard."""

from __future__ import annotations

import functools
import math

import numpy as np

from clpi_core._checking.claims import ROUNDING, require_equal
from clpi_core._checking.hazard.risk import HazardSums, annual, net_benefit_of, present_worth
from clpi_core._checking.purchases import check_keys, check_named_purchase, checked_projects
from clpi_core._checking.savings import Savings
from clpi_core._model.valuation import HARM_QUANTITIES
from clpi_core._records.answer import Answer
from clpi_core._records.plan import Plan, PlanKind, effect_of, kind_of
from clpi_core._records.risk import Risk
from clpi_core._support.arrays import SLACK
from clpi_core._support.errors import CheckError
from clpi_core._support.text import rounded


class ProgrammeCheck:
    def __init__(self, sums: HazardSums, answer: Answer, risk: Risk, plan: Plan) -> None:
        if kind_of(plan) is not PlanKind.HAZARD or plan.of not in HARM_QUANTITIES:
            raise CheckError("the result is about a hazard, but its plan is against something else")
        check_keys(plan, answer)
        if sums.projects is None or plan.factor != math.inf or plan.cost != risk.cost:
            raise CheckError("the plan is not what the risk says is built")
        self._sums = sums
        self._projects = sums.projects
        self._plan = plan
        self._risk = risk
        self._of = plan.of
        self._is_in_money = plan.of == "loss"
        #: What a yearly figure counts for.
        self._worth = present_worth(sums) if self._is_in_money else 1.0
        self._scale = self._worth * sums.scale_of(self._of)

    @functools.cached_property
    def _savings(self) -> Savings:
        check = self._sums.check
        hazard = check.instance.hazard
        assert hazard is not None
        return Savings(check.instance, hazard.events, self._projects, self._of, check.before)

    def figures(self) -> None:
        sums = self._sums
        plan = self._plan
        of = self._of
        # In money its costs are a part of its value, so they need no limit.
        built = check_named_purchase(
            sums.check.instance, plan, self._projects, needs_limit=not self._is_in_money
        )
        if sorted(built) != sums.built:
            raise CheckError("the plan is not what the risk says is built")
        scale = sums.scale_of(of)
        after = annual(sums.planned, of)
        require_equal("reached_before", plan.reached_before or 0.0, annual(sums.plain, of), scale)
        require_equal("reached_after", plan.reached_after or 0.0, after, scale)
        if sums.check.has_fixed_lengths:
            self._check_savings(built)
        self._check_value_and_limit()

    def _check_savings(self, built: list[int]) -> None:
        savings = self._savings
        true = {"benefit_alone": savings.alone(built), "lost_without": savings.within(built)}
        for key, figures in true.items():
            for row, figure in zip(self._plan.projects or (), figures.tolist(), strict=True):
                what = f"the {key} of {row['project']!r}"
                require_equal(what, row.get(key, math.nan), self._worth * figure, self._scale)

    def _ranked(self) -> list[int]:
        """What the ranked list is said to buy, in its order."""
        names = self._plan.ranked_projects or []
        twice = "the ranked list buys a project twice"
        return checked_projects(self._projects, names, "the ranked list", twice=twice)

    def _check_value_and_limit(self) -> None:
        sums = self._sums
        plan = self._plan
        ranked = self._ranked()
        with_ranked = sums.with_plan(ranked)
        claimed = plan.ranked_list or 0.0
        effect = effect_of(plan)
        if self._is_in_money:
            if plan.net_benefit != self._risk.net_benefit:
                raise CheckError("the plan's net benefit is not that of the risk")
            true = net_benefit_of(sums, ranked, with_ranked)
            scale = self._scale + math.fsum(self._projects.costs[ranked + sums.built])
            require_equal("the net benefit of the ranked list", claimed, true, scale)
            is_beaten = effect.limit < max(effect.after, claimed - ROUNDING * scale, 0.0)
        else:
            true = annual(with_ranked, self._of)
            require_equal("what the ranked list leaves", claimed, true, self._scale)
            is_beaten = effect.limit > min(effect.after, claimed + ROUNDING * self._scale)
        if is_beaten:
            raise CheckError(
                "this plan, or the ranked list, does better than the limit on all plans"
            )

    def check_ranking(self) -> None:
        """Each purchase of the ranked list must have the best ratio of those that it could make."""
        projects = self._projects
        plan = self._plan
        benefits = self._worth * self._savings.alone(range(len(projects)))
        uses = projects.costs if plan.count is None else np.ones(len(projects))
        if self._is_in_money:
            prices = projects.costs + self._worth * projects.upkeep
            costs = prices
        else:
            prices = np.zeros(len(projects))
            costs = uses
        left = math.inf if plan.spend is None else plan.spend
        if plan.count is not None:
            left = plan.count
        leeway = SLACK * left if left < math.inf else 0.0
        rounding = ROUNDING * self._scale
        is_open = np.ones(len(projects), bool)
        for bought in [*self._ranked(), None]:
            is_rival = is_open & (uses <= left) & (benefits > prices + rounding)
            if bought is not None:
                if uses[bought] > left + leeway or benefits[bought] < prices[bought] - rounding:
                    raise CheckError(f"the ranked list would not buy {projects.names[bought]!r}")
                # The ratios are compared crosswise, since a cost may be 0.
                most = benefits[bought] + rounding
                is_rival &= (benefits - rounding) * costs[bought] > most * costs
                is_open &= projects.assets != projects.assets[bought]
                left -= uses[bought]
            if is_rival.any():
                name = projects.names[int(is_rival.argmax())]
                raise CheckError(f"the ranked list passes over {name!r}, which it would buy")

    def notes(self) -> list[str]:
        effect = effect_of(self._plan)
        if not self._is_in_money and effect.limit == 0 and self._sums.check.has_fixed_lengths:
            return []
        what = "has a net benefit above" if self._is_in_money else "does better than"
        return [
            f"That no plan {what} {rounded(effect.limit)} rests on a search over plans, and is "
            "not checked."
        ]
