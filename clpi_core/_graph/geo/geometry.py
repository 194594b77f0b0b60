"""Where a graph's nodes and links lie."""

from __future__ import annotations

import importlib.util
import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from clpi_core._graph.geo.crs import DEGREES, misfit
from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Flags, Floats
from clpi_core._tables.columns import Columns, is_blank

_LINE_STRING = 1
#: shapely's numbers for single and multiple ones.
POINT_TYPES, LINE_TYPES = (0, 4), (1, 5)
_DEGREE_NAMES = [("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"), ("long", "lat")]
COORDINATE_NAMES = [("x", "y"), *_DEGREE_NAMES, ("x_coord", "y_coord"), ("easting", "northing")]
GEOMETRY_NAMES = ("geometry", "geom", "the_geom", "wkt", "wkt_geom", "wkb_geometry", "geom_way")


def geometry_column(table: Columns) -> str | None:
    return table.find(*GEOMETRY_NAMES)


def shapes_in(table: Columns) -> Any:
    """The table's geometry as an array for shapely, with None where a cell holds none.

    None if it has no geometry, or shapely is not installed.
    """
    column = geometry_column(table)
    if column is None or all(map(is_blank, cells := table.cells(column))):
        return None
    return None if importlib.util.find_spec("shapely") is None else as_shapes(cells)


def as_shapes(cells: Sequence[Any]) -> Any:
    import shapely

    given, shapes = np.fromiter(cells, object, len(cells)), np.full(len(cells), None, object)
    is_shape = np.array([isinstance(cell, shapely.Geometry) for cell in cells], bool)
    is_text = np.array([isinstance(cell, str) and "(" in cell for cell in cells], bool)
    is_binary = np.array([isinstance(cell, str | bytes) for cell in cells], bool) & ~is_text
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        shapes[is_shape] = given[is_shape]
        texts = np.array([text.rpartition(";")[2] for text in given[is_text]], object)  # SRID=.
        shapes[is_text] = shapely.from_wkt(texts, on_invalid="ignore")
        shapes[is_binary] = shapely.from_wkb(given[is_binary], on_invalid="ignore")
    shapes[shapely.is_empty(shapes)] = None
    return shapes


def vertices_of(shapes: Any) -> tuple[Floats, Any]:
    """All the shapes' points, and where each shape's begin and the last one's end."""
    import shapely

    points, owners = shapely.get_coordinates(shapes, return_index=True)
    return points, np.searchsorted(owners, np.arange(len(shapes) + 1))


def line_ends(shapes: Any) -> tuple[Floats, Floats]:
    """Each shape's first and last point; NaN where it has none."""
    points, starts = vertices_of(shapes)
    points = np.vstack([points, [np.nan, np.nan]])
    is_empty = starts[:-1] == starts[1:]
    return points[np.where(is_empty, -1, starts[:-1])], points[
        np.where(is_empty, 0, starts[1:]) - 1
    ]


def single_lines(shapes: Any) -> tuple[Any, Flags]:
    """Each shape as one line, or None if it is none; and whose parts had to be turned to join."""
    import shapely

    lines, is_turned = shapes.copy(), np.zeros(len(shapes), bool)
    for directed in (True, False):
        is_multiple = shapely.get_num_geometries(lines) > 1
        lines[is_multiple] = shapely.line_merge(shapes[is_multiple], directed=directed)
        is_turned = is_multiple
    is_single, lines = shapely.get_num_geometries(lines) == 1, shapely.get_geometry(lines, 0)
    lines[~is_single | (shapely.get_type_id(lines) != _LINE_STRING)] = None
    return lines, is_turned & is_single


def coordinates(graph: Graph) -> Floats | None:
    """An (x, y) row per node, NaN where one is unknown; None if the graph has none."""
    points = points_in(graph.node_columns) if graph.points is None else graph.points
    if (points is None or np.isnan(points).all()) and graph.lines is not None:
        return points_from_lines(graph, *line_ends(graph.lines))
    return points


def points_in(table: Columns) -> Floats | None:
    """Where each row of a table of nodes or places lies."""
    for names in COORDINATE_NAMES:
        x, y = (table.find(name) for name in names)
        if x and y:
            return np.column_stack([table.numbers_or_nan(x), table.numbers_or_nan(y)])
    if name := table.find("pos"):
        return np.array([_point(point) for point in table.cells(name)])
    return None if (shapes := shapes_in(table)) is None else line_ends(shapes)[0]


def _point(point: Any) -> tuple[float, float]:
    try:
        return float(point[0]), float(point[1])
    except (TypeError, ValueError, LookupError):
        return np.nan, np.nan


def points_from_lines(graph: Graph, firsts: Floats, lasts: Floats) -> Floats | None:
    """A line may be drawn against its link, so a node is where most of its lines have an end."""
    drawn = np.isfinite(firsts + lasts).all(axis=1)
    if not drawn.any():
        return None
    tails, heads, firsts, lasts = (
        graph.tails[drawn],
        graph.heads[drawn],
        firsts[drawn],
        lasts[drawn],
    )
    points, support = np.full((len(graph.labels), 2), np.nan), np.zeros(len(graph.labels))
    points[tails], points[heads] = firsts, lasts
    if (points[tails] == firsts).all() and (points[heads] == lasts).all():
        return points
    nodes = np.concatenate([tails, heads, tails, heads])
    votes = np.column_stack([nodes, np.vstack([firsts, lasts, lasts, firsts])])
    choices, first, counts = np.unique(votes, axis=0, return_index=True, return_counts=True)
    order = np.lexsort((first, -counts, choices[:, 0]))
    owners, best = np.unique(choices[order, 0].astype(np.int64), return_index=True)
    points[owners], support[owners] = choices[order[best], 1:], counts[order[best]]
    # A dead end has as many votes for its neighbour's place as for its own.
    for edge in np.flatnonzero((points[tails] == points[heads]).all(axis=1) & (tails != heads)):
        node = min(tails[edge], heads[edge], key=lambda end: support[end])
        if (points[tails[edge]] == points[heads[edge]]).all():
            points[node] = lasts[edge] if (points[node] == firsts[edge]).all() else firsts[edge]
    return points


def is_named_degrees(columns: Columns) -> bool:
    is_named = any(columns.find(x) and columns.find(y) for x, y in _DEGREE_NAMES)
    return is_named and not (columns.find("x") and columns.find("y"))


def places_in(table: Columns, system: str | None) -> tuple[Floats | None, str | None]:
    """A point for each row of a table of points or areas, and their system if that is known."""
    is_layer = system is not None or not any(map(table.find, itertools.chain(*COORDINATE_NAMES)))
    points: Floats | None
    if is_layer and (shapes := shapes_in(table)) is not None:
        import shapely

        points = line_ends(shapely.centroid(shapes))[0]
    else:
        points, system = points_in(table), DEGREES if is_named_degrees(table) else system
    return points, None if points is not None and system and misfit(points, system) else system
