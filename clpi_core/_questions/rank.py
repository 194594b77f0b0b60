"""What is worth hardening, and which pairs are weakest."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Generator
from typing import Any, Literal, Unpack

import numpy as np

from clpi_core._engine.session import Progress
from clpi_core._engine.settings import SolverSettings
from clpi_core._measures.lookup import measure_of
from clpi_core._model.event import Event
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening, OnlyPairs
from clpi_core._problem.problem import Problem, instance_of, with_instance
from clpi_core._problem.protection import require_factor
from clpi_core._questions.dispatch import Job, spread
from clpi_core._questions.runner import run, run_whole, warn_of_parted_pairs
from clpi_core._questions.tables.marks import fingerprint
from clpi_core._questions.tables.ranking import PLAIN, Ranking
from clpi_core._questions.tables.rows import RankRow
from clpi_core._questions.tables.table_file import resumable
from clpi_core._questions.unused import warn_of_unused_settings
from clpi_core._results.result import Result
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import SLACK
from clpi_core._support.errors import InputError, OutOfReachError
from clpi_core._support.files import PathLike


def rank(
    problem: Problem,
    *,
    factor: float = math.inf,
    of: Literal["elements", "pairs"] = "elements",
    top: int | None = None,
    table: PathLike | None = None,
    executor: Any = None,
    progress: Callable[[Progress], None] | None = None,
    **settings: Unpack[SolverSettings],
) -> list[RankRow]:
    """How much the least budget rises if one element is hardened, or what defeats each pair alone.

    Parameters
    ----------
    factor
        What hardening multiplies an element's resistance by. Infinity makes it immune.
    top
        Give only so many rows of elements, and stop once the rest are proven lower.
    table
        A CSV file that is rewritten as rows are finished. A rerun goes on from where it stopped.
    executor
        Any `concurrent.futures.Executor` or a Dask client.
    progress
        Called after each solve. Its `rounds` counts the solves done, and its `stage` says of how
        many.
    **settings
        The other keywords of `solve`. A time limit is per solve.

    Returns
    -------
    A row per element (or lever) worth hardening, largest `rise` first, with `budget`,
    `lower_bound`, `rise`, `rise_low` and `rise_high`. Or a row per pair, least `budget` first.
    `versus_next` is "apart", "tied", or "unclear" where the gaps leave the order open. An
    error or a Ctrl-C that ends the run has the finished rows as its attribute `rows`.
    """
    if of not in ("elements", "pairs"):
        raise InputError(f'of must be "elements" or "pairs", not {of!r}')
    if top is not None and (of == "pairs" or type(top) is not int or top < 1):
        raise InputError(f"top is a number of elements, from 1, and not {top!r} {of}")
    if of == "pairs" and factor != math.inf:
        raise InputError("a ranking of pairs hardens nothing, so no factor applies")
    if of == "pairs":  # A pair alone is the whole of its demand.
        problem = with_instance(problem, instance_of(problem).for_every_pair())
    solver = Solver(problem, settings)
    factor = require_factor(factor)
    instance = solver.instance
    measure = measure_of(instance)
    warn_of_unused_settings(measure, solver.settings)
    ranking = Ranking(instance, of, solver.settings.gap, top)

    def terms() -> str:
        question = repr((of, factor, measure.goal_digest(solver)))
        return fingerprint(instance, question, solver.settings)

    with resumable(ranking, table, terms, instance, with_goal=True, factor=factor) as save:
        warn_of_parted_pairs(solver)
        measure.warn_of_idle_pairs(solver)
        if of == "pairs":
            jobs = _jobs_for_pairs(solver, dict(settings))
        else:
            jobs = _jobs_for_elements(solver, ranking, factor, dict(settings))
        waiting = {}
        if not ranking.is_settled():
            waiting = {key: job for key, job in jobs.items() if key not in ranking.found}
        if executor is None:
            results = _in_turn(solver, waiting, ranking)
        else:
            results = spread(executor, waiting)
        ranking.start_timing()
        with contextlib.closing(results):
            for key, result in results:
                ranking.take(key, result)
                save()
                if progress:
                    progress(ranking.progress(len(jobs)))
                if ranking.is_settled():
                    break
    return ranking.rows()


def _jobs_for_pairs(solver: Solver, settings: dict[str, Any]) -> dict[int, Job]:
    return {
        pair: Job(solver.problem, settings, transform=OnlyPairs(np.array([pair])))
        for pair in range(len(solver.instance.sources))
    }


def _jobs_for_elements(
    solver: Solver, ranking: Ranking, factor: float, settings: dict[str, Any]
) -> dict[int, Job]:
    """One for each element of the best attack, since to harden any other changes nothing."""
    measure = measure_of(solver.instance)
    task = measure.least_budget(solver)
    plain = run(task, warns=False)
    if PLAIN not in ranking.found:
        ranking.take(PLAIN, plain)
    attack = Event.of_rows(solver.instance, plain.allocation)
    ranking.ceilings = run_whole(
        solver, lambda session: measure.ceilings(solver, session, attack, factor)
    )
    known = task.routes(every=True)
    takers = sorted(ranking.found[PLAIN].takers, key=lambda t: -ranking.ceilings.get(t, math.inf))
    return {
        taker: Job(solver.problem, settings, known, Hardening(np.array([taker]), factor))
        for taker in takers
    }


def _in_turn(
    solver: Solver, jobs: dict[int, Job], ranking: Ranking
) -> Generator[tuple[int, Result | OutOfReachError], None, None]:
    """Run the jobs one by one.

    An attack that is as cheap as the plain optimum also answers the job of each element that it
    does not use, so those jobs are not run.
    """
    takers = Takers(solver.instance)
    cleared: dict[int, Result] = {}
    for key, job in jobs.items():
        if ranking.of == "pairs":
            yield key, job.run().result
        elif key in cleared:
            yield key, cleared[key]
        else:
            result = job.run(solver).result
            least = ranking.found[PLAIN].lower_bound
            if isinstance(result, Result) and result.budget <= least * (1 + SLACK):
                unused = jobs.keys() - set(takers.find_all(result.allocation).tolist())
                cleared |= dict.fromkeys(unused, result)
            yield key, result
