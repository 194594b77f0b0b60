"""The best attack within a budget and the lowest level that it cannot pass, as trials find them.

A level is a threshold or a stretch. Every attack here is measured on the user's own graph, and
every upper bound rests on evidence that a result can carry.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from clpi_core._checking.certificate import Certificate
from clpi_core._checking.claims import falls_short
from clpi_core._checking.distances import cut_pairs, longest_distances
from clpi_core._checking.grain import grain_of
from clpi_core._checking.length import goals_past
from clpi_core._measures.harm.rows import attack_answer
from clpi_core._model.event import NO_EVENT, Event
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._records.answer import Answer, with_record
from clpi_core._records.bounds import Bounds
from clpi_core._records.reach import Reach
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import SLACK, Floats, Ints
from clpi_core._support.errors import InputError
from clpi_core._support.roots import first_above
from clpi_core.weights._families import is_exact

# Where a certificate is tried, above its own level, as shares of that level's rise above today's.
_RISES = np.array([0.0, *4.0 ** np.arange(-2, 12)])
# Sums of a few such lengths are still finite.
HIGHEST_LEVEL = 1e305


def _roundest(value: float, leeway: float) -> float:
    """The number with the fewest digits near a value, since answers are often round."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(number for number in rounded if abs(number - value) <= leeway)


class ReachRecord:
    def __init__(self, solver: Solver, budget: float) -> None:
        self._solver = solver
        self._instance = instance = solver.instance
        self._before = before = solver.distances_before()
        self._attack = NO_EVENT
        self.budget = budget
        self.of = instance.goal.kind
        self.grain = grain_of(instance)
        self.today = self.reached = self.level_of(before)
        if self.today < math.inf:
            self.reached = min(self._satisfied(self.today, before), self.today)
        self._takers = Takers(instance)
        self.is_unlimited = False
        # A bound takes many calls of a function that has no closed form.
        self._are_exact = all(map(is_exact, instance.weights.functions))
        self.upper = self.level_of(longest_distances(instance, budget))
        self._evidence: dict[str, Any] = {"out_of_reach": True}
        self._lower_bounds: list[tuple[Floats, Bounds, Certificate]] = []
        if self.upper < math.inf:
            # The checker allows a budget its rounding, which must not show in a round bound.
            self.upper = max(_roundest(self.upper, self.upper * SLACK / 2), self.today)

    def level_of(self, distances: Floats) -> float:
        return self._instance.goal.level_of(distances, self._before)

    def best_budget(self) -> Floats:
        """The best attack, as a budget for all that can take any."""
        budget = np.zeros(len(self._takers))
        budget[self._attack.takers] = self._attack.spent
        return budget

    def at(self, level: float) -> Instance:
        return self._instance.with_goal(**{self.of: level})

    def past(self, level: float) -> Floats:
        return goals_past(self._instance, self._before, self.of, level, self.grain)

    def _fitted(self, takers: Ints, spent: Floats, *, may_grow: bool) -> Event:
        """An attack that is scaled to the budget, if it costs more or may grow."""
        total = math.fsum(spent)
        if not (total > self.budget * (1 + 1e-13) or (may_grow and total > 0)):
            return Event.attack(takers, spent)
        scaled = np.minimum(spent * (self.budget / total), self._takers.limit[takers])
        weights = self._instance.weights.weight_or_nan(*self._takers.felt(takers, scaled))
        if not np.isnan(weights).any():
            return Event.attack(takers, scaled)
        return Event.attack(takers, spent) if total < self.budget else NO_EVENT

    def offer(self, takers: Ints, spent: Floats, level: float, *, may_grow: bool) -> None:
        """Keep an allocation for this level, fitted to the budget, if it goes furthest."""
        attack = self._fitted(takers, spent, may_grow=may_grow)
        after = self._before
        if len(attack.takers):
            after = self._solver.routes.distances(attack.weights(self._instance))
        reached = self.level_of(after)
        if reached > HIGHEST_LEVEL / 2:
            is_cut = cut_pairs(self._instance, attack.takers, attack.spent)
            if not is_cut[self._instance.goal.counts(self._before)].all():
                raise InputError(
                    f"a budget of {self.budget:g} reaches a {self.of} near the largest "
                    "number that can be held; give a smaller budget, or a max_budget"
                )
            self._attack = attack
            self.reached = max(level, self.reached)
            self.is_unlimited = True
        elif reached > self.reached * (1 + SLACK):
            self._attack = attack
            self.reached = self._satisfied(reached, after)

    def _satisfied(self, level: float, distances: Floats) -> float:
        """A round number near the level, if the checker would pass it."""
        for near in (_roundest(level, level * SLACK * 0.9), level):
            if not falls_short(distances, self.at(near).goal.required(self._before)).any():
                return near
        return level * (1 - 1e-12)

    def take_bounds(self, bounds: Bounds, level: float, goals: Floats) -> None:
        """`bounds` hold for `goals`, which any allocation that passes `level` must reach."""
        if bounds.evidence is None:
            return
        certificate = Certificate(self._instance, bounds.evidence)
        self._lower_bounds.append((goals, bounds, certificate))
        if bounds.searched > self.budget * (1 + SLACK) and level < self.upper:
            self.upper = level
            self._evidence = bounds.evidence | {"search_bound": bounds.searched}
        if not bounds.evidence["paths"]:
            return
        # Multipliers hold at every level, though they prove most near their own.
        level = max(self.level_of(goals), self.reached)
        top = min(self.upper * (1 + SLACK) + self.grain, HIGHEST_LEVEL)
        rises = (level - self.today) * (_RISES if self._are_exact else _RISES[:5:2])
        upper = first_above(
            lambda level: certificate.bound(self.at(level).goal.required(self._before)),
            self.budget * (1 + SLACK / 100),
            sorted({self.reached, *np.minimum(level + rises, top).tolist()}),
            SLACK / 10,
            most_calls=12 if self._are_exact else 4,
        )
        if self.grain and upper < math.inf:
            upper = max(self.level_below(upper), self.reached)
            is_proven = certificate.bound(self.past(upper)) > self.budget
            if not is_proven:
                return
        if upper <= self.upper and upper < math.inf:
            self.upper = upper
            self._evidence = bounds.evidence

    def level_below(self, level: float) -> float:
        """The highest level under this one that an allocation can have, given the grain."""
        goals = self.at(level).goal.required(self._before)
        below = (np.ceil(goals / self.grain * (1 - 1e-12)) - 1) * self.grain
        goal = self._instance.goal
        counts = goal.counts(self._before)
        levels = (below + goal.epsilon)[counts] / goal.rates(self._before)[counts]
        return float(f"{levels.max():.13g}")

    def answer(self, solves: int) -> Answer:
        instance = self.at(self.reached)
        goals = instance.goal.required(self._before)
        bounds = Bounds()
        # The last few certificates were made nearest to the level reached.
        for their_goals, found, certificate in self._lower_bounds[-4:]:
            searched = found.searched if (their_goals <= goals).all() else 0.0
            here = Bounds(found.evidence, certificate.bound(goals), searched)
            bounds = max(here, bounds, key=lambda each: each.certificate()[1])
        answer = attack_answer(self._solver.with_instance(instance), self._attack, bounds)
        is_bounded = self.upper < math.inf and not self.is_unlimited
        reach = Reach(
            budget=self.budget,
            of=self.of,
            reached=self.reached,
            upper_bound=max(self.upper, self.reached) if is_bounded else None,
            unlimited=self.is_unlimited,
            solves=solves,
            certificate=self._evidence if is_bounded else {},
        )
        return with_record(answer, reach)
