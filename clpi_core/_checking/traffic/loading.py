"""Putting every trip on the network as a result says, which shows that its volumes carry them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from clpi_core._checking.dijkstra import distances_from, new_labels, out_arcs
from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import CheckError
from clpi_core._support.grouping import group_by
from clpi_core._support.jit import deferred_kernel

# The share of a tree's trips by which the flows into a node may miss those out of it.
_ROUNDING = 1e-11


@deferred_kernel
def _carry_to_roots(parents: Ints, children: Ints, amounts: Floats) -> None:
    """Add each node's amount to its parent's, from the leaves inwards. `children` counts them."""
    for leaf in range(len(parents)):
        node = leaf
        while children[node] == 0 and parents[node] >= 0:
            children[node] = -1
            parent = parents[node]
            amounts[parent] += amounts[node]
            children[parent] -= 1
            node = parent


def _trees(instance: Instance, starts: Ints, is_member: Any) -> Iterator[tuple[Ints, Ints]]:
    """The roots and the pairs of each."""
    if is_member is not None:
        yield np.flatnonzero(is_member), np.arange(len(starts))
        return
    firsts, pairs = group_by(starts, len(instance.no_through))
    for root in np.flatnonzero(np.diff(firsts)).tolist():
        yield np.array([root]), pairs[firsts[root] : firsts[root + 1]]


def _listed_flows(rows: list[Any], pair_count: int, arc_count: int) -> tuple[Ints, Ints, Floats]:
    table = np.array(rows, float).reshape(-1, 3)
    if (table < 0).any() or (table[:, :2] >= [pair_count, arc_count]).any():
        raise CheckError("a flow at a tie is negative, or is of a pair or link that the case lacks")
    return table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2]


def loaded_volumes(
    instance: Instance, evidence: Mapping[str, Any], travelling: Floats, lengths: Floats
) -> Floats:
    """The volumes when each pair has so many trips on the way.

    They take the result's flows at ties, and otherwise the shortest routes at these lengths.
    """
    tails, heads, _ = instance.graph.arcs()
    starts, ends = instance.sources, instance.targets
    is_member, other_set = instance.any_source, instance.any_target
    if evidence["trees_from"] == "target":
        tails, heads, starts, ends = heads, tails, ends, starts
        is_member, other_set = other_set, is_member
    if other_set is not None:
        raise CheckError("the flows of trips to or from a set must be in a tree from that set")
    size = len(instance.no_through)
    demand = instance.demands()
    pairs, arcs, flows = _listed_flows(evidence["ties"], len(starts), len(tails))
    firsts, by_root = group_by(starts[pairs], size)
    graph = out_arcs(tails, heads, lengths, instance.no_through)
    labels = new_labels(size)
    volumes = np.bincount(arcs, flows, len(tails)).astype(float)
    for roots, own_pairs in _trees(instance, starts, is_member):
        own = by_root if is_member is not None else by_root[firsts[roots[0]] : firsts[roots[0] + 1]]
        distances = distances_from(graph, labels, roots, np.zeros(len(roots)), np.arange(size))
        is_reached = np.isfinite(distances)
        may_leave = is_reached & ~instance.no_through
        may_leave[roots] = True
        if not (may_leave[tails[arcs[own]]] & np.isfinite(lengths[arcs[own]])).all():
            raise CheckError("a flow is on a closed link, or passes a node that it may not")

        arriving = np.bincount(ends[own_pairs], travelling[own_pairs], size).astype(float)
        rounding = _ROUNDING * demand[own_pairs].sum()
        arriving += np.bincount(tails[arcs[own]], flows[own], size)
        arriving -= np.bincount(heads[arcs[own]], flows[own], size)
        nodes = np.flatnonzero(is_reached & (labels.previous >= 0))
        last_arcs = graph.arcs[labels.previous[nodes]]
        parents = np.full(size, -1)
        parents[nodes] = tails[last_arcs]
        _carry_to_roots(parents, np.bincount(tails[last_arcs], minlength=size), arriving)
        if arriving[~is_reached].any() or arriving[nodes].min(initial=0.0) < -rounding:
            pair = instance.describe_pair(int(own_pairs[0]))
            raise CheckError(f"the flows do not carry the trips of pairs such as {pair}")
        volumes[last_arcs] += arriving[nodes]
    return np.maximum(volumes, 0.0)
