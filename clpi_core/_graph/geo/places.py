"""Nodes given by where they are, as `@x,y`."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, warn
from clpi_core._support.text import number

_NUMBER = r"\s*([-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d\d?)?)\s*"
_PLACE = re.compile(f"@{_NUMBER},{_NUMBER}")
# A place is an error if it is more than so many of the network's widths away, and also more than
# so many metres or, where the unit is unknown, so many median links.
_ABSURD_WIDTHS = 3
_ABSURD_METRES = 100_000
_ABSURD_LINKS = 50
_HOW_TO_WRITE = "a place is @x,y, with the longitude first"


class Places(NamedTuple):
    points: Floats
    #: Where each one is in the input.
    where: Callable[[int], str]
    #: Their coordinate system, if their file says.
    system: str | None = None

    def name(self, at: int) -> str:
        x, y = self.points[at]
        return f"{self.where(at)}: the place @{x:.10g},{y:.10g}"


def as_place(label: Any) -> tuple[float, float] | None:
    found = _PLACE.fullmatch(label) if isinstance(label, str) else None
    return (float(found[1]), float(found[2])) if found else None


class NearestNodes:
    """Finds the nearest node that one of these edges touches."""

    def __init__(self, graph: Graph, where: str, edges: Any = slice(None)) -> None:
        points = geometry.coordinates(graph)
        tails, heads = graph.tails[edges], graph.heads[edges]
        if not len(tails):
            raise InputError(f"{where}: every link is closed, so a place has no node")
        self._nodes = np.unique(np.concatenate([tails, heads]))
        if points is not None:
            self._nodes = self._nodes[np.isfinite(points[self._nodes]).all(axis=1)]
        if points is None or not len(self._nodes):
            raise InputError(
                f"{where}: a place needs the nodes' coordinates, and the graph has none; give "
                "`nodes` a table with `x` and `y`"
            )
        self._unit = crs.degrees_per_unit(graph.crs)
        points = points * self._unit
        self._graph = graph
        self._points = points
        self._trees: dict[bool, Any] = {}
        self._is_geographic = crs.is_geographic(graph.crs)
        if self._is_geographic is None:
            self._in_degrees = crs.could_be_degrees(points)
        else:
            self._in_degrees = self._is_geographic
        self._metres = 1.0 if self._in_degrees else crs.metres_per_unit(graph.crs)
        lengths = np.nan_to_num(crs.distances(points[tails], points[heads], self._in_degrees))
        self._usual_link = float(np.median(lengths))
        self._longest_link = np.zeros(len(points))
        np.maximum.at(self._longest_link, np.concatenate([tails, heads]), np.tile(lengths, 2))

    def _search(self, points: Floats, on_sphere: bool) -> tuple[Floats, Ints]:
        from scipy.spatial import KDTree

        if on_sphere not in self._trees:
            own = self._points[self._nodes]
            self._trees[on_sphere] = KDTree(crs.on_sphere(own) if on_sphere else own)
        if on_sphere:
            points = crs.on_sphere(points)
        distances, found = self._trees[on_sphere].query(points)
        return distances, self._nodes[found]

    def resolve(self, places: Places, *sides: Ints) -> list[Ints]:
        """The arrays of nodes, with each -1 - k replaced by the node nearest to the k-th place."""
        nodes = self.of(places)
        return [np.where(ends < 0, nodes[np.maximum(-1 - ends, 0)], ends) for ends in sides]

    def of(self, places: Places) -> Ints:
        """The node nearest to each place."""
        points = self._on_the_map(places) * self._unit
        largest = (360, 90) if self._in_degrees else 1e100
        is_placed = (np.abs(points) <= largest).all(axis=1)
        if not is_placed.all():
            at = int(is_placed.argmin())
            kind = "in degrees, as the network is" if self._in_degrees else "on the network's map"
            raise InputError(f"{places.name(at)} is not {kind}; {_HOW_TO_WRITE}")
        nodes = self._search(points, self._in_degrees)[1]
        if self._in_degrees and self._is_geographic is None:
            flat = self._search(points, False)[1]
            differs = nodes != flat
            if differs.any():
                at = int(differs.argmax())
                labels = self._graph.labels
                warn(
                    f"{places.name(at)} is taken as degrees, in which {labels[nodes[at]]!r} is "
                    f"nearest; on a plane it would be {labels[flat[at]]!r}; `crs` settles it"
                )
        self._check_distances(places, points, nodes)
        return nodes

    def _check_distances(self, places: Places, points: Floats, nodes: Ints) -> None:
        away = crs.distances(points, self._points[nodes], self._in_degrees)
        is_far = (away > self._usual_link) & (away > self._longest_link[nodes] / 2)
        if not is_far.any():
            return
        at = int(np.where(is_far, away, 0).argmax())
        own = self._points[self._nodes]
        width = crs.distances(own.min(axis=0)[None], own.max(axis=0)[None], self._in_degrees)[0]
        if self._metres:
            least = _ABSURD_METRES / self._metres
            distance = f"{number(away[at] * self._metres)} m"
        else:
            least = _ABSURD_LINKS * self._usual_link
            distance = number(away[at])
        message = (
            f"{places.name(at)} is far from the network: its nearest node with an open link, "
            f"{self._graph.labels[nodes[at]]!r}, is {distance} away"
        )
        if is_far.sum() > 1:
            message += f" ({is_far.sum():,} far places in all)"
        message += f"; {_HOW_TO_WRITE}"
        if away[at] > max(_ABSURD_WIDTHS * width, least):
            if self._metres is None:
                message += "; degrees need the network's `crs`"
            raise InputError(message)
        warn(message)

    def _on_the_map(self, places: Places) -> Floats:
        """The places in the network's coordinate system.

        On a projected map, a place is taken as longitude and latitude if that brings it nearer.
        """
        points = places.points
        own = self._graph.crs
        if not own and self._in_degrees:
            own = crs.DEGREES
        if own and places.system:
            return crs.converted(points, places.system, own, places.where(0))
        could_be = np.flatnonzero((np.abs(points) <= (180, 90)).all(axis=1))
        if own and self._is_geographic is False and len(could_be):
            with contextlib.suppress(InputError):
                projected = crs.converted(points[could_be], crs.DEGREES, own, places.where(0))
                projected = np.nan_to_num(projected, nan=1e99, posinf=1e99, neginf=1e99)
                as_given = self._search(points[could_be], False)[0]
                is_nearer = self._search(projected, False)[0] < as_given
                points = points.copy()
                points[could_be[is_nearer]] = projected[is_nearer]
        return points
