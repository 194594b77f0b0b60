"""The search for the least budget that takes every pair to its threshold."""

from __future__ import annotations

import attrs

from clpi_core._engine.aim import Aim
from clpi_core._engine.session import Session
from clpi_core._measures.harm.rows import attack_answer
from clpi_core._network.paths import Routes
from clpi_core._records.answer import Answer
from clpi_core._solver.run import Run
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Task, Work


def answer_of(run: Run) -> Answer:
    """For a run that has a feasible budget."""
    answer = attack_answer(run.solver, run.checked_attack(), run.bounds())
    return attrs.evolve(answer, solver=run.record() | {"guaranteed_ratio": run.best_known.ratio})


class LeastBudgetSearch(Task):
    def __init__(self, solver: Solver, known: Routes) -> None:
        super().__init__(solver)
        self._known = known
        self._run: Run | None = None

    def search(self, session: Session) -> None:
        self._run = Run(self.solver, session, Aim())
        self._run.optimise(self._known)

    def answer(self) -> Answer | None:
        if self._run is None or self._run.best_known.best is None:
            return None
        return answer_of(self._run)

    def work(self) -> Work:
        assert self._run is not None
        return self._run.work()

    def routes(self, *, every: bool = False) -> Routes:
        assert self._run is not None
        return self._run.all_routes() if every else self._run.useful_routes()
