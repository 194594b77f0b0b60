"""Ways as links: each is split where it shares a node with another."""

from __future__ import annotations

import collections
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from clpi_core._formats.osm.extract import Ways
from clpi_core._graph.geo.pieces import Pieces, cut_at, without_repeats
from clpi_core._support.arrays import Flags, Floats, Ints, row_of_entry, starts_of


class Nodes(NamedTuple):
    labels: list[str]
    #: None for a node that only splits a long link.
    osm_ids: list[int | None]
    points: Floats


class Links(NamedTuple):
    nodes: Nodes
    #: For each link: its first node and its last along its way, and its way's position.
    firsts: Ints
    lasts: Ints
    ways: Ints
    metres: Floats
    #: Its line, as the positions of its two ends among `vertices`.
    pieces: Pieces
    vertices: Floats


class Vertices(NamedTuple):
    """The nodes of all the ways, one way after another."""

    ids: Ints
    points: Floats
    ways: Ints
    #: Whether the way goes on to the next vertex.
    has_next: Flags
    #: Whether links end at it, if the way does not.
    is_cut: Flags
    #: Whether it was put in to split a long link, and so has no id.
    is_added: Flags


def vertices_of(ways: Ways) -> Vertices:
    """A way is cut where a node is missing."""
    owners = row_of_entry(ways.starts)
    is_known = ~np.isnan(ways.points[:, 0])
    has_next = (np.diff(owners, append=-1) == 0) & is_known & np.roll(is_known, -1)
    kept = without_repeats(ways.nodes, has_next)
    kept = kept[has_next[kept] | np.roll(has_next[kept], 1)]
    ids = ways.nodes[kept]
    _, node, uses = np.unique(ids, return_inverse=True, return_counts=True)
    is_added = np.zeros(len(ids), bool)
    return Vertices(ids, ways.points[kept], owners[kept], has_next[kept], uses[node] > 1, is_added)


def _ellipsoid() -> Any:
    import pyproj

    return pyproj.Geod(ellps="WGS84")


def _steps(vertices: Vertices) -> tuple[Floats, Floats]:
    """The bearing and the metres from each vertex to the next; 0 where its way ends."""
    firsts = np.flatnonzero(vertices.has_next)
    points = vertices.points
    bearings = np.zeros(len(points))
    metres = np.zeros(len(points))
    bearings[firsts], _, metres[firsts] = _ellipsoid().inv(*points[firsts].T, *points[firsts + 1].T)
    return bearings, metres


def with_long_links_cut(
    vertices: Vertices, longest: float, require_room: Callable[[int], None]
) -> Vertices:
    """With vertices added that cut each longer link into equal parts of at most so many metres.

    `require_room` is told how many that takes, before they are made.
    """
    bearings, steps = _steps(vertices)
    pieces = cut_at(vertices.has_next, vertices.is_cut)
    metres = pieces.sums(steps)
    parts = np.maximum(np.ceil(metres / longest), 1)
    require_room(int(parts.sum()))
    starts = starts_of((parts - 1).astype(np.int64))
    links = row_of_entry(starts)
    nth = np.arange(len(links)) - starts[links] + 1
    travelled = np.cumsum(steps) - steps
    goals = travelled[pieces.firsts[links]] + nth * (metres / parts)[links]
    before = np.searchsorted(travelled, goals, side="right") - 1
    east, north, _ = _ellipsoid().fwd(
        *vertices.points[before].T, bearings[before], goals - travelled[before]
    )
    after = before + 1
    return Vertices(
        ids=np.insert(vertices.ids, after, 0),
        points=np.insert(vertices.points, after, np.column_stack([east, north]), axis=0),
        ways=np.insert(vertices.ways, after, vertices.ways[before]),
        has_next=np.insert(vertices.has_next, after, True),
        is_cut=np.insert(vertices.is_cut, after, True),
        is_added=np.insert(vertices.is_added, after, True),
    )


def links_of(vertices: Vertices, way_ids: Ints, barriers: Ints) -> Links:
    """No two links join at a barrier: each has a node of its own there."""
    is_barrier = np.isin(vertices.ids, barriers) & ~vertices.is_added
    pieces = cut_at(vertices.has_next, vertices.is_cut | is_barrier)
    ends = np.column_stack(pieces).ravel()
    node_of_end = np.empty(len(ends), np.int64)

    is_plain = ~(is_barrier | vertices.is_added)[ends]
    plain = ends[is_plain]
    ids, mentions, node_of_end[is_plain] = np.unique(
        vertices.ids[plain], return_index=True, return_inverse=True
    )
    vertex_of_node = plain[mentions].tolist()
    labels = list(map(str, ids.tolist()))
    osm_ids: list[int | None] = ids.tolist()

    uses: collections.Counter[str] = collections.Counter()
    for end in np.flatnonzero(~is_plain).tolist():
        vertex = int(ends[end])
        if not vertices.is_added[vertex]:
            name = str(vertices.ids[vertex])
            uses[name] += 1
            labels.append(name if uses[name] == 1 else f"{name} side {uses[name]}")
            osm_ids.append(int(vertices.ids[vertex]))
            vertex_of_node.append(vertex)
        elif end % 2:  # The link that starts there comes next, and shares the node.
            name = f"way {way_ids[vertices.ways[vertex]]}"
            uses[name] += 1
            labels.append(f"{name} cut {uses[name]}")
            osm_ids.append(None)
            vertex_of_node.append(vertex)
        node_of_end[end] = len(labels) - 1
    return Links(
        nodes=Nodes(labels, osm_ids, vertices.points[vertex_of_node]),
        firsts=node_of_end[::2],
        lasts=node_of_end[1::2],
        ways=vertices.ways[pieces.firsts],
        metres=pieces.sums(_steps(vertices)[1]),
        pieces=pieces,
        vertices=vertices.points,
    )
