"""The claims that a plan against a budget, an event or a goal of harm adds to its attack's."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.claims import ROUNDING, checked_names, checked_weights, require_equal
from clpi_core._checking.distances import pair_distances
from clpi_core._checking.exposure import Exposure
from clpi_core._checking.plan_claims import check_purchase, limit_note
from clpi_core._model.event import Event, closed_by, own_elements
from clpi_core._model.goal import HARMS
from clpi_core._model.instance import Instance
from clpi_core._results.defence import Defence, Deterrence, Relief
from clpi_core._results.harm import Harm
from clpi_core._results.result import Result
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import CheckError, muted
from clpi_core._support.text import rounded

# A bound from a search may miss the attack that it bounds by this factor.
_ABOVE = 1 + 1e-6
_KEYS_OF_SOME_PLANS = {*Defence.figure_keys, *Relief.figure_keys, *Deterrence.figure_keys}


def reached_by(instance: Instance, of: str, before: Floats, after: Floats) -> float:
    if of in HARMS:
        return float(getattr(Harm.of(instance, before, after), of))
    return instance.goal.level_of(after, before)


def _attack_before(instance: Instance, plan: Defence) -> tuple[float, Floats]:
    if (rows := plan.allocation_before) is None:
        raise CheckError("the plan lacks the attack before it")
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
    if plan.factor != math.inf or plan.of not in HARMS:
        raise CheckError("a plan against an event keeps elements open, for a share or a delay")
    after = pair_distances(instance, Event(closed=closed).weights(instance))
    return reached_by(instance, plan.of, before, after), result.extras["harm"].get(plan.of)


def _check_budget(instance: Instance, plan: Defence, result: Result, before: Floats) -> Any:
    reach, (total, after) = result.extras.get("reach", {}), _attack_before(instance, plan)
    if (plan.of, plan.budget) != (reach.get("of"), reach.get("budget")):
        raise CheckError("the plan and the attack on it are for other budgets or measures")
    if total > reach["budget"] * (1 + ROUNDING):
        raise CheckError("the attack before the plan costs more than the budget")
    reached = math.inf if reach.get("unlimited") else reach["reached"]
    return reached_by(instance, plan.of, before, after), reached


def _check_deterrence(
    instance: Instance, hardened: Instance, plan: Deterrence, result: Result, before: Floats
) -> list[str]:
    if instance.goal.harm is None or instance.goal.harm[0] != plan.of:
        raise CheckError(f"the plan is for a {plan.of}, which is not the case's goal")
    require_equal("the budget after the plan", plan.budget_after, result.budget)
    (total, after), amount = _attack_before(instance, plan), instance.goal.harm[1]
    if plan.budget_before == math.inf and plan.allocation_before:
        raise CheckError("no attack is said to exist before the plan, but one is given")
    if plan.budget_before < math.inf:
        require_equal("the budget before the plan", plan.budget_before, total)
        exposure = Exposure.at(instance, before, plan.of)
        if exposure.falls_short(exposure.harm(after[exposure.pairs]), exposure.added(amount)):
            raise CheckError("the attack before the plan falls short of the goal")
    for attacked, budget in ((instance, plan.budget_before), (hardened, plan.budget_after)):
        if budget == math.inf:
            exposure = Exposure.at(attacked, before, plan.of)
            if exposure.total >= exposure.added(amount):
                raise CheckError(f"no attack is said to be left, but some gives that {plan.of}")
    if plan.upper_bound < plan.budget_after:
        raise CheckError("the limit on all plans is below what this one achieves")
    notes = []
    if plan.bound_before is None or not 0 <= plan.bound_before <= plan.budget_before * _ABOVE:
        raise CheckError("the bound before the plan is missing, or is above the budget before it")
    if plan.bound_before > 0 and plan.budget_before < math.inf:
        notes.append(
            f"That no budget below {rounded(plan.bound_before)} does it before the plan is not "
            "checked."
        )
    if plan.upper_bound < math.inf:
        notes.append(limit_note(plan, f"passes {rounded(plan.upper_bound)}"))
    return notes


def _notes_on_worst_before(plan: Defence, reached: float) -> list[str]:
    if plan.bound_before is None or plan.bound_before * _ABOVE < reached:
        raise CheckError("the bound before the plan is missing, or is below what is reached then")
    if plan.bound_before == math.inf:
        return []
    return [f"That no attack passes {rounded(plan.bound_before)} before the plan is not checked."]


def require_own_keys(plan: Defence, result: Result) -> None:
    """The kinds of plan share one layout, but each uses only some of its keys."""
    unused = _KEYS_OF_SOME_PLANS - set(plan.figure_keys)
    if stray := unused & result.extras[plan.key].keys():
        raise CheckError(
            f"the plan has the key {min(stray)!r}, which has no meaning in this result"
        )


def check_defence(
    instance: Instance, hardened: Instance, plan: Defence, result: Result, before: Floats
) -> list[str]:
    is_event = isinstance(plan, Relief)
    notes = check_purchase(attrs.evolve(instance, levers=None) if is_event else instance, plan)
    require_own_keys(plan, result)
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
    if not is_event:
        notes += _notes_on_worst_before(plan, was)
    if claims[2] > reached_by(instance, plan.of, before, before) * (1 + ROUNDING):
        notes.append(limit_note(plan, f"beats {rounded(claims[2])}"))
    return notes
