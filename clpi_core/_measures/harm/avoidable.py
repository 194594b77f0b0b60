"""The harm of some events that a plan could take away."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from clpi_core._checking.claims import falls_short
from clpi_core._measures.harm.evaluation import harm_of
from clpi_core._measures.harm.rows import added_lengths
from clpi_core._model.event import Event
from clpi_core._model.projects import Projects
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Floats


class AvoidableHarm:
    """Of one event, summed over demand, and above what is left with every affordable project.

    A pair that no plan helps would hide the rest in its rounding, under a high threshold.
    """

    def __init__(self, solver: Solver, event: Event, projects: Projects, of: str) -> None:
        self._solver = solver
        self._projects = projects
        self._of = of
        instance = solver.instance
        self.event = event
        self.today = solver.routes.distances(instance.weights.base)
        self.demand = instance.demands()
        if of == "share":
            self.thresholds = instance.goal.required(self.today)
        else:
            self.thresholds = instance.goal.thresholds(self.today)
        self.best_case = self.distances(np.flatnonzero(projects.costs <= projects.left()))

    def distances(self, plan: Iterable[int]) -> Floats:
        event = self.event.sparing(self._projects.elements_of(plan))
        return self._solver.routes.distances(event.weights(self._solver.instance))

    def by_pair(self, distances: Floats) -> Floats:
        if self._of == "share":
            could_be_short = falls_short(self.best_case, self.thresholds)
            return self.demand * (could_be_short & ~falls_short(distances, self.thresholds))
        return self.demand * added_lengths(self.thresholds, self.best_case, distances)

    def figure(self, distances: Floats) -> float:
        """The share or the delay itself, with the pairs at these distances."""
        return float(getattr(harm_of(self._solver.instance, self.today, distances), self._of))


def expected_harm(events: Sequence[AvoidableHarm], plan: Collection[int]) -> float:
    """What a plan leaves of the harm, with each event counted by its frequency."""
    return sum(
        each.event.frequency * float(each.by_pair(each.distances(plan)).sum()) for each in events
    )
