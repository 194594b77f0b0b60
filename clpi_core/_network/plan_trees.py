"""The pairs' distances in an event with a plan, and how they change with one project more or less.

Trees grow back from the pairs' targets. A change of plan mends only the part of a tree that it
touches. The trees of the last plan are kept, so the next costs only as much as it differs.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core._network.dijkstra import Adjacency, Heap, new_heap, pop, push
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.jit import as_int, deferred_kernel, subkernel

# A kernel returns once it has touched so many nodes, so that Ctrl-C is noticed.
_NODES_AT_ONCE = 2_000_000


class Roads(NamedTuple):
    leaving: Adjacency
    entering: Adjacency
    tails: Ints
    heads: Ints


class Repairs(NamedTuple):
    """Project p has the repairs from ``starts[p]`` to ``starts[p + 1]``."""

    starts: Ints
    arcs: Ints
    projects: Ints
    #: Arc a has the repairs ``on_arc[arc_starts[a]:arc_starts[a + 1]]``.
    arc_starts: Ints
    on_arc: Ints


class EventLengths(NamedTuple):
    """With nothing built, for each arc; and with its project built, for each repair."""

    unrepaired: Floats
    repaired: Floats


class Trips(NamedTuple):
    """Pairs by their targets: target t has those from ``starts[t]`` to ``starts[t + 1]``."""

    targets: Ints
    starts: Ints
    sources: Ints
    demand: Floats
    #: A distance counts only up to here.
    tops: Floats
    #: Whether it counts just by reaching the top, as for a share.
    is_step: bool


class Forest(NamedTuple):
    """One event with one plan. It has a row for each target's tree, or one that they all share."""

    is_built: Flags
    lengths: Floats
    distance: Floats
    #: The first arc of each node's route.
    via: Ints
    #: The target whose tree each row holds, or -1.
    planted: Ints


def new_forest(event: EventLengths, project_count: int, node_count: int, rows: int) -> Forest:
    return Forest(
        is_built=np.zeros(project_count, bool),
        lengths=event.unrepaired.copy(),
        distance=np.empty((rows, node_count)),
        via=np.empty((rows, node_count), np.int64),
        planted=np.full(rows, -1),
    )


class Buffers(NamedTuple):
    """With an entry for each node."""

    heap: Heap
    #: The nodes that a change has touched, and what they had. Others have a distance of -1 there.
    changed: Ints
    saved: Floats
    saved_via: Ints
    #: The pairs that start at each node, as a linked list.
    first_pair: Ints


def new_buffers(node_count: int, arc_count: int) -> Buffers:
    return Buffers(
        heap=new_heap(3 * arc_count + node_count + 2),
        changed=np.empty(node_count, np.int64),
        saved=np.full(node_count, -1.0),
        saved_via=np.empty(node_count, np.int64),
        first_pair=np.full(node_count, -1),
    )


class _Tree(NamedTuple):
    """A row of a forest. No distance in it reaches the `bound`."""

    distance: Floats
    via: Ints
    lengths: Floats
    bound: float


@subkernel
def _length_of(repairs: Repairs, event: EventLengths, is_built: Flags, arc: int) -> float:
    length = event.unrepaired[arc]
    for slot in range(repairs.arc_starts[arc], repairs.arc_starts[arc + 1]):
        repair = repairs.on_arc[slot]
        if is_built[repairs.projects[repair]]:
            length = min(length, event.repaired[repair])
    return length


@deferred_kernel
def _tree_of(forest: Forest, trips: Trips, target: int) -> _Tree:
    longest = 0.0
    for pair in range(trips.starts[target], trips.starts[target + 1]):
        longest = max(longest, trips.tops[pair])
    row = target % len(forest.planted)
    return _Tree(forest.distance[row], forest.via[row], forest.lengths, longest)


@subkernel
def _grow(roads: Roads, tree: _Tree, heap: Heap, root: int) -> None:
    """Each node's distance to the root."""
    distance = tree.distance
    for node in range(len(distance)):
        distance[node] = math.inf
    distance[root] = 0.0
    tree.via[root] = -1
    size = push(heap, as_int(0), 0.0, root)
    starts, arcs, ends = roads.entering
    while size > 0:
        so_far, node = heap.keys[0], heap.items[0]
        size = pop(heap, size)
        if so_far > distance[node]:
            continue
        for slot in range(starts[node], starts[node + 1]):
            further = so_far + tree.lengths[arcs[slot]]
            if further < distance[ends[slot]] and further < tree.bound:
                distance[ends[slot]] = further
                tree.via[ends[slot]] = arcs[slot]
                size = push(heap, size, further, ends[slot])


@subkernel
def _set_route(
    tree: _Tree, buffers: Buffers, count: int, node: int, distance: float, arc: int
) -> int:
    """Change a node's route so that it can be put back. Returns how many nodes are changed now."""
    if buffers.saved[node] < 0:
        buffers.saved[node] = tree.distance[node]
        buffers.saved_via[node] = tree.via[node]
        buffers.changed[count] = node
        count += 1
    tree.distance[node] = distance
    tree.via[node] = arc
    return count


@subkernel
def _forget_routes_over(roads: Roads, tree: _Tree, buffers: Buffers, count: int, arc: int) -> int:
    """Forget the distances of the nodes whose routes take this arc."""
    tail = roads.tails[arc]
    if tree.distance[tail] == math.inf or tree.via[tail] != arc:
        return count
    at = count
    count = _set_route(tree, buffers, count, tail, math.inf, arc)
    starts, arcs, ends = roads.entering
    while at < count:
        node = buffers.changed[at]
        at += 1
        for slot in range(starts[node], starts[node + 1]):
            if tree.distance[ends[slot]] < math.inf and tree.via[ends[slot]] == arcs[slot]:
                count = _set_route(tree, buffers, count, ends[slot], math.inf, arcs[slot])
    return count


@subkernel
def _mend(roads: Roads, tree: _Tree, buffers: Buffers, changed_arcs: Ints) -> int:
    """Bring the tree up to date with these arcs' lengths. Returns how many nodes it has changed."""
    distance, lengths, heap = tree.distance, tree.lengths, buffers.heap
    count = as_int(0)
    for arc in changed_arcs:
        if distance[roads.heads[arc]] + lengths[arc] > distance[roads.tails[arc]]:
            count = _forget_routes_over(roads, tree, buffers, count, arc)
    size = as_int(0)
    starts, arcs, ends = roads.leaving
    for node in buffers.changed[:count]:
        for slot in range(starts[node], starts[node + 1]):
            further = distance[ends[slot]] + lengths[arcs[slot]]
            if further < distance[node] and further < tree.bound:
                distance[node] = further
                tree.via[node] = arcs[slot]
        if distance[node] < math.inf:
            size = push(heap, size, distance[node], node)
    for arc in changed_arcs:
        further = distance[roads.heads[arc]] + lengths[arc]
        if further < distance[roads.tails[arc]] and further < tree.bound:
            count = _set_route(tree, buffers, count, roads.tails[arc], further, arc)
            size = push(heap, size, further, roads.tails[arc])
    starts, arcs, ends = roads.entering
    while size > 0:
        so_far, node = heap.keys[0], heap.items[0]
        size = pop(heap, size)
        if so_far > distance[node]:
            continue
        for slot in range(starts[node], starts[node + 1]):
            further = so_far + lengths[arcs[slot]]
            if further < distance[ends[slot]] and further < tree.bound:
                count = _set_route(tree, buffers, count, ends[slot], further, arcs[slot])
                size = push(heap, size, further, ends[slot])
    return count


@deferred_kernel
def replan(
    roads: Roads,
    repairs: Repairs,
    event: EventLengths,
    trips: Trips,
    buffers: Buffers,
    forest: Forest,
    is_built: Flags,
) -> Floats:
    """Take a forest to this plan. Returns each pair's distance, or its top if that is less."""
    changed_arcs = np.empty(len(repairs.arcs), np.int64)
    count = 0
    for project in range(len(is_built)):
        if is_built[project] == forest.is_built[project]:
            continue
        forest.is_built[project] = is_built[project]
        for arc in repairs.arcs[repairs.starts[project] : repairs.starts[project + 1]]:
            length = _length_of(repairs, event, is_built, arc)
            if length != forest.lengths[arc]:
                forest.lengths[arc] = length
                changed_arcs[count] = arc
                count += 1
    found = np.empty(len(trips.sources))
    for target in range(len(trips.targets)):
        tree = _tree_of(forest, trips, target)
        if forest.planted[target % len(forest.planted)] == target:
            for node in buffers.changed[: _mend(roads, tree, buffers, changed_arcs[:count])]:
                buffers.saved[node] = -1.0
        else:
            _grow(roads, tree, buffers.heap, trips.targets[target])
            forest.planted[target % len(forest.planted)] = target
        for pair in range(trips.starts[target], trips.starts[target + 1]):
            found[pair] = min(tree.distance[trips.sources[pair]], trips.tops[pair])
    return found


@subkernel
def _harm_at(trips: Trips, pair: int, distance: float) -> float:
    if trips.is_step:
        return 1.0 if distance >= trips.tops[pair] else 0.0
    return min(distance, trips.tops[pair])


@subkernel
def _count_and_undo(
    trips: Trips, tree: _Tree, buffers: Buffers, next_pair: Ints, count: int
) -> float:
    """The harm that the changed distances add. The old ones are put back."""
    added = 0.0
    for node in buffers.changed[:count]:
        pair = buffers.first_pair[node]
        while pair >= 0:
            new = _harm_at(trips, pair, tree.distance[node])
            added += trips.demand[pair] * (new - _harm_at(trips, pair, buffers.saved[node]))
            pair = next_pair[pair]
        tree.distance[node] = buffers.saved[node]
        tree.via[node] = buffers.saved_via[node]
        buffers.saved[node] = -1.0
    return added


class Changes(NamedTuple):
    """Change c gives new `lengths` to the `arcs` from ``starts[c]`` to ``starts[c + 1]``."""

    starts: Ints
    arcs: Ints
    lengths: Floats
    #: The harm that each adds, as far as that is counted, and the next target and change to count.
    added: Floats
    position: Ints


@deferred_kernel
def list_changes(
    repairs: Repairs, event: EventLengths, forest: Forest, toggled: Ints, most_arcs: int
) -> Changes:
    """Each row of `toggled` has two projects or -1. One that is built goes, and another comes.

    Together they have `most_arcs` repairs.
    """
    changes = Changes(
        np.zeros(len(toggled) + 1, np.int64),
        np.empty(most_arcs, np.int64),
        np.empty(most_arcs),
        np.zeros(len(toggled)),
        np.zeros(2, np.int64),
    )
    is_built = forest.is_built.copy()
    size = 0
    for change in range(len(toggled)):
        for project in toggled[change]:
            if project >= 0:
                is_built[project] = not is_built[project]
        for project in toggled[change]:
            if project < 0:
                continue
            for arc in repairs.arcs[repairs.starts[project] : repairs.starts[project + 1]]:
                length = _length_of(repairs, event, is_built, arc)
                if length != forest.lengths[arc]:
                    changes.arcs[size] = arc
                    changes.lengths[size] = length
                    size += 1
        for project in toggled[change]:
            if project >= 0:
                is_built[project] = not is_built[project]
        changes.starts[change + 1] = size
    return changes


@deferred_kernel
def count_changes(
    roads: Roads,
    repairs: Repairs,
    event: EventLengths,
    trips: Trips,
    buffers: Buffers,
    forest: Forest,
    changes: Changes,
) -> bool:
    """Go on adding up the harm of each change, for a slice of work. True once that is done."""
    position = changes.position
    next_pair = np.empty(len(trips.sources), np.int64)
    touched = 0
    while position[0] < len(trips.targets) and touched < _NODES_AT_ONCE:
        target = position[0]
        tree = _tree_of(forest, trips, target)
        if forest.planted[target % len(forest.planted)] != target:
            _grow(roads, tree, buffers.heap, trips.targets[target])
            forest.planted[target % len(forest.planted)] = target
            touched += len(tree.distance)
        for pair in range(trips.starts[target], trips.starts[target + 1]):
            next_pair[pair] = buffers.first_pair[trips.sources[pair]]
            buffers.first_pair[trips.sources[pair]] = pair
        while position[1] < len(changes.added) and touched < _NODES_AT_ONCE:
            first, end = changes.starts[position[1]], changes.starts[position[1] + 1]
            for entry in range(first, end):
                forest.lengths[changes.arcs[entry]] = changes.lengths[entry]
            count = _mend(roads, tree, buffers, changes.arcs[first:end])
            changes.added[position[1]] += _count_and_undo(trips, tree, buffers, next_pair, count)
            for arc in changes.arcs[first:end]:
                forest.lengths[arc] = _length_of(repairs, event, forest.is_built, arc)
            touched += count + 1
            position[1] += 1
        for pair in range(trips.starts[target], trips.starts[target + 1]):
            buffers.first_pair[trips.sources[pair]] = -1
        if position[1] == len(changes.added):
            position[0] += 1
            position[1] = 0
    return position[0] == len(trips.targets)
