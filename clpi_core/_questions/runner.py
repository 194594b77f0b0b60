"""The one runner. It owns the clock, the threads, progress, Ctrl-C, stats and the final check."""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

import attrs

from clpi_core._checking.whole import check_new_answer
from clpi_core._engine.clock import Clock
from clpi_core._engine.session import Progress, Session
from clpi_core._measures.lookup import measure_of
from clpi_core._records.answer import Answer
from clpi_core._results.result import Result, as_result
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Task, Work
from clpi_core._support.errors import Interrupted, noting_warnings

#: Is told of progress, if there is anyone to tell.
Tell = Callable[[Progress], None] | None

_Arguments = ParamSpec("_Arguments")
_Outcome = TypeVar("_Outcome")


@contextlib.contextmanager
def _session(solver: Solver, clock: Clock, progress: Tell) -> Iterator[Session]:
    threads = solver.settings.thread_count()
    with contextlib.ExitStack() as stack:
        stack.enter_context(clock.watching_compiler())
        stack.enter_context(clock.taking_interrupts())
        pool = stack.enter_context(ThreadPoolExecutor(threads - 1)) if threads > 1 else None
        yield Session(clock=clock, pool=pool, tell=progress)


def warn_of_parted_pairs(solver: Solver) -> None:
    measure_of(solver.instance).evaluation.warn_of_parted_pairs(solver)


def run(
    task: Task,
    progress: Tell = None,
    *,
    cancelled: threading.Event | None = None,
    warns: bool = True,
) -> Result:
    """Carry out a task, and return its answer once the checker has passed it.

    After Ctrl-C it raises `Interrupted`, with the best checked answer if there is one. `cancelled`
    stands in for Ctrl-C on another thread. With `warns` False it says nothing of pairs that have no
    route, for a caller that has told of them.
    """
    solver = task.solver
    clock = Clock(solver.settings.time_limit, cancelled)
    with _session(solver, clock, progress) as session:
        with clock.until_interrupted():
            if warns:
                warn_of_parted_pairs(solver)
            task.search(session)
        if cancelled is not None and cancelled.is_set():
            raise Interrupted
        method_seconds = clock.seconds() - session.proof_seconds
        answer = task.answer()
        if answer is None:
            raise Interrupted
        check_new_answer(solver.instance, answer, solver.checked)
        stats = _stats(clock, task.work(), answer, method_seconds)
    result = as_result(attrs.evolve(answer, stats=stats))
    if clock.interrupted:
        raise Interrupted(result)
    return result


def _stats(clock: Clock, work: Work, answer: Answer, method_seconds: float) -> dict[str, Any]:
    seconds = clock.seconds()
    return {
        "seconds": seconds,
        "method_seconds": method_seconds,
        "proof_seconds": seconds - method_seconds,
        "rounds": work.rounds,
        "paths": work.paths,
        "compile_seconds": clock.compile_seconds,
        "interrupted": clock.interrupted,
        "finished": work.finished,
        "history": [*work.history, [round(seconds, 4), answer.budget, answer.lower_bound]],
    }


def run_whole(
    solver: Solver, work: Callable[[Session], _Outcome], progress: Tell = None
) -> _Outcome:
    """The same for work that is of no use in part, and that checks itself."""
    clock = Clock(None)
    with _session(solver, clock, progress) as session, clock.until_interrupted():
        outcome = work(session)
    if clock.interrupted:
        raise Interrupted
    return outcome


def keeping_warnings(question: Callable[_Arguments, Result]) -> Callable[_Arguments, Result]:
    """Make a question keep its warnings in its result's `stats`, for a report to show."""

    @functools.wraps(question)
    def ask(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Result:
        with noting_warnings() as heard:
            result = question(*arguments, **keywords)
        return attrs.evolve(result, stats=result.stats | {"warnings": heard}) if heard else result

    return ask
