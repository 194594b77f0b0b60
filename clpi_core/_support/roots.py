"""Where a function first passes a value."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable


def first_above(
    function: Callable[[float], float],
    value: float,
    points: Iterable[float],
    precision: float,
    most_calls: int = 30,
) -> float:
    """A point at which the function was seen to be above the value; infinity if there is none.

    The rising `points` are tried in turn, and the first crossing is narrowed to a share of
    `precision`.
    """
    low = under = math.nan
    for high in points:
        if (over := function(high) - value) > 0:
            break
        low, under = high, over
    else:
        return math.inf
    if math.isnan(low):
        return high
    last_side = 0
    for _ in range(most_calls):
        margin = precision * high / 2
        if high - low <= 2 * margin:
            break
        # The Illinois rule: a secant whose stale end counts for half.
        middle = low + (high - low) * (under / (under - over))
        middle = min(max(middle, low + margin), high - margin)
        if (found := function(middle) - value) > 0:
            high, over, under, last_side = middle, found, under / (1 + (last_side > 0)), 1
        else:
            low, under, over, last_side = middle, found, over / (1 + (last_side < 0)), -1
    return high
