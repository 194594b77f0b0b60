"""The measure of a hazard. Each of its events is measured by the harm that it does."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from clpi_core._engine.session import Session
from clpi_core._measures.finding import Finding
from clpi_core._measures.harm.measure import HarmMeasure
from clpi_core._measures.harm.rows import TripRows
from clpi_core._measures.harm.words import HarmWords
from clpi_core._measures.loss.assessment import HazardEvaluation
from clpi_core._measures.loss.findings import RiskAssessment
from clpi_core._measures.loss.plan_findings import BestProgramme
from clpi_core._measures.loss.programme import Programme
from clpi_core._measures.loss.words import assumptions_of, survey_of
from clpi_core._measures.measure import HazardMeasure, Quantity
from clpi_core._model.hazard import HazardEvent
from clpi_core._model.instance import Instance
from clpi_core._model.project_list import Purchase
from clpi_core._plans.threat import PlanTerms, Threat
from clpi_core._records import layout as kinds
from clpi_core._records.answer import Answer
from clpi_core._records.risk import ANNUAL_HARMS
from clpi_core._solver.solver import Solver

_YEAR = {
    "annual_loss?": kinds.NUMBER,
    "annual_damage": kinds.NUMBER,
    "annual_harm": dict.fromkeys(ANNUAL_HARMS, kinds.NUMBER),
    "events": [
        {
            "name": kinds.TEXT,
            **dict.fromkeys(("return_period?", "frequency", "days"), kinds.NUMBER),
            **dict.fromkeys(("loss?", "damage"), kinds.NUMBER),
            **dict.fromkeys(("closed", "slowed"), kinds.WHOLE),
            "harm": kinds.HARM,
        }
    ],
}


class HazardRows(TripRows):
    layout: ClassVar[dict[str, Any]] = TripRows.layout | {
        "risk": {
            **_YEAR,
            "shown": kinds.TEXT,
            "built?": [kinds.TEXT],
            "before?": _YEAR,
            **dict.fromkeys(("total_cost?", "total_upkeep?"), kinds.NUMBER),
            **dict.fromkeys(("benefit?", "net_benefit?", "rate?"), kinds.NUMBER),
            "years?": kinds.WHOLE,
            "cost?": kinds.TEXT,
        }
    }


class HazardWords(HarmWords):
    checked = "losses, costs and benefits"

    def finding(self, answer: Answer) -> Finding:
        return RiskAssessment(answer) if answer.plan is None else BestProgramme(answer)

    def further_assumptions(self, instance: Instance) -> list[str]:
        return assumptions_of(instance)


class LossMeasure(HarmMeasure, HazardMeasure):
    quantities: ClassVar[tuple[Quantity, ...]] = ()
    evaluation: ClassVar[HazardEvaluation] = HazardEvaluation()
    rows = HazardRows()
    words = HazardWords()

    def owns(self, keys: Mapping[str, Any]) -> bool:
        return "risk" in keys

    def quantity_of_hazard(self, instance: Instance, of: str | None) -> str:
        if of is None and instance.money is not None:
            return "loss"
        return self.quantity_of_event(instance.goal, of)

    def assessed_hazard(
        self, solver: Solver, purchase: Purchase | None, shown: HazardEvent | None
    ) -> Answer:
        return self.evaluation.assessed_hazard(solver, purchase, shown)

    def warn_of_events(self, solver: Solver) -> None:
        _, (year,) = self.evaluation.years(solver, None)
        year.warn_of_falling_losses()

    def survey_of_hazard(self, solver: Solver) -> Iterator[str]:
        _, (year,) = self.evaluation.years(solver, None)
        return survey_of(solver.instance, year)

    def threat(self, solver: Solver, session: Session, terms: PlanTerms) -> Threat:
        return Programme(solver, session, terms, self.guarantees)
