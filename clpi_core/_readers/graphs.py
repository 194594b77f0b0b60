"""`read_graph`: a graph from a file in any format."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

from clpi_core._model.columns import JoinedColumns, is_blank
from clpi_core._model.graph import Graph, number_nodes
from clpi_core._readers import tables, tntp
from clpi_core._readers.gml import read_gml
from clpi_core._readers.graphml import read_graphml
from clpi_core._readers.node_link import read_node_link
from clpi_core._readers.records import as_label
from clpi_core._readers.source import Limits, paused_collector, read_bytes, read_text
from clpi_core._readers.table import TableOptions
from clpi_core._support.errors import InputError
from clpi_core._support.files import PathLike
from clpi_core._support.options import structure

_FORMATS = {
    ".csv": "csv",
    ".tsv": "csv",
    ".xlsx": "xlsx",
    ".tntp": "tntp",
    ".graphml": "graphml",
    ".xml": "graphml",
    ".gml": "gml",
    ".json": "json",
}


@attrs.frozen(kw_only=True)
class GraphOptions(TableOptions):
    """The keys of a case file's [graph] table."""

    path: str
    format: Literal["csv", "tsv", "xlsx", "edgelist", "tntp", "graphml", "gml", "json"] | None = (
        None
    )
    directed: bool | None = None
    columns: list[str] | None = attrs.field(default=None)
    flows: str | None = None
    nodes: str | None = None
    nodes_sheet: str | None = None
    node_key: str | None = None
    label: str | None = None
    edge_length: float | str | None = None

    @columns.validator
    def _names(self, _field: Any, value: list[str] | None) -> None:
        if value is not None and (len(value) < 2 or not all(isinstance(n, str) for n in value)):
            raise ValueError(f"columns must be a list of two or more names, not {value!r}")


def read_graph(path: PathLike, **options: Any) -> Graph:
    """Read a graph for `Problem`. Its nodes' labels are text.

    Parameters
    ----------
    path
        CSV, TSV, xlsx, an edge list, TNTP, GraphML, GML or node-link JSON; gzipped or not.
    **options
        The keys of a case file's [graph] and [limits] tables, such as ``directed=False``.
    """
    given = {key: str(v) if isinstance(v, Path) else v for key, v in options.items()}
    limits = {key: given.pop(key) for key in attrs.fields_dict(Limits) if key in given}
    if "edge_length" in given:
        raise InputError("read_graph: give edge_length to Problem")
    graph_options = structure(GraphOptions, {"path": str(path), **given}, "read_graph")
    return load_graph(graph_options, Path(), structure(Limits, limits, "read_graph"))


def load_graph(options: GraphOptions, folder: Path, limits: Limits) -> Graph:
    with paused_collector():
        graph = _read_edges(folder / options.path, options, limits)
        if options.directed is not None:
            graph = attrs.evolve(graph, directed=options.directed)
        if options.flows is not None:
            graph = _with_flows(graph, folder / options.flows, options, limits)
        if options.nodes is not None:
            graph = _with_nodes(graph, folder / options.nodes, options, limits)
        return graph if options.label is None else _relabelled(graph, options.label)


def _read_edges(path: Path, options: GraphOptions, limits: Limits) -> Graph:
    suffix = tables.suffix_of(path)
    kind = options.format or _FORMATS.get(suffix, "edgelist")
    if kind == "graphml":
        return read_graphml(read_bytes(path, limits), path, limits)
    if kind in ("tntp", "gml", "json"):
        text = read_text(path, limits, options.encoding)
        if kind == "tntp":
            return tntp.read_network(text, path)
        if kind == "json":
            return read_node_link(text, path, limits)
        graph = read_gml(text, path, limits)
        return graph if options.label or options.nodes else _by_label_if_unique(graph)
    needs_header = kind != "edgelist" and "tsv" not in (suffix[1:], kind)
    table, sources, targets = tables.read_links(
        path, options, limits, "weight", options.columns, needs_header=needs_header
    )
    labels, tails, heads = number_nodes(sources, targets)
    return Graph(labels, True, tails, heads, table)


def _by_label_if_unique(graph: Graph) -> Graph:
    """GML ids are only counters, so the labels name the nodes where they can."""
    try:
        return _relabelled(graph, "label")
    except InputError:
        return graph


def _relabelled(graph: Graph, column: str) -> Graph:
    node_of: dict[str, int] = {}
    for node, cell in enumerate(graph.node_columns.values(column)):
        where = f"{graph.describe_node(node)}: {column!r}"
        label = as_label(None if is_blank(cell) else cell, where)
        if node_of.setdefault(label, node) != node:
            raise InputError(
                f"{where} is {label!r}, as it is for node {graph.labels[node_of[label]]}"
            )
    return attrs.evolve(graph, labels=list(node_of))


def _beside(options: GraphOptions, sheet: str | None = None) -> TableOptions:
    """What the keys say about the other tables of the same network."""
    return TableOptions(decimal=options.decimal, encoding=options.encoding, sheet=sheet)


def _with_flows(graph: Graph, path: Path, options: GraphOptions, limits: Limits) -> Graph:
    if tables.suffix_of(path) in (".csv", ".tsv", ".xlsx"):
        flows = tables.read_links(path, _beside(options), limits, "flow", needs_header=True)
    else:
        flows = tntp.read_flows(read_text(path, limits, options.encoding), path)
    return tntp.with_flows(graph, *flows)


def _with_nodes(graph: Graph, path: Path, options: GraphOptions, limits: Limits) -> Graph:
    if tables.suffix_of(path) == ".tntp":
        table, listed = tntp.read_nodes(read_text(path, limits, options.encoding), path)
    else:
        beside = _beside(options, options.nodes_sheet)
        table, listed = tables.read_nodes(path, beside, limits, options.node_key)
    row_of: dict[Any, int] = {}
    for row, label in enumerate(listed):
        if row_of.setdefault(label, row) != row:
            raise InputError(f"{table.place(row)}: the node {label!r} is listed twice")
    if not any(label in row_of for label in graph.labels):
        raise InputError(
            f"{path}: none of its nodes, such as {listed[0]!r}, is in the graph, which has nodes "
            f"such as {graph.labels[0]!r}; name the column that holds the labels with `node_key`"
        )
    # A node that no edge touches is still a node, unless the graph's own file lists the nodes.
    added = [] if graph.node_columns.names() else [n for n in listed if n not in graph.node_of]
    labels = [*graph.labels, *added]
    rows = np.array([row_of.get(label, -1) for label in labels])
    no_through = None if graph.no_through is None else np.pad(graph.no_through, (0, len(added)))
    columns = JoinedColumns(graph.node_columns, table, rows)
    return attrs.evolve(graph, labels=labels, node_columns=columns, no_through=no_through)
