"""Checks of a column of lengths against the links' lines or the nodes' coordinates."""

from __future__ import annotations

import re

import numpy as np

from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.geo.lengths import LENGTH_COLUMN, line_lengths
from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import warn
from clpi_core._support.text import number
from clpi_core._tables.columns import spaced_name
from clpi_core._tables.conventions import LENGTH_NAMES, every

_LOOKS_LIKE_SPEED = re.compile(r"speed|\b(kmh|kph|mph|spd)\b")
# How many times its line's length a link may have. A straight line may be a mere sketch of it.
_MOST_RATIO = 2.0
_MOST_RATIO_IF_STRAIGHT = 10.0
_USE_THE_LINES = f"`{LENGTH_COLUMN}` is the lines' own length"


def _length_columns(graph: Graph, used: list[str]) -> list[str]:
    return [column for column in graph.heeded_columns(LENGTH_NAMES) if column in used]


def _system(graph: Graph, points: Floats) -> str | None:
    if graph.crs:
        return graph.crs
    return crs.DEGREES if crs.could_be_degrees(points) else None


def warn_of_lengths(graph: Graph, used: list[str]) -> None:
    table = graph.edge_columns
    columns = _length_columns(graph, used)
    if graph.lines is None or not columns:
        return
    system = _system(graph, geometry.line_ends(graph.lines)[0])
    on_ground = line_lengths(graph.lines, system)
    on_map = line_lengths(graph.lines, None)
    for column in columns:
        stated = table.numbers_or_nan(column)
        rows = np.flatnonzero((stated > 0) & np.isfinite(stated) & (on_ground > 0))
        if not len(rows):
            continue
        ratio = float(np.median(stated[rows] / on_ground[rows]))
        unit = next((size for name, size in every("units") if table.known(name) == column), None)
        metres = crs.metres_per_unit(system)
        is_as_on_map = np.allclose(stated[rows], on_map[rows], rtol=1e-4, atol=0)
        if is_as_on_map and not np.allclose(on_ground, on_map, rtol=0.01):
            warn(
                f"{table.origin}: {column!r} is measured on the map, in degrees or as Mercator "
                f"stretches it, and not on the ground; {_USE_THE_LINES}"
            )
        elif (
            unit
            and metres
            and not 1 / _MOST_RATIO < ratio * unit / metres < _MOST_RATIO_IF_STRAIGHT
        ):
            warn(
                f"{table.origin}: by the lines, one unit of {column!r} is about "
                f"{metres / ratio:.3g} m, and not {number(unit)} m as its name says"
            )
        else:
            _warn_of_outliers(graph, column, rows, stated[rows], ratio * on_ground[rows])


def _warn_of_outliers(graph: Graph, column: str, rows: Ints, stated: Floats, drawn: Floats) -> None:
    import shapely

    # A GIS that splits a line gives each part the length of the whole.
    _, value, uses = np.unique(stated, return_inverse=True, return_counts=True)
    is_sketch = (shapely.get_num_coordinates(graph.lines[rows]) == 2) & (uses[value] == 1)
    most = np.where(is_sketch, _MOST_RATIO_IF_STRAIGHT, _MOST_RATIO)
    is_off = (stated > most * drawn) | (stated < drawn / _MOST_RATIO)
    is_off &= np.abs(stated - drawn) > np.median(drawn) / 4
    # A few lines that are drawn too short do no harm, unless their lengths are in another unit.
    if is_off.mean() > 0.01 or (is_off & ((stated < drawn) | (stated > 100 * drawn))).any():
        at = int(np.where(is_off, np.abs(stated - drawn), 0).argmax())
        warn(
            f"{graph.describe_edge(int(rows[at]))}: {column!r} is {number(stated[at])}, but its "
            f"line's length suggests {number(drawn[at])} ({is_off.sum():,} such in all); "
            f'{_USE_THE_LINES}, and ignore = ["{column}"] trusts the column'
        )


def warn_of_time_unit(graph: Graph, formula: str, used: list[str], times: Floats) -> None:
    """Warn if a formula of a length and a speed gives neither seconds, minutes nor hours."""
    table = graph.edge_columns
    lengths = _length_columns(graph, used)
    speeds = [column for column in used if _LOOKS_LIKE_SPEED.search(spaced_name(column))]
    if len(lengths) != 1 or len(speeds) != 1:
        return
    points = geometry.coordinates(graph)
    if points is None:
        return
    system = _system(graph, points)
    stated = table.numbers_or_nan(lengths[0])
    with np.errstate(all="ignore"):
        apart = crs.distances_in(points[graph.tails], points[graph.heads], system)
        if graph.lines is not None:
            apart = np.fmax(apart, line_lengths(graph.lines, system))
        # Each link's own estimate of the length's unit, and of the formula's constant factor.
        units = apart / stated
        factors = times * table.numbers_or_nan(speeds[0]) / stated
    is_usable = np.isfinite(units) & (units > 0) & np.isfinite(factors) & (factors > 0)
    metres = crs.metres_per_unit(system)
    if not is_usable.any() or not (metres or np.nanmax(np.abs(points)) > crs.LARGE_COORDINATE):
        return
    unit = np.median(units[is_usable]) * (metres or 1.0)
    factor = np.median(factors[is_usable])
    # The factor is at most 3.6 times the unit, for seconds from km/h, and at least a 3,600th of it.
    if factor > 10 * 3.6 * unit or (metres and factor < unit / 3600 / 3):
        size = f"about {unit:.2g} m" if metres else f"about {unit:.2g} of the map's metres or feet"
        warn(
            f"{table.origin}: {formula!r} gives no seconds, minutes or hours, since one unit of "
            f"{lengths[0]!r} is {size}; for minutes, divide metres by km/h and multiply by 0.06, "
            "or feet by mph and divide by 88"
        )
