"""What the searches at equilibrium share: their precision, and the time that an answer takes."""

from __future__ import annotations

import math

from clpi_core._engine.clock import Countdown

#: Two totals that differ by less than this share of today's are as good as equal.
NOISE = 1e-9


def keep_time_for_equilibria(clock: Countdown, count: float, solved: int = 1) -> None:
    """For so many more, each with its check, when the time so far has gone on `solved` of them."""
    if clock.limit < math.inf:
        clock.reserve = min(1.5 * count * clock.seconds() / solved, clock.limit / 2)
