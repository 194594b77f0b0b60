"""The most harm, or the least flow, at each of several budgets."""

from __future__ import annotations

from pathlib import Path
from typing import Any, ClassVar

import attrs

from clpi_core._model.goal import FLOWS
from clpi_core._readers.study_tables import read_study_table
from clpi_core._results.result import Result
from clpi_core._support.errors import InputError
from clpi_core._support.files import csv_text


def bound_key(of: str) -> str:
    return "lower_bound" if of in FLOWS else "upper_bound"


def _columns(of: str) -> list[str]:
    return ["budget", "of", "reached", bound_key(of), "gap", "status", "seconds"]


@attrs.frozen
class HarmCurve:
    attribute: ClassVar[str] = "points"

    of: str
    values: list[float]
    #: Those of an earlier run too, whether or not they are asked for now.
    points: dict[float, dict[str, Any]] = attrs.field(factory=dict)
    #: How many pairs are left out, where the case skips any.
    skipped: int = 0

    @property
    def _skipping(self) -> dict[str, int]:
        return {"skipped": self.skipped} if self.skipped else {}

    def take(self, value: float, result: Any) -> Any:
        assert isinstance(result, Result)
        figures = result.extras["reach"] | {"gap": result.gap, "status": result.status}
        figures["seconds"] = round(result.stats["seconds"], 4)
        self.points[value] = {key: figures[key] for key in _columns(self.of)} | self._skipping
        # An attack serves every larger budget, and a bound holds for every smaller one.
        bound, (worst, mildest) = bound_key(self.of), (min, max) if self.of in FLOWS else (max, min)
        for point in self.points.values():
            others = self.points.values()
            reached = worst(p["reached"] for p in others if p["budget"] <= point["budget"])
            limit = mildest(p[bound] for p in others if p["budget"] >= point["budget"])
            point["reached"], point[bound] = reached, worst(limit, reached)
        return self.points[value]

    def rows(self) -> list[Any]:
        return [self.points[value] for value in self.values if value in self.points]

    def text(self) -> str:
        columns = [*_columns(self.of), *self._skipping]
        return csv_text(columns, [self.points[value] for value in sorted(self.points)])

    def solves(self) -> list[Any]:
        return []

    def resume(self, path: Path, solves: list[Any]) -> None:
        _, rows = read_study_table(path) or ("", [{}])
        if not all(row.keys() - {"skipped"} == set(_columns(self.of)) for row in rows):
            raise InputError(f"{path}: cannot go on from these rows; delete it to start again")
        self.points.update({row["budget"]: row | self._skipping for row in rows})
