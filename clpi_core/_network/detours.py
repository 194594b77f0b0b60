"""The shortest other way from each arc's tail to its head.

A cut edge has none, and no other way crosses one, so those are dropped first. What is left falls
into *chains*, which are runs of links with no junction between them. All the links of a chain share
one search, for the way from its first node to its last.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import rustworkx as rx

from clpi_core._network.dijkstra import (
    Adjacency,
    Heap,
    Tree,
    adjacency,
    clear,
    new_heap,
    new_tree,
    plant,
    pop,
    push,
)
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.jit import as_int, deferred_kernel, subkernel

# A kernel returns once it has reached so many nodes, so that Ctrl-C is noticed.
_NODES_AT_ONCE = 500_000


class _Roads(NamedTuple):
    """Two *ways* for each pair of neighbours: way ``w ^ 1`` runs against way w."""

    leaving: Adjacency
    tails: Ints
    #: That of the shortest arc along each way, or infinity if there is none.
    lengths: Floats
    no_through: Flags
    #: Whether a node lies within a chain.
    is_inner: Flags


class _Side(NamedTuple):
    """One half of a search from both ends. `turn` is 1 for the half that goes backwards."""

    tree: Tree
    heap: Heap
    turn: int


@subkernel
def _advance(
    roads: _Roads, side: _Side, other: Tree, size: int, barred: int, best: float
) -> tuple[int, float]:
    """Settle a side's next node. Returns its heap's size, and the shortest route so far."""
    tree = side.tree
    so_far, node = side.heap.keys[0], side.heap.items[0]
    size = pop(side.heap, size)
    if so_far > tree.distance[node]:
        return size, best
    starts, ways, ends = roads.leaving
    for slot in range(starts[node], starts[node + 1]):
        end = ends[slot]
        further = so_far + roads.lengths[ways[slot] ^ side.turn]
        is_barred = ways[slot] >> 1 == barred >> 1
        if roads.no_through[end] and end != other.reached[0]:
            is_barred = True
        if further < tree.distance[end] and not is_barred:
            plant(tree, end, further)
            best = min(best, further + other.distance[end])
            if not roads.no_through[end]:
                size = push(side.heap, size, further, end)
    return size, best


@subkernel
def _way_round(roads: _Roads, ahead: _Side, behind: _Side, way: int, last: int) -> float:
    """The distance from a way's tail to the node `last`, without that link.

    The two sides grow at one pace, so if either is shut in, the search ends with it.
    """
    clear(ahead.tree)
    clear(behind.tree)
    first = roads.tails[way]
    if first == last:
        return 0.0
    plant(ahead.tree, first, 0.0)
    plant(behind.tree, last, 0.0)
    forward = push(ahead.heap, as_int(0), 0.0, first)
    backward = push(behind.heap, as_int(0), 0.0, last)
    best = math.inf
    while forward > 0 and backward > 0 and ahead.heap.keys[0] + behind.heap.keys[0] < best:
        if ahead.tree.size[0] <= behind.tree.size[0]:
            forward, best = _advance(roads, ahead, behind.tree, forward, way, best)
        else:
            backward, best = _advance(roads, behind, ahead.tree, backward, way, best)
    return best


@subkernel
def _list_chain(roads: _Roads, way: int, chain: Ints) -> int:
    """List the ways from this one to the next junction, and return how many they are."""
    starts, ways, _ = roads.leaving
    chain[0] = way
    count = 1
    node = roads.tails[way ^ 1]
    while roads.is_inner[node]:
        slot = starts[node]
        way = ways[slot + 1] if ways[slot] == way ^ 1 else ways[slot]
        chain[count] = way
        count += 1
        node = roads.tails[way ^ 1]
    return count


@deferred_kernel
def _break_rings(roads: _Roads, chain: Ints) -> None:
    """A ring has no junction at which to begin, so make one of its nodes count as such."""
    is_listed = np.zeros(len(roads.tails), np.bool_)
    for is_ring in (False, True):
        for way in range(len(roads.tails)):
            if is_ring and not is_listed[way]:
                roads.is_inner[roads.tails[way]] = False
            if not (is_listed[way] or roads.is_inner[roads.tails[way]]):
                for at in range(_list_chain(roads, way, chain)):
                    is_listed[chain[at]] = True
                    is_listed[chain[at] ^ 1] = True


@deferred_kernel
def _round_chains(
    roads: _Roads, ahead: _Side, behind: _Side, chain: Ints, firsts: Ints, found: Floats
) -> int:
    """Find the detours along the chains that begin with some of these ways. Returns how many.

    A detour goes back to the chain's first node, round to its last, and back from there.
    """
    reached = 0
    for done in range(len(firsts)):
        if reached > _NODES_AT_ONCE:
            return done
        count = _list_chain(roads, firsts[done], chain)
        length = _way_round(roads, ahead, behind, chain[0], roads.tails[chain[count - 1] ^ 1])
        reached += ahead.tree.size[0] + behind.tree.size[0] + count
        for at in range(count):
            found[chain[at]] = length
            length += roads.lengths[chain[at] ^ 1]
        length = 0.0
        for at in range(count - 1, -1, -1):
            found[chain[at]] += length
            length += roads.lengths[chain[at] ^ 1]
    return len(firsts)


def _are_cut_edges(lows: Ints, highs: Ints, node_count: int) -> Flags:
    """For links between distinct nodes, none of which repeats another."""
    graph: rx.PyGraph = rx.PyGraph()
    graph.extend_from_edge_list(list(zip(lows.tolist(), highs.tolist(), strict=True)))
    ends = np.array(list(rx.bridges(graph)), np.int64).reshape(-1, 2)
    return np.isin(lows * node_count + highs, ends.min(axis=1) * node_count + ends.max(axis=1))


def _roads_of(tails: Ints, lengths: Floats, no_through: Flags) -> _Roads:
    count = len(no_through)
    heads = tails.reshape(-1, 2)[:, ::-1].ravel()
    leaving = adjacency(tails, heads, count)
    is_inner = (np.diff(leaving.starts) == 2) & ~no_through
    is_inner[heads[no_through[tails]]] = False
    return _Roads(leaving, tails, lengths, no_through.copy(), is_inner)


def _detours_of_ways(roads: _Roads, threads: int, raise_if_stopped: Callable[[], None]) -> Floats:
    node_count = len(roads.no_through)
    _break_rings(roads, np.empty(node_count, np.int64))
    found = np.full(len(roads.tails), np.inf)

    def search(firsts: Ints) -> None:
        room = len(roads.tails) + 2
        ahead, behind = (_Side(new_tree(node_count), new_heap(room), turn) for turn in (0, 1))
        chain = np.empty(node_count, np.int64)
        while len(firsts):
            raise_if_stopped()
            firsts = firsts[_round_chains(roads, ahead, behind, chain, firsts, found) :]

    all_firsts = np.flatnonzero(~roads.is_inner[roads.tails])
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(search, np.array_split(all_firsts, threads)))
    return found


def detours(
    tails: Ints,
    heads: Ints,
    lengths: Floats,
    no_through: Flags,
    threads: int,
    raise_if_stopped: Callable[[], None],
) -> Floats:
    """For each arc. It is infinite where there is no other way, and 0 for a loop."""
    count = len(no_through)
    found = np.zeros(len(tails))
    arcs = np.flatnonzero(tails != heads)
    tails, heads, lengths = tails[arcs], heads[arcs], lengths[arcs]
    keys = np.minimum(tails, heads) * count + np.maximum(tails, heads)
    keys, links = np.unique(keys, return_inverse=True)
    lows, highs = np.divmod(keys, count)
    ways = 2 * links + (tails > heads)

    # Where arcs run side by side, each has the shortest of the others as a detour.
    shortest, second = np.full((2, 2 * len(keys)), np.inf)
    np.minimum.at(shortest, ways, lengths)
    is_shortest = lengths == shortest[ways]
    is_shortest &= np.bincount(ways[is_shortest], minlength=len(shortest))[ways] == 1
    np.minimum.at(second, ways[~is_shortest], lengths[~is_shortest])
    beside = np.where(is_shortest, second[ways], shortest[ways])

    is_kept = np.repeat(~_are_cut_edges(lows, highs, count), 2)
    way_tails = np.column_stack([lows, highs]).ravel()
    roads = _roads_of(way_tails[is_kept], shortest[is_kept], no_through)
    around = np.full(len(is_kept), np.inf)
    around[is_kept] = _detours_of_ways(roads, threads, raise_if_stopped)
    found[arcs] = np.minimum(beside, around[ways])
    return found
