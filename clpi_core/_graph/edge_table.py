"""A graph from a table with a row per link."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from clpi_core._graph import lines
from clpi_core._graph.geo import geometry
from clpi_core._graph.graph import Graph
from clpi_core._graph.keys import LinkKeys
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import Columns
from clpi_core._tables.conventions import ANY_TOOL, every
from clpi_core._tables.labels import labels_in, number_table_nodes, plain_id
from clpi_core._tables.tags import with_tags

#: The names of the two end columns, in the order in which they are tried.
COMMON_ENDS = ANY_TOOL.ends
LINK_ENDS = every("ends")

EndNames = Sequence[Sequence[str]]


def end_columns(
    table: Columns, source: str | None, target: str | None, usual: EndNames = LINK_ENDS
) -> list[tuple[str, str]]:
    """The pairs of columns that could hold the ends of an edge or a pair, the likeliest first."""
    source = table.require(source) if source else None
    target = table.require(target) if target else None
    choices = []
    for usual_source, usual_target in usual:
        first = source or table.find(usual_source)
        second = target or table.find(usual_target)
        if first and second and (first, second) not in choices:
            choices.append((first, second))
    return choices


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
    keys: LinkKeys | None = None,
    remedy: str = "name them with the keys `source` and `target`",
    read_labels: Callable[[Columns, str], Sequence[Any]] = labels_in,
) -> Graph:
    """A graph with an edge for each row. Each is one-way, until the direction is settled."""
    keys = keys or LinkKeys()
    table = with_tags(table)
    choices = end_columns(table, source, target)
    has_only_lines = not (choices or source or target) and bool(geometry.geometry_column(table))
    if keys.split and (source or target or keys.links_by == "id"):
        raise InputError(f"{table.origin}: `split` joins lines by where they lie, not by their ids")
    if has_only_lines or keys.split or keys.links_by == "position":
        return lines.graph_of_lines(table, keys)
    if not choices:
        raise no_ends_error(table, remedy)
    ends = [read_labels(table, name) for name in choices[0]]
    _warn_of_other_ends(table, choices, ends, remedy)
    labels, tails, heads = number_table_nodes(ends[0], ends[1], table.origin)
    return Graph(labels, True, tails, heads, table, end_columns=choices[0])


def _warn_of_other_ends(
    table: Columns, choices: list[tuple[str, str]], ends: list[Sequence[Any]], remedy: str
) -> None:
    chosen = choices[0]
    if chosen == ("u", "v") and end_columns(table, None, None)[0] == ("from", "to"):
        if list(map(plain_id, table.cells("from"))) != list(map(plain_id, ends[0])):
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
