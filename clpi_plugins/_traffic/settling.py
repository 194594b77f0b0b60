"""Going through a list of plans: each is ruled out by a limit, or else assigned."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Equilibrium, PlanProposal, TrafficPlanRequest
from clpi_plugins._traffic.open_plans import OpenPlans
from clpi_plugins._traffic.plan_lists import Plans, owners_of, sums
from clpi_plugins._traffic.solves import NOISE, Solves, share_forgiven
from clpi_plugins._traffic.tangents import EventTangents, Tangent

_BATCH = 4
# A list is put in order by so many tangents, and is then gone through in parts with so many more.
_FIRST_TANGENTS = 100
_MOST_TANGENTS = 5000
_PART = 4096
# Where tangents rule out no plans, they are left out for up to so many batches.
_LONGEST_PAUSE = 32


class _Job(NamedTuple):
    plan: frozenset[int]
    #: For each event, a limit below the plan's total, and whether that is the total itself.
    lows: Floats
    is_exact: list[bool]
    wants_tangents: bool


class _Outcome(NamedTuple):
    lows: Floats
    is_exact: list[bool]
    tangents: dict[int, tuple[Tangent, Equilibrium]]
    flows: dict[int, Equilibrium]


class Settler:
    """It keeps the best plan, and all that it has learnt of the others."""

    def __init__(self, request: TrafficPlanRequest, solves: Solves, gap: float) -> None:
        self._request = request
        self._solves = solves
        self._forgiven = share_forgiven(gap)
        projects = request.projects
        self.events = [EventTangents(request, solves, at) for at in range(len(request.weights))]
        owners = owners_of(projects)
        spared = np.bincount(owners, request.savings, len(projects))
        #: At the least, what each project adds to a plan's value beside its travel.
        self.net_prices = request.prices - spared
        self.damage = request.value_beside_travel(())
        is_useful = np.any([spared > 0, *(event.is_relevant for event in self.events)], axis=0)
        self.useful = np.flatnonzero(is_useful & (projects.costs <= projects.left()))
        # Plans that agree on the projects of an event have one sum of these, and one total in it.
        labels = np.random.default_rng(0).integers(1, 1 << 62, len(projects))
        self._labels = [labels * event.is_relevant for event in self.events]
        self._is_shared = [not event.is_relevant[self.useful].all() for event in self.events]
        self._totals: list[dict[int, float]] = [{} for _ in self.events]
        self._starts = [request.today for _ in self.events]
        self._settled: set[frozenset[int]] = set()
        self._pause = self._paused = 0
        self._noise = NOISE * request.today.total * float(request.weights.sum())
        self.best: frozenset[int] = frozenset()
        self.value = self._unplanned = request.evaluate(()).value
        #: No plan of the list in hand has a lower value, but for those that are settled.
        self.lowest = 0.0

    @property
    def value_to_beat(self) -> float:
        return self.value - self._noise - self._forgiven * (self._unplanned - self.value)

    def consider(self, plan: Collection[int]) -> None:
        value = self._request.evaluate(plan).value
        if value < self.value - self._noise:
            self.best = frozenset(plan)
            self.value = value
            self._request.offer(PlanProposal(self.best))

    def settle(self, plans: Plans, *, until_better: bool = False) -> None:
        """Those with the lowest limits come first, since they are likely to be best."""
        first_value = self.value
        beside = self.damage + sums(plans, self.net_prices)
        least = [event.least for event in self.events]
        listed = OpenPlans(plans, beside, self._request.weights, least)
        self._update(listed, _FIRST_TANGENTS)
        parts = listed.in_parts(_PART)
        later = [*(part.lowest() for part in parts[1:]), np.inf]
        for part, lowest_later in zip(parts, later, strict=False):
            self._update(part, _MOST_TANGENTS)
            self._settle_part(part, lowest_later, first_value if until_better else -np.inf)
            if until_better and self.value < first_value:
                return

    def _update(self, listed: OpenPlans, most: int) -> None:
        """By the latest tangents, which are of plans like these, and by the totals known."""
        self._solves.require_time()
        for event, totals in enumerate(self._totals):
            listed.take_tangents(event, self.events[event].found[-most:], self.value_to_beat)
            listed.drop_beaten(self.value_to_beat)
            listed.take_totals(event, self._labels[event], totals)

    def _settle_part(self, listed: OpenPlans, lowest_later: float, good_enough: float) -> None:
        while listed.drop_beaten(self.value_to_beat) and self.value >= good_enough:
            self.lowest = min(listed.lowest(), lowest_later)
            jobs = self._jobs(listed.take_lowest(_BATCH))
            outcomes = self._solves.each(self._work, jobs)
            size = listed.size
            for job, outcome in zip(jobs, outcomes, strict=True):
                self._learn(job, outcome, listed)
            if jobs and jobs[0].wants_tangents:
                ruled_out = size - listed.drop_beaten(self.value_to_beat)
                spared = ruled_out + sum(not each.flows for each in outcomes)
                self._pause = 0 if spared >= _BATCH else min(2 * self._pause + 1, _LONGEST_PAUSE)
                self._paused = self._pause
            elif jobs:
                self._paused -= 1

    def _label(self, event: int, plan: frozenset[int]) -> int:
        return int(self._labels[event][sorted(plan)].sum())

    def _jobs(self, taken: list[tuple[frozenset[int], Floats]]) -> list[_Job]:
        jobs = []
        for plan, lows in taken:
            if plan not in self._settled:
                is_exact = [self._label(at, plan) in own for at, own in enumerate(self._totals)]
                jobs.append(_Job(plan, lows, is_exact, self._paused == 0))
        return jobs

    def _value_at(self, plan: frozenset[int], totals: Floats) -> float:
        return self._request.value_beside_travel(plan) + float(
            (self._request.weights * totals).sum()
        )

    def _work(self, job: _Job) -> _Outcome:
        """It assigns the events by turns, and stops once their brackets rule the plan out."""
        request = self._request
        outcome = _Outcome(job.lows.copy(), list(job.is_exact), {}, {})
        lows = outcome.lows
        needed = self.value_to_beat - request.value_beside_travel(job.plan)
        open_events = [event for event, is_exact in enumerate(job.is_exact) if not is_exact]
        if job.wants_tangents:
            shares = np.bincount(list(job.plan), minlength=len(request.projects)).astype(float)
            for event in open_events:
                tangent, _ = outcome.tangents[event] = self.events[event].at(shares)
                lows[event] = max(lows[event], tangent.total - (tangent.savings * shares).sum())
        steps = {}
        for event in open_events:
            curves = request.assignment.curves(request.factors_with(job.plan, event))
            steps[event] = self._solves.steps(curves, self._starts[event])
        # An event that other plans share is assigned in full, and so is done once for them all.
        widths = dict.fromkeys(open_events, np.inf)
        begun = None
        while widths and (begun is not None or (request.weights * lows).sum() < needed):
            event = max(widths, key=lambda each: (self._is_shared[each], widths[each]))
            found = next(steps[event], None)
            begun = event if self._is_shared[event] and found is not None else None
            if found is None:
                lows[event] = outcome.flows[event].total
                outcome.is_exact[event] = True
                del widths[event]
            else:
                outcome.flows[event] = found
                lows[event] = max(lows[event], found.low)
                if begun is None:
                    widths[event] = request.weights[event] * (found.total - found.low)
        return outcome

    def _learn(self, job: _Job, outcome: _Outcome, listed: OpenPlans) -> None:
        for event, (tangent, optimum) in outcome.tangents.items():
            self.events[event].keep(tangent, optimum)
            listed.take_tangents(event, [tangent], self.value_to_beat)
        for event, found in outcome.flows.items():
            if outcome.is_exact[event]:
                self._starts[event] = found
                total = {self._label(event, job.plan): found.total}
                self._totals[event] |= total
                if self._is_shared[event]:
                    listed.take_totals(event, self._labels[event], total)
        if self._value_at(job.plan, outcome.lows) < self.value_to_beat:
            self.consider(job.plan)
        self._settled.add(job.plan)
