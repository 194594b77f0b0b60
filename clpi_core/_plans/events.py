"""The threat of given events, whose plans are valued on shortest-path trees."""

from __future__ import annotations

import abc
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from clpi_core._contracts.events import EventsRequest
from clpi_core._contracts.plans import Assumption, Evaluation, PlanProposal
from clpi_core._engine.clock import Countdown
from clpi_core._engine.guards import serving
from clpi_core._engine.session import Session
from clpi_core._model.projects import Projects
from clpi_core._plans.threat import NO_PLAN, Choice, PlanTerms, Threat
from clpi_core._plans.trimming import IDLE, trimmed
from clpi_core._plans.values import PlanValues
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import SLACK, Floats

# Of a time limit, at least this is kept for the answer's figures and their check.
_ANSWER_SHARE = 0.03
# A long count may go on for so long once the time is up.
_GRACE_SECONDS = 0.4


def keep_time_for_answer(clock: Countdown, set_ups: float) -> None:
    """The answer's figures and their check take about so many times as long as the set-up did."""
    if clock.limit < math.inf:
        needed = max(_ANSWER_SHARE * clock.limit, set_ups * clock.seconds())
        clock.reserve = min(needed, clock.limit / 2)


def lateness(clock: Countdown) -> Callable[[], bool]:
    """Whether work that begins now has had its grace, and the limit or Ctrl-C has come."""
    began = clock.seconds()

    def is_late() -> bool:
        now = clock.seconds()
        return now > began + _GRACE_SECONDS and (now > clock.limit or clock.is_stopped())

    return is_late


def bought_by_ratio(
    projects: Projects, benefits: Floats, least: Floats, costs: Floats
) -> list[int]:
    """Down the list by benefit over cost, those whose benefit is above their `least`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        order = np.lexsort((-benefits, -(benefits / costs)))
    bought: list[int] = []
    assets = set()
    left = projects.left()
    for project in order[(benefits > least)[order]].tolist():
        if projects.costs[project] <= left and projects.assets[project] not in assets:
            bought.append(project)
            assets.add(projects.assets[project])
            left -= projects.costs[project]
    return bought


class ValuedEvents(EventsRequest):
    """What a request about events has from its `values`."""

    def __init__(self, values: PlanValues, clock: Countdown, *, is_in_money: bool = False) -> None:
        self._values = values
        self._clock = clock
        self._is_in_money = is_in_money
        self._changes_alone: Floats | None = None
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

    @abc.abstractmethod
    def as_choice(self, plan: Any) -> Choice:
        """A method's plan, once it is seen to be one."""

    def _alone(self, is_late: Callable[[], bool] | None = None) -> Floats:
        """What each project changes with nothing else built."""
        if self._changes_alone is None:
            every = np.arange(len(self.projects))
            self._changes_alone = self._values.changes(NO_PLAN, every, is_late)
        return self._changes_alone

    def changes(self, plan: Iterable[int], among: Iterable[int] | None = None) -> Floats:
        with serving():
            chosen = np.arange(len(self.projects))
            if among is not None:
                listed = list(among)
                self.as_choice(listed)
                chosen = np.array(listed, np.int64)
            choice = self.as_choice(plan)
            if choice == NO_PLAN:
                return self._alone(lateness(self._clock))[chosen]
            return self._values.changes(choice, chosen, lateness(self._clock))

    def ranked_list(self) -> list[int]:
        with serving():
            benefits = np.maximum(self.prices - self._alone(lateness(self._clock)), 0.0)
            return bought_by_ratio(
                self.projects,
                benefits,
                self.prices + IDLE * self.evaluate(NO_PLAN).value,
                self.prices if self._is_in_money else self.projects.costs,
            )


class OneEvent(ValuedEvents):
    """A threat of another kind, seen as a request about events."""

    def __init__(self, threat: Threat, values: PlanValues, clock: Countdown) -> None:
        super().__init__(values, clock)
        self._threat = threat
        self.projects = threat.projects
        self.factor = threat.factor
        self.attacks = threat.attacks
        self.guarantees = threat.guarantees - {Assumption.ONE_EVENT} | {Assumption.EVENTS}

    def as_choice(self, plan: Any) -> Choice:
        return self._threat.as_choice(plan)

    def evaluate(
        self, plan: Iterable[int], *, seconds: float | None = None, thorough: bool = False
    ) -> Evaluation:
        return self._threat.evaluate(plan, seconds=seconds, thorough=thorough)

    def offer(self, proposal: PlanProposal) -> None:
        self._threat.offer(proposal)

    @property
    def achieved(self) -> float:
        return self._threat.achieved


class GivenEvents(Threat, ValuedEvents):
    """For named projects. Each kind gives its own answer."""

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
        Threat.__init__(self, solver, session, terms, guarantees | {Assumption.EVENTS})
        is_in_money = terms.of == "loss" and terms.event is None
        ValuedEvents.__init__(self, values, session.clock, is_in_money=is_in_money)
        self._alone()  # Every answer needs it.
        keep_time_for_answer(session.clock, set_ups=2 if terms.event is not None else 4)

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
        return np.maximum(self.prices[chosen] - self._alone()[chosen], 0.0)

    def _trimmed(self, plan: Choice) -> tuple[Choice, Floats]:
        return trimmed(self._values, self.projects, plan, self._session.clock.time_left)
