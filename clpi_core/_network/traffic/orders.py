"""Shortest-path trees that are found by going through the nodes in the order of an earlier tree.

Lengths change little from one sweep to the next, so that order is nearly right, and few nodes need
a heap. Any order gives the right distances.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from clpi_core._network.dijkstra import pop, push
from clpi_core._network.trees import Buffers, Roads, grow_to_ends, new_buffers
from clpi_core._support.arrays import Ints, frozen_ints
from clpi_core._support.jit import as_int, subkernel

#: A row for each tree, with all the nodes. With no rows, trees are grown from nothing.
Orders = NDArray[np.int32]
NO_ORDERS = np.empty((0, 0), np.int32)


def orders_by_distance(roads: Roads, root_starts: Ints, roots: Ints) -> Orders:
    size = len(roads.no_through)
    buffers = new_buffers(size, len(roads.lengths))
    every_node = frozen_ints(np.arange(size))
    orders = np.empty((len(root_starts) - 1, size), np.int32)
    for tree, order in enumerate(orders):
        grow_to_ends(roads, buffers, roots[root_starts[tree] : root_starts[tree + 1]], every_node)
        order[:] = np.argsort(buffers.tree.distance, kind="stable")
    return orders


@subkernel
def _scan(roads: Roads, buffers: Buffers, node: int, size: int) -> int:
    """A node that is passed already, and is now nearer, goes on the heap. Returns its size."""
    distance, via, leaving = buffers.tree.distance, buffers.tree.via, roads.leaving
    if roads.no_through[node] and via[node] >= 0:
        return size
    so_far = distance[node]
    for slot in range(leaving.starts[node], leaving.starts[node + 1]):
        end = leaving.ends[slot]
        further = so_far + roads.lengths[slot]
        if further < distance[end]:
            distance[end] = further
            via[end] = leaving.arcs[slot]
            if buffers.is_wanted[end]:
                size = push(buffers.heap, size, further, end)
    return size


@subkernel
def grow_in_order(roads: Roads, buffers: Buffers, roots: Ints, order: Orders) -> None:
    """The heap needs room for twice the arcs. Here `is_wanted` marks the nodes that are passed."""
    distance, heap = buffers.tree.distance, buffers.heap
    for node in range(len(order)):
        distance[node] = math.inf
        buffers.is_wanted[node] = False
    for root in roots:
        distance[root] = 0.0
        buffers.tree.via[root] = -1
    size = as_int(0)
    for at in range(len(order)):
        buffers.is_wanted[order[at]] = True
        size = _scan(roads, buffers, order[at], size)
    while size > 0:
        so_far, node = heap.keys[0], heap.items[0]
        size = pop(heap, size)
        if so_far == distance[node]:
            size = _scan(roads, buffers, node, size)
