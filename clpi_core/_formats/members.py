"""A file with the members of a set: a table, or a layer of points or areas."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from clpi_core._formats.source import Limits
from clpi_core._formats.tabular.header import naming
from clpi_core._formats.tabular.table import TableOptions
from clpi_core._formats.tabular.table_file import NODE_NAMES, TableFile
from clpi_core._graph.geo.crs import known_system
from clpi_core._graph.geo.geometry import COORDINATE_NAMES, GEOMETRY_NAMES
from clpi_core._support.errors import InputError
from clpi_core._support.options import structure
from clpi_core._tables.columns import Columns


class MemberTable(NamedTuple):
    table: Columns
    crs: str | None
    path: Path | None = None


@attrs.frozen(kw_only=True)
class _Options(TableOptions):
    path: str | Path
    crs: str | None = None


def read_members(keys: Mapping[str, Any], folder: Path, limits: Limits, where: str) -> MemberTable:
    options = structure(_Options, keys, where)
    file = TableFile(folder / options.path, options, limits)
    node, *other_names = [(name,) for name in (*NODE_NAMES, *GEOMETRY_NAMES)]
    table = file.table(naming([node, *COORDINATE_NAMES, *other_names]))
    if table is None:
        raise InputError(
            f"{file.path}: no header row with a column 'node', or coordinates such as 'x' and 'y'"
        )
    system = known_system(options.crs or file.crs, str(file.path), is_key=bool(options.crs))
    return MemberTable(table, system, folder / options.path)
