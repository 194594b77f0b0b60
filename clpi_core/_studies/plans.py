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

from clpi_core._studies.maximise import Choice, Effort, Program, maximise
from clpi_core._support.arrays import Floats, Ints

_SCALE = 1000.0
# With an infinite factor, a plan that escapes every known attack is worth so many times the best.
_ESCAPE = 2.0


class Attacks:
    """Each is held as it would be on the plain network. `takers` are all that any of them uses."""

    def __init__(self, count: int, factor: float) -> None:
        self._count, self.factor = count, factor
        self.takers: Ints = np.empty(0, np.int64)
        self._column_of: dict[int, int] = {}
        self._rows: list[tuple[Ints, Floats]] = []
        self._matrix: Any = None
        #: What the caller gave with each attack.
        self.tags: list[int] = []

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, takers: Ints, spent: Floats, tag: int = 0) -> None:
        columns = [self._column_of.setdefault(t, len(self._column_of)) for t in takers.tolist()]
        self.takers, self._matrix = np.array(list(self._column_of), np.int64), None
        self._rows.append((np.array(columns, np.int64), spent))
        self.tags.append(tag)

    def _spending(self) -> Floats:
        if self._matrix is None:
            self._matrix = np.zeros((len(self._rows), len(self.takers)))
            for row, (columns, spent) in enumerate(self._rows):
                self._matrix[row, columns] = spent
        return self._matrix

    def _surcharges(self, ceiling: float) -> tuple[Floats, Floats]:
        """Each attack's cost, and what hardening each taker adds to it, up to the ceiling."""
        spending = self._spending()
        costs = spending.sum(axis=1)
        with np.errstate(invalid="ignore"):
            added = np.where(spending > 0, spending * (self.factor - 1), 0.0)
        return costs, np.minimum(added, np.maximum(ceiling - costs, 0.0)[:, None])

    def cheapest(self, plan: Ints) -> tuple[float, Ints, Floats, int]:
        """The known attack that does best against a plan: its cost, takers, spending and tag."""
        costs, added = self._surcharges(math.inf)
        totals = costs + added[:, np.isin(self.takers, plan)].sum(axis=1)
        columns, spent = self._rows[row := int(totals.argmin())]
        takers = self.takers[columns]
        spent = np.where(np.isin(takers, plan), spent * self.factor, spent)
        return float(totals[row]), takers, spent, self.tags[row]

    def least(self, factors: Floats) -> float:
        """The cost of the best known attack when the first of `takers` have these factors."""
        resistance = np.ones(len(self.takers))
        resistance[: len(factors)] = factors
        return float((self._spending() @ resistance).min(initial=math.inf))

    def best_swap(self, plan: Ints, best: float) -> tuple[Ints, float]:
        """Of the plans that differ by one taker, that which the known attacks leave most hope."""
        costs, added = self._surcharges(best * _ESCAPE)
        inside = np.isin(self.takers, plan)
        totals, hopes = costs + added[:, inside].sum(axis=1), []
        for column in np.flatnonzero(inside):
            without = totals - added[:, column]
            near = without <= (without.min() + added[without.argmin()].max())
            hopes.append(np.where(inside, 0.0, (without[near, None] + added[near]).min(axis=0)))
        leaves, enters = np.unravel_index(np.argmax(hopes), np.shape(hopes))
        swapped = np.append(np.delete(self.takers[inside], leaves), self.takers[enters])
        return np.sort(swapped), float(np.max(hopes))

    def best_plan(
        self, best: float, upper: float, effort: Effort | None, time_left: Callable[[], float]
    ) -> Choice | None:
        """The plan that does best against the known attacks; with no `effort`, a fractional one.

        `best` is what some plan achieves, and `upper` a bound on all that is known already.
        """
        from scipy import sparse

        ceiling = upper if effort else math.inf
        ceiling = _ESCAPE * best if ceiling == self.factor == math.inf else ceiling
        (costs, added), unit = self._surcharges(ceiling), best / _SCALE
        # What HiGHS would drop is taken for granted, which keeps the bound true.
        is_tiny = added < 1e-8 * unit
        costs, added = costs + (added * is_tiny).sum(axis=1), added * ~is_tiny
        matrix = sparse.csr_array(np.column_stack([-added / unit, np.ones(len(costs))]))
        is_last = np.arange(len(self.takers) + 1) == len(self.takers)
        uppers = np.where(is_last, ceiling / unit, 1.0)
        program = Program(
            is_last * 1.0, matrix, costs / unit, uppers, len(self.takers), self._count
        )
        if (choice := maximise(program, effort, time_left)) is None:
            return None
        return choice._replace(
            bound=choice.bound * unit if choice.bound * unit < ceiling else math.inf
        )
