"""The threat of given events to a plan of named projects."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from clpi_core._contracts.events import EventsRequest
from clpi_core._contracts.plans import Assumption, Evaluation
from clpi_core._engine.guards import serving
from clpi_core._engine.session import Session
from clpi_core._plans.threat import NO_PLAN, Choice, PlanTerms, Threat
from clpi_core._plans.values import PlanValues
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import SLACK, Floats

# Of a time limit, kept for the answer's figures and their check.
_ANSWER_SHARE = 0.03
# A project that saves less than this share of what the whole plan does saves only rounding.
_IDLE = 1e-12


class GivenEvents(Threat, EventsRequest):
    """Each kind gives its own answer."""

    def __init__(
        self,
        solver: Solver,
        session: Session,
        terms: PlanTerms,
        guarantees: set[Assumption],
        values: PlanValues,
    ) -> None:
        if values.prices.any():  # A project that does not pay makes a plan worse.
            guarantees = guarantees - {Assumption.MONOTONE}
        super().__init__(solver, session, terms, guarantees | {Assumption.EVENTS})
        self._values = values
        self._is_in_money = terms.of == "loss" and terms.event is None
        self._changes_alone = values.changes(NO_PLAN, np.arange(len(self.projects)))
        clock = session.clock
        if clock.limit < math.inf:
            # The answer's figures take about as long as it took to get here.
            clock.reserve = min(max(_ANSWER_SHARE * clock.limit, clock.seconds()), clock.limit / 2)
        self.floor = 0.0
        self.of = "share" if values.is_step else "delay"
        self.network = values.network
        self.events = tuple(values.events)
        self.demand = values.demand
        self.thresholds = values.thresholds
        self.repair_arcs = values.repair_arcs
        self.repair_projects = values.repair_projects
        self.prices = values.prices
        self.savings = values.savings

    def changes(self, plan: Iterable[int], among: Iterable[int] | None = None) -> Floats:
        with serving():
            chosen = np.arange(len(self.projects))
            if among is not None:
                listed = list(among)
                self._as_choice(listed)
                chosen = np.array(listed, np.int64)
            choice = self._as_choice(plan)
            if choice == NO_PLAN:
                return self._changes_alone[chosen]
            return self._values.changes(choice, chosen)

    def ranked_list(self) -> list[int]:
        with serving():
            projects = self.projects
            benefits = self._benefits_alone(range(len(projects)))
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios = benefits / (self.prices if self._is_in_money else projects.costs)
            is_worthwhile = benefits > self.prices + _IDLE * self._value(NO_PLAN)
            bought: list[int] = []
            for project in np.lexsort((-benefits, -ratios)).tolist():
                if is_worthwhile[project] and projects.allows([*bought, project]):
                    bought.append(project)
            return bought

    def _value(self, plan: Choice) -> float:
        """It does not count as one that the method has tried."""
        if plan in self._evaluations:
            return self._evaluations[plan].value
        return self._values.value(plan)

    def _evaluate(self, plan: Choice, seconds: float, thorough: bool) -> Evaluation:
        value = self._values.value(plan)
        return Evaluation(value, value)

    def _saved_by(self, plan: Choice) -> float:
        """How far below that of no plan an evaluated plan's value is."""
        return self._evaluations[NO_PLAN].value - self._evaluations[plan].value

    def _shortfall(self, value: float, bound: float) -> float:
        """How much better than one of this value a plan could be, but for rounding."""
        shortfall = value - bound
        return shortfall if shortfall > SLACK * value else 0.0

    def _benefits_alone(self, projects: Iterable[int]) -> Floats:
        chosen = np.array(sorted(projects), np.int64)
        return np.maximum(self.prices[chosen] - self._changes_alone[chosen], 0.0)

    def _losses_without(self, plan: Choice) -> Floats:
        chosen = np.array(sorted(plan), np.int64)
        return np.maximum(self.prices[chosen] + self._values.changes(plan, chosen), 0.0)

    def _without_idle_projects(self, plan: Choice) -> tuple[Choice, Floats]:
        """The plan less any project that saves nothing, and what it would lose without each."""
        rounding = _IDLE * abs(self._value(NO_PLAN) - self._value(plan))
        while True:
            losses = self._losses_without(plan)
            idle = np.array(sorted(plan), np.int64)[losses <= rounding]
            if not len(idle):
                return plan, losses
            plan = plan - {int(idle[self.projects.costs[idle].argmax()])}

    def _trimmed(self, plan: Choice) -> tuple[Choice, Floats]:
        """A plan that is as good and no dearer, and what it would lose without each project.

        Where costs are no part of a plan's value, the search has no cause to keep them down.
        """
        while True:
            plan, losses = self._without_idle_projects(plan)
            cheaper = None if self.prices.any() else self._cheaper_exchange(plan)
            if cheaper is None:
                return plan, losses
            plan = cheaper

    def _cheaper_exchange(self, plan: Choice) -> Choice | None:
        """One project in place of another, which may leave more of them idle."""
        costs = self.projects.costs
        value = self._value(plan)
        cost = costs[list(plan)].sum()
        others = np.setdiff1d(np.flatnonzero(costs < cost), list(plan))
        for dropped in sorted(plan):
            if self._session.clock.time_left() <= 0:
                return None
            rest = plan - {dropped}
            values = self._values.value(rest) + self._values.changes(rest, others)
            for added in others[values <= value * (1 + _IDLE)].tolist():
                trial, _ = self._without_idle_projects(rest | {added})
                if costs[list(trial)].sum() < cost and self.projects.allows(trial):
                    return trial
        return None
