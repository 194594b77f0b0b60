"""The cells of a raster of people, once placed: those that join one node are one origin."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from clpi_core._formats.maps.people import PEOPLE, CellColumns
from clpi_core._model.placed import OFF_ROAD_BAND, Cells, Moves
from clpi_core._support.arrays import Floats, Ints
from clpi_core._tables.columns import Columns, ListColumns


class Origins(NamedTuple):
    #: Each cell's origin.
    of_cell: Ints
    #: A row for each origin, and its move: the mean over its people.
    table: Columns
    moves: Moves
    cells: Cells


def merged(table: CellColumns, moves: Moves, people_left_out: float) -> Origins:
    """Cells that have no route stay apart, as do those whose ways to the road differ and count."""
    people = table.people
    bands = np.zeros(len(people), np.int64)
    if moves.off_road:
        bands = (moves.to_road // OFF_ROAD_BAND).astype(np.int64)
    bands = np.where(moves.is_too_far, bands.max() + 1, bands)
    _, origin = np.unique(moves.nodes * (bands.max() + 1) + bands, return_inverse=True)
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
    summary = _summary(people, moves, people_left_out)
    return Origins(origin, ListColumns(columns, table.origin), merged_moves, summary)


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
