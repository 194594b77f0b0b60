"""Rows on the levers, which hold wherever each element feels a budget within its range.

A convex gain lies below its chord over a range, so the chords along a path make one row. A second
keeps the curves of the elements whose range was never split. The path's length is then convex in
the levers, so if lever j alone needs t[j] to block it, a budget with a sum of budget[j] / t[j]
below 1 leaves it open (Tuy, 1964).
"""

from typing import NamedTuple

import numpy as np

from clpi_core.kernels import (
    Curves,
    Flags,
    Floats,
    Ints,
    budget_for,
    ceiling_of,
    deferred_kernel,
    gain_at,
    subkernel,
)
from clpi_plugins._levers.state import Rows

_BISECTIONS = 6


class Ranges(NamedTuple):
    """For each element, the least budget that it feels, and the most that is of any use."""

    lows: Floats
    highs: Floats
    is_split: Flags


@deferred_kernel
def fill_rows(
    curves: Curves, felt: Rows, ranges: Ranges, paths: Rows, chosen: Ints, out: Floats
) -> None:
    """Write two rows for each chosen path into `out`. Each row must come to 1 or more.

    The values of `paths` are their deficits.
    """
    slopes = np.zeros(len(ranges.lows))
    for at, path in enumerate(chosen):
        elements = paths.members[paths.starts[path] : paths.starts[path + 1]]
        needed = _fit_chords(curves, ranges, elements, paths.values[path], slopes)
        is_curved = np.zeros(len(elements), np.bool_)
        for slot, element in enumerate(elements):
            is_curved[slot] = not ranges.is_split[element] and ceiling_of(curves, element) >= needed
            for entry in range(felt.starts[element], felt.starts[element + 1]):
                rate = slopes[element] * felt.values[entry] / needed
                out[at, 0, felt.members[entry]] += rate
                out[at, 1, felt.members[entry]] += 0.0 if is_curved[slot] else rate
        _add_curves(curves, felt, elements[is_curved], needed, out[at, 1])


@subkernel
def _fit_chords(
    curves: Curves, ranges: Ranges, elements: Ints, deficit: float, slopes: Floats
) -> float:
    """Set the chords' `slopes`, and return what they times the felt budgets must add up to.

    The path must be open while its elements feel only their lows.
    """
    lacking = deficit
    for element in elements:
        lacking -= gain_at(curves, element, ranges.lows[element])
    needed = lacking
    for element in elements:
        low = ranges.lows[element]
        gained = gain_at(curves, element, low)
        high = min(ranges.highs[element], budget_for(curves, element, gained + lacking))
        rise = min(gain_at(curves, element, high) - gained, lacking)
        slopes[element] = rise / (high - low) if high > low else 0.0
        needed += slopes[element] * low
    return needed


@deferred_kernel
def _add_curves(curves: Curves, felt: Rows, elements: Ints, needed: float, row: Floats) -> None:
    """Add the curved elements to a row that holds the rates of the straight ones.

    Each lever's entry becomes 1 / t, where t is the budget with which it alone blocks the path. Any
    error is towards a smaller t.
    """
    count = len(row)
    lows, highs = np.zeros(count), np.full(count, np.inf)
    for element in elements:
        alone = budget_for(curves, element, needed)
        for entry in range(felt.starts[element], felt.starts[element + 1]):
            lever = felt.members[entry]
            highs[lever] = min(highs[lever], alone / felt.values[entry])
    levers = np.flatnonzero(highs < np.inf)
    tried = highs.copy()
    met = np.zeros(count)
    met_at_low, met_at_high = np.zeros(count), np.ones(count)
    for _ in range(_BISECTIONS):
        for lever in levers:
            met[lever] = row[lever] * tried[lever]
        for element in elements:
            for entry in range(felt.starts[element], felt.starts[element + 1]):
                lever = felt.members[entry]
                met[lever] += gain_at(curves, element, tried[lever] * felt.values[entry]) / needed
        for lever in levers:
            if met[lever] < 1 and tried[lever] < highs[lever]:
                lows[lever] = tried[lever]
                met_at_low[lever] = met[lever]
            else:
                highs[lever] = tried[lever]
                met_at_high[lever] = max(met[lever], 1.0)
            tried[lever] = (lows[lever] + highs[lever]) / 2
    for lever in levers:
        # A convex curve reaches 1 no sooner than its chord does.
        share = (1 - met_at_low[lever]) / (met_at_high[lever] - met_at_low[lever])
        row[lever] = 1 / max(lows[lever] + share * (highs[lever] - lows[lever]), 1e-300)
