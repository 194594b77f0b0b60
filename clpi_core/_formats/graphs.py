"""`read_graph`: a graph from a file in any format."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from clpi_core._formats import side_tables
from clpi_core._formats.detection import Format
from clpi_core._formats.graph_files import tntp
from clpi_core._formats.graph_files.dimacs import read_dimacs
from clpi_core._formats.graph_files.gml import read_gml
from clpi_core._formats.graph_files.graphml import read_graphml
from clpi_core._formats.graph_files.matrix_market import read_matrix_market
from clpi_core._formats.graph_files.matsim import read_matsim
from clpi_core._formats.graph_files.node_link import read_node_link
from clpi_core._formats.graph_files.sndlib import read_sndlib
from clpi_core._formats.maps.keys import overlays_in
from clpi_core._formats.maps.overlays import with_overlay
from clpi_core._formats.neighbours import files_beside, warn_of_neighbours
from clpi_core._formats.osm import extract
from clpi_core._formats.osm.network import OsmKeys, read_network
from clpi_core._formats.source import Limits, paused_collector
from clpi_core._formats.tabular import gis
from clpi_core._formats.tabular.table import TableOptions
from clpi_core._formats.tabular.table_file import TableFile
from clpi_core._graph.direction import is_listed_both_ways, with_links
from clpi_core._graph.edge_table import LINK_ENDS, graph_of_table
from clpi_core._graph.graph import FileGraph, Graph
from clpi_core._graph.keys import LinkKeys
from clpi_core._graph.nodes import barred_nodes
from clpi_core._graph.settling import settled
from clpi_core._support.errors import InputError, warn
from clpi_core._support.files import PathLike
from clpi_core._support.options import structure
from clpi_core._tables.columns import is_blank, plain_name
from clpi_core._tables.labels import as_label, clean_label

_SETTLED_BY_OSM = (
    *("source", "target", "columns", "delimiter", "decimal", "encoding", "sheet", "layer"),
    *("direction", "forward", "backward", "levels", "links_by", "crs"),
)


@attrs.frozen(kw_only=True)
class GraphOptions(TableOptions, LinkKeys, OsmKeys):
    """The keys of a case file's [graph] table."""

    path: str
    format: Format | None = None
    columns: list[str] | None = attrs.field(default=None)
    flows: str | None = None
    nodes: str | None = None
    nodes_sheet: str | None = None
    node_key: str | None = None
    label: str | None = None
    name: str | None = None
    no_through: str | list[Any] | None = None
    edge_length: float | str | None = None
    overlays: dict[str, Any] = attrs.field(factory=dict)

    @columns.validator
    def _names(self, _field: Any, value: list[str] | None) -> None:
        if value is not None and (len(value) < 2 or not all(isinstance(n, str) for n in value)):
            raise ValueError(f"columns must be a list of two or more names, not {value!r}")


def read_graph(path: PathLike, **options: Any) -> FileGraph:
    """Read a graph for `Problem`. Its nodes' labels are text.

    Parameters
    ----------
    path
        A table, a GIS file or a graph file in any format that the manual lists; gzipped or not.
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
    def side_file(name: str, usual: tuple[str, ...], sheet: str | None = None) -> TableFile:
        keys = TableOptions(
            decimal=options.decimal, encoding=options.encoding, sheet=sheet, layer=sheet
        )
        return TableFile(folder / name, keys, limits, usual=usual)

    with paused_collector():
        path = folder / options.path
        file = TableFile(path, options, limits, options.format, ("link", "links", "edges"))
        _require_keys_fit(file, options)
        node_system = None
        if file.kind == "osm":
            graph = _read_osm(file, options)
        elif file.kind in gis.KINDS:
            graph, node_system = _read_gis(file, options)
        else:
            graph = _read_links(file, options)
        warn_of_neighbours(path, [*files_beside(path), *file.neighbours], options.ignore)
        if options.flows is not None:
            graph = side_tables.with_flows(graph, side_file(options.flows, ("flow", "flows")))
        if options.nodes is not None:
            file = side_file(options.nodes, ("node", "nodes"), options.nodes_sheet)
            table = side_tables.read_node_table(file, options.node_key)
            graph = side_tables.with_nodes(graph, table, options.node_key)
            node_system = file.crs
        if graph.osm is None:
            graph = settled(graph, options, node_system)
        for name, overlay in overlays_in(options.overlays).items():
            graph = with_overlay(graph, name, overlay, folder, limits)
        if options.name is not None:
            graph = attrs.evolve(graph, name_column=graph.edge_columns.require(options.name))
        if options.label is not None:
            graph = _relabelled(graph, options.label)
        if options.no_through is not None:
            graph = _with_no_through(graph, options.no_through)
        return graph


def overlay_paths(options: GraphOptions) -> list[Any]:
    return [name for overlay in overlays_in(options.overlays).values() for name in overlay.files]


def _require_keys_fit(file: TableFile, options: GraphOptions) -> None:
    if file.kind != "osm":
        for key in attrs.fields_dict(OsmKeys):
            if getattr(options, key) is not None:
                raise InputError(f"{file.path}: `{key}` is for an .osm.pbf or .osm file")
        return
    for key in _SETTLED_BY_OSM:
        if getattr(file.options, key):
            raise InputError(f"{file.path}: an OpenStreetMap file takes no `{key}`; leave it out")
    if options.directed:
        raise InputError(
            f"{file.path}: directed = true would make every street one-way; leave it out, and "
            "each follows its tags"
        )


def _read_osm(file: TableFile, options: GraphOptions) -> Graph:
    with extract.opened(file.unpacked, file.limits) as opened:
        graph = read_network(opened, options, is_two_way=options.directed is False)
    return attrs.evolve(graph, ignored=frozenset(map(plain_name, options.ignore)))


def _read_links(file: TableFile, options: GraphOptions) -> Graph:
    path = file.path
    limits = file.limits
    match file.kind:
        case "graphml":
            return read_graphml(file.content, path, limits)
        case "gml":
            return read_gml(file.text, path, limits, by_id=bool(options.label or options.nodes))
        case "json":
            return read_node_link(file.text, path, limits, options.links_by)
        case "tntp":
            return tntp.read_network(file.text, path, limits)
        case "dimacs":
            return read_dimacs(file.text, path)
        case "mtx":
            return read_matrix_market(file.text, path)
        case "matsim":
            return read_matsim(file.content, path, limits)
        case "sndlib":
            return read_sndlib(file.content, path, limits)
    table = file.links(
        LINK_ENDS, "weight", options.columns, needs_header=file.kind == "csv", may_be_lines=True
    )
    graph = graph_of_table(table, options.source, options.target, keys=options)
    graph = attrs.evolve(graph, crs=file.crs)
    return _with_direction_from_comments(graph, file, options) if file.is_text else graph


def _read_gis(file: TableFile, options: GraphOptions) -> tuple[Graph, str | None]:
    """The graph, and the coordinate system of any layer of its nodes."""
    with gis.opened(file.unpacked, file.kind, file.options, file.limits) as layers:
        links = layers.read("Line")
        nodes = None if options.nodes else layers.nodes_beside_links()
        file.neighbours += layers.tables
    graph = graph_of_table(links.table, options.source, options.target, keys=options)
    graph = attrs.evolve(graph, crs=links.crs)
    if nodes and (options.node_key or side_tables.key_column(nodes.table, graph.labels)[1]):
        return side_tables.with_nodes(graph, nodes.table, options.node_key), nodes.crs
    return graph, None


def _with_direction_from_comments(graph: Graph, file: TableFile, options: GraphOptions) -> Graph:
    """The graph with the direction that KONECT and SNAP state in the comments at the top."""
    top = re.match(r"(?:\s*+[#%].*+)*+", file.text)
    comments = top[0].lower() if top else ""
    if re.match(r"\s*% *bip\b", comments):
        raise InputError(
            f"{file.path}: KONECT numbers the two sides of a bipartite network apart, so its node "
            "1 is two nodes; give one side other labels, and delete the first line"
        )
    if options.directed is not None:
        return graph
    if re.match(r"\s*% *sym\b", comments) or re.search(r"^# *undirected\b", comments, re.MULTILINE):
        everything = np.ones(len(graph.tails), bool)
        if is_listed_both_ways(graph, everything):
            return attrs.evolve(graph, direction_source="the header, with a row per direction")
        return with_links(graph, everything, "the header")
    if "undirected" in comments:
        warn(f"{file.path}: a comment says 'undirected'; for two-way links, set directed = false")
    elif re.search(r"^(% *asym|# *directed)\b", comments, re.MULTILINE):
        return attrs.evolve(graph, direction_source="the header")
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
    return attrs.evolve(
        graph, labels=list(node_of), ids=graph.ids or graph.labels, other_labels=None
    )


def _with_no_through(graph: Graph, given: str | list[Any]) -> Graph:
    listed = given if isinstance(given, str) else [clean_label(str(label)) for label in given]
    barred = barred_nodes(graph, listed)
    if graph.no_through is not None:
        barred = barred | graph.no_through
    return attrs.evolve(graph, no_through=barred)
