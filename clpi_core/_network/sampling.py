"""Functions with no closed form: a table to search on, and the way back to true budgets."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from clpi_core._model.binding import BoundWeights
from clpi_core._support.arrays import Floats, Ints, starts_of
from clpi_core._support.errors import InputError

_LADDER = 4.0
_MOST_RUNGS = 64
_FINEST = 1e-5  # Share of the needed gain times share of the budget that one cell may span.
_MOST_SAMPLES = 600_000
_ROUNDING = 1e-12


def true_gain(weights: BoundWeights, elements: Ints, budget: Floats) -> Floats:
    return weights.weight(elements, budget) - weights.base[elements]


def require_rising(weights: BoundWeights, elements: Ints, budget: Floats, gain: Floats) -> None:
    """Fail on a fall between neighbours, in samples sorted by element and budget."""
    weight = weights.base[elements] + gain
    falls = (elements[1:] == elements[:-1]) & (weight[1:] < weight[:-1] * (1 - _ROUNDING))
    if falls.any():
        at = int(np.argmax(falls))
        raise InputError(
            f"{weights.elements.describe(int(elements[at]))}: the weight function decreases, from "
            f"{weight[at]:g} at budget {budget[at]:g} to {weight[at + 1]:g} at {budget[at + 1]:g}"
        )


class _Samples:
    """Samples of several elements' gains, in one set of arrays."""

    def __init__(self, weights: BoundWeights, elements: Ints, need: float) -> None:
        self._weights, self._elements, self.need = weights, elements, need
        self.owner = np.arange(len(elements))
        self.budget, self.gain = np.zeros(len(elements)), np.zeros(len(elements))

    def add(self, owner: Ints, budget: Floats, at: Ints | int = 0) -> Floats:
        gain = true_gain(self._weights, self._elements[owner], budget)
        self.owner = np.insert(self.owner, at, owner)
        self.budget = np.insert(self.budget, at, budget)
        self.gain = np.insert(self.gain, at, gain)
        return gain

    def sort(self) -> None:
        order = np.lexsort((self.budget, self.owner))
        self.owner, self.budget, self.gain = self.owner[order], self.budget[order], self.gain[order]
        require_rising(self._weights, self._elements[self.owner], self.budget, self.gain)

    def climb(self, budget: Floats, factor: float, limit: Floats, goes_on: Callable) -> None:
        owner = np.arange(len(budget))
        for _ in range(_MOST_RUNGS):
            further = goes_on(self.add(owner, budget), budget < limit[owner])
            owner = owner[further]
            budget = np.minimum(budget[further] * factor, limit[owner])
            if not len(owner):
                break

    def refine(self, tolerance: float) -> bool:
        """Halve every cell that is still coarse, and say whether there was one."""
        low, high = self.budget[:-1], self.budget[1:]
        rise = np.diff(np.minimum(self.gain, self.need)) / self.need
        is_coarse = (self.owner[1:] == self.owner[:-1]) & (rise * (high - low) > tolerance * high)
        cells = np.flatnonzero(is_coarse)
        if len(cells):
            self.add(self.owner[cells], (low[cells] + high[cells]) / 2, cells + 1)
        return len(cells) > 0


def tabulate(weights: BoundWeights, elements: Ints, need: float) -> tuple[Ints, Floats]:
    """Knots for each element up to the gain that is needed, dense where the gain rises."""
    limit = weights.limit[elements]
    scout = _Samples(weights, elements, need)
    scout.climb(
        np.minimum(limit, 1.0), _LADDER, limit, lambda gain, has_room: has_room & (gain < need)
    )
    scout.sort()
    # The table hangs from the budget that is just enough, so it is the same in any units.
    last = np.searchsorted(scout.owner, np.arange(len(elements)), "right") - 1
    top = true_budget(weights, elements, np.minimum(scout.gain[last], need), scout.budget[last])
    samples = _Samples(weights, elements, need)
    samples.climb(top, 1 / _LADDER, limit, lambda gain, _: gain > need * _FINEST)
    samples.sort()
    # A table takes about 2 / sqrt(tolerance) samples.
    tolerance = min(max(_FINEST, (2 * len(elements) / _MOST_SAMPLES) ** 2), 0.01)
    for _ in range(_MOST_RUNGS):
        if not samples.refine(tolerance):
            break
    require_rising(weights, elements[samples.owner], samples.budget, samples.gain)
    knots = np.column_stack([samples.budget, np.clip(samples.gain, 0, 2 * need)])
    starts = starts_of(np.bincount(samples.owner, minlength=len(elements)))
    for table in np.split(knots, starts[1:-1]):
        np.maximum.accumulate(table[:, 1], out=table[:, 1])  # Irons out rounding.
    return starts, knots


def true_budget(weights: BoundWeights, elements: Ints, gain: Floats, enough: Floats) -> Floats:
    """The least budget at which each true function has this gain, given one that is enough."""
    low, high = np.zeros(len(elements), np.int64), enough.view(np.int64).copy()
    # Floats are ordered as their bits are, so 64 halvings are exact at any scale.
    while (high - low > 1).any():
        middle = np.maximum(low + (high - low) // 2, 1)
        reaches = true_gain(weights, elements, middle.view(float)) >= gain
        low, high = np.where(reaches, low, middle), np.where(reaches, middle, high)
    return high.view(float)
