"""`reach`: how far a budget goes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Unpack

from clpi_core._engine.session import Progress
from clpi_core._engine.settings import SolverSettings
from clpi_core._measures.lookup import measure_named, measure_of
from clpi_core._problem.connectors import warn_of_connectors
from clpi_core._problem.problem import Problem
from clpi_core._questions.runner import keeping_warnings, run
from clpi_core._questions.unused import warn_of_unused_settings
from clpi_core._results.result import Result
from clpi_core._solver.solver import Solver
from clpi_core._support.options import require_amount


@keeping_warnings
def reach(
    problem: Problem,
    budget: float,
    *,
    of: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    **settings: Unpack[SolverSettings],
) -> Result:
    """The highest threshold that a budget can force; the highest stretch if the problem has one.

    Returns an ordinary result at that value. Its `reach` holds `reached`, and a proven
    `upper_bound` that no allocation of this budget passes (None if there is none). `unlimited`
    says that the budget cuts every pair apart. `progress` and `settings` are the keywords of
    `solve`. The time limit is for the whole search.

    With `of` as "share" or "delay", which is the default where that is the problem's goal, it finds
    the most of that harm. The result's `gap` is then on what the attack adds to today's harm.

    For a flow it finds the lowest "keep" or "at_most", with a `lower_bound`, and `gap` is on that.
    """
    solver = Solver(problem, settings)
    budget = require_amount("budget", budget)
    of = measure_of(solver.instance).quantity_of_attack(solver.instance.goal, of)
    measure = measure_named(solver.instance, of)
    warn_of_unused_settings(measure, solver.settings)
    result = run(measure.worst_attack(solver, budget, of), progress)
    warn_of_connectors(solver.instance, result.allocation)
    return result
