"""Growing a tree again, over nodes that an earlier search has put in a likely order.

One pass in that order needs no heap, but for the few nodes that come nearer after their turn.
While it runs, a node's *lead* is minus its distance. That starts at its toll, so no step can pass
the toll, and is infinite outside the region, so no step can leave it.
"""

from __future__ import annotations

import math

import numpy as np

from clpi_core._network.dijkstra import Adjacency, Heap, Tree, pop, push
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.jit import as_int, subkernel

_HAD_ITS_TURN = 0.0


@subkernel
def _scan(
    tree: Tree, heap: Heap, graph: Adjacency, lengths: Floats, leads: Floats, node: int, size: int
) -> int:
    """Relax the arcs out of a node, and return the new size of the heap.

    A node that comes nearer after its turn goes on the heap. For speed there is no branch on the
    common path, and unsigned indices spare the test for a negative one.
    """
    starts, arcs, ends = graph
    own = leads[node]
    for slot in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
        end = np.uint64(ends[slot])
        arc = arcs[slot]
        new = own - lengths[np.uint64(arc)]
        old = leads[end]
        via = tree.via[end]
        leads[end] = max(new, old)
        tree.via[end] = via + (arc - via) * (new > old)
        if new - old > tree.distance[end]:
            size = push(heap, size, -new, ends[slot])
    return size


@subkernel
def regrow(
    tree: Tree,
    heap: Heap,
    graph: Adjacency,
    lengths: Floats,
    leads: Floats,
    nodes: Ints,
    tolls: Floats,
) -> bool:
    """Fill a cleared tree from ``nodes[0]``. False if the order is too poor to pay."""
    for at in range(len(nodes)):
        leads[nodes[at]] = tolls[at]
    leads[nodes[0]] = 0.0
    tree.via[nodes[0]] = -1
    repairs_left = len(nodes) // 2 + 8
    for at in range(len(nodes)):
        node = nodes[at]
        size = as_int(0)
        tree.distance[node] = _HAD_ITS_TURN
        if leads[node] > tolls[at] and repairs_left > 0:
            size = _scan(tree, heap, graph, lengths, leads, node, size)
        while size > 0:
            lead, node = -heap.keys[0], heap.items[0]
            size = pop(heap, size)
            if lead == leads[node]:
                size = _scan(tree, heap, graph, lengths, leads, node, size)
                repairs_left -= 1
    count = 0
    for at in range(len(nodes)):
        node = nodes[at]
        tree.reached[count] = node
        is_reached = leads[node] > tolls[at] and repairs_left > 0
        tree.distance[node] = 0.0 - leads[node] if is_reached else math.inf
        leads[node] = math.inf
        count += is_reached
    tree.size[0] = count
    return repairs_left > 0
