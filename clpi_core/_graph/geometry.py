"""Where a graph's nodes and links lie."""

from __future__ import annotations

import importlib.util
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Floats
from clpi_core._tables.columns import Columns, is_blank, plain_name

EARTH_RADIUS = 6_371_009.0

_DEGREE_NAMES = [("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"), ("long", "lat")]
_COORDINATE_NAMES = [("x", "y"), *_DEGREE_NAMES, ("x_coord", "y_coord"), ("easting", "northing")]
GEOMETRY_NAMES = ("geometry", "geom", "the_geom", "wkt", "wkt_geom", "wkb_geometry", "geom_way")


def geometry_column(table: Columns) -> str | None:
    return table.find(*GEOMETRY_NAMES)


def is_geometry_name(name: str) -> bool:
    return plain_name(name) in map(plain_name, GEOMETRY_NAMES)


def shapes_in(table: Columns) -> Any:
    """The table's geometry as an array for shapely, with None where a cell holds none.

    None if it has no such column, or shapely is not installed.
    """
    column = geometry_column(table)
    if column is None or importlib.util.find_spec("shapely") is None:
        return None
    return as_shapes(table.cells(column))


def as_shapes(cells: Sequence[Any]) -> Any:
    import shapely

    def shape(cell: Any) -> Any:
        if isinstance(cell, shapely.Geometry) or is_blank(cell):
            return cell or None
        if isinstance(cell, str) and "(" in cell:
            return shapely.from_wkt(cell.rpartition(";")[2], on_invalid="ignore")  # After SRID=.
        if isinstance(cell, str | bytes):
            return shapely.from_wkb(cell, on_invalid="ignore")
        return None

    shapes = np.empty(len(cells), object)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        if all(isinstance(cell, bytes | None) for cell in cells):
            shapes[:] = cells
            return shapely.from_wkb(shapes, on_invalid="ignore")
        shapes[:] = [shape(cell) for cell in cells]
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


def coordinates(graph: Graph) -> Floats | None:
    """An (x, y) row per node, NaN where one is unknown; None if the graph has none."""
    columns = graph.node_columns
    for names in _COORDINATE_NAMES:
        x, y = (columns.find(name) for name in names)
        if x and y:
            return np.column_stack([columns.numbers_or_nan(x), columns.numbers_or_nan(y)])
    if name := columns.find("pos"):
        return np.array([_point(point) for point in columns.cells(name)])
    if (shapes := shapes_in(columns)) is not None:
        return line_ends(shapes)[0]
    shapes = shapes_in(graph.edge_columns)
    return None if shapes is None else _from_line_ends(graph, *line_ends(shapes))


def _point(point: Any) -> tuple[float, float]:
    try:
        return float(point[0]), float(point[1])
    except (TypeError, ValueError, LookupError):
        return np.nan, np.nan


def _from_line_ends(graph: Graph, firsts: Floats, lasts: Floats) -> Floats | None:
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
    nodes = np.concatenate([tails, heads, tails, heads])
    votes = np.column_stack([nodes, np.vstack([firsts, lasts, lasts, firsts])])
    choices, first, counts = np.unique(votes, axis=0, return_index=True, return_counts=True)
    order = np.lexsort((first, -counts, choices[:, 0]))
    owners, best = np.unique(choices[order, 0].astype(np.int64), return_index=True)
    points, support = np.full((len(graph.labels), 2), np.nan), np.zeros(len(graph.labels))
    points[owners], support[owners] = choices[order[best], 1:], counts[order[best]]
    # A dead end has as many votes for its neighbour's place as for its own.
    for edge in np.flatnonzero((points[tails] == points[heads]).all(axis=1) & (tails != heads)):
        node = min(tails[edge], heads[edge], key=lambda end: support[end])
        if (points[tails[edge]] == points[heads[edge]]).all():
            points[node] = lasts[edge] if (points[node] == firsts[edge]).all() else firsts[edge]
    return points


def is_in_degrees(graph: Graph) -> bool | None:
    """Whether the coordinates are longitude and latitude; None if nothing says."""
    if graph.crs is not None:
        return is_geographic(graph.crs)
    columns = graph.node_columns
    is_named = any(columns.find(x) and columns.find(y) for x, y in _DEGREE_NAMES)
    return True if is_named and not (columns.find("x") and columns.find("y")) else None


def is_geographic(crs: str) -> bool | None:
    if crs.upper() in ("EPSG:4326", "OGC:CRS84", "WGS84"):
        return True
    if importlib.util.find_spec("pyproj") is None:
        return None
    import pyproj

    try:
        return bool(pyproj.CRS(crs).is_geographic)
    except pyproj.exceptions.CRSError:
        return None


def could_be_degrees(points: Floats) -> bool:
    """Small whole numbers are a sketch, not a map."""
    points = points[np.isfinite(points).all(axis=1)]
    return bool((np.abs(points) <= (180, 90)).all() and (points % 1).any())


def on_sphere(points: Floats) -> Floats:
    """Longitude and latitude as metres from the Earth's centre, where near is near."""
    longitude, latitude = np.radians(points).T
    across = np.cos(latitude)
    axes = [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    return EARTH_RADIUS * np.column_stack(axes)


def distances(first: Floats, second: Floats, in_degrees: bool | None) -> Floats:
    """Along a great circle in metres, or straight in the coordinates' own unit."""
    if not in_degrees:
        return np.linalg.norm(first - second, axis=1)
    chords = np.linalg.norm(on_sphere(first) - on_sphere(second), axis=1)
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chords / (2 * EARTH_RADIUS), 1.0))
