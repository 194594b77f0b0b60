"""Origin-destination tables, as a row per pair or as a matrix."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from clpi_core._formats.tabular.header import HeaderTest
from clpi_core._graph.edge_table import LINK_ENDS
from clpi_core._graph.graph import Graph
from clpi_core._graph.nodes import NodeFinder
from clpi_core._graph.zones import Zones
from clpi_core._problem.sets import demand_by
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import Columns, is_number, plain_name
from clpi_core._tables.formula import Formula
from clpi_core._tables.labels import labels_in, number_nodes, plain_id

_SIDES = [
    ("o", "d"),
    ("orig", "dest"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("from", "to"),
]
_UNITS = ("zone_id", "zone", "taz", "node_id", "node", "id")
PAIR_ENDS = (
    *LINK_ENDS,
    *((f"{first}_{unit}", f"{second}_{unit}") for unit in _UNITS for first, second in _SIDES),
    *_SIDES[1:],
)
DEMAND_NAMES = ("demand", "volume", "trips", "flow", "total", "count", "value")

_TOTALS = ("total", "totals", "sum", "all", "grandtotal")


class PairRows(NamedTuple):
    """A file's pairs. Row i goes from ``labels[sources[i]]`` to ``labels[targets[i]]``."""

    labels: list[str]
    sources: Ints
    targets: Ints
    place: Callable[[int], str]
    #: Each row's trips, if the file counts them.
    demand: Floats | None = None
    #: Each row's demand in a list of pairs, in which every row counts whatever its trips.
    weights: Floats | None = None
    #: Each row's own threshold, or NaN; None if the file has no such column.
    thresholds: Floats | None = None
    #: "zone" or "node", where the file says which its labels are.
    by: str | None = None


def unit_named_by(column: str) -> str | None:
    name = plain_name(column)
    if re.search("zone|taz", name):
        return "zone"
    if "node" in name:
        return "node"
    return None


def demand_column(table: Columns, taken: list[str | None]) -> str:
    """The column of trips, where no key names it."""
    found = [name for name in map(table.find, DEMAND_NAMES) if name]
    choices = found or [name for name in table.names() if name not in taken]
    if len(choices) != 1:
        among = f" among {choices[:12]}" if choices else ""
        raise InputError(f"{table.origin}: name the column of trips{among} with the key `demand`")
    return choices[0]


def demand_in(table: Columns, formula: str, row_count: int) -> Floats:
    return demand_by(Formula(formula, table, table.row_name), table, row_count)


def _without_prefix(names: list[str]) -> list[str]:
    """R and some databases let no column's name be a number, and so write X1 or zone_1."""
    found = [re.fullmatch(r"(\D+)(\d+)", name) for name in names]
    if len({each[1] for each in found if each}) != 1:
        return names
    return [each[2] if each else name for each, name in zip(found, names, strict=True)]


def _label_test(graph: Graph) -> Callable[[str], bool]:
    """The test of whether a label is that of a zone or a node."""
    zones = Zones(graph)
    finder = NodeFinder(graph)
    return lambda label: label in zones or finder.get(label) is not None


def matrix_test(graph: Graph) -> HeaderTest:
    """The test for a matrix's header: it names a zone or a node over each column but the first."""
    is_known = _label_test(graph)

    def label_columns(names: list[str], _commented: bool) -> list[int] | None:
        labels = [name for name in names[1:] if plain_name(name) not in _TOTALS]
        known = max(sum(map(is_known, each)) for each in (labels, _without_prefix(labels)))
        # A label that is wrong gets its own error, once the corner shows that this is a header.
        is_named = known == len(labels) or (2 * known >= len(labels) and not is_number(names[0]))
        has_enough = len(labels) > 1 or (len(labels) == 1 and names[0] in ("", "_"))
        return [0] if has_enough and is_named and not is_known(names[0]) else None

    return HeaderTest(label_columns)


def matrix_rows(table: Columns, graph: Graph) -> PairRows | None:
    """The pairs of a matrix, whose rows are origins and whose columns are destinations.

    None if its header may itself be a pair.
    """
    first, *names = table.names()
    origins = labels_in(table, first)
    rows = [row for row, label in enumerate(origins) if plain_name(label) not in _TOTALS]
    names = [name for name in names if plain_name(name) not in _TOTALS]
    if is_number(first) and not {plain_id(origins[row]) for row in rows} <= {*map(plain_id, names)}:
        return None
    matrix = np.column_stack([demand_in(table, name, len(origins)) for name in names])[rows]
    if not any(map(_label_test(graph), names)):
        names = _without_prefix(names)
    mentioned = [origins[row] for row in rows] + names
    labels, nodes, _ = number_nodes(mentioned, mentioned)
    sources = np.repeat(nodes[: len(rows)], len(names))
    targets = np.tile(nodes[len(rows) :], len(rows))
    return PairRows(
        labels, sources, targets, lambda at: table.row_name(rows[at // len(names)]), matrix.ravel()
    )


def busiest_rows(rows: PairRows, most: int | None, origin: str) -> tuple[Ints, Floats]:
    """The first row of each pair with trips, and their total; with `most`, that many pairs."""
    assert rows.demand is not None
    ids = [plain_id(label) for label in rows.labels]
    _, place, _ = number_nodes(ids, ids)
    sources, targets = place[rows.sources], place[rows.targets]
    travelled = np.flatnonzero((rows.demand > 0) & (sources != targets))
    keys = sources[travelled] * len(place) + targets[travelled]
    _, first, pair = np.unique(keys, return_index=True, return_inverse=True)
    if not len(first):
        raise InputError(f"{origin}: there are no trips between two different places")
    if most is not None and len(first) < most:
        warn(f"{origin}: only {len(first)} pairs have trips, not the {most} asked for")
    totals = np.bincount(pair, rows.demand[travelled]).astype(float)
    order = np.argsort(first) if most is None else np.lexsort((first, -totals))[:most]
    return travelled[first[order]], totals[order]
