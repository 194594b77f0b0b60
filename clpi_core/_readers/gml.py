"""GML, as the Topology Zoo, networkx and igraph write it.

networkx's reader refuses the Zoo's repeated edges and labels, and loses the order of the edges.
"""

from __future__ import annotations

import html
import re
from pathlib import Path
from typing import Any

from clpi_core._model.graph import Graph
from clpi_core._readers.records import graph_of
from clpi_core._readers.source import Limits
from clpi_core._support.errors import InputError

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')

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
            open_lists[-1].append((key, inner := []))  # type: ignore[var-annotated]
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


def _record(items: Items) -> dict[str, Any]:
    drawn = [item for graphics in _lists(items, "graphics") for item in graphics]
    return {key: value for key, value in drawn + items if not isinstance(value, list)}


def read_gml(text: str, path: Path, limits: Limits) -> Graph:
    graphs = _lists(_parse(text, path, limits), "graph")
    if len(graphs) != 1:
        raise InputError(f"{path}: expected GML with one graph, found {len(graphs)}")
    nodes, edges = ([_record(i) for i in _lists(graphs[0], kind)] for kind in ("node", "edge"))
    return graph_of(nodes, edges, _record(graphs[0]).get("directed") == "1", path)
