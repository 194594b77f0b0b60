"""The files of Transportation Networks for Research: network, flow, node and trips."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from clpi_core._formats.source import Limits
from clpi_core._formats.tabular.table import Row, Table, columns_of
from clpi_core._graph.graph import Graph
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import Columns, ListColumns, is_number, plain_name
from clpi_core._tables.labels import labels_in, number_table_nodes

_LINK_COLUMNS = ["init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power"]
_FURTHER_COLUMNS = ["speed", "toll", "link_type"]
_STANDARD_NAMES = {
    **{plain_name(name): name for name in _LINK_COLUMNS + _FURTHER_COLUMNS},
    **dict.fromkeys(("fftt", "ftime", "freeflow"), "free_flow_time"),
    "speedlimit": "speed",
    "type": "link_type",
}
_TAG = re.compile(r"\s*<([^>]*)>(.*)")


def _parse(text: str) -> tuple[dict[str, str], list[tuple[int, str]]]:
    """The metadata, and the numbered lines that are neither that nor comments."""
    metadata = {}
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if tag := _TAG.match(line):
            metadata[tag[1].strip().upper()] = tag[2].strip()
        elif content := line.partition("~")[0].strip():
            lines.append((number, content))
    return metadata, lines


def _whole(text: str, where: str, what: str) -> int:
    if not re.fullmatch(r"-?[0-9]{1,18}", text):
        raise InputError(f"{where}: {what} must be a whole number, not {text!r}")
    return int(text)


def _tag(metadata: dict[str, str], name: str, path: Path) -> int:
    """A count from the metadata; 0 if it is not given."""
    words = metadata.get(name, "").split()
    if not words:
        return 0
    return _whole(words[0], str(path), f"<{name}>")


def _cells(lines: list[tuple[int, str]]) -> Iterator[Row]:
    for number, line in lines:
        if cells := line.replace(";", " ").replace(":", " ").split():
            yield number, cells


def _table(names: list[str], rows: list[Row], path: Path) -> Table:
    if not rows:
        raise InputError(f"{path}: the file has no rows")
    width = len(rows[0][1])
    names = [*names, *(f"column{i}" for i in range(len(names) + 1, width + 1))]
    columns, lines = columns_of(names, iter(rows), str(path))
    return Table(columns, str(path), lines, ".")


def _split_header(text: str) -> tuple[list[str], list[Row]]:
    rows = list(_cells(_parse(text)[1]))
    if rows:
        _, first = rows[0]
        if not is_number(first[0]):
            return first, rows[1:]
    return [], rows


def read_network(text: str, path: Path, limits: Limits) -> Graph:
    metadata, lines = _parse(text)
    rows = list(_cells(lines))
    if not rows:
        raise InputError(f"{path}: the file has no rows")
    width = len(rows[0][1])
    if width < len(_LINK_COLUMNS):
        raise InputError(
            f"{path}, line {rows[0][0]}: a TNTP link has the columns {', '.join(_LINK_COLUMNS)}; "
            "is this the network file?"
        )
    # Rows that leave out an optional last column are still whole if they end as the rest do.
    if ";" in lines[0][1] and ";" not in lines[-1][1]:
        raise InputError(f"{path}, line {lines[-1][0]}: the row has no ';'; is the file cut short?")
    limits.require_cells(path, width * len(rows), sum(len(cells) for _, cells in rows))
    for _, cells in rows:
        if len(_LINK_COLUMNS) <= len(cells) < width:
            cells.extend([""] * (width - len(cells)))
    names, aliases = _link_names(text.split("\n")[: rows[0][0] - 1], width, path)
    columns, numbers = columns_of(names, rows, str(path))
    table = Table(columns, str(path), numbers, ".", aliases=aliases)
    declared = _tag(metadata, "NUMBER OF LINKS", path)
    if declared > 0 and declared != len(table):
        raise InputError(
            f"{path}: <NUMBER OF LINKS> is {declared}, but there are {len(table)} links; "
            "is the file cut short?"
        )
    ends = [labels_in(table, name) for name in _LINK_COLUMNS[:2]]
    for labels in ends:
        for row, label in enumerate(labels):
            if not (label.isascii() and label.isdigit()) or len(label) > 18:
                raise InputError(f"{table.place(row)}: a node must be a number, not {label!r}")
    labels, tails, heads = number_table_nodes(ends[0], ends[1], str(path))
    first_through = _tag(metadata, "FIRST THRU NODE", path)
    no_through = np.array([int(label) < first_through for label in labels])
    return Graph(
        labels,
        True,
        tails,
        heads,
        table,
        no_through=no_through if first_through > 1 else None,
        direction_source="the file",
        zone_count=max(_tag(metadata, "NUMBER OF ZONES", path), 0),
    )


def _header(top: list[str], width: int) -> list[str]:
    """The names in the last comment above the links that has one for each column, or none."""
    for line in reversed(top):
        names = line.partition("~")[2].partition(";")[0]
        for cells in (names.split("\t"), re.split(r"\s{2,}", names), names.split()):
            cells = [cell.strip() for cell in cells if cell.strip()]
            if len(cells) == width and any(_standard(cell) == "capacity" for cell in cells):
                return cells
    return []


def _standard(name: str) -> str:
    """The standard column that a header's name stands for, or else the name without its unit."""
    bare = name.partition("(")[0].strip() or name
    return _STANDARD_NAMES.get(plain_name(bare), bare)


def _link_names(top: list[str], width: int, path: Path) -> tuple[list[str], dict[str, Any]]:
    """The columns' names, and aliases by which a renamed column keeps its standard name too."""
    usual = (_LINK_COLUMNS + _FURTHER_COLUMNS)[:width]
    usual += [f"column{at + 1}" for at in range(len(usual), width)]
    header = [_standard(name) for name in _header(top, width)]
    fixed = len(_LINK_COLUMNS)
    if not header or len(set(header)) < width:
        return usual, {}
    names = _LINK_COLUMNS + header[fixed:]
    if set(_LINK_COLUMNS[2:]) <= set(header[2:]) and header[2:fixed] != _LINK_COLUMNS[2:]:
        warn(f"{path}: the header has the columns in an unusual order, and is followed: {header}")
        names = _LINK_COLUMNS[:2] + header[2:]
    if len(set(names)) < width:
        return usual, {}
    aliases = {}
    for old, new in zip(usual, names, strict=True):
        doubt = f"{path}: {old!r} is taken as the column that the header calls {new!r}"
        if old not in names:
            aliases[old] = new, "" if old.startswith("column") else doubt
    return names, aliases


def read_flows(text: str, path: Path) -> Table:
    header, rows = _split_header(text)
    names = ["from", "to", "flow"]
    if rows and len(header) == len(rows[0][1]) and "volume" in map(plain_name, header[2:]):
        names = names[:2] + ["flow" if plain_name(n) == "volume" else n for n in header[2:]]
    return _table(names, rows, path)


def read_nodes(text: str, path: Path) -> Table:
    header, rows = _split_header(text)
    if rows and len(header) == len(rows[0][1]):
        return _table(["node", *header[1:]], rows, path)
    return _table(["node", "x", "y"], rows, path)


def read_trips(text: str, path: Path) -> Columns:
    """A row per entry, with its `source`, `target` and `trips`."""
    metadata, lines = _parse(text)
    trips = []
    origin = None
    total = 0.0
    for number, line in lines:
        where = f"{path}, line {number}"
        if line.lower().startswith("origin"):
            origin = str(_whole(line[len("origin") :].strip(), where, "an origin"))
            continue
        for entry in filter(str.strip, line.split(";")):
            destination, _, flow = (part.strip() for part in entry.partition(":"))
            if origin is None or not is_number(flow) or not 0 <= float(flow) < np.inf:
                raise InputError(
                    f"{where}: expected 'destination : trips;' with trips of 0 or more, under an "
                    f"'Origin' line, not {entry.strip()!r}"
                )
            total += float(flow)
            trips.append((origin, str(_whole(destination, where, "a destination")), flow, number))
    declared = metadata.get("TOTAL OD FLOW", "")
    if is_number(declared) and total < float(declared) * 0.999:
        raise InputError(
            f"{path}: <TOTAL OD FLOW> is {declared}, but the trips add up to {total:g}; "
            "is the file cut short?"
        )
    if not trips:
        raise InputError(f"{path}: the file has no trips")
    *columns, numbers = zip(*trips, strict=True)
    return ListColumns(zip(("source", "target", "trips"), columns, strict=True), str(path), numbers)
