"""The best attack within a budget and the lowest level that it cannot pass, as trials find them.

A level is a threshold or a stretch. Every attack here is measured by the checker, and every upper
bound rests on evidence that a result can carry.
"""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.certificate import Certificate
from clpi_core._checking.claims import falls_short
from clpi_core._checking.distances import cut_pairs
from clpi_core._checking.grain import grain_of
from clpi_core._checking.reach_claims import goals_past, longest_distances
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._results.reach import Reach
from clpi_core._results.result import Result
from clpi_core._solver.rows import Attack, Bounds, result_of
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
    def __init__(self, instance: Instance, before: Floats, budget: float, threads: int) -> None:
        self._instance, self._before, self._threads = instance, before, threads
        self.budget, self.of, self.grain = budget, instance.goal.kind, grain_of(instance)
        self._attack = Attack(np.empty(0, np.int64), np.empty(0), instance.weights.base, before)
        self.today = self.reached = self.level_of(before)
        if self.today < math.inf:
            self.reached = min(self._satisfied(self.today, before), self.today)
        self._takers, self.is_unlimited = Takers(instance), False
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
        budget[self._attack.elements] = self._attack.spent
        return budget

    def at(self, level: float) -> Instance:
        return self._instance.with_goal(**{self.of: level})

    def past(self, level: float) -> Floats:
        return goals_past(self._instance, self._before, self.of, level, self.grain)

    def offer(self, elements: Ints, spent: Floats, level: float, *, may_grow: bool) -> None:
        """Keep an allocation for this level, fitted to the budget, if it goes furthest."""
        total, weights = math.fsum(spent), self._instance.weights
        if total > self.budget * (1 + 1e-13) or (may_grow and total > 0):
            scaled = np.minimum(spent * (self.budget / total), self._takers.limit[elements])
            is_defined = not np.isnan(
                weights.weight_or_nan(*self._takers.felt(elements, scaled))
            ).any()
            spent = scaled if is_defined else spent * (total < self.budget)
        attack = Attack.measured(self._instance, elements, spent, self._before, self._threads)
        reached = self.level_of(attack.after)
        if reached > HIGHEST_LEVEL / 2:
            is_cut = cut_pairs(self._instance, attack.elements, attack.spent)
            if not is_cut[self._instance.goal.counts(self._before)].all():
                raise InputError(
                    f"a budget of {self.budget:g} reaches a {self.of} near the largest "
                    "number that can be held; give a smaller budget, or a max_budget"
                )
            self._attack, self.reached, self.is_unlimited = attack, max(level, self.reached), True
        elif reached > self.reached * (1 + SLACK):
            self._attack, self.reached = attack, self._satisfied(reached, attack.after)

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
            upper = upper if is_proven else math.inf
        if upper <= self.upper and upper < math.inf:
            self.upper, self._evidence = upper, bounds.evidence

    def level_below(self, level: float) -> float:
        """The highest level under this one that an allocation can have, given the grain."""
        goals = self.at(level).goal.required(self._before)
        below = (np.ceil(goals / self.grain * (1 - 1e-12)) - 1) * self.grain
        goal = self._instance.goal
        counts = goal.counts(self._before)
        levels = (below + goal.epsilon)[counts] / goal.rates(self._before)[counts]
        return float(f"{levels.max():.13g}")

    def result(self, asked_gap: float, solves: int) -> Result:
        instance = self.at(self.reached)
        goals, bounds = instance.goal.required(self._before), Bounds()
        # The last few certificates were made nearest to the level reached.
        for their_goals, found, certificate in self._lower_bounds[-4:]:
            searched = found.searched if (their_goals <= goals).all() else 0.0
            here = Bounds(found.evidence, certificate.bound(goals), searched)
            bounds = max(here, bounds, key=lambda each: each.certificate()[1])
        result = result_of(instance, self._before, self._attack, bounds, asked_gap)
        is_bounded = self.upper < math.inf and not self.is_unlimited
        finding = Reach(
            budget=self.budget,
            of=self.of,
            reached=self.reached,
            upper_bound=max(self.upper, self.reached) if is_bounded else None,
            unlimited=self.is_unlimited,
            solves=solves,
            certificate=self._evidence if is_bounded else {},
        )
        return attrs.evolve(result, extras=finding.as_extras())
