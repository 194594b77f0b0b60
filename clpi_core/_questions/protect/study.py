"""The defender's question: which few elements to harden."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any, Literal

import attrs
import numpy as np

from clpi_core._checking.plan_claims import safe_pairs, weakest_bounds
from clpi_core._model.goal import HARMS
from clpi_core._model.instance import Instance
from clpi_core._model.projects import Projects, projects_of
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening
from clpi_core._problem.problem import Problem, instance_of, with_instance
from clpi_core._problem.protection import require_factor
from clpi_core._questions.goals import measure_of
from clpi_core._questions.protect.against_attacks import plan_against_attacks
from clpi_core._questions.protect.against_event import plan_against_event
from clpi_core._questions.protect.attacker import Answer, WeakestPairAttacker
from clpi_core._questions.protect.search import PlanSearch
from clpi_core._readers.events import closed_elements
from clpi_core._results.plan import Plan
from clpi_core._results.result import Result
from clpi_core._results.wording import keeping_warnings
from clpi_core._solver.rows import unassailed
from clpi_core._solver.run import Progress
from clpi_core._solver.solver import Session, Solver
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, Interrupted
from clpi_core._support.options import require_amount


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
    progress: Callable[[Progress], None] | None = None,
    **settings: Any,
) -> Result:
    """The `count` elements (or levers) to harden so that the least budget is as high as can be.

    Parameters
    ----------
    spend, cost
        In place of a count: the most to spend, and each element's cost as a number, a formula or
        an array. For levers it may be a mapping, and a formula is summed over their elements.
    budget
        Plan against the worst attack of this budget, for the least harm or the lowest `reach`.
    close
        Or choose which of these closed elements to keep open. It is given as for `assess`.
    of
        With either, "share" or "delay". By default it is the problem's goal, or for `close` delay.
    factor
        What hardening multiplies an element's resistance by. Infinity makes it immune.
    against
        Whether the attack must defeat "all" pairs, or only the "weakest" one.
    progress
        Called after each plan, with what is proven of the best plan as `lower_bound` and the limit
        on all plans as `budget`.
    **settings
        The other keywords of `solve`. The time limit is for the whole search.

    Returns
    -------
    The best attack on the hardened network. Its ``extras["protect"]`` holds the plan as `elements`,
    and an `upper_bound` that no plan beats. The least budget lies from `bound_before` to
    `budget_before` with no plan, and from `bound_after` to `budget_after` with it. If no attack is
    left, the status is "out-of-reach", the budgets are infinite, and `safe_pairs` counts the pairs
    that no attack can push. Against "all" pairs, one such is enough.
    With `budget` or `close` it holds `reached_before`, `reached_after` and a `lower_bound`.
    For a flow the plan keeps `reached_after` highest, and has an `upper_bound`.
    """
    if against not in ("all", "weakest"):
        raise InputError(f'against must be "all" or "weakest", not {against!r}')
    own, factor, tell = instance_of(problem), require_factor(factor), progress or (lambda _: None)
    _require_one_question(own, budget, close, of, factor, against)
    terms = {
        "factor": factor,
        "count": count,
        "spend": spend,
        "cost": _as_formula(cost, is_on_levers=close is None and Takers(own).noun == "lever"),
    }
    if close is not None:
        solver = Solver(with_instance(problem, attrs.evolve(own, skips=False)), settings)
        solver.warn_of_unused_settings(is_event=True)
        closed, of = closed_elements(own, close), of or (own.goal.harm or ["delay"])[0]
        if of not in HARMS:
            raise InputError(f'of must be "share" or "delay", not {of!r}')
        _require_whole_levers(own, closed)
        projects = projects_of(attrs.evolve(own, levers=None), count, spend, cost, closed)
        costs = np.full(len(own.elements), np.inf)
        costs[closed] = projects.costs
        elements = np.arange(len(costs))
        projects = Projects.one_each(elements, costs, projects.limit, is_count=projects.is_count)
        terms["close"] = close if isinstance(close, str) else None
        return plan_against_event(solver, closed, projects, terms, of, tell)
    solver = Solver(problem, settings)
    solver.warn_of_unused_settings()
    projects = projects_of(solver.instance, count, spend, cost)
    if budget is not None or own.goal.harm or own.goal.flow:
        budget = None if budget is None else require_amount("budget", budget)
        return plan_against_attacks(solver, projects, terms, budget, measure_of(own.goal, of), tell)
    solver.warn_of_idle_pairs()
    with solver.session() as session:
        search = PlanSearch(solver, session, projects, factor, tell)
        with session.clock.until_interrupted():
            if against == "weakest":
                search.attacker = WeakestPairAttacker(solver, session, search.attacks, settings)
            search.search()
        if search.plain is None:
            raise Interrupted
        result = _result(solver, session, search, projects, terms | {"against": against})
    if session.clock.interrupted:
        raise Interrupted(result)
    return result


def _as_formula(cost: Any, *, is_on_levers: bool) -> str | None:
    """For the checker. A lever's formula is summed over its elements, but its number is not."""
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


def _require_one_question(
    instance: Instance, budget: Any, close: Any, of: Any, factor: float, against: str
) -> None:
    is_given = budget is not None or close is not None
    for is_wrong, cause in (
        (budget is not None and close is not None, "plan against a budget or closures, not both"),
        (of is not None and not is_given, "`of` goes with a budget or with closures"),
        (
            close is not None and factor < math.inf,
            "a closed element is kept open or not, so no factor applies",
        ),
        (
            against == "weakest" and (is_given or instance.goal.harm),
            "the weakest pair has no meaning with a budget, closures, a share or a delay",
        ),
        (
            instance.goal.flow and (close is not None or against == "weakest"),
            "with [flow], plan against the cheapest attack on all pairs, or against a budget",
        ),
    ):
        if is_wrong:
            raise InputError(cause)


def _result(
    solver: Solver, session: Session, search: PlanSearch, projects: Projects, terms: dict[str, Any]
) -> Result:
    (plain, answer), instance = search.conclusions(), solver.instance
    before, result = solver.distances_before(), answer.result
    hardened = Hardening(search.plan, search.attacks.factor).apply(instance)
    plan = Plan(
        elements=[Takers(instance).name(taker) for taker in search.plan.tolist()],
        costs=None if projects.is_count else projects.costs[search.plan].tolist(),
        losses=search.losses(answer.bound) if max(search.upper, answer.budget) < math.inf else None,
        budget_before=plain.budget,
        budget_after=answer.budget,
        bound_before=_checkable_bound(instance, before, plain),
        bound_after=_checkable_bound(hardened, before, answer),
        upper_bound=float(max(search.upper, answer.budget)),
        **terms,
    )
    if plain.result is not None:
        certificates = [part.certificate for part in plain.parts or [plain]]
        attack = {"pair": plain.pair, "allocation": plain.result.allocation}
        plan = attrs.evolve(plan, attack_before=attack | {"certificates": certificates})
    if result is None:
        result = attrs.evolve(unassailed(instance, before), solver=solver.record(instance))
        plan = attrs.evolve(plan, safe_pairs=int(safe_pairs(hardened, before).sum()))
    elif plan.is_for_weakest:
        certificates = [part.certificate for part in answer.parts]
        plan = attrs.evolve(plan, pair=answer.pair, certificates=certificates)
    clock, paths = session.clock, result.stats.get("paths", 0)
    stats = clock.stats(clock.seconds(), search.attacker.solves, paths, [])
    return attrs.evolve(result, stats=stats, extras=plan.as_extras())


def _checkable_bound(instance: Instance, before: Floats, answer: Answer) -> float:
    if answer.result is None or not answer.parts:
        return answer.bound
    certificates = [part.certificate for part in answer.parts]
    return min(weakest_bounds(instance, before, certificates)[1], answer.bound)
