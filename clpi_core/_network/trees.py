"""A shortest-path tree from some roots, grown until it holds the nodes that are wanted."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core._network.dijkstra import (
    Adjacency,
    Heap,
    Tree,
    clear,
    new_heap,
    new_tree,
    plant,
    pop,
    push,
)
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.jit import as_int, deferred_kernel, subkernel


class Roads(NamedTuple):
    """The arcs in one direction. `lengths` are in the order of ``leaving.arcs``."""

    leaving: Adjacency
    lengths: Floats
    no_through: Flags
    #: What a route's first node adds to its length.
    start_lengths: Floats


class Buffers(NamedTuple):
    """One thread's. After a search, ``tree.via`` has each node's last arc and `root` its root."""

    tree: Tree
    heap: Heap
    root: Ints
    is_wanted: Flags


def new_buffers(node_count: int, arc_count: int) -> Buffers:
    heap = new_heap(arc_count + node_count + 1)
    root = np.empty(node_count, np.int64)
    return Buffers(new_tree(node_count), heap, root, np.zeros(node_count, bool))


@subkernel
def _is_dead_end(roads: Roads, node: int, previous: int) -> bool:
    first, end = roads.leaving.starts[node], roads.leaving.starts[node + 1]
    if roads.no_through[node] or first == end:
        return True
    return end == first + 1 and roads.leaving.ends[first] == previous


@subkernel
def _scan(roads: Roads, buffers: Buffers, node: int, size: int) -> int:
    """Try the arcs out of a settled node. Returns the heap's new size."""
    tree, leaving = buffers.tree, roads.leaving
    for slot in range(leaving.starts[node], leaving.starts[node + 1]):
        end = leaving.ends[slot]
        further = tree.distance[node] + roads.lengths[slot]
        if further < tree.distance[end]:
            plant(tree, end, further)
            tree.via[end] = leaving.arcs[slot]
            buffers.root[end] = buffers.root[node]
            if buffers.is_wanted[end] or not _is_dead_end(roads, end, node):
                size = push(buffers.heap, size, further, end)
    return size


@deferred_kernel
def grow_to_ends(roads: Roads, buffers: Buffers, roots: Ints, ends: Ints) -> None:
    """Grow the tree from all the roots at once, until it holds all the ends."""
    tree, heap = buffers.tree, buffers.heap
    clear(tree)
    size = as_int(0)
    for root in roots:
        if roads.start_lengths[root] < math.inf:
            plant(tree, root, roads.start_lengths[root])
            buffers.root[root] = root
            size = push(heap, size, roads.start_lengths[root], root)
    missing = 0
    for end in ends:
        if not buffers.is_wanted[end]:
            buffers.is_wanted[end] = True
            missing += 1
    while size > 0 and missing > 0:
        distance, node = heap.keys[0], heap.items[0]
        size = pop(heap, size)
        if distance > tree.distance[node]:
            continue
        if buffers.is_wanted[node]:
            missing -= 1
        if tree.via[node] < 0 or not roads.no_through[node]:
            size = _scan(roads, buffers, node, size)
    for end in ends:
        buffers.is_wanted[end] = False
