"""Pairs between two sets of nodes, with their demand."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from clpi_core._formats.members import MemberTable, SetKeys, read_members
from clpi_core._formats.source import Limits
from clpi_core._graph.convert import columns_of_frame, comes_from
from clpi_core._graph.geo.crs import known_system
from clpi_core._graph.graph import Graph
from clpi_core._graph.nodes import nodes_where
from clpi_core._graph.zones import Zones
from clpi_core._model.instance import Instance
from clpi_core._model.placed import PlacedSet
from clpi_core._problem.places.access import with_access
from clpi_core._problem.places.cells import merged
from clpi_core._problem.places.facilities import warn_of_unreached
from clpi_core._problem.places.member_tables import Members, labelled, members_in, names_for_people
from clpi_core._problem.places.placing import Placer
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core._support.options import structure
from clpi_core._tables.columns import Columns, is_absent, only_rows
from clpi_core._tables.formula import Formula

SIDES = ("between", "from_each", "from_any", "to_each", "to_any")
_KINDS = '"zones", "nodes", a list of nodes or places, { where = FORMULA } or { path = FILE }'


@attrs.frozen(eq=False)
class SetPairs:
    sides: tuple[Members, Members]
    #: The key that gives each side.
    keys: tuple[str, str]
    demand: str | None

    @property
    def is_any(self) -> tuple[bool, bool]:
        return self.keys[0].endswith("any"), self.keys[1].endswith("any")

    @property
    def only_joined(self) -> bool:
        """Whether those with no route are to be left out."""
        return self.keys[0] == "between"

    def _facilities_side(self) -> int | None:
        """That of the `any` set, or else the targets' if the user has a table of them."""
        from_any, to_any = self.is_any
        if from_any != to_any:
            return int(to_any)
        targets = self.sides[1]
        is_table = targets.keys is not None and targets.cells is None
        return 1 if self.keys[1] == "to_each" and is_table else None

    def _placed(self, side: int, placer: Placer, graph: Graph) -> tuple[Members, PlacedSet]:
        """The side's members, of which cells are merged by now, and where they are."""
        members = self.sides[side]
        try:
            nodes, moves = placer.place(members.nodes, members.places, members.keys)
        except InputError as error:
            if members.keys is None:
                raise
            raise InputError(f"pairs: {self.keys[side]}: {error}") from None
        cells = None
        if members.cells is not None and moves is not None:
            of_cell, table, moves, cells = merged(
                graph, members.cells, moves, members.people_left_out
            )
            nodes = moves.nodes
            members = members._replace(nodes=nodes, table=table, member_of_cell=of_cell)
        return members, PlacedSet(
            key=self.keys[side],
            source="" if members.keys is None else members.table.origin,
            columns=members.columns,
            nodes=nodes,
            names=names_for_people(members, graph),
            moves=moves,
            left_out=members.left_out,
            tested_columns=members.tested_columns,
            is_facilities=side == self._facilities_side(),
            is_from_osm=members.table.known("osm_id") is not None,
            cells=cells,
        )

    def give_to(self, instance: Instance, rule: str) -> Instance:
        """The instance with these pairs. Its links must be known, since places join open ones."""
        from_any, to_any = self.is_any
        placer = Placer(instance, rule)
        sides = [0] if self.only_joined else [0, 1]
        members = []
        sets = []
        for side in sides:
            own_members, placed = self._placed(side, placer, instance.graph)
            members.append(own_members)
            sets.append(placed)
        source_side, target_side = members[0], members[-1]
        instance, sets = with_access(instance, sets)
        has_places = any(each.moves is not None for each in sets)
        instance = attrs.evolve(
            instance, placed_sets=tuple(sets), place_by=rule if has_places else None
        )
        facilities = self._facilities_side()
        if facilities is not None:
            warn_of_unreached(instance, sets[1 - facilities], sets[facilities])
        sources, targets = sets[0].nodes, sets[-1].nodes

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
        if origins.keys is not None and not (from_any and to_any):
            instance = attrs.evolve(instance, origin_table=origins.table, origin_rows=rows)
        return attrs.evolve(
            instance,
            sources=sources[first],
            targets=targets[second],
            any_source=any_source,
            any_target=any_target,
            demand=self._demand((source_side, target_side), (first, second)),
            members=None if names is None else np.array(names, object),
        )

    def _tell_of_shared_nodes(self, shared: int, left: int, own: int) -> None:
        if not left:
            raise InputError("pairs: all the members are at one node, so there is no pair")
        if shared > (own if self.sides[0] is self.sides[1] else 0):
            warn(f"pairs: two members at one node make no pair, which leaves out {shared:,}")

    def _demand(self, sides: tuple[Members, Members], rows: tuple[Any, Any]) -> Floats | None:
        """Each pair's demand, as the product of its two members'; None if no side has any.

        A side with no such column counts 1 for each member, and a raster its people.
        """
        factors = []
        errors = []
        is_used = False
        for side, is_any, own_rows in zip(sides, self.is_any, rows, strict=True):
            if is_any:
                continue
            table = side.cells or side.table
            text = self.demand or table.known("demand")
            formula = None
            try:
                formula = Formula(text, table, table.row_name) if text else None
            except InputError as error:
                errors.append(error)
            is_used = is_used or formula is not None
            demand = _demand_of_members(side, formula)
            if demand is not None:
                factors.append(demand[own_rows])
        if self.demand and not is_used:
            cause = errors[0] if errors else "there is no `each` side"
            raise InputError(f"pairs: demand: {cause}")
        return np.prod(factors, axis=0) if factors else None


def _demand_of_members(side: Members, formula: Formula | None) -> Floats | None:
    if side.cells is None or side.member_of_cell is None:
        if formula is None:
            return None
        return demand_by(formula, side.table, len(side.nodes), warns=True)
    demand = side.cells.people
    if formula is not None:
        demand = demand_by(formula, side.cells, len(demand))
    return np.bincount(side.member_of_cell, demand).astype(float)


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


def with_tables(pairs: Mapping[str, Any], folder: Path, limits: Limits) -> dict[str, Any]:
    """The keys of `pairs`, with each set that is a file read."""
    keys = dict(pairs)
    for key, given in pairs.items():
        if key in SIDES and isinstance(given, Mapping) and "path" in given:
            keys[key] = read_members(given, folder, limits, f"pairs: {key}")
    return keys


def find_sets(graph: Graph, pairs: Mapping[str, Any], rule: str) -> tuple[Graph, SetPairs]:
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
        graph, members = _members(graph, pairs[key], key, rule)
        if not len(members.nodes):
            raise InputError(f"pairs: {key}: the set is empty")
        sides.append(members)
    return graph, SetPairs((sides[0], sides[-1]), (keys[0], keys[-1]), demand)


def _in_memory(given: Any, where: str) -> MemberTable | None:
    """The set, if it is a pandas table: alone, or under the key `table` beside other keys."""
    keys = dict(given) if isinstance(given, Mapping) and "table" in given else {"table": given}
    frame = keys.pop("table")
    if not (comes_from(frame, "pandas") and hasattr(frame, "columns")):
        return None
    table, system = columns_of_frame(frame, f"the table of {where}")
    own = structure(SetKeys, keys, where)
    return MemberTable(table, known_system(own.crs, where, is_key=True) or system, keys=own)


def _members(graph: Graph, given: Any, key: str, rule: str) -> tuple[Graph, Members]:
    where = f"pairs: {key}"
    table = given if isinstance(given, MemberTable) else _in_memory(given, where)
    if table is not None:
        return members_in(graph, table, rule, is_any=key.endswith("any"))
    places = None
    if isinstance(given, str) and given in ("zones", "nodes"):
        nodes = Zones(graph).nodes(where) if given == "zones" else np.arange(len(graph.labels))
    elif isinstance(given, Mapping) and given.keys() == {"where"}:
        nodes = np.flatnonzero(nodes_where(graph, given["where"], where))
    elif isinstance(given, Iterable) and not isinstance(given, str | Mapping):
        graph, nodes, places = labelled(graph, list(given), lambda at: f"{where}[{at}]")
    else:
        raise InputError(f"{where} must be {_KINDS}, not {given!r:.60}")
    return graph, Members(nodes, places, only_rows(graph.node_columns, nodes))
