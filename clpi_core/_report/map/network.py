"""The part of the network that the map has, in the map's own coordinates."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.geo.reprojection import carried
from clpi_core._graph.overlay import LaidOverlay
from clpi_core._model.instance import Instance
from clpi_core._report.layout import is_in_degrees, nodes_of, positions, unfolded
from clpi_core._report.map.roads import road_sizes
from clpi_core._results.result import Result
from clpi_core._support.arrays import Flags, Floats, Ints

# These keep a country's page near ten megabytes.
_MOST_EDGES = 45_000
_MOST_VERTICES = 100_000
_GRID = 200_000
# A network with more links is framed on its places and marks, and not as a whole.
_MOST_FRAMED = 3000
# The frame's width over its height, and its margin as a share of its size.
_SHAPES = (0.8, 1.7)
_MARGIN = 0.07


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float


class _Projection:
    """From the file's coordinates to whole numbers, with y downwards."""

    def __init__(self, points: Floats, is_mapped: bool) -> None:
        self._in_degrees = is_mapped and is_in_degrees(points)
        longitudes = points[np.isfinite(points[:, 0]), 0]
        self._spans_date_line = (
            self._in_degrees and np.ptp(longitudes % 360) < np.ptp(longitudes) - 90
        )
        points = self._unbroken(points)
        low = np.nanmin(points, axis=0)
        high = np.nanmax(points, axis=0)
        self._middle = (low + high) / 2
        # A degree of longitude is shorter than one of latitude.
        x_stretch = math.cos(math.radians(self._middle[1])) if self._in_degrees else 1
        stretch = np.array([x_stretch, -1])
        self._origin = np.array([low[0], high[1]])
        self._scale = stretch * _GRID / (np.abs((high - low) * stretch).max() or 1.0)
        #: In the file's coordinates, the size of a detail too small to see.
        self.finest = float((high - low).max()) / 5000

    def _unbroken(self, points: Floats) -> Floats:
        if not self._spans_date_line:
            return points
        return np.column_stack([points[:, 0] % 360, points[:, 1]])

    def metres(self, system: str | None) -> float | None:
        """The metres on the ground of one grid step, at the middle of the map, if known."""
        if not system:
            system = crs.DEGREES if self._in_degrees else None
        metres_per_unit = crs.metres_per_unit(system)
        if not metres_per_unit:
            return None
        ends = self._middle + np.array([[0, 0], [1000 / self._scale[0], 0]])
        metres = metres_per_unit * float(crs.distances_in(ends[:1], ends[1:], system)[0]) / 1000
        return metres if 0 < metres < math.inf else None

    def __call__(self, points: Floats) -> Floats:
        return np.rint((self._unbroken(points) - self._origin) * self._scale)


def is_among(wanted: Ints, rising: Ints) -> Flags:
    """As `np.isin`, but it does not sort a long array again for every few values."""
    return np.searchsorted(rising, wanted) < np.searchsorted(rising, wanted, side="right")


def _box_around(points: Floats) -> Box:
    low, high = points.min(axis=0), points.max(axis=0)
    size = np.maximum(high - low, _GRID / 200) * (1 + 2 * _MARGIN)
    shape = np.clip(size[0] / size[1], *_SHAPES)
    width = max(size[0], size[1] * shape)
    left, top = (low + high - [width, width / shape]) / 2
    return Box(*(round(float(each)) for each in (left, top, width, width / shape)))


class ShownNetwork:
    """Its nodes and edges keep their numbers in the user's graph.

    The map has the `marked` elements, the edges of `routes` and the nodes of `places`. Of a large
    network it has only some of the rest, and frames the `leading` elements and the pairs' ends.
    """

    def __init__(
        self,
        instance: Instance,
        result: Result,
        leading: Ints,
        marked: Ints,
        routes: Ints,
        places: Ints,
    ) -> None:
        self._instance = instance
        self._graph = graph = instance.own_graph
        self.on_nodes = instance.elements.are_nodes
        own_points, self.is_mapped = positions(instance, result, leading.tolist())
        if not self.is_mapped and np.isnan(own_points).any() and len(graph.tails) <= _MOST_EDGES:
            whole = unfolded(instance)
            own_points = own_points if whole is None else whole
        self._own_points = own_points
        self._projection = _Projection(own_points, self.is_mapped)
        #: For every node. One that has no place on the map has NaN.
        self.points = self._projection(own_points)
        self.is_placed = np.isfinite(self.points[:, 0] + self.points[:, 1])
        self.metres = self._projection.metres(graph.crs) if self.is_mapped else None
        #: For every edge, from 0 to 3.
        self.sizes = road_sizes(instance)
        leading_nodes = nodes_of(instance, leading)
        focus = leading_nodes if len(leading) else places
        self.edges = self._chosen_edges(
            focus, routes if self.on_nodes else np.append(routes, marked)
        )
        ends = [
            graph.tails[self.edges],
            graph.heads[self.edges],
            places,
            nodes_of(instance, marked),
        ]
        self.nodes = self._placed(np.unique(np.concatenate(ends)))
        self._bends = self._inner_points() if self.is_mapped else {}
        framed = self._placed(
            np.concatenate([leading_nodes, instance.endpoints() % len(graph.labels)])
        )
        if len(graph.tails) <= _MOST_FRAMED or not len(framed):
            framed = self.nodes
        #: What the map shows at first.
        self.box = _box_around(self.points[framed])
        self.whole_box = _box_around(self.points[np.append(self.nodes, framed)])

    def _placed(self, nodes: Ints) -> Ints:
        return nodes[self.is_placed[nodes]]

    def _chosen_edges(self, focus: Ints, needed: Ints) -> Ints:
        """If there are too many: the needed, those near `focus`, and the greatest roads.

        A link that is closed even today is no road, nor is the way from a place to the road.
        """
        from scipy.spatial import KDTree

        graph = self._graph
        is_open: Any = self._instance.open_edges().reshape(-1, len(graph.tails)).any(axis=0)
        is_open[len(graph.without_access().tails) :] = False
        self.road_count = int(is_open.sum())
        edges = np.flatnonzero(self.is_placed[graph.tails] & self.is_placed[graph.heads])
        is_needed = np.isin(edges, needed)
        others = edges[~is_needed & is_open[edges]]
        if len(others) > _MOST_EDGES:
            focus = self._placed(focus)
            tree = KDTree(self.points[focus] if len(focus) else np.zeros((1, 2)))
            away = tree.query(self.points[graph.tails[others]], workers=-1)[0]
            nearest = np.argsort(away, kind="stable")
            rest = nearest[_MOST_EDGES // 2 :]
            greatest = rest[np.argsort(-self.sizes[others[rest]], kind="stable")]
            others = others[np.append(nearest[: _MOST_EDGES // 2], greatest[: _MOST_EDGES // 2])]
        chosen = np.sort(np.append(edges[is_needed], others))
        #: The edges that are drawn as roads.
        self.roads = chosen[is_open[chosen]]
        return chosen

    def _inner_points(self) -> dict[int, list[int]]:
        """For each edge that the file draws as a line, the line's bends from tail to head."""
        graph = self._graph
        if graph.lines is None:
            return {}
        vertices, starts = geometry.vertices_of(graph.lines[self.edges])
        step = max(1, math.ceil(len(vertices) / _MOST_VERTICES))
        bends = {}
        near = np.ptp(self._own_points[self.is_placed], axis=0).max() / 20
        for at in np.flatnonzero(np.diff(starts) > 1 + step).tolist():
            edge = int(self.edges[at])
            line = vertices[starts[at] : starts[at + 1]]
            first, last = np.abs(line[[0, -1]] - self._own_points[graph.tails[edge]]).max(axis=1)
            if min(first, last) < near and np.isfinite(line).all():
                if first > last:  # The file draws it from the head.
                    line = line[::-1]
                bends[edge] = self._flat(line[step:-1:step])
        return bends

    def _flat(self, own_points: Floats) -> list[int]:
        return self._projection(own_points).astype(int).ravel().tolist()

    def bends(self, edge: int) -> list[int]:
        return self._bends.get(edge, [])

    def lines(self, edges: Ints) -> list[list[int]]:
        """Each one's x and y in turn, from its tail to its head."""
        ends = self.points[self._graph.tails[edges]], self.points[self._graph.heads[edges]]
        tails, heads = (each.astype(int).tolist() for each in ends)
        each = zip(edges.tolist(), tails, heads, strict=True)
        return [[*tail, *self.bends(edge), *head] for edge, tail, head in each]

    @property
    def elements(self) -> Ints:
        return self.nodes if self.on_nodes else self.edges

    def has(self, elements: Ints) -> Flags:
        return is_among(elements, self.elements)

    def middles(self, elements: Ints) -> Floats:
        """A point on each of some elements that the map has."""
        if self.on_nodes:
            return self.points[elements]
        found = []
        for line in self.lines(elements):
            points = np.reshape(line, (-1, 2))
            along = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
            found.append([np.interp(along[-1] / 2, along, axis) for axis in points.T])
        return np.reshape(found, (-1, 2))

    def rings(self, overlay: LaidOverlay) -> list[list[list[int]]]:
        """The rings of each of its areas."""
        found = []
        for own, system in overlay.areas if self.is_mapped else ():
            import shapely

            areas = carried(own, system, self._graph.crs or crs.DEGREES, Path("the map"))
            simple = shapely.simplify(areas, self._projection.finest)
            parts = shapely.get_parts(shapely.get_parts(simple))
            if shapely.get_num_coordinates(parts).sum() <= _MOST_VERTICES:
                for part in parts:
                    rings = shapely.get_rings(part)
                    found.append([self._flat(shapely.get_coordinates(ring)) for ring in rings])
        return found

    def notes(self) -> list[str]:
        sentences = []
        if not self.is_mapped:
            sentences.append("The network has no coordinates, so it is laid out by hops.")
        if len(self.roads) < self.road_count:
            sentences.append(f"The map has {len(self.roads):,} of the {self.road_count:,} links.")
        return sentences
