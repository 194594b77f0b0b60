"""The claims that a result of `protect` adds."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from clpi_core._checking.certificate import proven_bound
from clpi_core._checking.claims import (
    ROUNDING,
    checked_names,
    checked_weights,
    falls_short,
    require_equal,
)
from clpi_core._checking.distances import pair_distances
from clpi_core._checking.reach_claims import longest_distances
from clpi_core._model.instance import Instance
from clpi_core._model.result import Result
from clpi_core._model.takers import Takers
from clpi_core._support.arrays import SLACK, Flags, Floats
from clpi_core._support.errors import CheckError
from clpi_core._support.text import count, number


def with_plan(instance: Instance, plan: dict[str, Any]) -> Instance:
    takers = checked_names(Takers(instance), plan["elements"], "the plan")
    factor = math.inf if plan["factor"] is None else plan["factor"]
    if not factor >= 1:
        raise CheckError(f"the plan's factor is {factor:g}, but hardening needs 1 or more")
    if len(takers) > plan.get("count", len(takers)):
        raise CheckError(f"the plan has {len(takers)} elements, and may have {plan['count']}")
    return instance.hardened(takers, factor)


def attacked_part(instance: Instance, plan: dict[str, Any], pair: int | None) -> Instance:
    """The pairs that an attack on this plan must defeat."""
    if plan["against"] == "all":
        return instance
    if pair is None or not 0 <= pair < len(instance.sources):
        raise CheckError(f"the weakest pair is given as number {pair}, which the case lacks")
    return instance.with_pairs(np.array([pair]))


def _beyond_reach(instance: Instance, before: Floats) -> Flags:
    return longest_distances(instance) < instance.goal.required(before) * (1 - SLACK / 4)


def _is_unassailable(instance: Instance, before: Floats, against: str) -> bool:
    beyond = _beyond_reach(instance, before)
    return bool(beyond.any() if against == "all" else beyond.all())


def check_plan(plain: Instance, result: Result, before: Floats, gap: float) -> list[str]:
    """`before` has the distances of all the pairs. The attack itself is checked elsewhere."""
    plan = result.extras["protect"]
    hardened, after, upper = with_plan(plain, plan), plan["budget_after"], plan["upper_bound"]
    require_equal("the plan's budget_after", after, result.budget)
    if upper < after * (1 - ROUNDING):
        raise CheckError(f"the upper bound {upper:.12g} is below the plan's own budget")
    notes = _check_budget_before(plain, plan, before)
    if after == math.inf:
        if result.allocation or not _is_unassailable(hardened, before, plan["against"]):
            raise CheckError("the plan is said to leave no attack, but some budget defeats it")
        return notes
    if plan["against"] == "weakest":
        notes += _check_other_pairs(hardened, result, before, gap)
    if upper < math.inf:
        notes.append(
            f"That no plan does better than {number(upper)} rests on a search over plans, and is "
            "not checked."
        )
    return notes


def _check_budget_before(plain: Instance, plan: dict[str, Any], before: Floats) -> list[str]:
    claimed, attack = plan["budget_before"], plan.get("attack_before")
    if claimed == math.inf:
        if not _is_unassailable(plain, before, plan["against"]):
            raise CheckError("the pairs are said to be out of reach with no plan, but are not")
        return []
    if attack is None:
        return [f"The budget of {number(claimed)} before the plan is not checked."]
    part = attacked_part(plain, plan, attack["pair"])
    goals = part.goal.required(before if part is plain else before[[attack["pair"]]])
    weights = checked_weights(part, attack["allocation"], claimed)
    if falls_short(pair_distances(part, weights), goals).any():
        raise CheckError("the attack before the plan does not take the pairs to their threshold")
    return []


def _check_other_pairs(hardened: Instance, result: Result, before: Floats, gap: float) -> list[str]:
    certificates, doubtful = result.extras["protect"].get("certificates", []), []
    is_beyond, goals = _beyond_reach(hardened, before), hardened.goal.required(before)
    for pair in np.flatnonzero(~is_beyond).tolist():
        certificate = certificates[pair] if pair < len(certificates) else {}
        bound = proven_bound(hardened.with_pairs(np.array([pair])), certificate, goals[[pair]])
        if bound < result.lower_bound * (1 - gap - ROUNDING):
            doubtful.append(pair)
    doubtful = [pair for pair in doubtful if pair != result.extras["protect"]["pair"]]
    if not doubtful:
        return []
    return [
        f"For {count(len(doubtful), 'other pair')}, such as {hardened.describe_pair(doubtful[0])}, "
        "it is not checked that they are at least as hard to defeat."
    ]


def attacked_instance(own: Instance, result: Result) -> Instance:
    """The problem that a result's allocation is an attack on."""
    instance, plan = (
        own.with_goal(**result.solver.get("overrides", {})),
        result.extras.get("protect"),
    )
    if plan is None:
        return instance
    hardened = with_plan(instance, plan)
    return (
        hardened if result.budget == math.inf else attacked_part(hardened, plan, plan.get("pair"))
    )
