"""A problem's equilibria: today's, and those in events, which start from it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np

from clpi_core._engine.session import Session
from clpi_core._measures.traffic.periods import warn_of_periods
from clpi_core._model.event import Event, multiplied
from clpi_core._model.instance import Instance, PairDistances
from clpi_core._model.queues import (
    AT_THRESHOLD,
    WIDEST_GAP,
    factors_in,
    limits_in_event,
    limits_today,
    staying_rule,
    with_queues,
)
from clpi_core._network.distances import ShortestRoutes
from clpi_core._network.traffic.assignment import RouteAssignment, RoutedFlows
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError, warn

# A total that is so many times today's has too few digits left for the queues.
_MOST_TIMES_TODAY = 1e7


def _require_room_to_travel(instance: Instance) -> None:
    goal = instance.goal
    if goal.stretch is not None and goal.stretch < 1:
        raise InputError(
            "with [traffic] a trip stays at home at its threshold, so a stretch of "
            f"{goal.stretch:g} would keep at home the very trips that it is measured by; give 1 or "
            "more"
        )
    if goal.threshold is not None and not np.any(goal.threshold):
        raise InputError(
            "with [traffic] a trip stays at home at its threshold, so give a stretch, or a "
            "threshold above 0"
        )


#: Is given each step's flows, and may raise.
Watcher = Callable[[RoutedFlows], None]


def _unwatched(_: RoutedFlows) -> None:
    return


def _last(steps: Iterator[RoutedFlows], watch: Watcher) -> RoutedFlows:
    for found in steps:
        watch(found)
    return found


def telling(session: Session, what: str) -> Watcher:
    """It shows the gap as progress, and stops at Ctrl-C."""

    def watch(found: RoutedFlows) -> None:
        session.report(f"assigning {what}: relative gap {found.relative_gap:.0e}")
        session.raise_if_stopped()

    return watch


class Equilibria:
    """`rule` says when a trip stays at home. It remembers those that an answer may ask for."""

    def __init__(
        self, instance: Instance, rule: str, threads: int, watch: Watcher = _unwatched
    ) -> None:
        if rule == AT_THRESHOLD:
            _require_room_to_travel(instance)
        self.instance = instance
        self.rule = rule
        self._threads = threads
        self._kept: dict[bytes, RoutedFlows] = {}
        self._distances: dict[bytes, PairDistances] = {}
        unchanged = np.ones(len(instance.elements))
        # A pair that never has a route adds the same to every total. The assignment leaves that
        # out, since under a very high threshold it would hide all the rest.
        limits = limits_today(instance, rule)
        is_parted = np.zeros(len(limits), bool)
        if np.isfinite(limits).any():
            is_parted = np.isinf(ShortestRoutes(instance, threads).distances(instance.weights.base))
        self._always_at_home = float(instance.demands()[is_parted].sum())
        self.assignment = RouteAssignment(instance, np.where(is_parted, np.inf, limits))
        self.today = self._on_all_threads(unchanged, None, watch)
        self._kept[unchanged.tobytes()] = self.today
        self.warn_of_doubts(self.today)
        #: The pairs' distances today, and those at which they stay at home in an event.
        self.before = self.distances_at(unchanged, self.today).lengths
        self.limits = limits_in_event(instance, rule, self.before)
        self.assignment = self.assignment.with_limits(np.where(is_parted, np.inf, self.limits))
        warn_of_periods(instance, self.today)

    def solve(
        self,
        factors: Floats,
        start: RoutedFlows | None = None,
        watch: Watcher = _unwatched,
    ) -> RoutedFlows:
        """On the caller's own thread, from today's unless another is given. It is not kept."""
        if (known := self._kept.get(factors.tobytes())) is not None:
            return known
        curves = self.assignment.curves(factors)
        return _last(self.assignment.steps(curves, start or self.today), watch)

    def _on_all_threads(
        self, factors: Floats, start: RoutedFlows | None, watch: Watcher
    ) -> RoutedFlows:
        with contextlib.ExitStack() as stack:
            pool = None
            if self._threads > 1:
                pool = stack.enter_context(ThreadPoolExecutor(self._threads))
            return _last(self.assignment.steps(self.assignment.curves(factors), start, pool), watch)

    def forget(self, factors: Floats) -> None:
        if self._kept.get(factors.tobytes()) is not self.today:
            self._kept.pop(factors.tobytes(), None)

    def at(self, factors: Floats, watch: Watcher = _unwatched) -> RoutedFlows:
        key = factors.tobytes()
        if key not in self._kept:
            found = self._on_all_threads(factors, self.today, watch)
            self.warn_of_doubts(found)
            self._kept[key] = found
        return self._kept[key]

    def distances_at(
        self, factors: Floats, found: RoutedFlows, threads: int | None = None
    ) -> PairDistances:
        network = with_queues(self.instance, factors, found.volumes)
        routes = ShortestRoutes(network, threads or self._threads)
        return routes.with_ends(multiplied(self.instance.weights.base, factors))

    def after(self, event: Event) -> PairDistances:
        factors = factors_in(self.instance, event)
        key = factors.tobytes()
        if key not in self._distances:
            self._distances[key] = self.distances_at(factors, self.at(factors))
        return self._distances[key]

    def stayed(self, found: RoutedFlows) -> float:
        return found.stayed + self._always_at_home

    def highest_total(self) -> float:
        """That with every trip at home, as the assignment counts it."""
        has_route = np.isfinite(self.before)
        return math.fsum(self.instance.demands()[has_route] * self.limits[has_route])

    def warn_of_doubts(self, found: RoutedFlows) -> None:
        if found.relative_gap > WIDEST_GAP:
            warn(
                f"an assignment stalled short of a relative gap of {WIDEST_GAP:g}, so its harm may "
                "be off; `verify` says by how much, for one that a result holds"
            )
        if found.total > _MOST_TIMES_TODAY * self.today.total > 0:
            warn(
                "the trips that lose their last route count for so much that the queues are lost "
                "in the rounding of the total, and a best answer may be missed; give a lower "
                "threshold, such as a stretch of 1000"
            )


@attrs.frozen
class _Preparation:
    rule: str
    threads: int
    watch: Watcher = attrs.field(eq=False)

    def __call__(self, instance: Instance) -> Equilibria:
        return Equilibria(instance, self.rule, self.threads, self.watch)


def equilibria_of(
    solver: Solver, session: Session | None = None, *, is_hazard: bool = False
) -> Equilibria:
    """Those that all the solver's searches share. The session is told how today's comes on."""
    rule = staying_rule(solver.instance, is_hazard=is_hazard)
    watch = _unwatched if session is None else telling(session, "today's trips")
    return solver.prepared(_Preparation(rule, solver.settings.thread_count(), watch))
