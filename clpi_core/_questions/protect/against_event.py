"""The closed elements to keep open, for the least harm in a given event."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.claims import falls_short
from clpi_core._checking.defence_claims import reached_by
from clpi_core._model.event import Event, own_elements
from clpi_core._model.projects import Projects
from clpi_core._network.distances import ShortestRoutes
from clpi_core._problem.problem import with_instance
from clpi_core._questions.assess import assess
from clpi_core._results.defence import Relief
from clpi_core._results.harm import added_lengths
from clpi_core._results.result import Result
from clpi_core._solver.run import Progress
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import Interrupted, warn
from clpi_core._support.text import rounded
from clpi_core._support.units import Units

# The pairs whose routes are tried at each greedy step, and the greedy steps' share of a time limit.
_MOST_TRIED, _GREEDY_SHARE, _LOSSES_SHARE = 20, 0.3, 0.1


class _Event:
    """Harm here is summed over demand, and is only what some plan might take away.

    A pair that no plan helps would hide the rest in its rounding, under a high threshold.
    """

    def __init__(
        self,
        solver: Solver,
        closed: Ints,
        projects: Projects,
        of: str,
        report: Callable[[float], None],
    ) -> None:
        self._report = report
        self._routes = ShortestRoutes(solver.instance, solver.settings.threads)
        self.solver, self.closed, self.projects, self.of = solver, closed, projects, of
        self.instance, self.before = solver.instance, solver.distances_before()
        goal, self.demand = self.instance.goal, self.instance.demands()
        self.limits = goal.required(self.before) if of == "share" else goal.thresholds(self.before)
        self.shortest = self.distances(closed[projects.costs[closed] <= projects.left()])
        self.best: Ints = np.empty(0, np.int64)
        self.in_event = self.distances(self.best)
        self.harm = float(self._harms(self.in_event).sum())
        report(self.measure(self.in_event))

    def distances(self, plan: Ints) -> Floats:
        weights = Event(closed=np.setdiff1d(self.closed, plan)).weights(self.instance)
        return self._routes.distances(weights)

    def _harms(self, after: Floats) -> Floats:
        if self.of == "share":
            is_lost = falls_short(self.shortest, self.limits) & ~falls_short(after, self.limits)
            return self.demand * is_lost
        return self.demand * added_lengths(self.limits, self.shortest, after)

    def harm_with(self, plan: Ints) -> float:
        return float(self._harms(self.distances(plan)).sum())

    def measure(self, after: Floats) -> float:
        """The share or the delay itself."""
        return reached_by(self.instance, self.of, self.before, after)

    def offer(self, plan: Ints) -> None:
        if self.projects.left(plan) >= 0 and (harm := self.harm_with(plan)) < self.harm:
            self.best, self.harm = plan, harm
            self._report(self.measure(self.shortest) + harm / self.demand.sum())

    def add_greedily(self, time_left: Callable[[], float]) -> None:
        """Open the route of a much harmed pair that takes away most harm for its cost."""
        instance, own = self.instance, self.instance.own_element_count
        while time_left() > 0:
            shut = np.setdiff1d(self.closed, self.best)
            harms = self._harms(self.distances(self.best))
            costs, left = self.projects.costs[shut], self.projects.left(self.best)
            pairs = np.argsort(-harms, kind="stable")[: min(_MOST_TRIED, np.count_nonzero(harms))]
            options: dict[tuple[int, ...], float] = {}
            for toll in (0.1, 3.0):
                weights = instance.weights.base.copy()
                rate = toll * self.before[pairs].max(initial=0) / (self.projects.limit or 1.0)
                tolls = np.where(costs <= left, np.minimum(costs, left) * rate, np.inf)
                weights.reshape(-1, own)[:, shut] += tolls
                for route in self._routes.routes(weights, pairs.tolist()):
                    ends = np.append(instance.graph.tails[route], instance.graph.heads[route])
                    more = np.intersect1d(
                        (ends if instance.elements.are_nodes else np.array(route, int)) % own, shut
                    )
                    plan = np.append(self.best, more)
                    if (
                        len(more)
                        and tuple(plan) not in options
                        and self.projects.left(plan) >= 0
                        and time_left() > 0
                    ):
                        options[tuple(plan)] = (self.harm - self.harm_with(plan)) / (
                            self.projects.spent(more) + 1e-300
                        )
            if max(options.values(), default=0.0) <= 0:
                return
            self.offer(np.array(max(options, key=options.__getitem__)))

    def warn_of_uncounted(self, after: Floats) -> None:
        """Of those who are past their threshold today, and whom the event harms with the plan."""
        is_harmed = ~falls_short(self.before, self.limits) & falls_short(self.before, after)
        if not (harmed := self.demand[is_harmed].sum()):
            return
        who = Units.of(self.instance.words).demand_in_words(rounded(harmed))
        lost = ""
        if cut_off := self.demand[is_harmed & np.isinf(after)].sum():
            lost = f", and leaves {rounded(cut_off)} of them with no route"
        warn(
            f"even with the plan, the event lengthens the trips of {who} already past the "
            f"threshold today{lost}; the {self.of} does not count that, so the plan takes no "
            "account of it; raise the threshold to count them"
        )

    def _caps(self) -> Floats:
        """The distance below which each pair's harm falls.

        No plan that beats the best one leaves a single pair more harm than that leaves in all.
        """
        if self.of == "share":
            return self.limits
        with np.errstate(divide="ignore", over="ignore"):
            room = np.maximum(2 * self.harm / self.demand, self.shortest)
        return np.minimum(np.minimum(self.limits, self.in_event), self.shortest + room)

    def search(self, time_left: Callable[[], float]) -> float:
        """Returns the least harm that any plan leaves."""
        from clpi_core._questions.protect.reopening import Reopening, Trip  # It needs scipy.

        adapted, gap = self.solver.network(), self.solver.settings.gap
        network, position = adapted.network, np.full(self.instance.own_element_count, -1)
        position[self.closed] = np.arange(len(self.closed))
        closures = np.append(np.resize(position, len(self.instance.elements)), -1)[network.elements]
        program = Reopening(network, adapted.lengths, closures, self.projects.only(self.closed))
        bound, scaled_at = 0.0, math.inf
        # The program is exact to a share of its caps, so a far better plan calls for another.
        while bound < self.harm * (1 - gap) and self.harm < scaled_at / 2:
            caps, scaled_at = self._caps(), self.harm
            harms = self._harms(np.minimum(self.in_event, caps))
            trips: dict[Any, float] = collections.defaultdict(float)
            for pair in np.flatnonzero(harms > 0).tolist():
                ends = int(network.sources[pair]), int(network.targets[pair])
                trips[*ends, caps[pair]] += self.demand[pair]
            plan, saved = program.solve(
                [Trip._make([*key, demand]) for key, demand in trips.items()],
                self.of == "share",
                gap / 2 * min(self.harm / harms.sum(), 1.0),
                time_left,
            )
            self.offer(self.closed[plan])
            bound = max(bound, float(harms.sum()) - saved)
        return bound

    def losses(self) -> list[float]:
        """Drops the elements without which the plan loses nothing."""
        for element in sorted(self.best.tolist(), key=lambda each: -self.projects.costs[each]):
            if self.harm_with(fewer := self.best[self.best != element]) <= self.harm:
                self.best = fewer
        self.best = np.sort(self.best)
        harms = [self.harm_with(self.best[self.best != each]) for each in self.best]
        return [float((harm - self.harm) / self.demand.sum()) for harm in harms]


def plan_against_event(
    solver: Solver,
    closed: Ints,
    projects: Projects,
    terms: dict[str, Any],
    of: str,
    tell: Callable[[Progress], None],
) -> Result:
    with solver.session() as session:
        clock, limit, bound = session.clock, solver.settings.time_limit, 0.0
        rounds = itertools.count()

        def report(reached: float) -> None:
            stage, seconds = f"plans: the best at {reached:.6g}", clock.seconds()
            figures: Any = {"rounds": next(rounds), "paths": 0, "budget": None, "lower_bound": 0.0}
            tell(Progress(stage=stage, seconds=seconds, **figures))

        event = _Event(solver, closed, projects, of, report)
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
        event.warn_of_uncounted(after := event.distances(event.best))
        reached = event.measure(after)
        least = event.measure(event.shortest) + bound / event.demand.sum()
        finding = Relief(
            of=of,
            elements=[name(each) for each in event.best.tolist()],
            costs=None if projects.is_count else projects.costs[event.best].tolist(),
            losses=losses,
            closed=[name(each) for each in closed.tolist()],
            reached_before=event.measure(event.in_event),
            reached_after=reached,
            lower_bound=float(least) if bound < event.harm and least < reached else reached,
            **terms,
        )
        stats = clock.stats(clock.seconds(), 1, 0, [])
        result = attrs.evolve(result, stats=stats, extras=result.extras | finding.as_extras())
    if clock.interrupted:
        raise Interrupted(result)
    return result
