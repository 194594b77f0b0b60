"""The figures of a plan, of any kind and for any measure.

The rest of the result answers another question on the network that the plan leaves, and is checked
as that. What is left is the plan's price, and the figure with no plan.
"""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.claims import (
    ROUNDING,
    Check,
    checked_names,
    checked_weights,
    require_closed_by,
    require_equal,
)
from clpi_core._checking.harm import HarmCheck, figure_of, harm_at
from clpi_core._checking.length import LengthCheck, pair_alone
from clpi_core._checking.purchases import check_keys, check_purchase, listed_for
from clpi_core._checking.savings import Savings
from clpi_core._model.event import Event, own_elements
from clpi_core._model.hazard import HazardEvent
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening
from clpi_core._model.valuation import HARM_QUANTITIES
from clpi_core._records.answer import OUT_OF_REACH, Answer, require_record, without_plan
from clpi_core._records.harm import Harm
from clpi_core._records.plan import Plan, PlanKind, effect_of, kind_of
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import CheckError


def hardened_by(instance: Instance, plan: Plan) -> Instance:
    """The network that a plan leaves. One against events only keeps elements open."""
    if kind_of(plan) in (PlanKind.EVENT, PlanKind.HAZARD):
        return instance
    takers = checked_names(Takers(instance), plan.elements, "the plan")
    if not plan.factor >= 1:
        raise CheckError(f"the plan's factor is {plan.factor:g}, but hardening needs 1 or more")
    return Hardening(takers, float(plan.factor)).apply(instance)


def attacked_instance(instance: Instance, answer: Answer) -> Instance:
    """The problem that a result's allocation is an attack on."""
    plan = answer.plan
    if plan is None:
        return instance
    hardened = hardened_by(instance, plan)
    if plan.against == "weakest" and answer.status != OUT_OF_REACH:
        return pair_alone(hardened, plan.pair)
    return hardened


def with_plan(plain: Check, plan: Plan) -> Check:
    """The same check on the network that the plan leaves, whose distances today are the same."""
    return attrs.evolve(plain, instance=hardened_by(plain.instance, plan))


def on_attacked_pairs(check: Check, pair: int | None) -> Check:
    return check.on_pair(pair) if isinstance(check, LengthCheck) else check


def check_plan_figures(plain: Check, answer: Answer, plan: Plan) -> None:
    """`plain` is the measure's check with nothing hardened."""
    kind = kind_of(plan)
    if kind is PlanKind.HAZARD:
        raise CheckError("the plan is against a hazard, but the result has no key 'risk'")
    check_keys(plan, answer)
    check_purchase(plain.instance, plan)
    if kind is not PlanKind.EVENT and any("benefit_alone" in row for row in plan.projects or ()):
        raise CheckError("against an attacker, no project has a benefit alone")
    if kind is PlanKind.EVENT:
        after = _check_event(plain, answer, plan)
    elif kind is PlanKind.BUDGET:
        after = _check_attack_of_budget(plain, answer, plan)
    else:
        after = _check_cheapest_attack(plain, answer, plan)
    effect = effect_of(plan)
    require_equal("what the plan achieves", effect.after, after)
    if effect.is_higher_better and not effect.limit >= after * (1 - ROUNDING):
        raise CheckError("the limit on all plans is below what this one achieves")
    if not effect.is_higher_better and not effect.limit <= after + ROUNDING * abs(after):
        raise CheckError("the limit on all plans is above what this one leaves")
    planned = with_plan(plain, plan)
    if answer.status == OUT_OF_REACH:
        _require_no_attack(answer)
        planned.no_attack(answer)
    else:
        on_attacked_pairs(planned, plan.pair).figures(without_plan(answer))


def _check_reached_before(plain: Check, plan: Plan, weights: Floats) -> None:
    assert plan.of is not None
    reached = plain.reached(plan.of, weights)
    if reached is not None:
        scale = plain.scale_of(plan.of) if isinstance(plain, HarmCheck) else 0.0
        require_equal("what is reached before the plan", effect_of(plan).before, reached, scale)


def _check_event(plain: Check, answer: Answer, plan: Plan) -> float:
    """Check the event with no plan. Returns what the result says is reached with it."""
    instance = plain.instance
    if (
        plan.factor != math.inf
        or plan.of not in HARM_QUANTITIES
        or not isinstance(plain, HarmCheck)
    ):
        raise CheckError("a plan against an event keeps elements open, for less harm")
    own = own_elements(instance)
    closed = checked_names(own, plan.closed or [], "the plan")
    require_closed_by(instance, plan.close, closed)
    left = Event.of_rows(instance, answer.allocation).closed
    kept_open = own.find_all(plan.elements)
    if plan.projects is not None:  # A project may have further elements.
        kept_open = np.intersect1d(kept_open, closed)
    is_whole = sorted([*kept_open, *left]) == sorted(closed)
    if answer.budget or not is_whole or len(left) != len(answer.allocation):
        raise CheckError("the plan and the closures that are left do not make up the event")
    event = Event(closed=closed)
    _check_reached_before(plain.during(event), plan, event.weights(instance))
    if plan.projects and plain.has_fixed_lengths:
        _check_savings(plain, plan, closed)
    return figure_of(require_record(answer, Harm), plan.of)


def _savings_by_fresh_searches(check: HarmCheck, plan: Plan, closed: Ints) -> list[Any]:
    elements = own_elements(check.instance).find_all(plan.elements)

    def figure_with(rows: list[dict[str, Any]]) -> float:
        kept_open = elements[[at for row in rows for at in row["elements"]]]
        after = check.after(Event(closed=closed).sparing(kept_open))
        return figure_of(harm_at(check.instance, check.before, after), plan.of or "")

    effect = effect_of(plan)
    rows = plan.projects or []
    return [
        [effect.before - figure_with([row]) for row in rows],
        [figure_with(rows[:at] + rows[at + 1 :]) - effect.after for at in range(len(rows))],
    ]


def _savings_on_links(check: HarmCheck, plan: Plan, closed: Ints) -> list[Any]:
    """As against a hazard, where a search goes on from the links that a project opens."""
    listed = listed_for(check.instance, plan)
    built = listed.find_each([row["project"] for row in plan.projects or ()], "the plan")
    listed = attrs.evolve(listed, raises=np.full(len(listed), np.inf))
    events = [HazardEvent.closing(closed)]
    savings = Savings(check.instance, events, listed, plan.of or "", check.before)
    return [savings.alone(built).tolist(), savings.within(built).tolist()]


def _check_savings(check: HarmCheck, plan: Plan, closed: Ints) -> None:
    """What each named project saves alone, and what the plan would lose without it."""
    if check.instance.elements.are_nodes or check.instance.graph.metrics:
        true = _savings_by_fresh_searches(check, plan, closed)
    else:
        true = _savings_on_links(check, plan, closed)
    scale = effect_of(plan).before + check.scale_of(plan.of or "")
    for key, figures in zip(("benefit_alone", "lost_without"), true, strict=True):
        for row, figure in zip(plan.projects or (), figures, strict=True):
            require_equal(f"the {key} of {row['project']!r}", row.get(key, math.nan), figure, scale)


def _check_attack_of_budget(plain: Check, answer: Answer, plan: Plan) -> float:
    """Check the attack with no plan. Returns what the result says is reached with it."""
    reach = answer.reach
    if reach is None or (plan.of, plan.budget) != (reach.of, reach.budget):
        raise CheckError("the plan and the attack on it are for other budgets or measures")
    rows = plan.allocation_before or []
    total = math.fsum(row["budget"] for row in rows)
    if total > reach.budget * (1 + ROUNDING):
        raise CheckError("the attack before the plan costs more than the budget")
    _check_reached_before(plain, plan, checked_weights(plain.instance, rows, total))
    return math.inf if reach.unlimited else reach.reached


def _check_cheapest_attack(plain: Check, answer: Answer, plan: Plan) -> float:
    """Check the attack with no plan. Returns the budget that the result gives with it."""
    if plan.of not in (None, plain.instance.goal.quantity):
        raise CheckError(f"the plan is for a {plan.of}, which is not the case's goal")
    claimed = effect_of(plan).before
    attack = plan.attack_before or {}
    rows = attack.get("allocation", plan.allocation_before)
    if claimed == math.inf:
        if attack or rows or plain.is_out_of_reach() is False:
            raise CheckError("the goal is said to be out of reach with no plan, but is not")
    elif rows is not None:  # The first release with plans did not give it.
        attacked = on_attacked_pairs(plain, attack.get("pair"))
        if attacked.meets_goal(checked_weights(attacked.instance, rows, claimed)) is False:
            raise CheckError("the attack before the plan falls short of the goal")
    return answer.budget


def _require_no_attack(answer: Answer) -> None:
    require_equal("the budget", answer.budget, math.inf)
    require_equal("the lower_bound", answer.lower_bound, math.inf)
    require_equal("the gap", answer.gap, 0.0)
    has_ratio = answer.solver.get("guaranteed_ratio") is not None
    has_bound = answer.certificate.keys() - {"flows"}
    if answer.allocation or has_bound or has_ratio or answer.harm is not None:
        raise CheckError("no attack is said to be left, but the result describes one")
