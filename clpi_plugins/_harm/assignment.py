"""The bound on a cover, found as traffic is assigned to routes.

Each pair sends its exposure as flow along its routes, and closures can do no more harm than the
exposure that is not sent plus the loads of the closed elements. Any flows prove that. To find good
ones, an element is closed in part as its load passes the price of budget, and flow moves to the
routes that are least closed: an augmented Lagrangian of the relaxation, swept pair by pair.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints, kernel, subkernel
from clpi_plugins._harm.cover import Cover

# How far an element closes when its load passes its price by that price again.
_STIFFNESS = 1.0
_PRICE_STEPS = 30
# The kernel returns once it has swept so many entries, so that the time limit is noticed.
_ENTRIES_AT_ONCE = 10_000_000


class Costs(NamedTuple):
    """Per element: the budget that closes it, and how many times over it can be closed."""

    each: Floats
    most: Floats


class Relaxed(NamedTuple):
    #: The most harm, and the part of it that is exposure which no flow carries.
    bound: float
    unsent: float
    #: The harm per budget at the margin of the knapsack of `loads`.
    price: float
    loads: Floats
    sweeps: int
    #: The harm of the last partial closures, and the price at which they were made.
    harm: float
    last_price: float


@subkernel
def _clipped(level: float, most: float) -> float:
    return min(max(level, 0.0), most)


@subkernel
def _closedness(
    cover: Cover, route: int, levels: Floats, rates: Floats, most: Floats
) -> tuple[float, float]:
    """How far a route is closed, and about how fast that rises with its flow."""
    total = cover.floors[route]
    slope = 0.0
    for entry in range(cover.route_starts[route], cover.route_starts[route + 1]):
        element = cover.elements[entry]
        total += _clipped(levels[element], most[element])
        slope += rates[element] * (-0.1 < levels[element] < most[element] + 0.1)
    return total, slope


@subkernel
def _send(cover: Cover, route: int, flow: float, levels: Floats, rates: Floats) -> None:
    cover.flows[route] += flow
    for entry in range(cover.route_starts[route], cover.route_starts[route + 1]):
        levels[cover.elements[entry]] += flow * rates[cover.elements[entry]]


@subkernel
def _assign(
    cover: Cover,
    pair: int,
    levels: Floats,
    rates: Floats,
    tops: Floats,
    least_slope: float,
    work: Floats,
) -> float:
    """Move flow to less closed routes. Returns the pair's harm under the partial closures.

    Slot 0 of `work` is the exposure that is not sent, which is as good as a closed route. `room` is
    what more may be sent along a route and the longer ones.
    """
    before = cover.pair_starts[pair] - 1
    count = cover.pair_starts[pair + 1] - cover.pair_starts[pair]
    closed, slopes, room = work[0], work[1], work[2]
    closed[0], slopes[0] = 1.0, 0.0
    least = 1.0
    harm = 0.0
    for slot in range(1, count + 1):
        closed[slot], slopes[slot] = _closedness(cover, before + slot, levels, rates, tops)
        harm -= cover.exposures[before + slot] * max(least - closed[slot], 0.0)
        least = min(least, closed[slot])
    sent = 0.0
    for slot in range(count, 0, -1):
        sent += cover.flows[before + slot]
        room[slot] = cover.exposures[before + slot] - sent
    tiny = cover.exposures[before + 1] * 1e-12
    for slot in range(count, -1, -1):
        held = cover.flows[before + slot] if slot else room[1]
        if not held > tiny:
            continue
        best = slot
        most = 0.0
        passable = held
        for other in range(count + 1):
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
    return harm + cover.exposures[before + 1] * (1 - cover.floors[before + 1])


@subkernel
def _load(cover: Cover, loads: Floats) -> float:
    """Cut the flows down to their exposures and add them up. Returns the exposure not sent."""
    loads[:] = 0.0
    unsent = 0.0
    for pair in range(len(cover.pair_starts) - 1):
        sent = 0.0
        for route in range(cover.pair_starts[pair + 1] - 1, cover.pair_starts[pair] - 1, -1):
            flow = cover.flows[route] = max(
                min(cover.flows[route], cover.exposures[route] - sent), 0.0
            )
            sent += flow
            unsent -= flow * (1 - cover.floors[route])
            if flow > 0:
                for entry in range(cover.route_starts[route], cover.route_starts[route + 1]):
                    loads[cover.elements[entry]] += flow
        first = cover.pair_starts[pair]
        unsent += cover.exposures[first] * (1 - cover.floors[first])
    return unsent


@kernel
def _knapsack(loads: Floats, costs: Costs, free: Ints, budget: float) -> tuple[float, float]:
    """The most load within the budget, with one element in part, and that one's load per cost."""
    each, most = costs
    total = 0.0
    for element in free[np.argsort(-loads[free] / each[free])]:
        if each[element] * most[element] > budget:
            price = loads[element] / each[element]
            return total + price * budget, price
        total += loads[element] * most[element]
        budget -= each[element] * most[element]
    return total, 0.0


def margin_for(relaxed: Relaxed, costs: Costs, free: Ints, harm: float) -> tuple[float, float]:
    """The least budget whose knapsack allows this harm, and the load per cost at its margin."""
    return budget_to_close(relaxed.loads, costs, free, harm - relaxed.unsent)


def budget_to_close(loads: Floats, costs: Costs, free: Ints, wanted: float) -> tuple[float, float]:
    """The same for so much load, with one element closed in part."""
    free = free[loads[free] > 0]
    if not (len(free) and wanted > 0):
        return 0.0, 0.0
    worth = loads[free] / costs.each[free]
    order = free[np.argsort(-worth)]
    closed = np.append(0.0, np.cumsum((loads * costs.most)[order]))
    spent = np.append(0.0, np.cumsum((costs.each * costs.most)[order]))
    last = order[np.searchsorted(closed[1:-1], wanted)]
    return float(np.interp(wanted, closed, spent)), loads[last] / costs.each[last]


@subkernel
def _spend(levels: Floats, costs: Costs, free: Ints, budget: float) -> float:
    """The fall in all levels at which the partial closures cost the budget."""
    each, most = costs
    low, high = -math.inf, math.inf
    fall = 0.0
    for _ in range(_PRICE_STEPS):
        over = -budget
        slope = 0.0
        for element in free:
            over += each[element] * _clipped(levels[element] - fall, most[element])
            slope += each[element] * (0 < levels[element] - fall < most[element])
        if abs(over) < 1e-6 * budget:
            break
        if over > 0:
            low = fall
        else:
            high = fall
        step = over / slope if slope else math.copysign(0.5 + abs(fall), over)
        if fall + step == fall:  # Among costs far apart, the budget is lost in rounding.
            break
        fall += step
        if not low < fall < high:
            fall = (low + high) / 2
    return fall


class _Aim(NamedTuple):
    """The arguments of `relax` that stay as they are."""

    free: Ints
    budget: float
    needed: float
    sweeps: tuple[int, int]


@kernel
def _sweep_on(
    cover: Cover,
    costs: Costs,
    aim: _Aim,
    parts: Floats,
    best_flows: Floats,
    so_far: Relaxed,
    scale: float,
) -> tuple[Relaxed, float, bool]:
    """Go on for a slice of work. Returns the new state and scale, and whether it has ended."""
    each, most = costs
    free, budget, needed, sweeps = aim
    bound, best_unsent, best_margin, best_loads, sweep, harm, price = so_far
    count = len(parts)
    loads, levels, rates = np.zeros(count), np.zeros(count), np.zeros(count)
    longest = 0
    for pair in range(len(cover.pair_starts) - 1):
        longest = max(longest, cover.pair_starts[pair + 1] - cover.pair_starts[pair])
    work = np.empty((3, longest + 1))
    has_ended = False
    for _ in range(_ENTRIES_AT_ONCE // (len(cover.elements) + count + 1) + 1):
        unsent = _load(cover, loads)
        carried, margin = _knapsack(loads, costs, free, budget)
        if unsent + carried < bound or sweeps[0] == sweeps[1]:
            bound = unsent + carried
            best_unsent = unsent
            best_margin = margin
            best_loads = loads.copy()
            for route in range(len(best_flows)):  # To assign a slice takes seconds to compile.
                best_flows[route] = cover.flows[route]
        is_hopeless = sweep >= sweeps[0] and (harm >= needed or harm >= bound * (1 - 1e-6))
        has_ended = bound < needed or is_hopeless or sweep == sweeps[1]
        sweep += 1
        if has_ended:
            break
        scale = max(price, 0.5 * scale)
        harm = 0.0
        least_slope = math.inf
        for element in free:
            rates[element] = _STIFFNESS / (scale * each[element])
            surplus = loads[element] - price * each[element]
            levels[element] = parts[element] + rates[element] * surplus
            least_slope = min(least_slope, rates[element])
        for pair in range(len(cover.pair_starts) - 1):
            harm += _assign(cover, pair, levels, rates, most, least_slope, work)
        fall = max(_spend(levels, costs, free, budget), -price * _STIFFNESS / scale)
        for element in free:
            parts[element] = _clipped(levels[element] - fall, most[element])
            # The sweep saw closures that cost more, or less, than the budget.
            seen = _clipped(levels[element], most[element])
            harm -= price * each[element] * (seen - parts[element])
        price += fall * scale / _STIFFNESS
    return (
        Relaxed(bound, best_unsent, best_margin, best_loads, sweep, harm, price),
        scale,
        has_ended,
    )


def relax(
    cover: Cover,
    costs: Costs,
    free: Ints,
    budget: float,
    needed: float,
    sweeps: tuple[int, int],
    parts: Floats,
    price: float,
    time_left: Callable[[], float],
) -> Relaxed:
    """Improve the cover's flows and the partial closures `parts`, for the least to most sweeps.

    It ends once the bound is below what is needed, or after the least once that is out of reach.
    """
    aim = _Aim(free, float(budget), float(needed), sweeps)
    scale = float(price)
    relaxed = Relaxed(math.inf, 0.0, 0.0, np.zeros(len(parts)), 0, 0.0, scale)
    best_flows = cover.flows.copy()
    while True:
        relaxed, scale, has_ended = _sweep_on(cover, costs, aim, parts, best_flows, relaxed, scale)
        if has_ended or time_left() <= 0:
            cover.flows[:] = best_flows
            return relaxed
