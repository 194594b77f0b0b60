"""What a plan method is told when projects are to be chosen against given events."""

from __future__ import annotations

import abc
from collections.abc import Iterable, Sequence
from typing import Literal

import attrs

from clpi_core._contracts.plans import PlanRequest
from clpi_core._network.network import Network
from clpi_core._support.arrays import Floats, Ints


@attrs.frozen(kw_only=True, eq=False)
class PlannedEvent:
    """One event, as the lengths of the arcs.

    Attributes
    ----------
    weight
        What a unit of harm in it adds to a plan's value.
    lengths
        Each arc's length with nothing built. A closed one is infinite.
    repaired_lengths
        For each repair, its arc's length once its project is built. That is never longer.
    pairs
        Those that some plan helps in this event.
    best_case, worst_case
        Their distances with every project built, and with none. Neither passes its threshold.
    """

    weight: float
    lengths: Floats
    repaired_lengths: Floats
    pairs: Ints
    best_case: Floats
    worst_case: Floats


class EventsRequest(PlanRequest):
    """A request under `Assumption.EVENTS`.

    A *repair* is one project on one arc. With a plan, an arc is as long as the shortest of its
    built repairs. A plan's value is the sum of these, and so is never below 0:

    - its projects' `prices`
    - for each element, the greatest of its `savings` less the greatest that the plan has
    - for each event, its weight times the harm to its `pairs`

    For a "delay", a pair's harm is its demand times its distance beyond its best case, counted up
    to its threshold. For a "share" it is its demand, if it is at its threshold. A loss in money
    comes as a delay, and so does the demand cut off, on arcs of no length.

    Attributes
    ----------
    of
        "share" or "delay".
    network
        The arcs and the pairs' ends. If there were fewer sources than targets, all are turned.
    demand, thresholds
        For each pair.
    repair_arcs, repair_projects
        For each repair, in the order of the projects.
    prices
        What each project adds to the value. They are 0 unless the value is in money.
    savings
        For each entry of ``projects.elements``, the damage that the project spares the element.
    """

    of: Literal["share", "delay"]
    network: Network
    events: Sequence[PlannedEvent]
    demand: Floats
    thresholds: Floats
    repair_arcs: Ints
    repair_projects: Ints
    prices: Floats
    savings: Floats

    @abc.abstractmethod
    def changes(self, plan: Iterable[int], among: Iterable[int] | None = None) -> Floats:
        """For each project, or each of some: what the plan's value gains if that one is changed.

        A project of the plan is dropped. Any other is built, in place of the plan's own on its
        asset. This is much quicker than to evaluate each of those plans.
        """

    @abc.abstractmethod
    def ranked_list(self) -> list[int]:
        """What is bought by judging each project alone, in the order of benefit over cost.

        It is allowed and takes no time, so it is a plan to begin from.
        """


class ClosureRequest(PlanRequest):
    """A request under `Assumption.ONE_EVENT`. A project keeps its closed elements open.

    A plan's value is the harm that it leaves, summed over demand, less what is left even with every
    project that the limit could pay for alone.

    Attributes
    ----------
    of
        "share" or "delay".
    network, lengths, arc_projects
        The arcs, each one's length today, and the project that it needs in the event or -1.
    demand, thresholds
        For each pair. Its harm is full at its threshold.
    today, best_case
        Each pair's distance today, and in the event with all those projects built.
    """

    of: Literal["share", "delay"]
    network: Network
    lengths: Floats
    arc_projects: Ints
    demand: Floats
    thresholds: Floats
    today: Floats
    best_case: Floats

    @abc.abstractmethod
    def distances(self, plan: Iterable[int]) -> Floats:
        """Each pair's distance in the event, with a plan."""

    @abc.abstractmethod
    def harms(self, distances: Floats) -> Floats:
        """Each pair's part of the value, when it is at this distance."""

    @abc.abstractmethod
    def projects_on_routes(self, tolls: Floats, pairs: Ints) -> list[Ints]:
        """What these pairs' shortest routes need, if each project is built but adds its toll."""

    @abc.abstractmethod
    def as_events(self) -> EventsRequest:
        """The same question as one event. Plans, their values and offers are shared with it."""
