"""The resilience curve."""

from __future__ import annotations

import contextlib
import csv
import functools
import math
from collections.abc import Callable, Generator, Iterable
from pathlib import Path
from typing import Any, ClassVar

import attrs

from clpi_core._checking.claims import is_within
from clpi_core._model.goal import FLOWS, HARMS
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._questions.dispatch import Dispatcher, Job, Outcome
from clpi_core._questions.goals import measure_of
from clpi_core._questions.tables.harm_curve import HarmCurve
from clpi_core._questions.tables.marks import fingerprint
from clpi_core._questions.tables.rows import SweepPoint
from clpi_core._questions.tables.table_file import resumable
from clpi_core._results.layout import OUT_OF_REACH
from clpi_core._results.result import Result, gap_of
from clpi_core._solver.run import Progress
from clpi_core._solver.solver import Solver
from clpi_core._support.errors import InputError, OutOfReachError
from clpi_core._support.files import PathLike, csv_text
from clpi_core._support.options import require_amount

COLUMNS = ("threshold", "budget", "lower_bound", "gap", "status", "seconds")

Point = dict[str, Any]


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
    of: str | None = None,
    table: PathLike | None = None,
    executor: Any = None,
    on_point: Callable[[SweepPoint], None] | None = None,
    progress: Callable[[Progress], None] | None = None,
    **settings: Any,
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
    choices = {"threshold": thresholds, "stretch": stretches, "scale": scales}
    choices |= {"share": shares, "delay": delays, "budget": budgets}
    choices |= {"keep": keeps, "at_most": at_most}
    chosen = {kind: given for kind, given in choices.items() if given is not None}
    if len(chosen) != 1:
        raise InputError(
            "give either thresholds or stretches (or, for metrics, scales), "
            "or one of shares, delays and budgets, or for a flow keeps or at_most"
        )
    ((swept, given),) = chosen.items()
    values = sorted({require_amount(f"a {swept}", value) for value in given})
    if not values:
        raise InputError(f"give at least one {swept}")
    instance = instance_of(problem)
    if of is not None and swept != "budget":
        raise InputError(f"of goes with budgets, and a sweep of each {swept} has no use for it")
    if of is not None and not (of in HARMS or instance.goal.flow):
        raise InputError(f'of goes with budgets, and is "share" or "delay", not {of!r}')
    of = (
        measure_of(instance.goal, of)
        if instance.goal.flow
        else of or (instance.goal.harm or HARMS)[0]
    )
    keeps_goal, question = swept in ("budget", *HARMS), swept + " skip" * instance.skips
    solver = Solver(problem if keeps_goal else problem.replace(**{swept: values[-1]}), settings)
    solver.warn_of_unused_settings()
    # Each point may skip other pairs, and then has a solver and routes of its own.
    skips = instance.skips and not keeps_goal
    skipped = (solver.instance.skipped or {}).get("pairs", 0) if keeps_goal else 0
    curve: HarmCurve | _Curve
    if swept == "budget":
        curve = HarmCurve(of, values, skipped=skipped)
    else:
        curve = _Curve(swept, values, solver.settings.gap, skips, skipped)
    question += repr((of, instance.goal.as_keys())) * keeps_goal
    terms = functools.partial(fingerprint, instance, question, solver.settings)

    def job(value: float) -> Job:
        own = solver.problem if keeps_goal else problem
        if swept == "budget":
            return Job(own, settings, reach=(of, value))
        return Job(own.replace(**{swept: value}), settings)

    with resumable(curve, table, terms, instance, with_goal=keeps_goal) as save:
        wanted = {value: job(value) for value in values if value not in curve.points}
        if wanted and not keeps_goal:
            solver.warn_of_idle_pairs()
        run = (
            _in_turn(None if skips else solver, wanted, progress)
            if executor is None
            else _spread(Dispatcher(executor), wanted)
        )
        with contextlib.closing(run):
            for value, (result, _) in run:
                point = curve.take(value, result)
                save()
                if on_point:
                    on_point(point)
    return curve.rows()


@attrs.frozen
class _Curve:
    attribute: ClassVar[str] = "points"

    swept: str
    values: list[float]
    gap: float
    #: Whether each point chooses anew which pairs to skip. Otherwise they all skip so many.
    skips: bool
    skipped: int
    #: Those of an earlier run too, whether or not they are asked for now.
    points: dict[float, Point] = attrs.field(factory=dict)

    def take(self, value: float, result: Result | OutOfReachError) -> Any:
        self.points[value] = point = _point(value, result) | {self.swept: value}
        if self.skips:
            solver = {} if isinstance(result, OutOfReachError) else result.solver
            point["skipped"] = solver.get("skipped", {}).get("pairs", 0)
        elif self.skipped:
            point["skipped"] = self.skipped
        alike = (p for p in self.points.values() if p.get("skipped") == point.get("skipped"))
        _share_answers(sorted(alike, key=_value, reverse=self.swept in FLOWS), self.gap)
        return self.points[value]

    def rows(self) -> list[Any]:
        return [self.points[value] for value in self.values if value in self.points]

    def text(self) -> str:
        return sweep_text(self.points.values())

    def solves(self) -> list[Any]:
        return []

    def resume(self, path: Path, solves: list[Any]) -> None:
        skipping = {"skipped": self.skipped} if self.skipped else {}
        for point in _read_points(path):
            self.points[_value(point)] = point | {self.swept: _value(point)} | skipping


def _value(point: Point) -> float:
    return float(point["threshold"])


def sweep_text(points: Iterable[Any]) -> str:
    """A sweep over anything but thresholds has that as its last column."""
    if "reached" in (rows := list(points))[0]:
        by_budget = {row["budget"]: row for row in rows}
        return HarmCurve(rows[0]["of"], [], by_budget, rows[0].get("skipped", 0)).text()
    rows.sort(key=_value)
    return csv_text([*COLUMNS, *(key for key in rows[0] if key not in COLUMNS)], rows)


def _read_points(path: Path) -> list[Point]:
    reader = csv.DictReader(path.read_text("utf-8-sig", "replace").splitlines())
    try:
        return [_read_point(row) for row in reader]
    except (KeyError, TypeError, ValueError, csv.Error) as error:
        raise InputError(
            f"{path}, line {reader.line_num}: cannot go on from this row ({error}); "
            "mend it, or delete the file to start again"
        ) from None


def _read_point(row: dict[str, str]) -> Point:
    is_solved = row["status"] != OUT_OF_REACH
    if is_solved and row["status"] not in ("optimal", "feasible"):
        raise ValueError(f"the status is {row['status']!r}")
    numbers = [key for key in COLUMNS if key != "status"] if is_solved else ["threshold", "seconds"]
    figures = {key: float(row[key]) for key in numbers}
    skipped = {"skipped": int(row["skipped"])} if "skipped" in row else {}
    return dict.fromkeys(COLUMNS) | figures | {"status": row["status"]} | skipped


def _in_turn(
    solver: Solver | None,
    wanted: dict[float, Job],
    progress: Callable[[Progress], None] | None,
) -> Generator[tuple[float, Outcome], None, None]:
    known = None
    for value, job in wanted.items():
        outcome = attrs.evolve(job, known=known).run(solver, None, progress)
        known = outcome[1]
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
            if (following := position + dispatcher.worker_count) < len(values):
                dispatcher.send(
                    following, attrs.evolve(wanted[values[following]], known=outcome[1])
                )


def _point(value: float, result: Result | OutOfReachError) -> Point:
    if isinstance(result, OutOfReachError):
        return dict.fromkeys(COLUMNS) | {"threshold": value, "status": OUT_OF_REACH, "seconds": 0.0}
    figures = {key: getattr(result, key) for key in COLUMNS[1:-1]}
    return {"threshold": value, **figures, "seconds": round(result.stats["seconds"], 4)}


def _share_answers(points: list[Point], asked_gap: float) -> None:
    """An allocation serves every easier goal, and a bound holds for every harder one."""
    solved = [point for point in points if point["status"] != OUT_OF_REACH]
    budget, bound = math.inf, 0.0
    for point in reversed(solved):
        point["budget"] = budget = min(budget, point["budget"])
    for point in solved:
        bound = max(bound, point["lower_bound"])
        point["lower_bound"] = min(bound, point["budget"])
        point["gap"] = gap_of(point["budget"], point["lower_bound"])
        point["status"] = "optimal" if is_within(point["gap"], asked_gap) else "feasible"
