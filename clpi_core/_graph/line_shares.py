"""The columns of a line that was split: its length and its time are shared among its pieces."""

from __future__ import annotations

import functools
import re
from typing import Any

import attrs
import numpy as np

from clpi_core._graph.geo.lengths import LENGTH_COLUMN, drawn_lengths
from clpi_core._graph.graph import Graph
from clpi_core._graph.keys import LinkKeys
from clpi_core._support.arrays import Floats, Ints
from clpi_core._tables.columns import Columns, is_number, spaced_name, with_column

SHARE_COLUMN = "line_share"
# A column is shared if its name, less any of these words, is only that of a length or of a time.
# To share any other would be wrong in silence, while one that is not shared gets a warning.
_QUALIFIERS = {"link", "road", "segment", "ab", "ba", "ft", "tf", "forward", "backward", "reverse"}
_LENGTH_UNIT = "(m|km|mi|metres|meters|miles|feet)"
_TIME_UNIT = "(s|min|mins|minutes|secs|seconds)"
_AMOUNT = re.compile(
    f"(shape |geometry )?(length|leng|len|distance|dist)( {_LENGTH_UNIT})?|metres|meters|km|miles"
    f"|(travel|drive|walk|free flow) time( {_TIME_UNIT})?|time {_TIME_UNIT}|minutes|seconds"
)


def _is_named_as_amount(column: str) -> bool:
    words = [word for word in spaced_name(column).split() if word not in _QUALIFIERS]
    return _AMOUNT.fullmatch(" ".join(words)) is not None


def _columns_to_share(graph: Graph, keys: LinkKeys) -> list[str]:
    """With those that hold their values for the other direction."""
    names = list(filter(_is_named_as_amount, graph.heeded_columns()))
    for pair in keys.backward.items():
        both = list(map(graph.edge_columns.require, pair))
        if not set(both).isdisjoint(names):
            names += both
    return list(dict.fromkeys(names))


def with_shares(graph: Graph, keys: LinkKeys) -> Graph:
    """Nothing is worked out until a column is used, since measuring the lines may warn."""
    if graph.line_of_link is None:
        return graph
    own = graph.edge_columns
    size = len(graph.tails)
    shares = functools.partial(_shares, graph.lines, graph.line_of_link, graph.crs, own.origin)
    unshared = with_column(own, SHARE_COLUMN, shares, size)
    table = unshared
    names = _columns_to_share(graph, keys)
    for name in names:
        table = with_column(table, name, functools.partial(_shared, unshared, name), size)
    shared = tuple(dict.fromkeys([*names, LENGTH_COLUMN]))
    return attrs.evolve(graph, edge_columns=table, shared_columns=shared)


def _shares(lines: Any, rows: Ints, system: str | None, origin: str) -> list[float]:
    lengths: Floats = drawn_lengths(lines, system, origin)
    return (lengths / np.maximum(np.bincount(rows, lengths)[rows], 1e-300)).tolist()


def _shared(table: Columns, name: str) -> list[Any]:
    cells = zip(table.number_cells(name), table.cells(name), table.cells(SHARE_COLUMN), strict=True)
    return [float(value) * share if is_number(value) else cell for value, cell, share in cells]
