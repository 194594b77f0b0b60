"""Lines that lie on or above the elements' gains, and get closer where they are used."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Curves, Flags, Floats, Ints, kernel, peak_between
from clpi_core.oracles import Gains

# A concave gain starts with corners at these shares of its top.
_FIRST_CORNERS = 4.0 ** -np.arange(1, 7)
_NEAR = 1e-7


class Lines(NamedTuple):
    """Each line starts at a budget and a gain, and rises so much over its width."""

    elements: Ints
    budgets: Floats
    gains: Floats
    widths: Floats
    rises: Floats
    #: The budget at which the gain is highest above the chord.
    peaks: Floats
    #: Whether the gain comes all at the end.
    is_step: Flags
    #: Per element: whether it is more than one line from no gain, and whether it is one step.
    is_cut: Flags
    is_whole: Flags


@kernel
def _peaks(curves: Curves, elements: Ints, prices: Floats, lows: Floats, highs: Floats) -> Floats:
    peaks = np.empty(len(elements))
    for at in range(len(elements)):
        peaks[at] = peak_between(curves, elements[at], prices[at], lows[at], highs[at])
    return peaks


class Segments:
    """The corners between the lines. They go up to the gain `needed`, or to `most_felt`."""

    def __init__(self, gains: Gains, needed: float, most_felt: Floats) -> None:
        self._gains = gains
        self._needed = needed
        every = np.arange(len(gains))
        shapes = gains.shapes
        self._is_stairs = shapes == "step"
        self.is_concave = np.isin(shapes, ("linear", "concave"))
        self._is_straight = shapes == "linear"
        enough = gains.inverse(np.minimum(gains.ceiling, needed))
        self._ends = self._snapped(every, np.minimum(enough, most_felt))
        self.top_gains = self._gain(every, self._ends)
        self._elements = np.tile(every, 2)
        self._corners = np.append(0 * self._ends, self._ends)
        self._cut_at(every[self._is_stairs], self._ends[self._is_stairs] * (1 - _NEAR))
        bent = np.flatnonzero(shapes == "concave")
        for share in _FIRST_CORNERS:
            self._cut_at(bent, gains.inverse(self.top_gains[bent] * share, bent))

    def _gain(self, elements: Ints, budgets: Floats) -> Floats:
        return np.minimum(self._gains.gain(budgets, elements), self._needed)

    def _snapped(self, elements: Ints, budgets: Floats) -> Floats:
        """Stairs are cut only where they rise."""
        least = self._gains.inverse(self._gain(elements, budgets), elements)
        return np.where(self._is_stairs[elements], least, budgets)

    def _cut_at(self, elements: Ints, budgets: Floats) -> bool:
        """Add corners, and say whether any is new."""
        count = len(self._corners)
        ends = self._ends[elements]
        budgets = self._snapped(elements, np.minimum(budgets, ends))
        elements = np.append(self._elements, elements)
        corners = np.append(self._corners, budgets)
        order = np.lexsort((corners, elements))
        elements, corners = elements[order], corners[order]
        is_last = np.append(np.diff(elements) > 0, True)
        is_kept = is_last | np.append(np.diff(corners) > corners[1:] * 1e-10, True)
        self._elements, self._corners = elements[is_kept], corners[is_kept]
        return len(self._corners) > count

    def lines(self) -> Lines:
        at = np.flatnonzero(np.diff(self._elements) == 0)
        elements = self._elements[at]
        lows, highs = self._corners[at], self._corners[at + 1]
        feet = self._gain(elements, lows)
        widths = highs - lows
        rises = self._gain(elements, highs) - feet
        with np.errstate(divide="ignore", over="ignore"):
            prices = np.minimum(widths / rises, 1e300)
        peaks = _peaks(self._gains.curves, elements, prices, lows, highs)
        excess = (self._gain(elements, peaks) - feet - rises * ((peaks - lows) / widths)).clip(0)
        first_rise = self._gains.inverse(feet + rises * _NEAR, elements)
        is_step = self._is_stairs[elements] & (first_rise >= highs * (1 - 1e-12))
        excess[self._is_straight[elements]] = 0.0
        count = len(self._gains)
        is_cut = np.bincount(elements, 1 + (excess > 0), count) > 1
        is_whole = ~is_cut & (np.bincount(elements, is_step, count) > 0)
        return Lines(elements, lows, feet + excess, widths, rises, peaks, is_step, is_cut, is_whole)

    def refine(self, gains: Floats, needs: Floats, used: Flags, tolerance: float) -> bool:
        """Cut where these gains take more budget than the lines said. Says if anything changed."""
        true = self._gains.inverse(gains * (1 - _NEAR))
        at = np.flatnonzero(true - needs > tolerance / max(int(np.count_nonzero(gains)), 1))
        lines = self.lines()
        near = np.flatnonzero(used & np.isin(lines.elements, at))
        budgets = np.concatenate([needs[at], true[at], lines.peaks[near]])
        return self._cut_at(np.concatenate([at, at, lines.elements[near]]), budgets)
