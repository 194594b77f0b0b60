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
    # `under` and `over` are the function less the value, at `low` and at `high`.
    low = math.nan
    under = math.nan
    for high in points:
        over = function(high) - value
        if over > 0:
            break
        low = high
        under = over
    else:
        return math.inf
    if math.isnan(low):
        return high
    last_moved = None
    for _ in range(most_calls):
        margin = precision * high / 2
        if high - low <= 2 * margin:
            break
        # The Illinois rule: a secant whose stale end counts for half.
        middle = low + (high - low) * (under / (under - over))
        middle = min(max(middle, low + margin), high - margin)
        found = function(middle) - value
        if found > 0:
            high = middle
            over = found
            if last_moved == "high":
                under /= 2
            last_moved = "high"
        else:
            low = middle
            under = found
            if last_moved == "low":
                over /= 2
            last_moved = "low"
    return high
