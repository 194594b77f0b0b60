"""GML, as the Topology Zoo, networkx and igraph write it.

networkx's reader refuses the Zoo's repeated edges and labels, and loses the order of the edges.
"""

from __future__ import annotations

import html
import re
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from clpi_core._formats.graph_files.records import graph_of, record_of, shown_names
from clpi_core._formats.source import Limits
from clpi_core._graph.direction import with_links
from clpi_core._graph.graph import Graph, OtherLabels
from clpi_core._support.errors import InputError

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_IS_TWO_WAY = {"0": True, "false": True, "1": False, "true": False}

Items = list[tuple[str, Any]]


def _parse(text: str, path: Path, limits: Limits) -> Items:
    open_lists: list[Items] = [[]]
    key = None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token.startswith("#"):
            continue
        if key is None and token == "]" and len(open_lists) > 1:
            open_lists.pop()
        elif key is None and token[0] not in '[]"':
            key = token
        elif key is not None and token == "[":
            inner: Items = []
            open_lists[-1].append((key, inner))
            open_lists.append(inner)
            limits.require_depth(path, len(open_lists) - 1)
            key = None
        elif key is not None and token not in ("]", '"'):
            open_lists[-1].append((key, _unescaped(token.strip('"'))))
            key = None
        else:
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"{path}, line {line}: not valid GML: unexpected {token[:40]!r}")
    if key is not None or len(open_lists) > 1:
        raise InputError(f"{path}: not valid GML: the file is cut short")
    return open_lists[0]


def _unescaped(text: str) -> str:
    return re.sub(r"&#?\w{1,10};", lambda entity: html.unescape(entity[0]), text)


def _lists(items: Items, name: str) -> list[Items]:
    return [value for key, value in items if key == name and isinstance(value, list)]


def _plain(items: Items) -> dict[str, Any]:
    return record_of(item for item in items if not isinstance(item[1], list))


def _record(items: Items) -> dict[str, Any]:
    graphics = [item for drawn in _lists(items, "graphics") for item in drawn]
    return _plain(graphics) | _plain(items)


def read_gml(text: str, path: Path, limits: Limits, *, by_id: bool) -> Graph:
    graphs = _lists(_parse(text, path, limits), "graph")
    if len(graphs) != 1:
        raise InputError(f"{path}: expected GML with one graph, found {len(graphs)}")
    nodes = [_record(items) for items in _lists(graphs[0], "node")]
    edges = [_record(items) for items in _lists(graphs[0], "edge")]
    mark = _plain(graphs[0]).get("directed", "0")
    if mark.lower() not in _IS_TWO_WAY:
        raise InputError(f"{path}: 'directed' must be 0 or 1, and {mark!r:.80} is neither")
    graph = graph_of(nodes, edges, path)
    graph = with_links(graph, np.full(len(edges), _IS_TWO_WAY[mark.lower()]), "the file")
    return _named(graph, path, by_id) if "label" in graph.node_columns.names() else graph


def _named(graph: Graph, path: Path, by_id: bool) -> Graph:
    """The graph with its nodes named by their labels, if all can be. GML ids are only counters."""
    labels, flawed = shown_names(graph, "label")
    if not flawed and not by_id:
        return attrs.evolve(graph, labels=labels, ids=graph.labels)
    if flawed:
        cause = f"the label {flawed[0]!r} is repeated" if flawed[0] else "a node has no label"
        doubt = (
            f"{path}: {cause}, and the pairs fit both the nodes' ids and their labels but mean "
            'other nodes by each; give each node a label of its own, or set label = "id"'
        )
    else:
        doubt = f'{path}: the pairs are taken as ids; if they are labels, set label = "label"'
    return attrs.evolve(graph, other_labels=OtherLabels(labels, doubt, is_undecided=bool(flawed)))
