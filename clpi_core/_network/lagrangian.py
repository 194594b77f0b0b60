"""The lower bound that multipliers prove.

A row says that on one path, the sum over its elements of min((gain - offset)+, height) is at
least `height`: the path's deficit less its offsets. Every feasible budget obeys every row, so
for multipliers of 0 or more it is at least

    sum of multiplier * height  -  sum over elements of max over x of [reward(gain(x)) - x]

where an element's reward adds up its terms in the rows, each times the row's multiplier.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core._network.curves import Curves, budget_for, ceiling_of, gain_at, peak_between
from clpi_core._network.gains import Gains
from clpi_core._network.grouping import group_by
from clpi_core._network.paths import Paths
from clpi_core._support.arrays import Floats, Ints, row_sums
from clpi_core._support.jit import kernel, subkernel

_ROUNDING = 1e-14


class Rewards(NamedTuple):
    """Each element's reward, as the gains at which its slope changes and by how much."""

    starts: Ints
    gains: Floats
    bends: Floats
    promised: float

    def bound(self, profits: Floats) -> float:
        """The bound, less what rounding could have added to it."""
        profit = math.fsum(profits[profits != 0])
        bound = self.promised - profit - _ROUNDING * (self.promised + profit)
        return bound if bound > 0 else 0.0


def rewards_of(
    paths: Paths, deficits: Floats, multipliers: Floats, offsets: Floats | None
) -> Rewards:
    offsets = np.zeros(len(paths.elements)) if offsets is None else offsets
    heights = deficits - row_sums(paths.starts, offsets)
    counts = (multipliers > 0) & (heights > 0)
    owners = paths.owners()
    entries = np.flatnonzero(counts[owners])
    rows, foot = owners[entries], offsets[entries]
    elements, slopes = paths.elements[entries], multipliers[rows]
    # Most terms start rising at no gain, and those make one bend per element.
    is_raised = foot > 0
    first_slopes = np.bincount(elements[~is_raised], slopes[~is_raised], paths.element_count)
    rising = np.flatnonzero(first_slopes)
    owners = np.concatenate([rising, elements[is_raised], elements])
    gains = np.concatenate([np.zeros(len(rising)), foot[is_raised], foot + heights[rows]])
    bends = np.concatenate([first_slopes[rising], slopes[is_raised], -slopes], dtype=float)
    by_gain = np.argsort(gains)
    starts, by_owner = group_by(owners[by_gain], paths.element_count)
    order = by_gain[by_owner]
    with np.errstate(over="ignore"):
        promised = float(multipliers[counts] @ heights[counts])
    return Rewards(starts, gains[order], bends[order], promised)


@subkernel
def _best_response(
    curves: Curves, element: int, gains: Floats, bends: Floats, first: int, end: int
) -> tuple[float, float]:
    """The budget with the largest reward less itself, tried stretch by stretch of the reward."""
    best_budget = best_profit = reward = slope = 0.0
    for event in range(first, end - 1):
        slope += bends[event]
        foot, top = gains[event], gains[event + 1]
        if foot >= ceiling_of(curves, element):
            break
        if top > foot and slope > 0:
            low, high = budget_for(curves, element, foot), budget_for(curves, element, top)
            for budget in (low, peak_between(curves, element, slope, low, high), high):
                gain = gain_at(curves, element, budget)
                if budget == high:  # Rounding must not hide the gain that was asked for.
                    gain = min(top, ceiling_of(curves, element))
                profit = reward + slope * (min(gain, top) - foot) - budget
                if profit > best_profit:
                    best_budget, best_profit = budget, profit
            reward += slope * (top - foot)
    return best_budget, best_profit


@kernel
def _best_responses(curves: Curves, rewards: Rewards, budgets: Floats, profits: Floats) -> None:
    starts = rewards.starts
    for element in range(len(budgets)):
        budgets[element], profits[element] = _best_response(
            curves, element, rewards.gains, rewards.bends, starts[element], starts[element + 1]
        )


def best_responses(gains: Gains, rewards: Rewards) -> tuple[Floats, Floats]:
    budgets, profits = np.empty(len(gains)), np.empty(len(gains))
    _best_responses(gains.curves, rewards, budgets, profits)
    return budgets, profits


def lagrangian(
    gains: Gains, paths: Paths, deficits: Floats, multipliers: Floats, offsets: Floats | None = None
) -> tuple[float, Floats, Floats]:
    """The bound that multipliers prove, and each element's most profitable budget and its profit.

    `deficits` and `multipliers` have a value per path, `offsets` one per entry of its elements.
    """
    rewards = rewards_of(paths, deficits, multipliers, offsets)
    budgets, profits = best_responses(gains, rewards)
    return rewards.bound(profits), budgets, profits
