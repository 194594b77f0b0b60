"""The columns by which people know a link or a node, and by which a layer joins back to it."""

from __future__ import annotations

from typing import Any

from clpi_core._tables.columns import Columns, plain_name

_NAMES = ("name", "street", "street_name", "st_name", "road", "road_name", "fullname")
ID_KEYS = ("id", "link_id", "node_id", "osm_id", "osmid", "objectid", "ref")
CAPTION_KEYS = ("name", *ID_KEYS)


def caption_columns(table: Columns, name: str | None = None) -> dict[str, str]:
    """For each of `CAPTION_KEYS` that the table has, its column. `name` is the user's choice."""
    own = {column.lower(): column for column in reversed(table.names())}
    if not name:
        name = next((own[usual] for usual in _NAMES if usual in own), None)
    columns = {"name": name} if name else {}
    for key in ID_KEYS:
        if key in own:
            columns[key] = own[key]
    return columns


def is_name_column(header: str) -> bool:
    return plain_name(header) in map(plain_name, _NAMES)


def is_id_column(header: str) -> bool:
    """Whether it is one of `ID_KEYS`, in any case and spacing."""
    return plain_name(header) in map(plain_name, ID_KEYS)


def as_caption(cell: Any) -> str:
    """A cell as text. A merged street's list of names is joined, and an id loses its `.0`."""
    if isinstance(cell, list | tuple):
        return " / ".join(map(as_caption, cell))
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip()
