"""The edges or nodes that a row of a table means, by all that it says of them."""

from __future__ import annotations

import collections
import functools
from collections.abc import Mapping, Sequence
from typing import Any

from clpi_core._graph.captions import CAPTION_KEYS, as_caption, is_id_column
from clpi_core._model.elements import Elements
from clpi_core._problem.finder import ElementFinder
from clpi_core._support.errors import InputError, suggest
from clpi_core._support.text import printable
from clpi_core._tables.columns import is_absent
from clpi_core._tables.matching import text_of, values_in

_ROW_KEYS = ("edge", "node", "lever", "source", "target", "budget", "closed", "slow")


def _spelling(cell: Any) -> str:
    """A cell as the text that is compared: as clpi writes it in a table, in lower case."""
    return text_of(printable(as_caption(cell)))


def _spellings_of_own(cell: Any, *, is_id: bool) -> set[str]:
    """How a row may give a cell of the network. A CSV file holds a list as Python prints it.

    A link that was merged from several has each of their ids.
    """
    if cell != "NA" and is_absent(cell):
        return set()
    return {_spelling(cell), _spelling(str(cell)), *(values_in(cell) if is_id else ())}


class RowFinder:
    """A row names an element by its number, its ends or its label, or by the file's ids and names.

    Where it does so in several ways, they must agree. An id or a name may stand for many links,
    and the row's other columns then choose among them.
    """

    def __init__(self, elements: Elements) -> None:
        self._elements = elements
        self._finder = ElementFinder(elements)
        self._captions = elements.graph.captions(elements.are_nodes)
        self._other_columns = set(elements.columns.names()) - set(_ROW_KEYS)
        self._cells = functools.cache(self._read_cells)
        self._elements_with = functools.cache(self._elements_by_spelling)

    def _read_cells(self, key: str) -> Sequence[Any]:
        return self._captions[key] if key in self._captions else self._elements.columns.cells(key)

    def _elements_by_spelling(self, key: str) -> dict[str, set[int]]:
        elements = collections.defaultdict(set)
        is_id = is_id_column(key)
        for element, cell in enumerate(self._cells(key)):
            for spelling in _spellings_of_own(cell, is_id=is_id):
                elements[spelling].add(element)
        return dict(elements)

    def find_all(self, row: Any, where: str) -> list[int]:
        if not isinstance(row, Mapping):
            return [self._finder.find(row, where)]
        given = {key: v for key, v in row.items() if v == "NA" or not is_absent(v)}
        captions = [key for key in reversed(CAPTION_KEYS) if key in given and key in self._captions]
        others = [key for key in given if key in self._other_columns and key not in captions]
        must_fit = [key for key in others if is_id_column(key)] + captions
        found = self._by_position(given, where)
        if found is None:
            if not (must_fit or others):
                return [self._by_other_key(given, where)]
            first, *must_fit = must_fit or others
            found = self._all_with(first, given[first], where)
        for key in must_fit:
            found = self._fitting(found, key, given, where)
        for key in others:
            if len(found) > 1:
                found = self._fitting(found, key, given, where)
        found = self._with_lone_end(found, given, where)
        if len(found) > 1 and "source" in given and "target" in given:
            self._finder.find(given, where)  # It says how to choose among parallel edges.
        return sorted(found)

    def _all_with(self, key: str, value: Any, where: str) -> set[int]:
        if elements := self._elements_with(key).get(_spelling(value)):
            return elements
        names = (as_caption(cell) for cell in self._cells(key) if not is_absent(cell))
        hint = suggest(str(value), set(names)) if key == "name" else ""
        raise InputError(f"{where}: no {self._elements.noun} has the {key} {value!r:.60}{hint}")

    def _fitting(self, found: set[int], key: str, row: Mapping[str, Any], where: str) -> set[int]:
        """Those found so far that have the row's value for this key."""
        cells = self._cells(key)
        spelling = _spelling(row[key])
        is_id = is_id_column(key)
        fitting = {
            each for each in found if spelling in _spellings_of_own(cells[each], is_id=is_id)
        }
        if fitting:
            return fitting
        raise self._contradiction(min(found), key, row, where)

    def _by_position(self, row: Mapping[str, Any], where: str) -> set[int] | None:
        if self._elements.noun in row:
            return {self._finder.find(row, where)}
        if not self._elements.are_nodes and "source" in row and "target" in row:
            return set(self._finder.all_between(row["source"], row["target"], where))
        return None

    def _with_lone_end(self, found: set[int], row: Mapping[str, Any], where: str) -> set[int]:
        ends = [row[key] for key in ("source", "target") if key in row]
        if len(ends) != 1 or self._elements.are_nodes:
            return found
        graph = self._elements.graph
        node = self._finder.node(ends[0], where)
        if touching := {edge for edge in found if node in (graph.tails[edge], graph.heads[edge])}:
            return touching
        raise InputError(f"{where}: {self._elements.describe(min(found))} has no end {ends[0]!r}")

    def _by_other_key(self, row: Mapping[str, Any], where: str) -> int:
        """The element of a row that has none of the network's columns.

        Where the nodes have no such column, a node's id or name is taken as its label.
        """
        named = [key for key in CAPTION_KEYS if key in row]
        if self._elements.are_nodes and named:
            return self._finder.find(row[named[-1]], where)
        if named:
            own = f", but has {list(self._captions)}" if self._captions else ""
            raise InputError(f"{where}: the network has no column {named[-1]!r}{own}")
        return self._finder.find(row, where)

    def _contradiction(
        self, element: int, key: str, row: Mapping[str, Any], where: str
    ) -> InputError:
        own = self._cells(key)[element]
        has = f"no {key}" if is_absent(own) else f"the {key} {as_caption(own)!r:.60}"
        hint = "; `edge` counts the file's rows from 0, and is no id" if "edge" in row else ""
        return InputError(
            f"{where}: {self._elements.describe(element)} has {has}, not {row[key]!r:.60}{hint}"
        )
