"""Splitting the plans by their projects, until a branch is ruled out or few enough to list."""

from __future__ import annotations

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import PlanProposal, TrafficPlanRequest
from clpi_plugins._traffic.plan_lists import (
    MOST_LISTED,
    all_plans,
    most_plans,
    plans_near,
    still_possible,
)
from clpi_plugins._traffic.settling import Settler
from clpi_plugins._traffic.solves import Solves

# How many steps of the Frank-Wolfe method bound all the plans, and then each branch.
_FIRST_STEPS = 12
_STEPS = 3
# With no time limit, so many plans are always gone through: all those of a dozen projects.
_ALWAYS_FINISHED = 4096


class _Branch(NamedTuple):
    """The plans with all of `built`, and any of `free`. None has a value below `bound`."""

    bound: float
    order: int
    built: frozenset[int]
    free: Ints
    #: How much of each project is built where the last tangents were taken.
    shares: Floats


class PlanTree:
    def __init__(self, request: TrafficPlanRequest, solves: Solves, gap: float) -> None:
        self._request = request
        self._solves = solves
        self._projects = request.projects
        self._settler = Settler(request, solves, gap)
        self._orders = itertools.count()
        # At first the money is spread over all the projects.
        cost = float(self._projects.costs[self._settler.useful].sum())
        shares = np.full(len(self._projects), min(self._projects.limit / (cost or 1.0), 1.0))
        self._branches = [
            _Branch(0.0, next(self._orders), frozenset(), self._settler.useful, shares)
        ]
        self._is_listing = False

    def proposal(self) -> PlanProposal:
        """It holds whenever the time ends."""
        bounds = [branch.bound for branch in self._branches]
        if self._is_listing:
            bounds[0] = max(bounds[0], self._settler.lowest)
        return PlanProposal(self._settler.best, bound=min([self._settler.value_to_beat, *bounds]))

    def search(self, *, needs_proof: bool) -> None:
        settler = self._settler
        settler.consider(self._request.ranked_list())
        size = most_plans(self._projects, (), settler.useful)
        self._solves.must_finish = size <= _ALWAYS_FINISHED
        if size > 1:
            # The first round is short, for a plan early.
            for steps in (1, _FIRST_STEPS):
                self._branches[0], _ = self._bounded(self._branches[0], steps)
                settler.consider(self._rounded(self._branches[0]))
            self._add_tangents(np.ones(len(self._projects)))
        if size > MOST_LISTED or not needs_proof:
            self._descend()
        while self._branches and needs_proof:
            self._request.offer(self.proposal())
            parts = self._parts_of(self._branches[0])
            heapq.heappop(self._branches)
            for part in parts:
                heapq.heappush(self._branches, part)

    def _descend(self) -> None:
        """Change one project at a time, for as long as that helps."""
        settler = self._settler
        plan = None
        while plan != settler.best:
            plan = settler.best
            settler.settle(plans_near(self._projects, plan, settler.useful), until_better=True)

    def _parts_of(self, branch: _Branch) -> list[_Branch]:
        settler = self._settler
        if branch.bound >= settler.value_to_beat:
            return []
        if most_plans(self._projects, branch.built, branch.free) <= MOST_LISTED:
            settler.lowest = branch.bound
            self._is_listing = True
            settler.settle(all_plans(self._projects, branch.built, branch.free))
            self._is_listing = False
            return []
        branch, slopes = self._bounded(branch, _STEPS)
        project = int(branch.free[np.abs(slopes[branch.free]).argmax()])
        parts = []
        for built in (branch.built | {project}, branch.built):
            free = still_possible(self._projects, built, branch.free[branch.free != project])
            parts.append(branch._replace(order=next(self._orders), built=built, free=free))
        return parts

    def _add_tangents(self, shares: Floats) -> tuple[float, Floats]:
        """Returns a limit below every plan's value: a constant, and what each project adds."""
        settler = self._settler
        constant = settler.damage
        slopes = settler.net_prices.copy()
        found = self._solves.each(lambda event: event.at(shares), settler.events)
        for event, weight, own in zip(settler.events, self._request.weights, found, strict=True):
            event.keep(*own)
            constant += weight * own[0].total
            slopes -= weight * own[0].savings
        return constant, slopes

    def _cheapest_shares(self, branch: _Branch, slopes: Floats) -> Floats:
        """Where the slopes have their least sum, if a part of a project could be built."""
        shares = np.zeros(len(slopes))
        shares[list(branch.built)] = 1.0
        costs = self._projects.costs
        left = self._projects.left(branch.built)
        helping = branch.free[slopes[branch.free] < 0]
        with np.errstate(divide="ignore"):
            helping = helping[np.argsort(slopes[helping] / costs[helping], kind="stable")]
        for project in helping.tolist():
            shares[project] = 1.0 if costs[project] <= left else left / costs[project]
            left = max(left - costs[project], 0.0)
        return shares

    def _bounded(self, branch: _Branch, steps: int) -> tuple[_Branch, Floats]:
        """With the best bound that some tangents give, and the mean of their slopes."""
        shares = np.zeros(len(branch.shares))
        shares[branch.free] = branch.shares[branch.free]
        shares[list(branch.built)] = 1.0
        bound = branch.bound
        mean_constant, mean_slopes = 0.0, np.zeros(len(shares))
        for step in range(steps):
            constant, slopes = self._add_tangents(shares)
            weight = 2 / (step + 2)
            mean_constant += weight * (constant - mean_constant)
            mean_slopes += weight * (slopes - mean_slopes)
            for own_constant, own in ((mean_constant, mean_slopes), (constant, slopes)):
                cheapest = self._cheapest_shares(branch, own)
                bound = max(bound, own_constant + float((own * cheapest).sum()))
            shares += 2 / (step + 3) * (cheapest - shares)
        return branch._replace(bound=bound, shares=shares), mean_slopes

    def _rounded(self, branch: _Branch) -> set[int]:
        plan: set[int] = set()
        for project in np.argsort(-branch.shares, kind="stable").tolist():
            # One that has a price must pay for it, which a small share does not show.
            least = 0.5 if self._request.prices[project] else 0.0
            if branch.shares[project] > least and self._projects.allows(plan | {project}):
                plan.add(project)
        return plan
