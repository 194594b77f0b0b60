"""Which way each link runs, from whatever its table says."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Flags, Ints
from clpi_core._support.errors import InputError, warn
from clpi_core._support.text import count
from clpi_core._tables.columns import Columns, SwappedColumns, is_blank, plain_name, with_column
from clpi_core._tables.labels import plain_id

BACKWARD, BOTH, FORWARD, CLOSED = -1, 0, 1, 2

_WORDS = {
    **dict.fromkeys(("1", "true", "yes", "y", "t", "directed", "forward", "ft", "ab"), FORWARD),
    **dict.fromkeys(("0", "false", "no", "f", "undirected", "both", "mutual", "twoway"), BOTH),
    **dict.fromkeys(("-1", "reverse", "reversed", "backward", "tf", "ba"), BACKWARD),
    "oneway": FORWARD,
}
# OpenStreetMap's and osm2pgrouting's words for a street that is used both ways at some time.
_STREET_WORDS = _WORDS | dict.fromkeys(("", "n", "reversible", "alternating", "unknown"), BOTH)
_GEOFABRIK_WORDS = {"f": FORWARD, "t": BACKWARD, "b": BOTH}
_ARCGIS_WORDS = {"ft": FORWARD, "tf": BACKWARD, "n": CLOSED, "": BOTH, "b": BOTH}
_GEPHI_WORDS = {"directed": FORWARD, "undirected": BOTH, "mutual": BOTH}

#: The columns that are used with no key, the most trusted first.
_KNOWN_COLUMNS = ("reverse_cost", "directed", "direction", "dir", "oneway", "type")
_SAYS_TWO_WAY = re.compile("twoway|bothway|bidirect|undirect")
_LOOKS_LIKE_DIRECTION = re.compile(
    r"direct(ion|ed)|(one|two|both)[\W_]?way|bidir|(^|[\W_]|traf|travel)dir($|[\W_])", re.IGNORECASE
)
_FROM_PYTHON = "give a table with a column `direction` of 1, 0 and -1, and no `directed`"
_OVERRIDE = "or set `directed` to true or false for all links"


class _Reading(NamedTuple):
    codes: Ints
    source: str
    #: What had to be assumed, to be said if this reading is used.
    assumptions: tuple[str, ...] = ()


def with_direction(graph: Graph, directed: bool | None = None, column: str | None = None) -> Graph:
    """The keys come first, then what the file's format says, then its columns."""
    table = graph.edge_columns
    if directed is not None and column is not None:
        raise InputError(f"{table.origin}: give either `directed` or `direction`, not both")
    used, codes = None, np.where(graph.is_two_way, BOTH, FORWARD)
    if directed is not None:
        reading = _Reading(np.full(len(codes), int(directed)), "the key `directed`")
    elif column is not None:
        used = table.require(column)
        reading = _read_column(graph, used)
    elif not graph.direction_source and (used := next(_usable_columns(graph), None)):
        reading = _read_column(graph, used)
    else:
        reading = _Reading(codes, graph.direction_source)
    for assumption in reading.assumptions:
        warn(f"{table.origin}: {assumption}")
    _warn_of_unused_columns(graph, reading, used)
    return _turned(graph, reading, follows_column=used is not None)


def with_links(graph: Graph, two_way: Flags, source: str) -> Graph:
    """The graph with these links two-way, as its file's format marks them."""
    return _turned(graph, _Reading(np.where(two_way, BOTH, FORWARD), source), follows_column=False)


def is_listed_both_ways(graph: Graph, rows: Flags) -> bool:
    """Whether these rows, loops aside, are the same when each is reversed."""
    there, back = _end_keys(graph, np.flatnonzero(rows & (graph.tails != graph.heads)))
    return len(there) > 0 and np.array_equal(np.sort(there), np.sort(back))


def _end_keys(graph: Graph, rows: Ints) -> tuple[Ints, Ints]:
    tails, heads, nodes = graph.tails[rows], graph.heads[rows], len(graph.labels)
    return tails * nodes + heads, heads * nodes + tails


def _words_in(table: Columns, column: str) -> list[str]:
    cells = [cell if isinstance(cell, str) else _text(cell) for cell in table.values(column)]
    word_of = {
        c: re.sub(r"(?<=[a-z])[ _-](?=[a-z])", "", plain_id(c.replace("\u2212", "-")).casefold())
        for c in set(cells)
    }
    return [word_of[cell] for cell in cells]


def _text(cell: Any) -> str:
    return "" if is_blank(cell) or (isinstance(cell, float) and math.isnan(cell)) else str(cell)


def _vocabulary(table: Columns, column: str, words: set[str]) -> dict[str, int]:
    name = plain_name(column)
    if name == "type":
        return _GEPHI_WORDS
    if _SAYS_TWO_WAY.search(name):
        return {word: 1 - code for word, code in _WORDS.items() if code != BACKWARD}
    if words & {"ft", "tf"}:
        return _ARCGIS_WORDS
    if "oneway" not in name:
        return _WORDS
    is_geofabrik = words <= _GEOFABRIK_WORDS.keys() and ("b" in words or table.find("fclass"))
    return _GEOFABRIK_WORDS if is_geofabrik else _STREET_WORDS


def _usable_columns(graph: Graph) -> Iterator[str]:
    """The known columns that hold directions, and not, say, compass points."""
    table = graph.edge_columns
    for column in filter(None, map(table.find, _KNOWN_COLUMNS)):
        if plain_name(column) == "reversecost":
            if table.find("cost"):
                yield column
            continue
        words = _words_in(table, column)
        vocabulary, filled = _vocabulary(table, column, set(words)), list(filter(None, words))
        known = sum(word in vocabulary for word in filled)
        if 2 * known > len(filled) or (not filled and "" in vocabulary):
            yield column


def _read_column(graph: Graph, column: str) -> _Reading:
    table, source = graph.edge_columns, f"the column {column!r}"
    if plain_name(column) == "reversecost":
        return _read_costs(graph, column)
    words = _words_in(table, column)
    vocabulary, assumptions = _vocabulary(table, column, set(words)), []
    if "" not in vocabulary and "" in words:
        # AequilibraE's default is both ways; a GMNS or Gephi link is directed unless it says not.
        blank = BOTH if plain_name(column) in ("direction", "dir") else FORWARD
        vocabulary = vocabulary | {"": blank}
        assumptions.append(
            f"{column!r} is blank in {count(words.count(''), 'row')}, taken as "
            + ("two-way" if blank == BOTH else "one-way")
        )
    for row in (row for row, word in enumerate(words) if word not in vocabulary):
        raise InputError(
            f"{table.row_name(row)}: {column!r} is {table.values(column)[row]!r:.60}, which is no "
            f"direction; mend it, name another column with `direction`, {_OVERRIDE}"
        )
    if vocabulary is _STREET_WORDS and {"T", "F"} & set(map(str, table.values(column))):
        assumptions.append(f"T and F in {column!r} are taken as true and false, not to and from")
    codes = np.array([vocabulary[word] for word in words], np.int64)
    if "oneway" in plain_name(column):
        return _without_doubling(graph, _Reading(codes, source, tuple(assumptions)))
    if is_listed_both_ways(graph, codes == BOTH):
        assumptions.append(
            f"every link that {column!r} calls two-way is listed in both directions, which makes "
            "two parallel links of it; if each row is one direction, set directed = true"
        )
    return _Reading(codes, source, tuple(assumptions))


def _read_costs(graph: Graph, column: str) -> _Reading:
    """pgRouting closes a direction with a negative cost."""
    table = graph.edge_columns
    there, back = (~(table.numbers(name) < 0) for name in ("cost", column))
    codes = np.select([there & back, there, back], [BOTH, FORWARD, BACKWARD], CLOSED)
    return _Reading(codes, f"the columns {table.require('cost')!r} and {column!r}")


def _without_doubling(graph: Graph, reading: _Reading) -> _Reading:
    """OSMnx gives a two-way street a row per direction, and each row is then one arc."""
    is_both = reading.codes == BOTH
    streets = is_both & (graph.tails != graph.heads)
    twinned, assumptions = _twinned(graph, np.flatnonzero(streets)), reading.assumptions
    if is_listed_both_ways(graph, is_both):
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
    source = reading.source + (", with a row per direction" if twinned.any() else "")
    return _Reading(np.where(twinned, FORWARD, reading.codes), source, assumptions)


def _twinned(graph: Graph, rows: Ints) -> Flags:
    """Which of these rows have another among them that is as long and runs the other way."""
    there, back = _end_keys(graph, rows)
    column, twinned = graph.edge_columns.find("length"), np.zeros(len(graph.tails), bool)
    lengths = graph.edge_columns.numbers_or_nan(column) if column else np.zeros(len(twinned))
    # In single precision, since the two directions may add up their segments in another order.
    with np.errstate(over="ignore"):
        lengths = np.nan_to_num(lengths).astype(np.float32)
    waiting: dict[tuple[int, float], list[int]] = {}
    for at in np.flatnonzero(np.isin(there, back)).tolist():
        row, length = int(rows[at]), float(lengths[rows[at]])
        if others := waiting.get((int(back[at]), length)):
            twinned[[row, others.pop()]] = True
        else:
            waiting.setdefault((int(there[at]), length), []).append(row)
    return twinned


def _warn_of_unused_columns(graph: Graph, reading: _Reading, used: str | None) -> None:
    table = graph.edge_columns
    for column in dict.fromkeys(table.names()):
        name = plain_name(column)
        is_alike = _LOOKS_LIKE_DIRECTION.search(column) or name in ("reversecost", "type")
        if column == used or name == "dirflag" or not is_alike:
            continue
        words = {_text(cell).strip().lower() for cell in table.cells(column)} - {""}
        if not words or (name == "type" and not words & _GEPHI_WORDS.keys()):
            continue
        with contextlib.suppress(InputError):
            codes = _read_column(graph, column).codes
            # Where costs settle the direction, `oneway` is only the tag that they were made from.
            if np.array_equal(codes, reading.codes) or plain_name(used) == "reversecost":
                continue
        taken = f"follows {reading.source}" if reading.source else "is one way for every row"
        remedy = f'set direction = "{column}"' if graph.original is None else _FROM_PYTHON
        warn(
            f"{table.origin}: the column {column!r} looks like a direction, but is not used: the "
            f"direction {taken}; to use it, {remedy}"
        )


def _counterparts(table: Columns) -> dict[str, str]:
    """Columns such as cost and reverse_cost, or time_ab and time_ba, each mapped to the other."""
    by_lower = {name.lower(): name for name in table.names()}
    pairs: dict[str, str] = {}
    for lower, name in by_lower.items():
        mirrored = re.sub(r"(?<![a-z])ab(?![a-z])", "ba", lower)
        other = by_lower.get(f"reverse_{lower}") or by_lower.get(mirrored)
        if other and other != name:
            pairs |= {name: other, other: name}
    return pairs


def _turned(graph: Graph, reading: _Reading, *, follows_column: bool) -> Graph:
    """Every one-way link runs from its tail to its head, and its columns describe that way."""
    codes, table = reading.codes, graph.edge_columns
    backward, two_way, closed = codes == BACKWARD, codes == BOTH, codes == CLOSED
    counterparts = _counterparts(table) if follows_column else {}
    if counterparts and backward.any():
        table = SwappedColumns(table, counterparts, backward)
    for column in (c for c in counterparts if closed.any() and "cost" in c.lower()):
        costs = zip(table.number_cells(column), closed.tolist(), strict=True)
        table = with_column(table, column, [np.inf if c else v for v, c in costs], len(codes))
    is_undirected = two_way.all() and not counterparts if len(codes) else not graph.directed
    return attrs.evolve(
        graph,
        directed=not is_undirected,
        tails=np.where(backward, graph.heads, graph.tails),
        heads=np.where(backward, graph.tails, graph.heads),
        edge_columns=table,
        two_way=two_way if two_way.any() and not is_undirected else None,
        closed=closed if closed.any() else None,
        counterparts=counterparts,
        direction_source=reading.source,
    )
