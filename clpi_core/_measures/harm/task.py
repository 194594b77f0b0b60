"""What a search for harm is after, and the best that it has found and proven."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.claims import is_within
from clpi_core._engine.best_known import Evidence
from clpi_core._support.arrays import SLACK, Floats, Ints


@attrs.frozen(eq=False)
class Proof:
    """Multipliers, with the price of harm in budget, and the rows' heights if they are cut."""

    evidence: Evidence
    price: float
    heights: Floats | None = None


@attrs.define(kw_only=True, eq=False)
class Task:
    """The least budget for the harm `wanted` or, with none, the most harm for `budget`.

    Harm is what an attack adds to today's, summed over demand. Bounds are on what is sought.
    """

    wanted: float | None
    budget: float = math.inf
    #: The shortfall in harm that is forgiven as rounding.
    leeway: float
    gap: float
    #: The best attack, on the problem's own takers.
    takers: Ints = attrs.field(factory=lambda: np.empty(0, np.int64))
    spent: Floats = attrs.field(factory=lambda: np.empty(0))
    cost: float = math.inf
    harm: float = 0.0
    proof: Proof | None = None
    proven: float = attrs.field(init=False)
    searched: float = attrs.field(init=False)
    rounds: int = 0
    #: Called whenever there may be something new to tell.
    report: Any = None

    def __attrs_post_init__(self) -> None:
        self.proven = self.searched = math.inf if self.wanted is None else 0.0

    @property
    def bound(self) -> float:
        return (min if self.wanted is None else max)(self.proven, self.searched)

    @property
    def affordable(self) -> float:
        """No better attack costs more. A margin keeps programs feasible that hold the best one."""
        return self.budget if self.wanted is None else self.cost * 1.05

    def is_better(self, cost: float, harm: float) -> bool:
        if self.wanted is not None:
            return harm >= self.wanted - self.leeway and cost < self.cost
        is_cheaper = harm >= self.harm and cost < self.cost
        return cost <= self.budget * (1 + SLACK / 4) and (harm > self.harm or is_cheaper)

    def offer(self, takers: Ints, spent: Floats, harm: float) -> bool:
        if is_better := self.is_better(cost := math.fsum(spent), harm):
            self.takers, self.spent, self.cost, self.harm = takers, spent, cost, harm
            self.report()
        return is_better

    def _is_tighter(self, bound: float, old: float) -> bool:
        return bound < old if self.wanted is None else bound > old

    def prove(self, bound: float, proof: Proof) -> None:
        if self._is_tighter(bound, self.proven):
            self.proven, self.proof = bound, proof

    def take_searched(self, bound: float) -> None:
        if self._is_tighter(bound, self.searched):
            self.searched = bound

    @property
    def open_gap(self) -> float:
        low, high = (self.harm, self.bound) if self.wanted is None else (self.bound, self.cost)
        return 1.0 if high == math.inf else max(1 - low / high, 0.0) if high > 0 else 0.0

    @property
    def is_closed(self) -> bool:
        return is_within(self.open_gap, self.gap)
