"""What closing each thing alone does to the pairs, by repairing trees and not regrowing them.

A closure changes only the shortest-path trees that hold it, and there only the subtree below it.
The links of a chain, with no junction and no pair between them, share one repair.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core._network.dijkstra import (
    Adjacency,
    Heap,
    Tree,
    clear,
    grow,
    new_heap,
    new_tree,
    plant,
    pop,
    push,
)
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.jit import as_int, kernel, subkernel

PAST, DELAY, CUT_OFF, COSTED_DELAY, USERS = 0, 1, 2, 3, 4
# The kernel returns once it has repaired so many nodes, so that Ctrl-C is noticed.
_NODES_AT_ONCE = 1_000_000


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
    #: The highest node of the chain that leads to each, and there the harm of closing that chain.
    chain_top: Ints
    chain_harm: Floats
    is_chain_known: Flags
    #: The position of the root whose tree this is, or -1.
    planted: Ints


def new_scratch(roads: Roads, trips: Trips) -> Scratch:
    size = len(roads.leaving.starts) - 1
    return Scratch(
        tree=new_tree(size),
        heap=new_heap(len(roads.tails) + size + 1),
        order=np.empty(size, int),
        position=np.empty(size, int),
        size=np.empty(size, int),
        first_child=np.empty(size, int),
        next_sibling=np.empty(size, int),
        pairs_below=np.empty(size, int),
        first_pair=np.empty(size, int),
        next_pair=np.empty(np.diff(trips.starts).max(), int),
        affected=np.empty(size, int),
        saved=np.empty(size),
        seeds=np.empty(size),
        chain_top=np.empty(size, int),
        chain_harm=np.empty((size + 1, USERS + 1)),
        is_chain_known=np.empty(size + 1, bool),
        planted=np.full(1, -1),
    )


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
def _has_other_way(side: Adjacency, lengths: Floats, node: int, arc: int, neighbour: int) -> bool:
    """Whether a node has an open arc on this side besides `arc` and those with `neighbour`."""
    for slot in range(side.starts[node], side.starts[node + 1]):
        is_other = side.arcs[slot] != arc and side.ends[slot] != neighbour
        if is_other and lengths[side.arcs[slot]] < math.inf:
            return True
    return False


@subkernel
def _find_chains(roads: Roads, scratch: Scratch, lengths: Floats) -> None:
    via = scratch.tree.via
    for at in range(1, scratch.tree.size[0]):
        node = scratch.order[at]
        parent = roads.tails[via[node]]
        scratch.chain_top[node] = node
        scratch.is_chain_known[node] = False
        if via[parent] < 0 or scratch.first_pair[parent] >= 0:
            continue
        if _has_other_way(roads.entering, lengths, parent, via[parent], node):
            continue
        if not _has_other_way(roads.leaving, lengths, parent, via[node], roads.tails[via[parent]]):
            scratch.chain_top[node] = scratch.chain_top[parent]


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


@subkernel
def _chain_of(roads: Roads, scratch: Scratch, closure: int) -> int:
    """The top of the chain that a closure cuts, if it shuts one link and no more; or else -1."""
    first = roads.closed_arcs[roads.closure_starts[closure]]
    tail, head = roads.tails[first], roads.heads[first]
    count = roads.closure_starts[closure + 1] - roads.closure_starts[closure]
    second = roads.closed_arcs[roads.closure_starts[closure + 1] - 1]
    is_two_way = count == 2 and roads.tails[second] == head and roads.heads[second] == tail
    if count > 1 and not is_two_way:
        return -1
    return scratch.chain_top[head if _is_tree_arc(roads, scratch.tree, first) else tail]


@subkernel
def _plant_tree(
    roads: Roads, trips: Trips, scratch: Scratch, lengths: Floats, root: int, no_tolls: Floats
) -> None:
    tree = scratch.tree
    clear(tree)
    plant(tree, trips.roots[root], 0.0)
    grow(tree, scratch.heap, roads.leaving, lengths, no_tolls, math.inf)
    for node in range(len(no_tolls)):
        scratch.first_pair[node] = -1
        scratch.pairs_below[node] = 0
    first = trips.starts[root]
    for pair in range(first, trips.starts[root + 1]):
        end = trips.ends[pair]
        scratch.next_pair[pair - first] = scratch.first_pair[end]
        scratch.first_pair[end] = pair
        scratch.pairs_below[end] += 1
    _list_in_preorder(roads, scratch, trips.roots[root])
    _find_chains(roads, scratch, lengths)
    scratch.planted[0] = root


@kernel
def add_harm_of_each(
    roads: Roads,
    trips: Trips,
    scratch: Scratch,
    open_lengths: Floats,
    root: int,
    closures: Ints,
    harm: Floats,
) -> int:
    """Add to their rows of `harm` what the first of these closures do to a root's pairs.

    Returns how many closures it took.
    """
    lengths = open_lengths.copy()
    if scratch.planted[0] != root:
        _plant_tree(roads, trips, scratch, lengths, root, np.zeros(len(scratch.order)))
    repaired = 0
    for done, closure in enumerate(closures):
        if repaired > _NODES_AT_ONCE:
            return done
        if not _carries_a_pair(roads, scratch, closure):
            continue
        # A closure that is no link of a chain has the last row, which is never reused.
        chain = _chain_of(roads, scratch, closure)
        own = scratch.chain_harm[chain]
        if chain < 0 or not scratch.is_chain_known[chain]:
            scratch.is_chain_known[chain] = True
            own[:] = 0.0
            count = _cut_subtrees(roads, scratch, lengths, closure)
            _regrow(roads, scratch, lengths, count)
            _count_and_restore(trips, scratch, trips.starts[root], count, own)
            for entry in range(roads.closure_starts[closure], roads.closure_starts[closure + 1]):
                lengths[roads.closed_arcs[entry]] = open_lengths[roads.closed_arcs[entry]]
            repaired += count
        for column in range(len(own)):
            harm[closure, column] += own[column]
    return len(closures)
