"""What is left of the elements' capacities. An element's gain is the capacity that it loses."""

from __future__ import annotations

import numpy as np

from clpi_core._model.binding import MOST_SAMPLED_BUDGET, BoundWeights
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Floats, Ints

# Less than this share of a capacity is the rounding of a gain that takes all of it.
_ROUNDING = 1e-12


def capacities_under(instance: Instance, event: Event) -> Floats:
    """The capacities that an event leaves, laid out as `Instance.capacities`.

    An infinite capacity stays so until its element is closed.
    """
    assert instance.capacities is not None
    left = instance.capacities.copy()
    weights = instance.weights
    elements = event.takers
    # Only `Event.utmost` can come with a weight that is unknown, which is taken to leave nothing.
    own = left[:, elements]
    weight = weights.weight_or_nan(elements, event.spent)
    with np.errstate(invalid="ignore"):
        rest = own - (weight - weights.base[elements])
        rest = np.where(rest > _ROUNDING * own, rest, 0.0)
        left[:, elements] = np.where(np.isinf(own), own, rest)
    may_close = np.isinf(weight) & np.isinf(own).any(axis=0)
    if may_close.any():
        is_closed = weights.closes(elements[may_close], event.spent[may_close])
        left[:, elements[may_close][is_closed]] = 0.0
    left[:, event.closed] = 0.0
    return left


def closing_budgets(weights: BoundWeights, elements: Ints) -> Floats:
    """The least budget that makes each element's weight infinite; infinity if none does."""
    most = np.minimum(weights.limit[elements], MOST_SAMPLED_BUDGET)
    can_close = np.isinf(weights.weight_or_nan(elements, most))
    can_close[can_close] = weights.closes(elements[can_close], most[can_close])
    # Floats of one sign are in the order of their bits, so this finds the very least.
    closable = elements[can_close]
    high = most[can_close].view(np.int64)
    low = np.zeros_like(high)
    while (high - low > 1).any():
        middle = low + (high - low) // 2
        closes = np.isinf(weights.weight_or_nan(closable, middle.view(float)))
        low, high = np.where(closes, low, middle), np.where(closes, middle, high)
    budgets = np.full(len(elements), np.inf)
    budgets[can_close] = high.view(float)
    # A step counts as taken a few last digits early, which is not its price.
    round_budgets = np.array([float(f"{budget:.11g}") for budget in budgets.tolist()])
    return np.where((budgets <= round_budgets) & (round_budgets <= most), round_budgets, budgets)
