"""The cells of a raster of people on a network: those that join one node are one origin."""

from __future__ import annotations

import json
from typing import Any, NamedTuple

import numpy as np

from clpi_core._formats.maps.people import OUTSIDE, PEOPLE, CellColumns
from clpi_core._formats.members import SetKeys
from clpi_core._graph.geo import crs
from clpi_core._graph.geo.places import Places, Surface
from clpi_core._graph.geo.segments import near_longitude
from clpi_core._graph.graph import Graph
from clpi_core._model.placed import Cells, Moves
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import Columns, ListColumns

# People who live farther outside the box around a network, in metres, do not use its roads.
_OUTSIDE = 5000.0
# The bands beside a road are so many metres wide or, farther out, such a share of their distance.
_BAND = 100.0
_BAND_SHARE = 0.1


class Origins(NamedTuple):
    #: Each cell's origin.
    of_cell: Ints
    #: A row for each origin, and its move: the mean over its people.
    table: Columns
    moves: Moves
    cells: Cells


def metres_outside(graph: Graph, cells: Places) -> Floats:
    """How far each cell lies outside the box around the network's nodes and lines."""
    surface = Surface(graph, cells.where(0))
    own = surface.points
    if graph.lines is not None:
        import shapely

        own = np.vstack([own, shapely.bounds(graph.lines).reshape(-1, 2)])
    own = own[np.isfinite(own).all(axis=1)]
    points = surface.converted(cells)
    if surface.in_degrees:  # So that a network on both sides of the date line has a narrow box.
        turn = 360 / crs.degrees_per_unit(graph.crs)
        with np.errstate(invalid="ignore"):
            points = near_longitude(points, own[0, 0], turn)
        own = near_longitude(own, own[0, 0], turn)
    nearest = np.clip(points, own.min(axis=0), own.max(axis=0))
    outside = np.zeros(len(points))
    rows = np.flatnonzero((points != nearest).any(axis=1))
    with np.errstate(invalid="ignore"):
        outside[rows] = surface.distances(points[rows], nearest[rows])
    return np.nan_to_num(outside, nan=np.inf)


def check_cover(surface: Surface, cells: Places, keys: SetKeys) -> None:
    """A raster is often a whole country's, where the network is one district's."""
    outside = metres_outside(surface.graph, cells)
    is_outside = outside > surface.about(_OUTSIDE)
    if surface.is_absurd(outside.min()):
        raise InputError(
            f"{cells.where(0)}: the raster misses the network: its nearest people are "
            f"{surface.in_words(outside.min())} away; are both coordinate systems right?"
        )
    if is_outside.all() or not is_outside.any():  # With all outside, there is no part to choose.
        return
    at = int(outside.argmax())
    test = f"{OUTSIDE} <= {_OUTSIDE:g}"
    if keys.where is not None:
        test = f"({keys.where}) and {test}"
    fate = "join its edge as if they lived there"
    if keys.off_road:
        fate = "go all the way to its edge off the road"
    if keys.max_snap is not None:
        fate = "count as having no route, if they are beyond max_snap"
    message = (
        f"{cells.name(at)} is {surface.in_words(outside[at])} outside the network "
        f"{cells.how_many(is_outside)}, and such people would {fate}; to leave them out, give the "
        f"set where = {json.dumps(test, ensure_ascii=False)}"
    )
    if keys.max_snap is None and surface.is_absurd(outside[at]):
        raise InputError(message)
    warn(message)


def merged(graph: Graph, table: CellColumns, moves: Moves, people_left_out: float) -> Origins:
    """Cells at one node stay apart if they differ in their district, or in their way to the road.

    That way matters only with `off_road`, or where it is beyond `max_snap`.
    """
    people = table.people
    bands = np.zeros(len(people), np.int64)
    if moves.off_road:
        bands = _bands(moves.to_road)
    bands = np.where(moves.is_too_far, bands.max() + 1, bands)
    _, origin = np.unique(moves.nodes * (bands.max() + 1) + bands, return_inverse=True)
    districts = _districts(graph, moves.points)
    for values in districts.values():
        district = np.unique(values, return_inverse=True)[1]
        _, origin = np.unique(origin * (district.max() + 1) + district, return_inverse=True)
    totals = np.bincount(origin, people)

    def mean(values: Floats) -> Floats:
        return np.bincount(origin, people * values) / totals

    fullest = _fullest_cells(origin, people)
    merged_moves = Moves(
        members=np.arange(len(totals)),
        points=moves.points[fullest],
        nodes=moves.nodes[fullest],
        to_road=mean(moves.to_road),
        to_node=mean(moves.to_node),
        has_metres=moves.has_metres,
        has_passed_link=moves.has_passed_link[fullest],
        is_too_far=moves.is_too_far[fullest],
        off_road=moves.off_road,
    )
    columns = [(PEOPLE, totals.tolist()), ("cells", np.bincount(origin).tolist())]
    columns += [(name, values[fullest].tolist()) for name, values in districts.items()]
    summary = _summary(people, moves, people_left_out)
    return Origins(origin, ListColumns(columns, table.origin), merged_moves, summary)


def _districts(graph: Graph, points: Floats) -> dict[str, Any]:
    """The value at each point of each overlay of areas that is no hazard."""
    districts = {}
    for overlay in graph.overlays:
        if overlay.areas and not overlay.is_hazard and overlay.name not in (PEOPLE, "cells"):
            districts[overlay.name] = np.array(overlay.values_at(points))
    return districts


def _bands(to_road: Floats) -> Ints:
    """They widen, so that a node has few origins however far its people live."""
    limits = [0.0]
    farthest = to_road.max()
    while limits[-1] <= farthest:
        limits.append(limits[-1] + max(_BAND, _BAND_SHARE * limits[-1]))
    return np.searchsorted(limits, to_road, side="right")


def _fullest_cells(origin: Ints, people: Floats) -> Ints:
    """For each origin, its first cell with the most people."""
    most = np.zeros(origin.max() + 1)
    np.maximum.at(most, origin, people)
    candidates = np.flatnonzero(people == most[origin])
    return candidates[np.unique(origin[candidates], return_index=True)[1]]


def _summary(people: Floats, moves: Moves, people_left_out: float) -> Cells:
    has_joined = ~moves.is_too_far
    distances = moves.to_node[has_joined]
    usual = farthest = 0.0
    if len(distances):
        usual = np.quantile(distances, 0.5, weights=people[has_joined], method="inverted_cdf")
        farthest = distances.max()
    return Cells(
        count=len(people),
        people=float(people.sum()),
        people_left_out=people_left_out,
        people_too_far=float(people[moves.is_too_far].sum()),
        median_move=float(usual),
        longest_move=float(farthest),
    )
