"""GraphML, read with defusedxml.

rustworkx's reader takes a path, so it cannot be given checked and unpacked content, and networkx's
loses the order of the edges, by which results name them.
"""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from clpi_core._model.graph import Graph
from clpi_core._readers.records import graph_of
from clpi_core._readers.source import Limits
from clpi_core._support.errors import InputError


def _parse(content: bytes, path: Path, limits: Limits) -> Element:
    from defusedxml import DefusedXmlException, ElementTree

    depth, events = 0, ElementTree.iterparse(io.BytesIO(content.lstrip()), ("start", "end"))
    try:
        for event, element in events:
            depth += 1 if event == "start" else -1
            limits.require_depth(path, depth)
            element.tag = element.tag.rpartition("}")[2]
    except DefusedXmlException:
        raise InputError(f"{path}: the file declares XML entities, which are not read") from None
    except InputError:
        raise
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path}: not valid XML, or cut short: {error}") from None
    return element


def _records(root: Element, graph: Element, kind: str) -> list[dict[str, Any]]:
    keys = [key for key in root.findall("key") if key.get("for", "all") in (kind, "all")]
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}
    defaults = {names[key.get("id")]: d.text for key in keys for d in key.findall("default")}
    return [
        defaults
        | {names.get(d.get("key"), d.get("key", "")): d.text for d in item.findall("data")}
        | item.attrib
        for item in graph.iter(kind)
    ]


def read_graphml(content: bytes, path: Path, limits: Limits) -> Graph:
    root = _parse(content, path, limits)
    graphs = root.findall("graph")
    if len(graphs) != 1:
        raise InputError(f"{path}: expected GraphML with one graph, found {len(graphs)}")
    graph = graphs[0]
    if graph.find(".//hyperedge") is not None:
        raise InputError(f"{path}: hyperedges are not supported")
    default = graph.get("edgedefault", "directed") == "directed"
    marks = (edge.get("directed") for edge in graph.iter("edge"))
    kinds = {default if mark is None else mark in ("true", "1") for mark in marks}
    if len(kinds) > 1:
        raise InputError(f"{path}: it mixes directed and undirected edges; make them all directed")
    nodes, edges = _records(root, graph, "node"), _records(root, graph, "edge")
    return graph_of(nodes, edges, kinds.pop() if kinds else default, path)
