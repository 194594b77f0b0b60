"""Which way each link runs: by the keys, then by the file's format, then by its columns."""

from __future__ import annotations

import contextlib
import re
from typing import Any

import attrs
import numpy as np

from clpi_core._graph.direction_columns import (
    BACKWARD,
    BOTH,
    CLOSED,
    FORWARD,
    LOOKS_LIKE_DIRECTION,
    Reading,
    has_direction_words,
    how_to_use,
    read_by_words,
    read_column,
    usable_columns,
    words_in,
)
from clpi_core._graph.drawing import links_to_turn
from clpi_core._graph.graph import Graph
from clpi_core._graph.keys import DirectionWords, LinkKeys
from clpi_core._graph.twins import twins_in
from clpi_core._support.arrays import Flags, Ints
from clpi_core._support.errors import InputError, warn
from clpi_core._support.options import structure
from clpi_core._support.text import count
from clpi_core._tables.columns import SwappedColumns, is_absent, spaced_name, with_column
from clpi_core._tables.conventions import CONVENTIONS, LENGTH_NAMES, every
from clpi_core._tables.matching import each_of, values_in

_BY_THE_KEY = "the key `directed`"
_FOR_OTHERS = re.compile(r"bi(cycle|ke)|\b(bus|psv|foot|ped|moped)\b")


def with_direction(graph: Graph, keys: LinkKeys) -> Graph:
    table = graph.edge_columns
    used = None
    if keys.directed is not None and keys.direction is not None:
        raise InputError(f"{table.origin}: give either `directed` or `direction`, not both")
    words = None
    if isinstance(keys.direction, str):
        used = table.require(keys.direction)
    elif keys.direction is not None:
        words = structure(DirectionWords, keys.direction, "direction")
        used = table.require(words.column)
    elif keys.directed is None and not graph.direction_source:
        used = next(usable_columns(graph), None)
    if words:
        reading = read_by_words(graph, words)
    elif used:
        reading = read_column(graph, used)
    elif keys.directed is not None:
        reading = Reading(np.full(len(graph.tails), int(keys.directed)), _BY_THE_KEY)
    else:
        reading = Reading(np.where(graph.is_two_way, BOTH, FORWARD), graph.direction_source)
    twins = twins_in(graph) if used else {}
    for names in keys.backward.items():
        there, back = map(table.require, names)
        twins = {
            column: twin
            for column, twin in twins.items()
            if column not in (there, back) and twin not in (there, back)
        }
        twins[there] = back
        twins[back] = there
    has_direction = np.isin(reading.codes, (FORWARD, BACKWARD)) | bool(twins)
    turned = links_to_turn(graph, keys, reading.convention, has_direction)
    if used:
        reading = _without_doubling(graph, reading, used)
    for assumption in reading.assumptions:
        warn(f"{table.origin}: {assumption}")
    _warn_of_unused_columns(graph, reading, used)
    _warn_of_unused_tags(graph, reading)
    return _directed(_reversed(graph, turned), reading, twins)


def with_links(
    graph: Graph, two_way: Flags, source: str, counterparts: dict[str, str] | None = None
) -> Graph:
    """The graph with these links two-way, as its file's format marks them."""
    return _directed(graph, Reading(np.where(two_way, BOTH, FORWARD), source), counterparts or {})


def is_listed_both_ways(graph: Graph, rows: Flags) -> bool:
    """Whether these rows, loops aside, are the same when each is reversed."""
    there, back = graph.end_keys(np.flatnonzero(rows & (graph.tails != graph.heads)))
    return len(there) > 0 and np.array_equal(np.sort(there), np.sort(back))


def share_listed_both_ways(graph: Graph) -> float:
    """The share of the rows for which another row has the same ends the other way."""
    there, back = graph.end_keys(np.flatnonzero(graph.tails != graph.heads))
    return float(np.isin(there, back).mean()) if len(there) else 0.0


def _without_doubling(graph: Graph, reading: Reading, column: str) -> Reading:
    """The reading, with a two-way street that has a row per direction taken as two one-way rows.

    OSMnx lists streets so. A table by another convention that does so only gets a warning.
    """
    is_both = reading.codes == BOTH
    is_doubled = is_listed_both_ways(graph, is_both)
    convention = reading.convention
    assumptions = reading.assumptions
    if not (convention and convention.lists_both_ways):
        if is_doubled and convention is not None and convention.form == "words":
            assumptions += (
                f"every link that {column!r} calls two-way is listed in both directions, which "
                "makes two parallel links of it; if each row is one direction, set directed = true",
            )
        return reading._replace(assumptions=assumptions)
    streets = is_both & (graph.tails != graph.heads)
    twinned = _twinned(graph, np.flatnonzero(streets))
    if is_doubled and (twinned.any() or (graph.lines is None and _have_same_names(graph, streets))):
        if (streets & ~twinned).any():
            assumptions += (
                "two-way streets have a row each way, and each is taken as one direction though "
                "some lengths differ; if they are parallel streets, set directed = false",
            )
        twinned = is_both
    elif twinned.any():
        assumptions += (
            f"{count(int(twinned.sum()), 'row')} list a two-way street once per direction and are "
            f"one arc each, but {int((streets & ~twinned).sum()):,} list one once and are two-way; "
            "if each row is one direction, set directed = true",
        )
    source = reading.source
    if twinned.any():
        source += ", with a row per direction"
    return Reading(np.where(twinned, FORWARD, reading.codes), source, convention, assumptions)


def _names_of(graph: Graph, rows: Ints) -> list[frozenset[str]]:
    """OSMnx lists the names of a street that it merged in any order."""
    names = graph.captions(of_nodes=False).get("name")
    if names is None:
        return [frozenset()] * len(rows)
    return each_of(names, rows, lambda name: frozenset(() if is_absent(name) else values_in(name)))


def _have_same_names(graph: Graph, is_chosen: Flags) -> bool:
    """Whether each of these rows has the name of one with the opposite ends."""
    rows = np.flatnonzero(is_chosen)
    names = _names_of(graph, rows)
    there, back = (set(zip(ends.tolist(), names, strict=True)) for ends in graph.end_keys(rows))
    return there == back


def _street_keys(graph: Graph, rows: Ints) -> list[Any]:
    """A key for each row that the two directions of a street share: its name, and its size."""
    column = graph.edge_columns.find("length", *LENGTH_NAMES)
    if column:
        traits = graph.edge_columns.numbers_or_nan(column)[rows, None]
    elif graph.lines is not None:
        import shapely

        traits = shapely.bounds(graph.lines[rows])
    else:
        traits = np.zeros((len(rows), 1))
    # In single precision, since the two directions may add up their segments in another order.
    with np.errstate(over="ignore"):
        sizes = map(tuple, np.nan_to_num(traits).astype(np.float32).tolist())
    return list(zip(_names_of(graph, rows), sizes, strict=True))


def _twinned(graph: Graph, rows: Ints) -> Flags:
    """Which of these rows have another among them for the same street the other way."""
    there, back = graph.end_keys(rows)
    paired = np.isin(there, back)
    streets = _street_keys(graph, rows[paired])
    candidates = zip(
        rows[paired].tolist(), there[paired].tolist(), back[paired].tolist(), streets, strict=True
    )
    twinned = np.zeros(len(graph.tails), bool)
    waiting: dict[Any, list[int]] = {}
    for row, own, other, street in candidates:
        if others := waiting.get((other, street)):
            twinned[[row, others.pop()]] = True
        else:
            waiting.setdefault((own, street), []).append(row)
    return twinned


def looks_like_direction(graph: Graph, column: str) -> bool:
    table = graph.edge_columns
    words = spaced_name(column)
    if column in map(table.known, every("no_direction")) or _FOR_OTHERS.search(words):
        return False
    named = [c for c in CONVENTIONS if column in map(table.known, c.direction)]
    if not (named or LOOKS_LIKE_DIRECTION.search(words)):
        return has_direction_words(graph, column)
    values = {str(cell).strip().lower() for cell in table.cells(column) if not is_absent(cell)}
    if named and named[0].only_these_words:
        values &= {*named[0].forward, *named[0].both}
    return bool(values)


def _warn_of_unused_columns(graph: Graph, reading: Reading, used: str | None) -> None:
    for column in graph.heeded_columns():
        if column == used or not looks_like_direction(graph, column):
            continue
        with contextlib.suppress(InputError):
            codes = _without_doubling(graph, read_column(graph, column), column).codes
            # Where costs settle the direction, `oneway` is only the tag that they were made from.
            is_by_costs = reading.convention is not None and reading.convention.form == "costs"
            if np.array_equal(codes, reading.codes) or is_by_costs:
                continue
        taken = f"follows {reading.source}" if reading.source else "is one way for every row"
        remedy = how_to_use(graph, column)
        if reading.source == _BY_THE_KEY and graph.original is None:
            remedy = f"leave out `directed`, and {remedy}"
        warn(
            f"{graph.edge_columns.origin}: the column {column!r} looks like a direction, but is "
            f"not used: the direction {taken}; to use it, {remedy}"
        )


def _warn_of_unused_tags(graph: Graph, reading: Reading) -> None:
    table = graph.edge_columns
    is_both = reading.codes == BOTH
    if not is_both.any():
        return
    for convention in CONVENTIONS:
        if any(map(table.known, convention.direction)):
            continue
        for name, values in convention.one_way_tags.items():
            for tag in graph.heeded_columns([name]):
                is_implied = np.isin(words_in(table, tag), values) & is_both
                if is_implied.any():
                    warn(
                        f"{table.origin}: {count(int(is_implied.sum()), 'link')} with {tag!r} in "
                        f"{list(values)} are two-way here, but one-way in {convention.tool}; give "
                        f"the table a column {convention.direction[0]!r}, and no `directed`"
                    )


def _reversed(graph: Graph, rows: Flags) -> Graph:
    if not rows.any():
        return graph
    tails, heads = np.where(rows, [graph.heads, graph.tails], [graph.tails, graph.heads])
    return attrs.evolve(graph, tails=tails, heads=heads)


def _directed(graph: Graph, reading: Reading, twins: dict[str, str]) -> Graph:
    """The graph with the reading applied.

    Every one-way link then runs from its tail to its head, and its columns describe that way.
    """
    codes = reading.codes
    table = graph.edge_columns
    backward = codes == BACKWARD
    two_way = codes == BOTH
    closed = codes == CLOSED
    if twins and backward.any():
        table = SwappedColumns(table, twins, backward)
    for column in twins:
        if closed.any() and "cost" in column.lower():
            cells = zip(table.number_cells(column), closed.tolist(), strict=True)
            costs = [np.inf if is_closed else cost for cost, is_closed in cells]
            table = with_column(table, column, costs, len(codes))
    is_undirected = not graph.directed
    if len(codes):
        is_undirected = bool(two_way.all()) and not twins
    return attrs.evolve(
        _reversed(graph, backward),
        directed=not is_undirected,
        edge_columns=table,
        two_way=two_way if two_way.any() and not is_undirected else None,
        closed=closed if closed.any() else None,
        counterparts=twins,
        direction_source=reading.source,
    )
