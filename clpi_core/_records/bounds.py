"""What is found, and what is proven of it."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import attrs

from clpi_core._support.arrays import SLACK

# A bound this near the budget differs from it by rounding alone.
_ROUNDING = 1e-11
# A search's bound is reported only if it is this much above the one that can be checked.
_WORTH_A_NOTE = SLACK / 4


def gap_of(high: float, low: float) -> float:
    return (high - low) / high if 0 < high < math.inf else 0.0


def is_within(gap: float, asked: float) -> bool:
    return gap <= asked + SLACK


def status_at(gap: float, asked: float) -> str:
    return "optimal" if is_within(gap, asked) else "feasible"


@attrs.frozen
class Bounds:
    """A certificate's checkable part, what that proves, and what a search has proven."""

    evidence: dict[str, Any] | None = None
    proven: float = 0.0
    searched: float = 0.0

    def certificate(self, total: float = math.inf) -> tuple[dict[str, Any], float]:
        """The certificate as a result holds it, and the lower bound, for a budget of `total`."""
        if self.evidence is None:
            return {}, 0.0
        is_searched = self.searched > self.proven * (1 + _WORTH_A_NOTE)
        bound = self.searched if is_searched else self.proven
        if bound > total * (1 - _ROUNDING):
            bound = total
        certificate = {key: part for key, part in self.evidence.items() if key != "search_bound"}
        if is_searched:
            certificate["search_bound"] = bound
        return certificate, bound


class Bracket(NamedTuple):
    """What a question is about, the value that was found, and the bound on the best possible."""

    of: str
    found: float
    bound: float

    @property
    def low(self) -> float:
        return min(self.found, self.bound)

    @property
    def high(self) -> float:
        return max(self.found, self.bound)
