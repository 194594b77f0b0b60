"""The highest value of a raster along each of many shapes, read a tile at a time."""

from __future__ import annotations

import decimal
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from clpi_core._support.arrays import Floats, Ints, as_shown
from clpi_core._support.errors import InputError
from clpi_core._support.machine import require_extra

# Formats that hold their own cells. Others, such as VRT, could make GDAL open any file or address.
_DRIVERS = {
    "GTiff": rb"II[*+]\0|MM\0[*+]",
    "HFA": rb"EHFA_HEADER",
    "AAIGrid": rb"\s*(ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|d[xy])\s+[-+.\d]",
}
# GDAL opens a file with one of these endings beside a raster, in whatever format it is.
_SIDE_FILES = (".msk", ".ovr")
_TILE = 1024
_CELLS_AT_A_TIME = 1_000_000
_CACHE_MB = 64

#: Given a map's coordinate system and its least and greatest x, the shapes on that map. Longitude
#: goes round, so there may be several copies of them, a turn of the Earth apart.
ShapesOn = Callable[[str | None, float, float], list[Any]]


def _driver(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            head = file.read(64)
    except (OSError, ValueError):
        return None  # The reader of tables says why.
    for driver, mark in _DRIVERS.items():
        if re.match(mark, head, re.IGNORECASE):
            return driver
    return None


def _require_own_cells(path: Path) -> None:
    """Refuse a mask or an overview beside the raster, unless its format is among `_DRIVERS`."""
    own = path.resolve()
    try:
        beside = [file for file in own.parent.iterdir() if file.suffix.lower() in _SIDE_FILES]
    except OSError:  # GDAL then tries these spellings alone.
        endings = (*_SIDE_FILES, *map(str.upper, _SIDE_FILES))
        candidates = [Path(f"{own}{ending}") for ending in endings]
        beside = [file for file in candidates if file.exists()]
    for file in beside:
        if file.name.lower().startswith(f"{own.name.lower()}.") and _driver(file) is None:
            raise InputError(
                f"{path}: {file.name} beside it is no GeoTIFF, and may be a link to other files; "
                "remove it, or save the raster again"
            )


def is_raster(path: Path) -> bool:
    if _driver(path) is None and path.suffix.lower() in (".vrt", ".nc", ".grib", ".jp2", ".png"):
        raise InputError(f"{path}: clpi reads no raster of this kind; save it as a GeoTIFF")
    return _driver(path) is not None


def highest_values(path: Path, band: int | None, shapes_on: ShapesOn) -> Floats:
    """The raster's highest value along each shape, or NaN for a shape that touches no data."""
    require_extra("gis", f"{path}: reading a raster", "rasterio")
    import rasterio

    _require_own_cells(path)
    try:
        with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=_CACHE_MB << 20):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path.resolve(), driver=_driver(path)) as raster:
                if (band or 1) > raster.count or (band is None and raster.count > 1):
                    raise InputError(f"{path}: it has {raster.count} bands; choose one with `band`")
                if raster.transform.is_identity:
                    raise InputError(f"{path}: it does not say where on Earth its cells lie")
                if "OVERVIEW_FILE" in map(str.upper, raster.tags(ns="OVERVIEWS")):
                    raise InputError(f"{path}: its overviews are a link to another file; drop them")
                system = raster.crs.to_wkt() if raster.crs else None
                west, east = sorted((raster.bounds.left, raster.bounds.right))
                copies = shapes_on(system, west, east)
                return np.fmax.reduce([_highest(raster, band or 1, shapes) for shapes in copies])
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path}: not a readable raster: {error.__cause__ or error}") from None


def _highest(raster: Any, band: int, shapes: Any) -> Floats:
    highest = np.full(len(shapes), np.nan)
    size = np.array([raster.width, raster.height])
    owners, firsts, lasts = _segments(shapes, ~raster.transform, size)
    for segments, cells in _cells_along(firsts, lasts):
        is_inside = ((cells >= 0) & (cells < size)).all(axis=1)
        if not is_inside.any():
            continue
        segments = segments[is_inside]
        cells = cells[is_inside]
        tiles = (cells // _TILE) @ (1, size[0] // _TILE + 1)
        order = np.argsort(tiles, kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
            np.fmax.at(highest, owners[segments[part]], _values_at(raster, band, cells[part]))
    return highest


def _values_at(raster: Any, band: int, cells: Ints) -> Floats:
    low, high = cells.min(axis=0), cells.max(axis=0) + 1
    window = raster.read(band, window=((low[1], high[1]), (low[0], high[0])), masked=True)
    values = window[cells[:, 1] - low[1], cells[:, 0] - low[0]]
    is_blank = np.ma.getmaskarray(values)
    nodata = raster.nodatavals[band - 1]
    if nodata is not None:  # Beside a mask, GDAL ignores it.
        with np.errstate(over="ignore"):
            is_blank = is_blank | (values.data == nodata)
    numbers = np.where(is_blank, np.nan, as_shown(values.data))
    return _scaled(numbers, raster.scales[band - 1], raster.offsets[band - 1])


def _scaled(numbers: Floats, scale: float, offset: float) -> Floats:
    """numbers * scale + offset, in decimal arithmetic, so that 3 times 0.1 is not above 0.3."""
    if (scale, offset) == (1, 0):
        return numbers
    unique, which = np.unique(numbers, return_inverse=True)
    factor = _as_decimal(scale)
    shift = _as_decimal(offset)
    with decimal.localcontext(decimal.Context(prec=40, traps=[])):
        scaled = [float(decimal.Decimal(repr(each)) * factor + shift) for each in unique.tolist()]
    return np.array(scaled)[which]


def _as_decimal(number: float) -> decimal.Decimal:
    """The number as a decimal, without the noise of single precision.

    A scale of 0.1 that was once held in single precision is stored as 0.100000001490116.
    """
    with np.errstate(over="ignore"):
        short = f"{number:.6g}"
        is_short = abs(float(np.float32(short)) - number) <= 1e-14 * abs(number)
    return decimal.Decimal(short if is_short else repr(number))


def _segments(shapes: Any, to_cells: Any, size: Ints) -> tuple[Ints, Floats, Floats]:
    """The shapes' straight segments, clipped to the raster. A point counts as a segment.

    Returns the position of each segment's shape, and the segments' two ends, measured in cells.
    """
    import shapely

    parts, owners = shapely.get_parts(shapes, return_index=True)
    points, part_of = shapely.get_coordinates(parts, return_index=True)
    matrix = np.reshape(tuple(to_cells), (3, 3))
    points = points[:, :1] * matrix[:2, 0] + points[:, 1:] * matrix[:2, 1] + matrix[:2, 2]
    has_next = np.append(part_of[1:] == part_of[:-1], False)[: len(points)]
    steps = points[np.arange(len(points)) + has_next] - points
    with np.errstate(all="ignore"):
        at_edges = np.array([(-1 - points) / steps, (size + 1 - points) / steps])
    enters = np.fmax(np.fmin(*at_edges), 0).max(axis=1)
    leaves = np.fmin(np.fmax(*at_edges), 1).min(axis=1)
    kept = np.flatnonzero(enters <= leaves)
    firsts = points[kept] + steps[kept] * enters[kept, None]
    lasts = points[kept] + steps[kept] * leaves[kept, None]
    order = np.lexsort((firsts // _TILE).T)  # So that each tile is read about once.
    return owners[part_of[kept[order]]], firsts[order], lasts[order]


def _cells_along(firsts: Floats, lasts: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Every cell that a segment passes through, as the segment's position and (column, row)."""
    crossings = np.abs(np.floor(lasts) - np.floor(firsts)).astype(np.int64)
    batches = np.cumsum(crossings.sum(axis=1) + 1) // _CELLS_AT_A_TIME
    for batch in np.split(np.arange(len(firsts)), np.flatnonzero(np.diff(batches)) + 1):
        segments = [batch, batch]
        shares = [np.zeros(len(batch)), np.ones(len(batch))]
        for axis in (0, 1):
            counts = crossings[batch, axis]
            own = np.repeat(batch, counts)
            segments.append(own)
            first, last = firsts[own, axis], lasts[own, axis]
            nth = np.arange(len(own)) - np.repeat(np.cumsum(counts) - counts, counts)
            shares.append((np.floor(np.minimum(first, last)) + 1 + nth - first) / (last - first))
        own = np.concatenate(segments)
        share = np.concatenate(shares)
        order = np.lexsort((share, own))
        own = own[order]
        share = share[order]
        # Between two crossings of the grid's lines, a segment is within one cell.
        steps = np.flatnonzero((own[1:] == own[:-1]) & (share[1:] > share[:-1]))
        own = own[steps]
        middles = (share[steps] + share[steps + 1])[:, None] / 2
        yield own, np.floor(firsts[own] + middles * (lasts[own] - firsts[own])).astype(np.int64)
