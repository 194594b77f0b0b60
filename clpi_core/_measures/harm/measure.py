"""The measure of harm, and what it shares with that of length."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from clpi_core._engine.session import Session
from clpi_core._measures.harm.drawing import TripDrawing
from clpi_core._measures.harm.evaluation import TripEvaluation
from clpi_core._measures.harm.event_plans import GivenClosures, ProjectsAgainstClosures
from clpi_core._measures.harm.rows import TripRows, out_of_reach_answer
from clpi_core._measures.harm.search import HarmSearch
from clpi_core._measures.harm.sums import harm_of
from clpi_core._measures.harm.words import HarmWords
from clpi_core._measures.measure import NO_WEAKEST_PAIR, Measure, Quantity
from clpi_core._measures.repeated_attacks import RepeatedAttacks
from clpi_core._model.event import Event
from clpi_core._model.goal import HARMS, Goal
from clpi_core._model.instance import Instance
from clpi_core._model.valuation import HARM_QUANTITIES, require_attack_for
from clpi_core._network.paths import Routes
from clpi_core._plans.threat import PlanTerms, Threat
from clpi_core._records.answer import Answer
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Task
from clpi_core._support.errors import InputError

_CHOICES = '"share" or "delay", or else "cut_off" or "loss"'


def _require_harm(of: str) -> str:
    if of not in HARM_QUANTITIES:
        raise InputError(f"of must be {_CHOICES}, not {of!r}")
    return of


class TripMeasure(Measure):
    """Any measure on the pairs' shortest routes. An event is assessed by the harm that it does."""

    evaluation = TripEvaluation()
    rows = TripRows()
    drawing = TripDrawing()

    def quantity_of_attack(self, goal: Goal, of: str | None) -> str:
        if of is None or of == goal.quantity:
            return goal.quantity
        return _require_harm(of)

    def quantity_of_curve(self, goal: Goal, of: str | None) -> str:
        if of is None:
            return goal.harm[0] if goal.harm else "share"
        if of not in HARM_QUANTITIES:
            raise InputError(f"of goes with budgets, and is {_CHOICES}, not {of!r}")
        return of

    def quantity_of_event(self, goal: Goal, of: str | None) -> str:
        if of is None:
            return goal.harm[0] if goal.harm else "delay"
        return _require_harm(of)

    def goal_digest(self, solver: Solver) -> bytes:
        return solver.instance.goal.thresholds(solver.distances_before()).tobytes()

    def no_attack(self, solver: Solver) -> Answer:
        return out_of_reach_answer(solver)


class HarmMeasure(TripMeasure):
    quantities: ClassVar[tuple[Quantity, ...]] = (
        Quantity("share", "share", "the worst share grows", is_share=True, keeps_thresholds=True),
        Quantity("delay", "delay", "the worst delay grows", "length", keeps_thresholds=True),
        Quantity(
            "cut_off", "cut off", "the most that is cut off grows", "demand", keeps_thresholds=True
        ),
        Quantity("loss", "a day's loss", "the worst loss grows", "cost", keeps_thresholds=True),
    )
    plugin_kinds: ClassVar[tuple[str, ...]] = ("harm", "tb", "cpl")
    unused_settings: ClassVar[dict[str, str]] = {"flow": "the case has no [flow]"}
    counts_demand = True
    words = HarmWords()

    def owns(self, keys: Mapping[str, Any]) -> bool:
        plan = keys.get("protect")
        return "harm" in keys or (isinstance(plan, Mapping) and plan.get("of") in HARM_QUANTITIES)

    def require_weakest_pair(self) -> None:
        raise InputError(NO_WEAKEST_PAIR)

    def goal_arrays(self, instance: Instance) -> list[tuple[str, Any]]:
        assert instance.goal.harm is not None
        of, amount = instance.goal.harm
        return [("goals", np.array([HARMS.index(of), amount]))]

    def value_under(self, solver: Solver, of: str, event: Event) -> float:
        instance = solver.instance
        before = solver.routes.distances(instance.weights.base)
        after = solver.routes.distances(event.weights(instance)) if event.is_any else before
        return float(getattr(harm_of(instance, before, after), of))

    def least_budget(self, solver: Solver, known: Routes | None = None) -> Task:
        return HarmSearch(solver, solver.instance.goal.quantity)

    def worst_attack(self, solver: Solver, budget: float, of: str) -> Task:
        require_attack_for(solver.instance, of)
        return HarmSearch(solver, of, budget)

    def threat(self, solver: Solver, session: Session, terms: PlanTerms) -> Threat:
        if terms.event is not None and terms.listed is not None:
            return ProjectsAgainstClosures(solver, session, terms, self.guarantees)
        if terms.event is not None:
            return GivenClosures(solver, session, terms, self.guarantees)
        require_attack_for(solver.instance, terms.of)
        return RepeatedAttacks(self, solver, session, terms)
