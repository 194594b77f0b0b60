"""The pairs of a case: inline, from a table of pairs, or from a table of trips."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np

from clpi_core._formats.graph_files import sndlib, tntp
from clpi_core._formats.members import MemberTable
from clpi_core._formats.source import Limits
from clpi_core._formats.tabular.header import naming
from clpi_core._formats.tabular.table import TableOptions
from clpi_core._formats.tabular.table_file import NAME_THE_ENDS, TableFile, end_labels
from clpi_core._graph.edge_table import end_columns, no_ends_error
from clpi_core._graph.geo.places import Places
from clpi_core._graph.graph import Graph
from clpi_core._graph.nodes import NodeFinder, named_for
from clpi_core._graph.zones import Zones
from clpi_core._problem.pairs import NodePairs
from clpi_core._problem.sets import SIDES, with_tables
from clpi_core._readers import demand
from clpi_core._readers.demand import PAIR_ENDS, PairRows
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core._support.options import amount, require_amount, structure
from clpi_core._tables.columns import Columns, is_absent, plain_name
from clpi_core._tables.labels import clean_label, labels_in, number_nodes


def _one_or_two(_options: Any, field: Any, value: Any) -> None:
    if isinstance(value, list) and [type(name) for name in value] != [str, str]:
        raise ValueError(f"{field.name} must name a column, or the two of x and y, not {value!r}")


@attrs.frozen(kw_only=True)
class PairOptions(TableOptions):
    """The keys of `pairs` when it is a table."""

    path: str
    #: A column of labels, or the two of the coordinates.
    source: str | list[str] | None = attrs.field(default=None, validator=_one_or_two)  # type: ignore[assignment]
    target: str | list[str] | None = attrs.field(default=None, validator=_one_or_two)  # type: ignore[assignment]
    threshold: str | None = None
    columns: list[str] | None = None
    demand: str | None = None
    busiest: int | None = attrs.field(default=None, validator=amount(positive=True))
    by: Literal["zone", "node"] | None = None


class CasePairs(NamedTuple):
    #: The graph under the names that the pairs use.
    graph: Graph
    #: As `Problem` takes them.
    pairs: Any
    #: Each pair's own threshold, or NaN; None if none has one.
    thresholds: Floats | None = None
    place: Callable[[int], str] = str
    files: tuple[Path, ...] = ()


def _pair_options(given: Any, case: str) -> PairOptions | None:
    if isinstance(given, list) or (isinstance(given, dict) and given.keys() & SIDES):
        return None
    keys = {"path": given} if isinstance(given, str) else given
    return structure(PairOptions, keys, f"{case}: pairs")


def load_pairs(given: Any, graph: Graph, folder: Path, limits: Limits, case: str) -> CasePairs:
    options = _pair_options(given, case)
    if options is None and isinstance(given, dict):
        sets = with_tables(given, folder, limits)
        tables = [each for each in sets.values() if isinstance(each, MemberTable)]
        files = [path for table in tables for path in table.paths]
        return CasePairs(graph, sets, files=tuple(files))
    totals = None
    if options is None:
        rows = _inline(given, case)
        kept = np.arange(len(given))
    else:
        rows = _read(TableFile(folder / options.path, options, limits), options, graph)
        rows = rows._replace(by=options.by or rows.by)
        kept = np.arange(len(rows.sources))
        if rows.demand is not None:
            kept, totals = demand.busiest_rows(rows, options.busiest, str(folder / options.path))
    graph, nodes, places = _find_nodes(graph, rows, kept)
    pairs = NodePairs(
        nodes[rows.sources[kept]],
        nodes[rows.targets[kept]],
        places=places,
        demand=rows.weights if totals is None else totals,
        where=lambda pair: rows.place(kept[pair]),
        may_coincide=places is not None and options is not None and len(places.points) > 0,
    )
    thresholds = None if rows.thresholds is None else rows.thresholds[kept]
    if thresholds is not None and np.isnan(thresholds).all():
        thresholds = None
    files = [folder / options.path] if options else []
    return CasePairs(graph, pairs, thresholds, pairs.where, tuple(files))


def _inline(pairs: list[Any], case: str) -> PairRows:
    def place(pair: int) -> str:
        return f"{case}: pairs[{pair}]"

    if not pairs:
        raise InputError(f"{case}: there are no pairs; give at least one")
    thresholds = np.full(len(pairs), np.nan)
    for at, pair in enumerate(pairs):
        is_pair = isinstance(pair, list) and len(pair) in (2, 3)
        if not is_pair or not all(type(label) in (str, int) for label in pair[:2]):
            raise InputError(
                f"{place(at)}: a pair is [source, target] or [source, "
                f"target, threshold], not {pair!r}"
            )
        if len(pair) == 3:
            thresholds[at] = require_amount(f"{place(at)}: the threshold", pair[2])
    sources = [clean_label(str(pair[0])) for pair in pairs]
    targets = [clean_label(str(pair[1])) for pair in pairs]
    return PairRows(*number_nodes(sources, targets), place, thresholds=thresholds)


def _read(file: TableFile, options: PairOptions, graph: Graph) -> PairRows:
    if file.kind == "tntp":
        table = tntp.read_trips(file.text, file.path)
        return _table_rows(table, attrs.evolve(options, demand="trips"))._replace(by="zone")
    if file.kind == "sndlib":
        table = sndlib.read_demands(file.content, file.path, file.limits)
        return _table_rows(table, attrs.evolve(options, demand=options.demand or "demand"))
    if isinstance(options.source, list) or isinstance(options.target, list):
        return _coordinate_rows(file, options)
    headed = file.headed_links(PAIR_ENDS, options.columns, needs_header=False, may_be_lines=False)
    if headed is not None:
        return _table_rows(headed, options)
    may_be_matrix = not (options.columns or options.source or options.target)
    matrix = file.table(demand.matrix_test(graph)) if may_be_matrix else None
    rows = None if matrix is None else demand.matrix_rows(matrix, graph)
    if rows is not None:
        return rows
    if file.is_text and file.text.lstrip().lower().startswith("origin") and ":" in file.text:
        file.kind = "tntp"  # Trips with no metadata, under another ending.
        return _read(file, options, graph)
    third = "demand" if options.demand or options.busiest else "threshold"
    return _table_rows(file.bare_links(third, options.columns, needs_header=False), options)


def _coordinate_rows(file: TableFile, options: PairOptions) -> PairRows:
    if options.source is None or options.target is None:
        raise InputError(f"{file.path}: with coordinates, name both `source` and `target`")
    sides = [[side] if isinstance(side, str) else side for side in (options.source, options.target)]
    names = [*sides[0], *sides[1]]
    table = file.table(naming([names]))
    if table is None:
        raise InputError(f"{file.path}: no header row with the columns {names}")

    def labels(side: list[str]) -> list[str]:
        if len(side) == 1:
            return labels_in(table, side[0])
        points = np.column_stack([table.numbers(name) for name in side])
        is_place = (np.abs(points) < 1e15).all(axis=1)
        if not is_place.all():
            row = int(np.argmin(is_place))
            raise InputError(f"{table.row_name(row)}: {side} is no place: {points[row].tolist()}")
        return [f"@{x!r},{y!r}" for x, y in np.round(points, 12).tolist()]

    sources = labels(sides[0])
    targets = labels(sides[1])
    rows = PairRows(*number_nodes(sources, targets), table.row_name, by="node")
    return _with_columns(rows, table, [table.require(name) for name in names], options)


def _table_rows(table: Columns, options: PairOptions) -> PairRows:
    source = str(options.source) if options.source else None
    target = str(options.target) if options.target else None
    choices = end_columns(table, source, target, PAIR_ENDS)
    if not choices:
        raise no_ends_error(table, f"{NAME_THE_ENDS}, each a column or the two of x and y")
    rows = PairRows(*number_nodes(*end_labels(table, choices[0])), table.row_name)
    rows = rows._replace(by=demand.unit_named_by(choices[0][0]))
    return _with_columns(rows, table, list(choices[0]), options)


def _with_columns(
    rows: PairRows, table: Columns, ends: list[str], options: PairOptions
) -> PairRows:
    """The rows with their thresholds and their trips, if the table has any."""
    threshold = _threshold_column(table, options)
    if threshold:
        rows = rows._replace(thresholds=_thresholds(table, threshold))
    counted = table.find(*demand.DEMAND_NAMES)
    if options.demand or options.busiest or (counted and rows.by == "zone"):
        formula = options.demand or demand.demand_column(table, [*ends, threshold])
        return rows._replace(demand=demand.demand_in(table, formula, len(rows.sources)))
    if not counted:
        return rows
    if (rows.sources == rows.targets).any():  # No list of pairs has these, so it is of trips.
        return rows._replace(demand=demand.demand_in(table, counted, len(rows.sources)))
    trips = table.numbers_or_nan(counted)
    if (trips == 0).any():
        warn(
            f"{table.origin}: every row is a pair, also where {counted!r} is 0; to take only those "
            f'with trips, set pairs = {{ path = "{options.path}", demand = "{counted}" }}'
        )
    is_demand = plain_name(counted) in ("demand", "trips")
    if is_demand and (trips >= 0).all() and 0 < trips.sum() < np.inf:
        return rows._replace(weights=trips)
    return rows


def _threshold_column(table: Columns, options: PairOptions) -> str | None:
    if options.threshold is not None:
        return table.require(options.threshold)
    column = table.find("threshold")
    if column is not None:
        return column
    for name in table.names():
        # A near miss would otherwise leave the case's threshold in force without a word.
        if "threshold" in plain_name(name) or "did you mean" in suggest(name, ["threshold"]):
            raise InputError(
                f"{table.origin}: is the column {name!r} the threshold? If so, set pairs = "
                f'{{ path = "{options.path}", threshold = "{name}" }}; if not, rename it'
            )
    return None


def _thresholds(table: Columns, column: str) -> Floats:
    cells = table.cells(column)
    rows = np.flatnonzero([not is_absent(cell) for cell in cells])
    values = table.numbers(column, rows)
    thresholds = np.full(len(cells), np.nan)
    thresholds[rows] = values
    is_valid = (values >= 0) & np.isfinite(values)
    if not is_valid.all():
        row = rows[is_valid.argmin()]
        require_amount(f"{table.row_name(row)}: the threshold", float(thresholds[row]))
    return thresholds


def _find_nodes(graph: Graph, rows: PairRows, kept: Ints) -> tuple[Graph, Ints, Places | None]:
    """The node of each label that the kept rows use, as `NodeFinder.find_all` gives them."""
    mentions = np.column_stack([rows.sources[kept], rows.targets[kept]]).ravel()
    used, first = np.unique(mentions, return_index=True)
    order = np.argsort(first)
    places = {
        rows.labels[label]: functools.partial(rows.place, int(kept[at // 2]))
        for label, at in zip(used[order].tolist(), first[order].tolist(), strict=True)
    }
    may_be_zones = rows.by == "zone" or (rows.by is None and rows.demand is not None)
    zones = Zones(graph) if may_be_zones else None
    nodes = np.full(len(rows.labels), -1)
    points = None
    if zones and (rows.by == "zone" or _are_zones(graph, zones, places)):
        nodes[used[order]] = _zone_nodes(graph, zones, places)
    else:
        graph = named_for(graph, places)
        wheres = list(places.values())
        nodes[used[order]], points = NodeFinder(graph).find_all(list(places), lambda k: wheres[k]())
    return graph, nodes, points


def _are_zones(graph: Graph, zones: Zones, places: dict[str, Any]) -> bool:
    """Whether the labels are zones, for trips whose columns do not say if they are, or nodes."""
    if not all(label in zones for label in places):
        return False
    finder = NodeFinder(graph)
    as_nodes = [finder.get(label) for label in places]
    if None in as_nodes:
        return True
    for (label, place), node in zip(places.items(), as_nodes, strict=True):
        if zones.node(label, place()) != node:
            raise InputError(
                f'{place()}: {label!r} is both a zone and another node; set by = "zone" or '
                'by = "node" in the `pairs` table'
            )
    return True


def _zone_nodes(graph: Graph, zones: Zones, places: dict[str, Any]) -> list[int]:
    nodes = []
    unmarked = []
    for label, place in places.items():
        if label in zones:
            nodes.append(zones.node(label, place()))
            continue
        node = zones.node_with_id(label)
        if node is None:
            raise InputError(f"{place()}: the graph has no zone {label!r}")
        nodes.append(node)
        unmarked.append(label)
    if unmarked:
        warn(
            f"{places[unmarked[0]]()}: no node is marked as zone {unmarked[0]!r}, so the node with "
            f"that id is taken ({len(unmarked)} such in all)"
        )
    return nodes
