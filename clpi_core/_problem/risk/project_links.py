"""The links that a project's rows stand for: by a formula, by ids, or by a shape."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from clpi_core._graph.captions import caption_columns, is_id_column, is_name_column
from clpi_core._model.elements import Elements
from clpi_core._problem.named_rows import RowFinder
from clpi_core._problem.risk.project_shapes import ProjectShapes
from clpi_core._support.arrays import Ints
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core._support.text import unguarded
from clpi_core._tables.columns import Columns, is_absent, is_blank, plain_name
from clpi_core._tables.formula import Formula
from clpi_core._tables.labels import as_label
from clpi_core._tables.matching import text_of, values_in

# A GIS gives a new layer such a column by itself, so in a layer it is no link's id.
_ROW_NUMBERS = ("id", "objectid")
_TOTAL = re.compile(r"(grand |sub-?)?total|sum", re.IGNORECASE)


class ProjectLinks:
    """A row goes by its formula in `where`, by its ids, or else by its shape.

    `own_columns` say what a project is, and not where. `shapes` is None for a table with none.
    """

    def __init__(
        self,
        elements: Elements,
        table: Columns,
        own_columns: Sequence[str],
        shapes: ProjectShapes | None,
    ) -> None:
        self._elements = elements
        self._table = table
        self._tests = table.values("where") if table.find("where") else None
        self._shapes = shapes
        self._columns = self._naming_columns(own_columns)
        self._names = {key: table.values(column) for key, column in self._columns.items()}
        if self._tests is None and not self._names and self._shapes is None:
            ids = [name for name in elements.columns.names() if is_id_column(name)]
            example = f"such as {ids[0]!r}" if ids else "or 'source' and 'target'"
            raise InputError(
                f"{table.origin}: nothing says which {elements.noun}s a project has; give a "
                "formula in a column 'where', or a row for each with a column of the network's, "
                f"{example}"
            )
        self._passing = functools.cache(self._elements_passing)
        self._values_of = functools.cache(self._read_values)

    @property
    def columns_used(self) -> list[str]:
        return list(self._columns.values())

    def _naming_columns(self, own_columns: Sequence[str]) -> dict[str, str]:
        """The table's columns that name a link, by the keys that the network knows them by."""
        table = self._table
        positions = ("node",) if self._elements.are_nodes else ("edge", "source", "target")
        columns = {key: column for key in positions if (column := table.find(key))}
        shared = self._shared_columns([*own_columns, *positions])
        columns |= {own: column for own, column in shared.items() if is_id_column(own)}
        if columns and all(plain_name(key) in _ROW_NUMBERS for key in columns):
            # They may just number the rows, which a street's name beside them would show.
            if "name" in shared:
                return columns | {"name": shared["name"]}
            self._warn_of_row_numbers(next(iter(columns.values())))
        if columns and self._shapes is not None and self._shapes.has_areas():
            warn(
                f"{table.origin}: a row with a value in {next(iter(columns.values()))!r} has the "
                f"{self._elements.noun}s of that value, and not those in its area"
            )
        if columns or self._tests is not None or self._shapes is not None:
            return columns
        if shared and "name" not in shared:
            warn(
                f"{table.origin}: with no id or name, a row stands for every {self._elements.noun} "
                f"that has its {' and '.join(map(repr, shared.values()))}"
            )
        return shared

    def _shared_columns(self, but: Sequence[str]) -> dict[str, str]:
        """Those that the network has too. Its streets' names are under `name`, however headed."""
        table = self._table
        elements = self._elements
        shared = {}
        names: list[str] = []
        for column in table.names():
            if plain_name(column) in but or column == table.database_key:
                continue
            if self._shapes is not None and plain_name(column) in _ROW_NUMBERS:
                continue
            own = elements.columns.known(column)
            if self._name_column and own == self._name_column:
                names.insert(0, column)
            elif own:
                shared[own] = column
            elif self._name_column and is_name_column(column):
                names.append(column)
        return {"name": names[0]} | shared if names else shared

    @functools.cached_property
    def _name_column(self) -> str | None:
        chosen = None if self._elements.are_nodes else self._elements.graph.name_column
        return caption_columns(self._elements.columns, chosen).get("name")

    def _warn_of_row_numbers(self, column: str) -> None:
        ids = [text_of(cell) for cell in self._table.values(column)]
        counts = [[str(first + row) for row in range(len(ids))] for first in (0, 1)]
        if len(ids) > 1 and ids in counts:
            warn(
                f"{self._table.origin}: {column!r} is taken as the {self._elements.noun}s' ids; if "
                "it just numbers the rows, rename it"
            )

    @functools.cached_property
    def _finder(self) -> RowFinder:
        return RowFinder(self._elements)

    def of_project(self, name: str, rows: list[int]) -> Ints:
        found = [self._of_row(name, row) for row in rows]
        if all(each is None for each in found):
            where = self._table.row_name(rows[0])
            hint = "; delete a row of totals" if _TOTAL.match(name) else ""
            raise InputError(f"{where}: the project {name!r} has no {self._elements.noun}{hint}")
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
        formula = Formula(test, elements.columns, elements.describe)
        every = np.arange(len(elements))
        passing = every[formula.holds(every)]
        for column, value in formula.values_sought():
            self._require_known(column, value)
        return passing

    def _require_known(self, column: str, value: Any) -> None:
        """One misspelt id or name in a list would leave a project short of some links."""
        if not (is_id_column(column) or column == self._name_column) or value == "":
            return
        known = self._values_of(column)
        if text_of(value) not in known:
            hint = "" if is_id_column(column) else suggest(text_of(value), known)
            raise InputError(f"no {self._elements.noun} has the {column} {value!r:.60}{hint}")

    def _read_values(self, column: str) -> set[str]:
        cells = set(map(str, self._elements.columns.values(column)))
        return {value for cell in cells for value in (text_of(cell), *values_in(cell))}
