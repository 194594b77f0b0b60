"""The links or nodes that a table marks as something, such as a bridge, under whatever name."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from clpi_core._graph.captions import is_name_column
from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Flags
from clpi_core._tables.columns import Columns, plain_name, spaced_name
from clpi_core._tables.conventions import every
from clpi_core._tables.matching import among, bare_word, each_of, text_of, values_in

_NO = ("", "0", "no", "n", "false", "f", "none", "nein", "non", "nee", "nao", "buildingpassage")


class Mark(NamedTuple):
    column: str
    #: The cells that make the mark, as text.
    values: set[str]
    is_marked: Flags

    def test(self, *, is_negated: bool = False) -> str:
        """A formula that holds for the marked rows, or for the others."""
        return among(self.column, self.values, is_negated=is_negated)


def mark_of(table: Columns, column: str, values: set[str]) -> Mark:
    cells = table.cells(column)
    flags = each_of(cells, np.arange(len(cells)), lambda cell: text_of(cell) in values)
    return Mark(column, values, np.array(flags, bool))


def marks_of(
    graph: Graph, kind: str, *, of_nodes: bool = False, by_name: bool = True
) -> list[Mark]:
    """One for each column that has a word for this kind in some cells, or `by_name`, as its name.

    The kinds and their words are under `marks` in the table of conventions.
    """
    words = {bare_word(word) for name, own in every("marks") if name == kind for word in own}
    marks = []
    for column, found in graph.few_values(of_nodes).items():
        if plain_name(column) in graph.ignored or is_name_column(column):
            continue
        values = {text for text in found if words & set(map(bare_word, values_in(text)))}
        name = [
            bare_word(part) for part in spaced_name(column).split() if part not in ("is", "has")
        ]
        if by_name and not values and "".join(name) in words:
            values = {text for text in found if bare_word(text) not in _NO}
            if len(values) == len(found) > 1:  # It is in codes, of which the commonest says no.
                values.remove(found.most_common(1)[0][0])
        if values:
            table = graph.node_columns if of_nodes else graph.edge_columns
            marks.append(mark_of(table, column, values))
    return marks


def marked_links(graph: Graph, kind: str) -> Flags:
    is_marked = np.zeros(len(graph.tails), bool)
    for mark in marks_of(graph, kind):
        is_marked |= mark.is_marked
    return is_marked
