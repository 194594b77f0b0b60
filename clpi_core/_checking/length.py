"""The claims of a result in which every pair must reach its threshold."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from clpi_core._checking.certificate import Certificate, proven_bound
from clpi_core._checking.claims import (
    Check,
    Checked,
    check_lower_bound,
    checked_weights,
    falls_short,
    require_affordable,
    require_equal,
)
from clpi_core._checking.distances import CheckedDistances, cut_pairs, longest_distances, safe_pairs
from clpi_core._checking.grain import grain_of, next_distances
from clpi_core._checking.pair_rows import check_pairs
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import OnlyPairs
from clpi_core._records.answer import Answer
from clpi_core._records.reach import Reach
from clpi_core._records.summary import pair_count
from clpi_core._support.arrays import SLACK, Flags, Floats
from clpi_core._support.errors import CheckError
from clpi_core._support.text import number


def goals_past(instance: Instance, before: Floats, of: str, value: float, grain: float) -> Floats:
    """Distances that any allocation which passes this threshold or stretch must reach."""
    goal = instance.with_goal(**{of: value}).goal
    goals = goal.required(before)
    return np.where(goal.counts(before), next_distances(goals, grain), goals) if grain else goals


class LengthCheck(Check):
    @property
    def _goals(self) -> Floats:
        return self.instance.goal.required(self.before)

    def figures(self, answer: Answer) -> None:
        instance = self.instance
        reach = answer.reach
        if instance.goal.harm and reach is None:
            raise CheckError(
                f"the case's goal is a {instance.goal.harm[0]}, but the result has no harm"
            )
        weights = checked_weights(instance, answer.allocation, answer.budget)
        after = self.distances.under(weights).lengths
        goals = self._goals
        is_short = falls_short(after, goals)
        # With other pairs than the case's, the rows give the plainer cause.
        if is_short.any() and pair_count(answer) == len(after):
            pair = int(is_short.argmax())
            raise CheckError(
                f"the allocation leaves the pair {instance.describe_pair(pair)} at distance "
                f"{after[pair]:.12g}, below {goals[pair]:.12g}"
            )
        check_pairs(self, answer, weights)
        if reach is not None:
            self._check_level(answer, reach)

    def _check_level(self, answer: Answer, reach: Reach) -> None:
        instance = self.instance
        require_affordable(answer, reach)
        level = instance.goal.as_keys().get(reach.of)
        if not isinstance(level, float):
            level = math.nan
        require_equal("the value reached", reach.reached, level)
        if reach.unlimited:
            is_cut = cut_pairs(instance, *Takers(instance).budgets(answer.allocation))
            is_left = instance.goal.counts(self.before) & ~is_cut
            if is_left.any():
                pair = instance.describe_pair(int(is_left.argmax()))
                raise CheckError(f"the reach is given as unlimited, but {pair} still has a route")

    def bounds(self, answer: Answer) -> Checked:
        proven = proven_bound(self.instance, answer.certificate, self._goals)
        proven, notes = check_lower_bound(answer, proven, self.gap)
        if answer.reach is not None:
            notes += self._check_upper_bound(answer, answer.reach)
        return Checked(proven, notes)

    def _check_upper_bound(self, answer: Answer, reach: Reach) -> list[str]:
        instance = self.instance
        upper = reach.upper_bound
        evidence = reach.certificate
        certificate = Certificate(instance, evidence)
        if upper is None or math.isinf(upper):
            return ["The certificate of reach has no upper bound to prove."] if evidence else []
        if upper < reach.reached * (1 - SLACK):
            raise CheckError("the upper bound is below the value reached")
        counts = instance.goal.counts(self.before)
        goals = instance.with_goal(**{reach.of: upper}).goal.required(self.before)
        weights = checked_weights(instance, answer.allocation, answer.budget)
        if (self.distances.under(weights).lengths > goals * (1 + 4 * SLACK))[counts].all():
            raise CheckError(f"the allocation itself passes the upper bound {upper:.12g}")
        past = goals_past(instance, self.before, reach.of, upper, grain_of(instance))
        if evidence.get("out_of_reach"):
            if (longest_distances(instance, reach.budget) <= goals * (1 + SLACK))[counts].any():
                return []
        elif max(certificate.bound(goals), certificate.bound(past)) > reach.budget:
            return []
        elif (evidence.get("search_bound") or 0.0) > reach.budget:
            return [
                f"The upper bound {number(upper)} rests on branch and bound and is not checked."
            ]
        raise CheckError(f"nothing proves that the budget cannot pass the upper bound {upper:.12g}")

    def no_attack(self, answer: Answer) -> None:
        check_pairs(self, answer, self.instance.weights.base)
        if not self.is_out_of_reach():
            raise CheckError("the plan is said to leave no attack, but some budget defeats it")
        if answer.plan is not None and answer.plan.safe_pairs is not None:
            claimed = answer.plan.safe_pairs
            require_equal("the number of safe pairs", claimed, self._safe_pairs().sum())

    def reached(self, of: str, weights: Floats) -> float:
        return self.instance.goal.level_of(self.distances.under(weights).lengths, self.before)

    def meets_goal(self, weights: Floats) -> bool:
        return not falls_short(self.distances.under(weights).lengths, self._goals).any()

    def _safe_pairs(self) -> Flags:
        return safe_pairs(self.instance, self.before)

    def is_out_of_reach(self) -> bool:
        return bool(self._safe_pairs().any())

    def least_budget(self, certificates: list[dict[str, Any]]) -> tuple[float, float]:
        """What a plan's certificates prove of it: by multipliers, and with a search's word."""
        if len(certificates) != 1:
            raise CheckError(
                "the attack before the plan is on all pairs, and so has one certificate"
            )
        return _bounds(self.instance, self.before, certificates[0])

    def on_pair(self, pair: int | None) -> LengthCheck:
        """The check of the attack that a plan says is on this pair."""
        if pair not in (0, None):
            raise CheckError(
                "the attack before the plan is on all pairs, and so its pair must be 0"
            )
        return self


class WeakestPairCheck(LengthCheck):
    """For a plan against an attacker who need defeat only one pair."""

    def is_out_of_reach(self) -> bool:
        return bool(self._safe_pairs().all())

    def least_budget(self, certificates: list[dict[str, Any]]) -> tuple[float, float]:
        return weakest_bounds(self.instance, self.before, certificates)

    def on_pair(self, pair: int | None) -> LengthCheck:
        alone = pair_alone(self.instance, pair)
        return LengthCheck(alone, CheckedDistances(alone), self.gap)


def pair_alone(instance: Instance, pair: int | None) -> Instance:
    if pair is None or not 0 <= pair < len(instance.sources):
        raise CheckError(f"the weakest pair is given as number {pair}, which the case lacks")
    return OnlyPairs(np.array([pair])).apply(instance)


def _bounds(instance: Instance, before: Floats, evidence: dict[str, Any]) -> tuple[float, float]:
    proven = proven_bound(instance, evidence, instance.goal.required(before))
    return proven, max(proven, evidence.get("search_bound") or 0.0)


def weakest_bounds(
    instance: Instance, before: Floats, certificates: list[dict[str, Any]]
) -> tuple[float, float]:
    """The least budget for any one pair: by the multipliers, and with branch and bound's word."""
    if len(certificates) != len(before):
        raise CheckError(f"there are {len(certificates)} certificates for {len(before)} pairs")
    proven = searched = math.inf
    for pair in np.flatnonzero(~safe_pairs(instance, before)).tolist():
        own = 0.0, 0.0
        if certificates[pair]:
            own = _bounds(pair_alone(instance, pair), before[[pair]], certificates[pair])
        proven = min(proven, float(own[0]))
        searched = min(searched, float(own[1]))
    return proven, searched
