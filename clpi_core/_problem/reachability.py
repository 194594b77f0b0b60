"""Which nodes can be reached today, and which pairs have a route at all."""

from __future__ import annotations

from typing import Any

import numpy as np

from clpi_core._model.instance import Instance
from clpi_core._model.transforms import OnlyPairs
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.errors import InputError


def without_parted_pairs(instance: Instance) -> Instance:
    from scipy.sparse.csgraph import breadth_first_order

    tails, heads, _ = instance.open_arcs()
    count = len(instance.no_through)
    # A node that may not be passed is left from a copy of it, which nothing enters.
    departure = np.arange(count) + count * instance.no_through
    arcs = _matrix(departure[tails], heads, np.ones(len(tails)), 2 * count)
    sources = instance.sources
    has_route = np.zeros(len(sources), bool)
    for pairs in np.split(np.arange(len(sources)), np.flatnonzero(np.diff(sources)) + 1):
        is_reached = np.zeros(2 * count, bool)
        start = departure[sources[pairs[0]]]
        is_reached[breadth_first_order(arcs, start, directed=True, return_predecessors=False)] = (
            True
        )
        has_route[pairs] = is_reached[instance.targets[pairs]]
    if not has_route.any():
        raise InputError("pairs: no member has a route to another; is `directed` right?")
    if has_route.all():
        return instance
    return OnlyPairs(np.flatnonzero(has_route)).apply(instance)


def _arcs_from(instance: Instance, starts: Ints, backward: bool) -> tuple[Ints, Ints, Floats]:
    """The tail, head and length of each arc that a search from these nodes may take."""
    tails, heads, edges, lengths = instance.arcs()
    if backward:
        tails, heads = heads, tails
    lengths = lengths + instance.weights.base[tails if instance.elements.are_nodes else edges]
    may_leave = ~instance.no_through
    may_leave[starts] = True
    is_open = may_leave[tails] & instance.open_edges()[edges] & np.isfinite(lengths)
    return tails[is_open], heads[is_open], lengths[is_open]


def _matrix(tails: Ints, heads: Ints, values: Floats, size: int) -> Any:
    from scipy.sparse import csr_array

    return csr_array((values, (tails.astype(np.int32), heads.astype(np.int32))), (size, size))


def reached_from(instance: Instance, starts: Ints, *, backward: bool) -> Flags:
    """The nodes to which a route leads from any of these, or with `backward`, from which."""
    from scipy.sparse.csgraph import breadth_first_order

    tails, heads, _ = _arcs_from(instance, starts, backward)
    size = len(instance.no_through)
    # One more node leads to all the starts.
    tails = np.append(tails, np.full(len(starts), size))
    arcs = _matrix(tails, np.append(heads, starts), np.ones(len(tails)), size + 1)
    is_reached = np.zeros(size + 1, bool)
    is_reached[breadth_first_order(arcs, size, return_predecessors=False)] = True
    return is_reached[:size]


def nearest_starts(instance: Instance, starts: Ints, *, backward: bool) -> Ints:
    """For each node, the nearest of these today; negative if it reaches none."""
    from scipy.sparse.csgraph import dijkstra

    tails, heads, lengths = _arcs_from(instance, starts, backward)
    size = len(instance.no_through)
    # The matrix would add up parallel arcs, and may take a length of 0 for no arc.
    ends, which = np.unique(tails * size + heads, return_inverse=True)
    shortest = np.full(len(ends), np.inf)
    np.minimum.at(shortest, which, np.maximum(lengths, 1e-300))
    arcs = _matrix(ends // size, ends % size, shortest, size)
    found = dijkstra(arcs, indices=np.unique(starts), min_only=True, return_predecessors=True)
    return found[2].astype(np.int64)
