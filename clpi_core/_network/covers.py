"""An exact search of the network for the rows that a fractional solution violates.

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
from typing import NamedTuple

import numpy as np

from clpi_core._network.dijkstra import Heap, pop, push
from clpi_core._network.paths import Routes
from clpi_core._network.regions import Arcs, Region, Workspace, search_from
from clpi_core._network.search import Search
from clpi_core._support.arrays import Floats, Ints, frozen
from clpi_core._support.jit import as_int, kernel, subkernel

_HEIGHTS_PER_SOURCE = 2
# Heights are drawn between these shares of what a pair's shortest route lacks, and are mostly low.
_LOWEST, _HIGHEST = 0.01, 0.91
# A label must be shorter than those before it by this share of the length that its node can spare.
_LEAST_SHORTENING = 0.01
_VIOLATED = 1 - 1e-3
_MOST_ROWS_PER_PAIR = 4
_MOST_LABELS = 200_000
# One call searches from about as many sources as take this many labels.
_LABELS_PER_CALL = 1_000_000


class Mixture(NamedTuple):
    """A fractional solution, in which each element's gain is a matter of chance.

    Element e surely gains ``floors[e]``. With probability ``shares[i]`` it gains ``gains[i]``
    more, where i runs from ``starts[e]`` to ``starts[e + 1]`` and the gains rise with it.
    """

    starts: Ints
    gains: Floats
    shares: Floats
    floors: Floats


class _Labels(NamedTuple):
    """Each label's last arc with its offset, the label before that arc, and its two sums."""

    arcs: Ints
    offsets: Floats
    parents: Ints
    lengths: Floats
    coverages: Floats
    heap: Heap


class _Found(NamedTuple):
    routes: Routes
    offsets: Floats
    label_count: int


class CoverSearch:
    """Finds violated rows at random heights. The seed decides them, whatever the threads."""

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._labels_per_source = 0.0

    def violated_rows(self, search: Search, mixture: Mixture) -> tuple[Routes, Floats]:
        """Routes, and the offset of each of their arcs. The offsets are on top of the floors."""
        lengths = search.lengths(mixture.floors)
        count = len(search.regions)
        if self._labels_per_source == 0:
            self._labels_per_source = 10 * np.mean([len(each.nodes) for each in search.regions])
        chance = _LABELS_PER_CALL / (count * self._labels_per_source)
        chosen = np.argsort(self._rng.random(count))[: math.ceil(min(chance, 1) * count)]
        draws = {
            search.regions[at].source: self._rng.random((_HEIGHTS_PER_SOURCE, 2)) for at in chosen
        }

        def search_region(region: Region, space: Workspace) -> list[_Found]:
            if region.source not in draws:
                return []
            search_from(search.arcs, lengths, region, 0.0, space)
            heights = _heights(search, region, space, mixture, draws[region.source])
            return [_rows_at(search, lengths, region, space, mixture, each) for each in heights]

        found = [each for part in search.map(search_region) for each in part]
        self._labels_per_source = 1 + sum(each.label_count for each in found) / len(chosen)
        offsets = np.concatenate([np.empty(0), *(each.offsets for each in found)])
        return Routes.join(each.routes for each in found), frozen(offsets)


def _heights(
    search: Search, region: Region, space: Workspace, mixture: Mixture, draws: Floats
) -> list[float]:
    """The heights to search at. Each pair of draws picks a pair, and a share of what it lacks."""
    targets = search.network.targets[region.pairs]
    lacking = search.cutoffs[region.pairs] - space.forward.distance[targets]
    lacking = lacking[lacking > 0]
    if not len(lacking):
        return []
    if mixture.gains.min(initial=math.inf) >= lacking.max():
        # Any gain blocks any route, so all heights are covered alike. The lowest has most routes.
        return [1e-9 * float(lacking.min())]
    shares = _LOWEST + (_HIGHEST - _LOWEST) * draws[:, 1] ** 3
    return (lacking[(draws[:, 0] * len(lacking)).astype(int)] * shares).tolist()


def _rows_at(
    search: Search,
    lengths: Floats,
    region: Region,
    space: Workspace,
    mixture: Mixture,
    height: float,
) -> _Found:
    """The violated rows of at least this height. `space` has the region's shortest routes."""
    arcs, parents, items = np.empty((3, _MOST_LABELS), np.int64)
    offsets, sums, coverages, keys = np.empty((4, _MOST_LABELS))
    labels = _Labels(arcs, offsets, parents, sums, coverages, Heap(keys, items))
    elements = search.network.elements
    count, ends = _grow(search.arcs, elements, lengths, region, space, mixture, height, labels)
    pairs, starts, entries = _trace(search.arcs, region.pairs, labels, ends, height)
    return _Found(Routes(pairs, starts, arcs[entries]), offsets[entries], count)


@subkernel
def _coverage(mixture: Mixture, first: int, end: int, offset: float, height: float) -> float:
    """What the levels from `first` to `end` give a row above this offset."""
    total = 0.0
    for level in range(first, end):
        total += mixture.shares[level] * min(mixture.gains[level] - offset, height)
    return total / height


@kernel
def _grow(
    arcs: Arcs,
    elements: Ints,
    lengths: Floats,
    region: Region,
    space: Workspace,
    mixture: Mixture,
    height: float,
    labels: _Labels,
) -> tuple[int, Ints]:
    """Fill in the labels. Returns their number, and those that count at a target, in order."""
    shortest = space.forward.distance
    # A label counts at a node only if it is shorter than this.
    limits = np.zeros(len(shortest))
    spare = np.zeros(len(shortest))
    for at in range(len(region.nodes)):
        node = region.nodes[at]
        limits[node] = -region.tolls[at] - height
        spare[node] = max(-region.tolls[at] - shortest[node], 0.0)
    is_target = np.zeros(len(shortest), np.bool_)
    for pair in region.pairs:
        is_target[arcs.targets[pair]] = True
    # Of labels that are covered alike, the shorter goes first.
    tie_break = 1e-6 / limits.max()
    ends = np.empty(len(labels.arcs), np.int64)
    end_count = 0
    labels.parents[0] = -1
    labels.lengths[0] = 0.0
    labels.coverages[0] = 0.0
    count = 1
    size = push(labels.heap, as_int(0), 0.0, as_int(0))
    starts, leaving, heads = arcs.leaving
    while size > 0:
        label = labels.heap.items[0]
        size = pop(labels.heap, size)
        node = arcs.heads[labels.arcs[label]] if label else region.source
        if labels.lengths[label] >= limits[node]:
            continue
        limits[node] = labels.lengths[label] - _LEAST_SHORTENING * spare[node]
        if is_target[node]:
            ends[end_count] = label
            end_count += 1
        for slot in range(starts[node], starts[node + 1]):
            arc = leaving[slot]
            first = end = as_int(0)
            if elements[arc] >= 0:
                first = mixture.starts[elements[arc]]
                end = mixture.starts[elements[arc] + 1]
            # The offset is 0, or the level just below those that still cover the row.
            for above in range(first, end + 1):
                offset = mixture.gains[above - 1] if above > first else 0.0
                length = labels.lengths[label] + lengths[arc] + offset
                if length >= limits[heads[slot]] or count == len(labels.arcs):
                    break
                coverage = labels.coverages[label] + _coverage(mixture, above, end, offset, height)
                if coverage < _VIOLATED:
                    labels.arcs[count] = arc
                    labels.offsets[count] = offset
                    labels.parents[count] = label
                    labels.lengths[count] = length
                    labels.coverages[count] = coverage
                    size = push(labels.heap, size, coverage + tie_break * length, as_int(count))
                    count += 1
    return count, ends[:end_count]


@kernel
def _trace(
    arcs: Arcs, pairs: Ints, labels: _Labels, ends: Ints, height: float
) -> tuple[Ints, Ints, Ints]:
    """Each pair's least covered routes: their pairs, their starts, and the labels along them."""
    by_target = pairs[np.argsort(arcs.targets[pairs], kind="mergesort")]
    targets = arcs.targets[by_target]
    row_counts = np.zeros(len(pairs), np.int64)
    found = []
    starts = [0]
    entries = []
    for end in ends:
        node = arcs.heads[labels.arcs[end]]
        for at in range(np.searchsorted(targets, node), np.searchsorted(targets, node + 1)):
            is_short = labels.lengths[end] + height < arcs.cutoffs[by_target[at]]
            if is_short and row_counts[at] < _MOST_ROWS_PER_PAIR:
                row_counts[at] += 1
                found.append(by_target[at])
                backwards = []
                label = end
                while label > 0:
                    backwards.append(label)
                    label = labels.parents[label]
                entries.extend(backwards[::-1])
                starts.append(len(entries))
    return np.array(found), np.array(starts), np.array(entries)
