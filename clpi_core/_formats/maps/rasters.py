"""A raster as a tile. Only the cells that are asked for are read, a window at a time."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from clpi_core._formats.detection import raster_format
from clpi_core._formats.maps import netcdf
from clpi_core._formats.maps.keys import MapKeys
from clpi_core._formats.maps.tiles import Tile
from clpi_core._formats.maps.units import metres_in
from clpi_core._formats.unpacking import UnpackedFile, head_of
from clpi_core._graph.geo import crs
from clpi_core._graph.geo.segments import Segments
from clpi_core._support.arrays import Flags, Floats, Ints, row_of_entry, starts_of
from clpi_core._support.errors import InputError, warn
from clpi_core._support.machine import require_extra
from clpi_core._support.text import count, listed
from clpi_core._tables.columns import is_number

# GDAL opens a file with one of these endings beside a raster, in whatever format it is.
_SIDE_FILES = (".msk", ".ovr")
_WINDOW = 1024
_CACHE_MB = 64
_MOST_NAMED = 8
_MOST_READ_WHOLE = 20_000_000
# A point this near a cell's border, in cells, is on it.
_ON_THE_BORDER = 1e-6


class RasterTile(Tile):
    def __init__(
        self, raster: Any, path: Path, keys: MapKeys, key: str, likely_system: str | None
    ) -> None:
        band = keys.band or 1
        if band > raster.count or (keys.band is None and raster.count > 1):
            raise InputError(
                f"{path}: it has {count(raster.count, 'band')}{_bands_in_words(raster)}; choose "
                "one with `band`, counting from 1"
            )
        if raster.transform.is_identity or raster.transform.is_degenerate:
            raise InputError(
                f"{path}: it does not say where on Earth its cells lie, as a regular grid; "
                "warp it to a GeoTIFF in a GIS"
            )
        if "OVERVIEW_FILE" in map(str.upper, raster.tags(ns="OVERVIEWS")):
            raise InputError(f"{path}: its overviews are a link to another file; drop them")
        super().__init__(path, keys, _system_of(raster) or likely_system, key)
        self._raster = raster
        self._band = band
        self._size = np.array([raster.width, raster.height])
        self._to_cells = np.reshape(tuple(~raster.transform), (3, 3))[:2]
        to_map = np.reshape(tuple(raster.transform), (3, 3))[:2]
        self._to_map = to_map
        #: The step on the map from a cell to the next in its row, and in its column.
        self.cell_sides = to_map[:, :2].T
        #: The bytes of its band.
        self.unpacked_size = int(self._size.prod()) * np.dtype(raster.dtypes[band - 1]).itemsize
        corners = _transformed(self._size * np.array([[0, 0], [0, 1], [1, 0], [1, 1]]), to_map)
        self.bounds = (*corners.min(axis=0).tolist(), *corners.max(axis=0).tolist())
        self.nudge = 2 * _ON_THE_BORDER * np.abs(to_map[:, :2]).sum(axis=1)
        tags = {name.lower(): text for name, text in (raster.tags() | raster.tags(band)).items()}
        self.unit = (raster.units[band - 1] or tags.get("units") or tags.get("unit") or "").strip()
        self._offset = raster.offsets[band - 1]
        self._scale = raster.scales[band - 1]
        declared: list[Any] = [raster.nodatavals[band - 1], tags.get("missing_value")]
        self._fills = [float(fill) for fill in declared if is_number(fill)]
        if self._scale != 1 and keys.scale not in (None, 1, metres_in(self.unit)):
            self._settle_two_scales()

    def _settle_two_scales(self) -> None:
        if math.isclose(self._scale, self.factor, rel_tol=1e-6):  # The key only repeats the file.
            self.factor = 1.0
        else:
            warn(
                f"{self.path}: the file has a scale of its own, {self._scale:g}, and "
                f"scale = {self.factor:g} multiplies what that gives"
            )

    def _lines_met(self, segments: Segments) -> tuple[Floats, Floats, Floats, Ints]:
        """The segments' ends in cells, and by axis the first line of the grid met and how many."""
        firsts = _transformed(segments.firsts, self._to_cells)
        lasts = _transformed(segments.lasts, self._to_cells)
        least = np.ceil(np.minimum(firsts, lasts) - _ON_THE_BORDER)
        most = np.floor(np.maximum(firsts, lasts) + _ON_THE_BORDER)
        is_near = ((least <= self._size) & (most >= 0)).all(axis=1, keepdims=True)
        least = np.maximum(least, 0)
        counts = np.maximum(np.minimum(most, self._size) - least + 1, 0)
        return firsts, lasts, least, np.where(is_near & (firsts != lasts), counts, 0).astype(int)

    def crossing_counts(self, segments: Segments) -> Ints:
        return self._lines_met(segments)[3].sum(axis=1)

    def crossings(self, segments: Segments) -> tuple[Ints, Floats]:
        firsts, lasts, least, counts = (part.ravel() for part in self._lines_met(segments))
        starts = starts_of(counts)
        own = row_of_entry(starts)
        lines = least[own] + np.arange(len(own)) - starts[own]
        return own // 2, (lines - firsts[own]) / (lasts[own] - firsts[own])

    def is_empty(self) -> bool:
        if self._size.prod() > _MOST_READ_WHOLE:
            return False
        with _told_plainly(self.path):
            return not self._raster.read_masks(self._band).any()

    def covers(self, points: Floats) -> Flags:
        cells = _transformed(points, self._to_cells)
        return ((cells >= -_ON_THE_BORDER) & (cells <= self._size + _ON_THE_BORDER)).all(axis=1)

    def is_on_border(self, points: Floats) -> Flags:
        cells = _transformed(points, self._to_cells)
        return np.abs(cells - np.rint(cells)).min(axis=1) <= _ON_THE_BORDER

    def values_at(self, points: Floats) -> Floats:
        values = np.full(len(points), np.nan)
        on_grid = _transformed(points, self._to_cells)
        inside = np.flatnonzero(((on_grid >= 0) & (on_grid < self._size)).all(axis=1))
        if not len(inside):
            return values
        cells = on_grid[inside].astype(np.int64)
        windows = (cells // _WINDOW) @ (1, self._size[0] // _WINDOW + 1)
        order = np.argsort(windows, kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(windows[order])) + 1):
            values[inside[part]] = self._read(cells[part])
        return values

    def _window(self, low: Any, high: Any) -> Any:
        """The cells from one column and row up to another, masked where the file has no data."""
        with _told_plainly(self.path):
            window = self._raster.read(
                self._band, window=((low[1], high[1]), (low[0], high[0])), masked=True
            )
        return window

    def _has_data(self, stored: Any) -> Flags:
        has_data = ~np.ma.getmaskarray(stored)
        for fill in self._fills:  # Beside a mask, GDAL ignores them.
            with np.errstate(over="ignore"):
                has_data &= stored.data != fill
        return has_data

    def _read(self, cells: Ints) -> Floats:
        low, high = cells.min(axis=0), cells.max(axis=0) + 1
        stored = self._window(low, high)[cells[:, 1] - low[1], cells[:, 0] - low[0]]
        has_data = self._has_data(stored)
        shown, which = self._distinct(stored.data[has_data])
        self._note_extremes(shown)
        values = np.full(len(cells), np.nan)
        values[has_data] = self._as_meant(shown)[which]
        return values

    def cells_other_than_zero(self) -> Iterator[tuple[Floats, Floats]]:
        """The middles and the values of those with data, some rows at a time.

        The values are to be added up, so they are not rounded as a GIS would show them.
        """
        width, height = self._size.tolist()
        step = max(_WINDOW**2 // width, 1)
        for top in range(0, height, step):
            window = self._window((0, top), (width, min(top + step, height)))
            rows, columns = np.nonzero(self._has_data(window) & ~np.isnan(window.data))
            stored = window.data[rows, columns].astype(float)
            values = (stored * self._scale + self._offset) * self.factor
            is_kept = (values != 0) & ~self._is_fill(stored)
            self._note_extremes(stored[is_kept])
            middles = np.column_stack([columns, top + rows])[is_kept] + 0.5
            yield _transformed(middles, self._to_map), values[is_kept]

    def as_stored(self, value: float) -> float:
        return float((value / self.factor - self._offset) / self._scale)


def _transformed(points: Floats, matrix: Floats) -> Floats:
    return points[:, :1] * matrix[:, 0] + points[:, 1:] * matrix[:, 1] + matrix[:, 2]


def _bands_in_words(raster: Any) -> str:
    """Their names, or in NetCDF their times and the like."""
    names = []
    for band in raster.indexes[:_MOST_NAMED]:
        tags = raster.tags(band).items()
        steps = [
            f"{key.removeprefix('NETCDF_DIM_')} {text}"
            for key, text in tags
            if key.startswith("NETCDF_DIM_")
        ]
        names.append(raster.descriptions[band - 1] or ", ".join(steps))
    return f", first {listed(names, _MOST_NAMED)}" if all(names) and names else ""


def _system_of(raster: Any) -> str | None:
    if raster.crs:
        return str(raster.crs.to_wkt())
    # NetCDF may say no more than that its axes are longitude and latitude.
    return crs.DEGREES if "degrees_east" in raster.tags().values() else None


@contextlib.contextmanager
def _told_plainly(path: Path) -> Iterator[None]:
    import rasterio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            yield
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError) as error:
        raise InputError(f"{path}: not a readable raster: {error.__cause__ or error}") from None


@contextlib.contextmanager
def opened_raster(
    file: UnpackedFile, driver: str, keys: MapKeys, key: str, likely_system: str | None
) -> Iterator[RasterTile]:
    """`likely_system` is the coordinate system to take if neither the keys nor the file say."""
    path = file.path
    require_extra("gis", f"{path}: reading a raster", "rasterio")
    import rasterio

    variable = file.layer or keys.column
    if variable and driver != "netCDF":
        raise InputError(f"{path}: this is a raster, which has no column or layer but a `band`")
    with contextlib.ExitStack() as stack:
        own = stack.enter_context(file.on_disk())
        _require_own_cells(own, path)
        if driver == "EHdr" and not any(own.with_suffix(end).exists() for end in (".hdr", ".HDR")):
            raise InputError(f"{path}: a binary grid needs its .hdr file beside it")
        with _told_plainly(path):
            stack.enter_context(rasterio.Env(GDAL_CACHEMAX=_CACHE_MB << 20))
            raster = stack.enter_context(rasterio.open(own, driver=driver))
            if driver == "netCDF":
                if name := netcdf.subdataset(raster, variable, path):
                    raster = stack.enter_context(rasterio.open(name, driver=driver))
                netcdf.require_regular_grid(raster, own, path)
            _require_whole(raster, own, path)
            tile = RasterTile(raster, path, keys, key, likely_system)
        yield tile


def _require_whole(raster: Any, own: Path, path: Path) -> None:
    """Where such a file ends too soon, GDAL may give zeros for the rest."""
    if raster.driver == "EHdr" or head_of(own).startswith(b"CDF"):
        cell_bytes = sum(np.dtype(kind).itemsize for kind in raster.dtypes)
        if own.suffix.lower() == ".flt":  # GDAL guesses the cells' type from the file's size.
            cell_bytes = max(cell_bytes, 4)
        if own.stat().st_size < raster.width * raster.height * cell_bytes:
            raise InputError(f"{path}: the file is truncated: it is too short for all its cells")


def _require_own_cells(own: Path, path: Path) -> None:
    """Refuse a mask or an overview beside the raster, unless it is a raster that clpi reads."""
    try:
        beside = [file for file in own.parent.iterdir() if file.suffix.lower() in _SIDE_FILES]
    except OSError:  # GDAL then tries these spellings alone.
        endings = (*_SIDE_FILES, *map(str.upper, _SIDE_FILES))
        candidates = [Path(f"{own}{ending}") for ending in endings]
        beside = [file for file in candidates if file.exists()]
    for file in beside:
        is_its_own = file.name.lower().startswith(f"{own.name.lower()}.")
        if is_its_own and raster_format(file, head_of(file)) is None:
            raise InputError(
                f"{path}: {file.name} beside it is no GeoTIFF, and may be a link to other files; "
                "remove it, or save the raster again"
            )
