"""The pairs' distances in an event with a plan, and how they change with one project more or less.

Trees grow back from the pairs' targets. A change of plan mends only the part of a tree that it
touches, and is then undone.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core._network.dijkstra import Adjacency, Heap, new_heap, pop, push
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.jit import as_int, deferred_kernel, subkernel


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


class Labels(NamedTuple):
    """Buffers with an entry for each node."""

    distance: Floats
    #: The first arc of the node's route.
    via: Ints
    heap: Heap
    #: The nodes whose distances a change has touched, and what those were. Others have -1 there.
    changed: Ints
    saved: Floats
    #: The pairs that start at each node, as a linked list.
    first_pair: Ints


def new_labels(node_count: int, arc_count: int) -> Labels:
    return Labels(
        distance=np.empty(node_count),
        via=np.empty(node_count, np.int64),
        heap=new_heap(3 * arc_count + node_count + 2),
        changed=np.empty(node_count, np.int64),
        saved=np.full(node_count, -1.0),
        first_pair=np.full(node_count, -1),
    )


@subkernel
def _length_of(repairs: Repairs, event: EventLengths, is_built: Flags, arc: int) -> float:
    length = event.unrepaired[arc]
    for slot in range(repairs.arc_starts[arc], repairs.arc_starts[arc + 1]):
        repair = repairs.on_arc[slot]
        if is_built[repairs.projects[repair]]:
            length = min(length, event.repaired[repair])
    return length


@subkernel
def _build(repairs: Repairs, event: EventLengths, is_built: Flags, lengths: Floats) -> None:
    for repair in range(len(repairs.arcs)):
        if is_built[repairs.projects[repair]]:
            arc = repairs.arcs[repair]
            lengths[arc] = min(lengths[arc], event.repaired[repair])


@subkernel
def _longest_top(trips: Trips, target: int) -> float:
    longest = 0.0
    for pair in range(trips.starts[target], trips.starts[target + 1]):
        longest = max(longest, trips.tops[pair])
    return longest


@subkernel
def _grow(roads: Roads, labels: Labels, lengths: Floats, root: int, bound: float) -> None:
    """Each node's distance to the root, where that is below the bound."""
    distance = labels.distance
    for node in range(len(distance)):
        distance[node] = math.inf
    distance[root] = 0.0
    labels.via[root] = -1
    size = push(labels.heap, as_int(0), 0.0, root)
    starts, arcs, ends = roads.entering
    while size > 0:
        so_far, node = labels.heap.keys[0], labels.heap.items[0]
        size = pop(labels.heap, size)
        if so_far > distance[node]:
            continue
        for slot in range(starts[node], starts[node + 1]):
            further = so_far + lengths[arcs[slot]]
            if further < distance[ends[slot]] and further < bound:
                distance[ends[slot]] = further
                labels.via[ends[slot]] = arcs[slot]
                size = push(labels.heap, size, further, ends[slot])


@deferred_kernel
def capped_distances(
    roads: Roads,
    repairs: Repairs,
    event: EventLengths,
    trips: Trips,
    labels: Labels,
    is_built: Flags,
) -> Floats:
    """Each pair's distance with these projects built, or its top if that is less."""
    lengths = event.unrepaired.copy()
    _build(repairs, event, is_built, lengths)
    found = np.empty(len(trips.sources))
    for target in range(len(trips.targets)):
        _grow(roads, labels, lengths, trips.targets[target], _longest_top(trips, target))
        for pair in range(trips.starts[target], trips.starts[target + 1]):
            found[pair] = min(labels.distance[trips.sources[pair]], trips.tops[pair])
    return found


@subkernel
def _set_distance(labels: Labels, count: int, node: int, distance: float) -> int:
    """Change a distance so that it can be put back. Returns how many nodes are changed now."""
    if labels.saved[node] < 0:
        labels.saved[node] = labels.distance[node]
        labels.changed[count] = node
        count += 1
    labels.distance[node] = distance
    return count


@subkernel
def _forget_routes_over(roads: Roads, labels: Labels, count: int, arc: int) -> int:
    """Forget the distances of the nodes whose routes take this arc."""
    distance = labels.distance
    tail = roads.tails[arc]
    if distance[tail] == math.inf or labels.via[tail] != arc:
        return count
    at = count
    count = _set_distance(labels, count, tail, math.inf)
    starts, arcs, ends = roads.entering
    while at < count:
        node = labels.changed[at]
        at += 1
        for slot in range(starts[node], starts[node + 1]):
            if distance[ends[slot]] < math.inf and labels.via[ends[slot]] == arcs[slot]:
                count = _set_distance(labels, count, ends[slot], math.inf)
    return count


@subkernel
def _mend(
    roads: Roads, labels: Labels, lengths: Floats, changed_arcs: Ints, count: int, bound: float
) -> int:
    """Find the forgotten distances again, and pass on what the changed arcs have shortened."""
    distance = labels.distance
    size = as_int(0)
    starts, arcs, ends = roads.leaving
    for at in range(count):
        node = labels.changed[at]
        best = math.inf
        for slot in range(starts[node], starts[node + 1]):
            best = min(best, distance[ends[slot]] + lengths[arcs[slot]])
        if best < bound:
            distance[node] = best
            size = push(labels.heap, size, best, node)
    for arc in changed_arcs:
        further = distance[roads.heads[arc]] + lengths[arc]
        if further < distance[roads.tails[arc]] and further < bound:
            count = _set_distance(labels, count, roads.tails[arc], further)
            size = push(labels.heap, size, further, roads.tails[arc])
    starts, arcs, ends = roads.entering
    while size > 0:
        so_far, node = labels.heap.keys[0], labels.heap.items[0]
        size = pop(labels.heap, size)
        if so_far > distance[node]:
            continue
        for slot in range(starts[node], starts[node + 1]):
            further = so_far + lengths[arcs[slot]]
            if further < distance[ends[slot]] and further < bound:
                count = _set_distance(labels, count, ends[slot], further)
                size = push(labels.heap, size, further, ends[slot])
    return count


@subkernel
def _harm_at(trips: Trips, pair: int, distance: float) -> float:
    if trips.is_step:
        return 1.0 if distance >= trips.tops[pair] else 0.0
    return min(distance, trips.tops[pair])


@subkernel
def _count_and_undo(trips: Trips, labels: Labels, next_pair: Ints, count: int) -> float:
    """The harm that the changed distances add. The old ones are put back."""
    added = 0.0
    for at in range(count):
        node = labels.changed[at]
        pair = labels.first_pair[node]
        while pair >= 0:
            new = _harm_at(trips, pair, labels.distance[node])
            added += trips.demand[pair] * (new - _harm_at(trips, pair, labels.saved[node]))
            pair = next_pair[pair]
        labels.distance[node] = labels.saved[node]
        labels.saved[node] = -1.0
    return added


class _Changes(NamedTuple):
    """Change c gives new `lengths` to the `arcs` from ``starts[c]`` to ``starts[c + 1]``."""

    starts: Ints
    arcs: Ints
    lengths: Floats


@subkernel
def _list_changes(
    repairs: Repairs,
    event: EventLengths,
    is_built: Flags,
    lengths: Floats,
    toggled: Ints,
    changes: _Changes,
) -> None:
    """Each row of `toggled` has two projects or -1. One that is built goes, and another comes."""
    size = 0
    for change in range(len(toggled)):
        for project in toggled[change]:
            if project >= 0:
                is_built[project] = not is_built[project]
        for project in toggled[change]:
            if project < 0:
                continue
            for repair in range(repairs.starts[project], repairs.starts[project + 1]):
                arc = repairs.arcs[repair]
                length = _length_of(repairs, event, is_built, arc)
                if length != lengths[arc]:
                    changes.arcs[size] = arc
                    changes.lengths[size] = length
                    size += 1
        for project in toggled[change]:
            if project >= 0:
                is_built[project] = not is_built[project]
        changes.starts[change + 1] = size


@deferred_kernel
def added_harms(
    roads: Roads,
    repairs: Repairs,
    event: EventLengths,
    trips: Trips,
    labels: Labels,
    is_built: Flags,
    toggled: Ints,
    most_arcs: int,
) -> Floats:
    """The harm that each change of the plan adds. Together they have `most_arcs` repairs."""
    planned = event.unrepaired.copy()
    _build(repairs, event, is_built, planned)
    starts = np.zeros(len(toggled) + 1, np.int64)
    changes = _Changes(starts, np.empty(most_arcs, np.int64), np.empty(most_arcs))
    _list_changes(repairs, event, is_built.copy(), planned, toggled, changes)
    lengths = planned.copy()
    next_pair = np.empty(len(trips.sources), np.int64)
    added = np.zeros(len(toggled))
    for target in range(len(trips.targets)):
        bound = _longest_top(trips, target)
        _grow(roads, labels, planned, trips.targets[target], bound)
        for pair in range(trips.starts[target], trips.starts[target + 1]):
            next_pair[pair] = labels.first_pair[trips.sources[pair]]
            labels.first_pair[trips.sources[pair]] = pair
        for change in range(len(toggled)):
            count = as_int(0)
            for entry in range(starts[change], starts[change + 1]):
                arc = changes.arcs[entry]
                lengths[arc] = changes.lengths[entry]
                if lengths[arc] > planned[arc]:
                    count = _forget_routes_over(roads, labels, count, arc)
            arcs = changes.arcs[starts[change] : starts[change + 1]]
            count = _mend(roads, labels, lengths, arcs, count, bound)
            added[change] += _count_and_undo(trips, labels, next_pair, count)
            for arc in arcs:
                lengths[arc] = planned[arc]
        for pair in range(trips.starts[target], trips.starts[target + 1]):
            labels.first_pair[trips.sources[pair]] = -1
    return added
