"""`reach`: how far a budget goes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from clpi_core._measures.length.trials import highest_level
from clpi_core._model.goal import FLOWS, HARMS
from clpi_core._problem.connectors import warn_of_connectors
from clpi_core._problem.problem import Problem
from clpi_core._questions.goals import measure_of, worst_attack
from clpi_core._results.result import Result
from clpi_core._results.wording import keeping_warnings
from clpi_core._solver.run import Progress
from clpi_core._solver.solver import Solver
from clpi_core._support.options import require_amount


@keeping_warnings
def reach(
    problem: Problem,
    budget: float,
    *,
    of: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    **settings: Any,
) -> Result:
    """The highest threshold that a budget can force; the highest stretch if the problem has one.

    Returns an ordinary result at that value. Its ``extras["reach"]`` holds `reached`, and a proven
    `upper_bound` that no allocation of this budget passes (None if there is none). `unlimited`
    says that the budget cuts every pair apart. `progress` and `settings` are the keywords of
    `solve`. The time limit is for the whole search.

    With `of` as "share" or "delay", which is the default where that is the problem's goal, it finds
    the most of that harm. The result's `gap` is then on what the attack adds to today's harm.

    For a flow it finds the lowest "keep" or "at_most", with a `lower_bound`, and `gap` is on that.
    """
    solver, budget = Solver(problem, settings), require_amount("budget", budget)
    solver.warn_of_unused_settings()
    result = furthest(solver, budget, measure_of(solver.instance.goal, of), progress)
    warn_of_connectors(solver.instance, result.allocation)
    return result


def furthest(
    solver: Solver, budget: float, of: str, progress: Callable[[Progress], None] | None = None
) -> Result:
    if of in (*HARMS, *FLOWS):
        return worst_attack(solver, solver.instance, of, budget, progress)
    return highest_level(solver, budget, progress)
