"""The plans of a list that are not yet ruled out, with a limit below each total."""

from __future__ import annotations

import numpy as np

from clpi_core.kernels import Flags, Floats, Ints
from clpi_plugins._traffic.plan_lists import Plans, as_set, sums
from clpi_plugins._traffic.tangents import Tangent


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

    def _keep(self, is_kept: Flags) -> None:
        if not is_kept.all():
            self._plans = self._plans[is_kept]
            self._beside = self._beside[is_kept]
            self._lows = self._lows[:, is_kept]

    def take_tangent(self, event: int, tangent: Tangent) -> None:
        lows = tangent.total - sums(self._plans, tangent.savings)
        self._lows[event] = np.maximum(self._lows[event], lows)

    def take_totals(self, event: int, labels: Ints, totals: dict[int, float]) -> None:
        own = sums(self._plans, labels)
        for at in np.flatnonzero(np.isin(own, list(totals))).tolist():
            self._lows[event, at] = totals[int(own[at])]

    def drop_beaten(self, value: float) -> int:
        """Returns how many are left."""
        self._keep(self._values() < value)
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
        self._keep(values < np.inf)
        return taken
