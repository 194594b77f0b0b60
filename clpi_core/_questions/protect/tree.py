"""The best plan against an attacker, by branching on known attacks (Scaparra and Church, 2008).

A plan that does better than an attack must harden something that it spends on. Any known attack
will do to branch on, so the attacker is asked only about plans that stop all of them.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from clpi_core._model.projects import Projects
from clpi_core._results.result import Result
from clpi_core._support.arrays import SLACK, Floats, Ints

Plan = frozenset[int]
# The nodes of one search for a plan that stops the known attacks, when it is only for a bound.
_BOUNDING_NODES = 3000


class Outcome(NamedTuple):
    """The attack found against a plan. The defender wants its `value` low."""

    value: float
    #: No attack on the plan has a higher one.
    ceiling: float
    result: Result | None
    takers: Ints
    #: As it would be on the plain network.
    spent: Floats


class _Known(NamedTuple):
    value: float
    spent: dict[int, float]


class _GaveUpError(Exception):
    pass


class PlanTree:
    """`attack` is told whether to take long. With no `budget`, a value is minus a cost."""

    def __init__(
        self,
        attack: Callable[[Plan, bool], Outcome],
        projects: Projects,
        factor: float,
        budget: float | None,
        time_left: Callable[[], float],
    ) -> None:
        self._attack, self._projects, self._time_left = attack, projects, time_left
        self._factor, self._budget, self._costs = factor, budget, projects.costs.tolist()
        self.outcomes: dict[Plan, Outcome] = {}
        self._known: list[_Known] = []
        self.best: Plan = frozenset()
        self.is_proven, self._nodes_left = False, math.inf

    def outcome(self, plan: Plan, *, is_thorough: bool = False) -> Outcome:
        if is_thorough or plan not in self.outcomes:
            found = self._attack(plan, is_thorough)
            if (
                found.value >= self.outcomes.get(plan, found).value - SLACK * abs(found.value)
                or not is_thorough
            ):
                self.outcomes[plan] = found
            if found.result is not None:
                spent = dict(zip(found.takers.tolist(), found.spent.tolist(), strict=True))
                self._known.append(_Known(found.value, spent))
            self.best = min(
                self.outcomes, key=lambda each: (self.value(each), self._projects.spent(each))
            )
        return self.outcomes[plan]

    def _against(self, known: _Known, plan: Plan) -> float:
        """A known attack's value once it pays for what is hardened."""
        cost = sum(x * self._factor if taker in plan else x for taker, x in known.spent.items())
        if self._budget is None:
            return -cost
        return known.value if cost <= self._budget * (1 + SLACK) else -math.inf

    def value(self, plan: Plan) -> float:
        """Of the worst known attack on it."""
        own = self.outcomes[plan].value if plan in self.outcomes else -math.inf
        return max([own, *(self._against(known, plan) for known in self._known)])

    def _escapes(self, plan: Plan, barred: Plan, level: Callable[[], float]) -> Iterator[Plan]:
        """Plans that no known attack holds at the level. Each must be attacked before the next."""
        while True:
            self._nodes_left -= 1
            if self._nodes_left < 0 or (self._time_left() <= 0 and self._nodes_left == math.inf):
                raise _GaveUpError
            left, least, decided = self._projects.left(plan), level(), plan | barred
            choices = [
                [t for t in known.spent if t not in decided and self._costs[t] <= left]
                for known in self._known
                if self._against(known, plan) >= least
            ]
            if choices or (plan in self.outcomes and self._nodes_left == math.inf):
                break
            yield plan
        if not choices or self._least_cost(choices := sorted(choices, key=len)) > left:
            return
        branches = sorted(choices[0], key=lambda t: -sum(t in each for each in choices))
        for at, taker in enumerate(branches):
            yield from self._escapes(plan | {taker}, barred.union(branches[:at]), level)

    def _least_cost(self, choices: list[list[int]]) -> float:
        """Attacks that share no element each need one of their own."""
        taken, cost = set[int](), 0.0
        for each in choices:
            if taken.isdisjoint(each):
                taken.update(each)
                cost += min((self._costs[taker] for taker in each), default=math.inf)
        return cost

    def _level(self) -> float:
        value = self.value(self.best)
        return value - SLACK * abs(value) if math.isfinite(value) else value

    def search(self, tell: Callable[[], None]) -> None:
        self.is_proven = False
        self.outcome(self.best)
        try:
            for plan in self._escapes(frozenset(), frozenset(), self._level):
                if self.value(self.best) == -math.inf:
                    break
                self.outcome(plan)
                tell()
            self.is_proven = True
        except _GaveUpError:
            return

    def drop_idle(self) -> None:
        for taker in sorted(self.best, key=lambda each: -self._costs[each]):
            fewer = self.best - {taker}
            if self._time_left() > 0:
                self.outcome(fewer)

    def bound(self, floor: float) -> float:
        """No plan has a lower value. The floor is that of no attack at all."""
        if self.is_proven:
            return self.value(self.best)
        levels = [
            known.value for known in self._known if floor < known.value <= self.value(self.best)
        ]
        for level in np.unique(
            np.quantile(levels, np.linspace(0, 1, 12), method="lower") if levels else []
        ):
            self._nodes_left = _BOUNDING_NODES
            try:
                plans = self._escapes(frozenset(), frozenset(), functools.partial(float, level))
                if next(plans, None) is not None:
                    break
            except _GaveUpError:
                break
            floor = float(level)
        return floor
