"""The pairs that have a choice of routes, laid out for being read many times over."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clpi_core._network.traffic.routes import Arcs, RouteFlows, Trips
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.jit import kernel, subkernel

# A pair this near its limit may come to stay at home before the next sweep.
_NEAR_LIMIT = 0.97


class Choices(NamedTuple):
    """The pairs that have several routes, or may stay at home. Each has one or more options.

    An option is a route, with only the arcs that some other option of its pair lacks.
    """

    pairs: Ints
    firsts: Ints
    #: Infinite for a pair that is far from staying at home.
    limits: Floats
    starts: Ints
    arcs: Arcs
    flows: Floats
    home: Floats


@subkernel
def _has_choice(routes: RouteFlows, pair: int, may_stay: bool) -> bool:
    count = routes.firsts[pair + 1] - routes.firsts[pair]
    return count > 1 or (count == 1 and may_stay)


@subkernel
def _add_options(
    routes: RouteFlows, pair: int, choices: Choices, at: int, uses: NDArray[np.int32], shared: int
) -> None:
    """Leave out the arcs that `shared` routes have. `uses` is all 0 before and after."""
    first, end = routes.firsts[pair], routes.firsts[pair + 1]
    for entry in range(routes.starts[first], routes.starts[end]):
        uses[routes.arcs[entry]] += 1
    option = choices.firsts[at]
    size = choices.starts[option]
    for route in range(first, end):
        for entry in range(routes.starts[route], routes.starts[route + 1]):
            choices.arcs[size] = routes.arcs[entry]
            size += uses[routes.arcs[entry]] != shared
        choices.flows[option] = routes.flows[route]
        option += 1
        choices.starts[option] = size
    choices.firsts[at + 1] = option
    for entry in range(routes.starts[first], routes.starts[end]):
        uses[routes.arcs[entry]] = 0


@kernel
def choices_of(routes: RouteFlows, trips: Trips, distances: Floats, arc_count: int) -> Choices:
    pairs = np.empty(len(distances), np.int64)
    limits = np.empty(len(distances))
    size = options = entries = 0
    for pair in range(len(distances)):
        may_stay = routes.home[pair] > 0 or distances[pair] > _NEAR_LIMIT * trips.limits[pair]
        if _has_choice(routes, pair, may_stay):
            first, end = routes.firsts[pair], routes.firsts[pair + 1]
            pairs[size] = pair
            limits[size] = trips.limits[pair] if may_stay else math.inf
            size += 1
            options += end - first
            entries += routes.starts[end] - routes.starts[first]
    choices = Choices(
        pairs[:size],
        np.zeros(size + 1, np.int64),
        limits,
        np.zeros(options + 1, np.int64),
        np.empty(entries + 1, np.int32),
        np.empty(options),
        np.empty(size),
    )
    uses = np.zeros(arc_count, np.int32)
    for at in range(size):
        pair = pairs[at]
        # Staying at home is an option with no arcs, so then none are shared.
        shared = routes.firsts[pair + 1] - routes.firsts[pair] + (limits[at] < math.inf)
        _add_options(routes, pair, choices, at, uses, shared)
        choices.home[at] = routes.home[pair]
    return choices


@subkernel
def write_back(choices: Choices, demand: Floats, routes: RouteFlows) -> None:
    """Each pair's flows are scaled to its demand, from which rounding takes them away."""
    for at in range(len(choices.pairs)):
        pair = choices.pairs[at]
        first, end = choices.firsts[at], choices.firsts[at + 1]
        trips = choices.home[at]
        for option in range(first, end):
            trips += choices.flows[option]
        for option in range(first, end):
            share = choices.flows[option] / trips
            routes.flows[routes.firsts[pair] + option - first] = share * demand[pair]
        routes.home[pair] = choices.home[at] / trips * demand[pair]
