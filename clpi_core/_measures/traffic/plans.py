"""Plans at equilibrium: against given closures, and against a hazard's events."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable

import attrs
import numpy as np

from clpi_core._contracts.plans import Assumption, Evaluation
from clpi_core._contracts.traffic import TrafficPlanRequest
from clpi_core._engine.guards import serving
from clpi_core._engine.session import Session
from clpi_core._measures.harm.closures_left import with_closures_left
from clpi_core._measures.loss.programme import (
    Standing,
    WeighedHazard,
    programme_answer,
    weighed_hazard,
)
from clpi_core._measures.traffic.equilibria import equilibria_of
from clpi_core._measures.traffic.evaluation import AtEquilibrium
from clpi_core._measures.traffic.record import with_traffic_of_hazard, with_traffic_of_plan
from clpi_core._measures.traffic.timing import NOISE, keep_time_for_equilibria
from clpi_core._measures.traffic.values import TrafficValues
from clpi_core._model.event import own_elements
from clpi_core._model.project_list import Purchase
from clpi_core._plans.events import bought_by_ratio, lateness
from clpi_core._plans.threat import NO_PLAN, Choice, PlanTerms, Threat
from clpi_core._plans.values import OutOfTimeError, WeighedEvent
from clpi_core._records.answer import Answer
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import warn
from clpi_core._support.text import rounded


def _weighed(solver: Solver, terms: PlanTerms) -> WeighedHazard:
    if terms.event is None:
        return weighed_hazard(solver.instance, terms)
    entries = len(terms.projects.elements)
    factors = terms.event.all_factors(len(solver.instance.elements))
    event = WeighedEvent(1.0, factors, np.ones(entries))
    return WeighedHazard([event], np.zeros(len(terms.projects)), np.zeros(entries))


class TrafficThreat(Threat, TrafficPlanRequest):
    def __init__(self, solver: Solver, session: Session, terms: PlanTerms) -> None:
        super().__init__(solver, session, terms, {Assumption.TRAFFIC})
        equilibria = equilibria_of(solver, session, is_hazard=terms.event is None)
        self.assignment = equilibria.assignment
        self.today = equilibria.today
        money = solver.instance.money
        worth = money.time if money and terms.of == "loss" else 1 / self.assignment.demand
        threads = solver.settings.thread_count()
        self._values = values = TrafficValues(
            equilibria, terms.projects, _weighed(solver, terms), worth, threads
        )
        self.weights = values.weights
        self.factors = values.factors
        self.repaired_factors = values.repaired_factors
        self.prices = values.prices
        self.savings = values.savings
        self.floor = 0.0
        self._noise = NOISE * self.today.total * float(self.weights.sum())
        self._unplanned = values.of(NO_PLAN)
        self._benefits = None if terms.listed is None else self._benefits_alone()
        is_affordable = np.cumsum(np.sort(terms.projects.costs)) <= terms.projects.left()
        events = len(self.weights)
        keep_time_for_equilibria(
            session.clock,
            needed=events * (1 if terms.event is not None else 2),
            wanted=events * is_affordable.sum() / threads,
            solved=1 + math.ceil(values.solved / threads),
        )

    def _benefits_alone(self) -> Floats:
        """Every answer about named projects needs them."""

        def tell() -> None:
            self._session.report("judging each project alone", rounds=self._values.solved)
            self._session.raise_if_stopped()

        alone = [frozenset([project]) for project in range(len(self.projects))]
        return self._unplanned - self._values.of_each(alone, tell) + self.prices

    def factors_with(self, plan: Iterable[int], event: int) -> Floats:
        with serving():
            return self._values.factors_with(self.as_choice(plan), event)

    def value_beside_travel(self, plan: Iterable[int]) -> float:
        with serving():
            return self._values.beside_travel(self.as_choice(plan))

    def ranked_list(self) -> list[int]:
        if self._benefits is None:
            return []
        costs = self.prices if self._terms.of == "loss" else self.projects.costs
        return bought_by_ratio(self.projects, self._benefits, self.prices + self._noise, costs)

    def _evaluate(self, plan: Choice, seconds: float, thorough: bool) -> Evaluation:
        value = self._values.of(plan)
        return Evaluation(value, value)

    def _report(self) -> None:
        what = "has a net benefit of" if self._terms.of == "loss" else "lowers the delay by"
        saved = self._unplanned - self._evaluations[self.best].value
        stage = f"plans: the best {what} {rounded(saved, 6)}"
        if self.bound > self.floor:
            stage += f", and none more than {rounded(self._unplanned - self.bound, 6)}"
        self._session.report(stage, rounds=len(self._evaluations))

    def _trimmed(self, plan: Choice) -> tuple[Choice, list[float] | None]:
        """The plan less any project that changes nothing, and what it would lose without each."""
        values = self._values
        is_late = lateness(self._session.clock)

        def stop_if_late() -> None:
            if is_late():
                raise OutOfTimeError

        def losses_in(own: Choice) -> Floats:
            without = values.of_each([own - {each} for each in sorted(own)], stop_if_late)
            return without - values.of(own) + self.prices[sorted(own)]

        with contextlib.suppress(OutOfTimeError):
            value = values.of(plan)
            idle = np.array(sorted(plan), np.int64)[np.abs(losses_in(plan)) <= self._noise]
            # Two may each be idle only while the other stays.
            for project in idle[np.argsort(-self.projects.costs[idle], kind="stable")].tolist():
                if values.of_each([plan - {project}], stop_if_late)[0] <= value + self._noise:
                    plan -= {project}
            return plan, losses_in(plan).tolist()
        warn(
            "no time was left to work out what the plan would lose without each of its parts, so "
            "it may have some that save nothing; give it a longer time limit"
        )
        return plan, None

    def answer(self, plan: Choice, bound: float) -> Answer:
        solver = self._solver
        terms = self._terms
        plan, losses = self._trimmed(plan)
        value = self._values.of(plan)
        shortfall = value - bound if value - bound > 4 * self._noise else 0.0
        benefits = None if self._benefits is None else self._benefits[sorted(plan)].tolist()
        purchase = terms.purchase(own_elements(solver.instance), plan, losses, benefits)
        if terms.event is not None:
            answer = with_closures_left(AtEquilibrium(), solver, terms, plan, purchase, shortfall)
            answer = with_traffic_of_plan(answer, solver, terms.event)
        else:
            assert terms.listed is not None
            ranked = self.ranked_list()
            ranked_shortfall = self._values.of(frozenset(ranked)) - value
            standing = Standing(max(shortfall, -ranked_shortfall), ranked, ranked_shortfall)
            answer = programme_answer(AtEquilibrium(), solver, terms, plan, purchase, standing)
            own, by_rank = (Purchase(terms.listed, tuple(sorted(each))) for each in (plan, ranked))
            answer = with_traffic_of_hazard(answer, solver, own, by_rank)
        return attrs.evolve(answer, solver=self._solver_keys())
