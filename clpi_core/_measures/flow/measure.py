"""The measure of the greatest flow."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs

from clpi_core._engine.session import Session
from clpi_core._measures.flow.drawing import FlowDrawing
from clpi_core._measures.flow.driver import certificate_of, lasting_flows
from clpi_core._measures.flow.evaluation import FlowEvaluation, FlowEvaluator
from clpi_core._measures.flow.least_budget import LeastBudgetForFlow
from clpi_core._measures.flow.reach import LeastFlowSearch
from clpi_core._measures.flow.rows import FlowRows
from clpi_core._measures.flow.words import FlowWords
from clpi_core._measures.measure import Measure, Quantity
from clpi_core._measures.repeated_attacks import RepeatedAttacks
from clpi_core._model.event import Event
from clpi_core._model.goal import FLOWS, Goal
from clpi_core._model.instance import Instance
from clpi_core._network.paths import Routes
from clpi_core._plans.threat import PlanTerms, Threat
from clpi_core._records.answer import OUT_OF_REACH, Answer
from clpi_core._solver.record import solver_record
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Task
from clpi_core._support.errors import InputError

_WHICH_PLANS = "with [flow], plan against the cheapest attack on all pairs, or against a budget"


class FlowMeasure(Measure):
    quantities = (
        Quantity(
            "keep", "share of flow kept", "the greatest flow falls", is_share=True, falls=True
        ),
        Quantity("at_most", "flow left", "the greatest flow falls", "flow", falls=True),
    )
    plugin_kinds = ("flow",)
    unused_settings: ClassVar[dict[str, str]] = {
        "max_paths": "a case with [flow] lists no routes",
        "harm": "a case with [flow] has no share or delay",
    }
    evaluation = FlowEvaluation()
    rows = FlowRows()
    words = FlowWords()
    drawing = FlowDrawing()

    def owns(self, keys: Mapping[str, Any]) -> bool:
        return "flow" in keys

    def quantity_of_attack(self, goal: Goal, of: str | None) -> str:
        if of is None:
            return goal.kind
        if of == "flow":
            return "at_most"
        if of not in FLOWS:
            raise InputError(f'with [flow], of must be "keep" or "at_most", not {of!r}')
        return of

    def quantity_of_curve(self, goal: Goal, of: str | None) -> str:
        return self.quantity_of_attack(goal, of)

    def quantity_of_event(self, goal: Goal, of: str | None) -> str:
        raise InputError(_WHICH_PLANS)

    def require_weakest_pair(self) -> None:
        raise InputError(_WHICH_PLANS)

    def goal_arrays(self, instance: Instance) -> list[tuple[str, Any]]:
        return [("weights", instance.capacities)]

    def goal_digest(self, solver: Solver) -> Any:
        return solver.instance.goal.flow

    def value_under(self, solver: Solver, of: str, event: Event) -> float:
        evaluator = solver.prepared(FlowEvaluator)
        after = evaluator.under(event) if event.is_any else evaluator.today
        if of == "keep":
            evaluator.require_finite_flows()
        goal = solver.instance.with_goal(**{of: 0.0}).goal
        return goal.flow_level(after.values, evaluator.today.values)

    def least_budget(self, solver: Solver, known: Routes | None = None) -> Task:
        return LeastBudgetForFlow(solver)

    def worst_attack(self, solver: Solver, budget: float, of: str) -> Task:
        return LeastFlowSearch(solver, budget, of)

    def no_attack(self, solver: Solver) -> Answer:
        instance = solver.instance
        evaluator = solver.prepared(FlowEvaluator)
        limits = instance.goal.flow_limits(evaluator.today.values)
        lasting = lasting_flows(evaluator, evaluator.under(Event.utmost(instance)), limits)
        method = solver.plugins.selected("flow")
        return attrs.evolve(
            evaluator.answer(instance, evaluator.today, OUT_OF_REACH),
            budget=math.inf,
            lower_bound=math.inf,
            certificate=certificate_of(evaluator, lasting),
            solver=solver_record(instance, solver.settings, {"flow": method}),
        )

    def threat(self, solver: Solver, session: Session, terms: PlanTerms) -> Threat:
        return RepeatedAttacks(self, solver, session, terms)
