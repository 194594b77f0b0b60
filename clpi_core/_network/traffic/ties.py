"""What a checker needs beside the volumes: the flows that shortest routes alone would not give."""

from __future__ import annotations

from typing import Any

import numpy as np

from clpi_core._network.traffic.assignment import RouteAssignment, RoutedFlows
from clpi_core._network.trees import grow_to_ends, new_buffers
from clpi_core._support.arrays import SLACK, frozen_ints


def flows_at_ties(assignment: RouteAssignment, found: RoutedFlows) -> list[list[Any]]:
    """Rows of [pair, arc, flow], where the pair stands for all that share its tree.

    An arc is left out if it is clearly the one shortest way to its far end.
    """
    trips, routes = assignment.trips, found.routes
    tails, heads = assignment.tails, assignment.heads
    roads = assignment.roads_at(found.lengths)
    size = len(roads.no_through)
    buffers = new_buffers(size, len(tails))
    every_node = frozen_ints(np.arange(size))
    rows = []
    for group in range(len(trips.firsts) - 1):
        roots = trips.roots[trips.root_starts[group] : trips.root_starts[group + 1]]
        grow_to_ends(roads, buffers, roots, every_node)
        distance, via = buffers.tree.distance, buffers.tree.via
        is_tight = distance[tails] + found.lengths <= distance[heads] * (1 + SLACK)
        has_one_way = np.bincount(heads[is_tight], minlength=size) == 1

        first, end = routes.firsts[trips.firsts[group : group + 2]]
        starts = routes.starts[first : end + 1]
        amounts = np.repeat(routes.flows[first:end], np.diff(starts))
        flows = np.bincount(routes.arcs[starts[0] : starts[-1]], amounts, len(tails))
        used = np.flatnonzero(flows)
        listed = used[~(has_one_way[heads[used]] & (via[heads[used]] == used))]
        pair = int(assignment.pairs[trips.firsts[group]])
        both = zip(listed.tolist(), flows[listed].tolist(), strict=True)
        rows += [[pair, arc, flow] for arc, flow in both]
    return rows


def trips_at_home(assignment: RouteAssignment, found: RoutedFlows) -> list[list[Any]]:
    """Rows of [pair, trips]."""
    at = np.flatnonzero(found.routes.home)
    rows = zip(assignment.pairs[at].tolist(), found.routes.home[at].tolist(), strict=True)
    return [[pair, trips] for pair, trips in sorted(rows)]
