"""The best budget for an arc at a price, and cheap ways to bring one cut to its limit."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import (
    Curves,
    Floats,
    Ints,
    budget_for,
    ceiling_of,
    deferred_kernel,
    gain_at,
    peak_between,
    subkernel,
)

#: A flow this near its limit is within it. The core forgives twice as much.
WITHIN = 1 + 5e-10


class Arcs(NamedTuple):
    """Some arcs, with the budget that closes each one's element and what that has `spent`."""

    elements: Ints
    capacities: Floats
    closing: Floats
    spent: Floats


@subkernel
def _budget_leaving(curves: Curves, arcs: Arcs, arc: int, left: float) -> float:
    """The least budget that leaves the arc no more than `left`, or else as little as it can."""
    if arcs.capacities[arc] < math.inf:
        budget = budget_for(curves, arcs.elements[arc], arcs.capacities[arc] - left)
    else:
        budget = arcs.closing[arc] if arcs.closing[arc] < math.inf else 0.0
    return max(budget, arcs.spent[arc])


@subkernel
def _left_at(curves: Curves, arcs: Arcs, arc: int, budget: float) -> float:
    """The arc's capacity under this budget."""
    capacity = arcs.capacities[arc]
    if capacity == math.inf:
        return 0.0 if budget >= arcs.closing[arc] else capacity
    left = capacity - gain_at(curves, arcs.elements[arc], budget)
    return left if left > 1e-12 * capacity else 0.0


@subkernel
def _respond(curves: Curves, arcs: Arcs, arc: int, price: float) -> tuple[float, float]:
    """The arc's best budget at a price, and the capacity that it leaves.

    The best is the one with the least sum of that capacity and the price of the budget added.
    """
    element = arcs.elements[arc]
    start = arcs.spent[arc]
    if element < 0:
        return 0.0, math.inf
    best, best_left = start, _left_at(curves, arcs, arc, start)
    if price == math.inf or (ceiling_of(curves, element) == 0 and best_left < math.inf):
        return best, best_left
    full = _budget_leaving(curves, arcs, arc, 0.0)
    peak = peak_between(curves, element, 1 / price, start, full) if price > 0 else full
    for budget in (peak, full):
        left = _left_at(curves, arcs, arc, budget)
        if left + price * (budget - start) < best_left + price * (best - start):
            best, best_left = budget, left
    return best, best_left


@deferred_kernel
def respond(curves: Curves, arcs: Arcs, prices: Floats) -> tuple[Floats, Floats]:
    """Each arc's best budget at its price, and the capacity that this leaves."""
    budgets = np.empty(len(prices))
    left = np.empty(len(prices))
    for arc in range(len(prices)):
        budgets[arc], left[arc] = _respond(curves, arcs, arc, prices[arc])
    return budgets, left


@subkernel
def _total_left(curves: Curves, arcs: Arcs, price: float) -> float:
    total = 0.0
    for arc in range(len(arcs.elements)):
        total += _respond(curves, arcs, arc, price)[1]
    return total


@deferred_kernel
def prices_around(curves: Curves, arcs: Arcs, limit: float) -> tuple[float, float]:
    """The highest price at which these arcs fall to the limit, and one just above it."""
    low, high = 1e-305, 1e100
    for _ in range(48):
        middle = math.sqrt(low) * math.sqrt(high)
        if _total_left(curves, arcs, middle) <= limit * WITHIN:
            low = middle
        else:
            high = middle
    return low, high


@deferred_kernel
def finishing_costs(curves: Curves, arcs: Arcs, left: Floats, excess: float) -> Floats:
    """The budget at which each arc alone loses `excess` more capacity; infinity if it cannot."""
    budgets = np.empty(len(left))
    for arc in range(len(left)):
        wanted = left[arc] - excess
        budget = _budget_leaving(curves, arcs, arc, max(wanted, 0.0))
        is_enough = _left_at(curves, arcs, arc, budget) <= wanted + 1e-12 * left[arc]
        budgets[arc] = budget if is_enough else math.inf
    return budgets
