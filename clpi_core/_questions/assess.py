"""`assess` and `assess_each`: what given events do."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from clpi_core._engine.session import Progress, Session
from clpi_core._measures.lookup import measure_of, measure_of_hazard
from clpi_core._measures.parts import ClosureTable
from clpi_core._model.event import Event, event_with
from clpi_core._model.projects import purchase_of
from clpi_core._model.takers import Takers
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._questions.groups import by_groups
from clpi_core._questions.runner import Tell, keeping_warnings, run, run_whole, warn_of_parted_pairs
from clpi_core._questions.tables.closures import ClosureRows, rows_of
from clpi_core._questions.tables.marks import fingerprint
from clpi_core._questions.tables.rows import ClosureRow
from clpi_core._questions.tables.table_file import resumable
from clpi_core._readers.builds import (
    build_of,
    event_columns,
    event_keys,
    hazard_event,
    stated_event,
)
from clpi_core._records.answer import Answer
from clpi_core._results.result import Result
from clpi_core._solver.record import terms_of, version
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Task
from clpi_core._support.errors import InputError
from clpi_core._support.files import PathLike
from clpi_core._support.options import require_amount


class _Assessment(Task):
    """`during` names the event and the projects that the closures come with."""

    def __init__(
        self,
        solver: Solver,
        events: Iterable[Event],
        assessed: Callable[[], Answer],
        during: dict[str, Any],
    ) -> None:
        super().__init__(solver)
        self._events = events
        self._during = during
        self._assessed = assessed
        self._answer: Answer | None = None

    def search(self, session: Session) -> None:
        session.report("assessing")
        measure_of(self.solver.instance).evaluation.prepare(self.solver, session, self._events)
        terms = terms_of(self.solver.instance) | self._during
        self._answer = attrs.evolve(self._assessed(), solver={"version": version(), **terms})

    def answer(self) -> Answer | None:
        return self._answer


def _evaluating_solver(problem: Problem, threads: int | None) -> Solver:
    if threads is not None:
        threads = max(int(require_amount("threads", threads, positive=True)), 1)
    return Solver(problem, {"threads": threads}, searches=False)


@keeping_warnings
def assess(
    problem: Problem,
    *,
    close: Any = None,
    attack: Any = None,
    event: str | None = None,
    build: Iterable[str] | None = None,
    build_plan: Any = None,
    by: str | None = None,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """What a given event does to the pairs. With no argument, how they fare today.

    For a problem with a hazard, and with no `close` or `attack`, it assesses all of its events.

    Parameters
    ----------
    close
        The edges (or the nodes) to close: a formula on their columns, a list of them as for
        `protect`, or a mask with true or false for each. A pandas mask is matched by its index.
    attack
        Budgets to spend: a `Result`, a file, a pandas table, or rows like those of an allocation.
        A row with `closed` closes, and may name its links by the file's own ids or names.
    event
        The name of the hazard's event whose pairs and closures the result is to have; by default
        the one that loses most. Any `close` or `attack` comes on top of it.
    build, build_plan
        The projects that are in place: their names, and a result of `protect` or its file. They
        act on the hazard's events or, with `close` and no `event`, keep those links open.
    by
        A column of the origins. The result's `groups` then has the harm for each of its values.

    Returns
    -------
    A result with the status "assessed". Its `allocation` has what was closed or attacked, and its
    `harm` has the figures. For a flow, the rows of its `pairs` have the flows instead. For a
    hazard, its `risk` has each event's loss and the annual loss. With traffic, its `traffic` has
    the totals at equilibrium and the trips that stay at home.
    """
    solver = _evaluating_solver(problem, threads)
    instance = solver.instance
    evaluation = measure_of(instance).evaluation
    if by is not None and not evaluation.has_groups:
        raise InputError("by gives the harm to each group's trips, and a flow has none")
    built = build_of(instance, build, build_plan)
    assessed: Callable[[], Answer]
    events: Iterable[Event]
    during = {}
    if instance.hazard is not None and close is None and attack is None:
        purchase = purchase_of(instance, *built)
        shown = hazard_event(instance, event)
        events = (event_with(each, purchase)[0] for each in instance.hazard.events)
        assessed = functools.partial(
            measure_of_hazard(instance).assessed_hazard, solver, purchase, shown
        )
    else:
        stated = stated_event(instance, close, attack, event, built)
        events = [stated]
        during = event_keys(event, built)
        is_whole = isinstance(close, str) and attack is None and event is None and not built.names
        assessed = functools.partial(
            evaluation.assessed, solver, stated, close if is_whole else None
        )
    task = by_groups(_Assessment(solver, events, assessed, during), by)
    return run(task, progress, warns=evaluation.warns_when_assessing)


def assess_event(problem: Problem, event: Event) -> Result:
    """The same for an event that the core has made."""
    solver = _evaluating_solver(problem, None)
    assessed = functools.partial(measure_of(solver.instance).evaluation.assessed, solver, event)
    return run(_Assessment(solver, [event], assessed, {}), None, warns=False)


def assess_each(
    problem: Problem,
    *,
    close: Any = None,
    event: str | None = None,
    build: Iterable[str] | None = None,
    build_plan: Any = None,
    table: PathLike | None = None,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> list[ClosureRow]:
    """The harm of closing each edge, node or lever that can take budget, alone.

    Returns a row for each, largest `delay` first, with `share` and `cut_off`. An edge has `detour`,
    the shortest other way from its source to its target. `users` is the demand whose shortest route
    takes it today, and with money `loss` is what the trips lose in a day. `progress` counts the
    origins done in its `stage`. For a flow, rows have `flow_lost`, `keep` (a pair's least share)
    and `cut_off`.

    With `close` or `event`, and any projects, each closure comes on top of what `assess` would make
    of those. The figures then include that event's own harm.

    With traffic each closure is an assignment of its own, and `progress` counts those. Rows have
    the `total` and the trips that `stayed` at home, and no `detour`. `table` is a CSV file that
    keeps the rows as they come, and from which the same call goes on. An error or a Ctrl-C has the
    finished rows as its attribute `rows`.
    """
    instance = instance_of(problem)
    built = build_of(instance, build, build_plan)
    during = stated_event(instance, close, None, event, built)
    columns = event_columns(close, event, built)
    if measure_of(instance).evaluation.closes_in_turn:
        solver = _evaluating_solver(problem, threads)
        return _closures_in_turn(solver, during, ClosureRows(instance, columns), table, progress)
    if table is not None:
        raise InputError("table is for a case with traffic; without it, all the rows come at once")
    rows = closures_during(problem, during, threads, progress)
    for row in rows:
        row.update(columns)
    return rows


def _closures_in_turn(
    solver: Solver, event: Event, rows: ClosureRows, path: PathLike | None, progress: Tell
) -> list[Any]:
    instance = solver.instance
    evaluation = measure_of(instance).evaluation

    def terms() -> str:
        befalling = event.closed.tolist(), event.slowed.tolist(), event.factors.tolist()
        question = f"closures {(instance.goal.as_keys(), befalling, event.is_of_hazard)!r}"
        return fingerprint(instance, question, solver.settings, with_risk=True)

    with resumable(rows, path, terms, instance, with_goal=True) as save:

        def close_each(session: Session) -> None:
            warn_of_parted_pairs(solver)
            closures = evaluation.closures_in_turn(solver, session, event, set(rows.found))
            with contextlib.closing(closures):
                for taker, figures in closures:
                    rows.found[taker] = figures
                    save()

        run_whole(solver, close_each, progress)
    return rows.rows()


def closures_during(
    problem: Problem, event: Event, threads: int | None = None, progress: Tell = None
) -> list[Any]:
    solver = _evaluating_solver(problem, threads)
    instance = solver.instance

    def close_each(session: Session) -> ClosureTable:
        warn_of_parted_pairs(solver)
        return measure_of(instance).evaluation.each_closure(solver, session, event)

    return rows_of(Takers(instance), run_whole(solver, close_each, progress))


def figures_of_closing(problem: Problem, event: Event, takers: list[int]) -> list[dict[str, float]]:
    """The main figures in these takers' rows of `closures_during`, each by a fresh search."""
    solver = _evaluating_solver(problem, None)
    evaluation = measure_of(solver.instance).evaluation
    members_of = Takers(solver.instance).members

    def close_each(session: Session) -> list[dict[str, float]]:
        figures = []
        for taker in takers:
            session.raise_if_stopped()
            closure = Event(closed=np.array(members_of(taker), np.int64))
            answer = evaluation.assessed(solver, closure.during(event))
            figures.append(evaluation.closure_figures(answer))
        return figures

    return run_whole(solver, close_each)
