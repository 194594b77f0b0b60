"""Node-link JSON, as networkx, D3 and topohub write it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import attrs
import numpy as np

from clpi_core._formats.graph_files.records import graph_of, shown_names
from clpi_core._formats.source import Limits, parse_json
from clpi_core._graph.direction import with_links
from clpi_core._graph.graph import Graph, OtherLabels
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.labels import plain_id

_Records = list[dict[str, Any]]
_ENDS = ("source", "target")


def read_node_link(text: str, path: Path, limits: Limits, links_by: str | None) -> Graph:
    content = parse_json(text, path, limits)
    keys = [key for key in ("links", "edges") if isinstance(content, dict) and key in content]
    if len(keys) != 1:
        raise InputError(f"{path}: node-link JSON is an object with either 'links' or 'edges'")
    directed = _directed(content, path)
    nodes = _records(content, "nodes", path)
    links = _records(content, keys[0], path)
    has_ids = any("id" in node for node in nodes)
    if not has_ids:
        nodes = _with_ids(nodes, links)
    elif (links_by or _how_links_refer(content, nodes, links, path)) == "position":
        links = [_by_id(link, nodes, f"{path}, edge {at}") for at, link in enumerate(links)]
    graph = graph_of(nodes, links, path)
    direction_source = "" if directed is None else "the file"
    graph = with_links(graph, np.full(len(links), directed is False), direction_source)
    if has_ids:
        return graph
    column = graph.node_columns.find("name", "label")
    if not column:
        return graph
    doubt = f'{path}: the pairs are taken as positions; for names, set label = "{column}"'
    return attrs.evolve(graph, other_labels=OtherLabels(shown_names(graph, column)[0], doubt))


def _directed(content: dict[str, Any], path: Path) -> bool | None:
    """Whether the file calls the graph directed; None if it does not say.

    networkx has the mark at the top, and graphology and graphlib among their options.
    """
    options = content["options"] if isinstance(content.get("options"), dict) else {}
    by_type = {"directed": True, "undirected": False}.get(str(options.get("type")))
    directed = content.get("directed", options.get("directed", by_type))
    if directed not in (True, False, None):
        raise InputError(f"{path}: 'directed' must be true or false, not {directed!r}")
    return None if directed is None else bool(directed)


def _records(content: dict[str, Any], key: str, path: Path) -> _Records:
    records = content.get(key, [])
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise InputError(f"{path}: {key!r} must be a list of objects")
    return [_nested_attributes(record) | record for record in records]


def _nested_attributes(record: dict[str, Any]) -> dict[str, Any]:
    """The attributes that rustworkx keeps under `data`, and graphology under `attributes`."""
    for key in ("data", "attributes"):
        if isinstance(record.get(key), dict):
            return record[key]
    return {}


def _with_ids(nodes: _Records, links: _Records) -> _Records:
    """Nodes that have no id, each with one: the key that the links use, or else its position."""
    ends = [link.get(end) for link in links for end in _ENDS]
    if all(isinstance(end, str) for end in ends):
        for key in ("key", "name", "label"):
            if set(ends) <= {str(node[key]) for node in nodes if key in node}:
                return [{**node, "id": node.get(key)} for node in nodes]
    return [{**node, "id": position} for position, node in enumerate(nodes)]


def _how_links_refer(content: dict[str, Any], nodes: _Records, links: _Records, path: Path) -> str:
    ends: list[Any] = [link.get(end) for link in links for end in _ENDS]
    ids = [node.get("id") for node in nodes]
    if not all(type(end) is int and 0 <= end < len(nodes) for end in ends):
        return "id"
    texts = [plain_id(node_id) for node_id in ids]
    if all(texts[end] == str(end) for end in ends):
        return "id"
    if not set(map(str, ends)) <= set(texts):
        if any(text.isdigit() for text in texts):
            warn(f"{path}: the links are taken to count the nodes from 0, since not all are ids")
        return "position"
    if all(type(node_id) is int for node_id in ids):
        # networkx has written ids since its version 2, and has no cause to turn text into numbers.
        if "multigraph" in content and isinstance(content.get("graph"), dict):
            return "id"
        warn(
            f"{path}: the links are taken to name the nodes by id; if they count them from 0, set "
            'links_by = "position"'
        )
        return "id"
    raise InputError(
        f"{path}: the links may name the nodes by id, or count them from 0, and the two give "
        'different networks; set links_by = "id" or links_by = "position"'
    )


def _by_id(link: dict[str, Any], nodes: _Records, where: str) -> dict[str, Any]:
    for end in _ENDS:
        if type(link.get(end)) is not int or not 0 <= link[end] < len(nodes):
            raise InputError(f"{where}: its {end} {link.get(end)!r} is no position among the nodes")
    return link | {end: nodes[link[end]].get("id") for end in _ENDS}
