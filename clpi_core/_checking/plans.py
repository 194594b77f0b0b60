"""The figures of a plan, of any kind and for any measure.

The rest of the result answers another question on the network that the plan leaves, and is checked
as that. What is left is the plan's price, and the figure with no plan.
"""

from __future__ import annotations

import math

import attrs

from clpi_core._checking.claims import (
    ROUNDING,
    Check,
    checked_names,
    checked_weights,
    require_closed_by,
    require_equal,
)
from clpi_core._checking.length import LengthCheck, pair_alone
from clpi_core._model.event import Event, own_elements
from clpi_core._model.goal import FLOWS, HARMS
from clpi_core._model.instance import Instance
from clpi_core._model.projects import costs_of
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening
from clpi_core._records.answer import OUT_OF_REACH, Answer, require_record, without_plan
from clpi_core._records.harm import Harm
from clpi_core._records.plan import Plan, PlanKind, effect_of, kind_of
from clpi_core._support.arrays import SLACK, Floats
from clpi_core._support.errors import CheckError, muted

_PURCHASE_KEYS = {"elements", "factor", "count", "spend", "cost", "costs", "losses"}
_BUDGETS = ("budget_before", "budget_after", "upper_bound")
_REACHED = ("reached_before", "reached_after")
# For each kind of plan: the keys that it must have, and those that it may.
_OWN_KEYS: dict[PlanKind, tuple[tuple[str, ...], tuple[str, ...]]] = {
    PlanKind.THRESHOLDS: (
        ("against", *_BUDGETS),
        ("bound_before", "bound_after", "attack_before", "pair", "certificates", "safe_pairs"),
    ),
    PlanKind.GOAL: (("of", *_BUDGETS, "allocation_before"), ("bound_before",)),
    PlanKind.BUDGET: (("of", "budget", *_REACHED, "allocation_before"), ("bound_before",)),
    PlanKind.EVENT: (("of", "closed", *_REACHED, "lower_bound"), ("close",)),
}


def hardened_by(instance: Instance, plan: Plan) -> Instance:
    """The network that a plan leaves. One against an event only keeps elements open."""
    if kind_of(plan) is PlanKind.EVENT:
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
    _check_keys(plan, answer)
    _check_purchase(plain.instance, plan)
    kind = kind_of(plan)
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
    if not effect.is_higher_better and not effect.limit <= after * (1 + ROUNDING):
        raise CheckError("the limit on all plans is above what this one leaves")
    planned = with_plan(plain, plan)
    if answer.status == OUT_OF_REACH:
        _require_no_attack(answer)
        planned.no_attack(answer)
    else:
        on_attacked_pairs(planned, plan.pair).figures(without_plan(answer))


def _check_keys(plan: Plan, answer: Answer) -> None:
    """All plans share one layout, but each kind uses only some of its keys."""
    kind = kind_of(plan)
    needed, optional = _OWN_KEYS[kind]
    if kind is PlanKind.BUDGET:
        needed += ("upper_bound" if plan.of in FLOWS else "lower_bound",)
    allowed = {*_PURCHASE_KEYS, *needed, *optional}
    if answer.status == OUT_OF_REACH or plan.against != "weakest":
        allowed -= {"pair", "certificates"}
    if answer.status != OUT_OF_REACH:
        allowed -= {"safe_pairs"}
    given = {key for key, value in attrs.asdict(plan, recurse=False).items() if value is not None}
    if stray := given - allowed:
        raise CheckError(
            f"the plan has the key {min(stray)!r}, which has no meaning in this result"
        )
    if missing := set(needed) - given:
        raise CheckError(f"the plan has no key {min(missing)!r}")


def _check_purchase(instance: Instance, plan: Plan) -> None:
    if kind_of(plan) is PlanKind.EVENT:
        instance = attrs.evolve(instance, levers=None)
    takers = checked_names(Takers(instance), plan.elements, "the plan")
    if (plan.count is None) == (plan.spend is None):
        raise CheckError("a plan is limited by a count or by what it may spend, and by one alone")
    if any(len(each) != len(takers) for each in (plan.costs, plan.losses) if each is not None):
        raise CheckError("the plan does not have one cost, and one loss, for each element")
    if plan.count is not None:
        if plan.costs is not None or plan.cost is not None:
            raise CheckError("the plan has costs, but no limit on them")
        if len(takers) > plan.count:
            raise CheckError(f"the plan has {len(takers)} elements, and may have {plan.count}")
        return
    assert plan.spend is not None
    costs = plan.costs
    if costs is None or min(costs, default=0) < 0 or math.fsum(costs) > plan.spend * (1 + SLACK):
        raise CheckError(f"the plan's costs are missing, negative, or above {plan.spend:g} in all")
    if plan.cost is not None:
        with muted():
            true_costs = costs_of(instance, plan.cost, takers)[takers]
        for given, true in zip(costs, true_costs, strict=True):
            require_equal("the cost of an element of the plan", given, true)


def _check_reached_before(plain: Check, plan: Plan, weights: Floats) -> None:
    assert plan.of is not None
    reached = plain.reached(plan.of, weights)
    if reached is not None:
        require_equal("what is reached before the plan", effect_of(plan).before, reached)


def _check_event(plain: Check, answer: Answer, plan: Plan) -> float:
    """Check the event with no plan. Returns what the result says is reached with it."""
    instance = plain.instance
    if plan.factor != math.inf or plan.of not in HARMS:
        raise CheckError("a plan against an event keeps elements open, for a share or a delay")
    own = own_elements(instance)
    closed = checked_names(own, plan.closed or [], "the plan")
    require_closed_by(instance, plan.close, closed)
    left = Event.of_rows(instance, answer.allocation).closed
    if answer.budget or sorted([*own.find_all(plan.elements), *left]) != sorted(closed):
        raise CheckError("the plan and the closures that are left do not make up the event")
    _check_reached_before(plain, plan, Event(closed=closed).weights(instance))
    return float(getattr(require_record(answer, Harm), plan.of))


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
