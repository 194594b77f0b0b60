"""`protect`: the defender's question."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, Unpack

import attrs
import numpy as np

from clpi_core._engine.session import Progress, Session
from clpi_core._engine.settings import SolverSettings
from clpi_core._measures.lookup import measure_named, measure_of, measure_of_hazard
from clpi_core._measures.measure import NO_WEAKEST_PAIR
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._model.project_list import ProjectList
from clpi_core._model.projects import (
    has_projects,
    listed_against,
    listed_against_hazard,
    open_to_attack,
    projects_of,
    within_limit,
)
from clpi_core._model.takers import Takers
from clpi_core._plans.search import PlanSearch
from clpi_core._plans.threat import PlanTerms, Threat
from clpi_core._problem.checks.split_lines import warn_of_whole_lines
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._problem.protection import require_factor
from clpi_core._questions.groups import by_groups
from clpi_core._questions.runner import keeping_warnings, run
from clpi_core._questions.unused import warn_of_unused_settings
from clpi_core._readers.builds import warn_of_raises
from clpi_core._readers.events import closed_elements
from clpi_core._results.result import Result
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Task
from clpi_core._support.arrays import SLACK, Ints
from clpi_core._support.errors import InputError, warn
from clpi_core._support.options import require_amount
from clpi_core._support.text import number


@keeping_warnings
def protect(
    problem: Problem,
    count: int | None = None,
    *,
    spend: float | None = None,
    cost: Any = None,
    budget: float | None = None,
    close: Any = None,
    of: str | None = None,
    factor: float = math.inf,
    against: Literal["all", "weakest"] = "all",
    by: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    **settings: Unpack[SolverSettings],
) -> Result:
    """The `count` elements (or levers) to harden so that the least budget is as high as can be.

    For a problem with a hazard, and with no `budget` or `close`, it is the best programme against
    all its events instead. With money that has the greatest net benefit, and needs no limit.

    Parameters
    ----------
    spend, cost
        In place of a count: the most to spend, and each element's cost as a number, a formula or
        an array. For levers it may be a mapping, and a formula is summed over their elements.
        A problem's own projects have their costs, and a `cost` chooses among single links instead.
    budget
        Plan against the worst attack of this budget, for the least harm or the lowest `reach`.
    close
        Or choose which of these closed elements to keep open. It is given as for `assess`.
    of
        With either, or against a hazard: "share", "delay", "cut_off" or "loss". By default it is
        the loss against a hazard with money, or else the problem's goal, or else for events delay.
    factor
        What hardening multiplies an element's resistance by. Infinity makes it immune.
    against
        Whether the attack must defeat "all" pairs, or only the "weakest" one.
    by
        A column of the origins, for the harm to each of its groups with the plan and without.
    progress
        Called after each plan. For the least budget of a threshold, it has what is proven of the
        best plan as `lower_bound`, and the limit on all plans as `budget`.
    **settings
        The other keywords of `solve`, and `plan` for the method. The time limit is for the whole
        search.

    Returns
    -------
    A result whose `plan` has what to protect, what that achieves, and the limit on all plans. The
    rest of it is the attack, or the closures, that the plan leaves. If no attack is left, its
    status is "out-of-reach" and its budget is infinite.
    """
    instance = instance_of(problem)
    if isinstance(cost, str) and not instance.elements.are_nodes:
        warn_of_whole_lines(instance.own_graph, cost, "cost")
    search = plan_search(
        problem,
        settings,
        Limit(count, spend, cost),
        budget=budget,
        close=close,
        of=of,
        factor=require_factor(factor),
        against=against,
        by=by,
    )
    # The answer about a hazard tells of those who have no route.
    warns = not is_against_hazard(instance_of(problem), budget=budget, is_event=close is not None)
    return run(search, progress, warns=warns)


class Limit(NamedTuple):
    """What a plan may buy, as the user gave it."""

    size: Any = None
    spend: Any = None
    cost: Any = None


def is_against_hazard(instance: Instance, *, budget: float | None, is_event: bool) -> bool:
    return instance.hazard is not None and budget is None and not is_event


def plan_search(
    problem: Problem,
    settings: Mapping[str, Any],
    limit: Limit,
    *,
    budget: float | None = None,
    close: Any = None,
    of: str | None = None,
    factor: float = math.inf,
    against: str = "all",
    by: str | None = None,
) -> Task:
    """The search that `protect` runs, once its terms are seen to make one question."""
    own = instance_of(problem)
    is_hazard = is_against_hazard(own, budget=budget, is_event=close is not None)
    has_attacker = close is None and not is_hazard
    of = quantity_of_plan(own, budget=budget, is_event=close is not None, of=of, against=against)
    if not has_attacker and factor < math.inf:
        raise InputError("a closed element is kept open or not, so no factor applies")
    measure = measure_of_hazard(own) if is_hazard else measure_named(own, of)
    if has_attacker:
        measure.require_plans_against_attacks()
    if by is not None and not measure.counts_demand:
        raise InputError(
            "by gives the harm to each group, so it needs a plan for less harm; `of` asks for one"
        )
    solver = Solver(problem, settings, searches=has_attacker)
    solver.require_plugins()
    warn_of_unused_settings(measure, solver.settings, is_plan=True, is_event=not has_attacker)

    event = None if close is None else Event(closed=closed_elements(own, close))
    listed: ProjectList | None
    if is_hazard:
        listed = _listed_against_hazard(own, limit, of)
    else:
        listed = _listed(solver.instance, limit, event)
    if listed is not None:
        projects = within_limit(listed, limit.size, limit.spend)
        if limit.spend and len(listed) and limit.spend * (1 + SLACK) < listed.costs.min():
            warn(
                f"{number(limit.spend)} pays for no project: the cheapest costs "
                f"{number(listed.costs.min())}"
            )
    elif event is not None:
        _require_whole_levers(own, event.closed)
        projects = projects_of(attrs.evolve(own, levers=None), *limit, event.closed)
    else:
        projects = projects_of(solver.instance, *limit)
    terms = PlanTerms(
        projects=projects,
        listed=listed,
        count=limit.size,
        spend=limit.spend,
        cost=_as_formula(limit.cost, is_on_levers=has_attacker and Takers(own).noun == "lever"),
        factor=factor,
        of=of,
        budget=None if budget is None else require_amount("budget", budget),
        against=against,
        event=event,
        close=close if isinstance(close, str) else None,
    )

    def threat(session: Session) -> Threat:
        if budget is None:
            measure.warn_of_idle_pairs(solver)
        return measure.threat(solver, session, terms)

    return by_groups(PlanSearch(solver, threat), by)


def _warn_of_unused_projects(instance: Instance, cost: Any) -> None:
    if cost is not None and has_projects(instance):
        warn("with a cost for each element the plan is of single ones, and [projects] is not used")


def _listed_against_hazard(instance: Instance, limit: Limit, of: str) -> ProjectList:
    formula = _as_formula(limit.cost, is_on_levers=False)
    if limit.cost is not None and formula is None:
        raise InputError("against a hazard, cost must be a finite number or a formula")
    if formula is None and not has_projects(instance):
        raise InputError(
            "a plan against the [hazard] needs [projects] to choose from, or a cost for each link"
        )
    if of != "loss" and limit.size is None and limit.spend is None:
        lack = "with no [money]" if instance.money is None else f"for the least {of}"
        raise InputError(f"{lack}, every project is worth building; give a count or what to spend")
    if of == "loss" and (instance.money is None or not instance.money.discounts):
        raise InputError("a plan for the least loss needs [money], with its keys rate and years")
    _warn_of_unused_projects(instance, limit.cost)
    return listed_against_hazard(instance, formula)


def _listed(instance: Instance, limit: Limit, event: Event | None) -> ProjectList | None:
    """The case's projects, against closures or an attacker. None if the plan is of single ones."""
    _warn_of_unused_projects(instance, limit.cost)
    if limit.cost is not None or not has_projects(instance):
        return None
    if limit.size is None and limit.spend is None:
        raise InputError("give either a count of projects, or what to spend")
    if event is None and Takers(instance).noun == "lever":
        raise InputError(
            "an attack spends on this case's levers, which its [projects] do not harden"
        )
    listed = listed_against(instance, open_to_attack(instance) if event is None else event.closed)
    warn_of_raises(listed, range(len(listed)), "an attack" if event is None else "closures")
    return listed


def quantity_of_plan(
    instance: Instance, *, budget: float | None, is_event: bool, of: str | None, against: str
) -> str:
    """What a plan is measured by, once these are seen to make one question."""
    measure = measure_of(instance)
    is_hazard = is_against_hazard(instance, budget=budget, is_event=is_event)
    is_against_cheapest = budget is None and not is_event and not is_hazard
    if against not in ("all", "weakest"):
        raise InputError(f'against must be "all" or "weakest", not {against!r}')
    if budget is not None and is_event:
        raise InputError("plan against a budget or closures, not both")
    if of is not None and is_against_cheapest:
        raise InputError("`of` goes with a budget or with closures")
    if against == "weakest":
        if not is_against_cheapest:
            raise InputError(NO_WEAKEST_PAIR)
        measure.require_weakest_pair()
    if is_hazard:
        return measure_of_hazard(instance).quantity_of_hazard(instance, of)
    if is_event:
        return measure.quantity_of_event(instance.goal, of)
    return measure.quantity_of_attack(instance.goal, of)


def _as_formula(cost: Any, *, is_on_levers: bool) -> str | None:
    """The costs for the checker. A lever sums a formula over its elements, but not a number."""
    if isinstance(cost, numbers.Real) and math.isfinite(cost) and not is_on_levers:
        return repr(float(cost))
    return cost if isinstance(cost, str) else None


def _require_whole_levers(instance: Instance, closed: Ints) -> None:
    takers = Takers(instance)
    if instance.levers is None or takers.noun != "lever":
        return
    counts = np.diff((instance.levers.strengths[closed] > 0).tocsc().indptr)
    if counts.max(initial=0) > 1:
        noun = instance.elements.noun
        raise InputError(
            f"{takers.describe(int(counts.argmax()))} acts on {counts.max():,} of the closed "
            f"{noun}s, but a plan against closures keeps single {noun}s open, and could buy a part "
            "of it; plan on the case without its levers"
        )
