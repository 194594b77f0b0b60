"""The harm of an event that a plan could take away."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from clpi_core._checking.claims import falls_short
from clpi_core._measures.harm.sums import added_lengths, harm_of
from clpi_core._model.event import Event
from clpi_core._model.projects import Projects
from clpi_core._model.valuation import valuation_of
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Floats


class AvoidableHarm:
    """It is summed over demand, and is above what is left with every affordable project.

    A pair that no plan helps would hide the rest in its rounding, under a high threshold.
    """

    def __init__(self, solver: Solver, event: Event, projects: Projects, of: str) -> None:
        self._solver = solver
        self._projects = projects
        self._of = of
        self._event = event
        instance = solver.instance
        self.today = solver.routes.distances(instance.weights.base)
        self.demand = instance.demands()
        self.valuation = valuation_of(instance, of, self.today)
        self.best_case = self.distances(np.flatnonzero(projects.costs <= projects.left()))

    def distances(self, plan: Iterable[int]) -> Floats:
        event = self._event.sparing(self._projects.elements_of(plan))
        return self._solver.routes.distances(event.weights(self._solver.instance))

    def by_pair(self, distances: Floats) -> Floats:
        tops = self.valuation.tops
        if self.valuation.is_step:
            return self.demand * (falls_short(self.best_case, tops) & ~falls_short(distances, tops))
        return self.demand * added_lengths(tops, self.best_case, distances)

    def figure(self, distances: Floats) -> float:
        """The share, the delay or whatever is measured, with the pairs at these distances."""
        return float(getattr(harm_of(self._solver.instance, self.today, distances), self._of))
