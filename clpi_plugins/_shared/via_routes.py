"""Many violated routes for two searches: the shortest one through each arc."""

from typing import NamedTuple

import numpy as np

from clpi_core.kernels import (
    Arcs,
    Floats,
    Ints,
    Region,
    Workspace,
    as_int,
    clear,
    grow,
    kernel,
    plant,
    pop,
    push,
    search_from,
    subkernel,
)
from clpi_core.oracles import Routes, Search
from clpi_plugins._shared.route_buffer import steps_to_root, unpack, with_room, write_to_root

# Routes that double back are dropped; this many tries per route wanted bound the time on them.
_TRIES_PER_ROUTE = 50


class _Stamps(NamedTuple):
    """Marks that need no clearing: each use writes a serial number of its own."""

    covered: Ints
    visited: Ints
    serial: Ints


@subkernel
def _next_serial(stamps: _Stamps) -> int:
    stamps.serial[0] += 1
    return stamps.serial[0]


@subkernel
def _is_detour(arcs: Arcs, arc: int, space: Workspace) -> bool:
    """Whether the route through an arc is its own, and does not turn straight back."""
    tail, head = arcs.tails[arc], arcs.heads[arc]
    before, after = space.forward.via[tail], space.backward.via[head]
    if before >= 0 and space.backward.distance[tail] < np.inf and space.backward.via[tail] == arc:
        return False
    return (before < 0 or arcs.tails[before] != head) and (after < 0 or arcs.heads[after] != tail)


@subkernel
def _queue_detours(
    arcs: Arcs, lengths: Floats, covers: Ints, cutoff: float, space: Workspace
) -> int:
    """Put on the heap the arcs that give violated routes, by the lengths of those routes."""
    forward, backward = space.forward, space.backward
    starts, entering, tails = arcs.entering
    size = as_int(0)
    for i in range(backward.size[0]):
        node, best_arc, best_length = backward.reached[i], -1, cutoff
        for slot in range(starts[node], starts[node + 1]):
            arc = entering[slot]
            if best_arc >= 0 and covers[arc] != covers[best_arc]:
                size, best_arc, best_length = (
                    push(space.heap, size, best_length, best_arc),
                    -1,
                    cutoff,
                )
            length = forward.distance[tails[slot]] + lengths[arc] + backward.distance[node]
            if length < best_length and _is_detour(arcs, arc, space):
                best_arc, best_length = arc, length
        if best_arc >= 0:
            size = push(space.heap, size, best_length, best_arc)
    return size


@subkernel
def _is_simple(arcs: Arcs, out: Ints, first: int, end: int, stamps: _Stamps) -> bool:
    serial = _next_serial(stamps)
    stamps.visited[arcs.tails[out[first]]] = serial
    for at in range(first, end):
        if stamps.visited[arcs.heads[out[at]]] == serial:
            return False
        stamps.visited[arcs.heads[out[at]]] = serial
    return True


@kernel
def _write_route(arcs: Arcs, arc: int, space: Workspace, out: Ints, used: int) -> tuple[Ints, int]:
    """Write the shortest route through an arc after a header at `used`, and return its size."""
    tail, head = arcs.tails[arc], arcs.heads[arc]
    lead = steps_to_root(space.forward.via, arcs.tails, tail)
    size = lead + 1 + steps_to_root(space.backward.via, arcs.heads, head)
    out = with_room(out, used, size + 2)
    at = used + 2 + lead
    out[at] = arc
    write_to_root(space.forward.via, arcs.tails, tail, out, at - 1, as_int(-1))
    write_to_root(space.backward.via, arcs.heads, head, out, at + 1, as_int(1))
    return out, size


@kernel
def _list_region(
    arcs: Arcs,
    lengths: Floats,
    covers: Ints,
    region: Region,
    most: int,
    space: Workspace,
    stamps: _Stamps,
) -> Ints:
    """Up to `most` routes per pair, shortest first, each through something not yet covered."""
    out, used = np.empty(0, np.int64), as_int(0)
    for pair in region.pairs:
        target, cutoff = arcs.targets[pair], arcs.cutoffs[pair]
        if space.forward.distance[target] >= cutoff:
            continue
        clear(space.backward)
        plant(space.backward, target, 0.0)
        grow(space.backward, space.heap, arcs.entering, lengths, space.forward.distance, cutoff)
        waiting = _queue_detours(arcs, lengths, covers, cutoff, space)
        serial, found, tries = _next_serial(stamps), 0, 0
        arc = space.forward.via[target]  # The shortest route itself is always simple.
        while found < most and tries < most * _TRIES_PER_ROUTE:
            if stamps.covered[covers[arc]] != serial:
                tries += 1
                out, size = _write_route(arcs, arc, space, out, used)
                if _is_simple(arcs, out, used + 2, used + 2 + size, stamps):
                    out[used], out[used + 1] = pair, size
                    for at in range(used + 2, used + 2 + size):
                        stamps.covered[covers[out[at]]] = serial
                    used, found = used + 2 + size, found + 1
            if waiting == 0:
                break
            arc = space.heap.items[0]
            waiting = pop(space.heap, waiting)
    return out[:used]


class ViaRoutes:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._stamps: dict[int, _Stamps] = {}
        elements = search.network.elements
        # Arcs on one element count as one, since they give the TB oracle nothing new to choose.
        self._covers = np.where(
            elements >= 0, elements, len(search.gains) + np.arange(len(elements))
        )

    def list(self, gain: Floats, most: int) -> Routes:
        search, lengths = self._search, self._search.lengths(gain)

        def job(region: Region, space: Workspace) -> Ints:
            search_from(search.arcs, lengths, region, 0.0, space)
            stamps = self._stamps_for(space)
            return _list_region(search.arcs, lengths, self._covers, region, most, space, stamps)

        return unpack(search.map(job))

    def _stamps_for(self, space: Workspace) -> _Stamps:
        if id(space) not in self._stamps:
            sizes = len(self._search.gains) + len(self._covers), self._search.network.node_count, 1
            self._stamps[id(space)] = _Stamps(*(np.zeros(size, np.int64) for size in sizes))
        return self._stamps[id(space)]
