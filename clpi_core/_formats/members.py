"""A file with the members of a set: a table, a layer, a raster or an OpenStreetMap extract."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from clpi_core._formats.detection import RASTERS
from clpi_core._formats.maps.keys import as_list, names_of_files
from clpi_core._formats.maps.people import PeopleKeys, read_people
from clpi_core._formats.osm import extract
from clpi_core._formats.osm.features import read_features, tags_named_in
from clpi_core._formats.source import Limits
from clpi_core._formats.tabular.header import HeaderTest, naming
from clpi_core._formats.tabular.table import TableOptions
from clpi_core._formats.tabular.table_file import NODE_NAMES, TableFile
from clpi_core._formats.unpacking import UnpackedFile, unpack
from clpi_core._graph.geo.crs import DEGREES, known_system
from clpi_core._graph.geo.geometry import COORDINATE_NAMES, GEOMETRY_NAMES, named_like_coordinates
from clpi_core._support.errors import InputError
from clpi_core._support.options import amount, structure
from clpi_core._tables.columns import Columns


@attrs.frozen(kw_only=True, slots=False)
class SetKeys:
    """The keys of a set that is a table, but for those that say how to read its file."""

    crs: str | None = None
    node: str | None = None
    x: str | None = None
    y: str | None = None
    where: str | None = None
    snap_to: str | bool | None = None
    max_snap: float | None = attrs.field(default=None, validator=amount())
    off_road: float | None = attrs.field(default=None, validator=amount())

    def __attrs_post_init__(self) -> None:
        if (self.x is None) != (self.y is None):
            raise ValueError("give both x and y, or neither")
        if self.node is not None and self.x is not None:
            raise ValueError("give either node, or x and y, not both")

    def about_roads(self) -> list[str]:
        """Those that are given, of the keys that say how a place joins a road."""
        keys = ("snap_to", "max_snap", "off_road")
        return [key for key in keys if getattr(self, key) is not None]


class MemberTable(NamedTuple):
    table: Columns
    #: The coordinate system that the keys or the file give.
    crs: str | None
    paths: tuple[Path, ...] = ()
    keys: SetKeys = SetKeys()
    #: Whether the rows are objects of OpenStreetMap, and the columns their tags.
    is_osm: bool = False


@attrs.frozen(kw_only=True)
class _Options(TableOptions, SetKeys):
    path: Any = attrs.field(validator=names_of_files)
    band: int | None = None
    column: str | None = None
    nodata: Any = None
    scale: float | None = None
    density: bool | None = None


_OF_RASTERS = ("band", "column", "nodata", "scale", "density")
_OF_TABLES = ("node", "x", "y", "source", "target", "delimiter", "decimal", "encoding", "sheet")


def read_members(keys: Mapping[str, Any], folder: Path, limits: Limits, where: str) -> MemberTable:
    options = structure(_Options, keys, where)
    paths = tuple(folder / name for name in as_list(options.path))
    files = [unpack(path, limits, options.layer) for path in paths]
    kind = files[0].format()
    if kind in RASTERS or files[1:]:
        _refuse(keys, _OF_TABLES, f"{files[0].path}: a raster")
        own = {key: keys[key] for key in attrs.fields_dict(PeopleKeys) if key in keys}
        key = where.rpartition(" ")[2]
        cells, system = read_people(files, structure(PeopleKeys, own, where), key, limits)
        return MemberTable(cells, system, paths, options)
    _refuse(keys, _OF_RASTERS, f"{files[0].path}: a file that is no raster")
    if kind == "osm":
        _refuse(keys, (*_OF_TABLES, "crs"), f"{files[0].path}: an OpenStreetMap file")
        features = _read_features(files[0], options.where, limits)
        return MemberTable(features, DEGREES, paths, options, is_osm=True)
    file = TableFile(paths[0], options, limits, kind, unpacked=files[0])
    table = _read_table(file, options)
    stated = known_system(options.crs or file.crs, str(file.path), is_key=bool(options.crs))
    return MemberTable(table, stated, paths, options)


def _refuse(given: Mapping[str, Any], keys: tuple[str, ...], what: str) -> None:
    for key in keys:
        if given.get(key) is not None:
            raise InputError(f"{what} takes no `{key}`; leave it out")


def _read_features(file: UnpackedFile, test: str | None, limits: Limits) -> Columns:
    keys = tags_named_in(test or "")
    if not keys:
        raise InputError(
            f"{file.path}: say which of its places are meant, by a test on their tags such as "
            "where = \"amenity == 'hospital'\""
        )
    with extract.opened(file, limits) as opened:
        return read_features(opened, keys)


def _read_table(file: TableFile, options: SetKeys) -> Columns:
    named = [name for name in (options.node, options.x, options.y) if name]
    node, *other_names = [(name,) for name in (*NODE_NAMES, *GEOMETRY_NAMES)]
    table = file.table(naming([named])) if named else None
    if table is None:
        table = file.table(naming([node, *COORDINATE_NAMES, *other_names]))
    if table is None:
        table = file.table(HeaderTest(_like_coordinates))
    if table is None:
        raise InputError(
            f"{file.path}: no header row with a column 'node', or coordinates such as 'x' and 'y'"
            f"{file.start_in_words()}; name its columns with the key `node`, or `x` and `y`"
        )
    return table


def _like_coordinates(names: list[str], _is_comment: bool) -> list[int] | None:
    found = named_like_coordinates(names)
    return [names.index(name) for name in found[0]] if found else None
