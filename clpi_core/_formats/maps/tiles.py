"""What the sampler asks of one file of a map, be it a raster or a layer of areas."""

from __future__ import annotations

import abc
import decimal
from pathlib import Path
from typing import Any

import numpy as np

from clpi_core._formats.maps.keys import MapKeys
from clpi_core._formats.maps.units import metres_in
from clpi_core._graph.geo import crs
from clpi_core._graph.geo.segments import Segments
from clpi_core._support.arrays import Flags, Floats, Ints, as_shown
from clpi_core._support.errors import InputError

# So many of the greatest values, and of the least, are kept to tell a fill value by.
_EXTREMES = 6


class Tile(abc.ABC):
    """All points and segments that it is given are in its own coordinate system."""

    #: West, south, east and north.
    bounds: tuple[float, float, float, float]
    #: A step in x and y that crosses a border from a point on it, but is no distance to speak of.
    nudge: Floats = np.zeros(2)
    #: The unit that the file declares, if any.
    unit: str = ""

    def __init__(self, path: Path, keys: MapKeys, own_system: str | None, key: str) -> None:
        self.path = path
        self._keys = keys
        #: What its values are multiplied by, after any scale and offset of the file's own.
        self.factor = keys.scale or 1.0
        self._scale = 1.0
        self._offset = 0.0
        system = crs.known_system(keys.crs or own_system, str(path), is_key=bool(keys.crs))
        if system is None:
            raise InputError(
                f"{path}: its coordinate system is unknown; name it, as in {key} = "
                '{ path = "...", crs = "EPSG:4326" }'
            )
        self.system = system
        #: The least and the greatest values that were asked for, as the file stores them.
        self.extremes = np.empty(0)

    @abc.abstractmethod
    def crossing_counts(self, segments: Segments) -> Ints:
        """About how many crossings each segment has."""

    @abc.abstractmethod
    def crossings(self, segments: Segments) -> tuple[Ints, Floats]:
        """Wherever a segment meets a border: its position, and the share of the way along it."""

    @abc.abstractmethod
    def values_at(self, points: Floats) -> Floats:
        """NaN where there is no data."""

    def is_empty(self) -> bool:
        """Whether it is known to have no data anywhere."""
        return False

    def covers(self, points: Floats) -> Flags:
        """Whether the file says anything of each point, if only that it has no data there."""
        return np.ones(len(points), bool)

    def is_on_border(self, points: Floats) -> Flags:
        """Whether each point has more than the one value that `values_at` gives."""
        return np.zeros(len(points), bool)

    def _is_fill(self, stored: Floats) -> Flags:
        """A user may have copied a fill value as a GIS rounds it, such as -3.4e38."""
        is_fill = np.zeros(len(stored), bool)
        for fill in self._keys.fill_values:
            is_fill |= np.isclose(stored, fill, rtol=1e-2 if abs(fill) > 1e15 else 1e-7, atol=0)
        return is_fill

    def _distinct(self, stored: Any) -> tuple[Floats, Ints]:
        """The distinct values as a GIS shows them, with NaN for a fill, and which each one is."""
        distinct, which = np.unique(stored, return_inverse=True)
        shown = as_shown(distinct)
        shown[self._is_fill(shown)] = np.nan
        return shown, which

    def _as_meant(self, shown: Floats) -> Floats:
        """With the file's own scale and offset, and then the user's scale."""
        return scaled(scaled(shown, self._scale, self._offset), self.factor, 0.0)

    def _note_extremes(self, shown: Floats) -> None:
        seen = np.union1d(self.extremes, shown[~np.isnan(shown)])
        self.extremes = np.union1d(seen[:_EXTREMES], seen[-_EXTREMES:])


def have_one_unit(first: Tile, second: Tile) -> bool:
    """Whether both declare one and the same."""
    return metres_in(first.unit) is not None and metres_in(first.unit) == metres_in(second.unit)


def scaled(numbers: Floats, scale: float, offset: float) -> Floats:
    """numbers * scale + offset, in decimal arithmetic, so that 3 times 0.1 is not above 0.3."""
    if (scale, offset) == (1, 0):
        return numbers
    factor = _as_decimal(scale)
    shift = _as_decimal(offset)
    with decimal.localcontext(decimal.Context(prec=40, traps=[])):
        products = [decimal.Decimal(repr(each)) * factor + shift for each in numbers.tolist()]
    return np.array(products, float)


def _as_decimal(number: float) -> decimal.Decimal:
    """The number as a decimal, without the noise of single precision.

    A scale of 0.1 that was once held in single precision is stored as 0.100000001490116.
    """
    with np.errstate(over="ignore"):
        short = f"{number:.6g}"
        is_short = abs(float(np.float32(short)) - number) <= 1e-14 * abs(number)
    return decimal.Decimal(short if is_short else repr(float(number)))
