"""The claims that a plan against a budget, an event or a goal of harm adds to its attack's."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.claims import ROUNDING, checked_names, checked_weights, require_equal
from clpi_core._checking.distances import pair_distances
from clpi_core._checking.plan_claims import check_purchase, loss_notes
from clpi_core._checking.stakes import Stakes
from clpi_core._model.event import Event, closed_by, own_elements
from clpi_core._model.goal import HARMS
from clpi_core._model.instance import Instance
from clpi_core._results.defence import Defence, Deterrence, Relief
from clpi_core._results.harm import Harm
from clpi_core._results.result import Result
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import CheckError, muted
from clpi_core._support.text import rounded


def reached_by(instance: Instance, of: str, before: Floats, after: Floats) -> float:
    if of in HARMS:
        return float(getattr(Harm.of(instance, before, after), of))
    return instance.goal.level_of(after, before)


def _attack_before(instance: Instance, plan: Defence) -> tuple[float, Floats]:
    rows = plan.allocation_before or []
    total = math.fsum(row["budget"] for row in rows)
    return total, pair_distances(instance, checked_weights(instance, rows, total))


def _check_relief(instance: Instance, plan: Relief, result: Result, before: Floats) -> Any:
    own = own_elements(instance)
    closed, kept = (checked_names(own, rows, "the plan") for rows in (plan.closed, plan.elements))
    with muted():
        if plan.close is not None and set(closed_by(instance, plan.close)) != set(closed):
            raise CheckError(f"what is closed is not what {plan.close!r:.80} holds for")
    left = Event.of_rows(instance, result.allocation)
    if result.budget or sorted([*kept, *left.closed]) != sorted(closed):
        raise CheckError("the plan and the closures that are left do not make up the event")
    check_purchase(attrs.evolve(instance, levers=None), plan)
    after = pair_distances(instance, Event(closed).weights(instance))
    return reached_by(instance, plan.of, before, after), result.extras["harm"].get(plan.of)


def _check_budget(instance: Instance, plan: Defence, result: Result, before: Floats) -> Any:
    reach, (total, after) = result.extras.get("reach", {}), _attack_before(instance, plan)
    if (plan.of, plan.budget) != (reach.get("of"), reach.get("budget")):
        raise CheckError("the plan and the attack on it are for other budgets or measures")
    if total > reach["budget"] * (1 + ROUNDING):
        raise CheckError("the attack before the plan costs more than the budget")
    check_purchase(instance, plan)
    reached = math.inf if reach.get("unlimited") else reach["reached"]
    return reached_by(instance, plan.of, before, after), reached


def _check_deterrence(
    instance: Instance, hardened: Instance, plan: Deterrence, result: Result, before: Floats
) -> list[str]:
    if instance.goal.harm is None or instance.goal.harm[0] != plan.of:
        raise CheckError(f"the plan is for a {plan.of}, which is not the case's goal")
    check_purchase(instance, plan)
    require_equal("the budget after the plan", plan.budget_after, result.budget)
    (total, after), amount = _attack_before(instance, plan), instance.goal.harm[1]
    if plan.budget_before < math.inf:
        require_equal("the budget before the plan", plan.budget_before, total)
        stakes = Stakes.at(instance, before, plan.of)
        if stakes.falls_short(stakes.harm(after[stakes.pairs]), stakes.added(amount)):
            raise CheckError("the attack before the plan falls short of the goal")
    for attacked, budget in ((instance, plan.budget_before), (hardened, plan.budget_after)):
        if budget == math.inf:
            stakes = Stakes.at(attacked, before, plan.of)
            if stakes.total >= stakes.added(amount):
                raise CheckError(f"no attack is said to be left, but some gives that {plan.of}")
    if plan.upper_bound < plan.budget_after:
        raise CheckError("the limit on all plans is below what this one achieves")
    return [
        f"That no plan passes {rounded(plan.upper_bound)} rests on search, and is not checked."
    ] * (plan.upper_bound < math.inf)


def check_defence(
    instance: Instance, hardened: Instance, plan: Defence, result: Result, before: Floats
) -> list[str]:
    notes = loss_notes(plan)
    if plan.bound_before not in (None, 0, math.inf):
        notes.append("The limit on the attacks before the plan is not checked.")
    if isinstance(plan, Deterrence):
        return notes + _check_deterrence(instance, hardened, plan, result, before)
    claims: Any = plan.reached_before, plan.reached_after, plan.lower_bound
    if None in claims or (isinstance(plan, Relief) and "harm" not in result.extras):
        raise CheckError("the plan lacks the harm before or after it, or its lower bound")
    check: Any = _check_relief if isinstance(plan, Relief) else _check_budget
    was, now = check(instance, plan, result, before)
    require_equal("what is reached before the plan", claims[0], was)
    require_equal("what is reached after the plan", claims[1], np.nan if now is None else now)
    if claims[2] > claims[1] * (1 + ROUNDING):
        raise CheckError("the limit on all plans is above what this one leaves")
    if claims[2] > reached_by(instance, plan.of, before, before) * (1 + ROUNDING):
        notes.append(
            f"That no plan beats {rounded(claims[2])} rests on search, and is not checked."
        )
    return notes
