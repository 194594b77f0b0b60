"""Good plans of named projects, by changing one project at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import EventsRequest, PlanProposal

Plan = frozenset[int]
# A change that gains less than this share of a plan's value is rounding.
_ROUNDING = 1e-12
# So many projects that the limit keeps out are tried in place of others.
_MOST_EXCHANGES = 8
# A project is drawn with this many times its share as its chance, so that a plan has some to spare.
_DRAWING = 2.0


class Polisher:
    """Keeps the best plan, and offers each new one to the request."""

    def __init__(self, request: EventsRequest, seed: int, time_left: Callable[[], float]) -> None:
        self._random = np.random.default_rng(seed)
        self._request = request
        self._projects = request.projects
        self._time_left = time_left
        self._polished: set[Plan] = set()
        self.best: Plan = frozenset()
        self.value = self.unplanned = request.evaluate(self.best).value
        #: No plan has a lower value.
        self.bound = request.floor
        #: In about microseconds, but counted from sizes, so that runs repeat.
        self.work = 0.0
        network = request.network
        trees = sum(len(np.unique(network.targets[event.pairs])) for event in request.events)
        self._work_of_a_plan = 200 + trees * network.node_count / 15

    def raise_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self._request.offer(self.proposal)

    @property
    def proposal(self) -> PlanProposal:
        return PlanProposal(self.best, bound=min(self.bound, self.value))

    def value_of(self, plan: Plan) -> float:
        self.work += self._work_of_a_plan
        value = self._request.evaluate(plan).value
        if value < self.value * (1 - _ROUNDING) and self._projects.allows(plan):
            self.best = plan
            self.value = value
            self._request.offer(self.proposal)
        return value

    def _changes(self, plan: Plan, among: Iterable[int] | None = None) -> Floats:
        changes = self._request.changes(plan, among)
        self.work += self._work_of_a_plan * (1 + len(changes) / 20)
        return changes

    def _changed(self, plan: Plan, project: int) -> Plan:
        if project in plan:
            return plan - {project}
        assets = self._projects.assets
        return frozenset(other for other in plan if assets[other] != assets[project]) | {project}

    def _further_costs(self, plan: Plan) -> Floats:
        """What the change of each project adds to the plan's cost."""
        costs, assets = self._projects.costs, self._projects.assets
        built = list(plan)
        further = costs - np.bincount(assets[built], costs[built], assets.max() + 1)[assets]
        further[built] = -costs[built]
        return further

    def _rates(self, changes: Floats, costs: Floats) -> Floats:
        """The changes per unit of cost or, with no limit on that, as they are."""
        if self._projects.limit == np.inf:
            return changes
        return changes / np.maximum(costs, 1e-12 * self._projects.limit + 1e-100)

    def descend(self, plan: Plan) -> Plan:
        """Make changes within the limit, the best for their cost first, while any gains."""
        value = self.value_of(plan)
        while self._time_left() > 0 and plan not in self._polished:
            self._polished.add(plan)
            changes = self._changes(plan)
            costs = self._further_costs(plan)
            gaining = np.flatnonzero(
                (changes < -_ROUNDING * value) & (costs <= self._projects.left(plan))
            )
            rates = self._rates(changes[gaining], costs[gaining])
            for project in gaining[np.argsort(rates, kind="stable")].tolist():
                changed = self._changed(plan, project)
                if self._projects.left(changed) < 0 or self._time_left() <= 0:
                    break
                new = self.value_of(changed)
                # A change that has lost much of its gain means that the others are out of date.
                if new - value > changes[project] / 2:
                    continue
                plan = changed
                value = new
        return plan

    def within_limit(self, plan: Plan, kept: int = -1) -> Plan:
        """Drop the projects that save least for their cost, until the plan can be paid for."""
        projects = self._projects
        while projects.left(plan) < 0:
            if self._time_left() <= 0:
                return self.best
            built = np.array(sorted(plan - {kept}))
            rates = self._rates(self._changes(plan, built), projects.costs[built])
            order = built[np.argsort(rates, kind="stable")]
            # While much is to go, several go at once.
            is_spare = np.cumsum(projects.costs[order]) < -projects.left(plan) / 4
            plan = plan.difference(order[: max(int(is_spare.sum()), 1)].tolist())
        return plan

    def start(self) -> None:
        """Begin from the ranked list, from nothing, and from everything.

        To pare down from everything keeps the projects that pay together.
        """
        projects = self._projects
        self.descend(frozenset(self._request.ranked_list()))
        self.descend(frozenset())
        usable = np.flatnonzero(projects.costs <= projects.left())
        by_cost = usable[np.argsort(projects.costs[usable], kind="stable")]
        dearest = dict(zip(projects.assets[by_cost].tolist(), by_cost.tolist(), strict=True))
        if self._time_left() > 0:
            self.descend(self.within_limit(frozenset(dearest.values())))
        self.exchange()

    def try_near(self, shares: Floats, most_work: float) -> None:
        """Round a plan that builds shares of projects, and draw more like it while work is left."""
        best = self.best
        nearest = self.rounded(shares)
        self.value_of(nearest)
        if self.best != best:
            self.descend(nearest)
        while self.work < most_work and self._time_left() > 0:
            plan = self.best if self._random.random() < 0.5 else frozenset()
            is_drawn = self._random.random(len(shares)) < _DRAWING * shares
            drawn = np.flatnonzero(is_drawn)
            for project in drawn[np.argsort(shares[drawn], kind="stable")].tolist():
                if project not in plan:
                    plan = self._changed(plan, project)
            self.descend(self.within_limit(plan))
        if self.best != best:
            self.exchange()

    def exchange(self) -> None:
        """Try the best plan with a few projects that its limit keeps out, while any helps."""
        projects = self._projects
        while self._time_left() > 0:
            plan = self.best
            changes = self._changes(plan)
            costs = self._further_costs(plan)
            is_kept_out = (costs > projects.left(plan)) & (projects.costs <= projects.left())
            wanted = np.flatnonzero(is_kept_out & (changes < -_ROUNDING * self.value))
            order = np.argsort(self._rates(changes[wanted], costs[wanted]), kind="stable")
            for project in wanted[order[:_MOST_EXCHANGES]].tolist():
                if self._time_left() > 0:
                    self.descend(self.within_limit(self._changed(plan, project), project))
            if self.best == plan:
                return

    def rounded(self, shares: Floats) -> Plan:
        """The projects whose assets are at least half built, most first, within the limit."""
        projects = self._projects
        on_asset = np.bincount(projects.assets, shares)[projects.assets]
        wanted = np.flatnonzero((on_asset >= 0.5) & (shares > 0))
        left = projects.left()
        plan = {}
        for project in wanted[np.lexsort((-shares[wanted], -on_asset[wanted]))].tolist():
            asset = projects.assets[project]
            if asset not in plan and projects.costs[project] <= left:
                plan[asset] = project
                left -= projects.costs[project]
        return frozenset(plan.values())
