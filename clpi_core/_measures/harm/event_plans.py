"""Plans against given closures: which of them to keep open, for the least harm."""

from __future__ import annotations

from collections.abc import Iterable

import attrs
import numpy as np

from clpi_core._contracts.events import ClosureRequest, EventsRequest
from clpi_core._contracts.plans import Assumption, Evaluation
from clpi_core._engine.guards import serving
from clpi_core._engine.session import Session
from clpi_core._measures.harm.avoidable import AvoidableHarm
from clpi_core._measures.harm.closures_left import with_closures_left
from clpi_core._measures.harm.evaluation import TripEvaluation
from clpi_core._model.event import own_elements
from clpi_core._model.valuation import valuation_of
from clpi_core._plans.events import GivenEvents, OneEvent, keep_time_for_answer, lateness
from clpi_core._plans.threat import Choice, PlanTerms, Threat
from clpi_core._plans.trimming import without_idle_projects
from clpi_core._plans.values import OutOfTimeError, PlanValues, WeighedEvent
from clpi_core._records.answer import Answer
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Floats, Ints, frozen, row_of_entry
from clpi_core._support.errors import warn


class GivenClosures(Threat, ClosureRequest):
    def __init__(
        self, solver: Solver, session: Session, terms: PlanTerms, guarantees: set[Assumption]
    ) -> None:
        super().__init__(solver, session, terms, guarantees | {Assumption.ONE_EVENT})
        assert terms.event is not None
        self._event = terms.event
        self._harm = harm = AvoidableHarm(solver, terms.event, terms.projects, terms.of)
        self._least_figure = harm.figure(harm.best_case)
        self.floor = 0.0
        self.of = "share" if harm.valuation.is_step else "delay"
        self.demand = frozen(harm.demand)
        self.thresholds = frozen(harm.valuation.tops)
        self.today = frozen(harm.today)
        self.best_case = frozen(harm.best_case)
        # For each of the user's elements, the project that keeps it open or -1.
        self._project_of = np.full(solver.instance.own_element_count, -1)
        self._project_of[terms.projects.elements] = row_of_entry(terms.projects.starts)
        adapted = solver.network()
        self.network = adapted.network
        self.lengths = adapted.lengths
        in_every_metric = np.resize(self._project_of, len(solver.instance.elements))
        self.arc_projects = frozen(np.append(in_every_metric, -1)[adapted.network.elements])
        self._is_affordable = terms.projects.costs <= terms.projects.left()
        factors = terms.event.all_factors(solver.instance.own_element_count)
        repaired = np.where(self._is_affordable, 1.0, np.inf)[row_of_entry(terms.projects.starts)]
        event = WeighedEvent(harm.valuation.divisor, factors, repaired)
        self._values = PlanValues(solver, terms.projects, harm.valuation, [event])
        keep_time_for_answer(session.clock, set_ups=2)

    def as_events(self) -> EventsRequest:
        return OneEvent(self, self._values, self._session.clock)

    def distances(self, plan: Iterable[int]) -> Floats:
        with serving():
            return self._harm.distances(self.as_choice(plan))

    def harms(self, distances: Floats) -> Floats:
        return self._harm.by_pair(distances)

    def projects_on_routes(self, tolls: Floats, pairs: Ints) -> list[Ints]:
        instance = self._solver.instance
        graph = instance.graph
        with serving():
            tolls = self.method.amounts("tolls", tolls, len(self.projects), "project", finite=False)
        weights = instance.weights.base.copy()
        by_metric = weights.reshape(-1, instance.own_element_count)
        by_metric += np.append(tolls, 0.0)[self._project_of]
        needs = []
        for route in self._solver.routes.routes(weights, list(pairs)):
            elements = np.array(route, int)
            if instance.elements.are_nodes:
                elements = np.append(graph.tails[elements], graph.heads[elements])
            projects = self._project_of[elements % instance.own_element_count]
            needs.append(np.unique(projects[projects >= 0]))
        return needs

    def _value(self, plan: Choice) -> float:
        if plan in self._evaluations:
            return self._evaluations[plan].value
        if self._is_affordable[list(plan)].all():
            return self._values.value(plan)
        return float(self._harm.by_pair(self._harm.distances(plan)).sum())

    def _evaluate(self, plan: Choice, seconds: float, thorough: bool) -> Evaluation:
        value = self._value(plan)
        return Evaluation(value, value)

    def _as_figure(self, value: float) -> float:
        return float(self._least_figure + value / self._harm.valuation.divisor)

    def _report(self) -> None:
        stage = f"plans: the best at {self._as_figure(self._value(self.best)):.6g}"
        if self.bound > self.floor:
            stage += f", and none below {self._as_figure(self.bound):.6g}"
        self._session.report(stage, rounds=len(self._evaluations))

    def answer(self, plan: Choice, bound: float) -> Answer:
        value = self._value(plan)
        divisor = self._harm.valuation.divisor
        losses = None
        try:
            is_late = lateness(self._session.clock)
            plan, lost = without_idle_projects(self._values, self.projects, plan, is_late)
            losses = (lost / divisor).tolist()
        except OutOfTimeError:
            warn(
                "no time was left to work out what the plan would lose without each of its parts, "
                "so it may have some that save nothing; give it a longer time limit"
            )
        purchase = self._terms.purchase(own_elements(self._solver.instance), plan, losses)
        answer = with_closures_left(
            TripEvaluation(),
            self._solver,
            self._terms,
            plan,
            purchase,
            max(value - bound, 0.0) / divisor,
        )
        return attrs.evolve(answer, solver=self._solver_keys())


class ProjectsAgainstClosures(GivenEvents):
    """A project keeps all its elements open."""

    def __init__(
        self, solver: Solver, session: Session, terms: PlanTerms, guarantees: set[Assumption]
    ) -> None:
        assert terms.event is not None
        instance = solver.instance
        factors = terms.event.all_factors(instance.own_element_count)
        event = WeighedEvent(1.0, factors, np.ones(len(terms.projects.elements)))
        valuation = valuation_of(instance, terms.of, solver.routes.distances(instance.weights.base))
        values = PlanValues(solver, terms.projects, valuation, [event])
        super().__init__(solver, session, terms, guarantees, values)

    def _report(self) -> None:
        stage = f"plans: the best saves {self._saved_by(self.best):.6g}"
        self._session.report(stage, rounds=len(self._evaluations))

    def answer(self, plan: Choice, bound: float) -> Answer:
        plan, losses = self._trimmed(plan)
        benefits = self._benefits_alone(plan).tolist()
        own = own_elements(self._solver.instance)
        purchase = self._terms.purchase(own, plan, losses.tolist(), benefits)
        shortfall = self._shortfall(self._value(plan), bound)
        answer = with_closures_left(
            TripEvaluation(), self._solver, self._terms, plan, purchase, shortfall
        )
        return attrs.evolve(answer, solver=self._solver_keys())
