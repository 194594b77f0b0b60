"""Sums of rows, halved and rounded up: zero-half cuts, for gains of any shape.

Divide each row by its height, so that it asks for 1 and an element gives it from 0 to 1. Let t be
what an element gives n rows together, so that the t of all elements add up to n or more. The
function

    halved(t) = floor(t / 2) + min(t mod 2, 1)

never falls, and halved(s + t) <= halved(s) + halved(t). So the halved(t) of all elements add up to
at least halved(n), which for an odd n is (n + 1) / 2.

As a function of the element's gain, halved(t) rises with t from each even number to the next odd
one, and is flat in between. So it is a sum of ramps, as a plain row's term is.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core._network.paths import Paths
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.jit import as_int, kernel, subkernel

#: The most rows in one sum. The work grows with the square of their number.
MOST_ROWS = 255
_LOWEST_HEIGHT = 1e-300  # Below it, a term's slope would overflow.
# An entry adds two corners to its element's t, and each may also cross an even number.
_RAMPS_PER_ENTRY = 4


class RowSums(NamedTuple):
    """Sum i adds up the rows ``rows[starts[i]:starts[i + 1]]``. Its multiplier is ``values[i]``.

    Each row is first divided by its height, so a multiplier is a budget, not a budget per length.
    """

    starts: Ints
    rows: Ints
    values: Floats


class Ramps(NamedTuple):
    """Ramp i rewards the gain of ``elements[i]`` at a slope, from its foot to its top."""

    elements: Ints
    feet: Floats
    tops: Floats
    slopes: Floats


class _Terms(NamedTuple):
    """A term rises from 0 at its foot to 1 a height above. `next` is its element's next, or -1."""

    feet: Floats
    heights: Floats
    next: Ints


def ramps_of(
    sums: RowSums, paths: Paths, offsets: Floats, heights: Floats
) -> tuple[Ramps, Floats, float]:
    """The sums' terms times their multipliers, and what each sum promises.

    A row whose height is not above 0 is left out of its sums. Last comes the doubt, of which a few
    units in the last place cover all the errors of rounding.
    """
    room = _RAMPS_PER_ENTRY * int(np.diff(paths.starts)[sums.rows].sum()) + 1
    ramps = Ramps(np.empty(room, np.int64), *np.empty((3, room)))
    promises = np.zeros(len(sums.values))
    count, doubt = _fill_ramps(
        sums, paths.starts, paths.elements, paths.element_count, offsets, heights, ramps, promises
    )
    return Ramps._make(each[:count] for each in ramps), promises, doubt


@kernel
def _fill_ramps(
    sums: RowSums,
    starts: Ints,
    elements: Ints,
    element_count: int,
    offsets: Floats,
    heights: Floats,
    out: Ramps,
    promises: Floats,
) -> tuple[int, float]:
    # The terms of one sum, in a linked list for each element.
    room = len(out.feet) // _RAMPS_PER_ENTRY
    first_terms = np.full(element_count, -1)
    terms = _Terms(np.empty(room), np.empty(room), np.empty(room, np.int64))
    touched = np.empty(element_count, np.int64)
    used = as_int(0)
    doubt = 0.0
    for at in range(len(sums.values)):
        value = sums.values[at]
        row_count = term_count = touched_count = 0
        # Rounding moves a term by a few units in the last place of its top over its height.
        error_scale = 0.0
        for row in sums.rows[sums.starts[at] : sums.starts[at + 1]]:
            if not (heights[row] > _LOWEST_HEIGHT and value > 0):
                continue
            row_count += 1
            for entry in range(starts[row], starts[row + 1]):
                element = elements[entry]
                if first_terms[element] < 0:
                    touched[touched_count] = element
                    touched_count += 1
                terms.feet[term_count] = offsets[entry]
                terms.heights[term_count] = heights[row]
                terms.next[term_count] = first_terms[element]
                first_terms[element] = term_count
                term_count += 1
                error_scale += offsets[entry] / heights[row] + 1
        for element in touched[:touched_count]:
            used = _add_halved(terms, first_terms[element], element, value, out, used)
            first_terms[element] = -1
        promises[at] = value * ((row_count + 1) // 2)
        doubt += value * error_scale * row_count * row_count
    return used, doubt if used < len(out.feet) else math.inf


@subkernel
def _piece_from(terms: _Terms, first: int, gain: float) -> tuple[float, float, float]:
    """The element's t at this gain, its slope from there, and the gain at which that ends."""
    total = slope = 0.0
    end = math.inf
    term = first
    while term >= 0:
        foot = terms.feet[term]
        top = foot + terms.heights[term]
        if gain < foot:
            end = min(end, foot)
        elif gain < top:
            total += (gain - foot) / terms.heights[term]
            slope += 1 / terms.heights[term]
            end = min(end, top)
        else:
            total += 1.0
        term = terms.next[term]
    return total, slope, end


@subkernel
def _add_halved(
    terms: _Terms, first: int, element: int, value: float, out: Ramps, used: int
) -> int:
    """Add the ramps of one element's halved(t), and return how many there are in all."""
    gain = 0.0
    total, slope, end = _piece_from(terms, first, gain)
    while end < math.inf:
        even = 2 * np.floor(total / 2)
        while slope > 0 and even < total + slope * (end - gain):
            foot = max(gain + (even - total) / slope, gain)
            top = min(gain + (even + 1 - total) / slope, end)
            if top > foot and used < len(out.feet):
                out.elements[used] = element
                out.feet[used] = foot
                out.tops[used] = top
                out.slopes[used] = value * slope
                used += 1
            even += 2
        gain = end
        total, slope, end = _piece_from(terms, first, gain)
    return used
