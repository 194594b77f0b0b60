"""The links under a project that is drawn in a GIS, as an area or as a line."""

from __future__ import annotations

import functools
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from clpi_core._formats.maps.overlays import located_nodes
from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.geo.reprojection import carried
from clpi_core._model.elements import Elements
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, warn
from clpi_core._support.machine import require_extra
from clpi_core._tables.columns import Columns

# A link is cut into so many pieces, of which most must lie along a project's line.
_PIECES = 15
# A piece runs along a line if it advances by this share of its own length, which is within 45°.
_ALONG = 0.7
_FAR_METRES = 200


class _Drawing(NamedTuple):
    """The projects' shapes and the network's, in one system, with an index of the network's."""

    projects: Any
    elements: Any
    index: Any
    system: str


class ProjectShapes:
    """A link belongs to a project if more than half of it lies in the area, or along the line.

    Along means within `within` metres and in the same direction, so that a side street does not.
    `system` is the file's own coordinate system, and `stated_system` the user's.
    """

    def __init__(
        self,
        elements: Elements,
        table: Columns,
        system: str | None,
        stated_system: str | None,
        within: float,
    ) -> None:
        self._elements = elements
        self._table = table
        self._system = stated_system or system
        self._is_stated = bool(stated_system)
        self._within = within

    @functools.cached_property
    def _drawing(self) -> _Drawing | None:
        """None if no row has a shape."""
        origin = self._table.origin
        require_extra("gis", f"{origin}: a layer of projects", "pyproj", "shapely")
        import shapely

        shapes = geometry.shapes_in(self._table)
        if shapes is None:
            return None
        graph = self._elements.graph.without_access()
        points, network_system = located_nodes(graph, origin)
        own = _shapes_of(Elements(graph, self._elements.are_nodes), points)
        system = crs.known_system(self._system, origin, is_key=self._is_stated)
        if system is None:
            warn(
                f"{origin}: its shapes are taken to be in the network's system; `crs` names theirs"
            )
        shapes = carried(
            shapely.force_2d(shapes), system or network_system, network_system, Path(origin)
        )
        is_invalid = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
        shapes[is_invalid] = shapely.make_valid(shapes[is_invalid])
        return _Drawing(shapes, own, shapely.STRtree(own), network_system)

    def has_areas(self) -> bool:
        """It needs no coordinates of the network's."""
        require_extra("gis", f"{self._table.origin}: a layer of projects", "shapely")
        import shapely

        shapes = geometry.shapes_in(self._table)
        return shapes is not None and bool((shapely.get_dimensions(shapes) == 2).any())

    def elements_of(self, row: int, where: str) -> Ints | None:
        """None for a row with no shape."""
        import shapely

        drawing = self._drawing
        if drawing is None or drawing.projects[row] is None or drawing.projects[row].is_empty:
            return None
        shape = drawing.projects[row]
        noun = self._elements.noun
        dimensions = shapely.get_dimensions(shape)
        if dimensions == 2:
            found = _inside(drawing, shape)
            lack = f"no {noun} lies in its area, for more than half of its length"
        elif dimensions == 1 and not self._elements.are_nodes:
            found = self._along(drawing, shape, where)
            lack = (
                f"no {noun} runs within {self._within:g} m of its line, for more than half of its "
                "length (`within` sets that distance)"
            )
        else:
            raise InputError(f"{where} is drawn as a {shape.geom_type}, which covers no {noun}")
        if not len(found):
            nearest = drawing.elements[drawing.index.nearest(shape)]
            metres = shape.distance(nearest) * _metres_per_unit(shape, drawing.system).mean()
            if metres > _FAR_METRES:
                lack += f"; the nearest is {metres:,.0f} m away: are both coordinate systems right?"
            raise InputError(f"{where} has no {noun}: {lack}")
        return found

    def _along(self, drawing: _Drawing, line: Any, where: str) -> Ints:
        import shapely

        scale = _metres_per_unit(line, drawing.system)
        near = np.sort(drawing.index.query(line, "dwithin", self._within / scale.min()))
        line = shapely.transform(line, lambda points: points * scale)
        links = shapely.transform(drawing.elements[near], lambda points: points * scale)
        steps = np.linspace(0, 1, _PIECES + 1)
        points = shapely.line_interpolate_point(links[:, None], steps, normalized=True)
        is_near = shapely.distance(points, line) <= self._within
        nearest = shapely.get_point(shapely.shortest_line(points, line), 1)
        advance = shapely.distance(nearest[:, :-1], nearest[:, 1:])
        own_advance = shapely.distance(points[:, :-1], points[:, 1:])
        is_along = is_near[:, :-1] & is_near[:, 1:] & (advance >= _ALONG * own_advance)
        is_taken = is_along.mean(axis=1) > 0.5
        covered = shapely.intersection(
            line, shapely.union_all(shapely.buffer(links[is_taken], self._within))
        )
        if is_taken.any() and covered.length < 0.8 * line.length:
            warn(
                f"{where}: its links cover only {covered.length:,.0f} m of its line of "
                f"{line.length:,.0f} m; a link counts if more than half of it runs within "
                f"{self._within:g} m of the line, and `within` sets that distance"
            )
        return near[is_taken]


def _inside(drawing: _Drawing, area: Any) -> Ints:
    import shapely

    touching = np.sort(drawing.index.query(area, "intersects"))
    shapes = drawing.elements[touching]
    lengths = shapely.length(shapes)
    inside = shapely.length(shapely.intersection(shapes, area))
    return touching[(inside > lengths / 2) | (lengths == 0)]


def _metres_per_unit(shape: Any, system: str) -> Floats:
    """On the ground at a shape, in the direction of x and in that of y."""
    middle = np.array(shape.centroid.coords[0])
    if crs.is_geographic(system):
        degrees = crs.degrees_per_unit(system)
        shrinkage = max(math.cos(math.radians(middle[1] * degrees)), 1e-6)
        return np.array([shrinkage, 1.0]) * degrees * crs.METRES_PER_DEGREE
    step = float(crs.distances_in(middle[None], middle[None] + [1.0, 0.0], system)[0])
    return np.full(2, step * (crs.metres_per_unit(system) or 1.0))


def _shapes_of(elements: Elements, points: Floats) -> Any:
    """A point for each node or a line for each edge, or None where it has no coordinates."""
    import shapely

    graph = elements.graph
    is_placed: Any = np.isfinite(points).all(axis=1)
    points = np.nan_to_num(points, posinf=0.0, neginf=0.0)
    if elements.are_nodes:
        return np.where(is_placed, shapely.points(points), None)
    lines = shapely.linestrings(np.stack([points[graph.tails], points[graph.heads]], axis=1))
    lines[~(is_placed[graph.tails] & is_placed[graph.heads])] = None
    if graph.lines is None:
        return lines
    return np.where(shapely.is_missing(graph.lines), lines, shapely.force_2d(graph.lines))
