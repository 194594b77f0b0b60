"""The checker's own count of the harm that shorter arcs take away.

Distances only fall, so a search goes on from the arcs that changed, and is undone from a log.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core._checking.dijkstra import Labels, OutArcs, rise, sink_last
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.jit import as_int, deferred_kernel, subkernel


class Shortenings(NamedTuple):
    """Each gives an arc, by its place in `OutArcs`, a new length if that is less than its own."""

    tails: Ints
    arcs: Ints
    lengths: Floats


class Steps(NamedTuple):
    """Step s keeps the first ``depths[s]`` of the steps in force, and undoes the rest.

    It then makes the shortenings from ``firsts[s]`` to ``ends[s]``.
    """

    depths: Ints
    firsts: Ints
    ends: Ints


class Harms(NamedTuple):
    """The pairs of one root. Node v is the far end of those from ``firsts[v]`` to the next.

    A pair's harm is `slope` times the length that it gains, and from `top` on it is `full`.
    """

    firsts: Ints
    before: Floats
    slope: Floats
    top: Floats
    full: Floats


class Log(NamedTuple):
    """What was overwritten: a node's distance, or the length of arc ``-1 - place``."""

    places: Ints
    values: Floats


@subkernel
def _harm(harms: Harms, pair: int, distance: float) -> float:
    if distance >= harms.top[pair]:
        return harms.full[pair]
    return harms.slope[pair] * max(distance - harms.before[pair], 0.0)


@subkernel
def _lower(
    labels: Labels, log: Log, logged: int, queued: int, node: int, distance: float
) -> tuple[int, int]:
    """Give a node a shorter distance. Returns the sizes of the log and of the queue."""
    if labels.slot[node] < 0:
        log.places[logged] = node
        log.values[logged] = labels.distance[node]
        labels.slot[node] = queued
        logged += 1
        queued += 1
    labels.distance[node] = distance
    rise(labels, labels.slot[node], node, distance)
    return logged, queued


@subkernel
def _spread(graph: OutArcs, labels: Labels, log: Log, logged: int, queued: int, far: float) -> int:
    """Pass on the queue's distances, as long as they are below `far`."""
    while queued > 0:
        node = labels.queue[0]
        queued -= 1
        sink_last(labels, queued)
        labels.slot[node] = -1
        for arc in range(graph.firsts[node], graph.firsts[node + 1]):
            through = labels.distance[node] + graph.lengths[arc]
            if through < min(labels.distance[graph.heads[arc]], far):
                logged, queued = _lower(labels, log, logged, queued, graph.heads[arc], through)
    return logged


@subkernel
def _undo(graph: OutArcs, labels: Labels, log: Log, logged: int, kept: int) -> None:
    for at in range(logged - 1, kept - 1, -1):
        if log.places[at] < 0:
            graph.lengths[-1 - log.places[at]] = log.values[at]
        else:
            labels.distance[log.places[at]] = log.values[at]


@subkernel
def _harm_taken(harms: Harms, labels: Labels, log: Log, first: int, end: int) -> float:
    taken = 0.0
    for at in range(first, end):
        node = log.places[at]
        if node >= 0:
            for pair in range(harms.firsts[node], harms.firsts[node + 1]):
                now = _harm(harms, pair, labels.distance[node])
                taken += _harm(harms, pair, log.values[at]) - now
    return taken


@deferred_kernel
def harms_taken(
    graph: OutArcs,
    labels: Labels,
    log: Log,
    root: int,
    harms: Harms,
    shortenings: Shortenings,
    steps: Steps,
) -> Floats:
    """For each step, how much less the harm is after it than with no shortening."""
    far = -math.inf
    for top in harms.top:
        far = max(far, top)
    logged, queued = _lower(labels, log, as_int(0), as_int(0), root, 0.0)
    logged = _spread(graph, labels, log, logged, queued, far)
    # For each depth: the size of the log, and the harm taken, with so many steps in force.
    sizes = np.full(len(steps.depths) + 1, logged)
    so_far = np.zeros(len(steps.depths) + 1)
    taken = np.zeros(len(steps.depths))
    for step in range(len(steps.depths)):
        depth = steps.depths[step]
        _undo(graph, labels, log, logged, sizes[depth])
        logged = sizes[depth]
        queued = as_int(0)
        for at in range(steps.firsts[step], steps.ends[step]):
            arc = shortenings.arcs[at]
            if shortenings.lengths[at] < graph.lengths[arc]:
                log.places[logged] = -1 - arc
                log.values[logged] = graph.lengths[arc]
                logged += 1
                graph.lengths[arc] = shortenings.lengths[at]
                through = labels.distance[shortenings.tails[at]] + graph.lengths[arc]
                if through < min(labels.distance[graph.heads[arc]], far):
                    logged, queued = _lower(labels, log, logged, queued, graph.heads[arc], through)
        logged = _spread(graph, labels, log, logged, queued, far)
        taken[step] = so_far[depth] + _harm_taken(harms, labels, log, sizes[depth], logged)
        sizes[depth + 1] = logged
        so_far[depth + 1] = taken[step]
    _undo(graph, labels, log, logged, as_int(0))
    return taken
