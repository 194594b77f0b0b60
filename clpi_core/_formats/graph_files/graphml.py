"""GraphML.

rustworkx's reader takes a path, so it cannot be given checked and unpacked content, and networkx's
loses the order of the edges, by which results name them.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import attrs
import numpy as np

from clpi_core._formats.graph_files.records import graph_of, record_of, shown_names
from clpi_core._formats.graph_files.xml_tree import root_of
from clpi_core._formats.source import Limits
from clpi_core._graph.direction import with_links
from clpi_core._graph.graph import Graph, OtherLabels
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import is_number

_IS_TWO_WAY = {
    "directed": False,
    "undirected": True,
    "true": False,
    "1": False,
    "false": True,
    "0": True,
}


def read_graphml(content: bytes, path: Path, limits: Limits) -> Graph:
    root = root_of(content, path, limits)
    graphs = root.findall("graph")
    if len(graphs) != 1:
        raise InputError(f"{path}: expected GraphML with one graph, found {len(graphs)}")
    top = graphs[0]
    if top.find(".//hyperedge") is not None:
        raise InputError(f"{path}: hyperedges are not supported")
    nodes, node_defaults = _records(root, top, "node", path)
    edges, edge_defaults = _records(root, top, "edge", path)
    graph = graph_of(nodes, edges, path, (node_defaults, edge_defaults))
    two_way = np.array(list(_two_way_marks(top, False, path)), bool)
    _warn_of_arrows(top, two_way, path)
    is_marked = bool(top.get("edgedefault")) or two_way.any()
    graph = with_links(graph, two_way, "the file" if is_marked else "")
    crs = _record(top, _names(root, "graph", path)).get("crs")
    graph = attrs.evolve(graph, crs=crs or None)
    return _by_yed_labels(graph, path) if top.find(".//NodeLabel") is not None else graph


def _names(root: Element, kind: str, path: Path) -> dict[str | None, str]:
    names: dict[str | None, str] = {}
    for key in root.findall("key"):
        if key.get("for", "all") in (kind, "all"):
            name = key.get("attr.name") or key.get("id", "")
            first = names.setdefault(key.get("id"), name)
            if first != name:
                raise InputError(
                    f"{path}: the key {key.get('id')!r} is both {first!r} and {name!r}"
                )
    return names


def _record(item: Element, names: dict[str | None, str]) -> dict[str, Any]:
    data = item.findall("data")
    return record_of((names.get(d.get("key"), d.get("key", "")), d.text) for d in data)


def _records(
    root: Element, graph: Element, kind: str, path: Path
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The nodes or the edges, those of inner graphs too, and their defaults."""
    names = _names(root, kind, path)
    keys = [key for key in root.findall("key") if key.get("for", "all") in (kind, "all")]
    defaults = record_of(
        (names[key.get("id")], default.text) for key in keys for default in key.findall("default")
    )
    records = []
    for item in graph.iter(kind):
        marks = {name: value for name, value in item.attrib.items() if name != "directed"}
        records.append(_drawing(item) | _record(item, names) | marks)
    return records, defaults


def _drawing(item: Element) -> dict[str, Any]:
    """The label and the place that yEd keeps in its own markup."""
    drawn: dict[str, Any] = {}
    for data in item.findall("data"):
        texts = ((label.text or "").strip() for label in data.iter("NodeLabel"))
        if label := next(filter(None, texts), None):
            drawn["label"] = " ".join(label.split())
        box = data.find(".//Geometry")
        if box is not None and is_number(box.get("y", "")):
            drawn["x"] = box.get("x")
            drawn["y"] = -float(box.attrib["y"])  # Its y runs down the page.
    return drawn


def _is_two_way(element: Element, attribute: str, default: bool, path: Path) -> bool:
    mark = element.get(attribute)
    if mark is None:
        return default
    if mark.strip().lower() not in _IS_TWO_WAY:
        raise InputError(f"{path}: {attribute} cannot be {mark!r:.40}")
    return _IS_TWO_WAY[mark.strip().lower()]


def _two_way_marks(element: Element, default: bool, path: Path) -> Iterator[bool]:
    """Whether each edge is two-way, in the file's order: by its own mark, or else its graph's."""
    if element.tag == "graph":
        default = _is_two_way(element, "edgedefault", default, path)
    elif element.tag == "edge":
        yield _is_two_way(element, "directed", default, path)
    for child in element:
        yield from _two_way_marks(child, default, path)


def _warn_of_arrows(graph: Element, two_way: Any, path: Path) -> None:
    """Warn of a one-way edge that is not drawn as one. yEd calls every graph directed."""
    for edge, is_two_way in zip(graph.iter("edge"), two_way, strict=True):
        arrows = edge.find(".//Arrows")
        if arrows is None or is_two_way:
            continue
        if arrows.get("source", "none") != "none" or arrows.get("target") == "none":
            warn(
                f"{path}: the file calls the edge {edge.get('source')} -> {edge.get('target')} "
                "one-way, but does not draw it so; for two-way edges, set directed = false"
            )
            return


def _by_yed_labels(graph: Graph, path: Path) -> Graph:
    if "label" not in graph.node_columns.names():
        return graph
    labels, flawed = shown_names(graph, "label")
    if repeated := next(filter(None, flawed), None):
        warn(f"{path}: the label {repeated!r} is repeated, so those nodes have their ids after it")
    doubt = (
        f"{path}: the pairs fit both the nodes' ids and their labels, and mean other nodes by each;"
        ' set label = "id" or label = "label"'
    )
    other = OtherLabels(graph.labels, doubt, is_undecided=True)
    return attrs.evolve(graph, labels=labels, ids=graph.labels, other_labels=other)
