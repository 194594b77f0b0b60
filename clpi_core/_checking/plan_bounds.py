"""The bounds of a plan, and a note on each of its claims that rests on the search."""

from __future__ import annotations

import math
from typing import Any

from clpi_core._checking.claims import ROUNDING, Check, Checked, require_equal
from clpi_core._checking.flow import FlowCheck
from clpi_core._checking.length import LengthCheck, WeakestPairCheck
from clpi_core._checking.plans import on_attacked_pairs, with_plan
from clpi_core._records.answer import OUT_OF_REACH, Answer, without_plan
from clpi_core._records.bounds import gap_of, is_within
from clpi_core._records.plan import Plan, PlanKind, effect_of, kind_of
from clpi_core._support.errors import CheckError
from clpi_core._support.text import number, rounded

# A bound from a search may miss the attack that it bounds by this factor.
_ABOVE = 1 + 1e-6


def check_plan_bounds(plain: Check, answer: Answer, plan: Plan) -> Checked:
    """`plain` is the measure's check with nothing hardened."""
    planned = with_plan(plain, plan)
    notes = _notes_on_limit(plain, plan)
    if kind_of(plan) is PlanKind.THRESHOLDS:
        assert isinstance(plain, LengthCheck) and isinstance(planned, LengthCheck)
        notes += _check_least_budget_before(plain, plan)
        notes += _check_least_budget_after(planned, answer, plan)
    elif kind_of(plan) is not PlanKind.EVENT:
        notes += _notes_on_attack_before(plain, plan)
    notes += _notes_on_elements(plan)
    if answer.status == OUT_OF_REACH:
        return Checked(math.inf, notes)
    attack = on_attacked_pairs(planned, plan.pair).bounds(without_plan(answer))
    return Checked(attack.proven, notes + attack.notes)


def _notes_on_limit(plain: Check, plan: Plan) -> list[str]:
    """A limit on all plans needs no note if it says nothing, or no more than today's figure."""
    effect = effect_of(plan)
    if effect.is_higher_better:
        if effect.limit == math.inf:
            return []
    elif plain.instance.traffic is None:  # With queues, a plan may do better than today.
        today = plain.reached(plan.of or "", plain.instance.weights.base)
        if today is not None and effect.limit <= today * (1 + ROUNDING):
            return []
    within = f"of up to {plan.count}" if plan.spend is None else f"for {number(plan.spend)}"
    limit = rounded(effect.limit)
    if plain.instance.traffic is not None:
        limit = f"a mean delay of {limit}, beside every link open,"
    return [
        f"That no plan does better than {limit} rests on a search over plans {within}, and is not "
        "checked."
    ]


def _notes_on_elements(plan: Plan) -> list[str]:
    notes = []
    if plan.costs and plan.cost is None:
        notes.append(
            f"The costs, {number(math.fsum(plan.costs))} in all, come with no formula, and are not "
            "checked against the case."
        )
    if plan.losses:
        losses = ", ".join(rounded(loss) for loss in plan.losses)
        notes.append(f"What the plan would lose without each element ({losses}) is not checked.")
    lost = [row["lost_without"] for row in plan.projects or () if "lost_without" in row]
    if lost and kind_of(plan) is not PlanKind.EVENT:
        losses = ", ".join(map(rounded, lost))
        notes.append(f"What the plan would lose without each project ({losses}) is not checked.")
    return notes


def _notes_on_attack_before(plain: Check, plan: Plan) -> list[str]:
    """The bound on all attacks with no plan comes with no certificate."""
    before = effect_of(plan).before
    bound = plan.bound_before
    if bound is None:
        raise CheckError("the bound before the plan is missing")
    if isinstance(plain, FlowCheck):
        return [
            f"The figure before the plan, {number(before)}, and its bound, {number(bound)}, are "
            "not checked."
        ]
    if kind_of(plan) is PlanKind.BUDGET:
        if bound * _ABOVE < before:
            raise CheckError("the bound before the plan is below what is reached then")
        if bound == math.inf:
            return []
        return [f"That no attack passes {rounded(bound)} before the plan is not checked."]
    if not 0 <= bound <= before * _ABOVE:
        raise CheckError("the bound before the plan is above the budget before it")
    if bound == 0 or before == math.inf:
        return []
    return [f"That no budget below {rounded(bound)} does it before the plan is not checked."]


def _certificates(check: LengthCheck, given: list[dict[str, Any]] | None) -> list[dict[str, Any]]:
    """One that is left out proves nothing."""
    if given is not None:
        return given
    return [{}] * (len(check.before) if isinstance(check, WeakestPairCheck) else 1)


def _check_least_budget_before(plain: LengthCheck, plan: Plan) -> list[str]:
    budget = effect_of(plan).before
    if budget == math.inf:
        if plan.bound_before is not None:
            require_equal("bound_before", plan.bound_before, math.inf)
        return []
    if plan.attack_before is None:
        _check_span("with no plan", plan.bound_before, budget, (0.0, 0.0), plain.gap)
        return [f"The budget of {number(budget)} before the plan is not checked."]
    bounds = plain.least_budget(_certificates(plain, plan.attack_before.get("certificates")))
    return _check_span("with no plan", plan.bound_before, budget, bounds, plain.gap)


def _check_least_budget_after(planned: LengthCheck, answer: Answer, plan: Plan) -> list[str]:
    if isinstance(planned, WeakestPairCheck) and answer.status != OUT_OF_REACH:
        bounds = planned.least_budget(_certificates(planned, plan.certificates))
        return _check_span("with the plan", plan.bound_after, answer.budget, bounds, planned.gap)
    if plan.bound_after is not None:
        require_equal("bound_after", plan.bound_after, answer.lower_bound)
    return []


def _check_span(
    when: str, bound: float | None, budget: float, bounds: tuple[float, float], gap: float
) -> list[str]:
    """`bound` is None in the files of the releases that did not give it."""
    proven, searched = bounds
    if searched > budget * (1 + ROUNDING):
        raise CheckError(f"a search bound {when} is above the budget of {budget:.12g}")
    if bound is not None and not 0 <= bound <= searched * (1 + ROUNDING):
        raise CheckError(
            f"the least budget {when} is said to be at least {bound:.12g}, but the certificates "
            f"support only {searched:.12g}"
        )
    if (bound or 0.0) > proven * (1 + ROUNDING):
        return [
            f"That the least budget {when} is at least {number(bound)} rests on branch and bound, "
            f"and is not checked. The multipliers prove {number(proven)}."
        ]
    if not is_within(gap_of(budget, proven), gap):
        return [
            f"The budget of {number(budget)} {when} is not proven least. The multipliers prove "
            f"{number(proven)}."
        ]
    return []
