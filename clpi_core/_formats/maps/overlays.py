"""Overlays: a raster or a layer of areas as a column of the edges, and of the nodes."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._formats.detection import RASTERS
from clpi_core._formats.maps import doubts
from clpi_core._formats.maps.areas import AreaTile
from clpi_core._formats.maps.classes import known_order
from clpi_core._formats.maps.keys import MapKeys, Overlay
from clpi_core._formats.maps.rasters import opened_raster
from clpi_core._formats.maps.sampler import Samples, sample
from clpi_core._formats.maps.tiles import Tile, have_one_unit
from clpi_core._formats.maps.units import metres_in
from clpi_core._formats.source import Limits
from clpi_core._formats.unpacking import unpack
from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.geo.segments import Segments, joined, segments_of_links, segments_of_points
from clpi_core._graph.graph import Graph
from clpi_core._graph.marks import marked_links
from clpi_core._graph.overlay import LaidOverlay, is_named_for_depth
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError, muted, warn
from clpi_core._support.machine import require_extra
from clpi_core._support.text import count
from clpi_core._tables.columns import plain_name, with_column

# An overlay that is above 0 on more of the links than this is no hazard, unless it is named as one.
_MOST_WET = 0.9


class MissError(InputError):
    """The overlay lies somewhere else than the network."""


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
        return _cells(_values(samples, self.overlay.stat), classes)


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
    _rank(classed, classes)
    return classes


def _rank(tiles: list[Any], classes: list[str]) -> None:
    for tile in tiles:
        tile.use_ranks({text: rank for rank, text in enumerate(classes, 1)})


def _values(samples: Samples, stat: str) -> Floats:
    if stat == "mean":
        return samples.mean
    if stat == "share":
        return samples.share_above_zero
    return np.nan_to_num(samples.highest, posinf=np.inf)


def _cells(values: Floats, classes: list[str] | None) -> list[Any]:
    if classes is None:
        return values.tolist()
    return np.array(["", *classes], object)[values.astype(np.int64)].tolist()


def laid_over(
    graph: Graph, name: str, files: OverlayFiles, *, is_depth: bool = False
) -> tuple[list[Any], LaidOverlay]:
    """The overlay's value on each edge and then on each node, and what is kept of it."""
    overlay = files.overlay
    require_extra("gis", f"{files}: an overlay", "pyproj", "shapely")
    segments, system = _network_segments(graph, str(files))
    link_count = len(graph.tails)
    size = link_count + len(graph.labels)
    is_accepted = any(plain_name(Path(tile).name) in graph.ignored for tile in overlay.tiles)
    with files.opened() as (tiles, minus, classes):
        samples = sample(segments, system, size, tiles, minus)
        if not samples.is_near:
            raise MissError(
                f"{files}: the overlay misses the network: it lies somewhere else; are both "
                f"coordinate systems right? The network's is taken as {crs.name_of(system)}"
            )
        if np.isnan(samples.highest).all() and all(tile.is_empty() for tile in tiles):
            raise MissError(f"{files}: the overlay misses the network: it has no data at all")
        if classes and not known_order(classes) and not is_accepted:
            _rank(tiles, classes[::-1])
            lowest = len(classes) + 1 - sample(segments, system, size, tiles, minus).highest
            doubts.warn_of_mixed_classes(
                str(files), classes, (lowest < samples.highest)[:link_count]
            )
    values = _values(samples, overlay.stat)
    on_links = samples.of_first(link_count)
    is_wet = values[:link_count] > 0
    wet = values[:link_count][is_wet]
    is_depth = is_depth or is_named_for_depth(f"{name} {Path(overlay.tiles[0]).name}")
    if not is_accepted:
        doubts.warn_of_values(
            str(files), overlay, tiles, minus, None if classes else on_links, is_depth
        )
        doubts.warn_of_areas(overlay, tiles, is_depth)
        doubts.warn_of_cover(graph, str(files), overlay, tiles, on_links)
    doubts.warn_of_straight_lines(graph, segments, system)
    is_outside = on_links.share_outside > 0.5
    is_in_own_unit = overlay.scale in (None, 1) and overlay.stat != "share"
    return _cells(values, classes), LaidOverlay(
        name=name,
        source=str(files),
        stat=overlay.stat,
        unit=tiles[0].unit if is_in_own_unit else "",
        is_hazard=is_depth or is_wet.mean() <= _MOST_WET,
        classes=classes,
        span=(wet.min(), float(np.median(wet)), wet.max()) if len(wet) else None,
        links=link_count,
        wet_links=len(wet),
        wet_bridges=int((marked_links(graph, "bridge") & is_wet).sum()),
        links_outside=int(is_outside.sum()),
        links_without_data=int((np.isnan(on_links.highest) & ~is_outside).sum()),
        areas=[(tile.areas_met(), tile.system) for tile in tiles if isinstance(tile, AreaTile)],
        values_at=functools.partial(
            attrs.evolve(files, folder=files.folder.absolute()).values_at, system
        ),
    )


def with_overlay(graph: Graph, name: str, overlay: Overlay, folder: Path, limits: Limits) -> Graph:
    if graph.edge_columns.known(name):
        raise InputError(f"overlays.{name}: the network has a column of that name; choose another")
    cells, laid = laid_over(graph, name, OverlayFiles(overlay, f"overlays.{name}", folder, limits))
    edge_count = len(graph.tails)
    edge_columns = with_column(graph.edge_columns, name, cells[:edge_count], edge_count)
    node_columns = graph.node_columns
    if not node_columns.known(name):
        node_columns = with_column(node_columns, name, cells[edge_count:], len(graph.labels))
    return attrs.evolve(
        graph,
        overlays=(*graph.overlays, laid),
        edge_columns=edge_columns,
        node_columns=node_columns,
    )


def located_nodes(graph: Graph, origin: str) -> tuple[Floats, str]:
    """The nodes' points and their coordinate system, for a file that is to be laid over them."""
    points = geometry.coordinates(graph)
    if points is None:
        raise InputError(f"{origin}: an overlay needs the network's coordinates, and it has none")
    if graph.crs is None and not crs.could_be_degrees(points):
        raise InputError(
            f"{origin}: the network's coordinate system is unknown; name it with `crs`"
        )
    if graph.crs is None:
        warn(f"{origin}: the network's coordinates are taken as degrees; `crs` names their system")
    lacking = ~np.isfinite(points[graph.tails] + points[graph.heads]).all(axis=1)
    if graph.lines is not None:
        lacking &= ~graph.lines.astype(bool)
    if lacking.any():
        warn(
            f"{graph.describe_edge(int(lacking.argmax()))}: it has no coordinates, so its value in "
            f"{origin} is taken as 0 ({count(int(lacking.sum()), 'such link')})"
        )
    return points, graph.crs or crs.DEGREES


def _network_segments(graph: Graph, origin: str) -> tuple[Segments, str]:
    """Those of the links, then the nodes as points, and their coordinate system."""
    points, system = located_nodes(graph, origin)
    links = segments_of_links(graph, points, system)
    return joined(links, segments_of_points(points, len(graph.tails))), system
