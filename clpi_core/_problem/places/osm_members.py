"""What can be amiss with members that were chosen by their tags in OpenStreetMap."""

from __future__ import annotations

import collections
from typing import Any

import numpy as np

from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core._support.text import listed
from clpi_core._tables.columns import Columns
from clpi_core._tables.formula import Formula
from clpi_core._tables.matching import in_formula


def rows_with_outlines(table: Columns, rows: Ints, points: Floats) -> Ints:
    """An extract may list an object whose nodes lie outside it."""
    is_placed = np.isfinite(points[rows]).all(axis=1)
    if not is_placed.all():
        cause = f"{table.row_name(int(rows[is_placed.argmin()]))}: the file has no outline for it"
        if not is_placed.any():
            raise InputError(f"{cause}, nor for any other member; export their nodes too")
        warn(f"{cause}, so it is left out ({(~is_placed).sum():,} such in all)")
    return rows[is_placed]


def warn_of_nested_members(table: Columns, rows: Ints, shapes: Any) -> None:
    """Mappers may draw one school twice: as its grounds, and as a point or a building in them."""
    import shapely

    inner, outer = shapely.STRtree(shapes).query(shapes, predicate="within")
    is_other = (inner != outer) & (shapely.get_dimensions(shapes[outer]) == 2)
    if is_other.any():
        at = int(is_other.argmax())
        warn(
            f"{table.row_name(int(rows[inner[at]]))}: it lies within "
            f"{table.cells('id')[rows[outer[at]]]}, and both are members "
            f"({len(set(inner[is_other])):,} such in all); if they are one place, leave one out "
            "by its `osm_id` in the set's `where`"
        )


def warn_of_lists(formula: Formula, table: Columns, chosen: Ints) -> None:
    """A tag may list several values, as `amenity=hospital;pharmacy` does, and then equals none."""
    taken = set(chosen.tolist())
    for column, value in formula.values_sought():
        rows = []
        for row, cell in enumerate(table.cells(column)):
            parts = [part.strip() for part in str(cell).split(";")]
            if len(parts) > 1 and value in parts and row not in taken:
                rows.append(row)
        if rows:
            warn(
                f"{table.row_name(rows[0])}: {column!r} is {table.cells(column)[rows[0]]!r:.60}, "
                f"which is not equal to {value!r}, so it is left out ({len(rows):,} such in all); "
                f'to take such lists too, write "{value!r} in {in_formula(column)}"'
            )


def values_found(formula: Formula, table: Columns) -> str:
    """The end of the error for a test on tags that holds for nothing."""
    for column, value in formula.values_sought():
        found = collections.Counter(filter(None, table.cells(column)))
        if found and value not in found:
            hint = suggest(value, found) if isinstance(value, str) else ""
            commonest = [each for each, _ in found.most_common()]
            return f"nothing in it; {column!r} has {listed(commonest, 6)}{hint}"
    return "nothing in it"
