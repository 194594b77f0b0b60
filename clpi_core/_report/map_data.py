"""What the page's map draws, as plain lists for its script."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from clpi_core._checking.plans import attacked_instance
from clpi_core._checking.terms import stated_instance
from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.geo.reprojection import carried
from clpi_core._graph.graph import Graph
from clpi_core._measures.lookup import finding_of, measure_of_answer
from clpi_core._model.event import Event, own_elements
from clpi_core._model.instance import Instance
from clpi_core._records.summary import Rows, joined
from clpi_core._report.layout import is_in_degrees, nodes_of, positions, unfolded
from clpi_core._report.map_layers import Layer, layers, projects
from clpi_core._report.roads import road_sizes
from clpi_core._results.result import Result
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.text import printable

# These keep a page within a few megabytes.
_MOST_EDGES = 45_000
_MOST_MARKS = 60_000
_MOST_VERTICES = 100_000
_MOST_ORIGINS = 5000
_LONGEST_LABEL = 60
_GRID = 200_000


def _rounded(values: Any) -> list[float | None]:
    return [float(f"{value:.4g}") if value < math.inf else None for value in values]


def _text(label: Any) -> str:
    return printable(label)[:_LONGEST_LABEL]


class _Frame:
    """From the file's coordinates to whole numbers, with y downwards."""

    def __init__(self, points: Floats, is_mapped: bool) -> None:
        low = np.nanmin(points, axis=0)
        high = np.nanmax(points, axis=0)
        self._middle = (low + high) / 2
        self._in_degrees = is_mapped and is_in_degrees(points)
        # A degree of longitude is shorter than one of latitude.
        x_stretch = math.cos(math.radians(self._middle[1])) if self._in_degrees else 1
        stretch = np.array([x_stretch, -1])
        self._origin = np.array([low[0], high[1]])
        self._scale = stretch * _GRID / (np.abs((high - low) * stretch).max() or 1.0)
        #: In the file's coordinates, the size of a detail too small to see.
        self.finest = float((high - low).max()) / 5000

    def metres(self, system: str | None) -> float | None:
        """The metres on the ground of one grid step, at the middle of the map, if known."""
        if not system:
            system = crs.DEGREES if self._in_degrees else None
        metres_per_unit = crs.metres_per_unit(system)
        if not metres_per_unit:
            return None
        ends = self._middle + np.array([[0, 0], [1000 / self._scale[0], 0]])
        metres = metres_per_unit * float(crs.distances_in(ends[:1], ends[1:], system)[0]) / 1000
        return metres if math.isfinite(metres) else None

    def flat(self, points: Floats) -> list[int]:
        return np.rint((points - self._origin) * self._scale).astype(int).ravel().tolist()


def _kept_marks(marked: list[Layer]) -> list[Ints]:
    """For each layer, the elements that there is room for. The top layers come first."""
    room = _MOST_MARKS
    kept = []
    for layer in reversed(marked):
        elements = np.fromiter(layer.marks, np.int64)
        if len(elements) > room:
            sizes = np.array([size for size, _ in layer.marks.values()])
            # Files are often in order of place, and the first of equals would be of one region.
            lots = np.random.default_rng(0).random(len(sizes))
            elements = elements[np.lexsort((lots, -sizes))[:room]]
        room -= len(elements)
        kept.append(elements)
    return kept[::-1]


def _shown_edges(instance: Instance, points: Floats, focus: Ints, needed: Ints) -> Ints:
    """The edges whose ends have coordinates. If too many, the needed and those near `focus`.

    The way from a place to the road is no road, and is shown only if it is needed.
    """
    from scipy.spatial import KDTree

    graph = instance.own_graph
    is_placed = np.isfinite(points[:, 0] + points[:, 1])
    edges = np.flatnonzero(is_placed[graph.tails] & is_placed[graph.heads])
    is_needed = np.isin(edges, needed)
    others = edges[~is_needed & (edges < len(graph.without_access().tails))]
    if len(others) > _MOST_EDGES:
        tree = KDTree(points[focus[is_placed[focus]]])
        away = tree.query(points[graph.tails[others]], workers=-1)[0]
        others = others[np.argsort(away, kind="stable")[:_MOST_EDGES]]
    return np.sort(np.append(edges[is_needed], others))


def _bends(instance: Instance, edges: Ints, points: Floats, frame: _Frame) -> dict[int, list[int]]:
    """For each edge that the file draws as a line, the line's inner points from tail to head."""
    graph = instance.own_graph
    if graph.lines is None:
        return {}
    vertices, starts = geometry.vertices_of(graph.lines[edges])
    step = max(1, math.ceil(len(vertices) / _MOST_VERTICES))
    bends = {}
    near = np.ptp(points[np.isfinite(points).all(axis=1)], axis=0).max() / 20
    for at in np.flatnonzero(np.diff(starts) > 1 + step).tolist():
        line = vertices[starts[at] : starts[at + 1]]
        tail = points[graph.tails[edges[at]]]
        first, last = np.abs(line[[0, -1]] - tail).max(axis=1)
        if min(first, last) < near and np.isfinite(line).all():
            if first > last:  # The file draws it from the head.
                line = line[::-1]
            bends[at] = frame.flat(line[step:-1:step])
    return bends


def _areas(graph: Graph, frame: _Frame) -> list[list[list[int]]]:
    """The rings of each of the overlays' areas."""
    found = []
    tiles = [tile for overlay in graph.overlays for tile in overlay.areas]
    for own, system in tiles:
        import shapely

        areas = carried(own, system, graph.crs or crs.DEGREES, Path("the map"))
        parts = shapely.get_parts(shapely.get_parts(shapely.simplify(areas, frame.finest)))
        if shapely.get_num_coordinates(parts).sum() <= _MOST_VERTICES:
            for part in parts:
                rings = shapely.get_rings(part)
                found.append([frame.flat(shapely.get_coordinates(ring)) for ring in rings])
    return found


def _members(is_member: Flags | None, graph: Graph) -> list[int]:
    if is_member is None:
        return []
    return np.flatnonzero(is_member[: len(graph.labels)]).tolist()


def map_data(own: Instance, result: Result, tables: Mapping[str, Rows]) -> dict[str, Any]:
    """Nodes, edges and elements are numbered afresh, by their places among those that are shown."""
    instance = attacked_instance(stated_instance(own, result), result)
    graph = instance.own_graph
    on_nodes = instance.elements.are_nodes
    marked = layers(own, instance, result, tables)
    event = Event.of_rows(instance, result.allocation)
    kept = _kept_marks(marked)
    leading = [
        element
        for layer, elements in zip(marked[::-1], kept[::-1], strict=True)
        if layer.kind != "hazard"
        for element in elements.tolist()
    ]
    points, is_mapped = positions(instance, result, leading)
    if not is_mapped and np.isnan(points).any() and len(graph.tails) <= _MOST_EDGES:
        whole = unfolded(instance)
        if whole is not None:
            points = whole
    drawing = measure_of_answer(result).drawing
    pairs = drawing.map_pairs(instance, result, event)
    places, origin_count = drawing.origins(instance, result, _MOST_ORIGINS)
    sets = [_members(instance.any_source, graph), _members(instance.any_target, graph)]
    ends = np.array([*(each[0] for each in places), *sets[0], *sets[1]], int)
    pair_ends = np.array([end for pair in pairs for end in pair["ends"]], int)
    # Roads round every origin of a country would leave none round the attack.
    focus = np.append(nodes_of(instance, np.array(leading, int)) if leading else ends, pair_ends)
    all_marks = np.concatenate([np.zeros(0, int), *kept])
    on_routes = np.array(
        [edge for pair in pairs for route in pair["routes"] for edge in route], int
    )
    needed = on_routes if on_nodes else np.append(on_routes, all_marks)
    edges = _shown_edges(instance, points, focus, needed)
    nodes = np.concatenate([graph.tails[edges], graph.heads[edges], focus, ends])
    nodes = np.unique(np.append(nodes, nodes_of(instance, all_marks)))
    nodes = nodes[np.isfinite(points[nodes]).all(axis=1)]
    node_at = {node: place for place, node in enumerate(nodes.tolist())}
    edge_at = {edge: place for place, edge in enumerate(edges.tolist())}
    shown = nodes if on_nodes else edges
    at = node_at if on_nodes else edge_at
    for pair in pairs:
        pair["ends"] = [node_at.get(end) for end in pair["ends"]]
        pair["routes"] = [[edge_at[e] for e in route if e in edge_at] for route in pair["routes"]]
    frame = _Frame(points[nodes], is_mapped)
    measures, before, after = drawing.element_values(instance, result, event)
    changed = np.flatnonzero((before != after).any(axis=0))
    elements = own_elements(own)
    names = {}
    for element, place in at.items():
        name = elements.name(element).get("name")
        if name:
            names[place] = _text(name)
    drawn = [_drawn(layer, at) for layer in marked]
    origins = [[node_at[node], *rest] for node, *rest in places if node in node_at]
    note = joined(
        _links_left_out(is_mapped, edges, len(graph.without_access().tails)),
        _origins_left_out(len(origins), len(places), origin_count),
        *map(_marks_left_out, marked, drawn),
    )
    return {
        "onNodes": on_nodes,
        "points": frame.flat(points[nodes]),
        "metres": frame.metres(graph.crs) if is_mapped else None,
        "labels": [_text(graph.labels[node]) for node in nodes.tolist()],
        "labelsMayBeNames": graph.osm is None,
        "tails": np.searchsorted(nodes, graph.tails[edges]).tolist(),
        "heads": np.searchsorted(nodes, graph.heads[edges]).tolist(),
        "twoWay": "".join("1" if flag else "0" for flag in graph.is_two_way[edges].tolist()),
        "sizes": "".join(map(str, road_sizes(own)[edges].tolist())),
        "names": names,
        "bends": _bends(instance, edges, points, frame) if is_mapped else {},
        "areas": _areas(graph, frame) if is_mapped else [],
        "measures": list(map(_text, measures)),
        "before": [_rounded(row[shown]) for row in before],
        "after": {at[e]: _rounded(after[:, e]) for e in changed.tolist() if e in at},
        "layers": drawn,
        "projects": [[at[e] for e in project if e in at] for project in projects(own, result)],
        "origins": origins,
        # Otherwise all the origins are past their threshold, and would hide the attack.
        "showsOrigins": finding_of(result).is_about_trips,
        "sets": [[node_at[node] for node in members if node in node_at] for members in sets],
        "pairs": pairs,
        "note": note,
    }


def _drawn(layer: Layer, at: dict[int, int]) -> dict[str, Any]:
    marks = [[at[e], round(size, 3), note] for e, (size, note) in layer.marks.items() if e in at]
    return {"kind": layer.kind, "label": layer.label, "isOn": layer.is_on, "marks": marks}


def _marks_left_out(layer: Layer, drawn: dict[str, Any]) -> str:
    shown = len(drawn["marks"])
    if shown == len(layer.marks):
        return ""
    return f'"{layer.label}" has {shown:,} of its {len(layer.marks):,} marks.'


def _links_left_out(is_mapped: bool, edges: Ints, link_count: int) -> str:
    sentences = []
    if not is_mapped:
        sentences.append("The network has no coordinates, so it is laid out by hops.")
    shown = int((edges < link_count).sum())
    if shown < link_count:
        sentences.append(f"The map has {shown:,} of the {link_count:,} links.")
    return " ".join(sentences)


def _origins_left_out(shown: int, largest: int, total: int) -> str:
    if shown == total:
        return ""
    which = f"the {shown:,} largest" if shown == largest else f"{shown:,}"
    return f"Of the {total:,} origins, the map has {which}."
