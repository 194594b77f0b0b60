"""A mask: true or false for each edge or node."""

from __future__ import annotations

from typing import Any

import numpy as np

from clpi_core._graph.convert import comes_from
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
    if comes_from(given, "pandas"):
        flags = _in_order_of(elements, given.index, flags)
    graph = elements.graph
    is_of_rows = comes_from(graph.original, "pandas") and not elements.are_nodes
    if is_of_rows and graph.edge_ids is not None and len(flags) == len(graph.original):
        return flags[graph.edge_ids]  # Some of the table's rows are no edge.
    return np.array(elements.each("close: the mask", flags), bool)


def _in_order_of(elements: Elements, index: Any, flags: Flags) -> Flags:
    """A series is matched by its index, since its table may have been sorted or filtered."""
    import pandas as pd

    graph = elements.graph
    if elements.are_nodes:
        wanted = pd.Index(list(graph.labels))
        what = "the nodes' labels"
    elif comes_from(graph.original, "pandas"):
        wanted = graph.original.index
        what = "that of the table of edges"
    elif comes_from(graph.original, "networkx") and index.nlevels > 1:
        wanted = pd.MultiIndex.from_tuples(list(graph.original.edges))
        what = "the graph's edges"
    else:
        wanted = pd.RangeIndex(len(index))
        what = "the edges' numbers from 0"
    if index.equals(wanted):
        return flags
    if index.is_unique and len(index) == len(wanted):
        positions = index.get_indexer(wanted)
        if (positions >= 0).all():
            return flags[positions]
    raise InputError(
        f"close: the mask's index is not {what}; if it has one value for each {elements.noun} "
        "in the graph's order, give its .to_numpy()"
    )
