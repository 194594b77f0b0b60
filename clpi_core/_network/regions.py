"""The part of the network that each source's pairs can use while they are below their goal."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple, TypeVar

import numpy as np

from clpi_core._network.dijkstra import (
    Adjacency,
    Heap,
    Tree,
    adjacency,
    clear,
    grow,
    new_heap,
    new_tree,
    plant,
)
from clpi_core._network.network import Network
from clpi_core._network.regrowth import regrow
from clpi_core._support.arrays import Flags, Floats, Ints, frozen
from clpi_core._support.jit import deferred_kernel

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")


class Region(NamedTuple):
    """The pairs that share a source, and the nodes that their short routes can pass.

    A route that reaches ``nodes[i]`` at distance d can end below its pair's cutoff only if
    ``d + tolls[i] < 0``, whatever the budget. The nodes are in the order in which a search at no
    budget found them.
    """

    source: int
    pairs: Ints
    nodes: Ints
    tolls: Floats


class Workspace(NamedTuple):
    """One thread's buffers. Between uses `toll` is infinite everywhere."""

    forward: Tree
    backward: Tree
    heap: Heap
    toll: Floats


class Arcs(NamedTuple):
    """A network as kernels take it. A route is violated while it is below its pair's cutoff."""

    tails: Ints
    heads: Ints
    leaving: Adjacency
    entering: Adjacency
    targets: Ints
    cutoffs: Floats


def arcs_of(network: Network, cutoffs: Floats) -> Arcs:
    tails = network.tails
    heads = network.heads
    count = network.node_count
    leaving = adjacency(tails, heads, count)
    entering = adjacency(heads, tails, count)
    return Arcs(tails, heads, leaving, entering, network.targets, frozen(cutoffs))


class SearchThreads:
    """Runs a job per item on the solve's threads. The outcomes keep the items' order."""

    def __init__(self, arcs: Arcs, pool: Executor | None, threads: int) -> None:
        self._arcs = arcs
        self._pool = pool
        self._threads = threads
        self._spaces: dict[int, Workspace] = {}

    def workspace(self, thread: int = 0) -> Workspace:
        if thread not in self._spaces:
            nodes = len(self._arcs.leaving.starts) - 1
            heap = new_heap(len(self._arcs.tails) + nodes + 1)
            toll = np.full(nodes, np.inf)
            self._spaces[thread] = Workspace(new_tree(nodes), new_tree(nodes), heap, toll)
        return self._spaces[thread]

    def map(
        self, job: Callable[[_Item, Workspace], _Outcome], items: list[_Item]
    ) -> list[_Outcome]:
        outcomes: dict[int, _Outcome] = {}
        waiting = list(range(len(items)))[::-1]
        lock = threading.Lock()

        def work(thread: int) -> None:
            space = self.workspace(thread)
            while True:
                with lock:
                    if not waiting:
                        return
                    index = waiting.pop()
                outcomes[index] = job(items[index], space)

        others = range(1, min(self._threads, len(items)))
        helpers = [self._pool.submit(work, thread) for thread in others] if self._pool else []
        try:
            work(0)
        finally:
            with lock:
                waiting.clear()
        for helper in helpers:
            helper.result()
        return [outcomes[index] for index in range(len(items))]


@deferred_kernel
def search_from(
    arcs: Arcs, lengths: Floats, region: Region, bound: float, space: Workspace
) -> None:
    """Grow `space.forward` from the region's source, within the region if it lists its nodes."""
    tree = space.forward
    nodes = region.nodes
    tolls = region.tolls
    clear(tree)
    is_in_order = bound == 0 and len(nodes) > 0 and nodes[0] == region.source and tolls[0] < 0
    if is_in_order and regrow(tree, space.heap, arcs.leaving, lengths, space.toll, nodes, tolls):
        return
    for i in range(len(nodes)):
        space.toll[nodes[i]] = tolls[i]
    plant(tree, region.source, 0.0)
    grow(tree, space.heap, arcs.leaving, lengths, space.toll, bound)
    for node in region.nodes:
        space.toll[node] = math.inf


@deferred_kernel
def _search_back(arcs: Arcs, lengths: Floats, pairs: Ints, space: Workspace, used: Flags) -> None:
    """Grow `space.backward` from all the targets at once, and mark the arcs that matter."""
    forward, backward = space.forward, space.backward
    clear(backward)
    for pair in pairs:
        if forward.distance[arcs.targets[pair]] < arcs.cutoffs[pair]:
            plant(backward, arcs.targets[pair], -arcs.cutoffs[pair])
    grow(backward, space.heap, arcs.entering, lengths, forward.distance, 0.0)
    starts, entering, tails = arcs.entering
    for i in range(backward.size[0]):
        node = backward.reached[i]
        for slot in range(starts[node], starts[node + 1]):
            through = backward.distance[node] + lengths[entering[slot]]
            if through + forward.distance[tails[slot]] < 0 and tails[slot] != node:
                used[entering[slot]] = True


def whole_network(source: int) -> Region:
    """A region that lists no nodes, for a search that the workspace's own tolls bound."""
    nothing = frozen(np.empty(0, np.int64))
    return Region(int(source), nothing, nothing, frozen(np.empty(0)))


def find_regions(
    arcs: Arcs, lengths: Floats, sources: Ints, pairs: Ints, threads: SearchThreads
) -> tuple[list[Region], Flags]:
    """A region per source of these pairs, and which arcs lie in any. Two searches a source."""
    used = np.zeros(len(arcs.tails), bool)
    free = np.zeros(len(arcs.leaving.starts) - 1)
    pairs = pairs[np.argsort(sources[pairs], kind="stable")]
    groups = np.split(pairs, np.flatnonzero(np.diff(sources[pairs])) + 1) if len(pairs) else []

    def find(group: Ints, space: Workspace) -> Region:
        region = whole_network(sources[group[0]])
        group = frozen(group)
        search_from(arcs, lengths, region, arcs.cutoffs[group].max(), space._replace(toll=free))
        _search_back(arcs, lengths, group, space, used)
        nodes = space.forward.reached[: space.forward.size[0]]
        nodes = nodes[space.backward.distance[nodes] < math.inf]
        return Region(region.source, group, nodes, space.backward.distance[nodes])

    return [region for region in threads.map(find, groups) if len(region.nodes)], used
