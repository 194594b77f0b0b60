"""The members that a table lists: which rows count, and which columns place them."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from clpi_core._formats.maps.people import CellColumns
from clpi_core._formats.members import MemberTable, SetKeys
from clpi_core._graph.geo.geometry import as_shapes
from clpi_core._graph.geo.places import Places, Surface
from clpi_core._graph.graph import Graph
from clpi_core._graph.nodes import NodeFinder, named_for
from clpi_core._graph.overlay import LaidOverlay
from clpi_core._model.placed import BY_LINK, BY_NODE
from clpi_core._problem.places.cells import metres_outside
from clpi_core._problem.places.coordinates import (
    OTHER_IDS,
    Located,
    coordinates_of,
    guessed_coordinates,
    points_of_shapes,
    warn_of_other_places,
)
from clpi_core._problem.places.osm_members import (
    rows_with_outlines,
    values_found,
    warn_of_lists,
    warn_of_nested_members,
)
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, muted, warn
from clpi_core._tables.columns import Columns, is_absent, only_rows, with_column
from clpi_core._tables.formula import Formula
from clpi_core._tables.labels import labels_in

_ID_FIRST = ("id", "name")
_NAME_FIRST = ("name", "id")
_OUTLINES = "their points and outlines"


class Members(NamedTuple):
    #: A negative node is one of the places, as `NodeFinder.find_all` gives it.
    nodes: Ints
    places: Places | None
    #: A row for each member.
    table: Columns
    #: What results call them, if anything.
    names: list[str] | None = None
    #: Set if the table is the user's own, and not a part of the nodes'.
    keys: SetKeys | None = None
    #: What places them, in words.
    columns: str = ""
    #: The rows that `where` left out, and the columns that it reads.
    left_out: int = 0
    tested_columns: tuple[str, ...] = ()
    is_from_osm: bool = False
    #: For a raster: all its cells with people, and the people whom `where` left out.
    cells: CellColumns | None = None
    people_left_out: float = 0.0
    #: The member that each of those cells is a part of, once they are merged.
    member_of_cell: Ints | None = None


def labelled(graph: Graph, labels: list[Any], where: Any) -> tuple[Graph, Ints, Places]:
    graph = named_for(graph, [str(label) for label in labels])
    finder = NodeFinder(graph)
    nodes, places = finder.find_all(list(map(finder.as_spelt, labels)), where)
    return graph, nodes, places


def members_in(
    graph: Graph, given: MemberTable, rule: str, *, is_any: bool
) -> tuple[Graph, Members]:
    """They go by the keys, or the column `node`, or their coordinates, or else any other id."""
    table, keys = given.table, given.keys
    if isinstance(table, CellColumns):
        return graph, _by_cells(graph, given, table)
    if given.is_osm:
        shapes = as_shapes(table.cells("geometry"))
        outlines = Located(points_of_shapes(shapes, rule), given.crs, _OUTLINES, shapes)
        return graph, _by_places(graph, given, outlines, rule, is_any=is_any)
    column = table.require(keys.node) if keys.node else None
    if not column and not keys.x:
        column = table.find("node", "node_id")
    located = None if column else coordinates_of(graph, given, rule)
    if not column and located is None:
        column = table.find(*OTHER_IDS)
        if not column or not _names_nodes(graph, table, column):
            located = guessed_coordinates(graph, given)
    if located is not None:
        return graph, _by_places(graph, given, located, rule, is_any=is_any)
    if not column:
        raise InputError(
            f"{table.origin}: a set needs a column 'node', or coordinates such as 'x' and 'y', "
            f"but it has {table.names()[:12]}; name them with the key `node`, or `x` and `y`"
        )
    return _by_labels(graph, given, column)


def _names_nodes(graph: Graph, table: Columns, column: str) -> bool:
    try:
        with muted():
            labelled(graph, labels_in(table, column), table.row_name)
    except InputError:
        return False
    return True


def _by_labels(graph: Graph, given: MemberTable, column: str) -> tuple[Graph, Members]:
    table, keys = given.table, given.keys

    def at_nodes(overlay: LaidOverlay) -> list[Any]:
        finder = NodeFinder(graph)
        nodes = [finder.get(finder.as_spelt(str(cell))) for cell in table.cells(column)]
        cells = graph.node_columns.cells(overlay.name)
        return [None if node is None else cells[node] for node in nodes]

    row_count = len(table.cells(column))
    rows, tested = _chosen_rows(graph, given, row_count, at_nodes)
    chosen = _only(table, rows, row_count)
    graph, nodes, places = labelled(graph, labels_in(chosen, column), chosen.row_name)
    if keys.about_roads() and not len(places.points):
        raise InputError(
            f"{table.origin}: {keys.about_roads()[0]} is for members with coordinates, but these "
            f"are placed by the nodes in {column!r}; the keys `x` and `y` name their coordinates"
        )
    if not keys.node:
        warn_of_other_places(graph, given._replace(table=chosen), column, nodes)
    columns = f"the nodes in {column!r}"
    names = _names_in(chosen, column, table.database_key)
    return graph, Members(
        nodes, places, chosen, names, keys, columns, row_count - len(rows), tested
    )


def _rows_at_points(
    graph: Graph, given: MemberTable, points: Floats, system: str | None
) -> tuple[Ints, tuple[str, ...]]:
    """`_chosen_rows` for rows that have these points."""
    table = given.table

    def at_points(overlay: LaidOverlay) -> list[Any]:
        places = Places(points, table.row_name, system)
        return overlay.values_at(Surface(graph, table.origin).converted(places))

    return _chosen_rows(graph, given, len(points), at_points)


def _by_cells(graph: Graph, given: MemberTable, table: CellColumns) -> Members:
    every_cell = Places(table.points, lambda _: table.origin, given.crs)
    outside = functools.partial(metres_outside, graph, every_cell)
    testable = given._replace(table=table.with_outside(outside))
    rows, tested = _rows_at_points(graph, testable, table.points, given.crs)
    cells = table.only(rows)
    return Members(
        nodes=-1 - np.arange(len(rows)),
        places=Places(cells.points, lambda _: table.origin, given.crs, people=cells.people),
        table=cells,
        keys=given.keys,
        tested_columns=tested,
        cells=cells,
        people_left_out=float(np.delete(table.people, rows).sum()),
    )


def _by_places(
    graph: Graph, given: MemberTable, located: Located, rule: str, *, is_any: bool
) -> Members:
    table = given.table
    row_count = len(located.points)
    rows, tested = _rows_at_points(graph, given, located.points, located.system)
    left_out = row_count - len(rows)
    if given.is_osm:
        left_out = 0  # The other objects were never meant for the set.
        rows = rows_with_outlines(table, rows, located.points)
        if not is_any:
            warn_of_nested_members(table, rows, located.shapes[rows])
    points = located.points[rows]
    is_placed = np.isfinite(points).all(axis=1)
    if not is_placed.all():
        raise InputError(
            f"{table.row_name(int(rows[is_placed.argmin()]))}: it has no coordinates in "
            f"{located.columns}; mend it, or leave it out with the set's key `where`"
        )
    if located.shapes is not None and rule != BY_NODE:
        rows, points = _with_parts(table, located.shapes, rows, points, is_any=is_any)
    chosen = _only(table, rows, row_count)
    names = _names_in(chosen, None, table.database_key)
    places = Places(points, chosen.row_name, located.system, _texts_of_first(chosen, _NAME_FIRST))
    nodes = -1 - np.arange(len(points))
    return Members(
        nodes, places, chosen, names, given.keys, located.columns, left_out, tested, given.is_osm
    )


def _only(table: Columns, rows: Ints, row_count: int) -> Columns:
    return table if np.array_equal(rows, np.arange(row_count)) else only_rows(table, rows)


def _chosen_rows(
    graph: Graph, given: MemberTable, row_count: int, overlay_values: Any
) -> tuple[Ints, tuple[str, ...]]:
    """Those for which `where` holds, and its columns. It may read the network's overlays too."""
    rows = np.arange(row_count)
    test, table = given.keys.where, given.table
    if test is None:
        return rows, ()
    for overlay in graph.overlays:
        if given.is_osm or not table.known(overlay.name):  # Some buoy has the tag `depth`.
            cells = functools.partial(overlay_values, overlay)
            table = with_column(table, overlay.name, cells, row_count)
    try:
        formula = Formula(test, table, given.table.row_name)
        rows = rows[formula.holds(rows)]
    except InputError as error:
        raise InputError(f"where: {error}") from None
    if given.is_osm:
        warn_of_lists(formula, table, rows)
    if not len(rows):
        cause = values_found(formula, table) if given.is_osm else "no row"
        raise InputError(f"{table.origin}: the set is empty, since {test!r} holds for {cause}")
    return rows, tuple(formula.columns)


def _with_parts(
    table: Columns, shapes: Any, rows: Ints, points: Floats, *, is_any: bool
) -> tuple[Ints, Floats]:
    """Any site of a facility will do, so each is a member. A row's people cannot be shared out."""
    import shapely

    parts, owners = shapely.get_parts(shapes[rows], return_index=True)
    if len(parts) == len(rows):
        return rows, points
    if is_any:
        is_there = ~shapely.is_empty(parts)
        return rows[owners[is_there]], points_of_shapes(parts[is_there], BY_LINK)
    several = rows[(np.bincount(owners) > 1) & (shapely.get_dimensions(shapes[rows]) == 0)]
    if len(several):
        warn(
            f"{table.row_name(int(several[0]))}: it holds several points, and all its demand is "
            f"put at the one nearest to their middle ({len(several):,} such in all); give each "
            "point a row of its own"
        )
    return rows, points


def _names_in(table: Columns, node_column: str | None, row_key: str | None) -> list[str] | None:
    """The members' ids, or else their names. None if there are neither.

    `row_key` is a column that may just number the rows, so that names come before it.
    """
    if row_key and table.known("id") == table.known(row_key):
        return _texts_of_first(table, _NAME_FIRST, node_column)
    return _texts_of_first(table, _ID_FIRST, node_column)


def _texts_of_first(
    table: Columns, choices: tuple[str, ...], node_column: str | None = None
) -> list[str] | None:
    """The cells of the first of these columns that the table has, but for that of the nodes."""
    for column in map(table.known, choices):
        if column and column != node_column:
            return ["" if is_absent(cell) else str(cell) for cell in table.cells(column)]
    return None


def names_for_people(members: Members, graph: Graph) -> list[str]:
    """Each member's name, or else its id, its node's label or its place."""
    given = _texts_of_first(members.table, _NAME_FIRST) if members.keys is not None else None
    names = []
    for at, node in enumerate(members.nodes.tolist()):
        if given and given[at]:
            names.append(given[at])
        elif node >= 0:
            names.append(str(graph.labels[node]))
        elif members.is_from_osm and members.names:
            names.append(members.names[at])
        else:
            assert members.places is not None
            names.append(members.places.label(-1 - node))
    return names
