"""What is worth hardening, and which pairs are weakest."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Generator
from typing import Any, Literal

import numpy as np

from clpi_core._measures.length.ceilings import ceilings
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening, OnlyPairs
from clpi_core._problem.problem import Problem, instance_of, with_instance
from clpi_core._problem.protection import require_factor
from clpi_core._questions.dispatch import Job, spread
from clpi_core._questions.goals import least_budget
from clpi_core._questions.rank.ranking import PLAIN, Ranking
from clpi_core._questions.tables.marks import fingerprint
from clpi_core._questions.tables.rows import RankRow
from clpi_core._questions.tables.table_file import resumable
from clpi_core._results.result import Result
from clpi_core._solver.run import Progress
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
    **settings: Any,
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
    if of == "pairs" and (instance := instance_of(problem)).goal.harm:
        # A pair alone is the whole of its demand.
        problem = with_instance(problem, instance.with_harm_goal(None))
    solver, factor = Solver(problem, settings), require_factor(factor)
    solver.warn_of_unused_settings()
    instance, ranking = solver.instance, Ranking(solver.instance, of, solver.settings.gap, top)

    def terms() -> str:
        if instance.goal.flow:
            return fingerprint(instance, repr((of, factor, instance.goal.flow)), solver.settings)
        thresholds = instance.goal.thresholds(solver.distances_before())
        return fingerprint(instance, repr((of, factor, thresholds.tobytes())), solver.settings)

    with resumable(ranking, table, terms, instance, with_goal=True, factor=factor) as save:
        solver.warn_of_idle_pairs()
        jobs = _jobs(solver, ranking, factor, settings)
        waiting = {key: job for key, job in jobs.items() if key not in ranking.found}
        waiting = {} if ranking.is_settled() else waiting
        run = _in_turn(solver, waiting, ranking) if executor is None else spread(executor, waiting)
        ranking.start_timing()
        with contextlib.closing(run):
            for key, result in run:
                ranking.take(key, result)
                save()
                if progress:
                    progress(ranking.progress(len(jobs)))
                if ranking.is_settled():
                    break
    return ranking.rows()


def _jobs(
    solver: Solver, ranking: Ranking, factor: float, settings: dict[str, Any]
) -> dict[int, Job]:
    """To harden an element that the best attack does not use changes nothing."""
    problem = solver.problem
    if ranking.of == "pairs":
        pairs = range(len(solver.instance.sources))
        return {p: Job(problem, settings, None, OnlyPairs(np.array([p]))) for p in pairs}
    plain, known = least_budget(solver, problem, shares_all_routes=True)
    if PLAIN not in ranking.found:
        ranking.take(PLAIN, plain)
    ranking.ceilings = ceilings(solver, plain, factor)
    takers = sorted(ranking.found[PLAIN].takers, key=lambda t: -ranking.ceilings.get(t, math.inf))
    return {
        taker: Job(problem, settings, known, Hardening(np.array([taker]), factor))
        for taker in takers
    }


def _in_turn(
    solver: Solver, jobs: dict[int, Job], ranking: Ranking
) -> Generator[tuple[int, Result | OutOfReachError], None, None]:
    """An optimal attack that is found on the way clears every element that it does without."""
    takers = Takers(solver.instance)
    spared: dict[int, Result] = {}
    for key, job in jobs.items():
        if ranking.of == "pairs":
            yield key, job.run()[0]
            continue
        result = spared[key] if key in spared else job.run(solver)[0]
        least = ranking.found[PLAIN].lower_bound
        if (
            key not in spared
            and isinstance(result, Result)
            and result.budget <= least * (1 + SLACK)
        ):
            unused = jobs.keys() - set(takers.find_all(result.allocation).tolist())
            spared |= dict.fromkeys(unused, result)
        yield key, result
