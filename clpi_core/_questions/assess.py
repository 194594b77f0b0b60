"""`assess` and `assess_each`: what given events do."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs

from clpi_core._engine.session import Progress, Session
from clpi_core._measures.lookup import measure_of
from clpi_core._measures.parts import ClosureTable
from clpi_core._model.event import Event
from clpi_core._model.takers import Takers
from clpi_core._problem.problem import Problem
from clpi_core._questions.runner import keeping_warnings, run, run_whole, warn_of_parted_pairs
from clpi_core._questions.tables.rows import ClosureRow
from clpi_core._readers.events import event_of
from clpi_core._records.answer import Answer
from clpi_core._results.result import Result
from clpi_core._solver.record import terms_of, version
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Task
from clpi_core._support.options import require_amount

_NAMING_KEYS = ("source", "target", "edge", "node", "lever")


class _Assessment(Task):
    def __init__(self, solver: Solver, event: Event, formula: str | None) -> None:
        super().__init__(solver)
        self._event = event
        self._formula = formula
        self._answer: Answer | None = None

    def search(self, session: Session) -> None:
        instance = self.solver.instance
        session.report("assessing")
        answer = measure_of(instance).evaluation.assessed(self.solver, self._event, self._formula)
        self._answer = attrs.evolve(answer, solver={"version": version(), **terms_of(instance)})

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
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """What a given event does to the pairs. With neither argument, how they fare today.

    Parameters
    ----------
    close
        The edges (or the nodes) to close: a formula on their columns, a list of them as for
        `protect`, or a mask with true or false for each. A pandas mask is matched by its index.
    attack
        Budgets to spend: a `Result`, a file, a pandas table, or rows like those of an allocation.
        A row with `closed` closes, and may name its links by the file's own ids or names.

    Returns
    -------
    A result with the status "assessed". Its `allocation` has what was closed or attacked, and its
    `harm` has the figures. For a flow, the rows of its `pairs` have the flows instead.
    """
    solver = _evaluating_solver(problem, threads)
    event = event_of(solver.instance, close, attack)
    formula = close if isinstance(close, str) and attack is None else None
    warns = measure_of(solver.instance).evaluation.warns_when_assessing
    return run(_Assessment(solver, event, formula), progress, warns=warns)


def assess_each(
    problem: Problem,
    *,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> list[ClosureRow]:
    """The harm of closing each edge, node or lever that can take budget, alone.

    Returns a row for each, largest `delay` first, with `share` and `cut_off`. An edge has `detour`,
    the shortest other way from its source to its target. `progress` counts the origins done in its
    `stage`. For a flow, rows have `flow_lost`, `keep` (a pair's least share) and `cut_off`.
    """
    solver = _evaluating_solver(problem, threads)

    def close_each(session: Session) -> ClosureTable:
        warn_of_parted_pairs(solver)
        return measure_of(solver.instance).evaluation.each_closure(solver, session)

    return _rows(Takers(solver.instance), run_whole(solver, close_each, progress))


def _rows(takers: Takers, table: ClosureTable) -> list[Any]:
    figures = {key: values.tolist() for key, values in table.figures.items()}
    rows = []
    for at, taker in enumerate(table.takers.tolist()):
        name: dict[str, Any] = dict(takers.name(taker))
        row = {key: name[key] for key in _NAMING_KEYS if key in name}
        row |= {key: values[at] for key, values in figures.items()}
        row |= {key: name.get(key) for key in takers.caption_columns}
        rows.append(row)
    return rows
