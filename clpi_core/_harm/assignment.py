"""The bound on a cover, found as traffic is assigned to routes.

Each pair sends its stake as flow along its routes, and closures can do no more harm than the stake
that is not sent plus the loads of the closed elements. Any flows prove that. To find good ones, an
element is closed in part as its load passes the price of budget, and flow moves to the routes that
are least closed: an augmented Lagrangian of the relaxation, swept pair by pair.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core._harm.cover import Cover
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.jit import kernel, subkernel

# How far an element closes when its load passes its price by that price again.
_STIFFNESS = 1.0
_PRICE_STEPS = 30


class Relaxed(NamedTuple):
    #: The most harm, and the part of it that is stake which no flow carries.
    bound: float
    unsent: float
    #: The harm per budget at the margin of the knapsack of `loads`.
    price: float
    loads: Floats
    sweeps: int


@subkernel
def _clipped(level: float) -> float:
    return min(max(level, 0.0), 1.0)


@subkernel
def _closedness(cover: Cover, route: int, levels: Floats, rates: Floats) -> tuple[float, float]:
    """How far a route is closed, and about how fast that rises with its flow."""
    total = slope = 0.0
    for entry in range(cover.route_starts[route], cover.route_starts[route + 1]):
        level = levels[cover.elements[entry]]
        total += _clipped(level)
        slope += rates[cover.elements[entry]] * (-0.1 < level < 1.1)
    return total, slope


@subkernel
def _send(cover: Cover, route: int, flow: float, levels: Floats, rates: Floats) -> None:
    cover.flows[route] += flow
    for entry in range(cover.route_starts[route], cover.route_starts[route + 1]):
        levels[cover.elements[entry]] += flow * rates[cover.elements[entry]]


@subkernel
def _assign(
    cover: Cover, pair: int, levels: Floats, rates: Floats, least_slope: float, work: Floats
) -> float:
    """Move flow to less closed routes. Returns the pair's harm under the partial closures.

    Slot 0 of `work` is the stake that is not sent, which is as good as a closed route. `room` is
    what more may be sent along a route and the longer ones.
    """
    before, count = (
        cover.pair_starts[pair] - 1,
        cover.pair_starts[pair + 1] - cover.pair_starts[pair],
    )
    closed, slopes, room = work[0], work[1], work[2]
    closed[0], slopes[0], least, harm, sent = 1.0, 0.0, 1.0, 0.0, 0.0
    for slot in range(1, count + 1):
        closed[slot], slopes[slot] = _closedness(cover, before + slot, levels, rates)
        harm -= cover.stakes[before + slot] * max(least - closed[slot], 0.0)
        least = min(least, closed[slot])
    for slot in range(count, 0, -1):
        sent += cover.flows[before + slot]
        room[slot] = cover.stakes[before + slot] - sent
    tiny = cover.stakes[before + 1] * 1e-12
    for slot in range(count, -1, -1):
        held = cover.flows[before + slot] if slot else room[1]
        best, most, passable = slot, 0.0, held
        for other in range(count + 1 if held > tiny else 0):
            passable = min(passable, room[other]) if other > slot else held
            if passable <= tiny:
                break
            if closed[other] < closed[best]:
                best, most = other, passable
        if best != slot:
            slope = max(slopes[slot] + slopes[best], least_slope)
            flow = min(most, (closed[slot] - closed[best]) / slope)
            for end, change in ((slot, -flow), (best, flow)):
                if end:
                    _send(cover, before + end, change, levels, rates)
                    closed[end] += change * slopes[end]
            for between in range(min(slot, best) + 1, max(slot, best) + 1):
                room[between] += flow if best < slot else -flow
    return harm + cover.stakes[before + 1]


@subkernel
def _load(cover: Cover, loads: Floats) -> float:
    """Cut the flows down to their stakes, and add them up. Returns the stake that is not sent."""
    loads[:], unsent = 0.0, 0.0
    for pair in range(len(cover.pair_starts) - 1):
        sent = 0.0
        for route in range(cover.pair_starts[pair + 1] - 1, cover.pair_starts[pair] - 1, -1):
            flow = cover.flows[route] = max(
                min(cover.flows[route], cover.stakes[route] - sent), 0.0
            )
            sent += flow
            if flow > 0:
                for entry in range(cover.route_starts[route], cover.route_starts[route + 1]):
                    loads[cover.elements[entry]] += flow
        unsent += cover.stakes[cover.pair_starts[pair]] - sent
    return unsent


@kernel
def _knapsack(loads: Floats, costs: Floats, free: Ints, budget: float) -> tuple[float, float]:
    """The most load within the budget, with one element in part, and that one's load per cost."""
    total = 0.0
    for element in free[np.argsort(-loads[free] / costs[free])]:
        if costs[element] > budget:
            price = loads[element] / costs[element]
            return total + price * budget, price
        total, budget = total + loads[element], budget - costs[element]
    return total, 0.0


@subkernel
def _spend(levels: Floats, costs: Floats, free: Ints, budget: float) -> float:
    """The fall in all levels at which the partial closures cost the budget."""
    low, high, fall = -math.inf, math.inf, 0.0
    for _ in range(_PRICE_STEPS):
        over, slope = -budget, 0.0
        for element in free:
            over += costs[element] * _clipped(levels[element] - fall)
            slope += costs[element] * (0 < levels[element] - fall < 1)
        if abs(over) < 1e-6 * budget:
            break
        low, high = (fall, high) if over > 0 else (low, fall)
        fall += over / slope if slope else math.copysign(0.5 + abs(fall), over)
        fall = fall if low < fall < high else (low + high) / 2
    return fall


@kernel
def relax(
    cover: Cover,
    costs: Floats,
    free: Ints,
    budget: float,
    needed: float,
    sweeps: tuple[int, int],
    parts: Floats,
    price: float,
) -> Relaxed:
    """Improve the cover's flows and the partial closures `parts`, for the least to most sweeps.

    It ends once the bound is below what is needed, or after the least once that is out of reach.
    """
    loads, levels, rates = np.zeros(len(costs)), np.zeros(len(costs)), np.zeros(len(costs))
    longest = np.diff(cover.pair_starts).max() if len(cover.stakes) else 0
    work, scale = np.empty((3, longest + 1)), price
    best, kept, harm = Relaxed(math.inf, 0.0, 0.0, loads, 0), cover.flows.copy(), 0.0
    for sweep in range(sweeps[1] + 1):
        unsent = _load(cover, loads)
        carried, margin = _knapsack(loads, costs, free, budget)
        if unsent + carried < best.bound:
            best, kept[:] = Relaxed(unsent + carried, unsent, margin, loads.copy(), 0), cover.flows
        is_hopeless = sweep >= sweeps[0] and (harm >= needed or harm >= best.bound * (1 - 1e-6))
        if best.bound < needed or is_hopeless or sweep == sweeps[1]:
            break
        scale = max(price, 0.5 * scale)
        for element in free:
            rates[element] = _STIFFNESS / (scale * costs[element])
            levels[element] = parts[element] + rates[element] * (
                loads[element] - price * costs[element]
            )
        harm, least_slope = 0.0, rates[free].min()
        for pair in range(len(cover.pair_starts) - 1):
            harm += _assign(cover, pair, levels, rates, least_slope, work)
        fall = max(_spend(levels, costs, free, budget), -price * _STIFFNESS / scale)
        for element in free:
            parts[element] = _clipped(levels[element] - fall)
        # The sweep saw closures that cost more, or less, than the budget.
        for element in free:
            harm -= price * costs[element] * (_clipped(levels[element]) - parts[element])
        price += fall * scale / _STIFFNESS
    cover.flows[:] = kept
    return Relaxed(best.bound, best.unsent, best.price, best.loads, sweep + 1)
