"""`protect`: the defender's question."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any, Literal, Unpack

import attrs
import numpy as np

from clpi_core._engine.session import Progress, Session
from clpi_core._engine.settings import SolverSettings
from clpi_core._measures.lookup import measure_named, measure_of
from clpi_core._measures.measure import NO_WEAKEST_PAIR
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._model.projects import projects_of
from clpi_core._model.takers import Takers
from clpi_core._plans.search import PlanSearch
from clpi_core._plans.threat import PlanTerms, Threat
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._problem.protection import require_factor
from clpi_core._questions.runner import keeping_warnings, run
from clpi_core._questions.unused import warn_of_unused_settings
from clpi_core._readers.events import closed_elements
from clpi_core._results.result import Result
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Ints
from clpi_core._support.errors import InputError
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
    **settings: Unpack[SolverSettings],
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
    own = instance_of(problem)
    factor = require_factor(factor)
    is_event = close is not None
    of = quantity_of_plan(own, budget=budget, is_event=is_event, of=of, against=against)
    if is_event and factor < math.inf:
        raise InputError("a closed element is kept open or not, so no factor applies")
    measure = measure_named(of)
    solver = Solver(problem, settings, searches=not is_event)
    solver.require_plugins()
    warn_of_unused_settings(measure, solver.settings, is_plan=True, is_event=is_event)
    event = None
    if is_event:
        event = Event(closed=closed_elements(own, close))
        _require_whole_levers(own, event.closed)
        projects = projects_of(attrs.evolve(own, levers=None), count, spend, cost, event.closed)
    else:
        projects = projects_of(solver.instance, count, spend, cost)
    terms = PlanTerms(
        projects=projects,
        count=count,
        spend=spend,
        cost=_as_formula(cost, is_on_levers=not is_event and Takers(own).noun == "lever"),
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

    return run(PlanSearch(solver, threat), progress)


def quantity_of_plan(
    instance: Instance, *, budget: float | None, is_event: bool, of: str | None, against: str
) -> str:
    """What a plan is measured by, once these are seen to make one question."""
    measure = measure_of(instance)
    is_against_cheapest = budget is None and not is_event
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
