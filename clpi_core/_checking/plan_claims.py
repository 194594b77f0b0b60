"""The claims that a result of `protect` adds."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from clpi_core._checking.attack_claims import Checked, check_attack
from clpi_core._checking.certificate import proven_bound
from clpi_core._checking.claims import (
    ROUNDING,
    check_pairs,
    checked_names,
    checked_weights,
    falls_short,
    is_within,
    require_equal,
)
from clpi_core._checking.distances import pair_distances
from clpi_core._checking.reach_claims import longest_distances
from clpi_core._model.instance import Instance
from clpi_core._model.projects import costs_of
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening, OnlyPairs
from clpi_core._results.defence import Relief
from clpi_core._results.layout import OUT_OF_REACH
from clpi_core._results.plan import Plan, Purchase
from clpi_core._results.result import Result, finding_of, gap_of
from clpi_core._support.arrays import SLACK, Flags, Floats
from clpi_core._support.errors import CheckError
from clpi_core._support.text import number, rounded


def check_purchase(instance: Instance, plan: Purchase) -> list[str]:
    """Returns the notes on what the plan says of each of its elements."""
    takers, costs = checked_names(Takers(instance), plan.elements, "the plan"), plan.costs
    if (plan.count is None) == (plan.spend is None):
        raise CheckError("a plan is limited by a count or by what it may spend, and by one alone")
    if any(len(each) != len(takers) for each in (costs, plan.losses) if each is not None):
        raise CheckError("the plan does not have one cost, and one loss, for each element")
    if plan.count is not None:
        if costs is not None or plan.cost is not None:
            raise CheckError("the plan has costs, but no limit on them")
        if len(takers) > plan.count:
            raise CheckError(f"the plan has {len(takers)} elements, and may have {plan.count}")
        return _loss_notes(plan)
    assert plan.spend is not None
    if costs is None or min(costs, default=0) < 0 or math.fsum(costs) > plan.spend * (1 + SLACK):
        raise CheckError(f"the plan's costs are missing, negative, or above {plan.spend:g} in all")
    if plan.cost is not None:
        for given, true in zip(costs, costs_of(instance, plan.cost, takers)[takers], strict=True):
            require_equal("the cost of an element of the plan", given, true)
    elif costs:
        note = (
            f"The costs, {number(math.fsum(costs))} in all, come with no formula, and are not "
            "checked against the case."
        )
        return [note, *_loss_notes(plan)]
    return _loss_notes(plan)


def limit_note(plan: Purchase, outcome: str) -> str:
    """`outcome` is what no plan is said to do."""
    within = f"of up to {plan.count}" if plan.spend is None else f"for {number(plan.spend)}"
    return f"That no plan {outcome} rests on a search over plans {within}, and is not checked."


def _loss_notes(plan: Purchase) -> list[str]:
    if not plan.losses:
        return []
    losses = ", ".join(rounded(loss) for loss in plan.losses)
    return [f"What the plan would lose without each element ({losses}) is not checked."]


def with_plan(instance: Instance, plan: Purchase) -> Instance:
    takers = checked_names(Takers(instance), plan.elements, "the plan")
    factor = math.inf if plan.factor is None else float(plan.factor)
    if not factor >= 1:
        raise CheckError(f"the plan's factor is {factor:g}, but hardening needs 1 or more")
    return Hardening(takers, factor).apply(instance)


def attacked_part(instance: Instance, plan: Plan, pair: int | None) -> Instance:
    """The pairs that an attack on this plan must defeat."""
    if plan.against == "all":
        return instance
    if pair is None or not 0 <= pair < len(instance.sources):
        raise CheckError(f"the weakest pair is given as number {pair}, which the case lacks")
    return OnlyPairs(np.array([pair])).apply(instance)


def safe_pairs(instance: Instance, before: Floats) -> Flags:
    """The pairs that no budget can push to their threshold."""
    return longest_distances(instance) < instance.goal.required(before) * (1 - SLACK / 4)


def _is_unassailable(is_safe: Flags, against: str) -> bool:
    return bool(is_safe.any() if against == "all" else is_safe.all())


def _bounds(instance: Instance, before: Floats, evidence: dict[str, Any]) -> tuple[float, float]:
    proven = proven_bound(instance, evidence, instance.goal.required(before))
    return proven, max(proven, evidence.get("search_bound") or 0.0)


def weakest_bounds(
    instance: Instance, before: Floats, certificates: list[dict[str, Any]]
) -> tuple[float, float]:
    """The least budget for any one pair: by the multipliers, and with branch and bound's word."""
    if len(certificates) != len(before):
        raise CheckError(f"there are {len(certificates)} certificates for {len(before)} pairs")
    bounds = [(math.inf, math.inf)]
    for pair in np.flatnonzero(~safe_pairs(instance, before))[:, None]:
        evidence = certificates[pair[0]]
        bounds.append(
            _bounds(OnlyPairs(pair).apply(instance), before[pair], evidence)
            if evidence
            else (0.0, 0.0)
        )
    proven, searched = np.min(bounds, axis=0).tolist()
    return proven, searched


def _given(claim: Any, default: Any) -> Any:
    return default if claim is None else claim


def check_plan(plain: Instance, result: Result, before: Floats, gap: float) -> Checked:
    plan = Plan.read(result.extras[Plan.key])
    notes = check_purchase(plain, plan)
    notes = _check_figures(plain, plan, result, before, gap) + notes
    attacked = attacked_instance(plain, result)
    if result.status != OUT_OF_REACH:
        own = before[[plan.pair or 0]] if plan.is_for_weakest else before
        checked = check_attack(attacked, result, own, gap)
        return checked._replace(notes=notes + checked.notes)
    require_no_attack(result)
    check_pairs(attacked, result, before, before, plain.weights.base)
    return Checked(math.inf, notes, before)


def require_no_attack(result: Result) -> None:
    for name, actual in (("budget", math.inf), ("lower_bound", math.inf), ("gap", 0.0)):
        require_equal(f"the {name}", getattr(result, name), actual)
    has_ratio = result.solver.get("guaranteed_ratio") is not None
    if result.allocation or result.certificate or has_ratio or "harm" in result.extras:
        raise CheckError("no attack is said to be left, but the result describes one")


def _check_figures(
    plain: Instance, plan: Plan, result: Result, before: Floats, gap: float
) -> list[str]:
    hardened, after, upper = with_plan(plain, plan), plan.budget_after, plan.upper_bound
    require_equal("the plan's budget_after", after, result.budget)
    if upper < after * (1 - ROUNDING):
        raise CheckError(f"the upper bound {upper:.12g} is below the plan's own budget")
    is_for_one = plan.against == "weakest" and after < math.inf
    for key, has_use in (
        ("pair", is_for_one),
        ("certificates", is_for_one),
        ("safe_pairs", after == math.inf),
    ):
        if getattr(plan, key) is not None and not has_use:
            raise CheckError(f"the plan has the key {key!r}, which has no meaning in this result")
    notes = _check_before(plain, plan, before, gap)
    if after == math.inf:
        _check_safety(hardened, plan, before)
        return notes
    if is_for_one:
        attacked_part(hardened, plan, plan.pair)
        bounds = weakest_bounds(hardened, before, _given(plan.certificates, [{}] * len(before)))
        notes += _check_span("with the plan", plan.bound_after, after, bounds, gap)
    else:
        require_equal(
            "bound_after", _given(plan.bound_after, result.lower_bound), result.lower_bound
        )
    if upper < math.inf:
        notes.insert(0, limit_note(plan, f"does better than {rounded(upper)}"))
    return notes


def _check_safety(hardened: Instance, plan: Plan, before: Floats) -> None:
    is_safe = safe_pairs(hardened, before)
    if not _is_unassailable(is_safe, plan.against):
        raise CheckError("the plan is said to leave no attack, but some budget defeats it")
    require_equal("bound_after", _given(plan.bound_after, math.inf), math.inf)
    require_equal("the number of safe pairs", _given(plan.safe_pairs, is_safe.sum()), is_safe.sum())


def _check_before(plain: Instance, plan: Plan, before: Floats, gap: float) -> list[str]:
    claimed, attack = plan.budget_before, plan.attack_before
    if claimed == math.inf:
        if attack or not _is_unassailable(safe_pairs(plain, before), plan.against):
            raise CheckError("the pairs are said to be out of reach with no plan, but are not")
        require_equal("bound_before", _given(plan.bound_before, math.inf), math.inf)
        return []
    if attack is None:
        _check_span("with no plan", plan.bound_before, claimed, (0.0, 0.0), gap)
        return [f"The budget of {number(claimed)} before the plan is not checked."]
    part = attacked_part(plain, plan, attack["pair"])
    if part is plain and attack["pair"] != 0:
        raise CheckError("the attack before the plan is on all pairs, and so its pair must be 0")
    goals = part.goal.required(before if part is plain else before[[attack["pair"]]])
    weights = checked_weights(part, attack["allocation"], claimed)
    if falls_short(pair_distances(part, weights), goals).any():
        raise CheckError("the attack before the plan does not take the pairs to their threshold")
    if part is not plain:
        bounds = weakest_bounds(plain, before, attack.get("certificates", [{}] * len(before)))
    elif len(certificates := attack.get("certificates", [{}])) == 1:
        bounds = _bounds(plain, before, certificates[0])
    else:
        raise CheckError("the attack before the plan is on all pairs, and so has one certificate")
    return _check_span("with no plan", plan.bound_before, claimed, bounds, gap)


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


def attacked_instance(instance: Instance, result: Result) -> Instance:
    """The problem that a result's allocation is an attack on."""
    if not isinstance(plan := finding_of(result), Purchase) or isinstance(plan, Relief):
        return instance
    if not isinstance(plan, Plan):
        return with_plan(instance, plan)
    hardened = with_plan(instance, plan)
    return hardened if result.budget == math.inf else attacked_part(hardened, plan, plan.pair)
