"""The table of each closure."""

from __future__ import annotations

from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from clpi_core._measures.parts import ClosureTable
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._support.errors import InputError
from clpi_core._support.files import csv_text

_NAMING_KEYS = ("source", "target", "edge", "node", "lever")
# They follow the names, so that released tables' columns keep their places.
_LAST_KEYS = ("users", "loss")


def rows_of(takers: Takers, table: ClosureTable) -> list[Any]:
    figures = {key: values.tolist() for key, values in table.figures.items()}
    rows = []
    for at, taker in enumerate(table.takers.tolist()):
        name: dict[str, Any] = dict(takers.name(taker))
        row = {key: name[key] for key in _NAMING_KEYS if key in name}
        row |= {key: values[at] for key, values in figures.items() if key not in _LAST_KEYS}
        row |= {key: name.get(key) for key in takers.caption_columns}
        row |= {key: figures[key][at] for key in _LAST_KEYS if key in figures}
        rows.append(row)
    return rows


def columns_of(instance: Instance, rows: list[Any]) -> list[str]:
    return list(rows[0]) if rows else [*Takers(instance).columns, "share", "delay", "cut_off"]


class ClosureRows:
    """For closures that come one by one. `columns` say which event they come on top of.

    The highest total comes first.
    """

    attribute: ClassVar[str] = "rows"

    def __init__(self, instance: Instance, columns: dict[str, str]) -> None:
        self._instance = instance
        self._columns = columns
        #: The figures of each that is done.
        self.found: dict[int, dict[str, float]] = {}

    def rows(self) -> list[Any]:
        found = self.found
        order = sorted(found, key=lambda taker: (-found[taker]["total"], taker))
        keys = next(iter(found.values()), {})
        figures = {key: np.array([found[taker][key] for taker in order]) for key in keys}
        rows = rows_of(Takers(self._instance), ClosureTable(np.array(order, np.int64), figures))
        return [row | self._columns for row in rows]

    def text(self) -> str:
        rows = self.rows()
        return csv_text(columns_of(self._instance, rows), rows)

    def solves(self) -> list[Any]:
        return [[taker, figures] for taker, figures in self.found.items()]

    def resume(self, path: Path, solves: list[Any]) -> None:
        try:
            for taker, figures in solves:
                self.found[int(taker)] = {key: float(value) for key, value in figures.items()}
            self.rows()
        except (AttributeError, LookupError, TypeError, ValueError):
            raise InputError(
                f"{path}: cannot go on from these rows; delete it to start again"
            ) from None
