"""The plans of a list that are not yet ruled out, with a limit below each total."""

from __future__ import annotations

import copy

import numpy as np

from clpi_core.kernels import Flags, Floats, Ints, deferred_kernel
from clpi_plugins._traffic.plan_lists import Plans, as_set, sums
from clpi_plugins._traffic.tangents import Tangent


@deferred_kernel
def _raise_lows(
    plans: Plans, totals: Floats, savings: Floats, enough: Floats, lows: Floats
) -> None:
    """By each tangent in turn, from the last, until a plan's limit is `enough` to rule it out."""
    for at in range(len(plans)):
        for tangent in range(len(totals) - 1, -1, -1):
            if lows[at] >= enough[at]:
                break
            low = totals[tangent]
            for slot in range(plans.shape[1]):
                if plans[at, slot] >= 0:
                    low -= savings[tangent, plans[at, slot]]
            lows[at] = max(lows[at], low)


class OpenPlans:
    """`beside` has a limit on each plan's value beside travel, and `least` one for each event."""

    def __init__(self, plans: Plans, beside: Floats, weights: Floats, least: list[float]) -> None:
        self._weights = weights
        self._plans = plans
        self._beside = beside
        self._lows = np.array([np.full(len(plans), total) for total in least])

    @property
    def size(self) -> int:
        return len(self._plans)

    def _values(self) -> Floats:
        return self._beside + (self._weights[:, None] * self._lows).sum(axis=0)

    def keep(self, kept: Ints | Flags) -> None:
        self._plans = self._plans[kept]
        self._beside = self._beside[kept]
        self._lows = self._lows[:, kept]

    def take_tangents(self, event: int, tangents: list[Tangent], value: float) -> None:
        """Plans of this value or more are of no further interest."""
        if not tangents or not self._weights[event]:
            return
        lows = self._lows[event].copy()
        enough = lows + (value - self._values()) / self._weights[event]
        totals = np.array([each.total for each in tangents])
        _raise_lows(
            self._plans, totals, np.array([each.savings for each in tangents]), enough, lows
        )
        self._lows[event] = lows

    def in_parts(self, size: int) -> list[OpenPlans]:
        """Those with the lowest limits come first."""
        order = np.argsort(self._values(), kind="stable")
        parts = []
        for first in range(0, len(order), size):
            part = copy.copy(self)
            part.keep(order[first : first + size])
            parts.append(part)
        return parts

    def take_totals(self, event: int, labels: Ints, totals: dict[int, float]) -> None:
        own = sums(self._plans, labels)
        for at in np.flatnonzero(np.isin(own, list(totals))).tolist():
            self._lows[event, at] = totals[int(own[at])]

    def drop_beaten(self, value: float) -> int:
        """Returns how many are left."""
        self.keep(self._values() < value)
        return self.size

    def lowest(self) -> float:
        return float(self._values().min())

    def take_lowest(self, count: int) -> list[tuple[frozenset[int], Floats]]:
        """They leave the list."""
        values = self._values()
        taken = []
        for _ in range(min(count, len(values))):
            at = int(values.argmin())
            taken.append((as_set(self._plans[at]), self._lows[:, at].copy()))
            values[at] = np.inf
        self.keep(values < np.inf)
        return taken
