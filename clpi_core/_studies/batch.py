"""Many problems at once."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

from clpi_core._model.problem import Problem
from clpi_core._model.result import Result
from clpi_core._studies.dispatch import Dispatcher, Job
from clpi_core._support.errors import OutOfReachError


def solve_all(
    problems: Iterable[Problem], *, executor: Any = None, **settings: Any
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
    jobs = [Job(problem, settings) for problem in problems]
    if executor is None:
        return [job.run()[0] for job in jobs]
    waiting, results = enumerate(jobs), {}
    with Dispatcher(executor) as dispatcher:
        for position, job in itertools.islice(waiting, dispatcher.worker_count):
            dispatcher.send(position, job)
        for done, (result, _) in dispatcher.outcomes():
            results[done] = result
            for position, job in itertools.islice(waiting, 1):
                dispatcher.send(position, job)
    return [results[position] for position in range(len(jobs))]
