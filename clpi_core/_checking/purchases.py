"""The keys of a plan, and what it buys for what price."""

from __future__ import annotations

import math

import attrs

from clpi_core._checking.claims import checked_names, require_equal
from clpi_core._model.event import own_elements
from clpi_core._model.goal import FLOWS
from clpi_core._model.instance import Instance
from clpi_core._model.project_list import ProjectList
from clpi_core._model.projects import costs_of, listed_against, open_to_attack
from clpi_core._model.takers import Takers
from clpi_core._records.answer import OUT_OF_REACH, Answer
from clpi_core._records.plan import Plan, PlanKind, kind_of
from clpi_core._support.arrays import SLACK
from clpi_core._support.errors import CheckError, InputError, muted

_PURCHASE_KEYS = {"elements", "factor", "count", "spend", "cost", "costs", "losses", "projects"}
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
    PlanKind.HAZARD: (("of", "projects", *_REACHED, "ranked_list", "ranked_projects"), ()),
}


def check_keys(plan: Plan, answer: Answer) -> None:
    """All plans share one layout, but each kind uses only some of its keys."""
    kind = kind_of(plan)
    needed, optional = _OWN_KEYS[kind]
    if kind is PlanKind.BUDGET:
        needed += ("upper_bound" if plan.of in FLOWS else "lower_bound",)
    if kind is PlanKind.HAZARD:
        needed += ("net_benefit", "upper_bound") if plan.of == "loss" else ("lower_bound",)
    allowed = {*_PURCHASE_KEYS, *needed, *optional}
    if answer.status == OUT_OF_REACH or plan.against != "weakest":
        allowed -= {"pair", "certificates"}
    if plan.projects is not None:
        allowed -= {"costs", "losses"} if kind is PlanKind.HAZARD else {"cost", "costs", "losses"}
    if answer.status != OUT_OF_REACH:
        allowed -= {"safe_pairs"}
    given = {key for key, value in attrs.asdict(plan, recurse=False).items() if value is not None}
    if stray := given - allowed:
        raise CheckError(
            f"the plan has the key {min(stray)!r}, which has no meaning in this result"
        )
    if missing := set(needed) - given:
        raise CheckError(f"the plan has no key {min(missing)!r}")


def check_purchase(instance: Instance, plan: Plan) -> None:
    if kind_of(plan) is PlanKind.EVENT:
        instance = attrs.evolve(instance, levers=None)
    if plan.projects is not None:
        check_named_purchase(instance, plan, listed_for(instance, plan))
        return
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


def listed_for(instance: Instance, plan: Plan) -> ProjectList:
    """The case's projects, for a plan against closures or an attacker."""
    if plan.closed is None:
        threatened = open_to_attack(instance)
    else:
        threatened = checked_names(own_elements(instance), plan.closed, "the plan")
    try:
        with muted():
            return listed_against(instance, threatened)
    except InputError as error:
        raise CheckError(f"the plan has named projects, but {error}") from None


def checked_projects(listed: ProjectList, names: list[str], where: str, *, twice: str) -> list[int]:
    """The projects' numbers, in the order of the names. `twice` is the error for a repeat."""
    try:
        found = listed.find_each(names, where)
    except InputError as error:
        raise CheckError(str(error)) from None
    if len(set(found)) != len(found):
        raise CheckError(twice)
    return found


def check_named_purchase(
    instance: Instance, plan: Plan, listed: ProjectList, *, needs_limit: bool = True
) -> list[int]:
    """Hold a plan's projects to the case's. Returns their numbers, in the plan's order."""
    rows = plan.projects or []
    names = [row["project"] for row in rows]
    built = checked_projects(listed, names, "the plan", twice="the plan lists a project twice")
    elements = checked_names(own_elements(instance), plan.elements, "the plan")
    if sorted(elements) != listed.elements_of(built).tolist():
        raise CheckError("the plan's elements are not those of its projects")
    for project, row in zip(built, rows, strict=True):
        name = repr(row["project"])
        require_equal(f"the cost of {name}", row["cost"], listed.costs[project])
        require_equal(f"the upkeep of {name}", row.get("upkeep", 0.0), listed.upkeep[project])
        is_in_range = all(0 <= at < len(elements) for at in row["elements"])
        if (
            not is_in_range
            or sorted(elements[row["elements"]]) != listed.elements_of([project]).tolist()
        ):
            raise CheckError(f"the elements of {name} are not the case's")

    limits = [limit for limit in (plan.count, plan.spend) if limit is not None]
    if len(limits) > 1 or (needs_limit and not limits):
        raise CheckError("a plan is limited by a count or by what it may spend, and by one alone")
    if plan.count is not None and len(rows) > plan.count:
        raise CheckError(f"the plan has {len(rows)} projects, and may have {plan.count}")
    if plan.spend is not None and math.fsum(listed.costs[built]) > plan.spend * (1 + SLACK):
        raise CheckError(f"the plan's costs are above {plan.spend:g} in all")
    return built
