"""Pairs between two sets of nodes, with their demand."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._formats.members import MemberTable, read_members
from clpi_core._formats.source import Limits
from clpi_core._graph.convert import columns_of_frame, comes_from
from clpi_core._graph.geo import geometry
from clpi_core._graph.geo.places import NearestNodes, Places
from clpi_core._graph.graph import Graph
from clpi_core._graph.nodes import NodeFinder, named_for, nodes_where
from clpi_core._graph.zones import Zones
from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core._tables.columns import Columns, is_absent, only_rows
from clpi_core._tables.formula import Formula
from clpi_core._tables.labels import labels_in

SIDES = ("between", "from_each", "from_any", "to_each", "to_any")
_KINDS = '"zones", "nodes", a list of nodes or places, { where = FORMULA } or { path = FILE }'


class _Members(NamedTuple):
    #: A negative node is one of the places, as `NodeFinder.find_all` gives it.
    nodes: Ints
    places: Places | None
    #: A row for each member.
    table: Columns
    names: list[str] | None = None
    #: Whether that table is the user's own, and not a part of the nodes'.
    has_own_table: bool = False


@attrs.frozen(eq=False)
class SetPairs:
    sides: tuple[_Members, _Members]
    is_any: tuple[bool, bool]
    demand: str | None
    #: Whether those with no route are to be left out.
    only_joined: bool

    def give_to(self, instance: Instance) -> Instance:
        """The instance with these pairs.

        Its links must be known, since a place stands for the nearest node with an open one.
        """
        source_side, target_side = self.sides
        from_any, to_any = self.is_any
        sources = _placed(source_side, instance)
        targets = _placed(target_side, instance)

        # An `any` side is one end of each pair, for which its first member stands.
        nodes = np.arange(len(instance.no_through))
        any_source = None
        if from_any:
            any_source = np.isin(nodes, sources)
            sources = sources[:1]
        any_target = None
        if to_any:
            any_target = np.isin(nodes, targets)
            targets = targets[:1]

        first = np.repeat(np.arange(len(sources), dtype=np.int32), len(targets))
        second = np.tile(np.arange(len(targets), dtype=np.int32), len(sources))
        if not from_any and not to_any:
            is_pair = sources[first] != targets[second]
            first, second = first[is_pair], second[is_pair]
            self._tell_of_shared_nodes(len(is_pair) - len(first), len(first), len(sources))

        names = None
        if from_any and not to_any:
            names = target_side.names
        elif to_any and not from_any:
            names = source_side.names
        origins, rows = (target_side, second) if from_any else (source_side, first)
        if origins.has_own_table and not (from_any and to_any):
            instance = attrs.evolve(instance, origin_table=origins.table, origin_rows=rows)
        return attrs.evolve(
            instance,
            sources=sources[first],
            targets=targets[second],
            any_source=any_source,
            any_target=any_target,
            demand=self._demand(first, second),
            members=None if names is None else np.array(names, object),
        )

    def _tell_of_shared_nodes(self, shared: int, left: int, own: int) -> None:
        if not left:
            raise InputError("pairs: all the members are at one node, so there is no pair")
        if shared > (own if self.sides[0] is self.sides[1] else 0):
            warn(f"pairs: two members at one node make no pair, which leaves out {shared:,}")

    def _demand(self, first: Any, second: Any) -> Floats | None:
        """Each pair's demand, as the product of its two members'; None if no side has any.

        A side with no such column counts 1 for each member.
        """
        factors = []
        errors = []
        for side, is_any, rows in zip(self.sides, self.is_any, (first, second), strict=True):
            if is_any:
                continue
            text = self.demand or side.table.known("demand")
            if not text:
                continue
            try:
                formula = Formula(text, side.table, side.table.row_name)
            except InputError as error:
                errors.append(error)
                continue
            factors.append(demand_by(formula, side.table, len(side.nodes), warns=True)[rows])
        if self.demand and not factors:
            cause = errors[0] if errors else "there is no `each` side"
            raise InputError(f"pairs: demand: {cause}")
        return np.prod(factors, axis=0) if factors else None


def demand_by(formula: Formula, table: Columns, row_count: int, *, warns: bool = False) -> Floats:
    """Each row's demand by the formula. If that is just a column, a blank cell counts as 0."""
    rows = np.arange(row_count)
    if formula.column:
        rows = np.flatnonzero([not is_absent(cell) for cell in table.cells(formula.column)])
    if warns and len(rows) < row_count:
        blank = int(np.setdiff1d(np.arange(row_count), rows)[0])
        warn(
            f"{table.row_name(blank)}: {formula.column!r} is blank, which is taken as no demand "
            f"({row_count - len(rows):,} such in all)"
        )
    demand = np.zeros(row_count)
    demand[rows] = formula.numbers(rows)
    is_valid = (demand >= 0) & np.isfinite(demand)
    if not is_valid.all():
        row = int(is_valid.argmin())
        raise InputError(f"{table.row_name(row)}: the trips, {formula.text!r}, are {demand[row]:g}")
    return demand


def _placed(side: _Members, instance: Instance) -> Ints:
    if side.places is None or not len(side.places.points):
        return side.nodes
    nearest = NearestNodes(instance.graph, side.places.where(0), instance.open_edges())
    return nearest.resolve(side.places, side.nodes)[0]


def with_tables(pairs: Mapping[str, Any], folder: Path, limits: Limits) -> dict[str, Any]:
    """The keys of `pairs`, with each set that is a file read."""
    keys = dict(pairs)
    for key, given in pairs.items():
        if key in SIDES and isinstance(given, Mapping) and "path" in given:
            keys[key] = read_members(given, folder, limits, f"pairs: {key}")
    return keys


def find_sets(graph: Graph, pairs: Mapping[str, Any]) -> tuple[Graph, SetPairs]:
    known = [*SIDES, "demand"]
    for key in pairs:
        if key not in known:
            raise InputError(f"pairs: unknown key {key!r}{suggest(key, known)}")
    keys = [key for key in SIDES if key in pairs]
    pairs = with_tables(pairs, Path(), Limits())
    if [key.partition("_")[0] for key in keys] not in (["between"], ["from", "to"]):
        raise InputError(
            "pairs: give `between` alone, or one of `from_each` and `from_any` with one of "
            f"`to_each` and `to_any`, not {keys}"
        )
    demand = pairs.get("demand")
    if not isinstance(demand, str | None):
        raise InputError(f"pairs: demand must be a column or a formula, not {demand!r:.60}")
    sides = []
    for key in keys:
        graph, members = _members(graph, pairs[key], f"pairs: {key}")
        if not len(members.nodes):
            raise InputError(f"pairs: {key}: the set is empty")
        sides.append(members)
    is_any = keys[0].endswith("any"), keys[-1].endswith("any")
    return graph, SetPairs((sides[0], sides[-1]), is_any, demand, keys == ["between"])


def _members(graph: Graph, given: Any, where: str) -> tuple[Graph, _Members]:
    if comes_from(given, "pandas") and hasattr(given, "columns"):
        given = MemberTable(*columns_of_frame(given, f"the table of {where}"))
    if isinstance(given, MemberTable):
        return _in_table(graph, given)
    places = None
    if isinstance(given, str) and given in ("zones", "nodes"):
        nodes = Zones(graph).nodes(where) if given == "zones" else np.arange(len(graph.labels))
    elif isinstance(given, Mapping) and given.keys() == {"where"}:
        nodes = np.flatnonzero(nodes_where(graph, given["where"], where))
    elif isinstance(given, Iterable) and not isinstance(given, str | Mapping):
        graph, nodes, places = _labelled(graph, list(given), lambda at: f"{where}[{at}]")
    else:
        raise InputError(f"{where} must be {_KINDS}, not {given!r:.60}")
    return graph, _Members(nodes, places, only_rows(graph.node_columns, nodes))


def _labelled(graph: Graph, labels: list[Any], where: Any) -> tuple[Graph, Ints, Places]:
    graph = named_for(graph, [str(label) for label in labels])
    finder = NodeFinder(graph)
    nodes, places = finder.find_all(list(map(finder.as_spelt, labels)), where)
    return graph, nodes, places


def _in_table(graph: Graph, given: MemberTable) -> tuple[Graph, _Members]:
    """The members that a table lists.

    They go by its column `node`, or else by its coordinates, or else by any other id.
    """
    table = given.table
    column = table.find("node", "node_id")
    points = None
    if not column:
        points, system = geometry.places_in(table, given.crs)
        if points is None:
            column = table.find("id", "label", "name", "osmid")
    if points is not None:
        is_placed = np.isfinite(points).all(axis=1)
        if not is_placed.all():
            raise InputError(f"{table.row_name(int(np.argmin(is_placed)))}: it has no coordinates")
        nodes = -1 - np.arange(len(points))
        places = Places(points, table.row_name, system)
    elif column:
        graph, nodes, places = _labelled(graph, labels_in(table, column), table.row_name)
    else:
        raise InputError(
            f"{table.origin}: a set needs a column 'node', or coordinates such as 'x' and 'y', "
            f"but it has {table.names()[:12]}"
        )
    return graph, _Members(nodes, places, table, _names_in(table, column), has_own_table=True)


def _names_in(table: Columns, node_column: str | None) -> list[str] | None:
    """What results call the members: their ids, or else their names. None if there are neither."""
    choices = ("id", "name")
    if table.known("id") == table.database_key:  # Such an id often just numbers the rows.
        choices = ("name", "id")
    for column in map(table.known, choices):
        if column and column != node_column:
            return ["" if is_absent(cell) else str(cell) for cell in table.cells(column)]
    return None
