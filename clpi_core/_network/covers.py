"""A search of the whole network for the rows that a fractional solution violates.

A row belongs to a route. It takes an *offset* of gain for granted on each element, and asks for the
rest of the route's deficit, its *height*, from the gains above those. The row's *coverage* is how
many times over a fractional solution gives that height, so below 1 it is violated.

For one height, this is a shortest-path problem with two resources. Each arc picks an offset, which
adds to the route's length and takes from its coverage. A *label* is a route from the source with
those two sums. Labels are taken least coverage first, so one counts only if it is shorter than
those that reached its node before. That also keeps every route from visiting a node twice.
"""

from __future__ import annotations

import math
import threading
from typing import NamedTuple

import numpy as np

from clpi_core._network.dijkstra import Heap, pop, push
from clpi_core._network.paths import Routes
from clpi_core._network.regions import Arcs, Region, Workspace, search_from
from clpi_core._network.search import Search
from clpi_core._support.arrays import Floats, Ints, frozen, starts_of
from clpi_core._support.jit import as_int, kernel, subkernel

# Heights are drawn between these shares of what a pair's shortest route lacks, and are mostly low.
_LOWEST, _HIGHEST = 0.01, 0.91
# A label must be shorter than those before it by this share of the length that its node can spare.
_LEAST_SHORTENING = 0.02
# A solution is rough, so a row counts as violated only below this coverage.
_VIOLATED = 0.99
_MOST_ROWS_PER_PAIR = 4
_ROWS_PER_CALL = 3000
_MOST_LABELS = 200_000
# One call searches from as many sources as have this many nodes in their regions.
_NODES_PER_CALL = 200_000
_NO_ROWS = (np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


class Mixture(NamedTuple):
    """A fractional solution, in which each element's gain is a matter of chance.

    Element e surely gains ``floors[e]``. With probability ``shares[i]`` it gains ``gains[i]``
    more, where i runs from ``starts[e]`` to ``starts[e + 1]`` and the gains rise with it. An
    element's shares should add up to 1 at most. More does no harm, but hides violated rows.
    """

    starts: Ints
    gains: Floats
    shares: Floats
    floors: Floats


class _Labels(NamedTuple):
    """One thread's buffers."""

    # Per label: its last arc with that arc's offset, the label before it, and its two sums.
    arcs: Ints
    offsets: Floats
    parents: Ints
    lengths: Floats
    coverages: Floats
    heap: Heap
    #: The labels that counted, in their order.
    counted: Ints
    #: Per node, the length below which a label counts; 0 between searches.
    limits: Floats
    #: Per node, by how much a label must be shorter than the last that counted.
    margins: Floats


def _new_labels(node_count: int) -> _Labels:
    arcs, parents, items, counted = np.empty((4, _MOST_LABELS), np.int64)
    offsets, lengths, coverages, keys = np.empty((4, _MOST_LABELS))
    limits, margins = np.zeros((2, node_count))
    heap = Heap(keys, items)
    return _Labels(arcs, offsets, parents, lengths, coverages, heap, counted, limits, margins)


class _Task(NamedTuple):
    """What the searches from all sources share."""

    arcs: Arcs
    #: Per arc, its element, and its length at the floors.
    elements: Ints
    lengths: Floats
    mixture: Mixture
    least_gain: float
    most_rows: int


class CoverSearch:
    """Finds violated rows at random heights. The seed decides them, whatever the threads."""

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._buffers = threading.local()

    def violated_rows(self, search: Search, mixture: Mixture) -> tuple[Routes, Floats]:
        """Routes, and the offset of each of their arcs. The offsets are on top of the floors."""
        network = search.network
        least_gain = float(mixture.gains.min(initial=math.inf))
        lengths = search.lengths(mixture.floors)
        draws = self._draws(search.regions)
        most_rows = math.ceil(_ROWS_PER_CALL / len(draws))
        task = _Task(search.arcs, network.elements, lengths, mixture, least_gain, most_rows)

        def search_region(region: Region, space: Workspace) -> tuple[Ints, Ints, Ints, Floats]:
            if region.source not in draws:
                return _NO_ROWS
            if not hasattr(self._buffers, "labels"):
                self._buffers.labels = _new_labels(network.node_count)
            return _search_region(task, region, space, self._buffers.labels, draws[region.source])

        found = zip(_NO_ROWS, *search.map(search_region), strict=True)
        pairs, sizes, arcs, offsets = map(np.concatenate, found)
        return Routes(pairs, starts_of(sizes), arcs), frozen(offsets)

    def _draws(self, regions: list[Region]) -> dict[int, Floats]:
        """The sources to search from, each with two random numbers that decide its height.

        If the regions are too large for one call, the sources are a random choice.
        """
        order = self._rng.permutation(len(regions))
        sizes = np.array([len(region.nodes) for region in regions])[order]
        chosen = order[np.cumsum(sizes) - sizes < _NODES_PER_CALL]
        sources = [regions[at].source for at in chosen.tolist()]
        return dict(zip(sources, self._rng.random((len(chosen), 2)), strict=True))


@kernel
def _search_region(
    task: _Task, region: Region, space: Workspace, labels: _Labels, draws: Floats
) -> tuple[Ints, Ints, Ints, Floats]:
    """The violated rows of one source: their pairs and sizes, and their arcs with offsets."""
    search_from(task.arcs, task.lengths, region, 0.0, space)
    shortest = space.forward.distance
    lacking = task.arcs.cutoffs[region.pairs] - shortest[task.arcs.targets[region.pairs]]
    lacking = lacking[lacking > 0]
    height = 0.0
    count = as_int(0)
    if len(lacking):
        share = _LOWEST + (_HIGHEST - _LOWEST) * draws[1] ** 2
        height = lacking[int(draws[0] * len(lacking))] * share
        if task.least_gain >= lacking.max():
            # Any gain blocks any route, so all heights are covered alike. The lowest has most.
            height = 1e-9 * lacking.min()
        for at, node in enumerate(region.nodes):
            spare = -region.tolls[at] - shortest[node]
            if spare > height:
                labels.limits[node] = -region.tolls[at] - height
                labels.margins[node] = _LEAST_SHORTENING * spare
        count = _grow(task, region.source, height, labels)
        for node in region.nodes:
            labels.limits[node] = 0.0
    return _trace(task, region.pairs, labels, count, height)


@subkernel
def _coverage(mixture: Mixture, first: int, end: int, offset: float, height: float) -> float:
    """What the levels from `first` to `end` give a row above this offset."""
    total = 0.0
    for level in range(first, end):
        total += mixture.shares[level] * min(mixture.gains[level] - offset, height)
    return total / height


@subkernel
def _grow(task: _Task, source: int, height: float, labels: _Labels) -> int:
    """Fill in the labels, and return how many of them counted."""
    mixture = task.mixture
    limits = labels.limits
    starts, leaving, heads = task.arcs.leaving
    if limits[source] <= 0:
        return 0
    # Of labels that are covered alike, the shorter goes first.
    tie_break = 1e-6 / limits[source]
    labels.lengths[0] = 0.0
    labels.coverages[0] = 0.0
    made = 1
    counted = 0
    size = push(labels.heap, as_int(0), 0.0, as_int(0))
    while size > 0:
        label = labels.heap.items[0]
        size = pop(labels.heap, size)
        node = task.arcs.heads[labels.arcs[label]] if label else source
        if labels.lengths[label] >= limits[node]:
            continue
        limits[node] = labels.lengths[label] - labels.margins[node]
        labels.counted[counted] = label
        counted += 1
        for slot in range(starts[node], starts[node + 1]):
            arc = leaving[slot]
            first = end = as_int(0)
            if task.elements[arc] >= 0:
                first = mixture.starts[task.elements[arc]]
                end = mixture.starts[task.elements[arc] + 1]
            # The offset is 0, or the level just below those that still cover the row.
            for above in range(first, end + 1):
                offset = mixture.gains[above - 1] if above > first else 0.0
                length = labels.lengths[label] + task.lengths[arc] + offset
                if length >= limits[heads[slot]] or made == _MOST_LABELS:
                    break
                coverage = labels.coverages[label] + _coverage(mixture, above, end, offset, height)
                if coverage < _VIOLATED:
                    labels.arcs[made] = arc
                    labels.offsets[made] = offset
                    labels.parents[made] = label
                    labels.lengths[made] = length
                    labels.coverages[made] = coverage
                    size = push(labels.heap, size, coverage + tie_break * length, as_int(made))
                    made += 1
    return counted


@kernel
def _trace(
    task: _Task, pairs: Ints, labels: _Labels, count: int, height: float
) -> tuple[Ints, Ints, Ints, Floats]:
    """The least covered routes, from the labels that counted at the pairs' targets."""
    arcs = task.arcs
    by_target = pairs[np.argsort(arcs.targets[pairs], kind="mergesort")]
    targets = arcs.targets[by_target]
    row_counts = np.zeros(len(pairs), np.int64)
    found: list[int] = []
    sizes = []
    along = []
    for end in labels.counted[1:count]:
        node = arcs.heads[labels.arcs[end]]
        at = np.searchsorted(targets, node)
        while at < len(targets) and targets[at] == node and len(found) < task.most_rows:
            is_short = labels.lengths[end] + height < arcs.cutoffs[by_target[at]]
            if is_short and row_counts[at] < _MOST_ROWS_PER_PAIR:
                row_counts[at] += 1
                backwards = []
                label = end
                while label > 0:
                    backwards.append(label)
                    label = labels.parents[label]
                found.append(by_target[at])
                sizes.append(len(backwards))
                along.extend(backwards[::-1])
            at += 1
    steps = np.array(along)
    return np.array(found), np.array(sizes), labels.arcs[steps], labels.offsets[steps]
