"""Node-link JSON, as networkx, D3 and topohub write it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from clpi_core._model.graph import Graph
from clpi_core._readers.records import graph_of
from clpi_core._readers.source import Limits, parse_json
from clpi_core._support.errors import InputError


def _records(content: dict[str, Any], key: str, path: Path) -> list[dict[str, Any]]:
    records = content.get(key, [])
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise InputError(f"{path}: {key!r} must be a list of objects")
    # rustworkx keeps the attributes under `data`.
    return [(r["data"] if isinstance(r.get("data"), dict) else {}) | r for r in records]


def read_node_link(text: str, path: Path, limits: Limits) -> Graph:
    content = parse_json(text, path, limits)
    keys = [key for key in ("links", "edges") if isinstance(content, dict) and key in content]
    if len(keys) != 1:
        raise InputError(f"{path}: node-link JSON is an object with either 'links' or 'edges'")
    directed = content.get("directed", True)
    if directed not in (True, False):
        raise InputError(f"{path}: 'directed' must be true or false, not {directed!r}")
    nodes = _records(content, "nodes", path)
    if not any("id" in node for node in nodes):  # D3's links may count the nodes instead.
        nodes = [{**node, "id": position} for position, node in enumerate(nodes)]
    return graph_of(nodes, _records(content, keys[0], path), bool(directed), path)
