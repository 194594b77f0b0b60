"""Shapes carried from one coordinate system to another, across the date line too."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

import numpy as np

from clpi_core._graph.geo import crs
from clpi_core._graph.geo.geometry import LINE_TYPES
from clpi_core._support.arrays import Floats, Ints

# A straight line on one map bends on another, so it is carried over in pieces of so many metres.
_LONGEST_PIECE = 1000.0
_METRES_PER_DEGREE = 111_195.0
# No map stretches such a piece to so many metres, unless the piece crosses the map's own seam.
_SEAM_METRES = 1e6


def carried(shapes: Any, source: str, target: str, path: Path) -> Any:
    """The shapes in the target system, with None for one that it does not cover."""
    import shapely

    shapes = _unwrapped(shapes, source)
    if source == target:
        return shapes
    metres = crs.metres_per_unit(source) or 1.0
    if crs.is_geographic(source):
        metres = _METRES_PER_DEGREE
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


def copies_between(shapes: Any, system: str, west: float, east: float) -> list[Any]:
    """The shapes, and again a turn of the Earth to either side if the overlay reaches there."""
    import shapely

    copies = [shapes]
    if crs.is_geographic(system) and not shapely.is_missing(shapes).all():
        turn = 360 / crs.degrees_per_unit(system)
        least, _, most, _ = shapely.total_bounds(shapes)
        for shift in (-turn, turn):
            if least + shift <= east and most + shift >= west:
                copies.append(shapely.transform(shapes, functools.partial(np.add, (shift, 0))))
    return copies
