"""What methods are told where trips delay one another. A closure may then help, and a link hurt."""

from __future__ import annotations

import abc
import math
from collections.abc import Callable, Iterable

from clpi_core._contracts.plans import PlanRequest
from clpi_core._network.traffic.interface import Assignment, Equilibrium
from clpi_core._support.arrays import Floats


class TrafficAttackRequest(abc.ABC):
    """Find the links, within the budget, whose closure leaves the highest total at equilibrium.

    Attributes
    ----------
    assignment, today
        What finds equilibria, and that with nothing closed.
    costs, budget
        What it takes to close each link, which may be infinite, and the most in all.
    total
        The highest of any closures that were offered. It is today's at first.
    seed, gap, threads, certify, time_left
        As in `PlanContext`. The gap is a share of what the closures add to today's total.
    """

    assignment: Assignment
    today: Equilibrium
    costs: Floats
    budget: float
    total: float
    seed: int
    gap: float
    threads: int
    certify: bool
    time_left: Callable[[], float]

    @abc.abstractmethod
    def offer(self, closed: Iterable[int]) -> float:
        """Hand in some links, and get their total. The core keeps those with the highest."""

    @abc.abstractmethod
    def offer_bound(self, bound: float = math.inf, *, tried: int = 0) -> None:
        """Say that no closures have a higher total, and for progress how many sets were tried."""


class TrafficPlanRequest(PlanRequest):
    """A request under `Assumption.TRAFFIC`.

    A plan's value is the sum of these, and so is never below 0:

    - for each event, its weight times its total at equilibrium
    - its projects' `prices`
    - for each link, the greatest of its `savings` less the greatest that the plan has

    Attributes
    ----------
    assignment, today
        What finds equilibria, and that with no event.
    weights
        For each event.
    factors
        For each event and link: what its base length is multiplied by with nothing built.
    repaired_factors
        The same for each event and each entry of ``projects.elements``, with that project built.
        A link has the least of those that a plan gives it.
    prices, savings
        As in `EventsRequest`.
    """

    assignment: Assignment
    today: Equilibrium
    weights: Floats
    factors: Floats
    repaired_factors: Floats
    prices: Floats
    savings: Floats

    @abc.abstractmethod
    def factors_with(self, plan: Iterable[int], event: int) -> Floats:
        """For each link, in an event with a plan."""

    @abc.abstractmethod
    def value_beside_travel(self, plan: Iterable[int]) -> float:
        """The last two parts of a plan's value."""

    @abc.abstractmethod
    def ranked_list(self) -> list[int]:
        """As in `EventsRequest`. It is empty where each project is a single closed link."""
