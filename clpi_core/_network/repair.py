"""What closing each thing alone does to the pairs, by repairing trees and not regrowing them.

A closure changes only the shortest-path trees that hold it, and there only the subtree below it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core._network.dijkstra import Adjacency, Heap, Tree, clear, grow, plant, pop, push
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.jit import as_int, kernel, subkernel

PAST, DELAY, CUT_OFF, COSTED_DELAY, USERS = 0, 1, 2, 3, 4


class Roads(NamedTuple):
    """The network as the repairs take it, with the arcs that each closure shuts."""

    leaving: Adjacency
    entering: Adjacency
    tails: Ints
    heads: Ints
    #: Closure c shuts ``closed_arcs[closure_starts[c]:closure_starts[c + 1]]``.
    closure_starts: Ints
    closed_arcs: Ints


class Trips(NamedTuple):
    """The pairs, by their trees: root r has those from ``starts[r]`` to ``starts[r + 1]``."""

    roots: Ints
    starts: Ints
    ends: Ints
    demand: Floats
    #: A pair is past its threshold from its cutoff on.
    thresholds: Floats
    cutoffs: Floats
    #: The distance at which a pair has lost its whole trip's worth. Empty if there is no money.
    worthless: Floats


class Scratch(NamedTuple):
    """One thread's buffers, with an entry per node."""

    tree: Tree
    heap: Heap
    #: The tree in preorder: the subtree of v is ``order[position[v]:position[v] + size[v]]``.
    order: Ints
    position: Ints
    size: Ints
    first_child: Ints
    next_sibling: Ints
    #: How many pairs end in each subtree, and the pairs that end at each node, as a linked list.
    pairs_below: Ints
    first_pair: Ints
    next_pair: Ints
    affected: Ints
    saved: Floats
    seeds: Floats


@subkernel
def _list_in_preorder(roads: Roads, scratch: Scratch, root: int) -> None:
    tree = scratch.tree
    stack = scratch.affected
    for at in range(tree.size[0]):
        node = tree.reached[at]
        scratch.first_child[node] = -1
        scratch.size[node] = 1
    for at in range(1, tree.size[0]):
        node = tree.reached[at]
        parent = roads.tails[tree.via[node]]
        scratch.next_sibling[node] = scratch.first_child[parent]
        scratch.first_child[parent] = node
    stack[0] = root
    height = 1
    for at in range(tree.size[0]):
        height -= 1
        node = stack[height]
        scratch.order[at] = node
        scratch.position[node] = at
        child = scratch.first_child[node]
        while child >= 0:
            stack[height] = child
            height += 1
            child = scratch.next_sibling[child]
    for at in range(tree.size[0] - 1, 0, -1):
        node = scratch.order[at]
        parent = roads.tails[tree.via[node]]
        scratch.size[parent] += scratch.size[node]
        scratch.pairs_below[parent] += scratch.pairs_below[node]


@subkernel
def _is_tree_arc(roads: Roads, tree: Tree, arc: int) -> bool:
    return tree.distance[roads.heads[arc]] < math.inf and tree.via[roads.heads[arc]] == arc


@subkernel
def _carries_a_pair(roads: Roads, scratch: Scratch, closure: int) -> bool:
    for entry in range(roads.closure_starts[closure], roads.closure_starts[closure + 1]):
        arc = roads.closed_arcs[entry]
        if _is_tree_arc(roads, scratch.tree, arc) and scratch.pairs_below[roads.heads[arc]] > 0:
            return True
    return False


@subkernel
def _cut_subtrees(roads: Roads, scratch: Scratch, lengths: Floats, closure: int) -> int:
    """Shut the closure's arcs, forget the distances below them, and count those nodes."""
    distance = scratch.tree.distance
    count = as_int(0)
    for entry in range(roads.closure_starts[closure], roads.closure_starts[closure + 1]):
        arc = roads.closed_arcs[entry]
        lengths[arc] = math.inf
        if _is_tree_arc(roads, scratch.tree, arc):
            first = scratch.position[roads.heads[arc]]
            for at in range(first, first + scratch.size[roads.heads[arc]]):
                node = scratch.order[at]
                if distance[node] < math.inf:
                    scratch.affected[count] = node
                    scratch.saved[count] = distance[node]
                    distance[node] = math.inf
                    count += 1
    return count


@subkernel
def _regrow(roads: Roads, scratch: Scratch, lengths: Floats, count: int) -> None:
    """Find the affected nodes' new distances, starting from the arcs that enter them.

    No other node can come nearer.
    """
    distance = scratch.tree.distance
    heap = scratch.heap
    size = as_int(0)
    starts, arcs, ends = roads.entering
    for at in range(count):
        node = scratch.affected[at]
        best = math.inf
        for slot in range(starts[node], starts[node + 1]):
            best = min(best, distance[ends[slot]] + lengths[arcs[slot]])
        scratch.seeds[at] = best
    for at in range(count):
        if scratch.seeds[at] < math.inf:
            distance[scratch.affected[at]] = scratch.seeds[at]
            size = push(heap, size, scratch.seeds[at], scratch.affected[at])
    starts, arcs, ends = roads.leaving
    while size > 0:
        so_far, node = heap.keys[0], heap.items[0]
        size = pop(heap, size)
        if so_far == distance[node]:
            for slot in range(starts[node], starts[node + 1]):
                further = so_far + lengths[arcs[slot]]
                if further < distance[ends[slot]]:
                    distance[ends[slot]] = further
                    size = push(heap, size, further, ends[slot])


@subkernel
def _count_and_restore(
    trips: Trips, scratch: Scratch, first: int, count: int, harm: Floats
) -> None:
    """Add to `harm` what the new distances do to the pairs, and put the old ones back."""
    for at in range(count):
        node = scratch.affected[at]
        old = scratch.saved[at]
        new = scratch.tree.distance[node]
        pair = scratch.first_pair[node]
        scratch.tree.distance[node] = old
        while pair >= 0:
            demand = trips.demand[pair]
            harm[USERS] += demand
            if new > old:
                threshold = trips.thresholds[pair]
                harm[PAST] += demand * (old < trips.cutoffs[pair] <= new)
                harm[DELAY] += demand * (min(new, threshold) - min(old, threshold))
                harm[CUT_OFF] += demand * (new == math.inf)
                if len(trips.worthless):
                    top = trips.worthless[pair]
                    harm[COSTED_DELAY] += demand * (min(new, top) - min(old, top))
            pair = scratch.next_pair[pair - first]


@kernel
def add_harm_of_each(
    roads: Roads, trips: Trips, scratch: Scratch, open_lengths: Floats, roots: Ints, harm: Floats
) -> None:
    """Add to a row of `harm` per closure what it does to the pairs of these roots."""
    lengths = open_lengths.copy()
    tree = scratch.tree
    no_tolls = np.zeros(len(scratch.order))
    for root in roots:
        clear(tree)
        plant(tree, trips.roots[root], 0.0)
        grow(tree, scratch.heap, roads.leaving, lengths, no_tolls, math.inf)
        scratch.first_pair[:] = -1
        scratch.pairs_below[:] = 0
        first = trips.starts[root]
        for pair in range(first, trips.starts[root + 1]):
            end = trips.ends[pair]
            scratch.next_pair[pair - first] = scratch.first_pair[end]
            scratch.first_pair[end] = pair
            scratch.pairs_below[end] += 1
        _list_in_preorder(roads, scratch, trips.roots[root])
        for closure in range(len(harm)):
            if _carries_a_pair(roads, scratch, closure):
                count = _cut_subtrees(roads, scratch, lengths, closure)
                _regrow(roads, scratch, lengths, count)
                _count_and_restore(trips, scratch, first, count, harm[closure])
                for entry in range(
                    roads.closure_starts[closure], roads.closure_starts[closure + 1]
                ):
                    lengths[roads.closed_arcs[entry]] = open_lengths[roads.closed_arcs[entry]]
