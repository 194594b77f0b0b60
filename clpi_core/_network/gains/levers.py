"""Levers, as oracles get them."""

from __future__ import annotations

from typing import Any

import numpy as np

from clpi_core._support.arrays import Floats, Ints, frozen, frozen_floats, frozen_ints
from clpi_core._support.jit import deferred_kernel

# A price of 0 counts as this share of a fair one, so that nothing is divided by it.
_LEAST_PRICE = 1e-13


@deferred_kernel
def _cover(
    starts: Ints, levers: Ints, strengths: Floats, order: Ints, needed: Floats, budget: Floats
) -> None:
    for element in order:
        lacking = needed[element]
        best = starts[element]
        for entry in range(starts[element], starts[element + 1]):
            lacking -= strengths[entry] * budget[levers[entry]]
            if strengths[entry] > strengths[best]:
                best = entry
        if lacking > 0:
            budget[levers[best]] = (budget[levers[best]] + lacking / strengths[best]) * (1 + 4e-16)


class Levers:
    """Things that take the budget. An element feels each one's budget times a strength.

    Attributes
    ----------
    strengths
        A `scipy.sparse.csr_array` with a row per element and a column per lever. No row is empty.
    strongest
        Each element's largest strength.
    """

    def __init__(self, strengths: Any) -> None:
        self.strengths = strengths
        self._starts = frozen_ints(strengths.indptr)
        self._levers = frozen_ints(strengths.indices)
        self.strongest = frozen(self._largest(strengths.data))

    def __len__(self) -> int:
        return int(self.strengths.shape[1])

    def _largest(self, entries: Floats) -> Floats:
        return np.maximum.reduceat(entries, self._starts[:-1]) if len(entries) else entries

    def felt(self, budget: Floats) -> Floats:
        """The budget that each element feels."""
        return np.asarray(self.strengths @ budget)

    def covering(self, needed: Floats, budget: Floats) -> Floats:
        """`budget`, with the strongest levers raised until each element feels what is needed."""
        lacking = (needed - self.felt(budget)) / self.strongest
        budget = np.array(budget)
        short = np.flatnonzero(lacking > 0)
        order = short[np.argsort(-lacking[short], kind="stable")]
        strengths = self.strengths.data
        _cover(
            self._starts,
            self._levers,
            frozen_floats(strengths),
            order,
            frozen_floats(needed),
            budget,
        )
        return budget

    def fair(self, prices: Floats) -> Floats:
        """Prices of felt budget, lowered until no lever's unit of budget is worth more than 1."""
        prices = np.clip(prices * self.strongest, _LEAST_PRICE, 1e100) / self.strongest
        worth = self.strengths.T @ prices
        # Each term of a sum can round up by a part in 1e16.
        worth *= 1 + 4e-16 * np.bincount(self._levers, minlength=len(self))
        return prices / np.maximum(self._largest(worth[self._levers]), 1.0)
