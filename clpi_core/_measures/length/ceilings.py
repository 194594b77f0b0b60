"""The most that hardening one element can raise the least budget to, with no solve."""

from __future__ import annotations

import math

import numpy as np

from clpi_core._model.takers import Takers
from clpi_core._network.dijkstra import Adjacency
from clpi_core._network.search import Search
from clpi_core._results.result import Result
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import SLACK, Floats, Ints


def _moved(
    search: Search, budget: Floats, gain: float, own: Ints, side: Adjacency, ends: Ints
) -> float:
    """What it costs to add a gain to the arcs next to an element's own, on one side of them."""
    network, gains = search.network, search.gains
    near, far = (network.heads, network.tails)[:: 1 if side is search.arcs.leaving else -1]
    if np.isin(near[own], ends).any():
        return math.inf
    arcs = np.concatenate(
        [side.arcs[side.starts[node] : side.starts[node + 1]] for node in near[own]]
    )
    backs = np.repeat(far[own], np.diff(side.starts)[near[own]])
    # A shortest route does not turn back.
    elements = np.unique(network.elements[arcs[near[arcs] != backs]])
    if np.isin(elements, [-1, network.elements[own[0]]]).any():
        return math.inf
    needed = gains.gain(budget[elements], elements) + gain
    needed = np.minimum(needed, search.cutoffs.max() * (1 + SLACK))
    if (needed > gains.ceiling[elements]).any():
        return math.inf
    return float((gains.inverse(needed, elements) - budget[elements]).clip(0).sum())


def ceilings(solver: Solver, plain: Result, factor: float) -> dict[int, float]:
    """The attack pays the factor, or moves the element's gain to all that comes before or after."""
    takers, spent = Takers(solver.instance).budgets(plain.allocation)
    extra = dict(zip(takers.tolist(), (x * (factor - 1) for x in spent.tolist()), strict=True))
    instance = solver.instance
    if instance.levers is None and not (instance.goal.harm or instance.goal.flow) and len(takers):
        with solver.session() as session:
            reduction = solver.reduction(session, instance)
        search, whole = reduction.search, np.zeros(len(instance.elements))
        whole[takers] = spent
        budget, arcs = whole[reduction.takers], search.arcs
        ends = np.unique(search.network.targets), np.unique(search.network.sources)
        for element in np.flatnonzero(budget * (not reduction.has_samples)).tolist():
            gain = float(search.gains.gain(budget[element], element))
            own, taker = (
                np.flatnonzero(search.network.elements == element),
                reduction.takers[element],
            )
            for side, its_ends in zip((arcs.leaving, arcs.entering), ends, strict=True):
                cost = _moved(search, budget, gain, own, side, its_ends) - budget[element]
                extra[taker] = min(extra[taker], cost)
    return {taker: plain.budget + more for taker, more in extra.items()}
