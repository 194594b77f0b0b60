"""A graph from lines that name no nodes."""

from __future__ import annotations

from typing import Any

import numpy as np

from clpi_core._graph.geo import geometry
from clpi_core._graph.graph import Graph
from clpi_core._graph.keys import LinkKeys
from clpi_core._graph.levels import levels_of_ends
from clpi_core._graph.marks import marked_links
from clpi_core._graph.splitting import ON_THE_LINE, split_at_junctions
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, warn
from clpi_core._support.machine import require_extra
from clpi_core._support.text import count
from clpi_core._tables.columns import Columns, ListColumns, only_rows, plain_name, with_column
from clpi_core._tables.labels import number_nodes

# A dead end this near another line, as a share of the median line's length, was meant to join it.
_NEAR_MISS = 2e-3
_NAME_THE_ENDS = "name the end columns with `source` and `target`"


def graph_of_lines(table: Columns, keys: LinkKeys) -> Graph:
    """Join the lines where their ends coincide. A node's label is its place: `@7.1,50.7`."""
    require_extra("gis", f"{table.origin}: joining lines that name no nodes", "shapely")
    table, shapes, rows = _drawn_rows(table)
    split = None
    if keys.split:
        split = split_at_junctions(table, shapes)
        column = str(geometry.geometry_column(table))
        shapes = split.lines
        table = with_column(only_rows(table, split.rows), column, shapes, len(shapes))
        rows = None
    lines = geometry.single_lines(shapes)[0]
    ends = np.hstack(geometry.line_ends(lines))
    has_ends = np.isfinite(ends).all(axis=1)
    if not has_ends.all():
        row = int(has_ends.argmin())
        raise InputError(
            f"{table.row_name(row)}: the geometry is not one unbroken line, so it has no two "
            f"ends; set split = true to split it into its parts, or {_NAME_THE_ENDS}"
        )
    points, point_of_end = geometry.distinct_points(ends.reshape(-1, 2))
    is_inner_end = split.is_inner_end if split else np.zeros(len(point_of_end), bool)
    level_of_end = levels_of_ends(table, lines, point_of_end, is_inner_end, keys)
    node_of_end = point_of_end + len(points) * level_of_end
    order, tails, heads = number_nodes(node_of_end[::2].tolist(), node_of_end[1::2].tolist())
    levels, point_of_node = np.divmod(order, len(points))
    x, y = points[point_of_node].T.tolist()
    labels = [
        f"@{across!r},{up!r} level {level}" if level > 0 else f"@{across!r},{up!r}"
        for across, up, level in zip(x, y, levels.tolist(), strict=True)
    ]
    nodes = ListColumns([("x", x), ("y", y)], f"the ends of the lines in {table.origin}")
    _warn_of_missed_junctions(table.origin, lines, points, point_of_end, is_split=keys.split)
    graph = Graph(
        labels,
        True,
        tails,
        heads,
        table,
        nodes,
        edge_ids=rows,
        lines=shapes,
        is_joined_by_lines=True,
        line_of_link=split.rows if split else None,
    )
    if split and "crossings" not in map(plain_name, keys.ignore):
        _warn_of_crossings(graph)
    return graph


def _drawn_rows(table: Columns) -> tuple[Columns, Any, Ints | None]:
    """The rows that have a shape, their shapes, and their positions if some are left out."""
    column = geometry.geometry_column(table)
    shapes = geometry.shapes_in(table)
    if column is None or shapes is None or not shapes.any():
        raise InputError(f"{table.origin}: no row has a line; {_NAME_THE_ENDS}")
    lacking = np.flatnonzero(~shapes.astype(bool))
    if not len(lacking):
        return table, shapes, None
    geometry.require_readable(table, shapes)
    warn(
        f"{table.row_name(int(lacking[0]))}: the geometry is empty, so the row is left out "
        f"({len(lacking):,} such in all)"
    )
    rows = np.flatnonzero(shapes.astype(bool))
    return only_rows(table, rows), shapes[rows], rows


def _warn_of_crossings(graph: Graph) -> None:
    """Lines that cross with no vertex there are an overpass, or a junction that was not drawn."""
    import shapely

    is_apart = marked_links(graph, "bridge") | marked_links(graph, "tunnel")
    links = np.flatnonzero(~is_apart)
    lines = graph.lines[links]
    firsts, seconds = shapely.STRtree(lines).query(lines, predicate="crosses")
    if len(firsts):
        shared = shapely.intersection(lines[firsts[0]], lines[seconds[0]])
        x, y = shapely.get_coordinates(shared)[0].tolist()
        warn(
            f"{graph.edge_columns.row_name(int(links[firsts[0]]))}: it crosses another line at "
            f"@{x:.10g},{y:.10g} with no vertex in common, which is taken as an overpass "
            f"({len(firsts) // 2:,} such in all); if these are junctions, split the lines there in "
            'a GIS, and if not, ignore = ["crossings"]'
        )


def _warn_of_missed_junctions(
    origin: str, lines: Any, points: Floats, point_of_end: Ints, *, is_split: bool
) -> None:
    """Warn where lines meet but are not joined: at an end on or near a line, or a shared vertex."""
    import shapely

    ends, degrees = np.unique(point_of_end, return_counts=True)
    near = np.where(degrees == 1, _NEAR_MISS, ON_THE_LINE) * np.median(shapely.length(lines))
    found, edges = shapely.STRtree(lines).query(
        shapely.points(points[ends]), predicate="dwithin", distance=near
    )
    is_own_end = (point_of_end.reshape(-1, 2)[edges] == ends[found, None]).any(axis=1)
    missed = points[ends[found[~is_own_end]]]
    remedy = "snap the lines in a GIS"
    if not is_split:
        missed = np.vstack([missed, _shared_inner_vertices(lines)])
        remedy = "split = true joins those that touch, and a GIS can snap the others"
    missed = np.unique(missed, axis=0)
    if len(missed):
        x, y = missed[0].tolist()
        warn(
            f"{origin}: lines touch or nearly touch at {count(len(missed), 'place')}"
            f", such as @{x!r},{y!r}, where they do not both end, so they are not joined there; "
            f"if these are junctions, {remedy}"
        )


def _shared_inner_vertices(lines: Any) -> Floats:
    import shapely

    points, starts = geometry.vertices_of(lines)
    _, first, vertex = np.unique(points, axis=0, return_index=True, return_inverse=True)
    # A street that is listed once per direction is one line.
    drawing = np.unique(shapely.to_wkb(shapely.normalize(lines)), return_inverse=True)[1]
    owners = np.repeat(drawing, np.diff(starts))
    vertex = vertex.ravel()
    is_shared = np.bincount(vertex, owners != owners[first][vertex]) > 0
    is_inner = np.ones(len(points), bool)
    is_inner[starts[:-1]] = is_inner[starts[1:] - 1] = False
    is_inner &= (points != points[np.repeat(starts[:-1], np.diff(starts))]).any(axis=1)
    is_inner &= (points != points[np.repeat(starts[1:] - 1, np.diff(starts))]).any(axis=1)
    return points[is_inner & is_shared[vertex]]
