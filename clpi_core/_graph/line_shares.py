"""The columns of a line that was split: its length and its time are shared among its pieces."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from clpi_core._graph.geo.lengths import drawn_lengths
from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Floats, Ints
from clpi_core._tables.columns import Columns, is_number, spaced_name, with_column

SHARE_COLUMN = "line_share"
# A column is shared if its name has one of the first words, and no word but those and the others.
_AMOUNTS = {
    *("length", "leng", "len", "distance", "dist", "metres", "meters", "km", "miles", "feet"),
    *("time", "minutes", "mins", "seconds", "secs", "hours"),
}
_QUALIFIERS = {
    *("shape", "geometry", "link", "road", "segment", "travel", "drive", "walk", "free", "flow"),
    *("in", "m", "mi", "s", "min", "ab", "ba", "ft", "tf", "forward", "backward", "reverse"),
}


def shared_columns(graph: Graph) -> list[str]:
    names = []
    for name in graph.heeded_columns():
        words = set(spaced_name(name).split())
        if words & _AMOUNTS and words <= _AMOUNTS | _QUALIFIERS:
            names.append(name)
    return names


def with_shares(graph: Graph) -> Graph:
    """Nothing is worked out until a column is used, since measuring the lines may warn."""
    if graph.line_of_link is None:
        return graph
    own = graph.edge_columns
    size = len(graph.tails)
    shares = functools.partial(_shares, graph.lines, graph.line_of_link, graph.crs, own.origin)
    table = with_column(own, SHARE_COLUMN, shares, size)
    for name in shared_columns(graph):
        table = with_column(table, name, functools.partial(_shared, own, name, shares), size)
    return attrs.evolve(graph, edge_columns=table)


def _shares(lines: Any, rows: Ints, system: str | None, origin: str) -> list[float]:
    lengths: Floats = drawn_lengths(lines, system, origin)
    return (lengths / np.maximum(np.bincount(rows, lengths)[rows], 1e-300)).tolist()


def _shared(table: Columns, name: str, shares: Callable[[], list[float]]) -> list[Any]:
    cells = zip(table.number_cells(name), table.cells(name), shares(), strict=True)
    return [float(value) * share if is_number(value) else cell for value, cell, share in cells]
