"""The measure of traffic. It guarantees nothing: a closure can help, and a new link can hurt."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

from clpi_core._contracts.plans import Assumption
from clpi_core._engine.session import Session
from clpi_core._measures.loss.measure import LossMeasure
from clpi_core._measures.traffic.attack import WorstClosures
from clpi_core._measures.traffic.evaluation import AtEquilibrium, TrafficEvaluation
from clpi_core._measures.traffic.plans import TrafficThreat
from clpi_core._measures.traffic.record import with_traffic_of_hazard
from clpi_core._measures.traffic.rows import TrafficDrawing, TrafficRows
from clpi_core._measures.traffic.words import TrafficWords
from clpi_core._model.goal import Goal
from clpi_core._model.hazard import HazardEvent
from clpi_core._model.instance import Instance
from clpi_core._model.project_list import Purchase
from clpi_core._network.paths import Routes
from clpi_core._plans.threat import PlanTerms, Threat
from clpi_core._records.answer import Answer
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Task
from clpi_core._support.errors import InputError

_NO_ORACLES = "a case with [traffic] assigns its trips, and calls no oracle"


def _only(quantity: str, of: str | None, question: str) -> str:
    if of not in (None, quantity):
        raise InputError(f'with [traffic], {question} by the {quantity}, so of cannot be "{of}"')
    return quantity


class TrafficMeasure(LossMeasure):
    plugin_kinds = ("harm",)
    unused_settings: ClassVar[dict[str, str]] = {
        "flow": "the case has no [flow]",
        **dict.fromkeys(("tb", "cpl", "adapter", "max_paths"), _NO_ORACLES),
    }
    guarantees: ClassVar[set[Assumption]] = set()
    evaluation = TrafficEvaluation()
    rows = TrafficRows()
    words = TrafficWords()
    drawing = TrafficDrawing()

    def owns(self, keys: Mapping[str, Any]) -> bool:
        return "traffic" in keys

    def quantity_of_attack(self, goal: Goal, of: str | None) -> str:
        if of is None and goal.harm is not None:
            of = goal.harm[0]
        return _only("delay", of, "closures are judged")

    def quantity_of_curve(self, goal: Goal, of: str | None) -> str:
        return self.quantity_of_attack(goal, of)

    def quantity_of_event(self, goal: Goal, of: str | None) -> str:
        return self.quantity_of_attack(goal, of)

    def quantity_of_hazard(self, instance: Instance, of: str | None) -> str:
        if instance.money is None:
            return _only("delay", of, "a hazard with no [money] is judged")
        return _only("loss", of, "a hazard with [money] is judged")

    def require_plans_against_attacks(self) -> None:
        raise InputError(
            "with [traffic], a plan is against given closures (--close) or a [hazard], and not "
            "against an attacker"
        )

    def goal_arrays(self, instance: Instance) -> list[tuple[str, Any]]:
        traffic = instance.traffic
        assert traffic is not None
        arrays = traffic.capacity, traffic.b, traffic.power, traffic.fixed
        return [("weights", each) for each in arrays]

    def least_budget(self, solver: Solver, known: Routes | None = None) -> Task:
        raise InputError(
            "with [traffic] no least budget is sought, since a closure can help; `reach` finds the "
            "worst closures of a budget, and `assess --each` ranks them"
        )

    def worst_attack(self, solver: Solver, budget: float, of: str) -> Task:
        return WorstClosures(solver, budget)

    def assessed_hazard(
        self, solver: Solver, purchase: Purchase | None, shown: HazardEvent | None
    ) -> Answer:
        answer = AtEquilibrium().assessed_hazard(solver, purchase, shown)
        return with_traffic_of_hazard(answer, solver, purchase)

    def threat(self, solver: Solver, session: Session, terms: PlanTerms) -> Threat:
        return TrafficThreat(solver, session, terms)
