"""A raster of people as a table, with a row for each cell in which someone lives."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from clpi_core._formats.detection import RASTERS
from clpi_core._formats.maps.doubts import known_fill_values, spelt_as_nodata
from clpi_core._formats.maps.keys import MapKeys
from clpi_core._formats.maps.rasters import RasterTile, opened_raster
from clpi_core._formats.source import Limits
from clpi_core._formats.unpacking import UnpackedFile
from clpi_core._graph.geo import crs
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, warn
from clpi_core._support.text import count
from clpi_core._tables.columns import ListColumns, plain_name, spaced_name

PEOPLE = "people"
OUTSIDE = "outside"
_OTHER_NAMES = ("population", "pop", "value", "demand")
# What a cell with people takes while it is placed, in bytes, so that the limit on size holds.
_BYTES_PER_CELL = 32
_EQUAL_AREA = "EPSG:6933"
_SAYS_DENSITY = re.compile(r"densit|\bpd\b|\bpph\b|per (sq|km|ha)|/ ?(sq|km|ha)|km ?-2")


class CellColumns(ListColumns):
    """`outside` works out how far each cell lies outside the network, once that is known."""

    def __init__(
        self,
        points: Floats,
        people: Floats,
        origin: str,
        outside: Callable[[], Floats] | None = None,
    ) -> None:
        columns: dict[str, Any] = {PEOPLE: people, "x": points[:, 0], "y": points[:, 1]}
        if outside is not None:
            columns[OUTSIDE] = outside
        super().__init__(columns.items(), origin)
        #: The middle of each cell.
        self.points = points
        self.people = people

    def alias(self, name: str) -> str | None:
        return PEOPLE if plain_name(name) in _OTHER_NAMES else None

    def place(self, row: int) -> str:
        return f"{self.origin}, the cell at {_spot(self.points[row])}"

    def with_outside(self, outside: Callable[[], Floats]) -> CellColumns:
        return CellColumns(self.points, self.people, self.origin, outside)

    def only(self, rows: Ints) -> CellColumns:
        return CellColumns(self.points[rows], self.people[rows], self.origin)


def _spot(point: Floats) -> str:
    return f"@{point[0]:.8g},{point[1]:.8g}"


@attrs.frozen(kw_only=True)
class PeopleKeys(MapKeys):
    #: Whether a value is the people in a square kilometre, and not in the cell.
    density: bool | None = None


def read_people(
    files: list[UnpackedFile], keys: PeopleKeys, key: str, limits: Limits
) -> tuple[CellColumns, str]:
    """The cells of all the tiles, and their coordinate system. `key` is the set's, for errors."""
    origin = str(files[0].path)
    if files[1:]:
        origin += f" and {count(len(files) - 1, 'more tile')}"
    tiles: list[RasterTile] = []
    points = []
    people = []
    with contextlib.ExitStack() as stack:
        for file in files:
            kind = file.format()
            if kind not in RASTERS:
                raise InputError(f"{file.path}: this is no raster, and only rasters come in tiles")
            tile = stack.enter_context(opened_raster(file, kind, keys, key, None))
            own_points, own_people = _cells_with_people(tile, keys, limits)
            for earlier in tiles:
                _require_apart(tile, own_points, earlier)
            tiles.append(tile)
            points.append(crs.converted(own_points, tile.system, tiles[0].system, str(file.path)))
            people.append(own_people)
            limits.require_size(origin, _BYTES_PER_CELL * sum(map(len, people)), " when unpacked")
    table = CellColumns(np.concatenate(points), np.concatenate(people), origin)
    if not len(table.people):
        raise InputError(f"{origin}: no cell is above 0, so nobody lives there")
    return table, tiles[0].system


def _cells_with_people(tile: RasterTile, keys: PeopleKeys, limits: Limits) -> tuple[Floats, Floats]:
    limits.require_size(tile.path, tile.unpacked_size, " when unpacked")
    points = [np.empty((0, 2))]
    values = [np.empty(0)]
    size = 0
    for some_points, some_values in tile.cells_other_than_zero():
        size += _BYTES_PER_CELL * len(some_values)
        limits.require_size(tile.path, size, " when unpacked")
        points.append(some_points)
        values.append(some_values)
    middles, people = np.concatenate(points), np.concatenate(values)
    _require_counts(tile, keys, middles, people)
    if keys.density:
        people = people * _square_kilometres(tile, middles)
    elif keys.density is None:
        _warn_of_density(tile)
    return middles, people


def _require_counts(tile: RasterTile, keys: MapKeys, points: Floats, people: Floats) -> None:
    is_count = (people > 0) & np.isfinite(people)
    if not is_count.all():
        at = int(is_count.argmin())
        fills = [*keys.fill_values, tile.as_stored(people[at])]
        raise InputError(
            f"{tile.path}: the cell at {_spot(points[at])} holds {people[at]:g}, which is no "
            f"number of people ({(~is_count).sum():,} such in all); if that marks no data, give "
            f"the set nodata = {spelt_as_nodata(fills)}"
        )
    fills = known_fill_values(tile.extremes)
    if fills:
        warn(
            f"{tile.path}: it holds {spelt_as_nodata(fills)}, which is far above its other values "
            "and is counted as people; if that marks no data, give the set "
            f"nodata = {spelt_as_nodata([*keys.fill_values, *fills])}"
        )


def _warn_of_density(tile: RasterTile) -> None:
    if _SAYS_DENSITY.search(f"{spaced_name(tile.path.stem)} {tile.unit.lower()}"):
        warn(
            f"{tile.path}: its name or its unit says that it is a density, but each value is taken "
            "as the people in its cell; for people per km², give the set density = true, and to "
            "keep the values, density = false"
        )


def _square_kilometres(tile: RasterTile, middles: Floats) -> Floats:
    """Each cell's area on the ground, from that of its middle quarter on an equal-area map."""

    def across(side: Floats) -> Floats:
        first, last = (
            crs.converted(middles + sign * side / 4, tile.system, _EQUAL_AREA, str(tile.path))
            for sign in (-1, 1)
        )
        return 2 * (last - first)

    along_row, along_column = map(across, tile.cell_sides)
    return np.abs(along_row[:, 0] * along_column[:, 1] - along_row[:, 1] * along_column[:, 0]) / 1e6


def _require_apart(tile: RasterTile, points: Floats, earlier: RasterTile) -> None:
    there = crs.converted(points, tile.system, earlier.system, str(tile.path))
    is_twice = earlier.values_at(there) > 0
    if is_twice.any():
        raise InputError(
            f"{tile.path}: {earlier.path} has people at {_spot(points[is_twice.argmax()])} too "
            f"({count(int(is_twice.sum()), 'such cell')}), who would count twice; merge the "
            "tiles in a GIS"
        )
