"""The tables that add columns to a graph: its links' flows, and its nodes."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from clpi_core._formats.graph_files import dimacs, tntp
from clpi_core._formats.tabular.table_file import NODE_NAMES, TableFile, end_labels
from clpi_core._graph.edge_table import LINK_ENDS, end_columns, no_ends_error
from clpi_core._graph.graph import Graph
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import Columns, JoinedColumns, ListColumns, is_blank
from clpi_core._tables.labels import labels_in, plain_id


def with_flows(graph: Graph, file: TableFile) -> Graph:
    """Add the column `flow`. Parallel links take their rows in the order of the two files."""
    if file.kind in ("tntp", "edgelist"):
        flows: Columns = tntp.read_flows(file.text, file.path)
    else:
        flows = file.links(LINK_ENDS, "flow", needs_header=True)
    choices = end_columns(flows, None, None)
    if not choices:
        raise no_ends_error(flows, "rename its columns")
    sources, targets = end_labels(flows, choices[0])
    rows_of: dict[tuple[str, str], list[int]] = {}
    for row in reversed(range(len(sources))):
        rows_of.setdefault((plain_id(sources[row]), plain_id(targets[row])), []).append(row)
    ids = [plain_id(label) for label in graph.ids or graph.labels]
    matched = np.empty(len(graph.tails), np.int64)
    ends = zip(graph.tails.tolist(), graph.heads.tolist(), strict=True)
    for edge, (tail, head) in enumerate(ends):
        rows = rows_of.get((ids[tail], ids[head]))
        if not rows:
            raise InputError(f"{flows.origin}: no flow for {graph.describe_edge(edge)}")
        matched[edge] = rows.pop()
    unmatched = [row for rows in rows_of.values() for row in rows]
    if unmatched:
        row = min(unmatched)
        raise InputError(
            f"{flows.place(row)}: the network has no link {sources[row]} -> {targets[row]}"
        )
    volumes = flows.numbers(flows.find("flow", "volume") or "flow")
    is_valid = volumes >= 0
    if not is_valid.all():
        row = int(is_valid.argmin())
        raise InputError(f"{flows.place(row)}: the flow is negative or NaN ({volumes[row]:g})")
    column = ListColumns([("flow", volumes.tolist())], "")
    return attrs.evolve(graph, edge_columns=JoinedColumns(graph.edge_columns, column, matched))


def read_node_table(file: TableFile, key: str | None) -> Columns:
    if file.kind == "tntp":
        return tntp.read_nodes(file.text, file.path)
    if file.kind == "dimacs":
        return dimacs.read_coordinates(file.text, file.path)
    return file.nodes(key)


def _ids_in(cells: Sequence[Any]) -> set[str]:
    return {plain_id(cell) for cell in cells if not is_blank(cell)}


def key_column(table: Columns, labels: Sequence[Hashable]) -> tuple[str | None, int]:
    """The usual column that names the most of these nodes, and how many it names."""
    columns = list(filter(None, map(table.find, NODE_NAMES)))
    wanted = _ids_in(labels)
    named = [len(wanted & _ids_in(table.cells(column))) for column in columns]
    if not any(named):
        return columns[0] if columns else None, 0
    best = [column for column, count in zip(columns, named, strict=True) if count == max(named)]
    if len(best) > 1 and table.database_key in best:
        best.remove(table.database_key)
    if len(best) > 1 and len({tuple(map(plain_id, table.cells(each))) for each in best}) > 1:
        warn(
            f"{table.origin}: the rows are matched to the nodes by {best[0]!r}, though {best[1]!r} "
            "fits as well; `node_key` names the column"
        )
    return best[0], max(named)


def with_nodes(graph: Graph, table: Columns, key: str | None) -> Graph:
    """Add a node table's columns. Its rows may name the nodes by their ids or by their labels."""
    namings = [graph.ids or graph.labels, graph.labels]
    if graph.other_labels:
        namings.append(graph.other_labels.labels)
    for labels in namings:
        column = key or key_column(table, labels)[0] or NODE_NAMES[0]
        listed = labels_in(table, column)
        rows = _rows_of(labels, listed, table)
        if max(rows) >= 0:
            break
    else:
        raise InputError(
            f"{table.origin}: none of its nodes, such as {listed[0]!r}, is in the graph, which has "
            f"nodes such as {graph.labels[0]!r}; name the column that holds "
            "the labels with `node_key`"
        )
    # A node that no edge touches is still a node, unless the graph's own file lists the nodes.
    unmatched = [] if graph.node_columns.names() else sorted(set(range(len(listed))) - set(rows))
    added = [listed[row] for row in unmatched]
    no_through = None if graph.no_through is None else np.pad(graph.no_through, (0, len(added)))
    columns = JoinedColumns(graph.node_columns, table, np.array([*rows, *unmatched], np.int64))
    return attrs.evolve(
        graph, labels=[*graph.labels, *added], node_columns=columns, no_through=no_through
    )


def _rows_of(labels: Sequence[Hashable], listed: list[str], table: Columns) -> list[int]:
    """Each label's row, or -1. A whole number matches with or without its `.0`."""
    row_of: dict[Any, int] = {}
    for row, label in enumerate(listed):
        if row_of.setdefault(label, row) != row:
            raise InputError(f"{table.row_name(row)}: the node {label!r} is listed twice")
    rows = [row_of.get(label, -1) for label in labels]
    if -1 in rows:
        taken = set(rows)
        spare = {plain_id(label): row for label, row in row_of.items() if row not in taken}
        both = zip(rows, labels, strict=True)
        rows = [row if row >= 0 else spare.get(plain_id(label), -1) for row, label in both]
    return rows
