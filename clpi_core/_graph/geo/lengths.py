"""The column `geometry_length`."""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np

from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import warn
from clpi_core._support.machine import require_extra
from clpi_core._tables.columns import Unreadable, with_column

LENGTH_COLUMN = "geometry_length"


def with_lengths(graph: Graph) -> Graph:
    table = graph.edge_columns
    count = len(graph.tails)
    if geometry.geometry_column(table) is None or table.find(LENGTH_COLUMN):
        return graph
    cells = functools.partial(_cells, graph.lines, count, graph.crs, table.origin)
    return attrs.evolve(graph, edge_columns=with_column(table, LENGTH_COLUMN, cells, count))


def line_lengths(lines: Any, system: str | None) -> Floats:
    """Each line's length: in metres if drawn in degrees, else in the map's unit. 0 for no line."""
    import shapely

    parts, owners = shapely.get_parts(lines, return_index=True)
    points, part_of = shapely.get_coordinates(parts, return_index=True)
    steps = np.flatnonzero(part_of[1:] == part_of[:-1])
    lengths = crs.distances_in(points[steps], points[steps + 1], system)
    return np.bincount(owners[part_of[steps]], lengths, len(lines)).astype(float)


def _cells(lines: Any, count: int, system: str | None, origin: str) -> list[Any]:
    require_extra("gis", f"{origin}: {LENGTH_COLUMN}", "shapely")
    missing = Unreadable("is missing, since the row has no line")
    if lines is None:
        return [missing] * count
    lengths = drawn_lengths(lines, system, origin).tolist()
    return [missing if line is None else each for each, line in zip(lengths, lines, strict=True)]


def drawn_lengths(lines: Any, system: str | None, origin: str) -> Floats:
    """`line_lengths`, with a guess at degrees and a warning if the system is unknown."""
    if crs.is_geographic(system) is None and crs.could_be_degrees(geometry.vertices_of(lines)[0]):
        warn(
            f"{origin}: the lines are taken as drawn in degrees, so lengths are in metres; `crs` "
            "names their coordinate system"
        )
        system = crs.DEGREES
    return line_lengths(lines, system)
