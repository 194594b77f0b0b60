"""One source's shortest-path tree, as elements are closed and opened again.

A closure mends only the subtree below it, and is undone from a log. A pair's *exposure* is the harm
that it can still come to, and an element's *load* is the exposure of the pairs whose routes take
it. Closures do no more harm than their loads.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import (
    Adjacency,
    Floats,
    Heap,
    Ints,
    as_int,
    deferred_kernel,
    pop,
    push,
    subkernel,
)

#: Positions in `Routing.counts`. The last counts the nodes that all the work has touched.
LOGGED, STAMP, PLANTED, WORK = 0, 1, 2, 3
# The search for a way round a link gives up after so many nodes.
_MOST_ROUND = 200
# A kernel returns after so much work, so that the time limit is noticed.
_WORK_AT_ONCE = 500_000


class Roads(NamedTuple):
    leaving: Adjacency
    entering: Adjacency
    tails: Ints
    heads: Ints
    lengths: Floats
    #: For each arc, the element to close it by, or -1.
    elements: Ints
    #: Element e closes ``element_arcs[element_starts[e]:element_starts[e + 1]]``.
    element_starts: Ints
    element_arcs: Ints


class Trips(NamedTuple):
    """By pair. One is harmed in full from its cutoff on."""

    targets: Ints
    demand: Floats
    thresholds: Floats
    cutoffs: Floats
    is_share: bool


class Regions(NamedTuple):
    """The search's regions, end to end: region r has the `pairs` from ``pair_starts[r]`` on."""

    sources: Ints
    pair_starts: Ints
    pairs: Ints
    node_starts: Ints
    nodes: Ints
    tolls: Floats


class Sets(NamedTuple):
    """Set s is ``elements[starts[s]:starts[s + 1]]``, and does ``harms[s]`` alone."""

    starts: Ints
    elements: Ints
    harms: Floats


class Routing(NamedTuple):
    """A tree, and the buffers of one thread. Unless it says otherwise, a field is by node."""

    distance: Floats
    via: Ints
    #: From this distance on, a node is of no use to any pair. It is 0 outside the region.
    limits: Floats
    #: By arc: how many closures shut it.
    closures: Ints
    #: The pairs that end at each node, as a linked list.
    first_pair: Ints
    next_pair: Ints
    #: By entry of the log: a node, and what it had before a closure.
    logged: Ints
    logged_distance: Floats
    logged_via: Ints
    counts: Ints
    heap: Heap
    #: For one piece of work at a time. A node's `sums` and `waits` hold if it has the last stamp.
    stamps: Ints
    sums: Floats
    waits: Ints
    listed: Ints


def new_routing(roads: Roads, trips: Trips, depth: int) -> Routing:
    """With room in the log for so many closures, one after the other."""
    nodes = len(roads.leaving.starts) - 1
    room = len(roads.tails) + nodes + 2
    return Routing(
        distance=np.full(nodes, np.inf),
        via=np.full(nodes, -1),
        limits=np.zeros(nodes),
        closures=np.zeros(len(roads.tails), np.int64),
        first_pair=np.full(nodes, -1),
        next_pair=np.empty(len(trips.targets), np.int64),
        logged=np.empty(depth * nodes, np.int64),
        logged_distance=np.empty(depth * nodes),
        logged_via=np.empty(depth * nodes, np.int64),
        counts=np.array([0, 0, -1, 0]),
        heap=Heap(np.empty(room), np.empty(room, np.int64)),
        stamps=np.zeros(nodes, np.int64),
        sums=np.empty(nodes),
        waits=np.empty(nodes, np.int64),
        listed=np.empty(nodes, np.int64),
    )


@subkernel
def _exposure_of(trips: Trips, pair: int, distance: float) -> float:
    if distance >= trips.cutoffs[pair]:
        return 0.0
    if trips.is_share:
        return trips.demand[pair]
    return trips.demand[pair] * (trips.thresholds[pair] - distance)


@deferred_kernel
def exposure_of_all(trips: Trips, tree: Routing, pairs: Ints) -> float:
    total = 0.0
    for pair in pairs:
        total += _exposure_of(trips, pair, tree.distance[trips.targets[pair]])
    return total


@subkernel
def _harm_at(trips: Trips, tree: Routing, node: int, old: float, new: float) -> float:
    """What it does to a node's pairs to go from one distance to another."""
    harm = 0.0
    pair = tree.first_pair[node]
    while pair >= 0:
        harm += _exposure_of(trips, pair, old) - _exposure_of(trips, pair, new)
        pair = tree.next_pair[pair]
    return harm


@subkernel
def _spread(roads: Roads, tree: Routing, size: int) -> None:
    """Dijkstra's search, from the nodes on the heap."""
    distance, heap = tree.distance, tree.heap
    starts, arcs, ends = roads.leaving
    while size > 0:
        so_far, node = heap.keys[0], heap.items[0]
        size = pop(heap, size)
        if so_far > distance[node]:
            continue
        for slot in range(starts[node], starts[node + 1]):
            arc, end = arcs[slot], ends[slot]
            further = so_far + roads.lengths[arc]
            if further < distance[end] and further < tree.limits[end] and not tree.closures[arc]:
                distance[end] = further
                tree.via[end] = arc
                size = push(heap, size, further, end)


@subkernel
def _uproot(trips: Trips, tree: Routing, regions: Regions, region: int) -> None:
    tree.distance[regions.sources[region]] = math.inf
    for node in regions.nodes[regions.node_starts[region] : regions.node_starts[region + 1]]:
        tree.distance[node] = math.inf
        tree.via[node] = -1
        tree.limits[node] = 0.0
    for pair in regions.pairs[regions.pair_starts[region] : regions.pair_starts[region + 1]]:
        tree.first_pair[trips.targets[pair]] = -1


@deferred_kernel
def plant(roads: Roads, trips: Trips, tree: Routing, regions: Regions, region: int) -> None:
    """Grow a region's tree, with nothing closed, in place of any other."""
    if tree.counts[PLANTED] == region:
        return
    if tree.counts[PLANTED] >= 0:
        _uproot(trips, tree, regions, tree.counts[PLANTED])
    tree.counts[PLANTED] = region
    for at in range(regions.node_starts[region], regions.node_starts[region + 1]):
        tree.limits[regions.nodes[at]] = -regions.tolls[at]
        tree.counts[WORK] += 1
    for pair in regions.pairs[regions.pair_starts[region] : regions.pair_starts[region + 1]]:
        tree.next_pair[pair] = tree.first_pair[trips.targets[pair]]
        tree.first_pair[trips.targets[pair]] = pair
    tree.distance[regions.sources[region]] = 0.0
    _spread(roads, tree, push(tree.heap, as_int(0), 0.0, regions.sources[region]))


@subkernel
def _list_below(roads: Roads, tree: Routing, elements: Ints) -> int:
    """List the nodes whose routes take any of these elements, and return how many they are."""
    tree.counts[STAMP] += 1
    stamp = tree.counts[STAMP]
    count = as_int(0)
    for element in elements:
        for entry in range(roads.element_starts[element], roads.element_starts[element + 1]):
            arc = roads.element_arcs[entry]
            head = roads.heads[arc]
            if tree.via[head] == arc and tree.stamps[head] != stamp:
                tree.stamps[head] = stamp
                tree.listed[count] = head
                count += 1
    starts, arcs, ends = roads.leaving
    at = 0
    while at < count:
        node = tree.listed[at]
        at += 1
        for slot in range(starts[node], starts[node + 1]):
            if tree.via[ends[slot]] == arcs[slot] and tree.stamps[ends[slot]] != stamp:
                tree.stamps[ends[slot]] = stamp
                tree.listed[count] = ends[slot]
                count += 1
    tree.counts[WORK] += count // 4
    return count


@subkernel
def _is_used(roads: Roads, tree: Routing, elements: Ints) -> bool:
    for element in elements:
        for entry in range(roads.element_starts[element], roads.element_starts[element + 1]):
            if tree.via[roads.heads[roads.element_arcs[entry]]] == roads.element_arcs[entry]:
                return True
    return False


@subkernel
def _count_closures(roads: Roads, tree: Routing, elements: Ints, change: int) -> None:
    for element in elements:
        for entry in range(roads.element_starts[element], roads.element_starts[element + 1]):
            tree.closures[roads.element_arcs[entry]] += change


@deferred_kernel
def close(roads: Roads, trips: Trips, tree: Routing, elements: Ints) -> float:
    """Close these elements, and return the harm that this adds."""
    _count_closures(roads, tree, elements, as_int(1))
    first = tree.counts[LOGGED]
    end = first + _list_below(roads, tree, elements)
    for entry in range(first, end):
        node = tree.listed[entry - first]
        tree.logged[entry] = node
        tree.logged_distance[entry] = tree.distance[node]
        tree.logged_via[entry] = tree.via[node]
        tree.distance[node] = math.inf
        tree.via[node] = -1
    size = as_int(0)
    starts, arcs, ends = roads.entering
    for node in tree.logged[first:end]:
        for slot in range(starts[node], starts[node + 1]):
            further = tree.distance[ends[slot]] + roads.lengths[arcs[slot]]
            is_outside = tree.stamps[ends[slot]] != tree.counts[STAMP]
            is_open = is_outside and not tree.closures[arcs[slot]]
            if is_open and further < min(tree.distance[node], tree.limits[node]):
                tree.distance[node] = further
                tree.via[node] = arcs[slot]
        if tree.via[node] >= 0:
            size = push(tree.heap, size, tree.distance[node], node)
    _spread(roads, tree, size)
    harm = 0.0
    for entry in range(first, end):
        node = tree.logged[entry]
        harm += _harm_at(trips, tree, node, tree.logged_distance[entry], tree.distance[node])
    tree.counts[LOGGED] = end
    tree.counts[WORK] += end - first
    return harm


@deferred_kernel
def reopen(roads: Roads, tree: Routing, elements: Ints, logged: int) -> None:
    """Undo the last closure, before which the log had this size."""
    _count_closures(roads, tree, elements, as_int(-1))
    for entry in range(logged, tree.counts[LOGGED]):
        tree.distance[tree.logged[entry]] = tree.logged_distance[entry]
        tree.via[tree.logged[entry]] = tree.logged_via[entry]
    tree.counts[LOGGED] = logged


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
        exposure = _exposure_of(trips, pair, tree.distance[node])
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
    for node in tree.listed[: _list_below(roads, tree, elements)]:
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
    _count_closures(roads, tree, elements, as_int(1))
    delay = 0.0
    for entry in range(roads.element_starts[elements[0]], roads.element_starts[elements[0] + 1]):
        arc = roads.element_arcs[entry]
        if tree.via[roads.heads[arc]] == arc:
            delay = _way_round(roads, tree, roads.heads[arc])
    _count_closures(roads, tree, elements, as_int(-1))
    harm = 0.0
    for node in tree.listed[: _list_below(roads, tree, elements)]:
        distance = tree.distance[node]
        harm += _harm_at(trips, tree, node, distance, (distance + delay) * (1 + 1e-12))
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


@deferred_kernel
def add_loads(
    roads: Roads, trips: Trips, tree: Routing, regions: Regions, position: Ints, loads: Floats
) -> bool:
    """Add up the elements' loads, going on from the region in `position`. True once it is done."""
    most_work = tree.counts[WORK] + _WORK_AT_ONCE
    while position[0] < len(regions.sources) and tree.counts[WORK] < most_work:
        region = position[0]
        plant(roads, trips, tree, regions, region)
        pairs = regions.pairs[regions.pair_starts[region] : regions.pair_starts[region + 1]]
        elements, own = loads_of(roads, trips, tree, pairs)
        for at in range(len(elements)):
            loads[elements[at]] += own[at]
        position[0] += 1
    return position[0] == len(regions.sources)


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
