"""A graph from lines that name no nodes, and the lengths of lines."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from clpi_core._graph import geometry
from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Floats, Ints, row_sums
from clpi_core._support.errors import InputError, warn
from clpi_core._support.text import count
from clpi_core._tables.columns import Columns, ListColumns, Unreadable, with_column
from clpi_core._tables.labels import number_nodes

LENGTH_COLUMN = "geometry_length"

# Ends this near, as a share of the largest coordinate, differ by floating-point rounding alone.
_ROUNDING = 1e-13
# An end this near another line, as a share of the median line's length, was meant to join it.
_NEAR_MISS = 2e-3
_LINE_STRING = 1


def with_lengths(table: Columns, row_count: int, crs: str | None) -> Columns:
    """The table with each line's length: in metres if it is drawn in degrees."""
    if geometry.geometry_column(table) is None or table.find(LENGTH_COLUMN):
        return table
    return with_column(table, LENGTH_COLUMN, functools.partial(_lengths, table, crs), row_count)


def _lengths(table: Columns, crs: str | None) -> list[Any]:
    shapes = geometry.shapes_in(table)
    if shapes is None:
        raise InputError(
            f'{table.origin}: {LENGTH_COLUMN} needs the extra gis: pip install ".[gis]"'
        )
    import shapely

    parts, owners = shapely.get_parts(shapes, return_index=True)
    points, starts = geometry.vertices_of(parts)
    in_degrees = None if crs is None else geometry.is_geographic(crs)
    if in_degrees is None and (in_degrees := geometry.could_be_degrees(points)):
        warn(f"{table.origin}: the lines are taken as drawn in degrees, so lengths are in metres")
    steps = geometry.distances(points, np.roll(points, 1, axis=0), in_degrees)
    steps[starts[:-1][starts[:-1] < len(steps)]] = 0.0
    lengths = np.bincount(owners, row_sums(starts, steps), len(shapes)).tolist()
    missing = Unreadable("is missing, since the row has no line")
    return [length if shape else missing for length, shape in zip(lengths, shapes, strict=True)]


def graph_of_lines(table: Columns, crs: str | None) -> Graph:
    """Join the lines where their ends coincide. A node's label is its place: `@7.1,50.7`."""
    shapes = geometry.shapes_in(table)
    if shapes is None:
        raise InputError(
            f"{table.origin}: joining lines that name no nodes needs the extra gis: "
            'pip install ".[gis]"; or name the end columns with `source` and `target`'
        )
    lines = _single_lines(table, shapes)
    ends = np.hstack(geometry.line_ends(lines)).reshape(-1, 2) + 0.0  # No negative zero.
    points, point_of_end = np.unique(ends, axis=0, return_inverse=True)
    point_of_end = _first_coinciding(points)[point_of_end.ravel()].tolist()
    order, tails, heads = number_nodes(point_of_end[::2], point_of_end[1::2])
    x, y = points[order].T.tolist()
    labels = [f"@{across!r},{up!r}" for across, up in zip(x, y, strict=True)]
    nodes = ListColumns([("x", x), ("y", y)], f"the ends of the lines in {table.origin}")
    graph = Graph(labels, True, tails, heads, with_lengths(table, len(tails), crs), nodes, crs=crs)
    _warn_of_missed_junctions(graph, lines, points[order])
    return graph


def _single_lines(table: Columns, shapes: Any) -> Any:
    import shapely

    lines, is_multiple = shapes.copy(), shapely.get_num_geometries(shapes) > 1
    lines[is_multiple] = shapely.line_merge(shapes[is_multiple], directed=True)
    is_single = shapely.get_num_geometries(lines) == 1
    lines = shapely.get_geometry(lines, 0)
    is_placed = np.isfinite(np.hstack(geometry.line_ends(lines))).all(axis=1)
    for row in np.flatnonzero(
        ~(is_single & is_placed) | (shapely.get_type_id(lines) != _LINE_STRING)
    ):
        raise InputError(
            f"{table.row_name(int(row))}: the geometry is not one unbroken line, so it has no two "
            "ends; split it into its parts, or name the end columns with `source` and `target`"
        )
    return lines


def _first_coinciding(points: Floats) -> Ints:
    from scipy.spatial import KDTree

    twins = KDTree(points).query_pairs(_ROUNDING * np.abs(points).max(), output_type="ndarray")
    first = np.arange(len(points))
    np.minimum.at(first, twins[:, 1], twins[:, 0])
    while (first != first[first]).any():
        first = first[first]
    return first


def _warn_of_missed_junctions(graph: Graph, lines: Any, points: Floats) -> None:
    """A dead end on or beside another line, or a vertex that two lines share, is no junction."""
    import shapely

    degrees = np.bincount(np.concatenate([graph.tails, graph.heads]))
    dead_ends, near = np.flatnonzero(degrees == 1), _NEAR_MISS * np.median(shapely.length(lines))
    found, edges = shapely.STRtree(lines).query(
        shapely.points(points[dead_ends]), predicate="dwithin", distance=near
    )
    nodes = dead_ends[found]
    missed = points[np.unique(nodes[(graph.tails[edges] != nodes) & (graph.heads[edges] != nodes)])]
    missed = np.unique(np.vstack([missed, _shared_inner_vertices(lines)]), axis=0)
    if len(missed):
        x, y = missed[0].tolist()
        warn(
            f"{graph.edge_columns.origin}: lines touch or nearly touch at "
            f"{count(len(missed), 'place')}"
            f", such as @{x!r},{y!r}, where they do not both end, so they are not joined there; "
            "if these are junctions, snap and split the lines in a GIS"
        )


def _shared_inner_vertices(lines: Any) -> Floats:
    import shapely

    points, starts = geometry.vertices_of(lines)
    _, first, vertex = np.unique(points, axis=0, return_index=True, return_inverse=True)
    # A street that is listed once per direction is one line.
    drawing = np.unique(shapely.to_wkb(shapely.normalize(lines)), return_inverse=True)[1]
    owners, vertex = np.repeat(drawing, np.diff(starts)), vertex.ravel()
    is_shared = np.bincount(vertex, owners != owners[first][vertex]) > 0
    is_inner = np.ones(len(points), bool)
    is_inner[starts[:-1]] = is_inner[starts[1:] - 1] = False
    is_inner &= (points != points[np.repeat(starts[:-1], np.diff(starts))]).any(axis=1)
    is_inner &= (points != points[np.repeat(starts[1:] - 1, np.diff(starts))]).any(axis=1)
    return points[is_inner & is_shared[vertex]]
