"""The projects to build against all of a hazard's events."""

from __future__ import annotations

import attrs
import numpy as np

from clpi_core._contracts.plans import Assumption
from clpi_core._engine.session import Session
from clpi_core._measures.loss.assessment import assessed_hazard
from clpi_core._model.event import own_elements
from clpi_core._model.hazard import HazardEvent, steps_up
from clpi_core._model.project_list import ProjectList, Purchase
from clpi_core._model.valuation import valuation_of
from clpi_core._plans.events import GivenEvents
from clpi_core._plans.threat import NO_PLAN, Choice, PlanTerms
from clpi_core._plans.values import PlanValues, WeighedEvent
from clpi_core._records.answer import Answer, require_record, with_record
from clpi_core._records.risk import Risk
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Floats, row_of_entry
from clpi_core._support.errors import muted
from clpi_core._support.text import rounded


def _weighed(event: HazardEvent, projects: ProjectList, size: int) -> tuple[WeighedEvent, Floats]:
    """Also returns the damage in this event that each entry of the projects' links spares."""
    unraised = event.unraised_effects()
    factors = np.ones(size)
    factors[event.links] = unraised.factors
    is_reached, at = event.positions_of(projects.elements)
    reaching = np.flatnonzero(is_reached)
    raises = projects.raises[row_of_entry(projects.starts)][reaching]
    repaired = np.ones(len(projects.elements))
    spared = np.zeros(len(projects.elements))
    for step in steps_up(at, raises):
        raised = event.effects(at[step], raises[step])
        repaired[reaching[step]] = raised.factors
        spared[reaching[step]] = np.maximum(unraised.damage[at[step]] - raised.damage, 0.0)
    return WeighedEvent(event.days_a_year, factors, repaired), spared


def _values(solver: Solver, terms: PlanTerms) -> PlanValues:
    """For the loss, a plan's value is in today's money, and has its costs and the damage."""
    instance = solver.instance
    listed = terms.listed
    assert instance.hazard is not None and listed is not None
    valuation = valuation_of(instance, terms.of, solver.routes.distances(instance.weights.base))
    events = []
    savings = np.zeros(len(listed.elements))
    for event in instance.hazard.events:
        with muted():
            weighed, spared = _weighed(event, listed, len(instance.elements))
        events.append(weighed)
        savings += event.frequency * spared
    if terms.of != "loss":
        return PlanValues(solver, terms.projects, valuation, events)
    assert instance.money is not None
    worth = instance.money.present_worth()
    events = [event._replace(days=worth * event.days) for event in events]
    prices = listed.costs + worth * listed.upkeep
    return PlanValues(solver, terms.projects, valuation, events, prices, worth * savings)


class Programme(GivenEvents):
    def __init__(
        self, solver: Solver, session: Session, terms: PlanTerms, guarantees: set[Assumption]
    ) -> None:
        super().__init__(solver, session, terms, guarantees, _values(solver, terms))

    def _report(self) -> None:
        what = "a net benefit of" if self._terms.of == "loss" else "a yearly saving of"
        stage = f"plans: the best has {what} {rounded(self._saved_by(self.best), 6)}"
        if self.bound > self.floor:
            most = self._evaluations[NO_PLAN].value - self.bound
            stage += f", and none more than {rounded(most, 6)}"
        self._session.report(stage, rounds=len(self._evaluations))

    def answer(self, plan: Choice, bound: float) -> Answer:
        solver = self._solver
        terms = self._terms
        listed = terms.listed
        assert listed is not None
        plan, losses = self._trimmed(plan)
        built = sorted(plan)
        value = self._value(plan)
        shortfall = self._shortfall(value, bound)
        ranked = self.ranked_list()
        ranked_shortfall = self._value(frozenset(ranked)) - value

        answer = assessed_hazard(solver, Purchase(listed, tuple(built), terms.cost), None)
        risk = require_record(answer, Risk)
        assert risk.before is not None
        benefits = self._benefits_alone(built).tolist()
        record = attrs.evolve(
            terms.purchase(own_elements(solver.instance), plan, losses.tolist(), benefits),
            of=terms.of,
            ranked_projects=[listed.names[project] for project in ranked],
        )
        if terms.of == "loss":
            assert risk.net_benefit is not None
            record = attrs.evolve(
                record,
                reached_before=risk.before["annual_loss"],
                reached_after=risk.annual_loss,
                net_benefit=risk.net_benefit,
                upper_bound=risk.net_benefit + shortfall,
                ranked_list=risk.net_benefit - ranked_shortfall if ranked else 0.0,
            )
        else:
            reached = risk.annual_harm[terms.of]
            record = attrs.evolve(
                record,
                reached_before=risk.before["annual_harm"][terms.of],
                reached_after=reached,
                lower_bound=max(reached - shortfall, 0.0),
                ranked_list=max(reached + ranked_shortfall, 0.0),
            )
        return with_record(attrs.evolve(answer, solver=self._solver_keys()), record)
