"""What it costs an attack to do without one element, with no solve."""

from __future__ import annotations

import math

import numpy as np

from clpi_core._model.event import Event
from clpi_core._network.reduction import Reduction
from clpi_core._network.search import Search
from clpi_core._support.arrays import SLACK, Floats


def _cost_beside(search: Search, budget: Floats, element: int, *, after: bool) -> float:
    """What it costs to add an element's gain to all the arcs after its own, or before them."""
    network = search.network
    gains = search.gains
    own = np.flatnonzero(network.elements == element)
    if after:
        side, ends = search.arcs.leaving, network.targets
        near, far = network.heads, network.tails
    else:
        side, ends = search.arcs.entering, network.sources
        near, far = network.tails, network.heads
    if np.isin(near[own], ends).any():
        return math.inf
    arcs = np.concatenate(
        [side.arcs[side.starts[node] : side.starts[node + 1]] for node in near[own]]
    )
    backs = np.repeat(far[own], np.diff(side.starts)[near[own]])
    # A shortest route does not turn back.
    others = np.unique(network.elements[arcs[near[arcs] != backs]])
    if np.isin(others, [-1, element]).any():
        return math.inf
    needed = gains.gain(budget[others], others) + float(gains.gain(budget[element], element))
    needed = np.minimum(needed, search.cutoffs.max() * (1 + SLACK))
    if (needed > gains.ceiling[others]).any():
        return math.inf
    return float((gains.inverse(needed, others) - budget[others]).clip(0).sum())


def costs_of_moving(reduction: Reduction, attack: Event) -> dict[int, float]:
    """For each element of an attack, what more it costs to move its gain to its neighbours."""
    if reduction.has_samples:
        return {}
    spending = dict(zip(attack.takers.tolist(), attack.spent.tolist(), strict=True))
    budget = np.array([spending.get(taker, 0.0) for taker in reduction.takers.tolist()])
    costs = {}
    for element in np.flatnonzero(budget).tolist():
        before = _cost_beside(reduction.search, budget, element, after=False)
        after = _cost_beside(reduction.search, budget, element, after=True)
        costs[int(reduction.takers[element])] = min(before, after) - budget[element]
    return costs
