"""A bounded shortest-path search whose cost depends only on the nodes that it reaches."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core._support.arrays import Floats, Ints, frozen
from clpi_core._support.grouping import group_by
from clpi_core._support.jit import as_int, subkernel


class Adjacency(NamedTuple):
    """Node v's arcs are ``arcs[starts[v]:starts[v + 1]]``, and `ends` is where each one leads."""

    starts: Ints
    arcs: Ints
    ends: Ints


class Heap(NamedTuple):
    """A binary heap of items by key. Its user keeps the size."""

    keys: Floats
    items: Ints


class Tree(NamedTuple):
    """A search's outcome, kept between searches so that it is never cleared node by node.

    ``reached[:size[0]]`` are the nodes with a finite `distance`; `via` is each one's last arc.
    """

    distance: Floats
    via: Ints
    reached: Ints
    size: Ints


def new_tree(node_count: int) -> Tree:
    via, reached = np.empty((2, node_count), np.int64)
    return Tree(np.full(node_count, np.inf), via, reached, np.zeros(1, np.int64))


def new_heap(capacity: int) -> Heap:
    return Heap(np.empty(capacity), np.empty(capacity, np.int64))


def adjacency(tails: Ints, heads: Ints, node_count: int) -> Adjacency:
    starts, arcs = group_by(tails, node_count)
    return Adjacency(starts, arcs, frozen(heads[arcs]))


@subkernel
def push(heap: Heap, size: int, key: float, item: int) -> int:
    """Add an item, and return the new size."""
    keys, items = heap
    slot = size
    while slot > 0 and keys[(slot - 1) >> 1] > key:
        parent = (slot - 1) >> 1
        keys[slot], items[slot] = keys[parent], items[parent]
        slot = parent
    keys[slot], items[slot] = key, item
    return size + 1


@subkernel
def pop(heap: Heap, size: int) -> int:
    """Drop the least item, which is at position 0, and return the new size."""
    keys, items = heap
    size -= 1
    key = keys[size]
    item = items[size]
    slot = 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += keys[child + 1] < keys[child]  # Position `size` still holds a key.
        if keys[child] >= key:
            break
        keys[slot], items[slot] = keys[child], items[child]
        slot = child
    keys[slot], items[slot] = key, item
    return size


@subkernel
def clear(tree: Tree) -> None:
    for i in range(tree.size[0]):
        tree.distance[tree.reached[i]] = math.inf
    tree.size[0] = 0


@subkernel
def plant(tree: Tree, root: int, distance: float) -> None:
    """Add a root to a cleared tree."""
    if tree.distance[root] == math.inf:
        tree.reached[tree.size[0]] = root
        tree.size[0] += 1
    tree.distance[root] = min(distance, tree.distance[root])
    tree.via[root] = -1


@subkernel
def grow(
    tree: Tree, heap: Heap, graph: Adjacency, lengths: Floats, toll: Floats, bound: float
) -> None:
    """Dijkstra's search from the planted roots, over nodes with distance + toll below `bound`."""
    distance = tree.distance
    via = tree.via
    reached = tree.reached
    starts, arcs, ends = graph
    count = tree.size[0]
    size = as_int(0)
    for i in range(count):
        size = push(heap, size, distance[reached[i]], reached[i])
    while size > 0:
        so_far, node = heap.keys[0], heap.items[0]
        size = pop(heap, size)
        if so_far > distance[node]:
            continue
        for slot in range(starts[node], starts[node + 1]):
            end = ends[slot]
            further = so_far + lengths[arcs[slot]]
            if further < distance[end] and further + toll[end] < bound:
                if distance[end] == math.inf:
                    reached[count] = end
                    count += 1
                distance[end], via[end] = further, arcs[slot]
                size = push(heap, size, further, end)
    tree.size[0] = count
