"""Lines that run on through their junctions, cut into a link for each stretch between two."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from clpi_core._graph.geo import geometry
from clpi_core._graph.geo.pieces import cut_at, ends_of_lines, without_repeats
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.errors import InputError
from clpi_core._tables.columns import Columns

#: An end this near another line, as a share of the median line's length, lies on it.
ON_THE_LINE = 1e-6


class Split(NamedTuple):
    #: Each piece's row of the table, and its line for shapely.
    rows: Ints
    lines: Any
    #: For each piece's start and end in turn: whether its row's line goes on there.
    is_inner_end: Flags


def split_at_junctions(table: Columns, shapes: Any) -> Split:
    """A junction is a vertex at which lines meet or part, or the end of one line on another.

    Lines that share a whole stretch, such as a street's two directions, are not cut along it.
    """
    import shapely

    is_line = np.isin(shapely.get_type_id(shapes), geometry.LINE_TYPES)
    if not is_line.all():
        raise InputError(f"{table.row_name(int(is_line.argmin()))}: its geometry is no line")
    parts, row_of_part = shapely.get_parts(shapes, return_index=True)
    has_heights = bool(shapely.has_z(parts).all())
    points, owners = shapely.get_coordinates(parts, include_z=has_heights, return_index=True)
    is_finite = np.isfinite(points[:, :2]).all(axis=1)
    if not is_finite.all():
        row = int(row_of_part[owners[is_finite.argmin()]])
        raise InputError(f"{table.row_name(row)}: its line has a point with no coordinates")
    points, owners = _with_ends_of_others(parts, points, owners)
    vertices = geometry.distinct_points(points[:, :2])[1]
    has_next = np.diff(owners, append=-1) == 0
    kept = without_repeats(vertices, has_next)
    has_next = has_next[kept]
    if not has_next.any():
        raise InputError(f"{table.origin}: no line has any length")
    pieces = cut_at(has_next, _is_junction(vertices[kept], has_next))
    ends = np.column_stack(pieces).ravel()
    return Split(
        row_of_part[owners[kept[pieces.firsts]]],
        pieces.lines(points[kept]),
        ~ends_of_lines(has_next)[ends],
    )


def _is_junction(vertices: Ints, has_next: Flags) -> Flags:
    """Where some line ends or turns back, or more than two neighbours are reached."""
    size = vertices.max() + 1
    firsts = np.flatnonzero(has_next)
    here, there = vertices[firsts], vertices[firsts + 1]
    neighbours = np.unique(np.concatenate([here * size + there, there * size + here]))
    is_junction = np.bincount(neighbours // size, minlength=size) > 2
    turns_back = np.roll(vertices, 1) == np.roll(vertices, -1)
    is_junction[vertices[ends_of_lines(has_next) | turns_back]] = True
    return is_junction[vertices]


def _with_ends_of_others(lines: Any, points: Floats, owners: Ints) -> tuple[Floats, Ints]:
    """The vertices, with one more wherever a line ends between two vertices of another."""
    import shapely

    ends = np.unique(points[ends_of_lines(np.diff(owners, append=-1) == 0), :2], axis=0)
    near = ON_THE_LINE * np.median(shapely.length(lines))
    found, hosts = shapely.STRtree(lines).query(shapely.points(ends), "dwithin", near)
    spots = geometry.distinct_points(np.vstack([ends, points[:, :2]]))[1]
    known = spots[len(ends) :] * len(lines) + owners
    is_new = ~np.isin(spots[found] * len(lines) + hosts, known)
    starts = np.searchsorted(owners, np.arange(len(lines) + 1))
    positions = []
    added = []
    for end, host in zip(ends[found[is_new]], hosts[is_new].tolist(), strict=True):
        position, point = _place_on(points[starts[host] : starts[host + 1]], end)
        positions.append(starts[host] + position)
        added.append(point)
    order = np.argsort(np.append(np.arange(len(points)), positions), kind="stable")
    return np.vstack([points, *added])[order], np.append(owners, hosts[is_new])[order]


def _place_on(line: Floats, end: Floats) -> tuple[float, Floats]:
    """How many vertices along the line the end lies, and the end with the line's height there."""
    steps = np.diff(line, axis=0)
    offsets = end - line[:-1, :2]
    squares = np.maximum((steps[:, :2] ** 2).sum(axis=1), 1e-300)
    shares = np.clip((offsets * steps[:, :2]).sum(axis=1) / squares, 0, 1)
    at = int(np.linalg.norm(offsets - shares[:, None] * steps[:, :2], axis=1).argmin())
    point = line[at] + shares[at] * steps[at]
    point[:2] = end
    # It stays strictly between two vertices, so that it never becomes the line's own end.
    return at + float(np.clip(shares[at], 1e-6, 1 - 1e-6)), point
