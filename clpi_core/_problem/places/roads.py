"""Which link a place joins: the nearest open one that it can use."""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np

from clpi_core._graph.geo import geometry
from clpi_core._graph.geo.link_index import LinkIndex, Nearest
from clpi_core._graph.geo.places import Surface
from clpi_core._graph.geo.segments import segments_of_links
from clpi_core._graph.graph import Graph
from clpi_core._graph.marks import marked_links
from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Flags, Floats, Ints

# In metres: a road that is so little farther lies beside the nearest, and a loose part no longer
# than that is a stub.
_BESIDE = 250.0
_LONGEST_STUB = 3000.0
# A part is much greater than another if it has so many times its length.
_GREATER = 3.0


class Roads:
    """A network's links as they are today, for places to join."""

    def __init__(self, instance: Instance, where: str) -> None:
        self._instance = instance
        self._graph = instance.graph
        self.is_open = instance.open_edges()
        self.surface = Surface(self._graph, where, self.is_open)
        self._segments = segments_of_links(
            _with_merged_lines(self._graph), self.surface.points, self.surface.system
        )
        self._indexes: dict[tuple[bytes, bool], LinkIndex] = {}
        is_placed: Any = np.isfinite(self.surface.points).all(axis=1)
        #: The links that are drawn, and have an end with coordinates.
        self.is_drawn = np.bincount(self._segments.owners, minlength=len(self.is_open)) > 0
        self.is_drawn &= is_placed[self._graph.tails] | is_placed[self._graph.heads]

    def index_of(self, is_chosen: Flags, *, flat: bool = False) -> LinkIndex:
        key = np.packbits(is_chosen).tobytes(), flat
        if key not in self._indexes:
            segments = self._segments.only(is_chosen[self._segments.owners])
            self._indexes[key] = LinkIndex(segments, self.surface, flat=flat)
        return self._indexes[key]

    @functools.cached_property
    def _line_starts(self) -> tuple[Ints, Floats]:
        """The links that have segments, in order, and the point at which each one's line starts."""
        links, rows = np.unique(self._segments.owners, return_index=True)
        return links, self._segments.firsts[rows]

    def nearer_ends(self, nearest: Nearest) -> Ints:
        """Along the road. A line may be drawn from either end, and an end may lack coordinates."""
        surface = self.surface
        links, line_starts = self._line_starts
        starts = line_starts[np.searchsorted(links, nearest.links)]
        tails, heads = self._graph.tails[nearest.links], self._graph.heads[nearest.links]
        to_tail = surface.distances(starts, surface.points[tails])
        to_head = surface.distances(starts, surface.points[heads])
        from_tail = np.where(to_head < to_tail, 1 - nearest.along, nearest.along)
        takes_head = (from_tail > 0.5 + 1e-9) & ~np.isnan(to_head)
        return np.where(takes_head | np.isnan(to_tail), heads, tails)

    def to_nearer_ends(self, nearest: Nearest) -> Floats:
        """How far that is, along the road."""
        return np.minimum(nearest.along, 1 - nearest.along) * self._lengths[nearest.links]

    @functools.cached_property
    def has_frontage(self) -> Flags:
        """All but motorways, tunnels and ferries, unless no other link is open."""
        has_frontage = np.ones(len(self.is_open), bool)
        for kind in ("motorway", "tunnel", "ferry"):
            has_frontage &= ~marked_links(self._graph, kind)
        if not (self.is_open & self.is_drawn & has_frontage).any():
            has_frontage[:] = True
        return has_frontage

    @functools.cached_property
    def _lengths(self) -> Floats:
        """Those of the open links, on the ground."""
        owners, firsts, lasts = self._segments
        lengths = np.bincount(owners, self.surface.distances(firsts, lasts), len(self.is_open))
        return np.where(self.is_open, lengths, 0.0)

    @functools.cached_property
    def _parts(self) -> tuple[Ints, Ints]:
        return self._instance.connected_parts()

    @property
    def part_of_link(self) -> Ints:
        """Which of the loose parts of the network each link is in."""
        return self._parts[0][self._graph.tails]

    @functools.cached_property
    def _is_dead_end(self) -> Flags:
        """The links that a route cannot both enter from the bulk of their part and leave for it."""
        tails, heads = self._graph.tails, self._graph.heads
        part, mutual = self._parts
        is_within = mutual[tails] == mutual[heads]
        part_sizes = np.bincount(part[tails], self._lengths, len(part))
        mutual_sizes = np.bincount(mutual[tails], self._lengths * is_within, len(part))
        is_bulk = is_within & (2 * mutual_sizes[mutual[tails]] > part_sizes[part[tails]])
        return ~is_bulk & np.isin(part[tails], part[tails[is_bulk & self.is_open]])

    def past_stubs(self, index: LinkIndex, points: Floats, nearest: Nearest) -> Nearest:
        """The nearest links, but with a greater road for a stub or a dead end that is beside it."""
        is_dead_end = self._is_dead_end
        part = self.part_of_link
        size = np.bincount(part, self._lengths)[part]
        is_stub = (size <= self.surface.about(_LONGEST_STUB)) & (_GREATER * size <= size.max())
        stuck = np.flatnonzero((is_dead_end | is_stub)[nearest.links])
        if not len(stuck):
            return nearest

        def is_greater(rows: Ints, others: Ints) -> Flags:
            own = nearest.links[stuck[rows]]
            is_own_part = part[others] == part[own]
            is_much_longer = is_stub[own] & (size[others] >= _GREATER * size[own])
            return ~is_dead_end[others] & np.where(is_own_part, is_dead_end[own], is_much_longer)

        within = nearest.distances[stuck] + self.surface.about(_BESIDE)
        greater = index.nearest(points[stuck], is_greater, within)
        moved = nearest.only(np.arange(len(points)))
        moved.put(stuck[greater.links >= 0], greater.only(greater.links >= 0))
        return moved


def _with_merged_lines(graph: Graph) -> Graph:
    """A line in several parts need not list them in their order."""
    if graph.lines is None:
        return graph
    merged = geometry.single_lines(graph.lines)[0]
    return attrs.evolve(graph, lines=np.where(merged.astype(bool), merged, graph.lines))
