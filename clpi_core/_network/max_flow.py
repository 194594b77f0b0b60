"""The greatest flow on real capacities, by shortest augmenting paths (Ahuja and Orlin, 1991).

Arc a has two residual arcs: 2a along it and 2a + 1 against it. A path's least residual is taken
off exactly, so no tolerance is needed. scipy's routine takes only 32-bit integers.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.jit import deferred_kernel, subkernel


class ResidualArcs(NamedTuple):
    """Node v is left by ``arcs[starts[v] : starts[v + 1]]``, and arc r leads to ``ends[r]``."""

    starts: Ints
    arcs: Ints
    ends: Ints


@subkernel
def _set_levels(
    graph: ResidualArcs, room: Floats, first: int, backward: int, levels: Ints, queue: Ints
) -> None:
    """Set each node's level to its number of steps from `first`, along arcs with room.

    A node that is not reached gets the number of nodes. If `backward` is 1, the steps are those to
    `first`.
    """
    for node in range(len(levels)):
        levels[node] = len(levels)
    levels[first] = 0
    queue[0] = first
    done = 0
    size = 1
    while done < size:
        node = queue[done]
        done += 1
        for at in range(graph.starts[node], graph.starts[node + 1]):
            arc = graph.arcs[at]
            end = graph.ends[arc]
            if levels[end] == len(levels) and room[arc ^ backward] > 0:
                levels[end] = levels[node] + 1
                queue[size] = end
                size += 1


@subkernel
def _send(room: Floats, path: Ints, depth: int, most: float) -> float:
    for step in range(depth):
        most = min(most, room[path[step]])
    if most < math.inf:
        for step in range(depth):
            room[path[step]] -= most
            room[path[step] ^ 1] += most
    return most


@subkernel
def _way_down(graph: ResidualArcs, room: Floats, node: int, levels: Ints, following: Ints) -> int:
    """The next arc with room that leads one level down. If there is none, the node rises."""
    for at in range(following[node], graph.starts[node + 1]):
        arc = graph.arcs[at]
        if room[arc] > 0 and levels[graph.ends[arc]] == levels[node] - 1:
            following[node] = at
            return arc
    lowest = len(levels)
    for at in range(graph.starts[node], graph.starts[node + 1]):
        arc = graph.arcs[at]
        if room[arc] > 0:
            lowest = min(lowest, levels[graph.ends[arc]])
    levels[node] = min(lowest + 1, len(levels))
    following[node] = graph.starts[node]
    return -1


@subkernel
def _descend(
    graph: ResidualArcs, room: Floats, source: int, most: float, levels: Ints, work: Ints
) -> float:
    """Send up to `most` from the source down to level 0, and return how much was sent.

    It stops once so many nodes have risen that it pays to set the levels afresh.
    """
    following = work[0]
    path = work[1]
    level_sizes = work[2]
    for node in range(len(levels)):
        following[node] = graph.starts[node]
        level_sizes[node] = 0
    for node in range(len(levels)):
        level_sizes[levels[node]] += 1
    sent = 0.0
    node = source
    depth = 0
    rises = 0
    while rises < len(levels) and levels[source] < len(levels):
        if levels[node] == 0:
            amount = _send(room, path, depth, most - sent)
            if amount == most - sent:
                return most
            sent += amount
            depth = 0
            while room[path[depth]] > 0:
                depth += 1
            node = graph.ends[path[depth] ^ 1]
            continue
        level = levels[node]
        arc = _way_down(graph, room, node, levels, following)
        if arc >= 0:
            path[depth] = arc
            node = graph.ends[arc]
            depth += 1
        else:
            rises += 1
            level_sizes[level] -= 1
            level_sizes[levels[node]] += 1
            if level_sizes[level] == 0:  # No way down can skip a level.
                break
            if depth:
                depth -= 1
                node = graph.ends[path[depth] ^ 1]
    return sent


@deferred_kernel
def augment(graph: ResidualArcs, room: Floats, source: int, target: int, most: float) -> float:
    """Adds flow, up to `most`, to the residuals in `room`, and returns how much."""
    count = len(graph.starts) - 1
    total = 0.0
    levels = np.empty(count, np.int64)
    work = np.zeros((3, count + 1), np.int64)
    while True:
        _set_levels(graph, room, target, 1, levels, work[1])
        if levels[source] == count:
            return total
        sent = _descend(graph, room, source, most - total, levels, work)
        if sent == most - total:
            return most
        total += sent


@deferred_kernel
def joined_to(graph: ResidualArcs, room: Floats, first: int, backward: int) -> Flags:
    """The nodes that `first` reaches by arcs with room or, if `backward` is 1, that reach it."""
    levels = np.empty(len(graph.starts) - 1, np.int64)
    queue = np.empty(len(graph.starts), np.int64)
    _set_levels(graph, room, first, backward, levels, queue)
    return levels < len(levels)
