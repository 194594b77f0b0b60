"""What every measure provides. Questions, files and reports know measures by this alone."""

from __future__ import annotations

import abc
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

from clpi_core._contracts.plans import Assumption
from clpi_core._engine.session import Session
from clpi_core._measures.parts import Drawing, EventEvaluation, ResultRows, Words
from clpi_core._model.event import Event
from clpi_core._model.goal import Goal
from clpi_core._model.hazard import HazardEvent
from clpi_core._model.instance import Instance
from clpi_core._model.project_list import Purchase
from clpi_core._network.paths import Routes
from clpi_core._plans.threat import PlanTerms, Threat
from clpi_core._records.answer import Answer
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Task
from clpi_core._support.units import Units

NO_WEAKEST_PAIR = "the weakest pair has no meaning with a budget, closures, a share or a delay"


class Quantity(NamedTuple):
    """One of the figures in which a measure's goal can be given, such as a stretch or a share."""

    name: str
    #: What a table or a chart calls it.
    heading: str
    #: How the worst attack changes it as the budget grows, for a title.
    under_attack: str
    #: Which of the case's units it has, if any.
    unit: str | None = None
    is_share: bool = False
    #: Whether an attack lowers it.
    falls: bool = False
    #: Whether it is measured at the case's thresholds, as opposed to taking their place.
    keeps_thresholds: bool = False

    @property
    def bound_key(self) -> str:
        """The key of the limit on all attacks of a budget."""
        return "lower_bound" if self.falls else "upper_bound"

    def titled(self, units: Units) -> str:
        """Its heading, with its unit."""
        if self.unit is None:
            return self.heading
        return str(getattr(units, self.unit).heading(self.heading))


class Measure(abc.ABC):
    """Says what an event does to a network, and searches for the events that do most."""

    quantities: ClassVar[tuple[Quantity, ...]]
    #: The kinds of plugin that its searches call, with the one that leads them first.
    plugin_kinds: ClassVar[tuple[str, ...]]
    #: The settings that it has no use for, each with the reason.
    unused_settings: ClassVar[dict[str, str]]
    #: Whether its figures depend on the pairs' demand.
    counts_demand: ClassVar[bool] = False
    #: What plan methods may assume of it.
    guarantees: ClassVar[set[Assumption]] = {Assumption.MONOTONE}

    evaluation: ClassVar[EventEvaluation]
    rows: ClassVar[ResultRows]
    words: ClassVar[Words]
    drawing: ClassVar[Drawing]

    def quantity(self, name: str) -> Quantity:
        return next(each for each in self.quantities if each.name == name)

    @abc.abstractmethod
    def owns(self, keys: Mapping[str, Any]) -> bool:
        """Whether a result with these further keys is of this measure."""

    # Its goal.

    @abc.abstractmethod
    def quantity_of_attack(self, goal: Goal, of: str | None) -> str:
        """What a budget is to bring about, on a case with this goal. `of` is the user's choice."""

    @abc.abstractmethod
    def quantity_of_curve(self, goal: Goal, of: str | None) -> str:
        """The same for a sweep over budgets."""

    @abc.abstractmethod
    def quantity_of_event(self, goal: Goal, of: str | None) -> str:
        """The same for a plan against closures."""

    @abc.abstractmethod
    def require_weakest_pair(self) -> None:
        """Fail unless a plan can be against an attacker who need defeat only one pair."""

    def require_plans_against_attacks(self) -> None:
        """Fail unless a plan can be against an attacker of any kind."""
        return

    @abc.abstractmethod
    def goal_arrays(self, instance: Instance) -> list[tuple[str, Any]]:
        """What it adds to the digest of a case, each with the part that it belongs to."""

    @abc.abstractmethod
    def goal_digest(self, solver: Solver) -> Any:
        """Something whose `repr` changes with what each pair must reach."""

    @abc.abstractmethod
    def value_under(self, solver: Solver, of: str, event: Event) -> float:
        """The value that one of its quantities has after an event."""

    def warn_of_idle_pairs(self, solver: Solver) -> None:
        """Warn of pairs that meet their goal today, unless those are part of the answer."""
        return

    # Its searches.

    @abc.abstractmethod
    def least_budget(self, solver: Solver, known: Routes | None = None) -> Task:
        """The search for the cheapest attack that reaches the goal. `known` may speed it up."""

    @abc.abstractmethod
    def worst_attack(self, solver: Solver, budget: float, of: str) -> Task:
        """The search for the attack of this budget that takes a quantity furthest."""

    @abc.abstractmethod
    def no_attack(self, solver: Solver) -> Answer:
        """The answer for a problem whose goal no attack reaches."""

    @abc.abstractmethod
    def threat(self, solver: Solver, session: Session, terms: PlanTerms) -> Threat:
        """What evaluates plans on these terms."""

    def ceilings(
        self, solver: Solver, session: Session, attack: Event, factor: float
    ) -> dict[int, float]:
        """For each taker of an attack, a budget that does as well once that one is hardened."""
        spending = zip(attack.takers.tolist(), attack.spent.tolist(), strict=True)
        total = attack.budget
        return {taker: total + spent * (factor - 1) for taker, spent in spending}


class HazardMeasure(Measure):
    """One that can weigh all the events of a hazard. Its `threat` is that of those events."""

    @abc.abstractmethod
    def quantity_of_hazard(self, instance: Instance, of: str | None) -> str:
        """What a plan against the hazard is to lower. `of` is the user's choice."""

    @abc.abstractmethod
    def assessed_hazard(
        self, solver: Solver, purchase: Purchase | None, shown: HazardEvent | None
    ) -> Answer:
        """The answer of `assess`. Its pairs are those of the event `shown`, or of the worst."""

    @abc.abstractmethod
    def warn_of_events(self, solver: Solver) -> None:
        """Give the warnings that an assessment with nothing built would."""

    @abc.abstractmethod
    def survey_of_hazard(self, solver: Solver) -> Iterator[str]:
        """The events and the projects as they were read."""
