"""The measure of length."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from clpi_core._checking.claims import falls_short
from clpi_core._engine.session import Session
from clpi_core._measures.harm.evaluation import warn_of_pairs
from clpi_core._measures.harm.measure import TripMeasure
from clpi_core._measures.length.ceilings import costs_of_moving
from clpi_core._measures.length.least_budget import LeastBudgetSearch
from clpi_core._measures.length.plans import CheapestAttacks
from clpi_core._measures.length.trials import LevelSearch
from clpi_core._measures.length.words import LengthWords
from clpi_core._measures.measure import Quantity
from clpi_core._measures.repeated_attacks import RepeatedAttacks
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._network.paths import Routes
from clpi_core._plans.threat import PlanTerms, Threat
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Task


class LengthMeasure(TripMeasure):
    quantities = (
        Quantity("threshold", "threshold", "the threshold grows", "length"),
        Quantity("stretch", "stretch", "the stretch grows"),
        Quantity("scale", "scale", "the scale grows"),
    )
    plugin_kinds = ("tb", "cpl")
    unused_settings: ClassVar[dict[str, str]] = {
        "flow": "the case has no [flow]",
        "harm": "the question is not about a share or a delay",
    }
    words = LengthWords()

    def owns(self, keys: Mapping[str, Any]) -> bool:
        """It has no key of its own, so it takes every result that no other measure does."""
        return True

    def require_weakest_pair(self) -> None:
        return

    def goal_arrays(self, instance: Instance) -> list[tuple[str, Any]]:
        return []

    def value_under(self, solver: Solver, of: str, event: Event) -> float:
        instance = solver.instance
        before = solver.routes.distances(instance.weights.base)
        after = solver.routes.distances(event.weights(instance)) if event.is_any else before
        return instance.goal.level_of(after, before)

    def warn_of_idle_pairs(self, solver: Solver) -> None:
        before = solver.distances_before()
        goals = solver.instance.goal.required(before)
        warn_of_pairs(
            solver.instance,
            np.isfinite(before) & ~falls_short(before, goals),
            "already reached their threshold; are the units and `directed` right?",
        )

    def least_budget(self, solver: Solver, known: Routes | None = None) -> Task:
        return LeastBudgetSearch(solver, known or Routes.of())

    def worst_attack(self, solver: Solver, budget: float, of: str) -> Task:
        return LevelSearch(solver, budget)

    def threat(self, solver: Solver, session: Session, terms: PlanTerms) -> Threat:
        if terms.budget is None:
            return CheapestAttacks(solver, session, terms, self.guarantees)
        return RepeatedAttacks(self, solver, session, terms)

    def ceilings(
        self, solver: Solver, session: Session, attack: Event, factor: float
    ) -> dict[int, float]:
        """The attack pays the factor, or moves the gain to all that comes before or after."""
        ceilings = super().ceilings(solver, session, attack, factor)
        if solver.instance.levers is None and len(attack.takers):
            total = attack.budget
            for taker, cost in costs_of_moving(solver.reduction(session), attack).items():
                ceilings[taker] = min(ceilings[taker], total + cost)
        return ceilings
