"""Lists many violated routes from just two searches: the shortest route through each arc."""

import math
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import (
    Adjacency,
    Arcs,
    Floats,
    Ints,
    Region,
    Tree,
    Workspace,
    as_int,
    clear,
    deferred_kernel,
    grow,
    plant,
    pop,
    push,
    search_from,
    subkernel,
)
from clpi_core.oracles import Routes, Search
from clpi_plugins._listing.route_buffer import steps_to_root, unpack, with_room, write_to_root

# Routes that double back are dropped; this many tries per route wanted bound the time on them.
_TRIES_PER_ROUTE = 50


class _Stamps(NamedTuple):
    """Marks that need no clearing: each use writes a serial number of its own."""

    covered: Ints
    visited: Ints
    serial: Ints
    #: How many of the pair's routes pass what is covered.
    uses: Ints
    #: One route, from its middle outwards.
    route: Ints


class _Task(NamedTuple):
    arcs: Arcs
    lengths: Floats
    covers: Ints
    #: The share of what a route lacks that it may give up to keep off the pair's other routes.
    leeway: float
    seed: int


@subkernel
def _next_serial(stamps: _Stamps) -> int:
    stamps.serial[0] += 1
    return stamps.serial[0]


@subkernel
def _is_detour(arcs: Arcs, arc: int, space: Workspace) -> bool:
    """Whether the route through an arc is not that of an earlier arc, and makes no U-turn."""
    tail, head = arcs.tails[arc], arcs.heads[arc]
    before, after = space.forward.via[tail], space.backward.via[head]
    if before >= 0 and space.backward.distance[tail] < np.inf and space.backward.via[tail] == arc:
        return False
    return (before < 0 or arcs.tails[before] != head) and (after < 0 or arcs.heads[after] != tail)


@subkernel
def _queue_detours(
    arcs: Arcs, lengths: Floats, covers: Ints, cutoff: float, space: Workspace
) -> int:
    """Put on the heap the arcs that give violated routes, by the lengths of those routes."""
    forward, backward = space.forward, space.backward
    starts, entering, tails = arcs.entering
    size = as_int(0)
    for i in range(backward.size[0]):
        node = backward.reached[i]
        best_arc = -1
        best_length = cutoff
        for slot in range(starts[node], starts[node + 1]):
            arc = entering[slot]
            if best_arc >= 0 and covers[arc] != covers[best_arc]:
                size = push(space.heap, size, best_length, best_arc)
                best_arc = -1
                best_length = cutoff
            length = forward.distance[tails[slot]] + lengths[arc] + backward.distance[node]
            if length < best_length and _is_detour(arcs, arc, space):
                best_arc, best_length = arc, length
        if best_arc >= 0:
            size = push(space.heap, size, best_length, best_arc)
    return size


@subkernel
def _uses(stamps: _Stamps, cover: int, serial: int) -> int:
    """How many of the current pair's routes pass this element, or this arc that has none."""
    return stamps.uses[cover] if stamps.covered[cover] == serial else 0


class _Half(NamedTuple):
    """One of a route's two trees. `ends` is each arc's end that is nearer the root."""

    tree: Tree
    side: Adjacency
    ends: Ints
    step: int


@subkernel
def _least_used_arc(
    task: _Task, half: _Half, stamps: _Stamps, serial: int, node: int, leeway: float
) -> int:
    """The least used arc from a node towards the root.

    Its route may be longer than that of the tree's own arc by up to `leeway`.
    """
    distance = half.tree.distance
    best = half.tree.via[node]
    fewest = 1024 * _uses(stamps, task.covers[best], serial)
    if fewest == 0 or leeway <= 0:
        return best
    for slot in range(half.side.starts[node], half.side.starts[node + 1]):
        arc = half.side.arcs[slot]
        end = half.side.ends[slot]
        is_short = distance[end] + task.lengths[arc] <= distance[node] + leeway
        if is_short and distance[end] <= distance[node] and stamps.visited[end] != stamps.serial[0]:
            chance = ((arc + task.seed) * 2654435761 >> 7) & 1023
            uses = 1024 * _uses(stamps, task.covers[arc], serial) + chance
            if uses < fewest:
                best = arc
                fewest = uses
    return best


@subkernel
def _extend(
    task: _Task, half: _Half, stamps: _Stamps, serial: int, node: int, leeway: float
) -> int:
    """Write the way from a node to the root, and return where it ends; -1 if it loops."""
    at = len(stamps.route) // 2 + half.step
    distance = half.tree.distance
    while stamps.visited[node] != stamps.serial[0]:
        stamps.visited[node] = stamps.serial[0]
        if half.tree.via[node] < 0:
            return at
        arc = _least_used_arc(task, half, stamps, serial, node, leeway)
        stamps.route[at] = arc
        leeway -= distance[half.ends[arc]] + task.lengths[arc] - distance[node]
        node = half.ends[arc]
        at += half.step
    return -1


@deferred_kernel
def _route_through(
    task: _Task, arc: int, cutoff: float, space: Workspace, stamps: _Stamps, serial: int
) -> Ints:
    """A short route through the arc; empty if it would visit a node twice."""
    arcs = task.arcs
    tail, head = arcs.tails[arc], arcs.heads[arc]
    length = space.forward.distance[tail] + task.lengths[arc] + space.backward.distance[head]
    leeway = (cutoff - length) * task.leeway / 2
    stamps.route[len(stamps.route) // 2] = arc
    _next_serial(stamps)
    before = _Half(space.forward, arcs.entering, arcs.tails, as_int(-1))
    after = _Half(space.backward, arcs.leaving, arcs.heads, as_int(1))
    first = _extend(task, before, stamps, serial, tail, leeway)
    end = _extend(task, after, stamps, serial, head, leeway)
    if first < 0 or end < 0:
        return stamps.route[:0]
    return stamps.route[first + 1 : end]


@subkernel
def _record(pair: int, route: Ints, out: Ints, covers: Ints, stamps: _Stamps, serial: int) -> None:
    """Write a route into `out`, and mark what it passes as covered."""
    out[0] = pair
    out[1] = len(route)
    for at in range(len(route)):
        out[2 + at] = route[at]
        cover = covers[route[at]]
        stamps.uses[cover] = _uses(stamps, cover, serial) + 1
        stamps.covered[cover] = serial


@deferred_kernel
def _list_pair(
    task: _Task, pair: int, most: int, space: Workspace, stamps: _Stamps, out: Ints, used: int
) -> tuple[Ints, int, int]:
    """Write up to `most` routes, shortest first, each through something not yet covered."""
    arcs = task.arcs
    covers = task.covers
    cutoff = task.arcs.cutoffs[pair]
    waiting = _queue_detours(arcs, task.lengths, covers, cutoff, space)
    serial = _next_serial(stamps)
    found = 0
    tries = 0
    arc = space.forward.via[arcs.targets[pair]]  # The shortest route itself is always simple.
    while found < most and tries < most * _TRIES_PER_ROUTE:
        if stamps.covered[covers[arc]] != serial:
            tries += 1
            route = _route_through(task, arc, cutoff, space, stamps, serial)
            if len(route):
                out = with_room(out, used, len(route) + 2)
                _record(pair, route, out[used:], covers, stamps, serial)
                used += 2 + len(route)
                found += 1
        if waiting == 0:
            break
        arc = space.heap.items[0]
        waiting = pop(space.heap, waiting)
    return out, used, found


@deferred_kernel
def _list_pairs(task: _Task, pairs: Ints, most: int, space: Workspace, stamps: _Stamps) -> Ints:
    """A buffer with up to `most` routes for each of these pairs.

    Routes that keep apart come first, and a few of them cover all arcs. The rest follow the trees.
    """
    arcs = task.arcs
    lengths = task.lengths
    along_trees = _Task(arcs, lengths, task.covers, 0.0, task.seed)
    out = np.empty(0, np.int64)
    used = as_int(0)
    for pair in pairs:
        cutoff = arcs.cutoffs[pair]
        clear(space.backward)
        plant(space.backward, arcs.targets[pair], 0.0)
        grow(space.backward, space.heap, arcs.entering, lengths, space.forward.distance, cutoff)
        out, used, found = _list_pair(task, pair, most, space, stamps, out, used)
        if task.leeway > 0 and 1 < found < most:
            out, used, _ = _list_pair(along_trees, pair, most - found, space, stamps, out, used)
    return out[:used]


@subkernel
def _keep_worst(task: _Task, pairs: Ints, count: int, space: Workspace) -> None:
    """Leave on the heap the `count` pairs that lack most, give or take a random factor.

    The factor is there because the very worst pairs tend to share one fault.
    """
    arcs = task.arcs
    heap = space.heap
    size = as_int(0)
    for pair in pairs:
        lacking = arcs.cutoffs[pair] - space.forward.distance[arcs.targets[pair]]
        lacking *= 440 + (((pair + 7919 * task.seed) * 2654435761 >> 7) & 1023)
        if size < count:
            size = push(heap, size, lacking, pair)
        elif lacking > heap.keys[0]:
            size = push(heap, pop(heap, size), lacking, pair)


@deferred_kernel
def _list_tree_routes(task: _Task, pairs: Ints, space: Workspace) -> Ints:
    """A buffer with the shortest route of each of these pairs."""
    via = space.forward.via
    tails = task.arcs.tails
    targets = task.arcs.targets
    out = np.empty(0, np.int64)
    used = as_int(0)
    for pair in pairs:
        steps = steps_to_root(via, tails, targets[pair])
        out = with_room(out, used, steps + 2)
        out[used] = pair
        out[used + 1] = steps
        used += 2 + steps
        write_to_root(via, tails, targets[pair], out, used - 1, as_int(-1))
    return out[:used]


@deferred_kernel
def _list_source(
    task: _Task, region: Region, allowed: float, most: int, space: Workspace, stamps: _Stamps
) -> Ints:
    """A buffer with about `allowed` violated routes from a source, and up to `most` per pair.

    It is all one kernel, since threads take turns at whatever Python does between two.
    """
    arcs = task.arcs
    search_from(arcs, task.lengths, region, 0.0, space)
    pairs = np.empty(len(region.pairs), np.int64)
    count = 0
    for pair in region.pairs:
        if space.forward.distance[arcs.targets[pair]] < arcs.cutoffs[pair]:
            pairs[count] = pair
            count += 1
    if count <= allowed / 2:
        each = int(min(most, allowed / max(count, 1)))
        return _list_pairs(task, pairs[:count], each, space, stamps)
    kept = int(min(allowed, count, len(space.heap.keys) - 1))
    _keep_worst(task, pairs[:count], kept, space)
    return _list_tree_routes(task, space.heap.items[:kept], space)


class ViaRoutes:
    """Lists violated routes, each of which passes something that the pair's others do not."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._calls = 0
        self._pair_count = sum(len(region.pairs) for region in search.regions)
        self._stamps: dict[int, _Stamps] = {}
        elements = search.network.elements
        # Arcs on one element count as one, since they give the TB oracle nothing new to choose.
        self._covers = np.where(
            elements >= 0, elements, len(search.gains) + np.arange(len(elements))
        )

    def list(
        self, gain: Floats, most: int, in_all: float = math.inf, leeway: float = 0.0
    ) -> Routes:
        """Up to `most` routes per violated pair. Each source has its pairs' share of `in_all`."""
        search = self._search
        lengths = self._search.lengths(gain)
        self._calls += 1
        task = _Task(search.arcs, lengths, self._covers, leeway, self._calls)

        def job(region: Region, space: Workspace) -> Ints:
            allowed = max(in_all * len(region.pairs) / self._pair_count, 2.0)
            return _list_source(task, region, allowed, most, space, self._stamps_for(space))

        return unpack(search.map(job))

    def _stamps_for(self, space: Workspace) -> _Stamps:
        if id(space) not in self._stamps:
            covers = len(self._search.gains) + len(self._covers)
            nodes = len(space.toll)
            self._stamps[id(space)] = _Stamps(
                covered=np.zeros(covers, np.int64),
                visited=np.zeros(nodes, np.int64),
                serial=np.zeros(1, np.int64),
                uses=np.zeros(covers, np.int64),
                route=np.zeros(2 * nodes + 3, np.int64),
            )
        return self._stamps[id(space)]
