"""GeoPackage, SpatiaLite, shapefile and GeoJSON, through pyogrio.

GDAL gets a checked copy of the file, so that the limits hold and no file can make it open another.
"""

from __future__ import annotations

import contextlib
import json
import re
import sqlite3
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from clpi_core._formats.source import Limits, decode, parse_json, read_bytes
from clpi_core._formats.tabular.table import TableOptions
from clpi_core._formats.unpacking import UnpackedFile, scratch_folder
from clpi_core._graph.geo.geometry import LINE_TYPES, POINT_TYPES, as_shapes
from clpi_core._support.arrays import Ints, as_shown
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core._support.machine import require_extra
from clpi_core._support.text import count
from clpi_core._tables.columns import Columns, ListColumns, plain_name

KINDS = ("gpkg", "sqlite", "shp", "geojson")

_DATABASE = b"SQLite format 3\0"
_MARKS = {"gpkg": _DATABASE, "sqlite": _DATABASE, "shp": b"\0\0\x27\x0a"}
_NAMES = {"gpkg": "GeoPackage", "sqlite": "SQLite database", "shp": "shapefile"}
# SpatiaLite's tables of these kinds stand for other files. A comment may lie between the words.
_LINKED_TABLE = (r"\bvirtual\b", r"\busing\b", r"\bvirtual(?!spatialindex|elementary|knn)[a-z]")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_KINDS = {
    "Line": (("edges", "links", "link"), LINE_TYPES),
    "Point": (("nodes", "node"), POINT_TYPES),
    "Polygon": ((), POINT_TYPES + LINE_TYPES),
}
_BYTES_PER_CELL = 8


class Layer(NamedTuple):
    """A layer's features, with their shapes in the column `geometry`."""

    table: Columns
    crs: str | None


class GisFile:
    def __init__(self, name: str, path: Path, options: TableOptions, limits: Limits) -> None:
        import pyogrio

        self._name = name
        self._path = path
        self._options = options
        self._limits = limits
        #: The names of all the tables, if it is a database.
        self.tables = _tables_in(name, path) if name.endswith((".gpkg", ".sqlite")) else []
        if "gpkg_tile_matrix" in self.tables and "gpkg_geometry_columns" not in self.tables:
            raise InputError(f"{path}: this GeoPackage holds a raster; save that as a GeoTIFF")
        self._layers = {str(layer): kind or "" for layer, kind in pyogrio.list_layers(name)}

    def _candidates(self, kind: str) -> list[str]:
        return [layer for layer, own in self._layers.items() if kind in own or own == "Unknown"]

    def _chosen(self, kind: str, usual: tuple[str, ...]) -> str:
        layer = self._options.layer
        if layer is not None:
            if layer not in self._layers:
                raise InputError(f"{self._path}: no layer {layer!r}{suggest(layer, self._layers)}")
            return layer
        layers = self._candidates(kind) or list(self._layers)
        if len(layers) == 1:
            return layers[0]
        usual_layers = [layer for layer in layers if layer.lower() in usual]
        if usual_layers:
            layer = usual_layers[0]
            warn(f"{self._path}: of the layers {layers}, {layer!r} is read; `layer` names another")
            return layer
        raise InputError(f"{self._path}: choose one of the layers {layers} with `layer`")

    def read(self, kind: str) -> Layer:
        """The layer of this kind of shape: "Line", "Point" or "Polygon"."""
        usual, wanted = _KINDS[kind]
        return self._read(self._chosen(kind, usual), wanted)

    def nodes_beside_links(self) -> Layer | None:
        """The layer that OSMnx and AequilibraE save the nodes in, if there is one."""
        layers = [
            layer for layer in self._candidates("Point") if layer.lower() in ("nodes", "node")
        ]
        return self._read(layers[0], POINT_TYPES) if layers and len(self._layers) > 1 else None

    def _read(self, layer: str, wanted: tuple[int, ...]) -> Layer:
        import pyogrio.raw
        import shapely

        origin = f"{self._path}, layer {layer!r}" if len(self._layers) > 1 else str(self._path)
        encoding = self._options.encoding if self._name.endswith(".shp") else None
        info = pyogrio.read_info(self._name, layer=layer)
        fields = len(info["fields"]) + 1
        most = int(self._limits.max_file_mb * 2**20 / (_BYTES_PER_CELL * fields)) + 1
        about, keys, geometry, columns = pyogrio.raw.read(
            self._name,
            layer=layer,
            encoding=encoding,
            datetime_as_string=True,
            return_fids=True,
            max_features=most if info["features"] < 0 else None,
        )
        if geometry is not None:
            size = len(geometry)
        elif len(columns):
            size = len(columns[0])
        else:
            size = 0
        self._limits.require_size(self._path, _BYTES_PER_CELL * fields * size, " when unpacked")
        if not size:
            raise InputError(f"{origin}: there are no features")
        named = []
        for name, kind, column in zip(about["fields"], about["dtypes"], columns, strict=True):
            if kind == "int64" and column.dtype.kind == "f":
                column = self._whole_numbers(layer, name, column, keys)
            named.append((str(name), column))
        key = info["fid_column"]  # pyogrio lists a database's key among no fields.
        if key and plain_name(key) not in map(plain_name, about["fields"]):
            named.append((key, keys))
        else:
            key = None
        rows = np.arange(size)
        if geometry is not None:
            kinds = shapely.get_type_id(as_shapes(geometry.tolist()))
            is_other = np.isin(kinds, POINT_TYPES + LINE_TYPES) & ~np.isin(kinds, wanted)
            if is_other.any() and not is_other.all():
                noun = "point" if wanted == LINE_TYPES else "line"
                warn(
                    f"{origin}: {count(int(is_other.sum()), noun)} among the features are left out"
                )
                rows = rows[~is_other]
            named = [(name, column) for name, column in named if name.lower() != "geometry"]
            named.append(("geometry", geometry))
        cells = [(name, _cells(column[rows])) for name, column in named]
        table = ListColumns(cells, origin, (rows + 1).tolist(), "feature")
        table.database_key = key
        return Layer(table, about["crs"])

    def _whole_numbers(self, layer: str, name: str, column: Any, keys: Ints) -> Any:
        """A column of integers, read again if it has lost digits.

        pyogrio gives integers as floats once one is null, which rounds those above 2 ** 53.
        """
        import pyogrio.raw

        if not (np.abs(column) >= 2**53).any():
            return column
        _, _, _, (exact,) = pyogrio.raw.read(
            self._name,
            layer=layer,
            columns=[name],
            read_geometry=False,
            fids=keys[~np.isnan(column)],
        )
        cells = np.full(len(column), None, object)
        cells[~np.isnan(column)] = exact.tolist()
        return cells


def _tables_in(name: str, path: Path) -> list[str]:
    with contextlib.closing(sqlite3.connect(name)) as database:
        entries = database.execute("select type, name, sql from sqlite_master").fetchall()
        for _, table, definition in entries:
            if all(re.search(word, str(definition), re.IGNORECASE) for word in _LINKED_TABLE):
                raise InputError(f"{path}: its table {table!r} is a link to another file; drop it")
        tables_in_use = []
        for kind, table, _ in entries:
            with contextlib.suppress(sqlite3.Error):
                query = f"select 1 from {_quoted(table)} limit 1"
                if kind == "table" and database.execute(query).fetchall():
                    tables_in_use.append(table)
    return tables_in_use


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _cells(column: Any) -> list[Any]:
    """A column as a list, with None for a null, which comes as NaN in a column of numbers."""
    if column.dtype.kind == "f":
        return [None if cell != cell else cell for cell in as_shown(column).tolist()]
    return [str(c.tolist()) if isinstance(c, np.ndarray) else c for c in column.tolist()]


@contextlib.contextmanager
def opened(
    file: UnpackedFile, kind: str, options: TableOptions, limits: Limits
) -> Iterator[GisFile]:
    path = file.path
    require_extra("gis", f"{path}: reading a GIS file", "pyogrio", "shapely")
    with scratch_folder(path) as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pyogrio|shapely")
        try:
            copy = Path(folder, f"network.{kind}")
            for ending, part in _parts(file, kind, options, limits).items():
                copy.with_suffix(ending).write_bytes(part)
            name = f"GeoJSON:{copy}" if kind == "geojson" else str(copy)
            if kind not in ("gpkg", "sqlite"):  # The copy has one layer, so none is to be chosen.
                options = TableOptions(encoding=options.encoding)
            yield GisFile(name, path, options, limits)
        except (InputError, MemoryError, Warning):
            raise
        except Exception as error:  # pyogrio passes on GDAL's errors and those of its decoders.
            cause = str(error).replace(str(copy), path.name).partition("; It might help")[0]
            raise InputError(f"{path}: not a readable GIS file: {cause}") from None


def _parts(
    file: UnpackedFile, kind: str, options: TableOptions, limits: Limits
) -> dict[str, bytes]:
    """The content of each file that GDAL needs, by its ending."""
    path = file.path
    if kind == "geojson":
        text = decode(file.content, path, options.encoding)
        content = parse_json(text, path, limits)
        collection = _as_collection(content)
        _check_geojson(collection, path)
        if collection is not content:
            text = json.dumps(collection)
        return {".geojson": text.encode("utf-8", "replace")}
    parts = {f".{kind}": file.content}
    if kind == "shp":
        for name, part in file.companions().items():
            if (ending := Path(name).suffix.lower()) in _SHAPEFILE_PARTS:
                parts[ending] = part
        missing = {".shx", ".dbf"} - parts.keys()
        if missing:
            raise InputError(f"{path}: a shapefile needs its {min(missing)} file beside it")
    else:
        journal = Path(f"{path}-wal")  # Edits that a GIS has yet to fold in.
        if journal.is_file() and journal.stat().st_size:
            parts[f".{kind}-wal"] = read_bytes(journal, limits)
    if not parts[f".{kind}"].startswith(_MARKS[kind]):
        raise InputError(f"{path}: this is not a {_NAMES[kind]}")
    return parts


def _as_collection(content: Any) -> Any:
    """One feature or one geometry is a whole GeoJSON file too."""
    if not isinstance(content, dict) or "features" in content:
        return content
    feature = content
    if content.keys() & {"coordinates", "geometries"}:
        feature = {"type": "Feature", "properties": {}, "geometry": content}
    elif content.get("type") != "Feature":
        return content
    system = {"crs": content["crs"]} if "crs" in content else {}
    return {"type": "FeatureCollection", "features": [feature], **system}


def _check_geojson(content: Any, path: Path) -> None:
    """Refuse a feature that GDAL would skip, and a linked coordinate system that it would fetch."""
    features = content.get("features") if isinstance(content, dict) else None
    if not isinstance(features, list):
        raise InputError(f"{path}: GeoJSON is an object with a list of 'features'")
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict) or feature.get("type") != "Feature":
            raise InputError(f"{path}, feature {number}: its type is not 'Feature'")
    for part in (content, *features, *(feature.get("geometry") for feature in features)):
        crs = part.get("crs") if isinstance(part, dict) else None
        if isinstance(crs, dict) and (
            crs.get("type") not in ("name", "EPSG")
            or re.search(r"://(?!www\.opengis\.net/def/crs/)", str(crs))
        ):
            raise InputError(f"{path}: its coordinate system is a link; name it by an EPSG code")
