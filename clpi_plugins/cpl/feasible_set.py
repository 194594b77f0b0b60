"""Algorithm 2 of the paper.

The tree is grown only until the target is settled, in A* order. After an arc is removed, the
subtree under its head is cut off and reattached, and the same search goes on.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import (
    Arcs,
    Flags,
    Floats,
    Ints,
    Region,
    Workspace,
    as_int,
    clear,
    grow,
    kernel,
    plant,
    search_from,
    subkernel,
)
from clpi_core.oracles import Context, CPLOracle, Listing, Search
from clpi_plugins._listing.route_buffer import steps_to_root, unpack, with_room, write_to_root

Frontier = list[tuple[float, float, int]]


class _Tree(NamedTuple):
    """One pair's tree. Between pairs every distance is infinite and every flag is off."""

    distance: Floats
    via: Ints
    settled: Flags
    removed: Flags
    stack: Ints


@kernel
def _offer(
    tree: _Tree, frontier: Frontier, node: int, so_far: float, arc: int, ahead: Floats
) -> None:
    """Record a shorter way to a node, and put the node on the frontier."""
    tree.distance[node] = so_far
    tree.via[node] = arc
    # Among equals, the node nearest the target goes first.
    heapq.heappush(frontier, (so_far + ahead[node], ahead[node], node))


@kernel
def _settle(
    tree: _Tree, frontier: Frontier, arcs: Arcs, lengths: Floats, ahead: Floats, pair: int
) -> bool:
    """Grow the tree until it holds the target, and say whether it got there below the cutoff."""
    starts, leaving, heads = arcs.leaving
    distance = tree.distance
    cutoff = arcs.cutoffs[pair]
    while len(frontier) and not tree.settled[arcs.targets[pair]]:
        estimate, _, node = heapq.heappop(frontier)
        if tree.settled[node] or estimate != distance[node] + ahead[node]:
            continue
        tree.settled[node] = True
        for slot in range(starts[node], starts[node + 1]):
            head = heads[slot]
            arc = leaving[slot]
            further = distance[node] + lengths[arc]
            if further < distance[head] and further + ahead[head] < cutoff:  # noqa: SIM102
                if not (tree.removed[arc] or tree.settled[head]):
                    _offer(tree, frontier, head, further, arc, ahead)
    return tree.settled[arcs.targets[pair]]


@subkernel
def _cut_subtree(tree: _Tree, arcs: Arcs, top: int) -> int:
    """Take a node and all under it out of the tree, leaving them on the stack."""
    starts, leaving, heads = arcs.leaving
    tree.stack[0] = top
    size = 1
    at = 0
    while at < size:
        node = tree.stack[at]
        at += 1
        if tree.settled[node]:
            for slot in range(starts[node], starts[node + 1]):
                if tree.via[heads[slot]] == leaving[slot] and tree.distance[heads[slot]] < math.inf:
                    tree.stack[size] = heads[slot]
                    size += 1
        tree.distance[node] = math.inf
        tree.settled[node] = False
    return size


@kernel
def _repair(
    tree: _Tree, frontier: Frontier, arcs: Arcs, lengths: Floats, ahead: Floats, pair: int, arc: int
) -> None:
    """Remove an arc, and reattach the nodes of the subtree that hung from it."""
    starts, entering, tails = arcs.entering
    tree.removed[arc] = True
    for at in range(_cut_subtree(tree, arcs, arcs.heads[arc])):
        node = tree.stack[at]
        nearest = math.inf
        best_arc = as_int(-1)
        for slot in range(starts[node], starts[node + 1]):
            if tree.settled[tails[slot]] and not tree.removed[entering[slot]]:
                further = tree.distance[tails[slot]] + lengths[entering[slot]]
                if further < nearest:
                    nearest, best_arc = further, entering[slot]
        if nearest + ahead[node] < arcs.cutoffs[pair]:
            _offer(tree, frontier, node, nearest, best_arc, ahead)


@kernel
def _list_pair(
    arcs: Arcs, lengths: Floats, source: int, pair: int, seed: int, space: Workspace, tree: _Tree
) -> Ints:
    """Lines 6 to 12: list the shortest route and remove a random arc of it, until none is short."""
    target = arcs.targets[pair]
    cutoff = arcs.cutoffs[pair]
    clear(space.backward)
    plant(space.backward, target, 0.0)
    grow(space.backward, space.heap, arcs.entering, lengths, space.forward.distance, cutoff)
    ahead = space.backward.distance  # Removals only lengthen routes, so this stays a valid guide.
    frontier = [(ahead[source], ahead[source], source)]
    removed = [as_int(0)]
    tree.distance[source] = 0.0
    tree.via[source] = -1
    out = np.empty(0, np.int64)
    used = as_int(0)
    random = np.uint64(seed)
    while _settle(tree, frontier, arcs, lengths, ahead, pair):
        size = steps_to_root(tree.via, arcs.tails, target)
        out = with_room(out, used, size + 2)
        out[used] = pair
        out[used + 1] = size
        write_to_root(tree.via, arcs.tails, target, out, used + 1 + size, as_int(-1))
        random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        removed.append(out[used + 2 + as_int(random >> np.uint64(33)) % size])
        used += size + 2
        _repair(tree, frontier, arcs, lengths, ahead, pair, removed[-1])
    _cut_subtree(tree, arcs, source)
    for arc in removed:
        tree.removed[arc] = False
    return out[:used]


class FeasibleSet(CPLOracle):
    """The paper's Feasible Set Construction: shortest paths under random edge removals."""

    name = "feasible-set"
    guarantee = "Theorem 2: the whole run has the TB oracle's guarantee on the final pool."

    def setup(self, search: Search, context: Context) -> None:
        super().setup(search, context)
        self._rng = np.random.default_rng(context.seed)
        self._trees: dict[int, _Tree] = {}

    def list_paths(self, budget: Floats) -> Listing | None:
        search = self.search
        arcs = self.search.arcs
        lengths = search.lengths(search.gains.gain(budget))
        seeds = self._rng.integers(2**62, size=len(search.cutoffs)).tolist()

        def job(region: Region, space: Workspace) -> list[Ints]:
            search_from(arcs, lengths, region, 0.0, space)
            distances = space.forward.distance[arcs.targets[region.pairs]]
            violated = region.pairs[distances < arcs.cutoffs[region.pairs]].tolist()
            tree = self._tree_for(space)
            return [
                _list_pair(arcs, lengths, region.source, pair, seeds[pair], space, tree)
                for pair in violated
            ]

        routes = unpack(buffer for buffers in search.map(job) for buffer in buffers)
        return Listing(routes) if len(routes) else None

    def _tree_for(self, space: Workspace) -> _Tree:
        if id(space) not in self._trees:
            nodes = self.search.network.node_count
            arcs = len(self.search.network.tails)
            via, stack = np.full((2, nodes), -1)
            self._trees[id(space)] = _Tree(
                distance=np.full(nodes, np.inf),
                via=via,
                settled=np.zeros(nodes, bool),
                removed=np.zeros(arcs, bool),
                stack=stack,
            )
        return self._trees[id(space)]
