"""Functions with no closed form: a table to search on, and the way back to true budgets."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from clpi_core._model.binding import MOST_SAMPLED_BUDGET, BoundWeights
from clpi_core._support.arrays import Flags, Floats, Ints, starts_of
from clpi_core._support.errors import InputError

_GROWTH = 4.0
_MOST_STEPS = 64
_FINEST = 1e-5  # Share of the needed gain times share of the budget that one cell may span.
_MOST_SAMPLES = 600_000
_ROUNDING = 1e-12
_SPREAD = 10.0  # Needs within this factor of one another share one precision.


class Needs(NamedTuple):
    """The least and the most that a pair lacks."""

    least: float
    most: float

    @property
    def fine(self) -> float:
        """The gain against which the tables' precision is set, where gains are small."""
        return min(_SPREAD * self.least, self.most)


def true_gain(weights: BoundWeights, elements: Ints, budget: Floats) -> Floats:
    """The gains by the user's own functions; NaN where one cannot be worked out."""
    return weights.weight_or_nan(elements, budget) - weights.base[elements]


def require_rising(weights: BoundWeights, elements: Ints, budget: Floats, gain: Floats) -> None:
    """Raise an error if a function decreases, in samples sorted by element and budget."""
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

    def __init__(self, weights: BoundWeights, elements: Ints, needs: Needs) -> None:
        self._weights = weights
        self._elements = elements
        self.needs = needs
        self.owner = np.arange(len(elements))
        self.budget = np.zeros(len(elements))
        self.gain = np.zeros(len(elements))

    def add(self, owner: Ints, budget: Floats, at: Ints | int = 0) -> Floats:
        gain = true_gain(self._weights, self._elements[owner], budget)
        known = ~np.isnan(gain)
        if not isinstance(at, int):
            at = at[known]
        self.owner = np.insert(self.owner, at, owner[known])
        self.budget = np.insert(self.budget, at, budget[known])
        self.gain = np.insert(self.gain, at, gain[known])
        return gain

    def sort(self) -> None:
        order = np.lexsort((self.budget, self.owner))
        self.owner = self.owner[order]
        self.budget = self.budget[order]
        self.gain = self.gain[order]
        require_rising(self._weights, self._elements[self.owner], self.budget, self.gain)

    def add_series(self, budget: Floats, factor: float, limit: Floats, goes_on: Callable) -> None:
        """Sample each element at budgets that change by `factor`, for as long as it `goes_on`."""
        owner = np.arange(len(budget))
        for _ in range(_MOST_STEPS):
            further = goes_on(self.add(owner, budget), budget < limit[owner])
            owner = owner[further]
            budget = np.minimum(budget[further] * factor, limit[owner])
            if not len(owner):
                break

    def refine(self, tolerance: float) -> bool:
        """Halve every cell that is still coarse, and say whether there was one."""
        low, high = self.budget[:-1], self.budget[1:]
        gain = np.minimum(self.gain, self.needs.most)
        rise = np.diff(gain) / np.clip(gain[1:] * _SPREAD, self.needs.fine, self.needs.most)
        is_coarse = (self.owner[1:] == self.owner[:-1]) & (rise * (high - low) > tolerance * high)
        cells = np.flatnonzero(is_coarse)
        if len(cells):
            self.add(self.owner[cells], (low[cells] + high[cells]) / 2, cells + 1)
        return len(cells) > 0


def _last_budgets(weights: BoundWeights, elements: Ints, needs: Needs) -> tuple[Floats, Floats]:
    """Where each table ends, and where its function fails short of the need (or infinity)."""
    limit = weights.limit[elements]
    coarse = _Samples(weights, elements, needs)
    coarse.add_series(
        np.minimum(limit, 1.0),
        _GROWTH,
        limit,
        lambda gain, has_room: has_room & (gain < needs.most),
    )
    coarse.sort()
    last = np.searchsorted(coarse.owner, np.arange(len(elements)), "right") - 1
    budget = coarse.budget[last]
    gain = coarse.gain[last]
    failure = np.full(len(elements), np.inf)
    cut = np.flatnonzero((gain < needs.most) & (budget < np.minimum(limit, MOST_SAMPLED_BUDGET)))
    if len(cut):
        beyond = np.minimum(np.maximum(budget[cut] * _GROWTH, 1.0), limit[cut])
        failure[cut] = _least_budget(
            lambda at: np.isnan(true_gain(weights, elements[cut], at)), budget[cut], beyond
        )
        budget[cut] = np.nextafter(failure[cut], 0)
        gain[cut] = true_gain(weights, elements[cut], budget[cut])
    # The table is laid out from the budget that is just enough, so it is the same in any units.
    top = true_budget(weights, elements, np.minimum(gain, needs.most), budget)
    return top, np.where(gain < needs.most, failure, np.inf)


def tabulate(weights: BoundWeights, elements: Ints, needs: Needs) -> tuple[Ints, Floats, Floats]:
    """Knots for each element, dense where its gain rises, and where its function fails."""
    top, failures = _last_budgets(weights, elements, needs)
    samples = _Samples(weights, elements, needs)
    samples.add_series(
        top, 1 / _GROWTH, weights.limit[elements], lambda gain, _: ~(gain <= needs.fine * _FINEST)
    )
    samples.sort()
    # A table takes about 2 / sqrt(tolerance) samples.
    tolerance = min(max(_FINEST, (2 * len(elements) / _MOST_SAMPLES) ** 2), 0.01)
    for _ in range(_MOST_STEPS):
        if not samples.refine(tolerance):
            break
    require_rising(weights, elements[samples.owner], samples.budget, samples.gain)
    knots = np.column_stack([samples.budget, np.clip(samples.gain, 0, 2 * needs.most)])
    starts = starts_of(np.bincount(samples.owner, minlength=len(elements)))
    for table in np.split(knots, starts[1:-1]):
        np.maximum.accumulate(table[:, 1], out=table[:, 1])  # Irons out rounding.
    return starts, knots, failures


def _least_budget(holds: Callable[[Floats], Flags], low: Floats, high: Floats) -> Floats:
    """Each element's least budget above `low` at which a test holds, as it does at `high`."""
    below, above = low.view(np.int64).copy(), high.view(np.int64).copy()
    # Floats are ordered as their bits are, so 64 halvings are exact at any scale.
    while (above - below > 1).any():
        middle = np.maximum(below + (above - below) // 2, 1)
        passes = holds(middle.view(float))
        below, above = np.where(passes, below, middle), np.where(passes, middle, above)
    return above.view(float)


def true_budget(weights: BoundWeights, elements: Ints, gain: Floats, enough: Floats) -> Floats:
    """The least budget at which each true function has this gain, given one that is enough."""
    return _least_budget(
        lambda budget: true_gain(weights, elements, budget) >= gain, np.zeros(len(gain)), enough
    )
