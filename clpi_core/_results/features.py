"""Rows as features for a GIS."""

from __future__ import annotations

import json
import math
import tempfile
import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from clpi_core._graph.captions import CAPTION_KEYS
from clpi_core._graph.geo import crs, geometry
from clpi_core._model.credit import OSM_CREDIT, OSM_TERMS, is_from_osm
from clpi_core._model.event import own_elements
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._support.errors import InputError, warn
from clpi_core._support.files import PathLike, write_bytes, write_text
from clpi_core._support.machine import require_extra
from clpi_core._support.text import count

# So that a layer with no features has the fields of any other.
_TEXT_COLUMNS = ("source", "target", "node", "lever", "project_name", *CAPTION_KEYS)


def require_places(instance: Instance, path: PathLike) -> None:
    """Fail now if the allocation could not be written to this file."""
    if Path(path).suffix.lower() == ".gpkg":
        require_extra("gis", "a GeoPackage", "pyogrio", "shapely")
    if geometry.coordinates(instance.own_graph) is None:
        raise InputError(
            f"{path}: the network has no coordinates; give it a table of nodes with x and y, or "
            "write it as .csv"
        )


def write_elements(
    instance: Instance, columns: list[str], rows: list[Any], path: PathLike, name: str
) -> None:
    """Each row names an edge, a node or a lever."""
    require_places(instance, path)
    write_layer(instance, columns, rows, _shapes(instance, rows), path, name)


def write_layer(
    instance: Instance,
    columns: list[str],
    rows: list[Any],
    shapes: list[Any],
    path: PathLike,
    name: str,
) -> None:
    unplaced = shapes.count(None)
    if unplaced:
        warn(f"{path}: no coordinates for {count(unplaced, 'row')}")
    rows = [{column: row[column] for column in columns} for row in rows]
    system = instance.own_graph.crs
    points = geometry.coordinates(instance.own_graph)
    seems_degrees = False
    if system is None and points is not None:
        seems_degrees = crs.could_be_degrees(points)
        if not seems_degrees:
            warn(
                f"{path}: the coordinate system is unknown, so a GIS may misplace it; "
                "`crs` names it"
            )
    head = {"type": "FeatureCollection", "name": name, **instance.words, **_credit(instance)}
    if Path(path).suffix.lower() == ".gpkg":
        if seems_degrees:
            system = crs.DEGREES
        write_bytes(path, _geopackage(instance, rows, columns, shapes, system, name, path))
    elif system is None or crs.can_convert():
        write_text(path, _geojson(rows, _in_degrees(shapes, system, str(path)), None, head))
    else:
        write_text(path, _geojson(rows, shapes, system, head))


def _credit(instance: Instance) -> dict[str, str]:
    return {"attribution": f"{OSM_CREDIT}: {OSM_TERMS}"} if is_from_osm(instance) else {}


def _as_shapely(shapes: list[Any]) -> Any:
    import shapely

    return np.array([None if s is None else shapely.geometry.shape(s) for s in shapes], object)


def _in_degrees(shapes: list[Any], system: str | None, path: str) -> list[Any]:
    if system is None or crs.is_plain_degrees(system):
        return shapes
    import shapely

    drawn = _as_shapely(shapes)
    points = crs.converted(shapely.get_coordinates(drawn), system, crs.DEGREES, path)
    if not np.isfinite(points).all():
        raise InputError(f"{path}: the coordinates lie outside {crs.name_of(system)}; check `crs`")
    moved = shapely.set_coordinates(shapely.force_2d(drawn), points.round(9))
    return [dict(shape.__geo_interface__) if shape else None for shape in moved]


def _shapes(instance: Instance, allocation: list[dict[str, Any]]) -> list[dict[str, Any] | None]:
    """A GeoJSON geometry per row. A lever has those of all that it acts on."""
    takers = Takers(instance)
    elements = own_elements(instance)
    graph = instance.own_graph
    on_nodes = instance.elements.are_nodes
    points = geometry.coordinates(graph)
    drawn = graph.lines
    assert points is not None

    def shape_of(element: int) -> dict[str, Any] | None:
        if not on_nodes and drawn is not None and drawn[element] is not None:
            return _without_measures(drawn[element])
        if on_nodes:
            kind = "Point"
            ends = points[element]
        else:
            kind = "LineString"
            ends = points[[graph.tails[element], graph.heads[element]]]
        if not np.isfinite(ends).all():
            return None
        return {"type": kind, "coordinates": ends.tolist()}

    def shape_of_row(row: dict[str, Any]) -> dict[str, Any] | None:
        if row.get("lever") is None:
            return shape_of(elements.find(row))
        return _joined([shape_of(each) for each in takers.members(takers.find(row))], on_nodes)

    return [shape_of_row(row) for row in allocation]


def _without_measures(line: Any) -> dict[str, Any]:
    """A line as GeoJSON, which has heights (Z) but no measures (M)."""
    import shapely

    parts = [shapely.get_coordinates(p, include_z=line.has_z) for p in shapely.get_parts(line)]
    if not all(np.isfinite(part).all() for part in parts):
        parts = [part[:, :2] for part in parts]
    if line.geom_type == "LineString":
        return {"type": "LineString", "coordinates": parts[0].tolist()}
    return {"type": "MultiLineString", "coordinates": [part.tolist() for part in parts]}


def _joined(shapes: list[dict[str, Any] | None], are_points: bool) -> dict[str, Any] | None:
    parts = []
    for shape in filter(None, shapes):
        if "Multi" in shape["type"]:
            parts.extend(shape["coordinates"])
        else:
            parts.append(shape["coordinates"])
    if not are_points:  # Some of the lines may have heights and others none.
        parts = [[point[:2] for point in part] for part in parts]
    kind = "MultiPoint" if are_points else "MultiLineString"
    return {"type": kind, "coordinates": parts} if parts else None


def _geojson(
    rows: list[dict[str, Any]], shapes: list[Any], system: str | None, head: dict[str, Any]
) -> str:
    def feature(row: dict[str, Any], shape: Any) -> str:
        values = {key: None if _is_null(value) else value for key, value in row.items()}
        return json.dumps({"type": "Feature", "properties": values, "geometry": shape})

    if system and not crs.is_plain_degrees(system):
        # With no pyproj to convert them: the member of GeoJSON's 2008 form, which GDAL reads.
        head["crs"] = {"type": "name", "properties": {"name": system}}
    features = ",\n".join(map(feature, rows, shapes))
    return f'{json.dumps(head)[:-1]}, "features": [\n{features}\n]}}\n'


def _is_null(cell: Any) -> bool:
    """A GIS cannot class an infinite value, and JSON has none."""
    return cell is None or (isinstance(cell, float) and not math.isfinite(cell))


def _field(column: str, cells: list[Any]) -> Any:
    if any(isinstance(cell, str) for cell in cells) or (not cells and column in _TEXT_COLUMNS):
        return np.array([None if _is_null(cell) else str(cell) for cell in cells], object)
    return np.array([np.nan if _is_null(cell) else cell for cell in cells])


def _geopackage(
    instance: Instance,
    rows: list[dict[str, Any]],
    columns: list[str],
    shapes: list[Any],
    system: str | None,
    name: str,
    path: PathLike,
) -> bytes:
    import pyogrio.raw
    import shapely

    drawn = _as_shapely(shapes)
    kinds = {shape["type"] for shape in shapes if shape}
    if not kinds:
        kinds = {"Point" if instance.elements.are_nodes or name == "origins" else "LineString"}
    kind = kinds.pop() if len(kinds) == 1 else "Unknown"
    fields = [_field(key, [row[key] for row in rows]) for key in columns]
    words = instance.words
    notes = {f"{figure}_unit": unit for figure, unit in words.get("units", {}).items()}
    notes |= _credit(instance)
    if "title" in words:
        notes["DESCRIPTION"] = words["title"]
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            scratch = Path(folder, f"{name}.gpkg")
            pyogrio.raw.write(
                scratch,
                shapely.to_wkb(drawn),
                fields,
                columns,
                geometry_type=kind,
                crs=system,
                layer_metadata=notes or None,
            )
            written = pyogrio.read_info(scratch)["features"]  # GDAL can fail in silence at its end.
            content = scratch.read_bytes()
    except (RuntimeError, OSError) as error:  # All of pyogrio's own errors are of the first kind.
        cause = textwrap.shorten(str(error).rpartition(" failed: ")[2], 200)
        raise InputError(f"cannot write {path} by way of the temporary folder: {cause}") from None
    if written != len(rows):
        raise InputError(f"cannot write {path}: GDAL kept {written:,} of {len(rows):,} features")
    return content
