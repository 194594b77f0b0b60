"""How much harm each closure could do on a tree, and which does most.

An element's *load* is the exposure of the pairs whose routes take it. Closures do no more harm than
their loads.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints, as_int, deferred_kernel, pop, push, subkernel
from clpi_plugins._harm.closure_trees import (
    LOGGED,
    STAMP,
    WORK,
    Regions,
    Roads,
    Routing,
    Trips,
    close,
    count_closures,
    exposure_of,
    harm_at,
    list_below,
    plant,
    reopen,
)

# The search for a way round a link gives up after so many nodes.
_MOST_ROUND = 200
# A kernel returns after so much work, so that the time limit is noticed.
_WORK_AT_ONCE = 500_000


class Sets(NamedTuple):
    """Set s is ``elements[starts[s]:starts[s + 1]]``, and does ``harms[s]`` alone."""

    starts: Ints
    elements: Ints
    harms: Floats


@deferred_kernel
def exposure_of_all(trips: Trips, tree: Routing, pairs: Ints) -> float:
    total = 0.0
    for pair in pairs:
        total += exposure_of(trips, pair, tree.distance[trips.targets[pair]])
    return total


@deferred_kernel
def loads_of(roads: Roads, trips: Trips, tree: Routing, pairs: Ints) -> tuple[Ints, Floats]:
    """The elements on the routes of these pairs, and their loads from these pairs alone.

    An element comes once for each of its arcs, and after those that are further from the root.
    """
    tree.counts[STAMP] += 1
    stamp = tree.counts[STAMP]
    count = 0
    for pair in pairs:
        node = trips.targets[pair]
        exposure = exposure_of(trips, pair, tree.distance[node])
        if exposure <= 0:
            continue
        # Go up to a node that an earlier route has reached. Each waits for its children.
        children = 0
        while tree.stamps[node] != stamp:
            tree.stamps[node] = stamp
            tree.sums[node] = 0.0
            tree.waits[node] = children
            tree.listed[count] = node
            count += 1
            children = 1 if tree.via[node] >= 0 else 0
            if children:
                node = roads.tails[tree.via[node]]
        tree.waits[node] += children
        tree.sums[trips.targets[pair]] += exposure
    elements, loads = np.empty(count, np.int64), np.empty(count)
    found = 0
    for node in tree.listed[:count]:
        while tree.waits[node] == 0 and tree.via[node] >= 0:
            tree.waits[node] = -1
            arc = tree.via[node]
            if roads.elements[arc] >= 0:
                elements[found] = roads.elements[arc]
                loads[found] = tree.sums[node]
                found += 1
            tree.sums[roads.tails[arc]] += tree.sums[node]
            node = roads.tails[arc]
            tree.waits[node] -= 1
    tree.counts[WORK] += count // 4
    return elements[:found], loads[:found]


@deferred_kernel
def users_of(roads: Roads, trips: Trips, tree: Routing, elements: Ints) -> Ints:
    """The pairs whose routes take any of these elements."""
    users = np.empty(len(trips.targets), np.int64)
    count = 0
    for node in tree.listed[: list_below(roads, tree, elements)]:
        pair = tree.first_pair[node]
        while pair >= 0:
            users[count] = pair
            count += 1
            pair = tree.next_pair[pair]
    return users[:count].copy()


@subkernel
def _way_round(roads: Roads, tree: Routing, node: int) -> float:
    """At most how much further a node is, now that its last arc is shut.

    The search goes back by reduced lengths until it meets a node that is nearer the root, whose
    route therefore does not pass this one.
    """
    tree.counts[STAMP] += 1
    stamp = tree.counts[STAMP]
    size = push(tree.heap, as_int(0), 0.0, node)
    starts, arcs, ends = roads.entering
    for _ in range(_MOST_ROUND):
        if size == 0:
            break
        further, at = tree.heap.keys[0], tree.heap.items[0]
        size = pop(tree.heap, size)
        if tree.distance[at] < tree.distance[node]:
            return further
        if tree.stamps[at] == stamp:
            continue
        tree.stamps[at] = stamp
        tree.counts[WORK] += 1
        for slot in range(starts[at], starts[at + 1]):
            through = tree.distance[ends[slot]] + roads.lengths[arcs[slot]]
            is_new = tree.stamps[ends[slot]] != stamp
            if through < math.inf and is_new and not tree.closures[arcs[slot]]:
                size = push(tree.heap, size, further + through - tree.distance[at], ends[slot])
    return math.inf


@subkernel
def _most_harm(roads: Roads, trips: Trips, tree: Routing, elements: Ints) -> float:
    """A quick limit on the harm of closing one element: nobody loses more than its way round."""
    count_closures(roads, tree, elements, as_int(1))
    delay = 0.0
    for entry in range(roads.element_starts[elements[0]], roads.element_starts[elements[0] + 1]):
        arc = roads.element_arcs[entry]
        if tree.via[roads.heads[arc]] == arc:
            delay = _way_round(roads, tree, roads.heads[arc])
    count_closures(roads, tree, elements, as_int(-1))
    harm = 0.0
    for node in tree.listed[: list_below(roads, tree, elements)]:
        distance = tree.distance[node]
        harm += harm_at(trips, tree, node, distance, (distance + delay) * (1 + 1e-12))
    return harm


@deferred_kernel
def best_closure(
    roads: Roads, trips: Trips, tree: Routing, elements: Ints, least: float
) -> tuple[int, float, int]:
    """The element that adds most harm, if that is above `least`, or else -1; and that harm.

    It stops after a slice of work, and also returns how many of the elements it has tried.
    """
    best = -1
    logged = tree.counts[LOGGED]
    most_work = tree.counts[WORK] + _WORK_AT_ONCE
    for at in range(len(elements)):
        if tree.counts[WORK] > most_work:
            return best, least, at
        own = elements[at : at + 1]
        if _most_harm(roads, trips, tree, own) > least:
            harm = close(roads, trips, tree, own)
            reopen(roads, tree, own, logged)
            if harm > least:
                best, least = own[0], harm
    return best, least, len(elements)


@subkernel
def _route_arcs(roads: Roads, trips: Trips, tree: Routing, pairs: Ints) -> int:
    """How many arcs these pairs' routes have in all. A node's `waits` keeps those of its own."""
    tree.counts[STAMP] += 1
    stamp = tree.counts[STAMP]
    total = as_int(0)
    for pair in pairs:
        node = trips.targets[pair]
        count = 0
        while tree.via[node] >= 0 and tree.stamps[node] != stamp:
            tree.listed[count] = node
            count += 1
            node = roads.tails[tree.via[node]]
        arcs = tree.waits[node] if tree.via[node] >= 0 else as_int(0)
        for at in range(count - 1, -1, -1):
            arcs += roads.sizes[tree.via[tree.listed[at]]]
            tree.waits[tree.listed[at]] = arcs
            tree.stamps[tree.listed[at]] = stamp
        total += arcs
    return total


@deferred_kernel
def add_loads(
    roads: Roads, trips: Trips, tree: Routing, regions: Regions, progress: Ints, loads: Floats
) -> bool:
    """Go on adding up the elements' loads, for a slice of work. True once that is done.

    `progress` has the next region, and the arcs of the routes so far.
    """
    most_work = tree.counts[WORK] + _WORK_AT_ONCE
    while progress[0] < len(regions.sources) and tree.counts[WORK] < most_work:
        region = progress[0]
        plant(roads, trips, tree, regions, region)
        pairs = regions.pairs[regions.pair_starts[region] : regions.pair_starts[region + 1]]
        elements, own = loads_of(roads, trips, tree, pairs)
        for at in range(len(elements)):
            loads[elements[at]] += own[at]
        progress[0] += 1
        progress[1] += _route_arcs(roads, trips, tree, pairs)
    return progress[0] == len(regions.sources)


@subkernel
def _is_used(roads: Roads, tree: Routing, elements: Ints) -> bool:
    for element in elements:
        for entry in range(roads.element_starts[element], roads.element_starts[element + 1]):
            if tree.via[roads.heads[roads.element_arcs[entry]]] == roads.element_arcs[entry]:
                return True
    return False


@deferred_kernel
def add_harms(
    roads: Roads, trips: Trips, tree: Routing, regions: Regions, position: Ints, sets: Sets
) -> bool:
    """The same for the harm of each set. `position` has the region, and then the set."""
    most_work = tree.counts[WORK] + _WORK_AT_ONCE
    while position[0] < len(regions.sources):
        plant(roads, trips, tree, regions, position[0])
        for at in range(position[1], len(sets.harms)):
            if tree.counts[WORK] > most_work:
                position[1] = at
                return False
            own = sets.elements[sets.starts[at] : sets.starts[at + 1]]
            if _is_used(roads, tree, own):
                sets.harms[at] += close(roads, trips, tree, own)
                reopen(roads, tree, own, as_int(0))
        tree.counts[WORK] += len(sets.harms) // 8
        position[0] += 1
        position[1] = 0
    return True
