"""A mask: true or false for each edge or node."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from clpi_core._graph.convert import comes_from
from clpi_core._graph.graph import Graph
from clpi_core._graph.table_rows import TableRows, is_plain_count, positions_in
from clpi_core._model.elements import Elements
from clpi_core._support.arrays import Flags
from clpi_core._support.errors import InputError


def _is_flag(item: Any) -> bool:
    return isinstance(item, bool | np.bool_)


def is_mask(items: list[Any]) -> bool:
    """One flag is enough, since true and false must never pass for the numbers 1 and 0."""
    return any(map(_is_flag, items))


def mask_of(elements: Elements, given: Any, items: list[Any]) -> Flags:
    """A flag for each element. `items` are the values of `given`, in its own order."""
    for at, item in enumerate(items):
        if not _is_flag(item):
            raise InputError(f"close[{at}]: a mask holds true or false, and not {item!r:.60}")
    flags = np.array(items, bool)
    index = given.index if comes_from(given, "pandas") and hasattr(given, "iloc") else None
    if elements.are_nodes:
        flags = _of_nodes(elements.graph.without_access(), index, flags)
    else:
        flags = _of_edges(elements.graph.without_access(), index, flags)
    return np.array(elements.each("close: the mask", flags), bool)


def _of_edges(graph: Graph, index: Any, flags: Flags) -> Flags:
    table = graph.edge_table
    if index is not None:
        import pandas as pd

        if table is not None:
            flags = _matched(flags, index, table.index, "that of the table of edges")
        elif comes_from(graph.original, "networkx"):
            # networkx lists edges in an order of its own, and not in that of any table.
            edges = pd.MultiIndex.from_tuples(list(graph.original.edges))
            flags = _matched(flags, index, edges, "the graph's edges, as (source, target)")
        else:
            flags = _matched(flags, index, pd.RangeIndex(len(index)), "the edges' numbers from 0")
    if table is not None and graph.edge_ids is not None and len(flags) == len(table.index):
        return flags[graph.edge_ids]  # Some of the table's rows are no edge.
    return flags


def _of_nodes(graph: Graph, index: Any, flags: Flags) -> Flags:
    table = graph.node_table
    if table is not None:
        assert table.rows is not None
        if index is None and not np.array_equal(table.rows, np.arange(len(table.rows))):
            raise InputError(
                "close: the graph has its nodes in another order than their table, so give the "
                "mask as a pandas series of that table, or give a formula"
            )
        if index is not None and _is_of_table(index, table, graph):
            flags = _matched(flags, index, table.index, "that of the table of nodes")
            return flags[table.rows] & (table.rows >= 0)
    if index is None:
        return flags
    import pandas as pd

    labels = pd.Index(list(graph.labels))
    if is_plain_count(index) and not index.equals(labels):
        raise InputError(
            "close: the mask's index only counts rows; index it by the nodes' labels, as "
            "set_index does"
        )
    return _matched(flags, index, labels, "the nodes' labels")


def _is_of_table(index: Any, table: TableRows, graph: Graph) -> bool:
    """Whether a mask's index is that of the table of nodes, as opposed to the nodes' labels."""
    import pandas as pd

    by_label = positions_in(index, pd.Index(list(graph.labels)))
    if by_label is None:
        return True
    by_row = positions_in(index, table.index)
    if by_row is None or index.name != table.index.name:
        return False
    if index.equals(table.index) or np.array_equal(by_row[table.rows], by_label):
        return True
    raise InputError(
        "close: the mask's index could be the nodes' labels or the rows of their table; take it "
        "from the table as it was given, or give a formula"
    )


def _matched(flags: Flags, index: Any, wanted: Any, what: str) -> Flags:
    """A series is matched by its index, since its table may have been sorted or filtered."""
    positions = positions_in(index, wanted)
    if positions is None:
        raise InputError(
            f"close: the mask's index is not {what}; it needs true or false for each of those, "
            "with no row left out"
        )
    return flags[positions]


def require_no_near_mask(elements: Elements, given: Any, items: list[Any]) -> None:
    """Refuse what was meant as a mask or as rows of a table, and would be read as numbers."""
    noun = elements.noun
    if comes_from(given, "pandas") and hasattr(given, "columns"):
        raise InputError("close is a table; give the mask that chose its rows, or a formula")
    if isinstance(given, Mapping) and any(map(_is_flag, given.values())):
        raise InputError("close is a mapping to true or false; give it as a pandas series")
    if not all(isinstance(item, numbers.Real) for item in items):
        return
    if len(items) == len(elements) > 2 and set(items) <= {0, 1}:
        raise InputError(
            f"close has 0 or 1 for each {noun}; a mask needs true or false, as .astype(bool) gives"
        )
    table = elements.graph.edge_table
    is_index = comes_from(given, "pandas") and not hasattr(given, "iloc")
    if is_index and not elements.are_nodes and table is not None:
        is_counted = np.array_equal(table.index, np.arange(len(table.index)))
        if items and not is_counted:
            raise InputError(
                "close is a pandas index, but edges are numbered by their positions in the table, "
                "which its index does not give; give the mask that chose those rows"
            )
