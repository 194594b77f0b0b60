"""The arcs' volumes and lengths, and their sums."""

from __future__ import annotations

import math
from typing import NamedTuple

from clpi_core._model.congestion import LinkCurves
from clpi_core._network.traffic.routes import RouteFlows
from clpi_core._support.arrays import Floats
from clpi_core._support.jit import kernel, subkernel

# An open arc must never get an infinite length, which would close it.
_STEEPEST = 1e180


class Loads(NamedTuple):
    """For each arc: its volume, its length at that, and how fast the length grows there."""

    volumes: Floats
    lengths: Floats
    slopes: Floats


@subkernel
def set_volume(curves: LinkCurves, loads: Loads, arc: int, volume: float) -> None:
    volume = max(volume, 0.0)
    ratio = volume / curves.capacity[arc]
    power = curves.power[arc]
    if power == 4:
        lower = ratio * ratio * ratio
    elif power == 1:
        lower = 1.0
    else:
        lower = min(ratio ** (power - 1), _STEEPEST)
    lower *= curves.growth[arc]
    loads.volumes[arc] = volume
    loads.lengths[arc] = curves.free[arc] + lower * ratio
    loads.slopes[arc] = power * lower / curves.capacity[arc]


@kernel
def set_loads(curves: LinkCurves, routes: RouteFlows, loads: Loads) -> None:
    size = len(curves.free)
    for arc in range(size):
        loads.volumes[arc] = 0.0
    for route in range(len(routes.flows)):
        flow = routes.flows[route]
        for entry in range(routes.starts[route], routes.starts[route + 1]):
            loads.volumes[routes.arcs[entry]] += flow
    for arc in range(size):
        set_volume(curves, loads, arc, loads.volumes[arc])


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
