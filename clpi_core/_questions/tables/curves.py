"""The two tables of `sweep`: the least budget at each goal, and the worst attack of each budget."""

from __future__ import annotations

import abc
import csv
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar

import attrs

from clpi_core._measures.lookup import QUANTITIES, finding_of
from clpi_core._measures.measure import Quantity
from clpi_core._readers.study_tables import read_study_table
from clpi_core._records.answer import OUT_OF_REACH
from clpi_core._records.bounds import gap_of, status_at
from clpi_core._records.summary import Row, Rows
from clpi_core._results.result import Result
from clpi_core._support.errors import InputError, OutOfReachError
from clpi_core._support.files import csv_text

_Point = dict[str, Any]
# What a sweep may vary that is no goal.
_AMOUNTS = ("budget", "spend")
_GOAL_COLUMNS = ("threshold", "budget", "lower_bound", "gap", "status", "seconds")


def swept_key(points: Rows) -> str:
    """What a sweep's rows vary: "budget", "spend", or the quantity of a goal."""
    if not points:
        return "threshold"
    if "spend" in points[0]:
        return "spend"
    if "reached" in points[0]:
        return "budget"
    others = (name for name in QUANTITIES if name != "threshold" and name in points[0])
    return next(others, "threshold")


def swept_quantity(points: Rows) -> Quantity:
    """The quantity of a sweep's goals or, for budgets or sums, the one that they act on."""
    swept = swept_key(points)
    return QUANTITIES[points[0]["of"] if swept in _AMOUNTS else swept]


def keeps_goal(swept: str) -> bool:
    """Whether such a sweep leaves the case's thresholds as they are."""
    return swept in _AMOUNTS or QUANTITIES[swept].keeps_thresholds


def sweep_text(points: Iterable[Any]) -> str:
    """Any of its tables as CSV. A goal that is no threshold has a column of its own at the end."""
    rows = list(points)
    swept = swept_key(rows)
    if swept in _AMOUNTS:
        return csv_text(list(rows[0]), sorted(rows, key=lambda row: row[swept]))
    others = [key for key in rows[0] if key not in _GOAL_COLUMNS]
    return csv_text([*_GOAL_COLUMNS, *others], sorted(rows, key=_goal_of))


@attrs.frozen(kw_only=True)
class Curve(abc.ABC):
    attribute: ClassVar[str] = "points"

    quantity: Quantity
    values: list[float]
    #: How many pairs every point leaves out, where the case skips any.
    skipped: int = 0
    #: Those of an earlier run too, whether or not they are asked for now.
    points: dict[float, _Point] = attrs.field(factory=dict)

    @property
    def _skipping(self) -> dict[str, int]:
        return {"skipped": self.skipped} if self.skipped else {}

    @abc.abstractmethod
    def take(self, value: float, result: Result | OutOfReachError) -> Any:
        """Add a point, and return its row."""

    @abc.abstractmethod
    def resume(self, path: Path, solves: list[Any]) -> None: ...

    def rows(self) -> list[Any]:
        return [self.points[value] for value in self.values if value in self.points]

    def text(self) -> str:
        return sweep_text(self.points.values())

    def solves(self) -> list[Any]:
        return []


@attrs.frozen(kw_only=True)
class BudgetCurve(Curve):
    """The most harm, or the least flow, at each of several budgets."""

    def take(self, value: float, result: Result | OutOfReachError) -> Any:
        assert isinstance(result, Result)
        bracket = finding_of(result).bracket()
        self.points[value] = {
            "budget": value,
            "of": bracket.of,
            "reached": bracket.found,
            self.quantity.bound_key: bracket.bound,
            "gap": result.gap,
            "status": result.status,
            "seconds": round(result.stats["seconds"], 4),
            **self._skipping,
        }
        self._share_answers()
        return self.points[value]

    def _share_answers(self) -> None:
        """An attack serves every larger budget, and a bound holds for every smaller one."""
        key = self.quantity.bound_key
        worst, mildest = (min, max) if self.quantity.falls else (max, min)
        points = self.points.values()
        for point in points:
            reached = worst(p["reached"] for p in points if p["budget"] <= point["budget"])
            limit = mildest(p[key] for p in points if p["budget"] >= point["budget"])
            point["reached"] = reached
            point[key] = worst(limit, reached)

    def resume(self, path: Path, solves: list[Any]) -> None:
        columns = ["budget", "of", "reached", self.quantity.bound_key, "gap", "status", "seconds"]
        table = read_study_table(path)
        if table is None or any(row.keys() - {"skipped"} != set(columns) for row in table[1]):
            raise InputError(f"{path}: cannot go on from these rows; delete it to start again")
        _, rows = table
        for row in rows:
            self.points[row["budget"]] = {key: row[key] for key in columns} | self._skipping


@attrs.frozen(kw_only=True)
class GoalCurve(Curve):
    """The least budget at each of several goals. Its column `threshold` has the goal."""

    gap: float
    #: Whether each point chooses anew which pairs to skip.
    skips_anew: bool

    def take(self, value: float, result: Result | OutOfReachError) -> Any:
        point: _Point = dict.fromkeys(_GOAL_COLUMNS)
        skipped = 0
        if isinstance(result, OutOfReachError):
            point |= {"status": OUT_OF_REACH, "seconds": 0.0}
        else:
            point["budget"] = result.budget
            point["lower_bound"] = result.lower_bound
            point["gap"] = result.gap
            point["status"] = result.status
            point["seconds"] = round(result.stats["seconds"], 4)
            skipped = result.solver.get("skipped", {}).get("pairs", 0)
        point["threshold"] = value
        point[self.quantity.name] = value
        if self.skips_anew:
            point["skipped"] = skipped
        else:
            point |= self._skipping
        self.points[value] = point
        alike = (p for p in self.points.values() if p.get("skipped") == point.get("skipped"))
        self._share_answers(sorted(alike, key=_goal_of, reverse=self.quantity.falls))
        return point

    def _share_answers(self, easiest_first: list[_Point]) -> None:
        """An allocation serves every easier goal, and a bound holds for every harder one."""
        solved = [point for point in easiest_first if point["status"] != OUT_OF_REACH]
        budget = math.inf
        for point in reversed(solved):
            budget = min(budget, point["budget"])
            point["budget"] = budget
        bound = 0.0
        for point in solved:
            bound = max(bound, point["lower_bound"])
            point["lower_bound"] = min(bound, point["budget"])
            point["gap"] = gap_of(point["budget"], point["lower_bound"])
            point["status"] = status_at(point["gap"], self.gap)

    def resume(self, path: Path, solves: list[Any]) -> None:
        reader = csv.DictReader(path.read_text("utf-8-sig", "replace").splitlines())
        try:
            points = [_read_point(row) for row in reader]
        except (KeyError, TypeError, ValueError, csv.Error) as error:
            raise InputError(
                f"{path}, line {reader.line_num}: cannot go on from this row ({error}); "
                "mend it, or delete the file to start again"
            ) from None
        for point in points:
            goal = _goal_of(point)
            self.points[goal] = point | {self.quantity.name: goal} | self._skipping


def _goal_of(point: Row) -> float:
    return float(point["threshold"])


def _read_point(row: dict[str, str]) -> _Point:
    if row["status"] not in ("optimal", "feasible", OUT_OF_REACH):
        raise ValueError(f"the status is {row['status']!r}")
    point: _Point = dict.fromkeys(_GOAL_COLUMNS) | {"status": row["status"]}
    keys = ["threshold", "seconds"]
    if row["status"] != OUT_OF_REACH:
        keys += ["budget", "lower_bound", "gap"]
    point |= {key: float(row[key]) for key in keys}
    if "skipped" in row:
        point["skipped"] = int(row["skipped"])
    return point
