"""A file with the members of a set: a table, or a layer of points or areas."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from clpi_core._formats.source import Limits
from clpi_core._formats.tabular.header import HeaderTest, naming
from clpi_core._formats.tabular.table import TableOptions
from clpi_core._formats.tabular.table_file import NODE_NAMES, TableFile
from clpi_core._graph.geo.crs import known_system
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
    path: Path | None = None
    keys: SetKeys = SetKeys()


@attrs.frozen(kw_only=True)
class _Options(TableOptions, SetKeys):
    path: str | Path


def read_members(keys: Mapping[str, Any], folder: Path, limits: Limits, where: str) -> MemberTable:
    options = structure(_Options, keys, where)
    file = TableFile(folder / options.path, options, limits)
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
    system = known_system(options.crs or file.crs, str(file.path), is_key=bool(options.crs))
    return MemberTable(table, system, folder / options.path, options)


def _like_coordinates(names: list[str], _is_comment: bool) -> list[int] | None:
    found = named_like_coordinates(names)
    return [names.index(name) for name in found[0]] if found else None
