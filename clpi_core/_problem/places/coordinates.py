"""Where the rows of a set's table lie: by their shapes, or by two columns of any name."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from clpi_core._formats.members import MemberTable
from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.geo.places import Places, Surface
from clpi_core._graph.graph import Graph
from clpi_core._model.placed import BY_NODE
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, muted, warn
from clpi_core._tables.columns import Columns, is_absent

_TWO_DECIMALS = re.compile(r"\W*\d+\.\d{3,}[\s,;]+-?\d+\.\d{3,}")
#: The columns that may hold the nodes' labels, where nothing else places the rows.
OTHER_IDS = ("id", "label", "name", "osmid")
_MOST_COLUMNS = 12
_SHAPES = "the shapes"
# Rows that lie farther than this from the nodes that they name, in metres, name other things.
_ASTRAY = 500.0


class Located(NamedTuple):
    """A point for each row, by some columns, and the rows' shapes if it is by those."""

    points: Floats
    system: str | None
    columns: str
    shapes: Any = None


def _in_columns(given: MemberTable, x: str, y: str, system: str | None) -> Located:
    points = np.column_stack([given.table.numbers_or_nan(name) for name in (x, y)])
    return _fitting(Located(points, system, f"{x!r} and {y!r}"))


def _fitting(located: Located) -> Located:
    if located.system and crs.misfit(located.points, located.system):
        return located._replace(system=None)
    return located


def coordinates_of(graph: Graph, given: MemberTable, rule: str) -> Located | None:
    """By the keys, by the rows' shapes, or by columns that are named as coordinates."""
    table, keys = given.table, given.keys
    if keys.x and keys.y:
        # A layer's system is that of its shapes, and need not be that of its columns.
        system = given.crs if keys.crs else None
        return _in_columns(given, table.require(keys.x), table.require(keys.y), system)
    is_layer = given.crs or not any(map(table.find, itertools.chain(*geometry.COORDINATE_NAMES)))
    shapes = geometry.shapes_in(table) if is_layer else None
    if shapes is not None:
        return _fitting(Located(points_of_shapes(shapes, rule), given.crs, _SHAPES, shapes))
    if usual := geometry.coordinate_columns(table):
        system = crs.DEGREES if geometry.is_named_degrees(table) else given.crs
        return _in_columns(given, *usual, system)
    points = geometry.points_in(table)
    if points is not None:
        return _fitting(Located(points, given.crs, _SHAPES))
    if rule == BY_NODE and table.find(*OTHER_IDS):  # That rule knows no other names for x and y.
        return None
    return next(_on_network(graph, given, geometry.named_like_coordinates(table.names())), None)


def points_of_shapes(shapes: Any, rule: str) -> Floats:
    """Each shape's centre or, if that is outside it, some point within."""
    import shapely

    centres = shapely.centroid(shapes)
    if rule != BY_NODE:
        is_outside = ~shapely.intersects(shapes, centres)
        centres[is_outside] = shapely.point_on_surface(shapes[is_outside])
    return geometry.line_ends(centres)[0]


def _on_network(
    graph: Graph, given: MemberTable, choices: list[tuple[str, str]]
) -> Iterator[Located]:
    """Those of some pairs of columns by which most rows lie on or near the network."""
    if not choices:
        return
    # The network may have no coordinates, or a column no certain numbers.
    with contextlib.suppress(InputError):
        surface = Surface(graph, "")
        for x, y in choices:
            with muted():
                located = _in_columns(given, x, y, given.crs)
            points = surface.converted(Places(located.points, str, located.system))
            if surface.is_near(points).mean() > 0.5:
                yield located


def _could_be_coordinates(graph: Graph, table: Columns) -> list[tuple[str, str]]:
    """Each two columns of large or of fine numbers. None on a sketch, where any could be."""
    points = geometry.coordinates(graph)
    if points is None or not (graph.crs or crs.could_be_degrees(points)):
        return []
    columns = []
    for column in dict.fromkeys(table.names()):
        with muted(), contextlib.suppress(InputError):
            values = table.numbers_or_nan(column)
            values = values[np.abs(values) < 1e9]
            could_be_degrees = (values.round(2) != values).any()
            could_be_metres = len(values) and np.abs(values).min() > 1e4
            if could_be_degrees or could_be_metres:
                columns.append(column)
    return list(itertools.permutations(columns[:_MOST_COLUMNS], 2))


def guessed_coordinates(graph: Graph, given: MemberTable) -> Located | None:
    """For a table that nothing else places: by the one pair of columns that lies on the network.

    Or else by columns that are named as coordinates but miss it. Placing them then says how far.
    """
    found = list(_on_network(graph, given, _could_be_coordinates(graph, given.table)))
    if len(found) == 1:
        warn(
            f"{given.table.origin}: {found[0].columns} are taken as x and y, since they put the "
            "rows on the network; the keys `x` and `y` confirm that"
        )
        return found[0]
    named = geometry.named_like_coordinates(given.table.names())
    return _in_columns(given, *named[0], given.crs) if named else None


def _warn_of_coordinates_as_text(table: Columns, column: str) -> None:
    for name in table.names():
        cells = [cell for cell in table.first_cells(name, 5) if not is_absent(cell)]
        if name != column and cells and all(_TWO_DECIMALS.match(str(cell)) for cell in cells):
            warn(
                f"{table.origin}: {column!r} is taken as each row's node, though {name!r} seems to "
                f'hold its coordinates; split that into columns x and y, or say node = "{column}"'
            )


def warn_of_other_places(graph: Graph, given: MemberTable, column: str, nodes: Ints) -> None:
    """Warn if the rows have coordinates too, and those are not where their nodes are."""
    table = given.table
    usual = geometry.coordinate_columns(table)
    choices = [usual] if usual else geometry.named_like_coordinates(table.names())
    if not choices and column != table.find("node", "node_id"):
        choices = _could_be_coordinates(graph, table)
        _warn_of_coordinates_as_text(table, column)
    located = next(_on_network(graph, given, choices), None)
    if located is None or (nodes < 0).any():
        return
    surface = Surface(graph, "")
    points = surface.converted(Places(located.points, str, located.system))
    away = np.nan_to_num(surface.distances(points, surface.points[nodes]))
    nearest = surface.nearest_nodes(np.nan_to_num(points, posinf=0, neginf=0))[0]
    is_astray = away > surface.about(_ASTRAY) + 2 * nearest
    if is_astray.mean() >= 0.5:
        at = int(np.where(is_astray, away, 0).argmax())
        warn(
            f"{table.row_name(at)}: {column!r} is taken as its node, but {located.columns} put it "
            f"{surface.in_words(away[at])} from there ({is_astray.sum():,} such in all); the set's "
            f'keys `x` and `y` place it by those, and node = "{column}" confirms the node'
        )
