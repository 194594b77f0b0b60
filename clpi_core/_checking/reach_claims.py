"""The claims that a result of `reach` adds."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from clpi_core._checking.attack_claims import Checked, check_attack
from clpi_core._checking.certificate import Certificate
from clpi_core._checking.claims import require_equal
from clpi_core._checking.distances import cut_pairs, pair_distances
from clpi_core._checking.grain import grain_of, next_distances
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._results.reach import Reach
from clpi_core._results.result import Result
from clpi_core._support.arrays import SLACK, Floats
from clpi_core._support.errors import CheckError
from clpi_core._support.text import number


def longest_distances(instance: Instance, budget: float = math.inf) -> Floats:
    """At least each pair's distance under any allocation of the budget."""
    felt: Any = budget * (1 + SLACK)
    if instance.levers is not None and budget < math.inf:
        felt = felt * instance.levers.strongest()
    return pair_distances(instance, instance.weights.highest(felt))


def goals_past(instance: Instance, before: Floats, of: str, value: float, grain: float) -> Floats:
    """Distances that any allocation which passes this threshold or stretch must reach."""
    goal = instance.with_goal(**{of: value}).goal
    goals = goal.required(before)
    return np.where(goal.counts(before), next_distances(goals, grain), goals) if grain else goals


def require_affordable(result: Result, reach: Reach) -> None:
    if result.budget > reach.budget * (1 + SLACK):
        raise CheckError(f"the allocation costs more than the budget of {reach.budget:.12g}")


def check_reach(instance: Instance, result: Result, before: Floats, gap: float) -> Checked:
    proven, notes, after = check_attack(instance, result, before, gap)
    return Checked(proven, notes + _check_level(instance, result, before, after), after)


def _check_level(instance: Instance, result: Result, before: Floats, after: Floats) -> list[str]:
    reach = Reach.read(result.extras[Reach.key])
    require_affordable(result, reach)
    reached = instance.goal.as_keys().get(reach.of)
    require_equal(
        "the value reached", reach.reached, reached if isinstance(reached, float) else math.nan
    )
    counts = instance.goal.counts(before)
    if reach.unlimited:
        is_left = counts & ~cut_pairs(instance, *Takers(instance).budgets(result.allocation))
        for pair in map(instance.describe_pair, np.flatnonzero(is_left)[:1].tolist()):
            raise CheckError(f"the reach is given as unlimited, but {pair} still has a route")
    upper, evidence = reach.upper_bound, reach.certificate
    certificate = Certificate(instance, evidence)
    if upper is None or math.isinf(upper):
        return ["The certificate of reach has no upper bound to prove."] if evidence else []
    if upper < reach.reached * (1 - SLACK):
        raise CheckError("the upper bound is below the value reached")
    goals = instance.with_goal(**{reach.of: upper}).goal.required(before)
    if (after > goals * (1 + 4 * SLACK))[counts].all():
        raise CheckError(f"the allocation itself passes the upper bound {upper:.12g}")
    past = goals_past(instance, before, reach.of, upper, grain_of(instance))
    if evidence.get("out_of_reach"):
        if (longest_distances(instance, reach.budget) <= goals * (1 + SLACK))[counts].any():
            return []
    elif max(map(certificate.bound, (goals, past))) > reach.budget:
        return []
    elif (evidence.get("search_bound") or 0.0) > reach.budget:
        return [f"The upper bound {number(upper)} rests on branch and bound and is not checked."]
    raise CheckError(f"nothing proves that the budget cannot pass the upper bound {upper:.12g}")
