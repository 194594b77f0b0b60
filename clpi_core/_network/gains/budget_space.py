"""What a solve's budget is a vector over: the elements themselves, or levers that act on them."""

from __future__ import annotations

import numpy as np

from clpi_core._network.gains.gains import Gains
from clpi_core._network.gains.levers import Levers
from clpi_core._support.arrays import Floats, frozen


class BudgetSpace:
    """Budgets in which each element has an entry of its own, and feels just that."""

    levers: Levers | None = None

    def __init__(self, gains: Gains) -> None:
        self._limit = gains.limit

    def __len__(self) -> int:
        return len(self._limit)

    def usable(self, budget: Floats) -> Floats:
        """The budget without any part that can buy no gain."""
        return frozen(np.minimum(budget, self._limit))

    def felt(self, budget: Floats) -> Floats:
        return budget

    def covering(self, needed: Floats, budget: Floats) -> Floats:
        """A budget under which the elements feel what is needed. It may build on `budget`."""
        return needed


class LeverSpace(BudgetSpace):
    """Budgets with an entry for each lever."""

    levers: Levers

    def __init__(self, gains: Gains, levers: Levers) -> None:
        super().__init__(gains)
        self.levers = levers

    def __len__(self) -> int:
        return len(self.levers)

    def usable(self, budget: Floats) -> Floats:
        return frozen(np.array(budget))

    def felt(self, budget: Floats) -> Floats:
        return frozen(np.minimum(self.levers.felt(budget), self._limit))

    def covering(self, needed: Floats, budget: Floats) -> Floats:
        return frozen(self.levers.covering(needed, budget))
