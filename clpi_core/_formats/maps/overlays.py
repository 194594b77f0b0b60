"""Overlays: a raster or a layer of areas as a column of the edges, and of the nodes."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from clpi_core._formats.maps import doubts
from clpi_core._formats.maps.areas import AreaTile
from clpi_core._formats.maps.classes import known_order
from clpi_core._formats.maps.files import OverlayFiles, as_cells, rank_classes, values_of
from clpi_core._formats.maps.keys import Overlay
from clpi_core._formats.maps.sampler import sample
from clpi_core._formats.source import Limits
from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.geo.segments import Segments, joined, segments_of_links, segments_of_points
from clpi_core._graph.graph import Graph
from clpi_core._graph.marks import marked_links
from clpi_core._graph.overlay import LaidOverlay, is_named_for_depth, is_named_for_no_hazard
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError, warn
from clpi_core._support.machine import require_extra
from clpi_core._support.text import count
from clpi_core._tables.columns import plain_name, with_column

# An overlay that is above 0 on more of the links than this is no hazard, unless it is named as one.
_MOST_WET = 0.9


class MissError(InputError):
    """The overlay lies somewhere else than the network."""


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
            rank_classes(tiles, classes[::-1])
            lowest = len(classes) + 1 - sample(segments, system, size, tiles, minus).highest
            doubts.warn_of_mixed_classes(
                str(files), classes, (lowest < samples.highest)[:link_count]
            )
    values = values_of(samples, overlay.stat)
    on_links = samples.of_first(link_count)
    is_wet = values[:link_count] > 0
    wet = values[:link_count][is_wet]
    names = f"{name} {Path(overlay.tiles[0]).name}"
    is_depth = is_depth or is_named_for_depth(name) or is_named_for_depth(names)
    is_patchy = bool(is_wet.mean() <= _MOST_WET)
    is_hazard = is_depth or (is_patchy and not is_named_for_no_hazard(names))
    if not is_accepted:
        if not classes:
            doubts.warn_of_values(str(files), overlay, tiles, minus, on_links, is_hazard)
        doubts.warn_of_areas(overlay, tiles, is_depth)
        doubts.warn_of_cover(graph, str(files), overlay, tiles, on_links)
    doubts.warn_of_straight_lines(graph, segments, system)
    is_in_own_unit = overlay.scale in (None, 1) and overlay.stat != "share"
    return as_cells(values, classes), LaidOverlay(
        name=name,
        source=str(files),
        file_name=Path(files.overlay.tiles[0]).name,
        stat=overlay.stat,
        unit=tiles[0].unit if is_in_own_unit else "",
        is_hazard=is_hazard,
        classes=classes,
        span=(wet.min(), float(np.median(wet)), wet.max()) if len(wet) else None,
        links=link_count,
        wet_links=len(wet),
        wet_bridges=int((marked_links(graph, "bridge") & is_wet).sum()),
        links_outside=int(on_links.is_outside.sum()),
        links_without_data=int(on_links.lacks_data.sum()),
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
