"""The files of Transportation Networks for Research: network, flow, node and trips."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import attrs
import numpy as np

from clpi_core._model.columns import JoinedColumns, ListColumns, is_number, plain_name
from clpi_core._model.graph import Graph, number_nodes
from clpi_core._readers.table import Row, Table, columns_of
from clpi_core._support.errors import InputError

_LINK_COLUMNS = ["init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power"]
_FURTHER_COLUMNS = ["speed", "toll", "link_type"]
_TAG = re.compile(r"\s*<([^>]*)>(.*)")


def _parse(text: str) -> tuple[dict[str, str], list[tuple[int, str]]]:
    """The metadata, and the numbered lines that are neither that nor comments."""
    metadata, lines = {}, []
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
    return _whole((metadata.get(name, "").split() or ["0"])[0], str(path), f"<{name}>")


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
    return (rows[0][1], rows[1:]) if rows and not is_number(rows[0][1][0]) else ([], rows)


def read_network(text: str, path: Path) -> Graph:
    metadata, lines = _parse(text)
    rows = list(_cells(lines))
    width = len(rows[0][1]) if rows else 0
    if rows and width < len(_LINK_COLUMNS):
        raise InputError(
            f"{path}, line {rows[0][0]}: a TNTP link has the columns {', '.join(_LINK_COLUMNS)}; "
            "is this the network file?"
        )
    # Rows that leave out an optional last column are still whole if they end as the rest do.
    if lines and ";" in lines[0][1] and ";" not in lines[-1][1]:
        raise InputError(f"{path}, line {lines[-1][0]}: the row has no ';'; is the file cut short?")
    rows = [
        (n, c + [""] * (width - len(c)) if len(c) >= len(_LINK_COLUMNS) else c) for n, c in rows
    ]
    table = _table((_LINK_COLUMNS + _FURTHER_COLUMNS)[:width], rows, path)
    declared = _tag(metadata, "NUMBER OF LINKS", path)
    if declared > 0 and declared != len(table):
        raise InputError(
            f"{path}: <NUMBER OF LINKS> is {declared}, but there are {len(table)} links; "
            "is the file cut short?"
        )
    ends = [table.labels(name) for name in _LINK_COLUMNS[:2]]
    for labels in ends:
        for row, label in enumerate(labels):
            if not (label.isascii() and label.isdigit()) or len(label) > 18:
                raise InputError(f"{table.place(row)}: a node must be a number, not {label!r}")
    labels, tails, heads = number_nodes(*ends)
    first_through = _tag(metadata, "FIRST THRU NODE", path)
    no_through = np.array([int(label) < first_through for label in labels])
    return Graph(
        labels, True, tails, heads, table, no_through=no_through if first_through > 1 else None
    )


def read_flows(text: str, path: Path) -> tuple[Table, list[str], list[str]]:
    header, rows = _split_header(text)
    names = ["from", "to", "flow"]
    if rows and len(header) == len(rows[0][1]) and "volume" in map(plain_name, header[2:]):
        names = names[:2] + ["flow" if plain_name(n) == "volume" else n for n in header[2:]]
    table = _table(names, rows, path)
    return table, table.labels("from"), table.labels("to")


def with_flows(graph: Graph, flows: Table, sources: list[str], targets: list[str]) -> Graph:
    """Add the column `flow`. Parallel links take their rows in the order of the two files."""
    rows_of: dict[tuple[str, str], list[int]] = {}
    for row in reversed(range(len(sources))):
        rows_of.setdefault((sources[row], targets[row]), []).append(row)
    matched = np.empty(len(graph.tails), np.int64)
    for edge, (tail, head) in enumerate(
        zip(graph.tails.tolist(), graph.heads.tolist(), strict=True)
    ):
        rows = rows_of.get((str(graph.labels[tail]), str(graph.labels[head])))
        if not rows:
            raise InputError(f"{flows.origin}: no flow for {graph.describe_edge(edge)}")
        matched[edge] = rows.pop()
    for row in sorted(row for rows in rows_of.values() for row in rows)[:1]:
        raise InputError(
            f"{flows.place(row)}: the network has no link {sources[row]} -> {targets[row]}"
        )
    volumes = flows.numbers(flows.find("flow", "volume") or "flow")
    for row in np.flatnonzero(~(volumes >= 0))[:1]:
        raise InputError(f"{flows.place(row)}: the flow is negative or NaN ({volumes[row]:g})")
    column = ListColumns([("flow", volumes.tolist())], "")
    return attrs.evolve(graph, edge_columns=JoinedColumns(graph.edge_columns, column, matched))


def read_nodes(text: str, path: Path) -> tuple[Table, list[str]]:
    header, rows = _split_header(text)
    is_named = rows and len(header) == len(rows[0][1])
    table = _table(["node", *header[1:]] if is_named else ["node", "x", "y"], rows, path)
    return table, table.labels("node")


def read_trips(text: str, path: Path) -> list[tuple[float, str, str, int]]:
    """Each flow between two different zones, with its origin, its destination and its line."""
    metadata, lines = _parse(text)
    trips, origin, total = [], None, 0.0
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
            destination, total = (
                str(_whole(destination, where, "a destination")),
                total + float(flow),
            )
            if float(flow) > 0 and destination != origin:
                trips.append((float(flow), origin, destination, number))
    declared = metadata.get("TOTAL OD FLOW", "")
    if is_number(declared) and total < float(declared) * 0.999:
        raise InputError(
            f"{path}: <TOTAL OD FLOW> is {declared}, but the trips add up to {total:g}; "
            "is the file cut short?"
        )
    return trips
