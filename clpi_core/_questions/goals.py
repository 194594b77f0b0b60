"""Sends a question to the driver for the problem's kind of goal."""

from __future__ import annotations

import threading
from typing import Any

from clpi_core._measures.flow.driver import FlowDriver, Tell, ask
from clpi_core._measures.flow.reach import LevelSearch
from clpi_core._measures.harm.worst import worst_event
from clpi_core._model.goal import FLOWS, HARMS, Goal
from clpi_core._model.instance import Instance
from clpi_core._network.paths import Routes
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._results.result import Result
from clpi_core._solver.solver import Solver
from clpi_core._support.errors import InputError


def least_budget(
    solver: Solver,
    problem: Problem,
    known: Routes | None = None,
    progress: Tell = None,
    cancelled: threading.Event | None = None,
    **more: Any,
) -> tuple[Result, Routes | None]:
    """`Solver.solve`, for whatever goal the problem has."""
    instance = instance_of(problem)
    if instance.goal.flow:
        return ask(FlowDriver.least_budget, solver, instance, progress, cancelled), None
    if instance.goal.harm:
        return worst_event(solver, instance, instance.goal.harm[0], None, progress, cancelled), None
    return solver.solve(problem, known, progress, cancelled, **more)


def worst_attack(
    solver: Solver,
    instance: Instance,
    of: str,
    budget: float,
    progress: Tell = None,
    cancelled: threading.Event | None = None,
) -> Result:
    """The most harm, or the least flow, that a budget can bring about."""
    if of in HARMS:
        return worst_event(solver, instance, of, budget, progress, cancelled)
    return ask(lambda d: LevelSearch(d, budget, of).result(), solver, instance, progress, cancelled)


def measure_of(goal: Goal, of: str | None) -> str:
    """What a budget is to bring about; the goal's own measure by default."""
    if goal.flow:
        if of not in (None, "flow", *FLOWS):
            raise InputError(f'with [flow], of must be "keep" or "at_most", not {of!r}')
        return "at_most" if of == "flow" else of or goal.kind
    if of not in (None, *HARMS, *[goal.kind] * (goal.harm is None)):
        raise InputError(f'of must be "share" or "delay", not {of!r}')
    return of or (goal.harm[0] if goal.harm else goal.kind)
