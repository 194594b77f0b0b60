"""Blocking one path greedily."""

from __future__ import annotations

import math

from clpi_core._network.gains.curves import Curves, budget_for, gain_at
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.jit import deferred_kernel

# A large shortfall is made up in this many portions, which spreads it over concave elements.
_PORTIONS = 16


@deferred_kernel
def block_path(
    curves: Curves, elements: Ints, worth: Floats, deficit: float, slack: float, budget: Floats
) -> None:
    """Add to `budget` until these elements' gains make up the deficit, the cheapest gain first.

    A unit of gain on ``elements[i]`` counts as ``worth[i]``.
    """
    for _ in range(2 * _PORTIONS + 2 * len(elements)):
        lacking = deficit
        for element in elements:
            lacking -= gain_at(curves, element, budget[element])
        if lacking <= slack:
            return
        portion = min(lacking, deficit / _PORTIONS)
        best = -1
        best_budget = 0.0
        best_price = math.inf
        for at in range(len(elements)):
            element = elements[at]
            gained = gain_at(curves, element, budget[element])
            for wanted in (lacking, portion):
                raised = budget_for(curves, element, gained + wanted)
                if gained:
                    raised = max(raised, budget[element] * (1 + 1e-15))
                gain = min(gain_at(curves, element, raised) - gained, lacking) * worth[at]
                if gain > 0 and (raised - budget[element]) / gain < best_price * (1 - 1e-9):
                    best = element
                    best_budget = raised
                    best_price = (raised - budget[element]) / gain
        if best >= 0:
            budget[best] = best_budget
