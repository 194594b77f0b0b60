"""The names on the map, and the numbers of a plan's projects.

Each is given the least width of the map at which it covers no more important one. The style sheet
then shows those that fit, on any screen, at any zoom and on paper, with no script.
"""

from __future__ import annotations

import collections
import math
import re
from collections.abc import Iterator

import numpy as np

from clpi_core._report import markup
from clpi_core._report.canvas import shortened
from clpi_core._report.map.content import MapContent
from clpi_core._report.map.picture import ORIGINS, shown_in
from clpi_core._report.map.room import LAST_STEP, LAST_UNZOOMED, WIDTHS, Label, Room
from clpi_core._report.names import own_names
from clpi_core._support.arrays import Floats

# In pixels.
_LETTER = 6.9
_LINE = 15
_BADGE = 24
# Up to so many projects all have their numbers from the first view on.
_FEW_PROJECTS = 24
# The same for places that have only codes, and for those with names.
_FEW_PLACES = 20
_MANY_PLACES = 80
# So many of each kind are named at most.
_MOST_PROJECTS = 1000
_MOST_PLACES = 400
_MOST_MARKS = 10
_MOST_STREETS = 150
_MOST_NODES = 300


def _half_size(text: str) -> tuple[float, float]:
    from rich.cells import cell_len

    return _LETTER * cell_len(text) / 2 + 3, _LINE / 2


def _around(half: tuple[float, float], clearance: float) -> Floats:
    """Above, below, right and left of a point, and at its corners; then a little further off."""
    offsets = []
    aside = max(half[0] - 8, 0)
    for away in (clearance, clearance + 6):
        x, y = half[0] + away, half[1] + away
        offsets += [(0, -y), (0, y), (x, 0), (-x, 0)]
        offsets += [(aside, -y), (-aside, -y), (aside, y), (-aside, y)]
    return np.array(offsets)


def _ring_offsets(outward: Floats) -> Floats:
    """Round a point, in ever wider rings. In each, those nearest to this direction come first."""
    steps = np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6])
    turns = math.atan2(outward[1], outward[0]) + np.radians(30 * steps)
    ring = np.column_stack([np.cos(turns), np.sin(turns)])
    return np.concatenate([away * ring for away in (22, 40, 62, 88)])


def _away_from_others(label: Label, projects: list[Label]) -> Floats:
    """The direction that leads away from the nearest other project of its plan."""
    others = np.array([each.point for each in projects if each.scenes == label.scenes])
    apart = label.point - others
    distances = np.hypot(*apart.T)
    if not distances.any():
        return np.array([1.0, -1.0])
    return apart[np.where(distances > 0, distances, np.inf).argmin()]


def _step_of_project(rank: int, size: int) -> int:
    """Many numbers would bury the map, so they appear as it is zoomed, in the order of `rank`."""
    if size <= _FEW_PROJECTS:
        return 0
    room = _FEW_PROJECTS / 3 * (WIDTHS / WIDTHS[0]) ** 1.5
    return int(np.searchsorted(room, rank))


def _projects(content: MapContent) -> Iterator[tuple[int, Label]]:
    """Each with its number, at the element that is nearest to its middle."""
    network, scenes = content.network, content.scenes
    layers = [layer.kind for layer in content.marking.layers]
    for at, plan in enumerate(scenes.plans):
        own = frozenset(position for position, scene in enumerate(scenes.all) if scene.plan is plan)
        if not own:
            continue
        numbered = sorted(enumerate(plan.works, 1), key=lambda both: -len(both[1].elements))
        for rank, (number, work) in enumerate(numbered[:_MOST_PROJECTS]):
            elements = np.array(work.elements, np.int64)
            elements = elements[network.has(elements)]
            if not len(elements):
                continue
            points = network.middles(elements[:: 1 + len(elements) // 50])
            label = Label(
                text=shortened(work.label, 44),
                kind="project",
                point=points[np.hypot(*(points - points.mean(axis=0)).T).argmin()],
                scenes=own,
                layer=str(layers.index("plan")),
                thing=f"project {at} {number}",
                first_step=_step_of_project(rank, len(numbered)),
            )
            yield number, label


def _is_word(name: str) -> bool:
    """As opposed to a number or a code. In some scripts a word has one sign."""
    return re.search(r"[^\W\d_]{3}|[^\W\da-zA-Z_]", name) is not None


def _step_of_place(name: str, size: int) -> int:
    """Codes tell a reader little, and a great many names hide the map. Both wait for a zoom."""
    is_telling = size <= _FEW_PLACES or _is_word(name)
    return 0 if is_telling and size <= _MANY_PLACES else LAST_UNZOOMED + 1


def _places(content: MapContent, everywhere: frozenset[int]) -> Iterator[Label]:
    points = content.network.points
    for at, place in enumerate(content.places[:_MOST_PLACES]):
        yield Label(
            text=place.name,
            kind=place.kind,
            point=points[place.node],
            scenes=everywhere,
            clearance=8,
            thing=f"place {at}",
            first_step=_step_of_place(place.name, len(content.places)),
        )
    named = {(place.node, place.name) for place in content.places}
    first = content.origins[content.scenes.all.index(content.scenes.first)]
    scenes_of = collections.defaultdict(set)
    for at, origins in enumerate(content.origins):
        for origin in origins:
            scenes_of[origin.rank, origin.node].add(at)
    for origin in first[:_MOST_PLACES]:
        if (origin.node, origin.name) not in named:
            yield Label(
                text=origin.name,
                kind="origin",
                point=points[origin.node],
                scenes=frozenset(scenes_of[origin.rank, origin.node]),
                clearance=content.origin_width(origin) / 2 + 1,
                layer=ORIGINS,
                thing=f"origin {origin.rank}",
                first_step=_step_of_place(origin.name, len(first)),
            )


def _marked_streets(content: MapContent) -> list[Label]:
    """The names of the largest marks."""
    network, instance = content.network, content.study.instance
    found: dict[tuple[str, str], Label] = {}
    for marks in reversed(content.marks):
        is_few_closures = marks.layer.kind == "closed" and len(marks.elements) <= _MOST_MARKS
        if marks.layer.kind not in ("spent", "rise", "harm", "queue") and not is_few_closures:
            continue
        switch = str(content.marking.layers.index(marks.layer))
        names = own_names(
            instance, marks.elements[:_MOST_MARKS].tolist(), of_nodes=network.on_nodes
        )
        plans = [content.scenes.all[at].plan for at in marks.scenes]
        projects = [work.label for plan in plans if plan for work in plan.works]
        for element, name in names.items():
            if any(name in project for project in projects):
                continue
            point = network.middles(np.array([element]))[0]
            label = found.get((name, switch))
            if label is None:
                found[name, switch] = Label(
                    name, "street", point, frozenset(marks.scenes), 4, switch
                )
            else:
                found[name, switch] = label._replace(scenes=label.scenes | set(marks.scenes))
    return list(found.values())


def _other_streets(content: MapContent, everywhere: frozenset[int]) -> Iterator[Label]:
    """The names of the greatest roads, for a closer look."""
    network, instance = content.network, content.study.instance
    if network.on_nodes:
        return
    roads = network.roads[np.argsort(-network.sizes[network.roads], kind="stable")]
    by_name: dict[str, list[int]] = {}
    for edge, name in own_names(instance, roads.tolist(), of_nodes=False).items():
        by_name.setdefault(name, []).append(edge)
    for name, edges in list(by_name.items())[:_MOST_STREETS]:
        point = network.middles(np.array([edges[len(edges) // 2]]))[0]
        yield Label(name, "street", point, everywhere, first_step=LAST_UNZOOMED + 2)


def _nodes(content: MapContent, everywhere: frozenset[int]) -> Iterator[Label]:
    """The labels of a small network, where they are words."""
    network, graph = content.network, content.study.instance.own_graph
    if len(network.nodes) > _MOST_NODES or graph.osm is not None:
        return
    named = {place.node for place in content.places}
    if content.shows_origins:
        named |= {origin.node for origins in content.origins for origin in origins}
    for node in network.nodes.tolist():
        name = str(graph.labels[node])
        if node not in named and _is_word(name):
            yield Label(
                name, "street", network.points[node], everywhere, 8 if network.on_nodes else 4
            )


def _pin(content: MapContent, label: Label, step: int, inner: str) -> str:
    """An element of no size at the label's point."""
    box = content.network.box
    left = 100 * (label.point[0] - box.left) / box.width
    top = 100 * (label.point[1] - box.top) / box.height
    is_on = True
    if label.layer == ORIGINS:
        is_on = content.shows_origins
    elif label.layer:
        is_on = content.marking.layers[int(label.layer)].is_on
    switch = f' data-layer="{label.layer}"' if label.layer else ""
    return (
        f'<span class="pin from-{step}" style="left:{left:.4f}%;top:{top:.4f}%"{switch} '
        f"{shown_in(content, label.scenes, is_on=is_on)}>{inner}</span>"
    )


def _moved(offset: Floats) -> str:
    return f'style="left:{offset[0]:.0f}px;top:{offset[1]:.0f}px"'


def _badge(label: Label, number: int, offset: Floats) -> str:
    leader = f"width:{math.hypot(*offset):.0f}px;rotate:{math.atan2(offset[1], offset[0]):.2f}rad"
    name = markup.text(f"Project {number}: {label.text}")
    return (
        f'<i style="{leader}"></i><button class="badge" data-thing="{label.thing}" '
        f'aria-label="{name}" {_moved(offset)}>{number}</button>'
    )


def _numbers(content: MapContent, room: Room) -> Iterator[tuple[str, Label]]:
    """Each project's number as HTML, and the label of its name, which goes beside that."""
    projects = list(_projects(content))
    all_labels = [label for _, label in projects]
    is_long = any(len(plan.works) > _FEW_PROJECTS for plan in content.scenes.plans)
    half = _BADGE / 2 + 1, _BADGE / 2 + 1
    if not is_long:
        for label in all_labels:  # No number covers another's project.
            room.take(label, np.zeros(2), (2, 2), 0)
    for number, label in projects:
        offset, step = room.best(label, _ring_offsets(_away_from_others(label, all_labels)), half)
        step = min(step, LAST_STEP)
        room.take(label, offset, half, step)
        named_from = min(step + 3, LAST_STEP) if is_long else step
        name = label._replace(clearance=half[0] + 1, first_step=named_from, start=tuple(offset))
        yield _pin(content, label, step, _badge(label, number, offset)), name


def _name(content: MapContent, room: Room, label: Label) -> str:
    """Nothing if it never has room. A project is named in any case, once it is zoomed to."""
    is_project = label.kind == "project"
    text = label.text if is_project else shortened(label.text)
    half = _half_size(text)
    offsets = _around(half, label.clearance)
    if is_project:  # Squarely beside its number, and on the far side if there is room.
        offsets = offsets[:4]
        offsets = offsets[np.argsort(-np.sign(offsets @ label.start), kind="stable")]
    offset, step = room.best(label, label.start + offsets, half)
    if step > LAST_STEP and not is_project:
        return ""
    step = min(step, LAST_STEP)
    room.take(label, offset, half, step)
    thing = f' data-thing="{label.thing}"' if label.thing else ""
    inner = f'<b class="{label.kind}"{thing} {_moved(offset)}>{markup.text(text)}</b>'
    return _pin(content, label, step, inner)


def labels(content: MapContent) -> str:
    room = Room(content.network.box)
    everywhere = frozenset(range(len(content.scenes.all)))
    places = list(_places(content, everywhere))
    for label in places:  # Nothing is written over a place's own mark.
        if label.first_step == 0 and (label.kind != "origin" or content.shows_origins):
            room.take(label, np.zeros(2), (label.clearance - 2, label.clearance - 2), 0)
    numbers = list(_numbers(content, room))
    names = [name for _, name in numbers] + places
    names += _marked_streets(content)
    names += _other_streets(content, everywhere)
    names += _nodes(content, everywhere)
    pins = [pin for pin, _ in numbers] + [_name(content, room, label) for label in names]
    rules = "".join(
        f"@container (width < {width:.0f}px) {{ .from-{step} {{ display: none; }} }}"
        for step, width in enumerate(WIDTHS)
        if step
    )
    return f'<style>{rules}</style><div id="labels">{"".join(pins)}</div>'
