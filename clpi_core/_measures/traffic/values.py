"""The value of any plan, from an equilibrium for each event."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from clpi_core._measures.loss.programme import WeighedHazard
from clpi_core._measures.traffic.equilibria import Equilibria
from clpi_core._measures.traffic.threads import in_order
from clpi_core._model.projects import Projects
from clpi_core._network.traffic.assignment import RoutedFlows
from clpi_core._plans.threat import Choice
from clpi_core._support.arrays import Floats, Ints, frozen_floats, take_rows


class TrafficValues:
    """As `TrafficPlanRequest` defines them. A unit of total counts for `worth` a day."""

    def __init__(
        self,
        equilibria: Equilibria,
        projects: Projects,
        hazard: WeighedHazard,
        worth: float,
        threads: int,
    ) -> None:
        self._equilibria = equilibria
        self._projects = projects
        self._threads = threads
        self.weights = frozen_floats([worth * event.days for event in hazard.events])
        self.factors = frozen_floats([event.factors for event in hazard.events])
        self.repaired_factors = frozen_floats([event.repaired_factors for event in hazard.events])
        self.prices = frozen_floats(hazard.prices)
        self.savings = frozen_floats(hazard.savings)
        self._most_saved = self._saved(np.arange(len(projects.elements)))
        #: By the links that differ from today's, and their factors.
        self._totals: dict[bytes, float] = {}

    def _entries(self, plan: Iterable[int]) -> Ints:
        return take_rows(self._projects.starts, list(plan))[1]

    def _saved(self, entries: Ints) -> float:
        greatest = np.zeros(self.factors.shape[1])
        np.maximum.at(greatest, self._projects.elements[entries], self.savings[entries])
        return float(greatest.sum())

    def factors_with(self, plan: Iterable[int], event: int) -> Floats:
        entries = self._entries(plan)
        factors = self.factors[event].copy()
        links = self._projects.elements[entries]
        np.minimum.at(factors, links, self.repaired_factors[event, entries])
        return factors

    def beside_travel(self, plan: Choice) -> float:
        damage = self._most_saved - self._saved(self._entries(plan))
        return math.fsum(self.prices[list(plan)]) + damage

    @property
    def solved(self) -> int:
        """How many equilibria it has found."""
        return len(self._totals)

    def of_each(
        self, plans: Sequence[Choice], after_each: Callable[[], None] = lambda: None
    ) -> Floats:
        """`after_each` is called as each equilibrium is found, and may raise."""
        events = range(len(self.weights))
        keys = [[_key(self.factors_with(plan, event)) for event in events] for plan in plans]
        unknown = {
            key: (plan, event)
            for plan, own in zip(plans, keys, strict=True)
            for event, key in enumerate(own)
            if key not in self._totals
        }

        def solve(key: bytes) -> RoutedFlows:
            return self._equilibria.solve(self.factors_with(*unknown[key]))

        for key, found in in_order(solve, unknown, self._threads):
            self._equilibria.warn_of_doubts(found)
            self._totals[key] = found.total
            after_each()
        totals = np.array([[self._totals[key] for key in own] for own in keys])
        travel = (totals.reshape(-1, len(self.weights)) * self.weights).sum(axis=1)
        return travel + [self.beside_travel(plan) for plan in plans]

    def of(self, plan: Choice) -> float:
        return float(self.of_each([plan])[0])


def _key(factors: Floats) -> bytes:
    changed = np.flatnonzero(factors != 1)
    return changed.tobytes() + factors[changed].tobytes()
