"""A result's key `traffic`."""

from __future__ import annotations

from typing import Any

import attrs


@attrs.frozen(kw_only=True)
class Traffic:
    """The trips at equilibrium. The fields are the keys of the result file.

    A *total* is the sum of demand times distance, in which a trip at home counts as the distance
    at which it stays there.

    Attributes
    ----------
    total_before, total_after
        Today, and after the result's closures or event.
    total_low, total_high
        The exact equilibrium has a `total_after` between these.
    stayed_before, stayed
        The trips at home today, and after. Their number is not always unique.
    relative_gap
        The widest of any of the `equilibria`: how much longer the trips are than they need be.
    stays_at
        "threshold", or "trip" where a trip stays at home once it has lost its worth.
    total_unplanned, stayed_unplanned
        For a plan against closures: the same with all of them closed.
    events
        For a hazard: each event's `name`, `total` and `stayed`. With projects built, it has
        `total_unplanned` and `stayed_unplanned` too.
    equilibria
        The flows that `verify` checks, with today's first.
    """

    total_before: float
    total_after: float
    total_low: float
    total_high: float
    stayed_before: float
    stayed: float
    relative_gap: float
    stays_at: str
    total_unplanned: float | None = None
    stayed_unplanned: float | None = None
    events: list[dict[str, Any]] | None = attrs.field(default=None, repr=False)
    equilibria: list[dict[str, Any]] = attrs.field(repr=False)
