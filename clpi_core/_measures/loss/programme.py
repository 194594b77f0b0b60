"""The projects to build against all of a hazard's events."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from clpi_core._contracts.plans import Assumption
from clpi_core._engine.session import Session
from clpi_core._measures.loss.assessment import HazardEvaluation
from clpi_core._model.event import own_elements
from clpi_core._model.hazard import HazardEvent, steps_up
from clpi_core._model.instance import Instance
from clpi_core._model.project_list import ProjectList, Purchase
from clpi_core._model.valuation import valuation_of
from clpi_core._plans.events import GivenEvents
from clpi_core._plans.threat import NO_PLAN, Choice, PlanTerms
from clpi_core._plans.values import PlanValues, WeighedEvent
from clpi_core._records.answer import Answer, require_record, with_record
from clpi_core._records.plan import Plan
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


class WeighedHazard(NamedTuple):
    """For the loss, a plan's value is in today's money, and has its costs and the damage."""

    events: list[WeighedEvent]
    #: For each project, and for each entry of the projects' links.
    prices: Floats
    savings: Floats


def weighed_hazard(instance: Instance, terms: PlanTerms) -> WeighedHazard:
    listed = terms.listed
    assert instance.hazard is not None and listed is not None
    events = []
    savings = np.zeros(len(listed.elements))
    for event in instance.hazard.events:
        with muted():
            weighed, spared = _weighed(event, listed, len(instance.elements))
        events.append(weighed)
        savings += event.frequency * spared
    if terms.of != "loss":
        return WeighedHazard(events, np.zeros(len(listed)), np.zeros(len(savings)))
    assert instance.money is not None
    worth = instance.money.present_worth()
    events = [event._replace(days=worth * event.days) for event in events]
    return WeighedHazard(events, listed.costs + worth * listed.upkeep, worth * savings)


class Standing(NamedTuple):
    """How a plan compares with others, in the unit of its value."""

    #: How much better any other could be.
    shortfall: float
    #: What the ranked list buys, and how much worse that is.
    ranked: list[int]
    ranked_shortfall: float


def programme_answer(
    evaluation: HazardEvaluation,
    solver: Solver,
    terms: PlanTerms,
    plan: Choice,
    purchase: Plan,
    standing: Standing,
) -> Answer:
    """`purchase` is the part of the plan's record that says what is bought."""
    listed = terms.listed
    assert listed is not None
    shortfall, ranked, ranked_shortfall = standing
    built = Purchase(listed, tuple(sorted(plan)), terms.cost)
    answer = evaluation.assessed_hazard(solver, built, None)
    risk = require_record(answer, Risk)
    assert risk.before is not None
    record = attrs.evolve(
        purchase, of=terms.of, ranked_projects=[listed.names[project] for project in ranked]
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
            lower_bound=max(reached - shortfall, evaluation.least_harm),
            ranked_list=max(reached + ranked_shortfall, evaluation.least_harm),
        )
    return with_record(answer, record)


class Programme(GivenEvents):
    def __init__(
        self, solver: Solver, session: Session, terms: PlanTerms, guarantees: set[Assumption]
    ) -> None:
        instance = solver.instance
        valuation = valuation_of(instance, terms.of, solver.routes.distances(instance.weights.base))
        values = PlanValues(solver, terms.projects, valuation, *weighed_hazard(instance, terms))
        super().__init__(solver, session, terms, guarantees, values)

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
        plan, losses = self._trimmed(plan)
        value = self._value(plan)
        ranked = self.ranked_list()
        ranked_shortfall = self._value(frozenset(ranked)) - value
        standing = Standing(self._shortfall(value, bound), ranked, ranked_shortfall)
        benefits = self._benefits_alone(plan).tolist()
        purchase = terms.purchase(own_elements(solver.instance), plan, losses.tolist(), benefits)
        answer = programme_answer(HazardEvaluation(), solver, terms, plan, purchase, standing)
        return attrs.evolve(answer, solver=self._solver_keys())
