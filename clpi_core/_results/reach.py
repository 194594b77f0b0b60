"""What `reach` finds."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from clpi_core._results import summary
from clpi_core._results.finding import Finding
from clpi_core._results.layout import CERTIFICATE, FLAG, LENGTH, NUMBER, WHOLE
from clpi_core._results.pair_table import PairTable
from clpi_core._results.summary import Figure
from clpi_core._support.text import rounded

if TYPE_CHECKING:
    from clpi_core._results.result import Result


def _nearest_pair(result: Result) -> str:
    """One short trip holds the threshold down, however much the others can be harmed."""
    before = PairTable.of(result.pairs).before
    if "brief" in result.solver or len(before) < 2 or before.min() == before.max():
        return ""
    pair = int(before.argmin())
    name, length = summary.pair_name(result.pairs[pair]), summary.units(result).length(before[pair])
    return (
        f"Nothing is spent: every pair must reach the threshold, and {name} stays at {length}. "
        "To see what happens to the others, ask for the share or the delay."
    )


@attrs.frozen(kw_only=True)
class Reach(Finding):
    key: ClassVar[str] = "reach"
    layout: ClassVar[dict[str, Any]] = {
        "budget": NUMBER,
        "of": {"threshold", "stretch", "scale", "share", "delay"},
        "reached": NUMBER,
        "upper_bound": LENGTH,
        "unlimited?": FLAG,
        "solves?": WHOLE,
        "certificate": CERTIFICATE | {"out_of_reach?": FLAG},
    }

    budget: float
    of: str
    reached: float
    upper_bound: float | None
    unlimited: bool = False
    solves: int = 0
    certificate: dict[str, Any]

    @property
    def sought_goal(self) -> str:
        return self.of

    def _spelt(self, result: Result, value: float) -> str:
        return (
            summary.units(result).length(value, 4) if self.of == "threshold" else rounded(value, 4)
        )

    def answer(self, result: Result) -> str:
        spending = f"A {summary.spent(result, self.budget)}"
        if self.unlimited:
            return f"{spending} cuts every pair apart, so it reaches any {self.of}."
        limit = "No upper bound was proven"
        if self.upper_bound is not None:
            limit = f"It cannot pass {self._spelt(result, self.upper_bound)}"
        return f"{spending} reaches a {self.of} of {self._spelt(result, self.reached)}. {limit}."

    def attack(self, result: Result) -> str:
        if self.of == "threshold" and not result.allocation and (cause := _nearest_pair(result)):
            return cause
        if not (self.unlimited and result.allocation):
            return super().attack(result)
        spent, where = summary.spent(result, result.budget), summary.where_spent(result)
        return f"A {spent} on {where} leaves no route at all."

    def figures(self, result: Result) -> list[Figure]:
        reached = "Any" if self.unlimited else self._spelt(result, self.reached)
        figures = [
            Figure(reached, f"{self.of} reached"),
            Figure(summary.where_spent(result), "in the attack"),
        ]
        if self.upper_bound is not None and not self.unlimited:
            figures.append(Figure(self._spelt(result, self.upper_bound), "no attack reaches more"))
        return figures

    def proof(self, result: Result) -> str:
        """The question was not the least budget, so only a proof of that is worth a word."""
        return super().proof(result) if result.status == "optimal" else ""
