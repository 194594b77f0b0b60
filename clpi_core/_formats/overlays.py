"""Overlays: a raster or a layer of areas as a column of the edges, and of the nodes."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from clpi_core._formats import rasters
from clpi_core._formats.source import Limits
from clpi_core._formats.tabular.header import naming
from clpi_core._formats.tabular.table import TableOptions
from clpi_core._formats.tabular.table_file import TableFile
from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.geo.reprojection import carried, copies_between
from clpi_core._graph.graph import Graph, HazardLayer
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError, warn
from clpi_core._support.machine import require_extra
from clpi_core._support.options import amount, structure
from clpi_core._support.text import count
from clpi_core._tables.columns import is_absent, with_column


@attrs.frozen(kw_only=True)
class Overlay:
    path: str | Path
    column: str | None = None
    layer: str | None = None
    band: int | None = attrs.field(default=None, validator=amount(positive=True))
    crs: str | None = None


def overlays_in(keys: Mapping[str, Any]) -> dict[str, Overlay]:
    overlays = {}
    for name, given in keys.items():
        if isinstance(given, str | Path):
            given = {"path": given}
        overlays[name] = structure(Overlay, given, f"overlays.{name}")
    return overlays


def laid_over(
    graph: Graph, key: str, overlay: Overlay, folder: Path, limits: Limits
) -> tuple[Floats, HazardLayer]:
    """The overlay's value on each edge and then on each node, which is NaN where it has no data.

    Also returns what a map shows of it. `key` is the case's key for it.
    """
    path = folder / overlay.path
    require_extra("gis", f"{path}: an overlay", "pyproj", "shapely")
    name = key.removeprefix("overlays.")
    shapes, system = network_shapes(graph, path)

    def shapes_on(own: str | None, west: float, east: float) -> list[Any]:
        own = crs.known_system(overlay.crs or own, str(path), is_key=bool(overlay.crs))
        if own is None:
            raise InputError(
                f"{path}: its coordinate system is unknown; name it, as in {key} = "
                '{ path = "...", crs = "EPSG:4326" }'
            )
        return copies_between(carried(shapes, system, own, path), own, west, east)

    if rasters.is_raster(path):
        if overlay.column or overlay.layer:
            raise InputError(f"{path}: this is a raster, which has no column or layer but a `band`")
        return rasters.highest_values(path, overlay.band, shapes_on), HazardLayer(name)
    values, areas, own = _highest_of_areas(path, overlay, limits, shapes_on)
    return values, HazardLayer(name, areas, crs.known_system(overlay.crs or own, str(path)))


def miss_in_words(graph: Graph, path: Path) -> str:
    system = crs.name_of(graph.crs or crs.DEGREES)
    return (
        f"{path}: the overlay misses the network: it has no data where any link lies; are both "
        f"coordinate systems right? The network's is taken as {system}"
    )


def with_overlay(graph: Graph, name: str, overlay: Overlay, folder: Path, limits: Limits) -> Graph:
    if graph.edge_columns.known(name):
        raise InputError(f"overlays.{name}: the network has a column of that name; choose another")
    values, hazard = laid_over(graph, f"overlays.{name}", overlay, folder, limits)
    if np.isnan(values).all():
        raise InputError(miss_in_words(graph, folder / overlay.path))
    cells = np.nan_to_num(values, posinf=np.inf).tolist()
    edge_count = len(graph.tails)
    edge_columns = with_column(graph.edge_columns, name, cells[:edge_count], edge_count)
    node_columns = graph.node_columns
    if not node_columns.known(name):
        node_columns = with_column(node_columns, name, cells[edge_count:], len(graph.labels))
    return attrs.evolve(
        graph,
        hazards=(*graph.hazards, hazard),
        edge_columns=edge_columns,
        node_columns=node_columns,
    )


def network_shapes(graph: Graph, path: Path) -> tuple[Any, str]:
    """A line for each edge and then a point for each node, and their coordinate system."""
    import shapely

    points = geometry.coordinates(graph)
    if points is None:
        raise InputError(f"{path}: an overlay needs the network's coordinates, and it has none")
    if graph.crs is None and not crs.could_be_degrees(points):
        raise InputError(f"{path}: the network's coordinate system is unknown; name it with `crs`")
    if graph.crs is None:
        warn(f"{path}: the network's coordinates are taken as degrees; `crs` names their system")
    is_placed: Any = np.isfinite(points).all(axis=1)
    points = np.nan_to_num(points, posinf=0.0, neginf=0.0)
    lines = shapely.linestrings(np.stack([points[graph.tails], points[graph.heads]], axis=1))
    lines[~(is_placed[graph.tails] & is_placed[graph.heads])] = None
    if graph.lines is not None:
        lines = np.where(shapely.is_missing(graph.lines), lines, shapely.force_2d(graph.lines))
    lacking = shapely.is_missing(lines)
    if lacking.any():
        warn(
            f"{graph.describe_edge(int(lacking.argmax()))}: it has no coordinates, so its value in "
            f"{path} is taken as 0 ({count(int(lacking.sum()), 'such link')})"
        )
    shapes = np.concatenate([lines, np.where(is_placed, shapely.points(points), None)])
    return shapes, graph.crs or crs.DEGREES


def _highest_of_areas(
    path: Path, overlay: Overlay, limits: Limits, shapes_on: rasters.ShapesOn
) -> tuple[Floats, Any, str | None]:
    """The highest value of the areas that each shape touches, or NaN if it touches none.

    Also returns the areas with a value above 0 that touch a shape, and their coordinate system.
    """
    import shapely

    if overlay.band:
        raise InputError(f"{path}: this is no raster, and so has no band; name a `column`")
    file = TableFile(path, TableOptions(layer=overlay.layer), limits)
    table = file.table(naming([(name,) for name in geometry.GEOMETRY_NAMES]), of="Polygon")
    areas = None if table is None else geometry.shapes_in(table)
    if table is None or areas is None:
        raise InputError(f"{path}: an overlay is a raster or a layer of areas, and this is neither")
    if overlay.column:
        rows = np.flatnonzero([not is_absent(cell) for cell in table.values(overlay.column)])
        values = table.numbers(overlay.column, rows)
    else:
        rows = np.arange(len(areas))
        values = np.ones(len(areas))
    if file.crs and not overlay.crs:
        cause = crs.misfit(geometry.vertices_of(areas)[0], file.crs)
        if cause:
            raise InputError(
                f"{path}: its coordinate system is unknown, since {cause}; give its `crs`"
            )
    areas = areas[rows]
    is_invalid = ~shapely.is_valid(areas) & ~shapely.is_missing(areas)
    areas[is_invalid] = shapely.make_valid(areas[is_invalid])
    eastings = shapely.get_coordinates(areas)[:, 0]
    copies = shapes_on(file.crs, eastings.min(initial=np.inf), eastings.max(initial=-np.inf))
    tree = shapely.STRtree(np.concatenate(copies))
    shape_count = len(copies[0])
    touching, touched = tree.query(areas, predicate="intersects")
    highest = np.full(shape_count, np.nan)
    np.fmax.at(highest, touched % shape_count, values[touching])
    return highest, areas[np.unique(touching[values[touching] > 0])], file.crs
