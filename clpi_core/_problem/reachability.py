"""Which pairs have a route at all."""

from __future__ import annotations

import numpy as np

from clpi_core._model.instance import Instance
from clpi_core._model.transforms import OnlyPairs
from clpi_core._support.errors import InputError


def without_parted_pairs(instance: Instance) -> Instance:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    tails, heads, _ = instance.open_arcs()
    count = len(instance.no_through)
    # A node that may not be passed is left from a copy of it, which nothing enters.
    departure = np.arange(count) + count * instance.no_through
    ends = departure[tails].astype(np.int32), heads.astype(np.int32)
    arcs = csr_array((np.ones(len(ends[0])), ends), shape=(2 * count, 2 * count))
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
