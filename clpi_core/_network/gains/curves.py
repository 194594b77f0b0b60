"""Compiled gains: how much longer an element gets for a budget, and the reverse."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.jit import deferred_kernel, subkernel
from clpi_core.weights._forms import (
    EXPONENTIAL,
    LINEAR,
    LOG,
    POWER,
    QUEUE,
    SINR,
    STEP,
    STEP_ROUNDING,
    TABLE,
)

# Columns of Curves.rows. A gain is counted from SPENT, at which the form's value is GAINED.
KIND, A, B, C, D, SPENT, GAINED, LIMIT, CEILING, SHAPE = range(10)

# Values of the SHAPE column.
STRAIGHT, CONCAVE, CONVEX, STAIRS, IRREGULAR = range(5)

# A gain that rounding left a hair above a whole number of steps needs no further step.
_STEP_SLACK = 1e-10
_SATURATED = 40.0


class Curves(NamedTuple):
    """Every element's gain, as kernels take it. Its fields are not public."""

    rows: Floats
    knots: Floats


@subkernel
def _raised(value: float, exponent: float) -> float:
    """A power, with the common exponents spared the general routine."""
    if exponent == 2.0:
        return value * value
    if exponent == 4.0:
        return (value * value) * (value * value)
    if exponent == 0.5:
        return math.sqrt(value)
    if exponent == 0.25:
        return math.sqrt(math.sqrt(value))
    return value**exponent


@subkernel
def _first_knot(knots: Floats, low: int, high: int, axis: int, value: float) -> int:
    """The first of the knots low to high - 1 that is at least `value`, or high."""
    while low < high:
        middle = (low + high) // 2
        if knots[middle, axis] < value:
            low = middle + 1
        else:
            high = middle
    return low


@subkernel
def _interpolate(knots: Floats, low: int, high: int, axis: int, value: float) -> float:
    """Read a table from budget to gain (axis 0), or back (axis 1)."""
    other = 1 - axis
    after = _first_knot(knots, low, high, axis, value)
    if after == low or after == high:
        return knots[min(after, high - 1), other]
    share = (knots[after, axis] - value) / (knots[after, axis] - knots[after - 1, axis])
    return knots[after, other] - share * (knots[after, other] - knots[after - 1, other])


@subkernel
def _form_value(curves: Curves, element: int, budget: float) -> float:
    rows = curves.rows
    kind, a, b, c = rows[element, KIND], rows[element, A], rows[element, B], rows[element, C]
    if kind == LINEAR:
        return a * budget
    if kind == POWER:
        return a * _raised((budget + b) / rows[element, D], c)
    if kind == LOG:
        return a * math.log1p(b * budget)
    if kind == EXPONENTIAL:
        return a * math.expm1(b * budget)
    if kind == STEP:
        steps = np.floor(budget / b * (1 + STEP_ROUNDING))
        return a * steps if steps > 0 else 0.0
    if kind == QUEUE:
        return b / (a - budget) if budget < a else math.inf
    if kind == SINR:
        return a / math.log1p(b / (c + budget))
    return _interpolate(curves.knots, int(a), int(b), 0, budget)


@subkernel
def _form_budget(curves: Curves, element: int, value: float) -> float:
    rows = curves.rows
    kind, a, b, c = rows[element, KIND], rows[element, A], rows[element, B], rows[element, C]
    if kind == LINEAR:
        return value / a
    if kind == POWER:
        return max(rows[element, D] * _raised(value / a, 1 / c), 1e-300) - b
    if kind == LOG:
        return math.expm1(value / a) / b
    if kind == EXPONENTIAL:
        return math.log1p(value / a) / b if value / a > -1 else -_SATURATED / b
    if kind == STEP:
        gained = rows[element, GAINED]
        if a == math.inf:
            return b
        steps = max(np.ceil((value - gained) / a * (1 - _STEP_SLACK)), 1.0)
        return (np.rint(gained / a) + steps) * b
    if kind == QUEUE:
        return (a - b / value) * (1 + 1e-15)  # Near the pole one rounding down costs much gain.
    if kind == SINR:
        return b / math.expm1(a / value) - c
    return _interpolate(curves.knots, int(a), int(b), 1, value) * (1 + 1e-15)


@subkernel
def gain_at(curves: Curves, element: int, budget: float) -> float:
    """How much longer the element is with this budget."""
    rows = curves.rows
    if budget <= 0:
        return 0.0
    if budget >= rows[element, LIMIT]:
        return rows[element, CEILING]
    value = _form_value(curves, element, rows[element, SPENT] + budget)
    return max(value - rows[element, GAINED], 0.0)


@subkernel
def budget_for(curves: Curves, element: int, gain: float) -> float:
    """The least budget that gives this gain, or that gives all the element can."""
    rows = curves.rows
    if gain <= 0:
        return 0.0
    if gain >= rows[element, CEILING]:
        return rows[element, LIMIT]
    budget = _form_budget(curves, element, rows[element, GAINED] + gain) - rows[element, SPENT]
    return min(max(budget, 0.0), rows[element, LIMIT])


@subkernel
def ceiling_of(curves: Curves, element: int) -> float:
    """The most that the element can gain."""
    return curves.rows[element, CEILING]


@subkernel
def shape_of(curves: Curves, element: int) -> int:
    """One of STRAIGHT, CONCAVE, CONVEX, STAIRS and IRREGULAR."""
    return int(curves.rows[element, SHAPE])


@subkernel
def gain_error_scale(curves: Curves, element: int) -> float:
    """The scale of the rounding error in the element's gain.

    A gain is a difference of two values of the form, which may be far larger than it is.
    """
    rows = curves.rows
    if rows[element, KIND] == POWER:
        return rows[element, GAINED] * max(rows[element, C], 1.0)
    return rows[element, GAINED]


@subkernel
def corner_before(curves: Curves, element: int, budget: float) -> float:
    """The last step or knot below this budget; 0 if there is none."""
    rows = curves.rows
    kind = rows[element, KIND]
    spent = rows[element, SPENT]
    total = (spent + budget) * (1 - 4 * STEP_ROUNDING)
    if kind == STEP:
        width = rows[element, B]
        return max((np.ceil(total / width) - 1) * width - spent, 0.0)
    if kind == TABLE:
        first = int(rows[element, A])
        after = _first_knot(curves.knots, first, int(rows[element, B]), 0, total)
        return max(curves.knots[max(after - 1, first), 0] - spent, 0.0)
    return 0.0


@subkernel
def _sinr_peak(curves: Curves, element: int, price: float, low: float, high: float) -> float:
    """`peak_between` for SINR. It has no closed form, so this bisects on the falling slope."""
    rows = curves.rows
    signal = rows[element, B]
    for _ in range(64):
        middle = (low + high) / 2
        noise = rows[element, C] + rows[element, SPENT] + middle
        rate = math.log1p(signal / noise)
        if price * rows[element, A] * signal > rate * rate * noise * (noise + signal):
            low = middle
        else:
            high = middle
    return low


@subkernel
def _best_knot(curves: Curves, element: int, price: float, low: float, high: float) -> float:
    rows = curves.rows
    knots = curves.knots
    spent = rows[element, SPENT]
    end = int(rows[element, B])
    best, best_profit = low, -math.inf
    for knot in range(_first_knot(knots, int(rows[element, A]), end, 0, spent + low), end):
        if knots[knot, 0] >= spent + high:
            break
        profit = price * knots[knot, 1] - knots[knot, 0]
        if profit > best_profit:
            best, best_profit = knots[knot, 0] - spent, profit
    return best


@subkernel
def peak_between(curves: Curves, element: int, price: float, low: float, high: float) -> float:
    """The one budget from `low` to `high` that may be more profitable than both of those.

    The profit is price * gain - budget, so it is largest at the budget returned or at an end.
    """
    rows = curves.rows
    kind, a, b, c = rows[element, KIND], rows[element, A], rows[element, B], rows[element, C]
    peak = low
    spent = rows[element, SPENT]
    if kind == TABLE:
        peak = _best_knot(curves, element, price, low, high)
    elif kind == STEP:
        peak = corner_before(curves, element, high)
    elif kind == SINR:
        peak = _sinr_peak(curves, element, price, low, high)
    elif kind == LOG:
        peak = price * a - 1 / b - spent
    elif kind == EXPONENTIAL and b < 0:
        peak = -math.log(price * a * b) / b - spent
    elif kind == POWER and c < 1:
        unit = rows[element, D]
        peak = unit * (price * a * c / unit) ** (1 / (1 - c)) - b - spent
    return min(max(peak, low), high)


GAIN, BUDGET, FORM_VALUE, FORM_BUDGET = range(4)


@deferred_kernel
def evaluate(curves: Curves, what: int, elements: Ints, values: Floats, out: Floats) -> None:
    """Apply the function above that `what` names to arrays, writing into `out`.

    One kernel serves all four, so that they are compiled once.
    """
    for i in range(len(elements)):
        if what == GAIN:
            out[i] = gain_at(curves, elements[i], values[i])
        elif what == BUDGET:
            out[i] = budget_for(curves, elements[i], values[i])
        elif what == FORM_VALUE:
            out[i] = _form_value(curves, elements[i], values[i])
        else:
            out[i] = _form_budget(curves, elements[i], values[i])
