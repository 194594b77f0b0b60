"""Plans against given closures: which of them to keep open, for the least harm."""

from __future__ import annotations

import math
from collections.abc import Iterable

import attrs
import numpy as np

from clpi_core._checking.claims import falls_short
from clpi_core._contracts.plans import Assumption, ClosureRequest, Evaluation
from clpi_core._engine.guards import serving
from clpi_core._engine.session import Session
from clpi_core._measures.harm.avoidable import AvoidableHarm, expected_harm
from clpi_core._measures.harm.evaluation import TripEvaluation
from clpi_core._model.event import own_elements
from clpi_core._plans.threat import NO_PLAN, Choice, PlanTerms, Threat
from clpi_core._records.answer import Answer, with_record
from clpi_core._solver.record import solver_record
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Floats, Ints, frozen, row_of_entry
from clpi_core._support.errors import warn
from clpi_core._support.text import rounded
from clpi_core._support.units import Units

# Of a time limit, kept for working out what the plan would lose without each project.
_LOSSES_SHARE = 0.1


class GivenClosures(Threat, ClosureRequest):
    def __init__(
        self, solver: Solver, session: Session, terms: PlanTerms, guarantees: set[Assumption]
    ) -> None:
        super().__init__(solver, session, terms, guarantees | {Assumption.ONE_EVENT})
        assert terms.event is not None
        if session.clock.limit < math.inf:
            session.clock.reserve = _LOSSES_SHARE * session.clock.limit
        self._event = terms.event
        self._harm = harm = AvoidableHarm(solver, terms.event, terms.projects, terms.of)
        self._least_figure = harm.figure(harm.best_case)
        self.floor = 0.0
        self.of = "share" if terms.of == "share" else "delay"
        self.demand = frozen(harm.demand)
        self.thresholds = frozen(harm.thresholds)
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

    def distances(self, plan: Iterable[int]) -> Floats:
        with serving():
            return self._harm.distances(self._as_choice(plan))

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
        return expected_harm([self._harm], plan)

    def _evaluate(self, plan: Choice, seconds: float, thorough: bool) -> Evaluation:
        value = self._value(plan)
        return Evaluation(value, value)

    def _as_figure(self, value: float) -> float:
        return float(self._least_figure + value / self.demand.sum())

    def _report(self) -> None:
        stage = f"plans: the best at {self._as_figure(self._value(self.best)):.6g}"
        self._session.report(stage, rounds=len(self._evaluations))

    def _without_idle_projects(self, plan: Choice) -> Choice:
        value = self._value(plan)
        for project in sorted(plan, key=lambda each: (-self.projects.costs[each], each)):
            if self._value(plan - {project}) <= value:
                plan = plan - {project}
        return plan

    def answer(self, plan: Choice, bound: float) -> Answer:
        solver = self._solver
        terms = self._terms
        harm = self._harm
        value = self._value(plan)
        plan = self._without_idle_projects(plan)
        after = harm.distances(plan)
        self._warn_of_uncounted(after)
        reached = harm.figure(after)
        losses = [self._value(plan - {project}) - value for project in sorted(plan)]
        own = own_elements(solver.instance)
        record = attrs.evolve(
            terms.purchase(own, plan),
            losses=[float(loss / self.demand.sum()) for loss in losses],
            of=terms.of,
            close=terms.close,
            closed=[own.name(element) for element in self._event.closed.tolist()],
            reached_before=harm.figure(harm.distances(NO_PLAN)),
            reached_after=reached,
            lower_bound=min(self._as_figure(bound), reached) if bound < value else reached,
        )
        left = self._event.sparing(self.projects.elements_of(plan))
        answer = TripEvaluation().assessed(solver, left)
        solver_keys = solver_record(
            solver.instance, solver.settings, {"adapter": solver.adapter.plugin}
        )
        return with_record(attrs.evolve(answer, solver=solver_keys), record)

    def _warn_of_uncounted(self, after: Floats) -> None:
        """Tell of those who are past their threshold today, and whom the event still harms."""
        is_harmed = ~falls_short(self.today, self.thresholds) & falls_short(self.today, after)
        harmed = self.demand[is_harmed].sum()
        if not harmed:
            return
        who = Units.of(self._solver.instance.words).demand_in_words(rounded(harmed))
        lost = ""
        if cut_off := self.demand[is_harmed & np.isinf(after)].sum():
            lost = f", and leaves {rounded(cut_off)} of them with no route"
        warn(
            f"even with the plan, the event lengthens the trips of {who} already past the "
            f"threshold today{lost}; the {self.of} does not count that, so the plan takes no "
            "account of it; raise the threshold to count them"
        )
