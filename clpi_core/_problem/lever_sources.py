"""Levers from a column, a table, a mapping or a matrix."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from clpi_core._graph.convert import comes_from
from clpi_core._model.elements import Elements
from clpi_core._model.levers import LeverTable
from clpi_core._problem.finder import ElementFinder
from clpi_core._support.errors import InputError, suggest
from clpi_core._tables.columns import Columns, ListColumns, is_blank
from clpi_core._tables.labels import clean_label, plain_id

# A lever's name, the element that it acts on, its strength, and where the user said so.
_Entry = tuple[Any, int, Any, str]


def read_levers(given: Any, elements: Elements) -> LeverTable:
    from scipy import sparse

    if sparse.issparse(given) or isinstance(given, np.ndarray):
        table = _from_matrix(given, elements)
    else:
        table = _from_entries(_entries(given, elements), elements)
    table.strengths.eliminate_zeros()
    if not table.strengths.nnz:
        raise InputError(f"levers: none of them acts on any {elements.noun}")
    return table


def _entries(given: Any, elements: Elements) -> Iterator[_Entry]:
    if comes_from(given, "pandas") and hasattr(given, "columns"):
        given = ListColumns([(str(name), given[name].tolist()) for name in given.columns], "levers")
    if isinstance(given, Columns):
        return _in_table(given, elements)
    if isinstance(given, Mapping):
        return _in_mapping(given, elements)
    if isinstance(given, str):
        cells = enumerate(elements.columns.cells(elements.columns.require(given)))
        return ((_name(cell), at, 1.0, "") for at, cell in cells if not _is_missing(cell))
    raise InputError(
        f"levers must be a column's name, a table, a mapping or a matrix, not {given!r:.60}"
    )


def _is_missing(cell: Any) -> bool:
    return is_blank(cell) or cell != cell


def _name(cell: Any) -> str | int:
    """A cell as a name that a result can hold: a whole number, or else text."""
    if isinstance(cell, numbers.Real) and not isinstance(cell, bool) and float(cell).is_integer():
        return int(float(cell))
    return clean_label(cell) if isinstance(cell, str) else str(cell)


def _in_mapping(given: Mapping[Any, Any], elements: Elements) -> Iterator[_Entry]:
    finder = ElementFinder(elements)
    for name, members in given.items():
        where = f"levers[{name!r}]"
        if isinstance(members, str) or not isinstance(members, Iterable):
            raise InputError(f"{where} must list {elements.noun}s, or map each to its strength")
        listed = members.items() if isinstance(members, Mapping) else ((m, 1.0) for m in members)
        for member, strength in listed:
            yield _name(name), finder.find(member, where), strength, where


def _in_table(table: Columns, elements: Elements) -> Iterator[_Entry]:
    finder = ElementFinder(elements)
    names = table.cells(table.require("lever"))
    wanted = ["node"] if elements.are_nodes else ["edge", "source", "target"]
    keys = {}
    for key in wanted:
        if column := table.find(key):
            keys[key] = table.cells(column)
    if not (keys.keys() & {"node", "edge"} or len(keys) == 2):
        needed = "a column node" if elements.are_nodes else "the columns source and target, or edge"
        raise InputError(f"{table.origin}: budget is on {elements.noun}s, so levers need {needed}")
    column = table.find("strength")
    if column is None:
        for name in table.names():
            if "did you mean" in suggest(name, ["strength"]) and name.lower() != "length":
                raise InputError(f"{table.origin}: is the column {name!r} the strength? Rename it")
    strengths = np.ones(len(names))
    if column:
        rows = np.flatnonzero([not _is_missing(cell) for cell in table.cells(column)])
        strengths[rows] = table.numbers(column, rows)
    for row, name in enumerate(names):
        where = table.row_name(row)
        given = {
            key: _name(cells[row]) for key, cells in keys.items() if not _is_missing(cells[row])
        }
        if _is_missing(name) or not given:
            raise InputError(f"{where}: the lever or its {elements.noun} is missing")
        yield _name(name), finder.find(given, where), float(strengths[row]), where


def _from_entries(entries: Iterator[_Entry], elements: Elements) -> LeverTable:
    from scipy import sparse

    names: dict[str, tuple[int, Any]] = {}
    strengths: dict[tuple[int, int], float] = {}
    for name, element, strength, where in entries:
        lever = names.setdefault(plain_id(name), (len(names), name))[0]
        if not (isinstance(strength, numbers.Real) and 0 <= float(strength) < math.inf):
            is_negative = isinstance(strength, numbers.Real) and strength < 0
            cause = "negative" if is_negative else "no finite number"
            raise InputError(f"{where}: the strength of lever {name!r} is {cause} ({strength!r})")
        if (element, lever) in strengths:
            raise InputError(
                f"{where}: lever {name!r} is listed twice on {elements.describe(element)}; "
                "give it one row, with its whole strength"
            )
        strengths[element, lever] = float(strength)
    rows, columns = np.array(list(strengths), int).reshape(-1, 2).T
    shape = len(elements), len(names)
    matrix = sparse.csr_array((list(strengths.values()), (rows, columns)), shape, dtype=float)
    return LeverTable(matrix, [name for _, name in names.values()])


def _from_matrix(given: Any, elements: Elements) -> LeverTable:
    from scipy import sparse

    if given.ndim != 2 or given.shape[0] != len(elements) or given.dtype.kind not in "biuf":
        raise InputError(
            f"levers: a matrix needs a row of numbers for each of the {len(elements)} "
            f"{elements.noun}s and a column per lever, not the shape {given.shape}"
        )
    matrix = sparse.csr_array(given, dtype=float, copy=True)
    matrix.sum_duplicates()
    entries = matrix.tocoo()
    is_valid = (entries.data >= 0) & np.isfinite(entries.data)
    if not is_valid.all():
        at = int(is_valid.argmin())
        raise InputError(
            f"levers: the strength of lever {entries.col[at]} on "
            f"{elements.describe(entries.row[at])} "
            f"is {entries.data[at]:g}; it cannot be negative or infinite"
        )
    return LeverTable(matrix, list(range(matrix.shape[1])))
