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
# No place of this network is so many times its width away, and also so many metres or usual links.
_ABSURD_WIDTHS, _ABSURD_METRES, _ABSURD_LINKS = 3, 100_000, 50
_HOW_TO_WRITE = "a place is @x,y, with the longitude first"


class Places(NamedTuple):
    points: Floats
    #: Where each one is in the input.
    where: Callable[[int], str]
    #: Their coordinate system, if their file says.
    system: str | None = None

    def name(self, at: int) -> str:
        return "{}: the place @{:.10g},{:.10g}".format(self.where(at), *self.points[at])


def as_place(label: Any) -> tuple[float, float] | None:
    found = _PLACE.fullmatch(label) if isinstance(label, str) else None
    return (float(found[1]), float(found[2])) if found else None


class NearestNodes:
    """Finds the nearest node that one of these edges touches."""

    def __init__(self, graph: Graph, where: str, edges: Any = slice(None)) -> None:
        points, tails, heads = geometry.coordinates(graph), graph.tails[edges], graph.heads[edges]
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
        self._graph, self._points, self._trees = graph, points, dict[bool, Any]()
        self._said_degrees = crs.is_geographic(graph.crs)
        is_unknown = self._said_degrees is None
        self._in_degrees = bool(crs.could_be_degrees(points) if is_unknown else self._said_degrees)
        self._metres = 1.0 if self._in_degrees else crs.metres_per_unit(graph.crs)
        lengths = np.nan_to_num(crs.distances(points[tails], points[heads], self._in_degrees))
        self._usual_link, self._longest_link = float(np.median(lengths)), np.zeros(len(points))
        np.maximum.at(self._longest_link, np.concatenate([tails, heads]), np.tile(lengths, 2))

    def _search(self, points: Floats, on_sphere: bool) -> tuple[Floats, Ints]:
        from scipy.spatial import KDTree

        embed: Any = crs.on_sphere if on_sphere else np.asarray
        if on_sphere not in self._trees:
            self._trees[on_sphere] = KDTree(embed(self._points[self._nodes]))
        distances, found = self._trees[on_sphere].query(embed(points))
        return distances, self._nodes[found]

    def resolve(self, places: Places, *sides: Ints) -> list[Ints]:
        """These nodes, with the k-th place's node for each -1 - k."""
        nodes = self.of(places)
        return [np.where(ends < 0, nodes[np.maximum(-1 - ends, 0)], ends) for ends in sides]

    def of(self, places: Places) -> Ints:
        points, labels = self._on_the_map(places) * self._unit, self._graph.labels
        is_placed = (np.abs(points) <= ((360, 90) if self._in_degrees else 1e100)).all(axis=1)
        for at in np.flatnonzero(~is_placed)[:1].tolist():
            kind = "in degrees, as the network is" if self._in_degrees else "on the network's map"
            raise InputError(f"{places.name(at)} is not {kind}; {_HOW_TO_WRITE}")
        nodes = self._search(points, self._in_degrees)[1]
        if self._in_degrees and self._said_degrees is None:
            flat = self._search(points, False)[1]
            for at in np.flatnonzero(nodes != flat)[:1].tolist():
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
        at, own = int(np.where(is_far, away, 0).argmax()), self._points[self._nodes]
        width = crs.distances(own.min(axis=0)[None], own.max(axis=0)[None], self._in_degrees)[0]
        least = _ABSURD_METRES / self._metres if self._metres else _ABSURD_LINKS * self._usual_link
        distance = f"{number(away[at] * self._metres)} m" if self._metres else number(away[at])
        message = (
            f"{places.name(at)} is far from the network: its nearest node with an open link, "
            f"{self._graph.labels[nodes[at]]!r}, is {distance} away"
            + f" ({is_far.sum():,} far places in all)"
            * bool(is_far.sum() > 1)
        )
        if away[at] > max(_ABSURD_WIDTHS * width, least):
            hint = "; degrees need the network's `crs`" * (self._metres is None)
            raise InputError(f"{message}; {_HOW_TO_WRITE}{hint}")
        warn(f"{message}; {_HOW_TO_WRITE}")

    def _on_the_map(self, places: Places) -> Floats:
        """Longitude and latitude serve on a projected map too, if they land on it."""
        points, own = places.points, self._graph.crs or (crs.DEGREES if self._in_degrees else None)
        if own and places.system:
            return crs.converted(points, places.system, own, places.where(0))
        could_be = np.flatnonzero((np.abs(points) <= (180, 90)).all(axis=1))
        if own and self._said_degrees is False and len(could_be):
            with contextlib.suppress(InputError):
                projected = crs.converted(points[could_be], crs.DEGREES, own, places.where(0))
                projected = np.nan_to_num(projected, nan=1e99, posinf=1e99, neginf=1e99)
                as_given = self._search(points[could_be], False)[0]
                is_nearer = self._search(projected, False)[0] < as_given
                points = points.copy()
                points[could_be[is_nearer]] = projected[is_nearer]
        return points
