"""Gains of any shape as columns of a program that charges none more than it costs.

- A linear gain is one column, and a gain in steps one whole-number column.
- Any other gain picks one of some segments, on each of which a line lies below its cost. The bound
  closes in as the segments are split where the answers fall.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from clpi_core.kernels import (
    Curves,
    Flags,
    Floats,
    Ints,
    budget_for,
    deferred_kernel,
    gain_at,
    group_by,
    peak_between,
)
from clpi_core.oracles import Gains, Paths, Program

#: More steps than this count as a straight line, which is off by one step at most.
MOST_STEPS = 10_000
_WHOLE = 1e-7


class Segments(NamedTuple):
    """Element ``elements[i]`` may gain from ``lows[i]`` to ``highs[i]``. Sorted by both."""

    elements: Ints
    lows: Floats
    highs: Floats


NO_SEGMENTS = Segments(np.empty(0, np.int64), np.empty(0), np.empty(0))


class _Columns(NamedTuple):
    elements: Ints
    #: The gain and the cost of one unit of the column.
    gains: Floats
    costs: Floats
    uppers: Floats
    is_whole: Flags
    #: The column adds to a path only if the path lacks more than this.
    lows: Floats


class GainColumns:
    """The columns for the elements' gains, which must come first in their program.

    `tops` is the most that each element may gain.
    """

    def __init__(self, gains: Gains, tops: Floats, segments: Segments) -> None:
        plain = _plain_columns(gains, tops)
        self._segments = segments
        self._element_count = len(tops)
        choices, positions, self._bends = _segment_columns(gains, segments)
        fields: Any = zip(plain, choices, positions, strict=True)
        self.all = _Columns(*(np.concatenate(parts) for parts in fields))
        self.first_choice = len(plain.elements)

    def add_segment_rows(self, model: Program) -> None:
        """Add rows by which an element chooses at most one segment, and moves along no other."""
        count = len(self._segments.lows)
        choices = self.first_choice + np.arange(count)
        pairs = np.column_stack([choices, choices + count]).ravel()
        model.add_rows(np.zeros(count), (2 * np.arange(count + 1), pairs, np.tile([1, -1], count)))
        starts = np.append(np.unique(self._segments.elements, return_index=True)[1], count)
        model.add_rows(np.full(len(starts) - 1, -1.0), (starts, choices, -1.0))

    def shares(self, elements: Ints, needs: Floats) -> tuple[Ints, Ints, Floats]:
        """The columns of these elements, and the share of its element's need that each meets.

        Returns each column's position in `elements`, the column itself, and that share.
        """
        columns = self.all
        starts, order = group_by(columns.elements, self._element_count)
        of_entry = Paths(starts, order, len(order)).take(elements)
        owners = of_entry.owners()
        used = of_entry.elements
        shares = columns.gains[used] / needs[owners] * (columns.lows[used] < needs[owners])
        is_choice = (used >= self.first_choice) & (columns.lows[used] < 0)
        is_capped = columns.is_whole[used] | is_choice
        return owners, used, np.where(is_capped, np.minimum(shares, 1.0), shares)

    def values_of(self, gain: Floats) -> Floats:
        """The columns' values that stand for these gains."""
        columns = self.all
        elements, lows, highs = self._segments
        plain = slice(self.first_choice)
        units = np.minimum(
            gain[columns.elements[plain]] / columns.gains[plain], columns.uppers[plain]
        )
        units = np.where(columns.is_whole[plain], np.ceil(units - _WHOLE), units)
        is_last = np.append(elements[1:] != elements[:-1], True)[: len(lows)]
        chosen = (gain[elements] > lows) & ((gain[elements] <= highs) | is_last)
        along = np.minimum((gain[elements] - lows) / (highs - lows), 1.0)
        return np.concatenate([units, chosen, np.where(chosen, along, 0.0)])

    def read(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Each element's gain and what it is charged, and the bends of the segments in use."""
        columns = self.all
        values = np.maximum(values[: len(self.all.costs)], 0.0)
        values = np.where(columns.is_whole, np.round(values), values)
        count = self._element_count
        gain = np.bincount(columns.elements, values * columns.gains, count).astype(float)
        charged = np.bincount(columns.elements, values * columns.costs, count).astype(float)
        is_used = values[self.first_choice :][: len(self._bends)] > _WHOLE
        return gain, charged, self._bends * is_used


def _plain_columns(gains: Gains, tops: Floats) -> _Columns:
    """One column for each linear gain and each gain in steps."""
    shapes = gains.shapes
    elements = np.flatnonzero((tops > 0) & np.isin(shapes, ("linear", "step")))
    tops = tops[elements]
    is_step = shapes[elements] == "step"
    widths = gains.inverse(np.where(is_step, 1e-300, tops), elements)
    heights = np.where(is_step, np.minimum(gains.gain(widths, elements), tops), tops)
    counts = np.ceil(tops / heights * (1 - 1e-12))
    is_whole = is_step & (counts <= MOST_STEPS)
    units = np.where(is_whole, 1.0, counts)
    return _Columns(
        elements,
        heights * units,
        widths * units,
        counts / units,
        is_whole,
        np.full(len(tops), -1.0),
    )


def _segment_columns(gains: Gains, segments: Segments) -> tuple[_Columns, _Columns, Floats]:
    """Two columns for each segment, and the gain at which it bends.

    The first column says whether the segment is chosen, and the second how far along it the gain
    lies.
    """
    count = len(segments.lows)
    elements, lows, highs = segments
    starts, rises, bends = np.zeros((3, count))
    _fit_lines(gains.curves, segments, starts, rises, bends)
    # A cost that curves upwards takes its cheapest mix of segments with no branching.
    needs_choice = gains.shapes[elements] != "concave"
    return (
        _Columns(elements, lows, starts, np.ones(count), needs_choice, np.full(count, -1.0)),
        _Columns(elements, highs - lows, rises, np.ones(count), np.zeros(count, bool), lows),
        bends,
    )


@deferred_kernel
def _fit_lines(
    curves: Curves, segments: Segments, starts: Floats, rises: Floats, bends: Floats
) -> None:
    """Fit a line to each segment: the cost's chord, lowered until the cost is nowhere below it."""
    for at in range(len(starts)):
        element = segments.elements[at]
        low = segments.lows[at]
        high = segments.highs[at]
        # From just above the low end, since budget that buys no gain may lie between.
        cheap = budget_for(curves, element, low * (1 + 1e-14) + 1e-300)
        dear = budget_for(curves, element, high)
        starts[at] = cheap
        rises[at] = max(dear - cheap, 0.0)
        if dear > cheap:
            price = (dear - cheap) / (high - low)
            peak = peak_between(curves, element, price, cheap, dear)
            gain = min(gain_at(curves, element, peak), high)
            sag = max(cheap + price * (gain - low) - peak, 0.0)
            starts[at] = cheap - sag
            bends[at] = gain if sag > 0 else 0.0
