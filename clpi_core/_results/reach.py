"""What `reach` finds."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from clpi_core._results.finding import Finding
from clpi_core._results.layout import CERTIFICATE, FLAG, LENGTH, NUMBER, WHOLE
from clpi_core._support.text import number

if TYPE_CHECKING:
    from clpi_core._results.result import Result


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

    def answer(self, result: Result) -> str:
        spending = f"A budget of {number(self.budget)}"
        if self.unlimited:
            return f"{spending} cuts every pair apart, so it reaches any {self.of}."
        limit = "No upper bound was proven"
        if self.upper_bound is not None:
            limit = f"It cannot pass {number(self.upper_bound)}"
        return f"{spending} reaches a {self.of} of {number(self.reached)}. {limit}."

    def proof(self, result: Result) -> str:
        """The question was not the least budget, so only a proof of that is worth a word."""
        return super().proof(result) if result.status == "optimal" else ""
