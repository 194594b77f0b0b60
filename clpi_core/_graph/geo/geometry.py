"""Where a graph's nodes and links lie."""

from __future__ import annotations

import importlib.util
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.errors import InputError
from clpi_core._tables.columns import Columns, is_absent, is_blank, spaced_name

# Points this near, as a share of the largest coordinate, differ by floating-point rounding alone.
_ROUNDING = 1e-13
_LINE_STRING = 1
#: shapely's type ids, each for the single shape and for the multiple one.
POINT_TYPES = (0, 4)
LINE_TYPES = (1, 5)
_DEGREE_NAMES = [("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"), ("long", "lat")]
COORDINATE_NAMES = [("x", "y"), *_DEGREE_NAMES, ("x_coord", "y_coord"), ("easting", "northing")]
_AXIS_WORDS = [
    *((r"\bx", "y"), (r"x\b", "y"), ("longitud", "latitud"), (r"(long?|lng)\b", "lat")),
    *(("east", "north"), (r"\bost", "nord"), (r"\beste\b", "norte"), ("rechts", "hoch")),
]
GEOMETRY_NAMES = ("geometry", "geom", "the_geom", "wkt", "wkt_geom", "wkb_geometry", "geom_way")


def geometry_column(table: Columns) -> str | None:
    return table.find(*GEOMETRY_NAMES)


def shapes_in(table: Columns) -> Any:
    """The table's geometry as an array for shapely, with None where a cell holds none.

    None if it has no geometry, or shapely is not installed.
    """
    column = geometry_column(table)
    if column is None:
        return None
    cells = table.cells(column)
    if all(map(is_blank, cells)) or importlib.util.find_spec("shapely") is None:
        return None
    return as_shapes(cells)


def require_readable(table: Columns, shapes: Any) -> None:
    """Refuse a cell of text that should be a shape, and gave none."""
    column = str(geometry_column(table))
    cells = table.cells(column)
    for row in np.flatnonzero(~shapes.astype(bool)).tolist():
        if isinstance(cells[row], str) and not (is_absent(cells[row]) or "EMPTY" in cells[row]):
            raise InputError(f"{table.row_name(row)}: {column!r} is {cells[row]!r:.60}, no shape")


def as_shapes(cells: Sequence[Any]) -> Any:
    import shapely

    given = np.fromiter(cells, object, len(cells))
    shapes = np.full(len(cells), None, object)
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
    """All the shapes' points, and offsets: shape k has ``points[offsets[k]:offsets[k + 1]]``."""
    import shapely

    points, owners = shapely.get_coordinates(shapes, return_index=True)
    return points, np.searchsorted(owners, np.arange(len(shapes) + 1))


def line_ends(shapes: Any) -> tuple[Floats, Floats]:
    """Each shape's first and last point; NaN where it has none."""
    points, starts = vertices_of(shapes)
    points = np.vstack([points, [np.nan, np.nan]])
    is_empty = starts[:-1] == starts[1:]
    firsts = np.where(is_empty, -1, starts[:-1])
    lasts = np.where(is_empty, -1, starts[1:] - 1)
    return points[firsts], points[lasts]


def distinct_points(points: Floats) -> tuple[Floats, Ints]:
    """The different points, and which one each is. Those that differ by rounding alone are one."""
    from scipy.spatial import KDTree

    distinct, which = np.unique(points + 0.0, axis=0, return_inverse=True)  # No negative zero.
    near = _ROUNDING * np.abs(distinct).max()
    twins = KDTree(distinct).query_pairs(near, output_type="ndarray")
    first = np.arange(len(distinct))
    np.minimum.at(first, twins[:, 1], twins[:, 0])
    while (first != first[first]).any():
        first = first[first]
    return distinct, first[which.ravel()]


def single_lines(shapes: Any) -> tuple[Any, Flags]:
    """Each shape merged into one line, and whether some of its parts were reversed for that.

    The line is None for a shape that does not make exactly one.
    """
    import shapely

    lines = shapes.copy()
    is_multiple = shapely.get_num_geometries(lines) > 1
    lines[is_multiple] = shapely.line_merge(shapes[is_multiple], directed=True)
    is_turned = shapely.get_num_geometries(lines) > 1
    lines[is_turned] = shapely.line_merge(shapes[is_turned], directed=False)
    is_single = shapely.get_num_geometries(lines) == 1
    lines = shapely.get_geometry(lines, 0)
    lines[~is_single | (shapely.get_type_id(lines) != _LINE_STRING)] = None
    return lines, is_turned & is_single


def coordinates(graph: Graph) -> Floats | None:
    """An (x, y) row per node, NaN where one is unknown; None if the graph has none."""
    points = points_in(graph.node_columns) if graph.points is None else graph.points
    if (points is None or np.isnan(points).all()) and graph.lines is not None:
        return points_from_lines(graph, *line_ends(graph.lines))
    return points


def coordinate_columns(table: Columns) -> tuple[str, str] | None:
    """Those of x and y, if they have usual names."""
    for names in COORDINATE_NAMES:
        x, y = (table.find(name) for name in names)
        if x and y:
            return x, y
    return None


def named_like_coordinates(names: Sequence[str]) -> list[tuple[str, str]]:
    """Each two names that differ only in a word for x and y, as POINT_X and POINT_Y do."""
    by_words = {spaced_name(name): name for name in names}
    found = []
    for words, name in by_words.items():
        for for_x, for_y in _AXIS_WORDS:
            other = re.sub(for_x, for_y, words, count=1)
            if other != words and other in by_words:
                found.append((name, by_words[other]))
    return found


def points_in(table: Columns) -> Floats | None:
    """Where each row of a table of nodes or places lies."""
    if columns := coordinate_columns(table):
        return np.column_stack([table.numbers_or_nan(column) for column in columns])
    if name := table.find("pos"):
        return np.array([_point(point) for point in table.cells(name)])
    shapes = shapes_in(table)
    return None if shapes is None else line_ends(shapes)[0]


def _point(point: Any) -> tuple[float, float]:
    try:
        return float(point[0]), float(point[1])
    except (TypeError, ValueError, LookupError):
        return np.nan, np.nan


def points_from_lines(graph: Graph, firsts: Floats, lasts: Floats) -> Floats | None:
    """Each node's x and y, from the ends of its lines; None if no line is drawn.

    A line may be drawn against its link, so a node is where most of its lines have an end.
    """
    drawn = np.isfinite(firsts + lasts).all(axis=1)
    if not drawn.any():
        return None
    tails, heads = graph.tails[drawn], graph.heads[drawn]
    firsts, lasts = firsts[drawn], lasts[drawn]
    points = np.full((len(graph.labels), 2), np.nan)
    points[tails], points[heads] = firsts, lasts
    if (points[tails] == firsts).all() and (points[heads] == lasts).all():
        return points
    nodes = np.concatenate([tails, heads, tails, heads])
    votes = np.column_stack([nodes, np.vstack([firsts, lasts, lasts, firsts])])
    choices, first, counts = np.unique(votes, axis=0, return_index=True, return_counts=True)
    order = np.lexsort((first, -counts, choices[:, 0]))
    owners, best = np.unique(choices[order, 0].astype(np.int64), return_index=True)
    points[owners] = choices[order[best], 1:]
    votes_won = np.zeros(len(graph.labels))
    votes_won[owners] = counts[order[best]]
    # A dead end has as many votes for its neighbour's place as for its own.
    for edge in np.flatnonzero((points[tails] == points[heads]).all(axis=1) & (tails != heads)):
        node = min(tails[edge], heads[edge], key=lambda end: votes_won[end])
        if (points[tails[edge]] == points[heads[edge]]).all():
            points[node] = lasts[edge] if (points[node] == firsts[edge]).all() else firsts[edge]
    return points


def is_named_degrees(columns: Columns) -> bool:
    is_named = any(columns.find(x) and columns.find(y) for x, y in _DEGREE_NAMES)
    return is_named and not (columns.find("x") and columns.find("y"))
