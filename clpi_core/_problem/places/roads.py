"""Which link a place joins: the nearest open one that it can use."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from clpi_core._graph.geo.link_index import LinkIndex
from clpi_core._graph.geo.places import Surface
from clpi_core._graph.geo.segments import segments_of_links
from clpi_core._graph.marks import marked_links
from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Flags, Floats, Ints

# In metres: a road this near lies beside another, and a loose part no longer than that is a stub.
_BESIDE = 200.0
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
        self._beside = self.surface.about(_BESIDE)
        self._segments = segments_of_links(self._graph, self.surface.points, self.surface.system)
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

    def nearer_ends(self, points: Floats, links: Ints, *, flat: bool = False) -> Ints:
        surface = self.surface
        ends = self._graph.tails[links], self._graph.heads[links]
        own = surface.in_space(points, flat=flat)
        to_tail, to_head = (
            np.linalg.norm(own - surface.in_space(surface.points[end], flat=flat), axis=1)
            for end in ends
        )
        return np.where((to_head < to_tail) | np.isnan(to_tail), ends[1], ends[0])

    @functools.cached_property
    def has_frontage(self) -> Flags:
        """All but motorways and tunnels, unless no other link is open."""
        is_apart = marked_links(self._graph, "motorway") | marked_links(self._graph, "tunnel")
        return (
            ~is_apart
            if (self.is_open & self.is_drawn & ~is_apart).any()
            else np.ones_like(is_apart)
        )

    @functools.cached_property
    def _lengths(self) -> Floats:
        """Those of the open links, on the ground."""
        owners, firsts, lasts = self._segments
        lengths = np.bincount(owners, self.surface.distances(firsts, lasts), len(self.is_open))
        return np.where(self.is_open, lengths, 0.0)

    @functools.cached_property
    def _parts(self) -> tuple[Ints, Ints]:
        return self._instance.connected_parts()

    @functools.cached_property
    def is_stub(self) -> Flags:
        """The links of each short loose part that lies beside a much greater one."""
        graph = self._graph
        part = self._parts[0]
        sizes = np.bincount(part[graph.tails], self._lengths, part.max() + 1)
        is_short = (sizes <= self.surface.about(_LONGEST_STUB)) & (_GREATER * sizes <= sizes.max())
        is_road = self.is_open & self.is_drawn
        doubtful = np.flatnonzero(is_road & is_short[part[graph.tails]])
        if not len(doubtful):
            return np.zeros(len(is_road), bool)
        nodes = np.union1d(graph.tails[doubtful], graph.heads[doubtful])
        nodes = nodes[np.isfinite(self.surface.points[nodes]).all(axis=1)]

        def is_much_greater(rows: Ints, links: Ints) -> Flags:
            own, other = part[nodes[rows]], part[graph.tails[links]]
            return (other != own) & (sizes[other] >= _GREATER * sizes[own])

        index = self.index_of(is_road & self.has_frontage)
        beside, _ = index.nearest(self.surface.points[nodes], is_much_greater, self._beside)
        return is_road & np.isin(part[graph.tails], part[nodes[beside >= 0]])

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

    def past_dead_ends(
        self, index: LinkIndex, points: Floats, links: Ints, distances: Floats
    ) -> tuple[Ints, Floats]:
        """The nearest links, but with a through road for a one-way dead end that lies beside it."""
        is_dead_end = self._is_dead_end
        stuck = np.flatnonzero(is_dead_end[links])
        if not len(stuck):
            return links, distances
        part = self._parts[0][self._graph.tails]

        def leads_on(rows: Ints, others: Ints) -> Flags:
            return ~is_dead_end[others] & (part[others] == part[links[stuck[rows]]])

        others, farther = index.nearest(points[stuck], leads_on, distances[stuck] + self._beside)
        moved = stuck[others >= 0]
        links, distances = links.copy(), distances.copy()
        links[moved] = others[others >= 0]
        distances[moved] = farther[others >= 0]
        return links, distances
