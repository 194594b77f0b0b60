"""The method that chooses a plan, and what it is asked and answers."""

from __future__ import annotations

import abc
import enum
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

import attrs

from clpi_core._contracts.interfaces import Plugin
from clpi_core._model.projects import Projects
from clpi_core._network.search import Search
from clpi_core._support.arrays import SLACK, Floats, Ints


class Assumption(enum.Enum):
    """What a plan method may rest on. One that assumes what does not hold is refused."""

    #: One more project never makes a plan worse.
    MONOTONE = "one more project never does harm"
    #: `Projects.are_plain` holds.
    PLAIN_PROJECTS = "each project is one element, and excludes no other"
    #: The request has a `factor`, and `attacks`.
    ATTACKER = "the plan is against an attacker"
    #: The request is a `ThresholdRequest`.
    THRESHOLDS = "the attacker seeks the least budget that takes pairs to their thresholds"
    #: The request is a `ClosureRequest`.
    ONE_EVENT = "the plan is against one event, in which everyone takes the shortest route left"
    #: The request is an `EventsRequest`.
    EVENTS = "the plan is of named projects against given events, with shortest routes in each"
    #: The request is a `TrafficPlanRequest`.
    TRAFFIC = "the plan is against given events, with traffic at equilibrium in each"


class Evaluation(NamedTuple):
    """How bad things are with a plan. The lower its `value`, the better the plan.

    The value is the harm or the level that the worst attack found reaches. Where the attacker
    wants a low figure, which is a budget or a flow, the value is minus that. It is minus infinity
    if no attack is left.
    """

    value: float
    #: No attack on the plan has a higher value.
    ceiling: float
    #: Whether a thorough evaluation could narrow the span between the two.
    is_open: bool = False


@attrs.frozen(kw_only=True, eq=False)
class KnownAttack:
    """An attack that an evaluation found. It works on any plan, if it pays for what is hardened."""

    #: By element, what it spends with nothing hardened. Plain project i is element i.
    spending: dict[int, float]
    value: float
    factor: float
    #: The most that the attacker may spend. With None, it seeks the least budget.
    budget: float | None
    #: Where projects are not plain: for each that hardens any of those elements, which ones.
    elements_of: dict[int, list[int]] | None = None

    @property
    def projects(self) -> Collection[int]:
        """Those that harden something which it spends on. No other can weaken it."""
        return self.spending if self.elements_of is None else self.elements_of

    def hardened(self, plan: Collection[int]) -> Collection[int]:
        """A collection that has an element of the attack if, and only if, the plan hardens it."""
        if self.elements_of is None:
            return plan
        return {element for project in plan for element in self.elements_of.get(project, ())}

    def cost(self, plan: Collection[int]) -> float:
        """What it costs to do as much against a plan."""
        hardened = self.hardened(plan)
        return sum(
            spent * self.factor if element in hardened else spent
            for element, spent in self.spending.items()
        )

    def against(self, plan: Collection[int]) -> float:
        """Its value against a plan, whose own value is therefore no lower."""
        cost = self.cost(plan)
        if self.budget is None:
            return -cost
        return self.value if cost <= self.budget * (1 + SLACK) else -math.inf


@attrs.frozen(eq=False)
class PlanProposal:
    """A plan method's answer.

    Attributes
    ----------
    plan
        The numbers of the projects to build.
    bound
        No plan has a lower value. It is reported as resting on the search.
    """

    plan: Collection[int]
    bound: float = attrs.field(default=-math.inf, kw_only=True)


class PlanRequest(abc.ABC):
    """Choose the projects, within their limit, that leave the lowest value.

    Attributes
    ----------
    projects
        What there is to choose from.
    guarantees
        The assumptions that hold.
    floor
        No plan has a lower value, whatever it costs.
    factor
        What a project multiplies its elements' resistance by.
    attacks
        All that the evaluations have found so far. It is empty against an event.
    """

    projects: Projects
    guarantees: frozenset[Assumption]
    floor: float
    factor: float
    attacks: Sequence[KnownAttack]

    @abc.abstractmethod
    def evaluate(
        self, plan: Iterable[int], *, seconds: float | None = None, thorough: bool = False
    ) -> Evaluation:
        """How bad things are with a plan, which need not be within the limit.

        An attack takes `seconds` at most, which by default is a tenth of any time limit. To ask
        again costs nothing, unless it is for a `thorough` attack, which goes on past a stall.
        """

    @abc.abstractmethod
    def offer(self, proposal: PlanProposal) -> None:
        """Hand in a proposal early, so that progress shows it and Ctrl-C keeps it."""

    @property
    @abc.abstractmethod
    def achieved(self) -> float:
        """The lowest ceiling of any evaluated plan within the limit. A higher bound is false."""


class ThresholdRequest(PlanRequest):
    """A request under `Assumption.THRESHOLDS`. A plan's value is minus its least budget."""

    @abc.abstractmethod
    def attack_partly(self, projects: Ints, factors: Floats) -> None:
        """Add to `attacks` the best one found when these projects harden by these factors."""

    @abc.abstractmethod
    def shields(self) -> list[Ints]:
        """Some sets of projects, each of which would leave no attack at all."""

    @abc.abstractmethod
    def search(self) -> tuple[Search, Ints] | None:
        """The network as the oracles get it, and the project of each of its elements.

        None where that is not the whole problem: for levers, sampled functions or the weakest pair.
        """


@attrs.frozen(kw_only=True, eq=False)
class PlanContext:
    """What a plan method may know about the run that it serves.

    Attributes
    ----------
    seed, gap, threads, time_left, make
        As in `Context`.
    certify
        False when attacks come with no bound, so that their ceilings say nothing.
    time_limit
        In seconds, or infinity.
    seconds
        Returns the seconds since the run began.
    """

    seed: int
    gap: float
    threads: int
    certify: bool
    time_limit: float
    seconds: Callable[[], float]
    time_left: Callable[[], float]
    make: Callable[[str, str], Any]


class PlanMethod(Plugin, abc.ABC):
    """Chooses the projects to build."""

    #: What its plan or its bound rests on.
    assumes: ClassVar[Collection[Assumption]] = ()
    #: Whether its own bounds are as strong as the default's, which spares a second run.
    certifies: ClassVar[bool] = False

    context: PlanContext

    def setup(self, context: PlanContext) -> None:
        """Start a search: reset any state, or raise `RefusalError` to decline the problem."""
        self.context = context

    @abc.abstractmethod
    def choose(self, request: PlanRequest) -> PlanProposal:
        """The best plan that it finds within the limit. It may raise `RefusalError` too."""
