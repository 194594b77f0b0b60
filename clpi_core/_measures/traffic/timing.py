"""What the searches at equilibrium share: their precision, and the time that an answer takes."""

from __future__ import annotations

import math

from clpi_core._engine.clock import Countdown

#: Two totals that differ by less than this share of today's are as good as equal.
NOISE = 1e-9


def keep_time_for_equilibria(
    clock: Countdown, needed: float, wanted: float = 0, solved: int = 1
) -> None:
    """For so many more, each with its check, when the time so far has gone on `solved` of them.

    An answer cannot do without those that are `needed`, and is the fuller for those `wanted`.
    """
    if clock.limit < math.inf:
        each = clock.seconds() / solved
        for_needed = min(1.5 * needed * each, clock.limit / 2)
        for_wanted = min(wanted * each, clock.limit / 10)
        clock.reserve = for_needed + for_wanted
