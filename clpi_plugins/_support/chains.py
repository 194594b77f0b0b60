"""Contracting chains: a run of arcs with no junction between them becomes one arc."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Adjacency, Flags, Floats, Ints, deferred_kernel, group_by


class Chains(NamedTuple):
    """The contracted arcs, between the nodes that are left, which are numbered afresh."""

    node_count: int
    tails: Ints
    heads: Ints
    lengths: Floats
    #: What became of each old node and arc. It is -1 for those that no route needs any more.
    of_node: Ints
    of_arc: Ints


def adjacency(tails: Ints, heads: Ints, node_count: int) -> Adjacency:
    starts, arcs = group_by(tails, node_count)
    return Adjacency(starts, arcs, heads[arcs])


def _are_inner(tails: Ints, heads: Ints, node_count: int) -> Flags:
    """The nodes with just two neighbours, and at most one arc each way to either."""
    nodes, neighbours = np.append(tails, heads), np.append(heads, tails)
    lowest, highest = np.full(node_count, node_count), np.full(node_count, -1)
    np.minimum.at(lowest, nodes, neighbours)
    np.maximum.at(highest, nodes, neighbours)
    is_inner = lowest < highest
    is_highest = neighbours == highest[nodes]
    is_third = ~is_highest & (neighbours != lowest[nodes])
    is_inner[nodes[is_third | (nodes == neighbours)]] = False
    is_entering = np.arange(len(nodes)) >= len(tails)
    counts = np.bincount(4 * nodes + 2 * is_entering + is_highest, minlength=4 * node_count)
    return is_inner & (counts.reshape(-1, 4) <= 1).all(axis=1)


@deferred_kernel
def _follow(
    leaving: Adjacency, tails: Ints, heads: Ints, is_inner: Flags, firsts: Ints, of_arc: Ints
) -> Ints:
    """Number the arcs of each chain. Returns its last node, or -1 if it comes to a stop."""
    lasts = np.empty(len(firsts), np.int64)
    for chain in range(len(firsts)):
        arc = firsts[chain]
        of_arc[arc] = chain
        while arc >= 0 and is_inner[heads[arc]]:
            node, previous = heads[arc], tails[arc]
            arc = -1
            for slot in range(leaving.starts[node], leaving.starts[node + 1]):
                if leaving.ends[slot] != previous:
                    arc = leaving.arcs[slot]
                    of_arc[arc] = chain
        lasts[chain] = heads[arc] if arc >= 0 else -1
    return lasts


def _renumbering(is_kept: Flags) -> Ints:
    """With one more entry, so that -1 stays -1."""
    return np.append(np.where(is_kept, np.cumsum(is_kept) - 1, -1), -1)


def contracted(tails: Ints, heads: Ints, lengths: Floats, is_kept: Flags) -> Chains:
    """Distances between the nodes that are left stay as they are. `is_kept` says which must be."""
    count = len(is_kept)
    is_inner = _are_inner(tails, heads, count) & ~is_kept
    firsts = np.flatnonzero(~is_inner[tails])
    of_arc = np.full(len(tails), -1)
    leaving = adjacency(tails, heads, count)
    lasts = _follow(leaving, tails.copy(), heads.copy(), is_inner, firsts, of_arc)
    is_useful = (lasts >= 0) & (lasts != tails[firsts])
    of_arc = _renumbering(is_useful)[of_arc]
    own_tails, own_heads = tails[firsts[is_useful]], lasts[is_useful]
    is_left = is_kept.copy()
    is_left[own_tails] = True
    is_left[own_heads] = True
    of_node = _renumbering(is_left)[:-1]
    return Chains(
        node_count=int(is_left.sum()),
        tails=of_node[own_tails],
        heads=of_node[own_heads],
        lengths=np.bincount(of_arc + 1, lengths, len(own_tails) + 1)[1:].astype(float),
        of_node=of_node,
        of_arc=of_arc,
    )
