"""A search, as the runner sees it."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from typing import NamedTuple

from clpi_core._engine.session import Session
from clpi_core._model.event import Event
from clpi_core._network.paths import Routes
from clpi_core._records.answer import Answer
from clpi_core._solver.solver import Solver


class Work(NamedTuple):
    """What a search did, for a result's `stats`."""

    rounds: int = 0
    paths: int = 0
    #: Rows of [seconds, budget, lower bound].
    history: Sequence[list[float | None]] = ()
    #: False if the time ran out on the chosen plugin, and the core completed the answer.
    finished: bool = True


class Task(abc.ABC):
    """One question about one instance. It knows nothing of Ctrl-C, stats or the final check."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver

    @abc.abstractmethod
    def search(self, session: Session) -> None:
        """Work until it is done or the time ends. Ctrl-C may cut it off at any point."""

    @abc.abstractmethod
    def answer(self) -> Answer | None:
        """The best that it has found; None if it was cut off before it had any."""

    def consider(self, attack: Event) -> None:
        """After a search for the worst attack of a budget: take this one if it does better."""
        return

    def work(self) -> Work:
        return Work()

    def routes(self, *, every: bool = False) -> Routes | None:
        """Routes that speed up a search nearby: those that the bound rests on, or every one."""
        return None
