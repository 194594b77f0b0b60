"""What the attacks found so far say about every plan.

An attack that spends x on an element is matched, once that is hardened by a factor F, by spending
F x. So a plan z of zeros and ones leaves an attack of at most sum of x (1 + (F - 1) z), whatever
the weight functions. That is linear in z, and the least of it over the attacks bounds every plan.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from clpi_core._model.projects import Projects
from clpi_core._questions.protect.maximise import Choice, Effort, PlanProgram
from clpi_core._support.arrays import SLACK, Floats, Ints

_SCALE = 1000.0
# A plan that does this many times better than the best one, against every known attack, is tried
# without asking how much better. That keeps the program's numbers near 1, whatever the factor.
_ESCAPE, _FINITE_ESCAPE = 2.0, 100.0


class Attacks:
    """Each is held as it would be on the plain network. `takers` are all that any of them uses."""

    def __init__(self, projects: Projects, factor: float) -> None:
        self._projects, self.factor = projects, factor
        self.takers: Ints = np.empty(0, np.int64)
        self._column_of: dict[int, int] = {}
        self._rows: list[tuple[Ints, Floats]] = []
        self._matrix: Any = None
        self._costs = np.empty(0)
        #: What the caller gave with each attack.
        self.tags: list[int] = []

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, takers: Ints, spent: Floats, tag: int = 0) -> None:
        columns = [self._column_of.setdefault(t, len(self._column_of)) for t in takers.tolist()]
        self.takers, self._matrix = np.array(list(self._column_of), np.int64), None
        self._rows.append((np.array(columns, np.int64), spent))
        self._costs = np.append(self._costs, spent.sum())
        self.tags.append(tag)

    def _spending(self) -> Floats:
        if self._matrix is None:
            self._matrix = np.zeros((len(self._rows), len(self.takers)))
            for row, (columns, spent) in enumerate(self._rows):
                self._matrix[row, columns] = spent
        return self._matrix

    def _surcharges(self, ceiling: float) -> tuple[Floats, Floats]:
        """Each attack's cost, and what hardening each taker adds to it, up to the ceiling."""
        spending, costs = self._spending(), np.minimum(self._costs, ceiling)
        with np.errstate(invalid="ignore", over="ignore"):
            added = np.where(spending > 0, spending * (self.factor - 1), 0.0)
        return costs, np.minimum(added, (ceiling - costs)[:, None])

    def cheapest(self, plan: Ints, tag: int | None = None) -> tuple[float, Ints, Floats, int]:
        """The known attack that does best against a plan: its cost, takers, spending and tag."""
        planned = [self._column_of[t] for t in plan.tolist() if t in self._column_of]
        exposed = self._spending()[:, planned].sum(axis=1)
        with np.errstate(invalid="ignore", over="ignore"):
            totals = self._costs + np.where(exposed > 0, exposed * (self.factor - 1), 0.0)
        totals = totals if tag is None else np.where(np.equal(self.tags, tag), totals, math.inf)
        columns, spent = self._rows[row := int(totals.argmin())]
        takers = self.takers[columns]
        spent = spent * np.where(np.isin(takers, plan), self.factor, 1.0)
        return float(totals[row]), takers, spent, self.tags[row]

    def least(self, factors: Floats) -> float:
        """The cost of the best known attack when the first of `takers` have these factors."""
        resistance = np.ones(len(self.takers))
        resistance[: len(factors)] = factors
        return float((self._spending() @ resistance).min(initial=math.inf))

    def best_swap(self, plan: Ints, best: float) -> tuple[Ints, float]:
        """Of the plans that differ by one taker, that which the known attacks leave most hope."""
        costs, added = self._surcharges(best * _ESCAPE)
        inside, prices = np.isin(self.takers, plan), self._projects.costs[self.takers]
        totals, hopes = costs + added[:, inside].sum(axis=1), []
        for column in np.flatnonzero(inside):
            without = totals - added[:, column]
            near = without <= (without.min() + added[without.argmin()].max())
            left = self._projects.left(self.takers[inside]) + prices[column]
            hopes.append(
                np.where(
                    inside | (prices > left), 0.0, (without[near, None] + added[near]).min(axis=0)
                )
            )
        leaves, enters = np.unravel_index(np.argmax(hopes), np.shape(hopes))
        swapped = np.append(np.delete(self.takers[inside], leaves), self.takers[enters])
        return np.sort(swapped), float(np.max(hopes))

    def bound_by_one(self) -> float:
        """No plan does better, even against one attack that it may know beforehand."""
        if self.factor == math.inf:
            return math.inf
        dearest = np.array([self._projects.only(self.takers).most(row) for row in self._spending()])
        with np.errstate(over="ignore"):
            return float((self._costs + dearest * (self.factor - 1)).min()) * (1 + SLACK)

    def best_plan(
        self, best: float, upper: float, effort: Effort | None, time_left: Callable[[], float]
    ) -> Choice | None:
        """The plan that does best against the known attacks; with no `effort`, a fractional one.

        `best` is what some plan achieves, and `upper` a bound on all that is known already.
        """
        from scipy import sparse

        ceiling = best * (_ESCAPE if self.factor == math.inf else _FINITE_ESCAPE)
        ceiling = upper if effort and upper < best * _FINITE_ESCAPE else ceiling
        (costs, added), unit = self._surcharges(ceiling), best / _SCALE
        # What HiGHS would drop is taken for granted, which keeps the bound true.
        is_tiny = added < 1e-8 * unit
        costs, added = costs + (added * is_tiny).sum(axis=1), added * ~is_tiny
        matrix = sparse.csr_array(np.column_stack([-added / unit, np.ones(len(costs))]))
        is_last = np.arange(len(self.takers) + 1) == len(self.takers)
        uppers = np.where(is_last, ceiling / unit, 1.0)
        program = PlanProgram(
            is_last * 1.0, matrix, costs / unit, uppers, self._projects.only(self.takers)
        )
        choice = program.maximise(effort, time_left) if effort else _relaxed(program, time_left)
        if choice is None:
            return None
        bound = choice.bound * unit
        return choice._replace(bound=bound if bound < ceiling else math.inf)


def _relaxed(plans: PlanProgram, time_left: Callable[[], float]) -> Choice | None:
    """The duals mix the attacks, and the best plan against that mixture is the bound."""
    program = plans.built()
    if not program.solve(time_left):
        return None
    mixture, bound = program.duals[1:], math.inf
    if mixture.sum() > 0:
        added = plans.projects.most(-(plans.matrix.T @ mixture)[:-1])
        bound = float(mixture @ plans.limits + added) / mixture.sum() * (1 + SLACK)
    return Choice(np.clip(program.values[:-1], 0, 1), bound, True)
