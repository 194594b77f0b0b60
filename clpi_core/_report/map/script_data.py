"""What the map's script needs to say what a reader points at.

Nodes, edges and elements are numbered afresh, by their places among those that the map has.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from clpi_core._report import markup
from clpi_core._report.map.content import MapContent
from clpi_core._report.map.layers import Marks
from clpi_core._report.map.network import is_among
from clpi_core._report.map.picture import STATES
from clpi_core._report.map.room import WIDTHS
from clpi_core._report.names import own_names
from clpi_core._report.scenes import Scene
from clpi_core._report.sections import works_listing
from clpi_core._report.study import Entry
from clpi_core._support.arrays import Ints
from clpi_core._support.text import printable

_LONGEST_LABEL = 60


def _rounded(values: Any) -> list[float | None]:
    return [float(f"{value:.4g}") if value < math.inf else None for value in values]


def _text(label: Any) -> str:
    return printable(label)[:_LONGEST_LABEL]


def _among(shown: Ints, wanted: Any) -> list[int]:
    """The positions of those that are shown."""
    wanted = np.array(wanted, np.int64)
    return np.searchsorted(shown, wanted[is_among(wanted, shown)]).tolist()


class _Shared:
    """Values that several scenes have, each written once."""

    def __init__(self) -> None:
        self._positions: dict[Any, int] = {}

    def position(self, value: Any) -> int:
        return self._positions.setdefault(value, len(self._positions))

    def values(self) -> list[Any]:
        return list(self._positions)


def _marks(content: MapContent, marks: Marks) -> dict[str, Any]:
    layer = marks.layer
    keys = {
        "layer": content.marking.layers.index(layer),
        "kind": layer.kind,
        "label": layer.label,
        "note": layer.note,
        "scenes": marks.scenes,
        "elements": _among(content.network.elements, marks.elements),
    }
    if layer.unit is None:
        return keys
    return keys | {"values": _rounded(marks.values), "unit": printable(layer.unit.name)}


def _plan(content: MapContent, entry: Entry) -> list[dict[str, Any]]:
    listing = works_listing(entry, entry)
    projects = []
    for work, (title, *cells) in zip(entry.works, listing.rows, strict=True):
        figures = (
            f"{heading}: {cell}" for heading, cell in zip(listing.header[1:], cells, strict=True)
        )
        projects.append(
            {
                "name": markup.with_arrows(title),
                "figures": "\n".join(figures),
                "elements": _among(content.network.elements, work.elements),
            }
        )
    return projects


def _scene(content: MapContent, at: int, scene: Scene, shared: _Shared) -> dict[str, Any]:
    network, scenes = content.network, content.scenes
    measures, before, after = scene.drawing.element_values(
        scene.instance, scene.outcome, scene.event
    )
    before, after = before[:, network.elements], after[:, network.elements]
    is_closed = np.isinf(after).all(axis=0) & np.isfinite(before).any(axis=0)
    changed = np.flatnonzero((before != after).any(axis=0) & ~is_closed).tolist()
    origins = content.origins[at]
    nodes = _among(network.nodes, [origin.node for origin in origins])
    return {
        "threat": scenes.threats.index(scene.threat),
        "plan": -1 if scene.plan is None else scenes.plans.index(scene.plan),
        "measures": list(map(_text, measures)),
        "baseline": scene.drawing.baseline(scene.outcome),
        "before": shared.position(tuple(tuple(_rounded(row)) for row in before)),
        "closed": np.flatnonzero(is_closed).tolist(),
        "after": {element: _rounded(after[:, element]) for element in changed},
        "origins": [
            [
                node,
                content.origin_width(origin),
                shared.position(origin.name),
                list(STATES).index(origin.state),
                shared.position(origin.figures),
                origin.rank,
            ]
            for node, origin in zip(nodes, origins, strict=True)
        ],
        "pairs": [
            {
                "name": markup.with_arrows(name),
                "legend": pair.legend,
                "ends": _among(network.nodes, pair.ends),
                "routes": [
                    shared.position(tuple(_among(network.edges, route))) for route in pair.routes
                ],
            }
            for name, pair in content.pairs[at]
        ],
    }


def script_data(content: MapContent) -> dict[str, Any]:
    network, instance = content.network, content.study.instance
    graph = instance.own_graph
    edges, nodes = network.edges, network.nodes
    shared = _Shared()
    names = own_names(instance, network.elements.tolist(), of_nodes=network.on_nodes)
    places = zip(
        _among(nodes, [place.node for place in content.places]), content.places, strict=True
    )
    return {
        "box": network.box,
        "wholeBox": network.whole_box,
        "widest": 1.2 * WIDTHS[-1],
        "metres": network.metres,
        "onNodes": network.on_nodes,
        "points": network.points[nodes].astype(int).ravel().tolist(),
        "labels": [_text(graph.labels[node]) for node in nodes.tolist()],
        "tails": _among(nodes, graph.tails[edges]),
        "heads": _among(nodes, graph.heads[edges]),
        "twoWay": "".join("1" if flag else "0" for flag in graph.is_two_way[edges].tolist()),
        "bends": {
            at: bends for at, edge in enumerate(edges.tolist()) if (bends := network.bends(edge))
        },
        "names": {
            at: shared.position(_text(name))
            for at, name in zip(_among(network.elements, list(names)), names.values(), strict=True)
        },
        "states": list(STATES.values()),
        "places": [[node, place.name, place.role] for node, place in places],
        "plans": [_plan(content, entry) for entry in content.scenes.plans],
        "marks": [_marks(content, marks) for marks in content.marks],
        "scenes": [
            _scene(content, at, scene, shared) for at, scene in enumerate(content.scenes.all)
        ],
        "shared": shared.values(),
    }
