"""The checker's own shortest paths. No oracle uses this code, and it uses none of theirs."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.jit import as_int, deferred_kernel, subkernel

_CHILDREN = 4


class OutArcs(NamedTuple):
    """The arcs out of node v are those from ``firsts[v]`` to ``firsts[v + 1]``."""

    firsts: Ints
    heads: Ints
    lengths: Floats
    #: Each arc's position before they were sorted.
    arcs: Ints
    no_through: Flags


class Labels(NamedTuple):
    """One thread's buffers. Between searches distances are infinite, and the rest is -1 or 0."""

    distance: Floats
    previous: Ints
    #: The source that each node is nearest to.
    root: Ints
    queue: Ints
    keys: Floats
    slot: Ints
    touched: Ints
    is_wanted: Flags


@deferred_kernel
def _sort_by_tail(tails: Ints, cursors: Ints, arcs: Ints) -> None:
    for arc in range(len(tails) - 1, -1, -1):
        cursors[tails[arc]] -= 1
        arcs[cursors[tails[arc]]] = arc


def out_arcs(tails: Ints, heads: Ints, lengths: Floats, no_through: Flags) -> OutArcs:
    firsts = np.cumsum(np.bincount(tails, minlength=len(no_through) + 1))
    arcs = np.empty(len(tails), np.int64)
    _sort_by_tail(tails, firsts, arcs)
    return OutArcs(firsts, heads[arcs], lengths[arcs], arcs, no_through.copy())


def new_labels(node_count: int) -> Labels:
    previous, root, queue, touched = np.empty((4, node_count), np.int64)
    distance = np.full(node_count, np.inf)
    slot = np.full(node_count, -1)
    keys = np.empty(node_count)
    is_wanted = np.zeros(node_count, bool)
    return Labels(distance, previous, root, queue, keys, slot, touched, is_wanted)


@subkernel
def _put(labels: Labels, at: int, node: int, key: float) -> None:
    labels.queue[at] = node
    labels.keys[at] = key
    labels.slot[node] = at


@subkernel
def rise(labels: Labels, at: int, node: int, key: float) -> None:
    while at > 0 and labels.keys[(at - 1) // _CHILDREN] > key:
        above = (at - 1) // _CHILDREN
        _put(labels, at, labels.queue[above], labels.keys[above])
        at = above
    _put(labels, at, node, key)


@subkernel
def sink_last(labels: Labels, size: int) -> None:
    """Fill the head of the queue, which now has `size` nodes, with the one that stood last."""
    node = labels.queue[size]
    key = labels.keys[size]
    at = 0
    while _CHILDREN * at + 1 < size:
        first = _CHILDREN * at + 1
        least = first
        for child in range(first + 1, min(first + _CHILDREN, size)):
            least = child if labels.keys[child] < labels.keys[least] else least
        if labels.keys[least] >= key:
            break
        _put(labels, at, labels.queue[least], labels.keys[least])
        at = least
    _put(labels, at, node, key)


@subkernel
def _leads_on(graph: OutArcs, node: int, came_from: int) -> bool:
    """Whether a route can go on from this node, other than straight back."""
    first = graph.firsts[node]
    end = graph.firsts[node + 1]
    is_dead_end = end == first or (end == first + 1 and graph.heads[first] == came_from)
    return not (is_dead_end or graph.no_through[node])


@subkernel
def _start(labels: Labels, sources: Ints, starts: Floats) -> int:
    size = as_int(0)
    for at in range(len(sources)):
        source = sources[at]
        if starts[at] < math.inf:
            labels.distance[source] = starts[at]
            labels.previous[source] = -1
            labels.root[source] = source
            labels.touched[size] = source
            rise(labels, size, source, starts[at])
            size += 1
    return size


@subkernel
def _settle(graph: OutArcs, labels: Labels, size: int, wanted: int) -> int:
    """Search until `wanted` marked nodes are settled, and return how many nodes were touched."""
    distance = labels.distance
    slot = labels.slot
    touched = size
    while size > 0 and wanted > 0:
        node = labels.queue[0]
        size -= 1
        sink_last(labels, size)
        slot[node] = -1
        if labels.is_wanted[node]:
            wanted -= 1
        if graph.no_through[node] and labels.previous[node] >= 0:
            continue
        for arc in range(graph.firsts[node], graph.firsts[node + 1]):
            head = graph.heads[arc]
            through = distance[node] + graph.lengths[arc]
            if through < distance[head]:
                if distance[head] == math.inf:
                    labels.touched[touched] = head
                    touched += 1
                distance[head] = through
                labels.previous[head] = arc
                labels.root[head] = labels.root[node]
                if slot[head] >= 0:
                    rise(labels, slot[head], head, through)
                elif labels.is_wanted[head] or _leads_on(graph, head, node):
                    rise(labels, size, head, through)
                    size += 1
    return touched


@deferred_kernel
def distances_from(
    graph: OutArcs, labels: Labels, sources: Ints, starts: Floats, targets: Ints
) -> Floats:
    """Each target's distance from the nearest source, where source i begins at ``starts[i]``.

    `labels` then holds the routes.
    """
    wanted = 0
    for target in targets:
        if not labels.is_wanted[target]:
            labels.is_wanted[target] = True
            wanted += 1
    touched = _settle(graph, labels, _start(labels, sources, starts), wanted)
    found = np.empty(len(targets))
    for at in range(len(targets)):
        found[at] = labels.distance[targets[at]]
        labels.is_wanted[targets[at]] = False
    for at in range(touched):
        node = labels.touched[at]
        labels.distance[node] = math.inf
        labels.slot[node] = -1
    return found
