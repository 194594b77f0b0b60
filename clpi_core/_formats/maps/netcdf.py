"""What a NetCDF file needs beyond other rasters: the choice of a variable, and even axes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError, suggest

# For x and for y: the usual names of the axis, and the attributes that mark one of any name.
_AXES = [
    (("x", "lon", "longitude"), ("degrees_east", "projection_x_coordinate", "X")),
    (("y", "lat", "latitude"), ("degrees_north", "projection_y_coordinate", "Y")),
]
# An axis may stray from even steps by this share of a step, as single precision makes it.
_UNEVEN = 0.25


def subdataset(raster: Any, variable: str | None, path: Path) -> str | None:
    """GDAL's name for the variable to read; None if it is open already."""
    if raster.count:
        names = {raster.tags(1).get("NETCDF_VARNAME", ""): ""}
    else:
        names = {name.rpartition(":")[2]: name for name in raster.subdatasets}
        names = {own: name for own, name in names.items() if not own.endswith(("bnds", "bounds"))}
    if variable is None and len(names) != 1:
        raise InputError(f"{path}: choose one of the variables {list(names)[:12]} with `column`")
    if variable is not None and variable not in names:
        raise InputError(f"{path}: no variable {variable!r}{suggest(variable, names)}")
    return names[variable or next(iter(names))] or None


def _axis(raster: Any, file: Path, names: tuple[str, ...], marks: tuple[str, ...]) -> Floats | None:
    import rasterio

    marked = [key.partition("#")[0] for key, text in raster.tags().items() if text in marks]
    for name in dict.fromkeys([*marked, *names]):
        try:
            with rasterio.open(f'netcdf:"{file}":{name}', driver="netCDF") as axis:
                if axis.height == 1 and axis.width in raster.shape:
                    return np.sort(axis.read(1)[0].astype(float))
        except rasterio.errors.RasterioError:
            continue
    return None


def require_regular_grid(raster: Any, file: Path, path: Path) -> None:
    """GDAL takes a small uneven grid for an even one, and the last axis for x whatever it is."""
    x, y = (_axis(raster, file, *each) for each in _AXES)
    if x is None or y is None or min(len(x), len(y)) < 2:
        return
    for values in (x, y):
        even, step = np.linspace(values[0], values[-1], len(values), retstep=True)
        if np.abs(values - even).max() > _UNEVEN * step:
            raise InputError(f"{path}: its grid is uneven; resample it to a regular one in a GIS")
    middle = (raster.bounds.left + raster.bounds.right) / 2
    off_x, off_y = abs(middle - x.mean()), abs(middle - y.mean())
    if len(x) != raster.width or (off_y < (y[1] - y[0]) / 10 < off_x):
        raise InputError(
            f"{path}: its values are stored by x and then y, which would be read turned; "
            "transpose them, as xarray does"
        )
