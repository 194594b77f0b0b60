"""`by`: any answer about harm, with that of each group of origins."""

from __future__ import annotations

from clpi_core._engine.session import Session
from clpi_core._measures.lookup import measure_of_answer
from clpi_core._model.origins import groups_of
from clpi_core._records.answer import Answer
from clpi_core._solver.task import Task, Work


class _WithGroups(Task):
    def __init__(self, task: Task, column: str) -> None:
        super().__init__(task.solver)
        groups_of(task.solver.instance, column)  # A wrong name fails before the search.
        self._task = task
        self._column = column

    def search(self, session: Session) -> None:
        self._task.search(session)

    def answer(self) -> Answer | None:
        answer = self._task.answer()
        if answer is None:
            return None
        return measure_of_answer(answer).evaluation.with_groups(self.solver, answer, self._column)

    def work(self) -> Work:
        return self._task.work()


def by_groups(task: Task, column: str | None) -> Task:
    return task if column is None else _WithGroups(task, column)
