"""Weights and fixed lengths for two-way links whose columns differ by direction.

Such a link is one element with one budget. Its weight is that of its shorter direction, and the
longer one has the difference as a fixed length.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._model.binding import BoundWeights
from clpi_core._model.elements import Elements
from clpi_core._support.arrays import Flags, Floats
from clpi_core._support.errors import InputError, warn
from clpi_core._support.text import count
from clpi_core._tables.columns import SwappedColumns


class Lengths(NamedTuple):
    weights: BoundWeights
    #: Each edge's fixed length from its tail to its head, and the other way.
    forward: Floats
    backward: Floats


def bind_lengths(elements: Elements, weights: Any, edge_length: Any, closes: bool) -> Lengths:
    """The elements' weights, and each edge's fixed length in its two directions.

    `closes` takes elements whose function is undefined out of the network.
    """
    graph = elements.graph
    edges = Elements(graph, are_nodes=False)
    rows = np.arange(len(edges))

    def fixed(table: Elements) -> Floats:
        lengths = table.numbers("edge_length", 0.0 if edge_length is None else edge_length, rows)
        return lengths if graph.closed is None else np.where(graph.closed, np.inf, lengths)

    def turned(which: Flags) -> Elements:
        table = SwappedColumns(graph.edge_columns, graph.counterparts, which)
        return attrs.evolve(edges, table=table)

    bound = BoundWeights(weights, elements, closes)
    forward = fixed(edges)
    if not graph.counterparts or graph.two_way is None:
        return Lengths(bound, forward, forward)
    try:
        if elements.are_nodes:
            return Lengths(bound, forward, fixed(turned(graph.two_way)))
        back = BoundWeights(weights, turned(graph.two_way), closes)
    except InputError as error:
        example = next(iter(graph.counterparts.items()))
        raise InputError(
            f"{error} (against the link's direction, where a column such as {example[0]!r} is "
            f"read from {example[1]!r})"
        ) from None
    _warn_if_gains_differ(bound, back)
    shorter = BoundWeights(weights, turned(back.base < bound.base), closes)
    with np.errstate(invalid="ignore"):
        extra_forward = np.where(bound.base > shorter.base, bound.base - shorter.base, 0.0)
        extra_backward = np.where(back.base > shorter.base, back.base - shorter.base, 0.0)
    return Lengths(shorter, forward + extra_forward, forward + extra_backward)


def _warn_if_gains_differ(there: BoundWeights, back: BoundWeights) -> None:
    differs = np.zeros(len(there.base), bool)
    for name in {*there.parameter_names(), *back.parameter_names()} - {"base"}:
        differs |= ~np.isclose(there.parameter(name), back.parameter(name), atol=0, equal_nan=True)
    if differs.any():
        warn(
            f"{there.elements.describe(int(differs.argmax()))}: the two directions have different "
            f"weight functions ({count(int(differs.sum()), 'such link')} in all). Each keeps its "
            "own length, but both gain what the shorter one does; for a budget and a function "
            "each, list the directions as rows of their own"
        )
