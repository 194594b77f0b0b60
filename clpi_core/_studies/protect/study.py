"""The defender's question: which few elements to harden."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any, Literal

import attrs

from clpi_core._checking.plan_claims import safe_pairs, weakest_bounds
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening
from clpi_core._problem.problem import Problem
from clpi_core._problem.protection import require_factor
from clpi_core._results.plan import Plan
from clpi_core._results.result import Result
from clpi_core._solver.rows import unassailed
from clpi_core._solver.run import Progress
from clpi_core._solver.solver import Session, Solver
from clpi_core._studies.protect.attacker import Answer, WeakestPairAttacker
from clpi_core._studies.protect.search import PlanSearch
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError, Interrupted


def protect(
    problem: Problem,
    count: int,
    *,
    factor: float = math.inf,
    against: Literal["all", "weakest"] = "all",
    progress: Callable[[Progress], None] | None = None,
    **settings: Any,
) -> Result:
    """The `count` elements (or levers) to harden so that the least budget is as high as can be.

    Parameters
    ----------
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
    """
    if isinstance(count, bool) or not isinstance(count, numbers.Integral) or int(count) < 0:
        raise InputError(f"count must be a whole number of 0 or more, not {count!r}")
    if against not in ("all", "weakest"):
        raise InputError(f'against must be "all" or "weakest", not {against!r}')
    solver, factor = Solver(problem, settings), require_factor(factor)
    solver.warn_of_idle_pairs()
    with solver.session() as session:
        search = PlanSearch(solver, session, int(count), factor, progress or (lambda _: None))
        with session.clock.until_interrupted():
            if against == "weakest":
                search.attacker = WeakestPairAttacker(solver, session, search.attacks, settings)
            search.search()
        if search.plain is None:
            raise Interrupted
        result = _result(solver, session, search, int(count), against)
    if session.clock.interrupted:
        raise Interrupted(result)
    return result


def _result(
    solver: Solver, session: Session, search: PlanSearch, count: int, against: str
) -> Result:
    (plain, answer), instance = search.conclusions(), solver.instance
    before, result = solver.distances_before(), answer.result
    hardened = Hardening(search.plan, search.attacks.factor).apply(instance)
    plan = Plan(
        elements=[Takers(instance).name(taker) for taker in search.plan.tolist()],
        count=count,
        factor=search.attacks.factor,
        against=against,
        budget_before=plain.budget,
        budget_after=answer.budget,
        bound_before=_checkable_bound(instance, before, plain),
        bound_after=_checkable_bound(hardened, before, answer),
        upper_bound=max(search.upper, answer.budget),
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
