"""Shifting each pair's trips to the shortest of its known routes, by Newton steps."""

from __future__ import annotations

import numpy as np

from clpi_core._model.congestion import LinkCurves
from clpi_core._network.traffic.choices import Choices, choices_of, write_back
from clpi_core._network.traffic.loads import Loads, set_volume
from clpi_core._network.traffic.momentum import Earlier, carry_on
from clpi_core._network.traffic.routes import Arcs, RouteFlows, Trips
from clpi_core._support.arrays import Floats
from clpi_core._support.jit import as_int, kernel, subkernel

# After each pass over all the pairs that have a choice, so many over those with an excess.
_INNER_PASSES = 2
# A step that passes its mark is cut back at most so many times.
_MOST_CUTS = 8


@subkernel
def _difference(choices: Choices, leaving: int, joining: int, signs: Floats, arcs: Arcs) -> int:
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
                set_volume(curves, loads, arc, loads.volumes[arc] + signs[arc] * (goal - moved))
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
    choices: Choices,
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
    choices = choices_of(routes, trips, distances, len(curves.free))
    signs = np.zeros(len(curves.free))
    arcs = np.empty(2 * len(curves.free), np.int32)
    size = len(choices.pairs)
    visited = np.empty(size, np.int64)
    least = 0.3 * target / max(size, 1)
    earlier = Earlier(choices.flows.copy(), choices.home.copy(), np.zeros(len(curves.free)))
    work = count = turn = streak = as_int(0)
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
        if turn % (_INNER_PASSES + 1) == 0:
            slope = carry_on(curves, loads, choices, earlier, streak / (streak + 3))
            # The momentum builds up for as long as it leads downhill.
            streak = streak + 1 if slope < 0 or streak == 0 else 0
    write_back(choices, trips.demand, routes)
    return work
