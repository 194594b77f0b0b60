"""Each pair's routes with their flows, and the sweep that adds its shortest one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clpi_core._network.dijkstra import Adjacency, Heap, Tree
from clpi_core._network.traffic.orders import Orders, grow_in_order
from clpi_core._network.trees import Buffers, Roads, grow_to_ends
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.jit import kernel, subkernel

Arcs = NDArray[np.int32]

# A route is new only if it is shorter than the known ones by more than the rounding of its sum.
_SHORTER = 1 - 4e-15


class Trips(NamedTuple):
    """The pairs, in groups that one tree serves. Group g has ``firsts[g]`` to ``firsts[g + 1]``."""

    firsts: Ints
    #: The tree of group g grows from ``roots[root_starts[g]:root_starts[g + 1]]``.
    root_starts: Ints
    roots: Ints
    #: For each pair: its other end, its trips, and the distance at which they stay at home.
    ends: Ints
    demand: Floats
    limits: Floats


class RouteFlows(NamedTuple):
    """Pair i has the routes from ``firsts[i]`` to ``firsts[i + 1]``, and `home` trips at home."""

    firsts: Ints
    #: Route r has ``arcs[starts[r]:starts[r + 1]]``, from the pair's end to its root.
    starts: Ints
    arcs: Arcs
    flows: Floats
    home: Floats


class Swept(NamedTuple):
    routes: RouteFlows
    #: How much longer the trips are than they need be, in all.
    excess: float
    #: Whether some trips had no open route, and were put on one. The lengths are then out of date.
    has_moved: bool


def no_routes(pair_count: int) -> RouteFlows:
    firsts = np.zeros(pair_count + 1, np.int64)
    return RouteFlows(
        firsts, firsts[:1].copy(), np.empty(0, np.int32), np.empty(0), np.zeros(pair_count)
    )


def joined(parts: Sequence[RouteFlows]) -> RouteFlows:
    """The routes of several runs of pairs, one after another."""
    firsts = [parts[0].firsts]
    starts = [parts[0].starts]
    route_count = len(parts[0].flows)
    arc_count = len(parts[0].arcs)
    for part in parts[1:]:
        firsts.append(part.firsts[1:] + route_count)
        starts.append(part.starts[1:] + arc_count)
        route_count += len(part.flows)
        arc_count += len(part.arcs)
    return RouteFlows(
        np.concatenate(firsts),
        np.concatenate(starts),
        np.concatenate([part.arcs for part in parts]),
        np.concatenate([part.flows for part in parts]),
        np.concatenate([part.home for part in parts]),
    )


@subkernel
def _copy_route(old: RouteFlows, route: int, new: RouteFlows, slot: int, lengths: Floats) -> float:
    """Returns its length."""
    at = new.starts[slot]
    length = 0.0
    for entry in range(old.starts[route], old.starts[route + 1]):
        new.arcs[at] = old.arcs[entry]
        length += lengths[old.arcs[entry]]
        at += 1
    new.starts[slot + 1] = at
    new.flows[slot] = old.flows[route]
    return length


@subkernel
def _trace_route(via: Ints, tails: Ints, node: int, new: RouteFlows, slot: int) -> None:
    at = new.starts[slot]
    while via[node] >= 0:
        new.arcs[at] = via[node]
        node = tails[via[node]]
        at += 1
    new.starts[slot + 1] = at
    new.flows[slot] = 0.0


@subkernel
def _is_last_known(new: RouteFlows, first: int, last: int) -> bool:
    """Whether the last of a pair's routes is one of the others again."""
    start = new.starts[last]
    size = new.starts[last + 1] - start
    for route in range(first, last):
        if new.starts[route + 1] - new.starts[route] == size:
            same = 0
            while same < size and new.arcs[new.starts[route] + same] == new.arcs[start + same]:
                same += 1
            if same == size:
                return True
    return False


@subkernel
def _renew_pair(
    old: RouteFlows,
    pair: int,
    new: RouteFlows,
    at: int,
    via: Ints,
    tails: Ints,
    lengths: Floats,
    trips: Trips,
    distance: float,
) -> tuple[float, bool]:
    """Write its routes that are open and used, and its shortest. Returns the parts of a `Swept`."""
    limit = trips.limits[pair]
    least = min(distance, limit)
    first = slot = new.firsts[at]
    best = -1
    best_length = math.inf
    carried = excess = 0.0
    has_lost = False
    for route in range(old.firsts[pair], old.firsts[pair + 1]):
        if old.flows[route] > 0:
            length = _copy_route(old, route, new, slot, lengths)
            if length == math.inf:
                has_lost = True
                continue
            carried += old.flows[route]
            excess += old.flows[route] * (length - least)
            if length < best_length:
                best = slot
                best_length = length
            slot += 1
    if distance < limit and distance < best_length * _SHORTER:
        _trace_route(via, tails, trips.ends[pair], new, slot)
        if not _is_last_known(new, first, slot):
            best = slot
            slot += 1
    new.firsts[at + 1] = slot

    home = old.home[pair]
    if home > 0 and distance < limit:
        excess += home * (limit - distance)
    has_moved = has_lost or carried + home == 0
    if has_moved and distance < limit:
        new.flows[best] += max(trips.demand[pair] - carried - home, 0.0)
    elif has_moved or carried == 0:
        home = max(trips.demand[pair] - carried, 0.0)
    new.home[at] = home
    return excess, has_moved


@subkernel
def _renew_pairs(
    old: RouteFlows,
    first: int,
    end: int,
    new: RouteFlows,
    offset: int,
    buffers: Buffers,
    tails: Ints,
    lengths: Floats,
    trips: Trips,
    distances: Floats,
) -> tuple[int, float, bool]:
    """Those of one tree, for as long as their arcs have room. Also returns the next pair."""
    excess = 0.0
    has_moved = False
    node_count = len(buffers.root)
    for pair in range(first, end):
        at = pair - offset
        own_arcs = old.starts[old.firsts[pair + 1]] - old.starts[old.firsts[pair]]
        if new.starts[new.firsts[at]] + own_arcs + node_count > len(new.arcs):
            return pair, excess, has_moved
        distances[pair] = buffers.tree.distance[trips.ends[pair]]
        own_excess, moved = _renew_pair(
            old, pair, new, at, buffers.tree.via, tails, lengths, trips, distances[pair]
        )
        excess += own_excess
        has_moved |= moved
    return end, excess, has_moved


@kernel
def _new_buffers(size: int, heap_size: int) -> Buffers:
    """As `new_buffers` does. On a small network, that would take as long as the sweep."""
    via, reached = np.empty(size, np.int64), np.empty(size, np.int64)
    tree = Tree(np.full(size, math.inf), via, reached, np.zeros(1, np.int64))
    heap = Heap(np.empty(heap_size), np.empty(heap_size, np.int64))
    return Buffers(tree, heap, np.empty(size, np.int64), np.zeros(size, np.bool_))


@kernel
def _with_room(arcs: Arcs) -> Arcs:
    larger = np.empty(2 * len(arcs), np.int32)
    for at in range(len(arcs)):
        larger[at] = arcs[at]
    return larger


@kernel
def sweep(
    leaving: Adjacency,
    no_through: Flags,
    tails: Ints,
    lengths: Floats,
    trips: Trips,
    groups: tuple[int, int],
    orders: Orders,
    old: RouteFlows,
    distances: Floats,
) -> Swept:
    """Renew the routes of a run of groups, and write their pairs' `distances`."""
    node_count = len(no_through)
    roads = Roads(leaving, np.empty(len(lengths)), no_through, np.zeros(node_count))
    for slot in range(len(lengths)):
        roads.lengths[slot] = lengths[leaving.arcs[slot]]
    buffers = _new_buffers(node_count, 2 * len(lengths) + node_count + 1)
    first_pair, end_pair = trips.firsts[groups[0]], trips.firsts[groups[1]]
    size = end_pair - first_pair
    most_routes = old.firsts[end_pair] - old.firsts[first_pair] + size
    old_arcs = old.starts[old.firsts[end_pair]] - old.starts[old.firsts[first_pair]]
    firsts = np.zeros(size + 1, np.int64)
    starts = np.zeros(most_routes + 1, np.int64)
    arcs = np.empty(old_arcs + old_arcs // 4 + node_count, np.int32)
    flows = np.empty(most_routes)
    home = np.empty(size)
    excess = 0.0
    has_moved = False
    for group in range(groups[0], groups[1]):
        roots = trips.roots[trips.root_starts[group] : trips.root_starts[group + 1]]
        pair, last = trips.firsts[group], trips.firsts[group + 1]
        if len(orders):
            grow_in_order(roads, buffers, roots, orders[group])
        else:
            grow_to_ends(roads, buffers, roots, trips.ends[pair:last])
        while pair < last:
            new = RouteFlows(firsts, starts, arcs, flows, home)
            pair, own_excess, moved = _renew_pairs(
                old, pair, last, new, first_pair, buffers, tails, lengths, trips, distances
            )
            excess += own_excess
            has_moved |= moved
            if pair < last:
                arcs = _with_room(arcs)
    count = firsts[size]
    renewed = RouteFlows(firsts, starts[: count + 1], arcs[: starts[count]], flows[:count], home)
    return Swept(renewed, excess, has_moved)
