"""Nodes given by where they are, as `@x,y`."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.errors import InputError, warn
from clpi_core._support.text import count, rounded, share

_NUMBER = r"\s*([-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d\d?)?)\s*"
_PLACE = re.compile(f"@{_NUMBER},{_NUMBER}")
# A place is an error if it is more than so many of the network's widths away, and also more than
# so many metres or, where the unit is unknown, so many median links.
_ABSURD_WIDTHS = 3
_ABSURD_METRES = 100_000
_ABSURD_LINKS = 50
# A place is far from the network beyond this, and a column could hold coordinates within that.
_FAR_METRES = 500
_NEAR_METRES = 10_000
# On a sketch with no unit, a usual link is taken to be this long.
_USUAL_LINK_METRES = 500
_HOW_TO_WRITE = "a place is @x,y, with the longitude first"


class Places(NamedTuple):
    points: Floats
    #: Where each one is in the input.
    where: Callable[[int], str]
    #: Their coordinate system, if their file says.
    system: str | None = None
    #: What the user calls them, if anything.
    names: Sequence[str] | None = None
    #: The people in each, if they are the cells of a raster.
    people: Floats | None = None

    def label(self, at: int) -> str:
        x, y = self.points[at]
        return f"@{x:.10g},{y:.10g}"

    def name(self, at: int) -> str:
        if self.names is not None and self.names[at]:
            return f"{self.where(at)}: {self.names[at]!r:.80}, at {self.label(at)},"
        noun = "the place" if self.people is None else "the cell at"
        return f"{self.where(at)}: {noun} {self.label(at)}"

    def how_many(self, chosen: Flags | Ints, noun: str = "such") -> str:
        """In brackets, for a warning about one of these."""
        size = len(self.points[chosen])
        if self.people is None:
            return f"({size:,} {noun} in all)"
        people = self.people[chosen].sum()
        return (
            f"({count(size, 'such cell')} in all, with {rounded(people)} people, or "
            f"{share(people / self.people.sum())})"
        )


def as_place(label: Any) -> tuple[float, float] | None:
    found = _PLACE.fullmatch(label) if isinstance(label, str) else None
    return (float(found[1]), float(found[2])) if found else None


class Surface:
    """The map that a network is drawn on, with distances on it in metres.

    Where the map's unit is unknown, `has_metres` is false and distances are in that unit.
    """

    def __init__(self, graph: Graph, where: str, edges: Any = slice(None)) -> None:
        """Places are judged by the nodes that these edges touch."""
        points = geometry.coordinates(graph)
        tails, heads = graph.tails[edges], graph.heads[edges]
        if not len(tails):
            raise InputError(f"{where}: every link is closed, so a place has no node")
        is_used = np.zeros(len(graph.labels), bool)
        is_used[tails] = is_used[heads] = True
        if points is not None:
            is_used &= np.isfinite(points).all(axis=1)
        if points is None or not is_used.any():
            raise InputError(
                f"{where}: a place needs the nodes' coordinates, and the graph has none; give "
                "`nodes` a table with `x` and `y`"
            )
        self.graph = graph
        #: Each node's x and y.
        self.points = points
        self._nodes = np.flatnonzero(is_used)
        self._trees: dict[bool, Any] = {}
        self._unit = crs.degrees_per_unit(graph.crs)
        is_geographic = crs.is_geographic(graph.crs)
        #: Whether degrees are only a guess.
        self.may_be_flat = is_geographic is None and crs.could_be_degrees(points)
        self.in_degrees = bool(is_geographic) or self.may_be_flat
        metres = 1.0 if self.in_degrees else crs.metres_per_unit(graph.crs)
        self.has_metres = metres is not None
        self._metres = (metres or 1.0) * self._ground_per_map()
        lengths = np.nan_to_num(self.distances(points[tails], points[heads]))
        self.usual_link = float(np.median(lengths))

    def _ground_per_map(self) -> float:
        """1, but for a map that stretches lengths, as a web map does."""
        if self.in_degrees or not self.has_metres:
            return 1.0
        middle = np.median(self.points[self._nodes], axis=0)[None]
        ratio = crs.distances_in(middle, middle + np.array([100.0, 0.0]), self.graph.crs)[0] / 100
        return float(ratio) if 0 < ratio < np.inf else 1.0

    @property
    def system(self) -> str | None:
        return crs.DEGREES if self.may_be_flat else self.graph.crs

    def about(self, metres: float) -> float:
        """So many metres, or as near as can be told on a sketch with no unit."""
        if self.has_metres or np.abs(self.points[self._nodes]).max() > crs.LARGE_COORDINATE:
            return metres
        return metres * self.usual_link / _USUAL_LINK_METRES

    def in_words(self, distance: float) -> str:
        return f"{distance:,.0f} m" if self.has_metres else rounded(distance)

    def in_space(self, points: Floats, *, flat: bool = False) -> Floats:
        """Points between which a straight line is a short distance on the ground."""
        if self.in_degrees and not flat:
            return crs.on_sphere(points * self._unit)
        return points * self._metres

    def distances(self, first: Floats, second: Floats) -> Floats:
        unit = self._unit
        return crs.distances(first * unit, second * unit, self.in_degrees) * self._metres

    def nearest_nodes(self, points: Floats, *, flat: bool = False) -> tuple[Floats, Ints]:
        from scipy.spatial import KDTree

        if flat not in self._trees:
            self._trees[flat] = KDTree(self.in_space(self.points[self._nodes], flat=flat))
        distances, found = self._trees[flat].query(self.in_space(points, flat=flat))
        return distances, self._nodes[found]

    def is_near(self, points: Floats) -> Flags:
        """Whether each point is in the box around the network, or not far outside it."""
        own = self.points[self._nodes]
        least, most = own.min(axis=0), own.max(axis=0)
        with np.errstate(invalid="ignore"):
            outside = self.distances(points, np.clip(points, least, most))
        return outside <= max(self._width() / 2, self.about(_NEAR_METRES))

    def _width(self) -> float:
        own = self.points[self._nodes]
        return float(self.distances(own.min(axis=0)[None], own.max(axis=0)[None])[0])

    def is_absurd(self, away: float) -> bool:
        """Whether a place so far from the network cannot be meant for it."""
        least = _ABSURD_METRES if self.has_metres else _ABSURD_LINKS * self.usual_link
        return away > max(_ABSURD_WIDTHS * self._width(), least)

    def converted(self, places: Places) -> Floats:
        """The places in the network's coordinate system.

        On a projected map, a place is taken as longitude and latitude if that brings it nearer.
        """
        points = places.points
        own = self.system
        if own and places.system:
            return crs.converted(points, places.system, own, places.where(0))
        could_be = np.flatnonzero((np.abs(points) <= (180, 90)).all(axis=1))
        if own and not self.in_degrees and self.has_metres and len(could_be):
            with contextlib.suppress(InputError):
                projected = crs.converted(points[could_be], crs.DEGREES, own, places.where(0))
                projected = np.nan_to_num(projected, nan=1e99, posinf=1e99, neginf=1e99)
                as_given = self.nearest_nodes(points[could_be])[0]
                is_nearer = self.nearest_nodes(projected)[0] < as_given
                points = points.copy()
                points[could_be[is_nearer]] = projected[is_nearer]
        return points

    def points_of(self, places: Places) -> Floats:
        """`converted`, with an error for a place that cannot be on the map."""
        points = self.converted(places)
        largest = (360, 90) if self.in_degrees else 1e100
        is_placed = (np.abs(points * self._unit) <= largest).all(axis=1)
        if not is_placed.all():
            at = int(is_placed.argmin())
            kind = "in degrees, as the network is" if self.in_degrees else "on the network's map"
            raise InputError(
                f"{places.name(at)} is not {kind}; {_HOW_TO_WRITE}, and a set's `crs` names "
                "another system"
            )
        return points

    def warn_of_other_nodes(self, places: Places, nodes: Ints, if_flat: Ints) -> None:
        differs = nodes != if_flat
        if differs.any():
            at = int(differs.argmax())
            labels = self.graph.labels
            warn(
                f"{places.name(at)} is taken as degrees, in which {labels[nodes[at]]!r} is "
                f"nearest; on a plane it would be {labels[if_flat[at]]!r}; `crs` settles it"
            )

    def check_distances(self, places: Places, away: Floats, what: str, remedy: str = "") -> None:
        """Warn of places that are far from the network, and refuse one that is absurdly so."""
        is_far = away > max(self.about(_FAR_METRES), self.usual_link / 10)
        if not is_far.any():
            return
        at = int(away.argmax())
        message = (
            f"{places.name(at)} is far from the network: {what} is {self.in_words(away[at])} away"
        )
        if is_far.sum() > 1:
            message += f" {places.how_many(is_far, 'far places')}"
        if self.is_absurd(away[at]):
            needs = "" if self.has_metres else "; degrees need the network's `crs`"
            raise InputError(f"{message}; {_HOW_TO_WRITE}{needs}")
        warn(f"{message}; {remedy or _HOW_TO_WRITE}")


def nearest_nodes(surface: Surface, places: Places) -> Ints:
    """The node that is nearest to each place, whatever its links."""
    points = surface.points_of(places)
    nodes = surface.nearest_nodes(points)[1]
    if surface.may_be_flat:
        surface.warn_of_other_nodes(places, nodes, surface.nearest_nodes(points, flat=True)[1])
    away = surface.distances(points, surface.points[nodes])
    label = surface.graph.labels[nodes[away.argmax()]]
    surface.check_distances(places, away, f"its nearest node with an open link, {label!r},")
    return nodes
