"""The links that a project's rows stand for: by a formula, by ids, or by a shape."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from clpi_core._graph.captions import is_id_column
from clpi_core._graph.geo import geometry
from clpi_core._model.elements import Elements
from clpi_core._problem.named_rows import RowFinder
from clpi_core._problem.risk.project_shapes import ProjectShapes
from clpi_core._support.arrays import Ints
from clpi_core._support.errors import InputError
from clpi_core._support.text import unguarded
from clpi_core._tables.columns import Columns, is_absent, is_blank, plain_name
from clpi_core._tables.formula import Formula
from clpi_core._tables.labels import as_label

# A GIS gives a new layer such a column by itself, so in a layer it is no link's id.
_ROW_NUMBERS = ("id", "objectid")


class ProjectLinks:
    """A row goes by its formula in `where`, by its ids, or else by its shape.

    `own_columns` say what a project is, and not where. `system` is the file's own coordinate
    system, and `stated_system` the user's.
    """

    def __init__(
        self,
        elements: Elements,
        table: Columns,
        own_columns: Sequence[str],
        system: str | None,
        stated_system: str | None,
        within: float,
    ) -> None:
        self._elements = elements
        self._table = table
        self._tests = table.values("where") if table.find("where") else None
        self._shapes = None
        if geometry.geometry_column(table):
            self._shapes = ProjectShapes(elements, table, system, stated_system, within)
        columns = self._naming_columns(own_columns)
        self._names = {key: table.values(column) for key, column in columns.items()}
        if self._tests is None and not self._names and self._shapes is None:
            ids = [name for name in elements.columns.names() if is_id_column(name)]
            example = f"such as {ids[0]!r}" if ids else "or 'source' and 'target'"
            raise InputError(
                f"{table.origin}: nothing says which {elements.noun}s a project has; give a "
                "formula in a column 'where', or a row for each with a column of the network's, "
                f"{example}"
            )
        self._passing = functools.cache(self._elements_passing)

    def _naming_columns(self, own_columns: Sequence[str]) -> dict[str, str]:
        """The table's columns that name a link, by the keys that the network knows them by."""
        table = self._table
        positions = ("node",) if self._elements.are_nodes else ("edge", "source", "target")
        columns = {key: column for key in positions if (column := table.find(key))}
        shared = {}
        for column in table.names():
            name = plain_name(column)
            if name in (*own_columns, *positions) or column == table.database_key:
                continue
            if self._shapes is not None and name in _ROW_NUMBERS:
                continue
            if own := self._elements.columns.known(column):
                shared[own] = column
        columns |= {own: column for own, column in shared.items() if is_id_column(own)}
        if columns or self._tests is not None or self._shapes is not None:
            return columns
        return shared

    @functools.cached_property
    def _finder(self) -> RowFinder:
        return RowFinder(self._elements)

    def of_project(self, name: str, rows: list[int]) -> Ints:
        found = [self._of_row(name, row) for row in rows]
        if all(each is None for each in found):
            where = self._table.row_name(rows[0])
            raise InputError(f"{where}: the project {name!r} has no {self._elements.noun}")
        return np.unique(np.concatenate([each for each in found if each is not None]))

    def _of_row(self, name: str, row: int) -> Ints | None:
        """None for a row that only gives the project's other cells."""
        where = f"{self._table.row_name(row)}: the project {name!r}"
        named = self._named(row, where)
        test = None if self._tests is None else self._tests[row]
        if is_absent(test):
            if named is None and self._shapes is not None:
                return self._shapes.elements_of(row, where)
            return named
        if named is not None:
            raise InputError(f"{where}: give either a formula in 'where' or an id, not both")
        try:
            passing = self._passing(str(test))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if not len(passing):
            raise InputError(f"{where} has no {self._elements.noun}: {test!r:.80} holds for none")
        return passing

    def _named(self, row: int, where: str) -> Ints | None:
        keys: dict[str, Any] = {}
        for key, cells in self._names.items():
            cell = cells[row]
            if isinstance(cell, list | tuple):  # The ids of a merged street.
                keys[key] = cell
            elif not is_blank(cell) and cell == cell:
                keys[key] = unguarded(as_label(cell, f"{where}: {key!r}"))
        if not keys:
            return None
        return np.array(self._finder.find_all(keys, where), np.int64)

    def _elements_passing(self, test: str) -> Ints:
        elements = self._elements
        every = np.arange(len(elements))
        return every[Formula(test, elements.columns, elements.describe).holds(every)]
