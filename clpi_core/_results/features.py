"""An allocation as features for a GIS."""

from __future__ import annotations

import json
import math
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from clpi_core._graph import geometry
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._support.errors import InputError, warn
from clpi_core._support.files import PathLike, write_bytes, write_text
from clpi_core._support.machine import require_extra
from clpi_core._support.text import count

_LONGITUDE_LATITUDE = ("EPSG:4326", "OGC:CRS84", "WGS84")


def require_places(instance: Instance, path: PathLike) -> None:
    """Fail now if the allocation could not be written to this file."""
    if Path(path).suffix.lower() == ".gpkg":
        require_extra("gis", "a GeoPackage", "pyogrio", "shapely")
    if geometry.coordinates(instance.own_graph) is None:
        raise InputError(
            f"{path}: the network has no coordinates; give it a table of nodes with x and y, or "
            "write the allocation as .csv"
        )


def write_features(
    instance: Instance, allocation: list[dict[str, Any]], columns: list[str], path: PathLike
) -> None:
    require_places(instance, path)
    shapes = _shapes(instance, allocation)
    if unplaced := shapes.count(None):
        warn(f"{path}: {count(unplaced, 'row')} of the allocation have no coordinates")
    rows = [{column: row[column] for column in columns} for row in allocation]
    crs = instance.own_graph.crs or (
        "EPSG:4326" if geometry.is_in_degrees(instance.own_graph) else None
    )
    if Path(path).suffix.lower() == ".gpkg":
        write_bytes(path, _geopackage(rows, columns, shapes, crs))
    else:
        write_text(path, _geojson(rows, shapes, crs))


def _shapes(instance: Instance, allocation: list[dict[str, Any]]) -> list[dict[str, Any] | None]:
    """A GeoJSON geometry per row. A lever has those of all that it acts on."""
    takers, graph, on_nodes = Takers(instance), instance.own_graph, instance.elements.are_nodes
    points, drawn = geometry.coordinates(graph), geometry.shapes_in(graph.edge_columns)
    assert points is not None

    def shape_of(element: int) -> dict[str, Any] | None:
        if not on_nodes and drawn is not None and drawn[element] is not None:
            return dict(drawn[element].__geo_interface__)
        ends = points[element if on_nodes else [graph.tails[element], graph.heads[element]]]
        kind = "Point" if on_nodes else "LineString"
        return {"type": kind, "coordinates": ends.tolist()} if np.isfinite(ends).all() else None

    chosen = takers.find_all(allocation).tolist()
    if takers.noun != "lever":
        return [shape_of(element) for element in chosen]
    reached = map(takers.members, chosen)
    return [_joined([shape_of(element) for element in each], on_nodes) for each in reached]


def _joined(shapes: list[dict[str, Any] | None], are_points: bool) -> dict[str, Any] | None:
    parts = [
        part
        for shape in filter(None, shapes)
        for part in (shape["coordinates"] if "Multi" in shape["type"] else [shape["coordinates"]])
    ]
    kind = "MultiPoint" if are_points else "MultiLineString"
    return {"type": kind, "coordinates": parts} if parts else None


def _geojson(rows: list[dict[str, Any]], shapes: list[Any], crs: str | None) -> str:
    def feature(row: dict[str, Any], shape: Any) -> str:
        values = {key: None if value == math.inf else value for key, value in row.items()}
        return json.dumps({"type": "Feature", "properties": values, "geometry": shape})

    head: dict[str, Any] = {"type": "FeatureCollection", "name": "allocation"}
    if crs and crs.upper() not in _LONGITUDE_LATITUDE:
        # The member of GeoJSON's 2008 form, which GDAL reads.
        head["crs"] = {"type": "name", "properties": {"name": crs}}
    features = ",\n".join(map(feature, rows, shapes))
    return f'{json.dumps(head)[:-1]}, "features": [\n{features}\n]}}\n'


def _geopackage(
    rows: list[dict[str, Any]], columns: list[str], shapes: list[Any], crs: str | None
) -> bytes:
    import pyogrio.raw
    import shapely

    drawn = np.array([shape and shapely.geometry.shape(shape) for shape in shapes], object)
    kinds = {shape["type"] for shape in shapes if shape}
    fields = [np.array([row[column] for row in rows]) for column in columns]
    fields = [field.astype(object) if field.dtype.kind == "U" else field for field in fields]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        scratch = Path(folder, "allocation.gpkg")
        kind = kinds.pop() if len(kinds) == 1 else "Unknown"
        pyogrio.raw.write(
            scratch, shapely.to_wkb(drawn), fields, columns, geometry_type=kind, crs=crs
        )
        return scratch.read_bytes()
