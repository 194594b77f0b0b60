"""Rows that bound the pairs' distances in an event, for any plan.

At a plan that builds a share of each project, one unit is sent from a pair's source by successive
shortest routes, and a repaired arc carries at most its project's share. The node prices that this
leaves give a Benders row: the distance is at least a top, less a gain for each project that is
built. Prices start at the distances with everything built, so each search is an A*.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import (
    Adjacency,
    Flags,
    Floats,
    Heap,
    Ints,
    as_int,
    deferred_kernel,
    pop,
    push,
    subkernel,
)

# A share below this carries nothing.
_NO_FLOW = 1e-7
# A row holds after any number of routes, and the last of very many add little to it.
_MOST_ROUTES = 60
#: A gain below this share of its row's range is taken off the top, since HiGHS would drop it.
_LEAST_GAIN = 1e-7


class RepairedRoads(NamedTuple):
    """An event's open arcs, and one more for each repair that shortens an arc."""

    leaving: Adjacency
    entering: Adjacency
    tails: Ints
    heads: Ints
    lengths: Floats
    #: The project that an arc needs, or -1.
    projects: Ints


class Groups(NamedTuple):
    """Pairs with one target that share a row: group g has ``starts[g]`` to ``starts[g + 1]``."""

    targets: Ints
    starts: Ints
    sources: Ints
    #: Each pair's distance counts from its best case up to its cap.
    best_case: Floats
    caps: Floats
    #: A pair's harm per unit of that or, for a share, in all. A group's harm is 1 at most.
    weights: Floats
    is_share: bool


class Prices(NamedTuple):
    """The state of one pair's flow. Between pairs, `prices` are the `floors` again."""

    floors: Floats
    prices: Floats
    flows: Floats
    #: The nodes whose prices have risen, and the arcs that have had flow; `counts` has how many.
    risen: Ints
    is_risen: Flags
    used: Ints
    is_used: Flags
    counts: Ints
    # One search's labels. `via` has an arc, or minus one less it for an arc taken backwards.
    distance: Floats
    via: Ints
    reached: Ints
    heap: Heap


class Rows(NamedTuple):
    """A group's harm, plus the `gains` of the built `projects`, is at least its row's top."""

    groups: Ints
    tops: Floats
    starts: Ints
    projects: Ints
    gains: Floats


class _Sums(NamedTuple):
    """By project: one pair's gain and the lowest level that it has counted, and a group's row."""

    gains: Floats
    lowest: Floats
    row: Floats
    #: The projects that have a gain.
    listed: Ints


def new_prices(node_count: int, arc_count: int) -> Prices:
    capacity = 2 * arc_count + node_count + 2
    return Prices(
        floors=np.empty(node_count),
        prices=np.empty(node_count),
        flows=np.zeros(arc_count),
        risen=np.empty(node_count, np.int64),
        is_risen=np.zeros(node_count, bool),
        used=np.empty(arc_count, np.int64),
        is_used=np.zeros(arc_count, bool),
        counts=np.array([0, 0, -1, 0]),
        distance=np.full(node_count, np.inf),
        via=np.empty(node_count, np.int64),
        reached=np.empty(node_count, np.int64),
        heap=Heap(np.empty(capacity), np.empty(capacity, np.int64)),
    )


#: Positions in `Prices.counts`. The third is the target that the floors are for, and the fourth
#: counts the nodes that all searches have reached.
_RISEN, _USED, _TARGET, WORK = 0, 1, 2, 3


@subkernel
def _set_floors(roads: RepairedRoads, state: Prices, target: int) -> None:
    """Each node's distance to the target with everything built, and its first arc in `via`."""
    floors = state.floors
    for node in range(len(floors)):
        floors[node] = math.inf
    floors[target] = 0.0
    size = push(state.heap, as_int(0), 0.0, target)
    starts, arcs, ends = roads.entering
    while size > 0:
        so_far, node = state.heap.keys[0], state.heap.items[0]
        size = pop(state.heap, size)
        if so_far > floors[node]:
            continue
        for slot in range(starts[node], starts[node + 1]):
            further = so_far + roads.lengths[arcs[slot]]
            if further < floors[ends[slot]]:
                floors[ends[slot]] = further
                state.via[ends[slot]] = arcs[slot]
                size = push(state.heap, size, further, ends[slot])
    for node in range(len(floors)):
        state.prices[node] = floors[node]
    state.counts[_TARGET] = target
    state.counts[WORK] += len(floors)


@deferred_kernel
def best_routes(
    roads: RepairedRoads, state: Prices, sources: Ints, targets: Ints, codes: Ints
) -> tuple[Floats, Ints]:
    """Each pair's distance with everything built, and a code for the set of what its route needs.

    `codes` has a random number for each project. The pairs are in the order of their targets.
    """
    distances = np.empty(len(sources))
    needs = np.zeros(len(sources), np.int64)
    last_seen = np.full(len(codes), -1)
    for pair in range(len(sources)):
        if pair == 0 or targets[pair] != targets[pair - 1]:
            _set_floors(roads, state, targets[pair])
        node = sources[pair]
        distances[pair] = state.floors[node]
        while distances[pair] < math.inf and node != targets[pair]:
            project = roads.projects[state.via[node]]
            if project >= 0 and last_seen[project] != pair:
                last_seen[project] = pair
                needs[pair] ^= codes[project]
            node = roads.heads[state.via[node]]
    return distances, needs


@subkernel
def _room(roads: RepairedRoads, state: Prices, shares: Floats, arc: int) -> float:
    project = roads.projects[arc]
    return math.inf if project < 0 else shares[project] - state.flows[arc]


@subkernel
def _search(
    roads: RepairedRoads, state: Prices, shares: Floats, source: int, target: int, bound: float
) -> float:
    """Find the next route by the prices' reduced lengths, and raise the prices behind it.

    Returns by how much the source's price rose, which is `bound` if no route is below that.
    """
    distance, prices, heap = state.distance, state.prices, state.heap
    distance[source] = 0.0
    state.reached[0] = source
    count = 1
    size = push(heap, as_int(0), 0.0, source)
    while size > 0 and heap.keys[0] < bound:
        so_far, node = heap.keys[0], heap.items[0]
        size = pop(heap, size)
        if so_far > distance[node]:
            continue
        for turn in range(2):
            starts, arcs, ends = roads.leaving if turn == 0 else roads.entering
            for slot in range(starts[node], starts[node + 1]):
                arc, end = arcs[slot], ends[slot]
                if turn == 0:
                    is_open = _room(roads, state, shares, arc) > _NO_FLOW
                    length = roads.lengths[arc]
                else:
                    is_open = state.flows[arc] > _NO_FLOW
                    length = -roads.lengths[arc]
                if not is_open:
                    continue
                further = so_far + max(length + prices[end] - prices[node], 0.0)
                if further < distance[end] and further < bound:
                    if distance[end] == math.inf:
                        state.reached[count] = end
                        count += 1
                    distance[end] = further
                    state.via[end] = arc if turn == 0 else -1 - arc
                    if end == target:
                        bound = further
                    else:
                        size = push(heap, size, further, end)
    state.counts[WORK] += count
    for at in range(count):
        node = state.reached[at]
        if distance[node] < bound:
            prices[node] += bound - distance[node]
            if not state.is_risen[node]:
                state.is_risen[node] = True
                state.risen[state.counts[_RISEN]] = node
                state.counts[_RISEN] += 1
        distance[node] = math.inf
    return bound


@subkernel
def _send(
    roads: RepairedRoads, state: Prices, shares: Floats, source: int, target: int, most: float
) -> float:
    """Send what fits along the route that was just found, and return how much that is."""
    node = target
    while node != source:
        arc = state.via[node]
        if arc >= 0:
            most = min(most, _room(roads, state, shares, arc))
            node = roads.tails[arc]
        else:
            most = min(most, state.flows[-1 - arc])
            node = roads.heads[-1 - arc]
    node = target
    while node != source:
        arc = state.via[node]
        if arc >= 0:
            state.flows[arc] += most
            if not state.is_used[arc]:
                state.is_used[arc] = True
                state.used[state.counts[_USED]] = arc
                state.counts[_USED] += 1
            node = roads.tails[arc]
        else:
            state.flows[-1 - arc] -= most
            node = roads.heads[-1 - arc]
    return most


@subkernel
def _price(
    roads: RepairedRoads, state: Prices, shares: Floats, source: int, target: int, cap: float
) -> float:
    """Send a unit, of which any part may stay at home for the length `cap`. Returns the top."""
    left = 1.0
    for _ in range(_MOST_ROUTES):
        room = cap - state.prices[source]
        if left <= _NO_FLOW or room <= 0:
            break
        if _search(roads, state, shares, source, target, room) >= room:
            return cap
        left -= _send(roads, state, shares, source, target, left)
    return min(state.prices[source], cap)


@subkernel
def _list_gains(roads: RepairedRoads, state: Prices, sums: _Sums) -> int:
    """Find each project's gain, and list those that have any. Also puts the state back.

    A route must come down through every level, from the source's rise in price to 0. A repaired arc
    lets it pass some levels for nothing. So a project's gain is the span of the levels that any of
    its arcs passes, which is often far less than their sum.
    """
    prices, floors, heap = state.prices, state.floors, state.heap
    size = as_int(0)
    for at in range(state.counts[_RISEN]):
        node = state.risen[at]
        size = push(heap, size, floors[node] - prices[node], node)
    count = as_int(0)
    starts, arcs, ends = roads.leaving
    while size > 0:
        level, node = -heap.keys[0], heap.items[0]
        size = pop(heap, size)
        for slot in range(starts[node], starts[node + 1]):
            project = roads.projects[arcs[slot]]
            bottom = prices[ends[slot]] + roads.lengths[arcs[slot]] - floors[node]
            if project < 0 or bottom >= level:
                continue
            if sums.gains[project] == 0:
                sums.listed[count] = project
                sums.lowest[project] = level
                count += 1
            if bottom < sums.lowest[project]:
                sums.gains[project] += min(level, sums.lowest[project]) - bottom
                sums.lowest[project] = bottom
    for at in range(state.counts[_RISEN]):
        node = state.risen[at]
        prices[node] = state.floors[node]
        state.is_risen[node] = False
    for at in range(state.counts[_USED]):
        state.flows[state.used[at]] = 0.0
        state.is_used[state.used[at]] = False
    state.counts[_RISEN] = 0
    state.counts[_USED] = 0
    return count


@subkernel
def _add_pair(
    roads: RepairedRoads,
    groups: Groups,
    state: Prices,
    shares: Floats,
    pair: int,
    target: int,
    sums: _Sums,
) -> float:
    """Add a pair's weighted gains to its group's `row`, and return its weighted top."""
    cap, best, weight = groups.caps[pair], groups.best_case[pair], groups.weights[pair]
    # For a share, routes beyond the threshold show how far a project is from bringing it below.
    reach = cap + (cap - best) if groups.is_share else cap
    top = _price(roads, state, shares, groups.sources[pair], target, reach)
    count = _list_gains(roads, state, sums)
    harm = max(top - best, 0.0)
    if groups.is_share:
        harm = 1.0 if top >= cap else 0.0
    for at in range(count):
        project = sums.listed[at]
        gain = sums.gains[project]
        if groups.is_share:
            gain = 1.0 if gain >= top - cap else gain / (top - cap)
        sums.row[project] += weight * min(gain, harm)
        sums.gains[project] = 0.0
    return weight * harm


@deferred_kernel
def list_rows(
    roads: RepairedRoads,
    groups: Groups,
    state: Prices,
    chosen: Ints,
    shares: Floats,
    built: Floats,
    harms: Floats,
    rows: Rows,
) -> tuple[int, int]:
    """The rows from flows at `shares` that the plan `built` violates, at these harms of the groups.

    It goes through the `chosen` groups until `rows` is full. Returns how many groups it took, and
    how many rows there are.
    """
    row = np.zeros(len(shares))
    sums = _Sums(row.copy(), row.copy(), row, np.empty(len(shares), np.int64))
    count = 0
    rows.starts[0] = 0
    for at in range(len(chosen)):
        group = chosen[at]
        end = rows.starts[count]
        if end + len(shares) > len(rows.gains):
            return at, count
        target = groups.targets[group]
        if target != state.counts[_TARGET]:
            _set_floors(roads, state, target)
        top = 0.0
        for pair in range(groups.starts[group], groups.starts[group + 1]):
            top += _add_pair(roads, groups, state, shares, pair, target, sums)
        least = top
        for project in range(len(shares)):
            if row[project] > _LEAST_GAIN:
                rows.projects[end] = project
                rows.gains[end] = row[project]
                end += 1
                least -= row[project] * built[project]
            else:
                top -= row[project]
                least -= row[project]
            row[project] = 0.0
        if least > harms[group]:
            rows.groups[count] = group
            rows.tops[count] = top
            count += 1
            rows.starts[count] = end
    return len(chosen), count
