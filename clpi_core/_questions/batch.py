"""Many problems at once."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Unpack

from clpi_core._engine.settings import SolverSettings
from clpi_core._problem.problem import Problem
from clpi_core._questions.dispatch import Job, spread
from clpi_core._results.result import Result
from clpi_core._support.errors import OutOfReachError


def solve_all(
    problems: Iterable[Problem], *, executor: Any = None, **settings: Unpack[SolverSettings]
) -> list[Result | OutOfReachError]:
    """Solve each problem. One that is out of reach has its error in place of a result.

    Parameters
    ----------
    executor
        Any `concurrent.futures.Executor` or a Dask client. Problems made from one graph that
        `read_graph` returned, or by `Problem.replace`, share its trip to each worker.
    **settings
        The keywords of `solve`, but for `progress`.
    """
    jobs = [Job(problem, dict(settings), warns=True) for problem in problems]
    if executor is None:
        return [job.run().result for job in jobs]
    results = dict(spread(executor, dict(enumerate(jobs))))
    return [results[position] for position in range(len(jobs))]
