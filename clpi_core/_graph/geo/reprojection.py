"""Shapes carried from one coordinate system to another, across the date line too."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from clpi_core._graph.geo import crs
from clpi_core._graph.geo.geometry import LINE_TYPES
from clpi_core._graph.geo.segments import Segments, segments_of_shapes
from clpi_core._support.arrays import Floats, Ints

# A straight line on one map bends on another, so it is carried over in pieces of so many metres.
_LONGEST_PIECE = 1000.0
_MOST_PIECES = 20_000
# No map stretches such a piece to so many metres, unless the piece crosses the map's own seam.
_SEAM_METRES = 1e6
# A step of more degrees of longitude than this crosses the date line.
_DATE_LINE_JUMP = 300


def carried(shapes: Any, source: str, target: str, path: Path) -> Any:
    """The shapes in the target system, with None for one that it does not cover."""
    import shapely

    shapes = _unwrapped(shapes, source)
    if source == target:
        return shapes
    metres = _metres_per_unit(source)
    shapes = shapes.copy()
    is_long = shapely.length(shapes) > _LONGEST_PIECE / metres
    shapes[is_long] = shapely.segmentize(shapes[is_long], _LONGEST_PIECE / metres)
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    points = crs.converted(points, source, target, str(path))
    is_lost: Any = ~np.isfinite(points).all(axis=1)
    shapes = shapely.set_coordinates(shapes, np.where(is_lost[:, None], 0.0, points))
    shapes[owners[is_lost]] = None
    if crs.is_geographic(target):
        return _unwrapped(shapes, target)
    return _split_at_seam(shapes, target)


def _jumps(shapes: Any, longest: float) -> tuple[Floats, Ints, Floats]:
    """The vertices, the shape of each, and the step in x to each; 0 unless it exceeds `longest`."""
    import shapely

    points, owners = shapely.get_coordinates(shapes, return_index=True)
    steps = np.diff(points[:, 0], prepend=0.0)
    is_first = np.diff(owners, prepend=-1) != 0
    is_line = np.isin(shapely.get_type_id(shapes), LINE_TYPES)[owners]
    return points, owners, np.where(is_line & ~is_first & (np.abs(steps) > longest), steps, 0.0)


def _unwrapped(shapes: Any, system: str) -> Any:
    """The shapes with no jump at the date line: a line from longitude 179 to -179 ends at 181."""
    import shapely

    if not crs.is_geographic(system):
        return shapes
    turn = 360 / crs.degrees_per_unit(system)
    points, owners, jumps = _jumps(shapes, turn / 2)
    if not jumps.any():
        return shapes
    turns = np.cumsum(np.rint(jumps / turn))
    points[:, 0] -= turn * (turns - turns[np.searchsorted(owners, owners)])
    return shapely.set_coordinates(shapes.copy(), points)


def _split_at_seam(shapes: Any, system: str) -> Any:
    """The shapes, with a line split where it leaves a world map and enters at the other side."""
    import shapely

    points, owners, jumps = _jumps(shapes, _SEAM_METRES / (crs.metres_per_unit(system) or 1.0))
    for owner in np.unique(owners[jumps != 0]).tolist():
        own = owners == owner
        parts = np.split(points[own], np.flatnonzero(jumps[own]))
        shapes[owner] = shapely.MultiLineString([np.vstack([part, part[-1]]) for part in parts])
    return shapes


def unwrapped_areas(areas: Any, system: str) -> Any:
    """The areas, with one that is drawn from longitude 179 to -179 reaching to 181 instead."""
    import shapely

    if not crs.is_geographic(system) or crs.degrees_per_unit(system) != 1:
        return areas
    owners, firsts, lasts = segments_of_shapes(areas)
    steps = np.abs(lasts[:, 0] - firsts[:, 0])
    # The side of a box around the whole world is 360 long.
    crossing = np.unique(owners[(steps > _DATE_LINE_JUMP) & (steps < 360)])
    points = shapely.get_coordinates(areas[crossing])
    points[:, 0] %= 360
    areas = areas.copy()
    areas[crossing] = shapely.set_coordinates(areas[crossing], points)
    return areas


def ready_to_carry(segments: Segments, source: str, targets: set[str]) -> tuple[Segments, str]:
    """The segments, cut so short that they stay straight on the other maps, and their system.

    That is degrees for a world map on which a segment leaves one side and enters at the other.
    """
    metres = _metres_per_unit(source)
    steps = np.abs(segments.lasts[:, 0] - segments.firsts[:, 0])
    if (
        not crs.is_geographic(source)
        and (steps * metres > _DATE_LINE_JUMP * crs.METRES_PER_DEGREE).any()
    ):
        in_degrees = carried_segments(segments, source, crs.DEGREES, Path("the network"))
        return ready_to_carry(in_degrees, crs.DEGREES, targets)
    if all(crs.is_same(source, target) for target in targets):
        return segments, source
    pieces = np.nan_to_num(np.ceil(segments.lengths() * metres / _LONGEST_PIECE))
    return segments.cut(np.clip(pieces, 1, _MOST_PIECES).astype(np.int64)), source


def carried_segments(segments: Segments, source: str, target: str, path: Path) -> Segments:
    """Short segments in the target system, with NaN for one that it does not cover."""
    if crs.is_same(source, target):
        return segments
    firsts, lasts = (crs.converted(ends, source, target, str(path)) for ends in segments[1:])
    is_known = (np.isfinite(firsts) & np.isfinite(lasts)).all(axis=1, keepdims=True)
    firsts, lasts = np.where(is_known, [firsts, lasts], np.nan)
    moved = Segments(segments.owners, firsts, lasts)
    if crs.is_geographic(target):
        return moved.short_way_round(360 / crs.degrees_per_unit(target))
    is_at_seam = moved.lengths() * _metres_per_unit(target) > _SEAM_METRES
    lasts[is_at_seam] = firsts[is_at_seam]
    return moved


def _metres_per_unit(system: str) -> float:
    if crs.is_geographic(system):
        return crs.METRES_PER_DEGREE * crs.degrees_per_unit(system)
    return crs.metres_per_unit(system) or 1.0
