"""The best plan against an attacker, by branching on known attacks (Scaparra and Church, 2008).

A plan that does better than an attack must harden something that it spends on. Any known attack
will do to branch on, so the attacker is asked only about plans that stop all of them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from clpi_core.kernels import Ints
from clpi_core.oracles import (
    SLACK,
    Assumption,
    Evaluation,
    PlanContext,
    PlanMethod,
    PlanProposal,
    PlanRequest,
)
from clpi_plugins._support.clock import keeping_back

# Of a time limit: the most for one attack, what is kept for longer attacks on the best plan, and
# the least that is worth such an attack.
_ATTACK_SHARE = 0.1
_THOROUGH_SHARE = 0.25
_LEAST_SHARE = 0.02
# The nodes of one search for a plan that stops the known attacks, when it is only for a bound.
_BOUNDING_NODES = 3000
_BOUNDING_LEVELS = 12

_Plan = frozenset[int]
_NO_PLAN: _Plan = frozenset()


class AttackTree(PlanMethod):
    """Against any attacker: a tree that branches on what each known attack spends on."""

    name = "attack-tree"
    guarantee = "Optimal if the attacks are, unless the search is cut short."

    assumes = (Assumption.MONOTONE, Assumption.ATTACKER)
    certifies = True

    def choose(self, request: PlanRequest) -> PlanProposal:
        context = self.context
        limit = context.time_limit
        tree = _Tree(request, context)
        tree.search(keeping_back(context.time_left, _THOROUGH_SHARE * limit))
        while context.time_left() > _LEAST_SHARE * limit and tree.attack_again():
            tree.search(context.time_left)
        tree.drop_idle_projects()
        return PlanProposal(tree.best_of_well_attacked(), bound=min(tree.bound(), request.achieved))


def _rivals(assets: Ints) -> dict[int, list[int]]:
    """For each project that shares its asset, all the projects on that."""
    on_asset: dict[int, list[int]] = {}
    for project in np.flatnonzero(np.bincount(assets)[assets] > 1).tolist():
        on_asset.setdefault(int(assets[project]), []).append(project)
    return {project: others for others in on_asset.values() for project in others}


class _GaveUpError(Exception):
    pass


class _Tree:
    def __init__(self, request: PlanRequest, context: PlanContext) -> None:
        self._request = request
        self._context = context
        self._projects = request.projects
        self._costs = request.projects.costs.tolist()
        self._rivals = _rivals(request.projects.assets)
        self._time_left = context.time_left
        self._tried: dict[_Plan, Evaluation] = {}
        #: The most seconds that an attack on each plan was given.
        self._seconds: dict[_Plan, float] = {}
        self._is_proven = False
        #: Finite only in a search for a bound, which attacks no plan.
        self._nodes_left = math.inf
        self.best = _NO_PLAN

    def _attack(self, plan: _Plan, *, thorough: bool = False) -> None:
        if plan in self._tried and not thorough:
            return
        left = max(self._time_left(), 0.0)
        seconds = left / 2 if thorough else min(_ATTACK_SHARE * self._context.time_limit, left)
        self._tried[plan] = self._request.evaluate(plan, seconds=seconds, thorough=thorough)
        self._seconds[plan] = max(seconds, self._seconds.get(plan, 0.0))
        self.best = min(self._tried, key=self._rank)
        self._request.offer(PlanProposal(self.best))

    def _rank(self, plan: _Plan) -> tuple[float, float]:
        return self._value(plan), self._projects.spent(plan)

    def best_of_well_attacked(self) -> _Plan:
        """A plan that is tried as the time runs out may seem best just for its poor attack."""
        usual = _ATTACK_SHARE * self._context.time_limit
        plans = [
            plan
            for plan, evaluation in self._tried.items()
            if plan and (not evaluation.is_open or self._seconds[plan] >= usual)
        ]
        if not self.best or not plans:
            return self.best
        return min([*plans, _NO_PLAN], key=self._rank)

    def _value(self, plan: _Plan) -> float:
        """That of the worst known attack on a plan that was tried."""
        others = (attack.against(plan) for attack in self._request.attacks)
        return max([self._tried[plan].value, *others])

    def attack_again(self) -> bool:
        """Attack at length the best plan or else none, if that is unproven. Says whether it was."""
        for plan in (self.best, _NO_PLAN):
            if self._tried[plan].is_open:
                self._attack(plan, thorough=True)
                return True
        return False

    def _branches(self, plan: _Plan, barred: _Plan, level: float) -> list[list[int]]:
        """For each known attack that reaches the level, the projects that might yet stop it."""
        left = self._projects.left(plan)
        decided = plan | barred
        if self._rivals:
            decided = decided.union(*(self._rivals.get(project, ()) for project in plan))
        return [
            [each for each in attack.projects if each not in decided and self._costs[each] <= left]
            for attack in self._request.attacks
            if attack.against(plan) >= level
        ]

    def _escapes(self, plan: _Plan, barred: _Plan, level: Callable[[], float]) -> Iterator[_Plan]:
        """Plans that no known attack holds at the level. Each must be attacked before the next."""
        is_for_bound = self._nodes_left < math.inf
        while True:
            self._nodes_left -= 1
            if self._nodes_left < 0 or (not is_for_bound and self._time_left() <= 0):
                raise _GaveUpError
            choices = self._branches(plan, barred, level())
            if choices or (plan in self._tried and not is_for_bound):
                break
            yield plan
        choices.sort(key=len)
        if not choices or self._least_cost(choices) > self._projects.left(plan):
            return
        branches = sorted(choices[0], key=lambda project: -sum(project in c for c in choices))
        for at, project in enumerate(branches):
            yield from self._escapes(plan | {project}, barred.union(branches[:at]), level)

    def _least_cost(self, choices: list[list[int]]) -> float:
        """The least that it costs to stop these attacks. Those that share nothing each need one."""
        taken: set[int] = set()
        cost = 0.0
        for projects in choices:
            if taken.isdisjoint(projects):
                taken.update(projects)
                cost += min((self._costs[project] for project in projects), default=math.inf)
        return cost

    def _level_to_beat(self) -> float:
        value = self._value(self.best)
        return value - SLACK * abs(value) if math.isfinite(value) else value

    def search(self, time_left: Callable[[], float]) -> None:
        self._time_left = time_left
        self._is_proven = False
        self._attack(self.best)
        try:
            for plan in self._escapes(_NO_PLAN, _NO_PLAN, self._level_to_beat):
                if self._value(self.best) == -math.inf:
                    break
                self._attack(plan)
            self._is_proven = True
        except _GaveUpError:
            pass
        self._time_left = self._context.time_left

    def drop_idle_projects(self) -> None:
        """Try the best plan without each project. Of plans that do as well, the cheaper is best."""
        for project in sorted(self.best, key=lambda each: -self._costs[each]):
            if self._time_left() > 0:
                self._attack(self.best - {project})

    def bound(self) -> float:
        """No plan has a lower value."""
        best = self._value(self.best)
        if self._is_proven:
            return best
        bound = self._request.floor
        values = [attack.value for attack in self._request.attacks if bound < attack.value <= best]
        if not values:
            return bound
        shares = np.linspace(0, 1, _BOUNDING_LEVELS)
        for level in np.unique(np.quantile(values, shares, method="lower")).tolist():
            if self._may_beat(level):
                break
            bound = level
        return bound

    def _may_beat(self, level: float) -> bool:
        """False if a short search shows that the known attacks hold every plan at this level."""
        self._nodes_left = _BOUNDING_NODES
        try:
            return next(self._escapes(_NO_PLAN, _NO_PLAN, lambda: level), None) is not None
        except _GaveUpError:
            return True
