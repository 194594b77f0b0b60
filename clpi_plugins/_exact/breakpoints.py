"""The gains at which each element's cost is followed exactly."""

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import Gains
from clpi_plugins._programs.branching import Outcome
from clpi_plugins._programs.gain_columns import Segments

_NARROWEST = 1e-9  # As a share of the gain.
_FLANK = 0.3  # As a share of the way to the segment's end.


class Breakpoints:
    """The points that divide each curved gain into segments.

    With `has_flanks`, a split also adds a point on either side, which makes for fewer searches but
    larger ones.
    """

    def __init__(self, gains: Gains, first: Floats, *, has_flanks: bool = False) -> None:
        self._gains = gains
        self._has_flanks = has_flanks
        self._is_curved = ~np.isin(gains.shapes, ("linear", "step"))
        self._elements: Ints = np.empty(0, np.int64)
        self._points: Floats = np.empty(0)
        self._segments: Segments | None = None
        self._add(first)

    def _add(self, gain: Floats) -> None:
        elements = np.flatnonzero(self._is_curved & (gain > 0) & np.isfinite(gain))
        self._elements = np.concatenate([self._elements, elements])
        self._points = np.concatenate([self._points, gain[elements]])

    def segments(self, tops: Floats) -> Segments:
        """The segments between the breakpoints, from no gain up to each element's top."""
        curved = np.flatnonzero(self._is_curved & (tops > 0))
        inside = self._points < tops[self._elements] * (1 - _NARROWEST)
        elements = np.concatenate([self._elements[inside], curved])
        highs = np.concatenate([self._points[inside], tops[curved]])
        order = np.lexsort((highs, elements))
        elements = elements[order]
        highs = highs[order]
        is_last = np.append(elements[1:] != elements[:-1], True)[: len(highs)]
        kept = is_last | (highs < np.roll(highs, -1) * (1 - _NARROWEST))
        elements = elements[kept]
        highs = highs[kept]
        lows = np.where(np.diff(elements, prepend=-1) != 0, 0.0, np.roll(highs, 1))
        self._segments = Segments(elements, lows, highs)
        return self._segments

    def split(self, outcome: Outcome, budget: Floats | None, gap: float) -> None:
        """Add breakpoints wherever the model charged an element too little for its gain."""
        if budget is None or self._segments is None:
            return
        is_off = budget - outcome.charged > gap * budget.sum() / (10 * np.count_nonzero(budget))
        gain = np.where(is_off, self._gains.gain(budget), 0.0)
        self._add(gain)
        elements, lows, highs = self._segments
        at = gain[elements]
        holds = (lows < at) & (at < highs)
        if self._has_flanks:
            for ends in (lows, highs):
                flanks = np.bincount(elements, (at + _FLANK * (ends - at)) * holds, len(gain))
                self._add(flanks.astype(float))
        # A line that was lowered below a bend is off at its ends too, until it is split there.
        is_bent = is_off[elements] & (outcome.bends > 0)
        self._elements = np.concatenate([self._elements, elements[is_bent]])
        self._points = np.concatenate([self._points, outcome.bends[is_bent]])
