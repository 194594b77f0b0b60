"""The map as SVG. Every scene is in it, and all but the first are hidden."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from clpi_core._report.map.content import MapContent
from clpi_core._report.map.layers import Marks
from clpi_core._report.map.network import ShownNetwork
from clpi_core._support.arrays import Ints

#: The name of the switch for the origins. Those of the other layers are their positions.
ORIGINS = "origins"
#: How an origin may fare, from the bottom up.
STATES = {
    "unharmed": "Not delayed",
    "already": "Past the threshold already",
    "isolated": "No route even today",
    "delayed": "Delayed",
    "past": "Past the threshold",
    "cut": "Cut off",
}
# In pixels: each kind's thinnest and thickest line, and the width of a road of each size.
_WIDTHS = {
    "hazard": (9, 13),
    "slowed": (3, 6),
    "cut": (16, 16),
    "queue": (2, 8),
    "shorter": (2, 8),
    "harm": (1, 8),
    "rise": (2, 9),
    "closed": (4, 4),
    "spent": (2, 6),
    "plan": (11, 11),
}
_ROAD_WIDTHS = (0.5, 0.8, 1.5, 2.4)
# With more links or marks than these, lines are thinner.
_MANY_ROADS = 600
_MANY_MARKS = 100, 2000
_MANY_PLACES = 30
_MANY_ORIGINS = 300


def shown_in(content: MapContent, scenes: Iterable[int], *, is_on: bool = True) -> str:
    """The attributes of a part of the page that belongs to these scenes."""
    scenes = sorted(set(scenes))
    is_shown = is_on and content.scenes.all.index(content.scenes.first) in scenes
    return f'data-scenes="{" ".join(map(str, scenes))}"' + ("" if is_shown else " hidden")


def _trace(line: list[int]) -> str:
    steps = " ".join(str(line[at] - line[at - 2]) for at in range(2, len(line)))
    return f"M{line[0]} {line[1]}l{steps}"


def _dots(network: ShownNetwork, nodes: Ints | list[int]) -> str:
    """Lines of next to no length, which keep their size on the screen as the map is zoomed."""
    return "".join(f"M{x} {y}h.1" for x, y in network.points[nodes].astype(int).tolist())


def _path(outline: str, width: float, style: str = "") -> str:
    return f'<path class="{style}" style="--width:{width:g}" d="{outline}"/>'


def _roads(network: ShownNetwork) -> str:
    weight = 1.0 if len(network.roads) > _MANY_ROADS else 1.6
    paths = []
    for size, width in enumerate(_ROAD_WIDTHS):
        edges = network.roads[network.sizes[network.roads] == size]
        if len(edges):
            outline = "".join(map(_trace, network.lines(edges)))
            paths.append(_path(outline, width * weight, f"road-{size}"))
    return f'<g id="roads">{"".join(paths)}</g>'


def _areas(content: MapContent, marks: Marks) -> str:
    threat = content.scenes.all[marks.scenes[0]].threat
    overlays = [each for each in threat.overlays if threat.source or each.name == marks.layer.note]
    areas = [rings for overlay in overlays for rings in content.network.rings(overlay)]
    return "".join(
        f'<path class="area" d="{"".join(map(_trace, rings))}"/>' for rings in areas if rings
    )


def _marked_lines(content: MapContent, marks: Marks) -> str:
    network = content.network
    kind = marks.layer.kind
    most = max(len(each.elements) for each in content.marks if each.layer == marks.layer)
    thinnest, thickest = _WIDTHS[kind]
    crowding = 1.0 if kind == "harm" else 0.7 ** sum(most > many for many in _MANY_MARKS)
    widths = (
        np.round(2 * crowding * (thinnest + (thickest - thinnest) * content.marking.sizes(marks)))
        / 2
    )
    paths = []
    for width in np.unique(widths).tolist():
        elements = marks.elements[widths == width]
        if network.on_nodes:
            paths.append(_path(_dots(network, elements), 4 + 2 * width))
            continue
        outline = "".join(map(_trace, network.lines(elements)))
        paths.append(_path(outline, width))
        if kind == "closed" and most <= _MANY_MARKS[1]:  # So that it is not told by colour alone.
            paths.append(_path(outline, width * 0.4, "dashes"))
    return "".join(paths)


def _layers(content: MapContent, *kinds: str) -> Iterator[str]:
    for marks in content.marks:
        layer = marks.layer
        if layer.kind not in kinds:
            continue
        areas = _areas(content, marks) if layer.kind == "hazard" else ""
        switch = content.marking.layers.index(layer)
        shown = shown_in(content, marks.scenes, is_on=layer.is_on)
        drawn = areas or _marked_lines(content, marks)
        yield f'<g class="{layer.kind}" data-layer="{switch}" {shown}>{drawn}</g>'


def _origins(content: MapContent) -> Iterator[str]:
    for at, origins in enumerate(content.origins):
        alike: dict[str, dict[float, list[int]]] = {state: {} for state in STATES}
        for origin in origins:
            alike[origin.state].setdefault(content.origin_width(origin), []).append(origin.node)
        paths = []
        for state, by_width in alike.items():
            for width in sorted(by_width, reverse=True):  # So that no large one hides a small one.
                outline = _dots(content.network, by_width[width])
                paths += [_path(outline, width + 2, "rim"), _path(outline, width, f"is-{state}")]
        shown = shown_in(content, [at], is_on=content.shows_origins)
        yield f'<g class="origins" data-layer="{ORIGINS}" {shown}>{"".join(paths)}</g>'


def _places(content: MapContent) -> Iterator[str]:
    for kind in ("end", "facility"):
        nodes = [place.node for place in content.places if place.kind == kind]
        if nodes:
            width = 12 if len(nodes) <= _MANY_PLACES else 6
            outline = _dots(content.network, nodes)
            halo = _path(outline, width + 3, "halo")
            yield f'<g class="{kind}">{halo}{_path(outline, width)}</g>'


def picture(content: MapContent) -> str:
    """Routes and projects are bands below the other marks, so that they hide no closure."""
    # On a large map a link is smaller than an origin's dot, which would hide it.
    has_many_origins = content.most_origins > _MANY_ORIGINS
    origins = list(_origins(content))
    parts = [
        *_layers(content, "hazard"),
        *(origins if has_many_origins else ()),
        '<g id="route-band"></g>',
        *_layers(content, "cut", "plan"),
        _roads(content.network),
        *_layers(content, "slowed", "queue", "shorter", "harm", "rise"),
        '<g id="route-line"></g>',
        *_layers(content, "closed", "spent"),
        *(() if has_many_origins else origins),
        *_places(content),
    ]
    box = " ".join(map(str, content.network.box))
    return f'<svg id="map" viewBox="{box}" aria-hidden="true">{"".join(parts)}</svg>'
