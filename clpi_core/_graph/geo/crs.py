"""Coordinate systems: their names, whether coordinates fit them, and true distances in them."""

from __future__ import annotations

import functools
import importlib.util
import math
import re
from typing import Any

import numpy as np

from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError, warn
from clpi_core._support.machine import require_extra
from clpi_core._tables.conventions import every

EARTH_RADIUS = 6_371_009.0
METRES_PER_DEGREE = math.radians(EARTH_RADIUS)
DEGREES = "EPSG:4326"
#: A map with coordinates this large is in metres or in feet.
LARGE_COORDINATE = 1e4

_SPELLINGS_OF_DEGREES = (DEGREES, "OGC:CRS84", "WGS84")
# A sphere is itself up to 0.6% off, so a map that is nearer than this is left as it is.
_MOST_DISTORTION = 0.01


def can_convert() -> bool:
    return importlib.util.find_spec("pyproj") is not None


def is_plain_degrees(crs: str) -> bool:
    return crs.upper() in _SPELLINGS_OF_DEGREES


@functools.lru_cache(maxsize=16)
def _system(crs: str) -> Any:
    """The system as a `pyproj.CRS`; None if pyproj is missing or does not know it."""
    if not can_convert():
        return None
    import pyproj

    try:
        return pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        return None


@functools.lru_cache(maxsize=64)
def is_same(first: str, second: str) -> bool:
    """Whether they are one system, though one may be a code and the other its definition."""
    if first == second or (is_plain_degrees(first) and is_plain_degrees(second)):
        return True
    own, other = _system(first), _system(second)
    return own is not None and other is not None and own.equals(other, ignore_axis_order=True)


def is_geographic(crs: str | None) -> bool | None:
    """Whether the coordinates are longitude and latitude; None if that is unknown."""
    if crs is None:
        return None
    if is_plain_degrees(crs):
        return True
    system = _system(crs)
    return None if system is None else bool(system.is_geographic)


def name_of(crs: str) -> str:
    return crs if len(crs) < 40 or _system(crs) is None else _system(crs).name


def metres_per_unit(crs: str | None) -> float | None:
    """The metres in one unit of the lengths that `distances_in` gives; None if that is unknown."""
    geographic = is_geographic(crs)
    if geographic is None:
        return None
    if geographic:
        return 1.0
    return float(_system(crs).axis_info[0].unit_conversion_factor)


def degrees_per_unit(crs: str | None) -> float:
    """The degrees in one unit of a system's angles, such as 0.9 for grads; 1 if flat or unknown."""
    if crs is None or is_plain_degrees(crs) or not is_geographic(crs):
        return 1.0
    return round(math.degrees(_system(crs).axis_info[0].unit_conversion_factor), 12)


def known_system(name: str | None, origin: str, *, is_key: bool = False) -> str | None:
    """The system under a name that pyproj takes; None if it is no place on Earth."""
    if not name:
        return None
    for pattern, meaning in every("systems"):
        if found := re.fullmatch(pattern, str(name).strip(), re.IGNORECASE):
            return found.expand(meaning) or None
    if is_plain_degrees(name) or not can_convert():
        return name
    system = _system(name)
    is_defined = system is not None and not system.name.lower().startswith("undefined")
    if is_defined and (system.is_geographic or system.is_projected):
        return name
    if is_key:
        raise InputError(
            f'{origin}: crs is {name!r:.60}, which is not known; give one like "EPSG:3735"'
        )
    if system is None:
        warn(f"{origin}: the coordinate system {name!r:.60} is not known; name it with `crs`")
    return None


def could_be_degrees(points: Floats) -> bool:
    """Whether the points may be longitude and latitude. If all are whole, they are a sketch."""
    points = points[np.isfinite(points).all(axis=1)]
    return bool((np.abs(points) <= (180, 90)).all() and (points % 1).any())


def misfit(points: Floats, crs: str) -> str | None:
    """Why these coordinates cannot be in this system; None if they can."""
    points = points[np.isfinite(points).all(axis=1)]
    geographic = is_geographic(crs)
    angles = points * degrees_per_unit(crs)
    outside = points[(np.abs(angles) > (360, 90)).any(axis=1)]
    if geographic and len(outside):
        x, y = outside[0].tolist()
        if could_be_degrees(points[:, ::-1]):
            return f"coordinates such as {x:g}, {y:g} seem to be degrees with the latitude first"
        return f"coordinates such as {x:.9g}, {y:.9g} are no degrees"
    if geographic is False and could_be_degrees(points) and np.ptp(points, axis=0).max() < 20:
        return f"coordinates such as {points[0, 0]:g}, {points[0, 1]:g} seem to be degrees"
    return None


@functools.lru_cache(maxsize=16)
def _transformer(source: str, target: str) -> Any:
    import pyproj

    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def converted(points: Floats, source: str, target: str, purpose: str) -> Floats:
    """The points in the target system; infinite where one lies outside what the systems cover."""
    if source == target or (is_plain_degrees(source) and is_plain_degrees(target)):
        return points
    require_extra("gis", f"{purpose}: converting coordinates", "pyproj")
    import pyproj

    try:
        convert = _transformer(source, target)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{purpose}: there is no way from {name_of(source)} to {name_of(target)}"
        ) from None
    x, y = points.T
    if len(points) == 1:  # pyproj would take an array of one for a number, which numpy warns of.
        return np.array([convert.transform(float(x[0]), float(y[0]))])
    return np.column_stack(convert.transform(x, y))


def on_sphere(points: Floats) -> Floats:
    """Longitude and latitude as points in space, in metres from the Earth's centre."""
    longitude, latitude = np.radians(points).T
    across = np.cos(latitude)
    axes = [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    return EARTH_RADIUS * np.column_stack(axes)


def distances(first: Floats, second: Floats, in_degrees: bool | None) -> Floats:
    """Each first point's distance to its second: by great circle in metres, or else straight.

    A straight distance is in the coordinates' own unit.
    """
    if not in_degrees:
        return np.linalg.norm(first - second, axis=1)
    chords = np.linalg.norm(on_sphere(first) - on_sphere(second), axis=1)
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chords / (2 * EARTH_RADIUS), 1.0))


def distances_in(first: Floats, second: Floats, crs: str | None) -> Floats:
    """`distances` in a system, but on the ground where the map stretches them, as web maps do."""
    unit = degrees_per_unit(crs)
    flat = distances(first * unit, second * unit, is_geographic(crs))
    if crs is None or is_geographic(crs) is not False or not (flat > 0).any():
        return flat

    def on_ground(rows: Any) -> Floats:
        ends = [converted(each[rows], str(crs), DEGREES, "lengths") for each in (first, second)]
        with np.errstate(invalid="ignore"):
            return distances(ends[0], ends[1], True) / (metres_per_unit(crs) or 1.0)

    sample = np.flatnonzero(flat >= np.median(flat[flat > 0]))
    sample = sample[:: len(sample) // 500 + 1]
    if not np.abs(on_ground(sample) / flat[sample] - 1).max() > _MOST_DISTORTION:
        return flat
    return on_ground(slice(None))
