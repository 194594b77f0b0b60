"""The closed elements to keep open, for the least harm in a given event."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import Assumption, ClosureRequest, PlanMethod, PlanProposal, PlanRequest
from clpi_plugins._support.clock import share_of_time

# The pairs whose routes are tried at each greedy step.
_MOST_TRIED = 20
# The greedy steps' share of the time.
_GREEDY_SHARE = 1 / 3
# What it adds to a route to spend the whole limit on it, in trips' lengths. Each is tried.
_TOLLS = (0.1, 3.0)


class Reopening(PlanMethod):
    """Against closures: greedy routes, then an integer program with a flow for each pair."""

    name = "reopening"
    guarantee = "Optimal, to `gap`, unless the program is too large or is cut short."

    assumes = (Assumption.MONOTONE, Assumption.PLAIN_PROJECTS, Assumption.ONE_EVENT)
    certifies = True

    def choose(self, request: PlanRequest) -> PlanProposal:
        assert isinstance(request, ClosureRequest)
        self._request = request
        self._best: Ints = np.empty(0, np.int64)
        self._harm = request.evaluate(self._best).value
        self._add_greedily(share_of_time(self.context.time_left, _GREEDY_SHARE))
        bound = self._solve_programs()
        return PlanProposal(self._best, bound=min(bound, request.achieved))

    def _try(self, plan: Ints) -> None:
        if self._request.projects.left(plan) < 0:
            return
        harm = self._request.evaluate(plan).value
        if harm < self._harm:
            self._best = plan
            self._harm = harm
            self._request.offer(PlanProposal(plan))

    def _add_greedily(self, time_left: Callable[[], float]) -> None:
        """Open the route of a much harmed pair that takes away most harm for its cost."""
        request = self._request
        while time_left() > 0:
            best_rate = 0.0
            best_plan = None
            for more in self._route_openings():
                plan = np.append(self._best, more)
                if request.projects.left(plan) < 0 or time_left() <= 0:
                    continue
                saved = self._harm - request.evaluate(plan).value
                rate = saved / (request.projects.spent(more) + 1e-300)
                if rate > best_rate:
                    best_rate = rate
                    best_plan = plan
            if best_plan is None:
                return
            self._try(best_plan)

    def _route_openings(self) -> Iterator[Ints]:
        """The further projects that would give one of the most harmed pairs a good route."""
        request = self._request
        projects = request.projects
        harms = request.harms(request.distances(self._best))
        pairs = np.argsort(-harms, kind="stable")[: min(_MOST_TRIED, np.count_nonzero(harms))]
        left = projects.left(self._best)
        for toll in _TOLLS:
            rate = toll * request.today[pairs].max(initial=0) / (projects.limit or 1.0)
            tolls = np.minimum(projects.costs, left) * rate
            tolls[projects.costs > left] = np.inf
            tolls[self._best] = 0.0
            for needed in request.projects_on_routes(tolls, pairs):
                more = np.setdiff1d(needed, self._best)
                if len(more):
                    yield more

    def _caps(self, in_event: Floats) -> Floats:
        """The distance below which each pair's harm falls.

        No plan that beats the best one leaves a single pair more harm than that leaves in all.
        """
        request = self._request
        if request.of == "share":
            return request.thresholds
        with np.errstate(divide="ignore", over="ignore"):
            room = np.maximum(2 * self._harm / request.demand, request.best_case)
        return np.minimum(np.minimum(request.thresholds, in_event), request.best_case + room)

    def _solve_programs(self) -> float:
        """Returns the least harm that any plan leaves."""
        from clpi_plugins._plans.reopening_program import ReopeningProgram  # It needs scipy.

        request = self._request
        gap = self.context.gap
        program = ReopeningProgram(request)
        in_event = request.distances(())
        bound = 0.0
        scaled_at = math.inf
        # The program is exact to a share of its caps, so a far better plan calls for another.
        while bound < self._harm * (1 - gap) and self._harm < scaled_at / 2:
            scaled_at = self._harm
            caps = self._caps(in_event)
            harms = request.harms(np.minimum(in_event, caps))
            own_gap = gap / 2 * min(self._harm / harms.sum(), 1.0)
            harmed = np.flatnonzero(harms > 0)
            plan, saved = program.solve(harmed, caps, own_gap, self.context.time_left)
            self._try(plan)
            bound = max(bound, float(harms.sum()) - saved)
        return bound
