"""The arcs that no simple route of a pair can take, since they lie in a dead end."""

from __future__ import annotations

import numpy as np

from clpi_core._network.dijkstra import Adjacency
from clpi_core._network.network import Network
from clpi_core._network.regions import Arcs
from clpi_core._support.arrays import Flags, Ints
from clpi_core._support.jit import deferred_kernel


@deferred_kernel
def _mark_ways_in(
    leaving: Adjacency, entering: Adjacency, ends: Ints, ways_out: Ints, is_dead: Flags
) -> None:
    """Mark each arc after which a route could only turn back, from the tips inwards."""
    is_end = np.zeros(len(ways_out), np.bool_)
    for end in ends:
        is_end[end] = True
    # A node waits at first, and again when its ways out fall to one and to none.
    waiting = np.empty(3 * len(ways_out), np.int64)
    count = 0
    for node in range(len(ways_out)):
        if ways_out[node] <= 1:
            waiting[count] = node
            count += 1
    while count > 0:
        count -= 1
        node = waiting[count]
        if is_end[node]:
            continue
        onward = -1
        for slot in range(leaving.starts[node], leaving.starts[node + 1]):
            if not is_dead[leaving.arcs[slot]]:
                onward = leaving.ends[slot]
        for slot in range(entering.starts[node], entering.starts[node + 1]):
            previous = entering.ends[slot]
            if not is_dead[entering.arcs[slot]] and (onward < 0 or onward == previous):
                is_dead[entering.arcs[slot]] = True
                ways_out[previous] -= 1
                if ways_out[previous] <= 1:
                    waiting[count] = previous
                    count += 1


def arcs_in_dead_ends(network: Network, arcs: Arcs) -> Flags:
    """Those into a dead end that has no target, and those out of one that has no source."""
    into, out_of = np.zeros((2, len(network.tails)), bool)
    ways_out, ways_in = np.diff(arcs.leaving.starts), np.diff(arcs.entering.starts)
    _mark_ways_in(arcs.leaving, arcs.entering, network.targets, ways_out, into)
    _mark_ways_in(arcs.entering, arcs.leaving, network.sources, ways_in, out_of)
    return into | out_of
