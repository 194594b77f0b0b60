"""One source's shortest-path tree, as elements are closed and opened again.

A closure mends only the subtree below it, and is undone from a log. A pair's *exposure* is the harm
that it can still come to.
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


class Roads(NamedTuple):
    leaving: Adjacency
    entering: Adjacency
    tails: Ints
    heads: Ints
    lengths: Floats
    #: How many of the network's own arcs each stands for.
    sizes: Ints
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


def clear(tree: Routing) -> None:
    """Forget the tree, so that the next is grown afresh."""
    tree.distance.fill(np.inf)
    tree.via.fill(-1)
    tree.limits.fill(0.0)
    tree.first_pair.fill(-1)
    tree.counts[PLANTED] = -1


@subkernel
def exposure_of(trips: Trips, pair: int, distance: float) -> float:
    if distance >= trips.cutoffs[pair]:
        return 0.0
    if trips.is_share:
        return trips.demand[pair]
    return trips.demand[pair] * (trips.thresholds[pair] - distance)


@subkernel
def harm_at(trips: Trips, tree: Routing, node: int, old: float, new: float) -> float:
    """What it does to a node's pairs to go from one distance to another."""
    harm = 0.0
    pair = tree.first_pair[node]
    while pair >= 0:
        harm += exposure_of(trips, pair, old) - exposure_of(trips, pair, new)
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
    """Grow a region's tree in place of any other."""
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
def list_below(roads: Roads, tree: Routing, elements: Ints) -> int:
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
def count_closures(roads: Roads, tree: Routing, elements: Ints, change: int) -> None:
    for element in elements:
        for entry in range(roads.element_starts[element], roads.element_starts[element + 1]):
            tree.closures[roads.element_arcs[entry]] += change


@deferred_kernel
def close(roads: Roads, trips: Trips, tree: Routing, elements: Ints) -> float:
    """Close these elements, and return the harm that this adds."""
    count_closures(roads, tree, elements, as_int(1))
    first = tree.counts[LOGGED]
    end = first + list_below(roads, tree, elements)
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
        harm += harm_at(trips, tree, node, tree.logged_distance[entry], tree.distance[node])
    tree.counts[LOGGED] = end
    tree.counts[WORK] += end - first
    return harm


@deferred_kernel
def reopen(roads: Roads, tree: Routing, elements: Ints, logged: int) -> None:
    """Undo the last closure, before which the log had this size."""
    count_closures(roads, tree, elements, as_int(-1))
    for entry in range(logged, tree.counts[LOGGED]):
        tree.distance[tree.logged[entry]] = tree.logged_distance[entry]
        tree.via[tree.logged[entry]] = tree.logged_via[entry]
    tree.counts[LOGGED] = logged
