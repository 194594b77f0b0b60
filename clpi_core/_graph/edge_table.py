"""A graph from a table with a row per link."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from clpi_core._graph import geometry, lines
from clpi_core._graph.graph import Graph
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import Columns
from clpi_core._tables.labels import labels_in, number_table_nodes, plain_id

#: The names of the two end columns, in the order in which they are tried.
COMMON_ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("origin", "destination"),
    ("tail", "head"),
    ("init_node", "term_node"),
    ("from_node", "to_node"),
    ("u", "v"),
    ("node1", "node2"),
)
LINK_ENDS = (
    *COMMON_ENDS,
    ("from_node_id", "to_node_id"),
    ("from_node", "to_node_id"),  # GMNS in a shapefile, whose names end at ten characters.
    ("a_node", "b_node"),
    ("from_id", "to_id"),
    ("start_node", "end_node"),
)

EndNames = Sequence[tuple[str, str]]


def end_columns(
    table: Columns, source: str | None, target: str | None, usual: EndNames = LINK_ENDS
) -> list[tuple[str, str]]:
    """The pairs of columns that could hold the ends of an edge or a pair, the likeliest first."""
    named = [table.require(name) if name else None for name in (source, target)]
    found = [(named[0] or table.find(s), named[1] or table.find(t)) for s, t in usual]
    return list(dict.fromkeys((s, t) for s, t in found if s and t))


def no_ends_error(table: Columns, remedy: str) -> InputError:
    return InputError(
        f"{table.origin}: no columns 'source' and 'target' (or 'from' and 'to') among "
        f"{table.names()[:12]}; {remedy}"
    )


def graph_of_table(
    table: Columns,
    source: str | None = None,
    target: str | None = None,
    *,
    crs: str | None = None,
    remedy: str = "name them with the keys `source` and `target`",
    read_labels: Callable[[Columns, str], Sequence[Any]] = labels_in,
) -> Graph:
    """Each row is one arc, until the direction is settled."""
    choices = end_columns(table, source, target)
    if not choices and geometry.geometry_column(table) and not (source or target):
        return lines.graph_of_lines(table, crs)
    if not choices:
        raise no_ends_error(table, remedy)
    ends = [read_labels(table, name) for name in choices[0]]
    _warn_of_other_ends(table, choices, ends, remedy)
    labels, tails, heads = number_table_nodes(ends[0], ends[1], table.origin)
    return Graph(labels, True, tails, heads, lines.with_lengths(table, len(tails), crs), crs=crs)


def _warn_of_other_ends(
    table: Columns, choices: EndNames, ends: list[Sequence[Any]], remedy: str
) -> None:
    chosen = choices[0]
    if chosen == ("u", "v") and (true := end_columns(table, None, None)[0]) == ("from", "to"):
        if list(map(plain_id, table.cells(true[0]))) != list(map(plain_id, ends[0])):
            warn(
                f"{table.origin}: OSMnx keeps a street's true direction in 'from' and 'to', which "
                "differ here from 'u' and 'v'; set source = \"from\" and target = \"to\""
            )
    elif len(choices) > 1:
        nodes = {plain_id(label) for labels in ends for label in labels}
        others = {plain_id(cell) for name in choices[1] for cell in table.cells(name)}
        if others != nodes:
            warn(
                f"{table.origin}: the ends are taken from {chosen[0]!r} and {chosen[1]!r}, not "
                f"from {choices[1][0]!r} and {choices[1][1]!r}; if that is wrong, {remedy}"
            )
