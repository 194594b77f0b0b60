"""Speeds as OpenStreetMap writes them."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import warn
from clpi_core._tables.columns import Columns, is_absent
from clpi_core._tables.matching import each_of, text_of, values_in

_IN_KMH = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
_SPEED = re.compile(r"(\d{1,9}(?:[.,]\d{1,20})?)\s*([a-z/]*)")
# These give no figure. A country's code stands for its limit on a kind of road.
_NO_FIGURE = re.compile(r"|none|signals|variable|walk|unposted|[a-z]{2}(-\w+)?:[\w:]+")


def _parts(cell: Any) -> list[str]:
    values = [] if is_absent(cell) else values_in(cell)
    return [part.strip() for value in values for part in re.split("[;|]", value)]


def _speed(part: str) -> float:
    found = _SPEED.fullmatch(part)
    if not found:
        return np.nan
    return float(found[1].replace(",", ".")) * _IN_KMH.get(found[2], np.nan)


def least_speed(cell: Any) -> float:
    """In km/h; NaN if the cell gives none."""
    return min((speed for speed in map(_speed, _parts(cell)) if speed > 0), default=np.nan)


def _is_understood(cell: Any) -> bool:
    return all(_speed(part) >= 0 or _NO_FIGURE.fullmatch(part) for part in _parts(cell))


def kmh(table: Columns, column: str, rows: Ints) -> Floats:
    """The least speed in each cell, in km/h; NaN where it gives none."""
    cells = table.values(column)
    is_understood = np.array(each_of(cells, rows, _is_understood), bool)
    strange = rows[~is_understood]
    if len(strange):
        warn(
            f"{table.row_name(int(strange[0]))}: {column!r} is {text_of(cells[strange[0]])!r:.60}, "
            f"which kmh() passes over as no speed ({len(strange):,} such in all)"
        )
    return np.array(each_of(cells, rows, least_speed), float)
