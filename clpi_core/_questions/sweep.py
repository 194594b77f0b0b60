"""The resilience curve."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Generator, Iterable
from typing import Any, NamedTuple, Unpack

import attrs

from clpi_core._engine.session import Progress
from clpi_core._engine.settings import SolverSettings
from clpi_core._measures.lookup import QUANTITIES, measure_named, measure_of, measure_of_hazard
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._questions.dispatch import Dispatcher, Job, Outcome
from clpi_core._questions.protect import Limit, plan_search
from clpi_core._questions.runner import warn_of_parted_pairs
from clpi_core._questions.tables.curves import BudgetCurve, Curve, GoalCurve, keeps_goal
from clpi_core._questions.tables.funding import FundingCurve
from clpi_core._questions.tables.marks import fingerprint, plugin_in_words
from clpi_core._questions.tables.rows import SweepPoint
from clpi_core._questions.tables.table_file import resumable
from clpi_core._questions.unused import warn_of_unused_settings
from clpi_core._solver.solver import Solver
from clpi_core._support.errors import InputError
from clpi_core._support.files import PathLike
from clpi_core._support.options import require_amount


def sweep(
    problem: Problem,
    thresholds: Iterable[float] | None = None,
    *,
    stretches: Iterable[float] | None = None,
    scales: Iterable[float] | None = None,
    shares: Iterable[float] | None = None,
    delays: Iterable[float] | None = None,
    keeps: Iterable[float] | None = None,
    at_most: Iterable[float] | None = None,
    budgets: Iterable[float] | None = None,
    spends: Iterable[float] | None = None,
    of: str | None = None,
    table: PathLike | None = None,
    executor: Any = None,
    on_point: Callable[[SweepPoint], None] | None = None,
    progress: Callable[[Progress], None] | None = None,
    **settings: Unpack[SolverSettings],
) -> list[SweepPoint]:
    """The budget and its bound at each threshold, or at each stretch.

    Parameters
    ----------
    scales
        For metrics whose goals differ: what to multiply each one's threshold by.
    shares, delays
        The goals, at the problem's own thresholds.
    keeps, at_most
        The limits, where the goal is a flow.
    budgets, of
        For the most "share" or "delay" that each budget reaches; by default the problem's goal, or
        else the share. Rows then have `budget`, `of`, `reached` and `upper_bound`. For a flow they
        have the lowest "keep" or "at_most", with a `lower_bound`.
    spends
        For the best programme against the problem's hazard at each sum, which is the funding curve.
        Rows then have `spend`, `cost`, `net_benefit`, `upper_bound`, `ranked_list` and `projects`,
        and the annual loss as `reached`. For another `of` they have its `lower_bound` instead.
    table
        A CSV file that is rewritten after each point. Points that it already holds for this
        problem and these settings are not solved again.
    executor
        Any `concurrent.futures.Executor` or a Dask client.
    on_point
        Called with each new row as it is finished.
    progress
        As in `solve`, for points that are solved with no executor.
    **settings
        The other keywords of `solve`. A time limit is per point.

    Returns
    -------
    Rows in rising order, with `threshold`, `budget`, `lower_bound`, `gap`, `status` and `seconds`.
    Over stretches they have `stretch` too, and `threshold` repeats it.
    Where pairs that are out of reach are left out, `skipped` counts them.
    The status "out-of-reach" comes with None for the three figures.
    An error that ends the sweep has the finished rows as its attribute `points`.
    """
    swept, values = _swept(
        threshold=thresholds,
        stretch=stretches,
        scale=scales,
        share=shares,
        delay=delays,
        budget=budgets,
        spend=spends,
        keep=keeps,
        at_most=at_most,
    )
    if swept == "spend":
        plan = _funding(problem, values, of, dict(settings))
    else:
        plan = _against_attacks(problem, swept, values, of, dict(settings))
    curve = plan.curve
    with resumable(
        curve,
        table,
        plan.terms,
        instance_of(problem),
        with_goal=keeps_goal(swept),
        with_risk=plan.rests_on_risk,
    ) as save:
        wanted = {value: job for value, job in plan.jobs.items() if value not in curve.points}
        if wanted:
            plan.warn()
        if executor is None:
            outcomes = _in_turn(plan.solver, wanted, progress)
        else:
            outcomes = _spread(Dispatcher(executor), wanted)
        with contextlib.closing(outcomes):
            for value, outcome in outcomes:
                point = curve.take(value, outcome.result)
                save()
                if on_point:
                    on_point(point)
    return curve.rows()


class _Sweep(NamedTuple):
    curve: Curve
    jobs: dict[float, Job]
    #: What all the jobs can share, if there is such a thing.
    solver: Solver | None
    #: Returns the fingerprint of its table.
    terms: Callable[[], str]
    #: Gives the warnings that hold for every job.
    warn: Callable[[], None]
    #: Whether its rows depend on the case's hazard, money or projects.
    rests_on_risk: bool


def _funding(
    problem: Problem, spends: list[float], of: str | None, settings: dict[str, Any]
) -> _Sweep:
    instance = instance_of(problem)
    if instance.hazard is None or instance.projects is None:
        raise InputError("a sweep of sums to spend needs a case with [hazard] and [projects]")
    of = measure_of_hazard(instance).quantity_of_hazard(instance, of)
    solver = plan_search(problem, settings, Limit(spend=spends[0]), of=of).solver

    def terms() -> str:
        question = (
            f"spend {(of, instance.goal.as_keys())!r} {plugin_in_words(solver.settings.plan)}"
        )
        return fingerprint(instance, question, solver.settings, with_demand=True, with_risk=True)

    def warn() -> None:
        measure_of_hazard(instance).warn_of_events(solver)

    curve = FundingCurve(quantity=QUANTITIES[of], values=spends, gap=solver.settings.gap)
    jobs = {spend: Job(problem, settings, programme=(of, spend)) for spend in spends}
    return _Sweep(curve, jobs, None, terms, warn, rests_on_risk=True)


def _against_attacks(
    problem: Problem, swept: str, values: list[Any], of: str | None, settings: dict[str, Any]
) -> _Sweep:
    if of is not None and swept != "budget":
        raise InputError(f"of goes with budgets, and a sweep of each {swept} has no use for it")
    instance = instance_of(problem)
    of = measure_of(instance).quantity_of_curve(instance.goal, of)
    is_goal_kept = keeps_goal(swept)
    skipped = 0
    if is_goal_kept:
        solver = Solver(problem, settings)
        start = solver.problem
        if solver.instance.skipped:
            skipped = solver.instance.skipped["pairs"]
    else:
        solver = Solver(problem.replace(**{swept: values[-1]}), settings)
        start = problem
    # Each point may skip other pairs, and then has a solver and routes of its own.
    skips_anew = instance.skips and not is_goal_kept
    curve: Curve
    if swept == "budget":
        measure = measure_named(instance, of)
        curve = BudgetCurve(quantity=QUANTITIES[of], values=values, skipped=skipped)
        jobs = {value: Job(start, dict(settings), reach=(of, value)) for value in values}
    else:
        jobs = {value: Job(start.replace(**{swept: value}), dict(settings)) for value in values}
        measure = measure_of(instance_of(jobs[values[-1]].problem))
        curve = GoalCurve(
            quantity=QUANTITIES[swept],
            values=values,
            skipped=skipped,
            gap=solver.settings.gap,
            skips_anew=skips_anew,
        )
    warn_of_unused_settings(measure, solver.settings)

    def terms() -> str:
        question = f"{swept} skip" if instance.skips else swept
        if is_goal_kept:
            question += repr((of, instance.goal.as_keys()))
        return fingerprint(
            instance, question, solver.settings, with_demand=is_goal_kept, with_risk=of == "loss"
        )

    def warn() -> None:
        warn_of_parted_pairs(solver)
        measure.warn_of_idle_pairs(solver)

    return _Sweep(curve, jobs, None if skips_anew else solver, terms, warn, of == "loss")


def _swept(**choices: Iterable[float] | None) -> tuple[str, list[Any]]:
    """What is to vary, and its values in rising order."""
    chosen = {kind: given for kind, given in choices.items() if given is not None}
    if len(chosen) != 1:
        raise InputError(
            "give either thresholds or stretches (or, for metrics, scales), "
            "or one of shares, delays and budgets, or for a flow keeps or at_most, or for a hazard "
            "spends"
        )
    ((swept, given),) = chosen.items()
    values = sorted({require_amount(f"a {swept}", value) for value in given})
    if not values:
        raise InputError(f"give at least one {swept}")
    return swept, values


def _in_turn(
    solver: Solver | None,
    wanted: dict[float, Job],
    progress: Callable[[Progress], None] | None,
) -> Generator[tuple[float, Outcome], None, None]:
    known = None
    for value, job in wanted.items():
        outcome = attrs.evolve(job, known=known).run(solver, None, progress)
        known = outcome.routes
        yield value, outcome


def _spread(
    dispatcher: Dispatcher, wanted: dict[float, Job]
) -> Generator[tuple[float, Outcome], None, None]:
    """Each point takes its paths from a fixed earlier one, so timing cannot change an answer."""
    values = list(wanted)
    with dispatcher:
        for position in range(min(dispatcher.worker_count, len(values))):
            dispatcher.send(position, wanted[values[position]])
        for position, outcome in dispatcher.outcomes():
            yield values[position], outcome
            following = position + dispatcher.worker_count
            if following < len(values):
                job = attrs.evolve(wanted[values[following]], known=outcome.routes)
                dispatcher.send(following, job)
