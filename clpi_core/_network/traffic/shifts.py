"""Shifting each pair's trips to the shortest of its known routes, by Newton steps."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clpi_core._model.congestion import LinkCurves
from clpi_core._network.traffic.routes import Arcs, RouteFlows, Trips
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.jit import as_int, kernel, subkernel

# After each pass over all the pairs that have a choice, so many over those with an excess.
_INNER_PASSES = 6
# A step that passes its mark is cut back at most so many times.
_MOST_CUTS = 8
# A pair this near its limit may come to stay at home before the next sweep.
_NEAR_LIMIT = 0.97


class Loads(NamedTuple):
    """For each arc: its volume, its length at that, and how fast the length grows there."""

    volumes: Floats
    lengths: Floats
    slopes: Floats


class _Choices(NamedTuple):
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
def _set_volume(curves: LinkCurves, loads: Loads, arc: int, volume: float) -> None:
    volume = max(volume, 0.0)
    ratio = volume / curves.capacity[arc]
    power = curves.power[arc]
    if power == 4:
        lower = ratio * ratio * ratio
    elif power == 1:
        lower = 1.0
    else:
        lower = ratio ** (power - 1)
    lower *= curves.growth[arc]
    loads.volumes[arc] = volume
    loads.lengths[arc] = curves.free[arc] + lower * ratio
    loads.slopes[arc] = power * lower / curves.capacity[arc]


@kernel
def loads_of(curves: LinkCurves, routes: RouteFlows) -> Loads:
    size = len(curves.free)
    loads = Loads(np.zeros(size), np.empty(size), np.empty(size))
    for route in range(len(routes.flows)):
        flow = routes.flows[route]
        for entry in range(routes.starts[route], routes.starts[route + 1]):
            loads.volumes[routes.arcs[entry]] += flow
    for arc in range(size):
        _set_volume(curves, loads, arc, loads.volumes[arc])
    return loads


class Sums(NamedTuple):
    #: The length of all the travel, and how much of that is beyond Beckmann's objective.
    travel: float
    beyond: float
    #: The trips at home, and the sum of their limits. One that has no limit is in neither.
    stayed: float
    at_home: float
    #: The greatest of any arc that can queue.
    power: float


@kernel
def sums_of(curves: LinkCurves, loads: Loads, home: Floats, limits: Floats) -> Sums:
    travel = beyond = stayed = at_home = 0.0
    power = 1.0
    for arc in range(len(curves.free)):
        volume = loads.volumes[arc]
        if volume > 0:
            travel += volume * loads.lengths[arc]
            beyond += volume * volume * loads.slopes[arc] / (curves.power[arc] + 1)
        if curves.growth[arc] > 0:
            power = max(power, curves.power[arc])
    for pair in range(len(home)):
        if home[pair] > 0 and limits[pair] < math.inf:
            stayed += home[pair]
            at_home += home[pair] * limits[pair]
    return Sums(travel, beyond, stayed, at_home, power)


@subkernel
def _has_choice(routes: RouteFlows, pair: int, may_stay: bool) -> bool:
    count = routes.firsts[pair + 1] - routes.firsts[pair]
    return count > 1 or (count == 1 and may_stay)


@subkernel
def _add_options(
    routes: RouteFlows, pair: int, choices: _Choices, at: int, uses: NDArray[np.int32], shared: int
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
def _choices_of(routes: RouteFlows, trips: Trips, distances: Floats, arc_count: int) -> _Choices:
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
    choices = _Choices(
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
def _difference(choices: _Choices, leaving: int, joining: int, signs: Floats, arcs: Arcs) -> int:
    """List the arcs of just one of two options, and return how many. -1 is staying at home.

    Their `signs` are then 1 for those of `joining`, and -1 for the rest.
    """
    for option, sign in ((leaving, -1.0), (joining, 1.0)):
        if option >= 0:
            for entry in range(choices.starts[option], choices.starts[option + 1]):
                signs[choices.arcs[entry]] += sign
    size = 0
    for option in (leaving, joining):
        if option >= 0:
            for entry in range(choices.starts[option], choices.starts[option + 1]):
                arcs[size] = choices.arcs[entry]
                size += signs[choices.arcs[entry]] != 0
    return size


@subkernel
def _shift(
    curves: LinkCurves,
    loads: Loads,
    signs: Floats,
    arcs: Arcs,
    size: int,
    offset: float,
    most: float,
) -> float:
    """Move flow across a `_difference` until it saves nothing, or `most` has moved.

    Each unit saves `offset` beside the arcs' lengths. Returns how much was moved.
    """
    saving = offset
    slope = 0.0
    for at in range(size):
        saving -= signs[arcs[at]] * loads.lengths[arcs[at]]
        slope += loads.slopes[arcs[at]]
    moved = 0.0
    if saving > 0:
        goal = most if saving >= slope * most else saving / slope
        for _ in range(_MOST_CUTS):
            left = offset
            for at in range(size):
                arc = arcs[at]
                _set_volume(curves, loads, arc, loads.volumes[arc] + signs[arc] * (goal - moved))
                left -= signs[arc] * loads.lengths[arc]
            moved = goal
            if left > -0.5 * saving:
                break
            # An empty link has no slope, so a step onto it can be far too long.
            goal *= max(saving / (saving - left), 0.2)
    for at in range(size):
        signs[arcs[at]] = 0.0
    return moved


@subkernel
def _balance(
    curves: LinkCurves,
    loads: Loads,
    choices: _Choices,
    at: int,
    signs: Floats,
    arcs: Arcs,
    least: float,
) -> float:
    """Shift one pair's trips to its best option, if their excess is above `least`. Returns that."""
    first, end = choices.firsts[at], choices.firsts[at + 1]
    limit = choices.limits[at]
    best = -1
    best_length = limit
    trips = choices.home[at]
    excess = 0.0
    for option in range(first, end):
        length = 0.0
        for entry in range(choices.starts[option], choices.starts[option + 1]):
            length += loads.lengths[choices.arcs[entry]]
        if length < best_length:
            if trips > 0:
                excess += trips * (best_length - length)
            best = option
            best_length = length
        else:
            excess += choices.flows[option] * (length - best_length)
        trips += choices.flows[option]
    if excess <= least:
        return excess

    for slot in range(first - 1, end):
        option = slot if slot >= first else -1
        flow = choices.flows[option] if option >= 0 else choices.home[at]
        if option == best or flow == 0:
            continue
        offset = 0.0
        if option < 0 or best < 0:
            offset = limit if option < 0 else -limit
        size = _difference(choices, option, best, signs, arcs)
        moved = _shift(curves, loads, signs, arcs, size, offset, flow)
        if option >= 0:
            choices.flows[option] -= moved
        else:
            choices.home[at] -= moved
        if best >= 0:
            choices.flows[best] += moved
        else:
            choices.home[at] += moved
    return excess


@subkernel
def _write_back(choices: _Choices, demand: Floats, routes: RouteFlows) -> None:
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


@kernel
def shift_flows(
    curves: LinkCurves,
    loads: Loads,
    routes: RouteFlows,
    trips: Trips,
    distances: Floats,
    target: float,
    most_work: int,
) -> int:
    """Change the routes' flows and the loads, until the excess on known routes is below `target`.

    Returns the work done, which is the arcs that were read.
    """
    choices = _choices_of(routes, trips, distances, len(curves.free))
    signs = np.zeros(len(curves.free))
    arcs = np.empty(2 * len(curves.free), np.int32)
    size = len(choices.pairs)
    visited = np.empty(size, np.int64)
    least = 0.3 * target / max(size, 1)
    work = count = turn = as_int(0)
    while True:
        is_whole = turn % (_INNER_PASSES + 1) == 0 or count == 0
        excess = 0.0
        kept = 0
        for slot in range(size if is_whole else count):
            at = slot if is_whole else visited[slot]
            own = _balance(curves, loads, choices, at, signs, arcs, least)
            work += choices.starts[choices.firsts[at + 1]] - choices.starts[choices.firsts[at]] + 4
            excess += own
            if own > least:
                visited[kept] = at
                kept += 1
        count = kept
        turn += 1
        if (is_whole and excess <= target) or work >= most_work:
            break
    _write_back(choices, trips.demand, routes)
    return work
