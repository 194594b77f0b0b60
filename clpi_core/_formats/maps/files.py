"""The files of an overlay, opened as tiles that agree in their units and their classes."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._formats.detection import RASTERS
from clpi_core._formats.maps.areas import AreaTile
from clpi_core._formats.maps.classes import known_order
from clpi_core._formats.maps.keys import MapKeys, Overlay
from clpi_core._formats.maps.rasters import opened_raster
from clpi_core._formats.maps.sampler import Samples, sample
from clpi_core._formats.maps.tiles import Tile, have_one_unit
from clpi_core._formats.maps.units import metres_in
from clpi_core._formats.source import Limits
from clpi_core._formats.unpacking import unpack
from clpi_core._graph.geo.segments import segments_of_points
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError, muted
from clpi_core._support.text import count


class _Map(NamedTuple):
    """The open files of an overlay."""

    tiles: list[Tile]
    minus: list[Tile]
    #: If its values are text: all of them in rising order. The first is sampled as 1.
    classes: list[str] | None


@attrs.frozen
class OverlayFiles:
    """An overlay's keys, and where to read its files. `key` is the case's key for it."""

    overlay: Overlay
    key: str
    folder: Path
    limits: Limits

    def __str__(self) -> str:
        words = self._named(self.overlay)
        return f"{words} less {self._named(self.overlay.minus)}" if self.overlay.minus else words

    def _named(self, keys: MapKeys) -> str:
        first, *others = keys.tiles
        more = f" and {count(len(others), 'more tile')}" if others else ""
        return f"{self.folder / first}{more}"

    @contextlib.contextmanager
    def opened(self) -> Iterator[_Map]:
        overlay = self.overlay
        with contextlib.ExitStack() as stack:
            tiles = self._tiles(overlay, self.key, stack)
            minus = []
            if overlay.minus:
                minus = self._tiles(overlay.minus, f"{self.key}.minus", stack)
            _agree_on_units(overlay, tiles, minus)
            classes = _ranked_classes(tiles)
            needs_numbers = minus or overlay.scale or overlay.nodata or overlay.stat == "mean"
            if (classes and needs_numbers) or _ranked_classes(minus):
                raise InputError(
                    f"{self}: its column holds text, which cannot go with minus, scale, nodata or "
                    'stat = "mean"'
                )
            yield _Map(tiles, minus, None if overlay.stat == "share" else classes)

    def _tiles(self, keys: MapKeys, key: str, stack: contextlib.ExitStack) -> list[Tile]:
        tiles: list[Tile] = []
        for name in keys.tiles:
            file = unpack(self.folder / name, self.limits, keys.layer)
            kind = file.format()
            if kind in RASTERS:
                opened = opened_raster(file, kind, keys, key, self.overlay.crs)
                tiles.append(stack.enter_context(opened))
            else:
                tiles.append(AreaTile(file, keys, self.limits, key))
        return tiles

    def values_at(self, system: str, points: Floats) -> list[Any]:
        with muted(), self.opened() as (tiles, minus, classes):
            samples = sample(segments_of_points(points), system, len(points), tiles, minus)
        return as_cells(values_of(samples, self.overlay.stat), classes)


def _agree_on_units(overlay: Overlay, tiles: list[Tile], minus: list[Tile]) -> None:
    """A map that is taken off another of the same unit is scaled with it."""
    for own in (tiles, minus):
        by_size = {metres_in(tile.unit): tile for tile in own if metres_in(tile.unit)}
        if len(by_size) > 1:
            first, second, *_ = by_size.values()
            raise InputError(
                f"{first.path}: its unit is {first.unit!r}, but that of {second.path} is "
                f"{second.unit!r}; the tiles of one map need one unit"
            )
    if (
        minus
        and overlay.scale
        and overlay.minus.scale is None
        and have_one_unit(tiles[0], minus[0])
    ):
        for tile in minus:
            tile.factor = overlay.scale


def _ranked_classes(tiles: list[Tile]) -> list[str] | None:
    """The tiles' texts in rising order, each of which they then give as its rank."""
    classed = [tile for tile in tiles if isinstance(tile, AreaTile) and tile.texts]
    if not classed:
        return None
    if len(classed) < len(tiles):
        raise InputError(f"{classed[0].path}: its column holds text, but another tile has numbers")
    texts = {text for tile in classed for text in tile.texts or ()}
    classes = known_order(texts) or sorted(texts)
    rank_classes(classed, classes)
    return classes


def rank_classes(tiles: list[Any], classes: list[str]) -> None:
    for tile in tiles:
        tile.use_ranks({text: rank for rank, text in enumerate(classes, 1)})


def values_of(samples: Samples, stat: str) -> Floats:
    if stat == "mean":
        return samples.mean
    if stat == "share":
        return samples.share_above_zero
    return np.nan_to_num(samples.highest, posinf=np.inf)


def as_cells(values: Floats, classes: list[str] | None) -> list[Any]:
    if classes is None:
        return values.tolist()
    return np.array(["", *classes], object)[values.astype(np.int64)].tolist()
