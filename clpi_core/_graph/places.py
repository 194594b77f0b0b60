"""Nodes given by where they are, as `@x,y`."""

from __future__ import annotations

import functools
import importlib.util
import re
from typing import Any

import numpy as np

from clpi_core._graph import geometry
from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError, warn
from clpi_core._support.text import number

_NUMBER = r"\s*([-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d\d?)?)\s*"
_PLACE = re.compile(f"@{_NUMBER},{_NUMBER}")


def as_place(label: Any) -> Floats | None:
    found = _PLACE.fullmatch(label) if isinstance(label, str) else None
    return np.array([[float(found[1]), float(found[2])]]) if found else None


class Places:
    """Finds the nearest node that has a link."""

    def __init__(self, graph: Graph, where: str) -> None:
        points = geometry.coordinates(graph)
        self._nodes = np.unique(np.concatenate([graph.tails, graph.heads]))
        if points is not None:
            self._nodes = self._nodes[np.isfinite(points[self._nodes]).all(axis=1)]
        if points is None or not len(self._nodes):
            raise InputError(
                f"{where}: a place needs the nodes' coordinates, and the graph has none; give "
                "`nodes` a table with `x` and `y`"
            )
        self._graph, self._points = graph, points
        self._said_degrees = geometry.is_in_degrees(graph)
        is_unknown = self._said_degrees is None
        self._in_degrees = geometry.could_be_degrees(points) if is_unknown else self._said_degrees
        ends = points[graph.tails], points[graph.heads]
        self._link_lengths = np.nan_to_num(geometry.distances(*ends, self._in_degrees))
        self._median_length = float(np.median(self._link_lengths))

    @functools.cached_property
    def _flat_tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._points[self._nodes])

    @functools.cached_property
    def _sphere_tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(geometry.on_sphere(self._points[self._nodes]))

    def nearest(self, label: str, place: Floats, where: str) -> int:
        place = self._projected(place)
        node = flat = int(self._nodes[self._flat_tree.query(place)[1][0]])
        if self._in_degrees:
            node = int(self._nodes[self._sphere_tree.query(geometry.on_sphere(place))[1][0]])
        name = self._graph.labels[node]
        if self._said_degrees is None and node != flat:
            warn(
                f"{where}: the coordinates are taken as degrees, in which {name!r} is nearest "
                f"{label}; on a plane it would be {self._graph.labels[flat]!r}"
            )
        distance = float(geometry.distances(place, self._points[[node]], self._in_degrees)[0])
        if distance > self._median_length and distance > self._longest_link(node) / 2:
            unit = " m" if self._in_degrees else ""
            warn(
                f"{where}: the place {label} is far from the network: its nearest node, {name!r}, "
                f"is {number(distance)}{unit} away; a place is @x,y, with the longitude first"
            )
        return node

    def _longest_link(self, node: int) -> float:
        graph = self._graph
        return float(self._link_lengths[(graph.tails == node) | (graph.heads == node)].max())

    def _projected(self, place: Floats) -> Floats:
        """Longitude and latitude serve on a projected map too, if they land on it."""
        is_projected = self._said_degrees is False and importlib.util.find_spec("pyproj")
        if not is_projected or not (np.abs(place) <= (180, 90)).all():
            return place
        import pyproj

        try:
            convert = pyproj.Transformer.from_crs("OGC:CRS84", self._graph.crs, always_xy=True)
        except pyproj.exceptions.ProjError:
            return place
        choices = np.vstack([place, convert.transform(*place[0])])
        if not np.isfinite(choices).all():
            return place
        return choices[[self._flat_tree.query(choices)[0].argmin()]]
