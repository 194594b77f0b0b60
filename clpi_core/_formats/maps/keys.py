"""The keys of an overlay."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import attrs

from clpi_core._support.options import amount, structure


def as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def names_of_files(_keys: Any, _field: Any, given: Any) -> None:
    names = as_list(given)
    if not names or not all(isinstance(name, str | Path) for name in names):
        raise ValueError(f"path must name a file, or a list of tiles, not {given!r:.60}")


def _numbers(_keys: Any, _field: Any, given: Any) -> None:
    for value in as_list(given):
        if not isinstance(value, numbers.Real) or isinstance(value, bool):
            raise ValueError(f"nodata must be a number or a list of them, not {given!r:.60}")


def _factor(_keys: Any, _field: Any, given: float | None) -> None:
    if given is not None and not (math.isfinite(given) and given != 0):
        raise ValueError(f"scale must be a finite number other than 0, not {given!r}")


@attrs.frozen(kw_only=True)
class MapKeys:
    """What to read of one map, which may come in tiles."""

    path: Any = attrs.field(validator=names_of_files)
    column: str | None = None
    layer: str | None = None
    band: int | None = attrs.field(default=None, validator=amount(positive=True))
    crs: str | None = None
    nodata: Any = attrs.field(default=(), validator=_numbers)
    scale: float | None = attrs.field(default=None, validator=_factor)

    @property
    def tiles(self) -> list[str | Path]:
        return as_list(self.path)

    @property
    def fill_values(self) -> list[float]:
        return [float(value) for value in as_list(self.nodata)]


@attrs.frozen(kw_only=True)
class Overlay(MapKeys):
    minus: Any = None
    stat: Literal["max", "mean", "share"] = "max"

    @property
    def files(self) -> list[str | Path]:
        return self.tiles + (self.minus.tiles if self.minus else [])


def _as_table(given: Any) -> Any:
    return {"path": given} if isinstance(given, str | Path | list | tuple) else given


def overlay_of(given: Any, key: str) -> Overlay:
    overlay = structure(Overlay, _as_table(given), key)
    if overlay.minus is None:
        return overlay
    return attrs.evolve(overlay, minus=structure(MapKeys, _as_table(overlay.minus), f"{key}.minus"))


def overlays_in(keys: Mapping[str, Any]) -> dict[str, Overlay]:
    return {name: overlay_of(given, f"overlays.{name}") for name, given in keys.items()}
