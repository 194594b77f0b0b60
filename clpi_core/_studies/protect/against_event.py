"""The closed elements to keep open, for the least harm in a given event."""

from __future__ import annotations

import collections
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.claims import falls_short
from clpi_core._checking.defence_claims import reached_by
from clpi_core._checking.distances import pair_distances, pair_routes
from clpi_core._model.event import Event, own_elements
from clpi_core._model.purse import Purse
from clpi_core._problem.problem import with_instance
from clpi_core._results.defence import Relief
from clpi_core._results.harm import added_lengths
from clpi_core._results.result import Result
from clpi_core._solver.solver import Solver
from clpi_core._studies.assess.study import assess
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import Interrupted

# The pairs whose routes are tried at each greedy step, and the greedy steps' share of a time limit.
_MOST_TRIED, _GREEDY_SHARE, _LOSSES_SHARE = 20, 0.3, 0.1


class _Event:
    def __init__(self, solver: Solver, closed: Ints, purse: Purse, of: str) -> None:
        self.solver, self.closed, self.purse, self.of = solver, closed, purse, of
        self.instance, self.before = solver.instance, solver.distances_before()
        self.best: Ints = np.empty(0, np.int64)
        self.was = self.harm = self.harm_with(self.best)

    def _distances(self, plan: Ints) -> Floats:
        weights = Event(np.setdiff1d(self.closed, plan)).weights(self.instance)
        return pair_distances(self.instance, weights, self.solver.settings.thread_count())

    def harm_with(self, plan: Ints) -> float:
        return reached_by(self.instance, self.of, self.before, self._distances(plan))

    def offer(self, plan: Ints) -> None:
        if self.purse.left(plan) >= 0 and (harm := self.harm_with(plan)) < self.harm:
            self.best, self.harm = plan, harm

    def _harms(self, plan: Ints) -> tuple[Floats, Floats]:
        """Each pair's harm, and the distance below which that falls."""
        goal, after, demand = self.instance.goal, self._distances(plan), self.instance.demands()
        if self.of == "share":
            caps = goal.required(self.before)
            return demand * (falls_short(self.before, caps) & ~falls_short(after, caps)), caps
        caps = goal.thresholds(self.before)
        return demand * added_lengths(caps, self.before, after), np.minimum(caps, after)

    def add_greedily(self, time_left: Callable[[], float]) -> None:
        """Open the route of a much harmed pair that takes away most harm for its cost."""
        instance, own = self.instance, self.instance.own_element_count
        while time_left() > 0:
            shut, harms = np.setdiff1d(self.closed, self.best), self._harms(self.best)[0]
            pairs = np.argsort(-harms, kind="stable")[: min(_MOST_TRIED, np.count_nonzero(harms))]
            options: dict[tuple[int, ...], float] = {}
            for toll in (0.1, 3.0):
                weights = instance.weights.base.copy()
                tolls = (
                    self.purse.costs[shut]
                    / (self.purse.limit or 1.0)
                    * toll
                    * self.before[pairs].max(initial=0)
                )
                weights.reshape(-1, own)[:, shut] += np.nan_to_num(tolls, nan=np.inf)
                for route in pair_routes(instance, weights, pairs.tolist()):
                    ends = np.append(instance.graph.tails[route], instance.graph.heads[route])
                    more = np.intersect1d(
                        (ends if instance.elements.are_nodes else np.array(route, int)) % own, shut
                    )
                    plan = np.append(self.best, more)
                    if (
                        len(more)
                        and tuple(plan) not in options
                        and self.purse.left(plan) >= 0
                        and time_left() > 0
                    ):
                        options[tuple(plan)] = (self.harm - self.harm_with(plan)) / (
                            self.purse.spent(more) + 1e-300
                        )
            if max(options.values(), default=0.0) <= 0:
                return
            self.offer(np.array(max(options, key=options.__getitem__)))

    def search(self, time_left: Callable[[], float]) -> float:
        """Returns the least harm that any plan leaves."""
        from clpi_core._studies.protect.reopening import Reopening, Trip  # It needs scipy.

        adapted, demand = self.solver.network(), self.instance.demands()
        network, (harms, caps) = adapted.network, self._harms(self.closed[:0])
        trips: dict[Any, float] = collections.defaultdict(float)
        for pair in np.flatnonzero(harms > 0).tolist():
            trips[int(network.sources[pair]), int(network.targets[pair]), caps[pair]] += demand[
                pair
            ]
        position = np.full(self.instance.own_element_count, -1)
        position[self.closed] = np.arange(len(self.closed))
        closures = np.append(np.resize(position, len(self.instance.elements)), -1)[network.elements]
        program = Reopening(network, adapted.lengths, closures, self.purse.only(self.closed))
        gap = self.solver.settings.gap / 2 * min(self.harm / (self.was or 1.0), 1.0)
        plan, saved = program.solve(
            [Trip._make([*key, d]) for key, d in trips.items()], self.of == "share", gap, time_left
        )
        self.offer(self.closed[plan])
        return self.was - saved / demand.sum()

    def losses(self) -> list[float]:
        """Drops the elements without which the plan loses nothing."""
        for element in sorted(self.best.tolist(), key=lambda each: -self.purse.costs[each]):
            if self.harm_with(fewer := self.best[self.best != element]) <= self.harm:
                self.best = fewer
        self.best = np.sort(self.best)
        return [self.harm_with(self.best[self.best != each]) - self.harm for each in self.best]


def plan_against_event(
    solver: Solver, closed: Ints, purse: Purse, terms: dict[str, Any], of: str
) -> Result:
    with solver.session() as session:
        clock, limit, bound = session.clock, solver.settings.time_limit, -math.inf
        event = _Event(solver, closed, purse, of)
        with clock.until_interrupted():
            clock.reserve = (1 - _GREEDY_SHARE) * (limit or 0.0)
            event.add_greedily(clock.time_left)
            clock.reserve = _LOSSES_SHARE * (limit or 0.0)
            bound = event.search(clock.time_left)
        losses, instance, name = event.losses(), solver.instance, own_elements(solver.instance).name
        left = [name(each) for each in np.setdiff1d(closed, event.best).tolist()]
        result = assess(
            with_instance(solver.problem, instance), close=left, threads=solver.settings.threads
        )
        finding = Relief(
            of=of,
            elements=[name(each) for each in event.best.tolist()],
            costs=purse.listed(event.best),
            losses=losses,
            closed=[name(each) for each in closed.tolist()],
            reached_before=event.was,
            reached_after=event.harm,
            lower_bound=float(min(max(bound, event.harm_with(closed)), event.harm)),
            **terms,
        )
        stats = clock.stats(clock.seconds(), 1, 0, [])
        result = attrs.evolve(result, stats=stats, extras=result.extras | finding.as_extras())
    if clock.interrupted:
        raise Interrupted(result)
    return result
