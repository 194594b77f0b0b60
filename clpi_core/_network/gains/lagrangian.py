"""The lower bound that multipliers prove.

A row says that on one path, the sum over its elements of min((gain - offset)+, height) is at
least `height`: the path's deficit less its offsets. Every feasible budget obeys every row, so
for multipliers of 0 or more it is at least

    sum of multiplier * height  -  sum over elements of max over x of [reward(gain(x)) - x]

where an element's reward adds up its terms in the rows, each times the row's multiplier. With
levers, x has a price in place of 1. The bound holds while no lever's unit of budget buys felt
budget that is worth more than 1 at those prices. Sums of rows, as in `zero_half`, count as rows do.

Rounding can only lower the bound. Heights are rounded down. Every other error is a few units in the
last place of some term's own multiplier times its own gains, and all of that is taken off.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core._network.gains.curves import (
    Curves,
    budget_for,
    ceiling_of,
    gain_at,
    gain_error_scale,
    peak_between,
)
from clpi_core._network.gains.gains import Gains
from clpi_core._network.gains.zero_half import Ramps, RowSums, ramps_of
from clpi_core._network.paths import Paths
from clpi_core._support.arrays import Floats, Ints, row_sums
from clpi_core._support.grouping import group_by
from clpi_core._support.jit import deferred_kernel, subkernel

_EPSILON = float(np.finfo(float).eps)
_ROUNDING = 32 * _EPSILON


class Rewards(NamedTuple):
    """Each element's reward, as a piecewise-linear function of its gain.

    From ``gains[i]`` on it is ``values[i]``, and rises by ``slopes[i]``. Element e has the
    breakpoints from ``starts[e]`` to ``starts[e + 1]``, in rising order.
    """

    starts: Ints
    gains: Floats
    slopes: Floats
    values: Floats
    #: The sum of multiplier times height, less what rounding could add anywhere in the bound.
    promised: float

    def per_price(self, prices: Floats) -> Rewards:
        """The rewards divided by the prices of the elements' budgets.

        An element's true profit is its price times its profit under the rewards returned.
        """
        each = np.repeat(prices, np.diff(self.starts))
        with np.errstate(over="ignore"):
            return self._replace(slopes=self.slopes / each, values=self.values / each)

    def bound(self, profits: Floats) -> float:
        with np.errstate(all="ignore"):
            if not np.isfinite(self.promised + profits.sum()):
                return 0.0
        return max(self.promised - math.fsum(profits[profits != 0]) * (1 + _ROUNDING), 0.0)


@subkernel
def _add_exactly(total: float, carried: float, term: float) -> tuple[float, float]:
    """Neumaier's summation: `carried` keeps what `total` is too coarse to hold."""
    new = total + term
    lost = (total - new) + term if abs(total) >= abs(term) else (term - new) + total
    return new, carried + lost


@deferred_kernel
def _integrate(starts: Ints, gains: Floats, bends: Floats, slopes: Floats, values: Floats) -> None:
    """Fill in the rewards' `slopes` and `values` from the changes of slope in `bends`.

    Slopes are summed from the top down, so that no row disturbs those above its own height.
    """
    for element in range(len(starts) - 1):
        first, end = starts[element], starts[element + 1]
        slope = carried = 0.0
        for event in range(end - 1, first, -1):
            slope, carried = _add_exactly(slope, carried, -bends[event])
            slopes[event - 1] = max(slope + carried, 0.0)
        value = carried = 0.0
        for event in range(first + 1, end):
            rise = slopes[event - 1] * (gains[event] - gains[event - 1])
            value, carried = _add_exactly(value, carried, rise)
            values[event] = value + carried


def promised_by(terms: Floats, doubt: float) -> float:
    """The sum of the rows' multipliers times heights, less an allowance for rounding.

    `doubt` is the sum over the ramps of slope times top.
    """
    return math.fsum(terms) - _ROUNDING * doubt if doubt < 1e300 else math.nan


def rewards_of(
    paths: Paths,
    deficits: Floats,
    multipliers: Floats,
    offsets: Floats | None,
    sums: RowSums | None = None,
) -> Rewards:
    offsets = np.zeros(len(paths.elements)) if offsets is None else offsets
    with np.errstate(all="ignore"):
        additions = row_sums(paths.starts, (offsets > 0).astype(float))
        heights = deficits - row_sums(paths.starts, offsets) - additions * _EPSILON * abs(deficits)
        counts = (multipliers > 0) & (heights > 0)
        owners = paths.owners()
        entries = np.flatnonzero(counts[owners])
        rows = owners[entries]
        feet = offsets[entries]
        ramps = Ramps(paths.elements[entries], feet, feet + heights[rows], multipliers[rows])
        promises = multipliers[counts] * heights[counts]
        doubt = 0.0
        if sums is not None and len(sums.values):
            halved, more_promises, doubt = ramps_of(sums, paths, offsets, heights)
            ramps = Ramps._make(map(np.append, ramps, halved))
            promises = np.append(promises, more_promises)
        # Not a dot product: on long arrays BLAS starts threads, which spin on the solve's cores.
        promised = promised_by(promises, doubt + float((ramps.slopes * ramps.tops).sum()))
    return ramp_rewards(paths.element_count, ramps, promised)


def ramp_rewards(count: int, ramps: Ramps, promised: float) -> Rewards:
    """The rewards of so many elements, which are the sums of their ramps."""
    elements, foot, top, slopes = ramps
    # Most terms start rising at no gain, and those share one breakpoint per element.
    is_raised = foot > 0
    rising = np.flatnonzero(np.bincount(elements, minlength=count))
    owners = np.concatenate([rising, elements[is_raised], elements])
    gains = np.concatenate([np.full(len(rising), -1.0), foot[is_raised], top])
    bends = np.concatenate([np.zeros(len(rising)), slopes[is_raised], -slopes], dtype=float)
    by_gain = np.argsort(gains)
    starts, by_owner = group_by(owners[by_gain], count)
    order = by_gain[by_owner]
    slopes, values = np.zeros((2, len(order)))
    rewards = Rewards(starts, np.maximum(gains[order], 0.0), slopes, values, promised)
    _integrate(starts, rewards.gains, bends[order], rewards.slopes, rewards.values)
    return rewards


@subkernel
def _best_response(curves: Curves, element: int, rewards: Rewards) -> tuple[float, float]:
    """The element's budget with the largest profit (reward less budget), and that profit."""
    best_budget, best_profit = 0.0, 0.0
    steepest = 0.0
    for event in range(rewards.starts[element], rewards.starts[element + 1] - 1):
        foot = rewards.gains[event]
        top = rewards.gains[event + 1]
        slope = rewards.slopes[event]
        if foot >= ceiling_of(curves, element):
            break
        if top > foot and slope > 0:
            steepest = max(steepest, slope)
            low, high = budget_for(curves, element, foot), budget_for(curves, element, top)
            for budget in (low, peak_between(curves, element, slope, low, high), high):
                gain = gain_at(curves, element, budget)
                if budget == high:  # Rounding must not hide the gain that was asked for.
                    gain = min(top, ceiling_of(curves, element))
                profit = rewards.values[event] + slope * (min(gain, top) - foot) - budget
                if profit > best_profit:
                    best_budget, best_profit = budget, profit
    return best_budget, best_profit + _ROUNDING * steepest * gain_error_scale(curves, element)


@deferred_kernel
def _best_responses(curves: Curves, rewards: Rewards, budgets: Floats, profits: Floats) -> None:
    for element in range(len(budgets)):
        budgets[element], profits[element] = _best_response(curves, element, rewards)


def best_responses(gains: Gains, rewards: Rewards) -> tuple[Floats, Floats]:
    budgets = np.empty(len(gains))
    profits = np.empty(len(gains))
    _best_responses(gains.curves, rewards, budgets, profits)
    return budgets, profits


def lagrangian(
    gains: Gains,
    paths: Paths,
    deficits: Floats,
    multipliers: Floats,
    offsets: Floats | None = None,
    prices: Floats | None = None,
    sums: RowSums | None = None,
) -> tuple[float, Floats, Floats]:
    """The bound that multipliers prove, and each element's most profitable budget and its profit.

    `deficits` and `multipliers` have a value per path, `offsets` one per entry of its elements.
    With levers, `prices` are what `Levers.fair` returns. The rows of `sums` are positions in
    `paths`.
    """
    rewards = rewards_of(paths, deficits, multipliers, offsets, sums)
    if prices is None:
        budgets, profits = best_responses(gains, rewards)
    else:
        budgets, profits = best_responses(gains, rewards.per_price(prices))
        profits = profits * prices
    return rewards.bound(profits), budgets, profits
