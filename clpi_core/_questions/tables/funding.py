"""The table of `sweep` over sums to spend: the best programme for each."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import attrs

from clpi_core._questions.tables.curves import Curve
from clpi_core._readers.builds import BETWEEN_NAMES
from clpi_core._readers.study_tables import read_study_table
from clpi_core._records.answer import require_record
from clpi_core._records.bounds import status_at
from clpi_core._records.plan import Plan
from clpi_core._records.risk import Risk
from clpi_core._records.summary import Listing, Row, Rows, readable
from clpi_core._results.result import Result
from clpi_core._support.errors import InputError, OutOfReachError
from clpi_core._support.text import count, percent, rounded
from clpi_core._support.units import Units

# The columns that describe a row's plan, as opposed to its search.
_OF_THE_PLAN = ("cost", "net_benefit", "reached", "projects")


def _columns(of: str) -> list[str]:
    figures = ["net_benefit", "upper_bound"] if of == "loss" else ["lower_bound"]
    first = ["spend", "cost", "of", "reached_before", "reached"]
    return [*first, *figures, "ranked_list", "gap", "status", "seconds", "projects"]


def gain_of(point: Row) -> float:
    """Its net benefit, or else the harm that it takes away."""
    if "net_benefit" in point:
        return float(point["net_benefit"])
    return float(point["reached_before"] - point["reached"])


def best_point(points: Rows) -> Row:
    """The one that gains most. Of equals, that of the least sum."""
    return max(sorted(points, key=lambda row: row["spend"]), key=gain_of)


def most_gain(point: Row) -> float:
    """The limit on that, for any plan of its sum."""
    if "net_benefit" in point:
        return float(point["upper_bound"])
    return float(point["reached_before"] - point["lower_bound"])


@attrs.frozen(kw_only=True)
class FundingCurve(Curve):
    gap: float

    def take(self, value: float, result: Result | OutOfReachError) -> Any:
        assert isinstance(result, Result)
        plan = require_record(result, Plan)
        risk = require_record(result, Risk)
        figures = attrs.asdict(plan, recurse=False) | {
            "spend": value,
            "cost": risk.total_cost,
            "reached": plan.reached_after,
            "seconds": round(result.stats["seconds"], 4),
            "projects": BETWEEN_NAMES.join(risk.built or ()),
        }
        self.points[value] = {key: figures.get(key) for key in _columns(self.quantity.name)}
        self._share_answers()
        return self.points[value]

    def _share_answers(self) -> None:
        """A plan serves every sum that pays for it, and a bound holds for every smaller sum."""
        points = list(self.points.values())
        for point in points:
            best = max((point, *(p for p in points if p["cost"] <= point["spend"])), key=gain_of)
            point |= {key: best[key] for key in _OF_THE_PLAN if key in best}
            larger = [p for p in points if p["spend"] >= point["spend"]]
            if "net_benefit" in point:
                point["upper_bound"] = max(min(map(most_gain, larger)), gain_of(point))
            else:
                point["lower_bound"] = min(max(p["lower_bound"] for p in larger), point["reached"])
            most = most_gain(point)
            point["gap"] = (most - gain_of(point)) / most if most > 0 else 0.0
            point["status"] = status_at(point["gap"], self.gap)

    def resume(self, path: Path, solves: list[Any]) -> None:
        columns = _columns(self.quantity.name)
        table = read_study_table(path)
        if table is None or any(row.keys() != set(columns) for row in table[1]):
            raise InputError(f"{path}: cannot go on from these rows; delete it to start again")
        for row in table[1]:
            self.points[row["spend"]] = {key: row[key] for key in columns}


def funding_listing(points: Rows, units: Units) -> Listing:
    name, unit = units.yearly(points[0]["of"])
    headings = {
        "cost": "cost",
        "reached": name if "net_benefit" in points[0] else unit.heading(name),
        "net_benefit": "net benefit",
        "ranked_list": "by the ranked list",
    }
    headings = {key: heading for key, heading in headings.items() if key in points[0]}
    rows = []
    for point in sorted(points, key=lambda row: row["spend"]):
        plan = f"{rounded(point['spend'])}: {readable(point['projects']) or 'nothing'}"
        proof = "proven" if point["status"] == "optimal" else f"gap {percent(point['gap'])}"
        rows.append([plan, *(rounded(point[key]) for key in headings), proof])
    header = [f"{units.cost.heading('sum')} and its plan", *headings.values(), "best?"]
    return Listing("What each sum buys", header, rows, 0)


def funding_in_words(points: Rows, units: Units) -> list[str]:
    best = best_point(points)
    is_proven = all(point["status"] == "optimal" for point in points)
    found = "" if is_proven else " found"
    if not best["projects"]:
        first = f"No plan{found} for any of these sums is worth building."
    else:
        gain = (
            f"net benefit{found}, {units.cost(gain_of(best))},"
            if "net_benefit" in best
            else f"saving{found}"
        )
        cost = units.cost(best["cost"])
        first = f"Among these sums, the greatest {gain} is that of a plan which costs {cost}."
    lines = [first]
    if unproven := sum(point["status"] != "optimal" for point in points):
        lines.append(f"For {count(unproven, 'sum')} a better plan may exist, within the row's gap.")
    if len(points) > 1:
        lines.append(
            "Each sum has a plan of its own, which need not include a smaller sum's projects."
        )
    return lines
