"""Links and other shapes as straight segments."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from clpi_core._graph.geo import crs
from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Floats, Ints, row_of_entry, starts_of

_POLYGON = 3


class Segments(NamedTuple):
    """A point is a segment of no length."""

    #: The position of the link or the shape that each is a part of.
    owners: Ints
    firsts: Floats
    lasts: Floats

    def only(self, rows: Any) -> Segments:
        return Segments(self.owners[rows], self.firsts[rows], self.lasts[rows])

    def points_at(self, rows: Ints, shares: Floats) -> Floats:
        """The point at this share of the way along each of these segments."""
        firsts = self.firsts[rows]
        return firsts + shares[:, None] * (self.lasts[rows] - firsts)

    def lengths(self) -> Floats:
        """In the coordinates' own unit."""
        return np.linalg.norm(self.lasts - self.firsts, axis=1)

    def cut(self, counts: Ints) -> Segments:
        """Each segment as so many of equal length."""
        if (counts == 1).all():
            return self
        starts = starts_of(counts)
        rows = row_of_entry(starts)
        nth = np.arange(len(rows)) - starts[rows]
        firsts = self.points_at(rows, nth / counts[rows])
        lasts = self.points_at(rows, (nth + 1) / counts[rows])
        lasts[starts[1:] - 1] = self.lasts
        return Segments(self.owners[rows], firsts, lasts)

    def short_way_round(self, turn: float) -> Segments:
        """For longitudes: a segment from 179 to -179 ends at 181. `turn` is 360 in their unit."""
        lasts = near_longitude(self.lasts, self.firsts[:, 0], turn)
        return Segments(self.owners, self.firsts, lasts)


def near_longitude(points: Floats, longitude: Floats | float, turn: float) -> Floats:
    """The points, each moved by whole turns of the Earth to within half a turn of the longitude."""
    moved = points.copy()
    moved[:, 0] -= turn * np.rint((points[:, 0] - longitude) / turn)
    return moved


def joined(*parts: Segments) -> Segments:
    return Segments(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def segments_of_points(points: Floats, first_owner: int = 0) -> Segments:
    known = np.flatnonzero(np.isfinite(points).all(axis=1))
    return Segments(first_owner + known, points[known], points[known])


def segments_of_shapes(shapes: Any) -> Segments:
    """Those of lines and points, and of the borders of areas."""
    import shapely

    parts, owners = shapely.get_parts(shapes, return_index=True)
    parts, outer = shapely.get_parts(parts, return_index=True)  # A collection nests them.
    owners = owners[outer]
    is_area = shapely.get_type_id(parts) == _POLYGON
    rings, areas = shapely.get_rings(parts[is_area], return_index=True)
    owners = np.concatenate([owners[~is_area], owners[is_area][areas]])
    points, part_of = shapely.get_coordinates(
        np.concatenate([parts[~is_area], rings]), return_index=True
    )
    has_next = np.diff(part_of, append=-1) == 0
    is_lone = np.bincount(part_of)[part_of] == 1
    starts = np.flatnonzero(has_next | is_lone)
    return Segments(owners[part_of[starts]], points[starts], points[starts + has_next[starts]])


def segments_of_links(graph: Graph, points: Floats, system: str | None) -> Segments:
    """A link with no line is straight. One whose ends have no coordinates either has no segment."""
    segments = Segments(np.arange(len(graph.tails)), points[graph.tails], points[graph.heads])
    if graph.lines is not None:
        segments = joined(segments.only(~graph.lines.astype(bool)), segments_of_shapes(graph.lines))
    is_known = np.isfinite(segments.firsts + segments.lasts).all(axis=1)
    if not is_known.all():
        segments = segments.only(is_known)
    if crs.is_geographic(system):
        return segments.short_way_round(360 / crs.degrees_per_unit(system))
    return segments
