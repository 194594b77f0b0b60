"""Sharing out the time that is left."""

from __future__ import annotations

import math
from collections.abc import Callable


def keeping_back(time_left: Callable[[], float], seconds: float) -> Callable[[], float]:
    """A countdown that ends so many seconds sooner. With no time limit, it never ends."""
    kept = seconds if seconds < math.inf else 0.0
    return lambda: time_left() - kept


def share_of_time(time_left: Callable[[], float], share: float) -> Callable[[], float]:
    """A countdown that ends once this share of the time that is left now has gone."""
    return keeping_back(time_left, (1 - share) * time_left())
