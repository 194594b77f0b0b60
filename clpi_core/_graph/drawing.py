"""Comparing the way that a link's line is drawn with the ends that its row names."""

from __future__ import annotations

import numpy as np

from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.graph import Graph
from clpi_core._graph.keys import LinkKeys
from clpi_core._support.arrays import Flags
from clpi_core._support.errors import InputError, warn
from clpi_core._support.text import count, number
from clpi_core._tables.columns import plain_name
from clpi_core._tables.conventions import Convention, every


def drawn_backwards(graph: Graph, keys: LinkKeys) -> Flags:
    """The links whose line runs from their head to their tail. Warns of lines that do neither."""
    points = None if graph.lines is None else geometry.coordinates(graph)
    if points is None:
        return np.zeros(len(graph.tails), bool)
    first, last = geometry.line_ends(geometry.single_lines(graph.lines)[0])
    unit = crs.degrees_per_unit(graph.crs)
    first, last = first * unit, last * unit
    points = points * unit
    tails, heads = points[graph.tails], points[graph.heads]
    in_degrees = crs.is_geographic(graph.crs) if graph.crs else crs.could_be_degrees(first)
    with np.errstate(all="ignore"):
        along = np.maximum(
            crs.distances(first, tails, in_degrees), crs.distances(last, heads, in_degrees)
        )
        against = np.maximum(
            crs.distances(first, heads, in_degrees), crs.distances(last, tails, in_degrees)
        )
        chords = crs.distances(first, last, in_degrees)
        miss = np.minimum(along, against)
    usual = np.median(chords[chords > 0]) if (chords > 0).any() else np.inf
    is_astray = miss > np.maximum(chords / 4, usual)
    if is_astray.any() and keys.links_by != "id":
        edge = int(np.where(is_astray, miss, 0).argmax())
        distance = f"{number(miss[edge])} m" if in_degrees else number(miss[edge])
        warn(
            f"{graph.describe_edge(edge)}: the line's end and its node are "
            f"{distance} apart ({is_astray.sum():,} such in "
            'all); links are joined by their ids, which links_by = "id" confirms; if those are no '
            'nodes, set links_by = "position" to join the lines where they end'
        )
    return (against < along / 4) & ~is_astray


def links_to_turn(
    graph: Graph, keys: LinkKeys, convention: Convention | None, has_direction: Flags
) -> Flags:
    """The links to reverse: their direction follows their line, which runs from head to tail."""
    if graph.lines is None:
        if keys.forward == "line":
            raise InputError(f'{graph.edge_columns.origin}: forward is "line", but there are none')
        return np.zeros(len(graph.tails), bool)
    if graph.is_joined_by_lines:
        _, has_turned_parts = geometry.single_lines(graph.lines)
        unclear = np.flatnonzero(has_turned_parts & has_direction)
        if len(unclear):
            raise InputError(
                f"{graph.edge_columns.row_name(int(unclear[0]))}: the parts of this line run "
                "against each other, so it has no one direction; redraw it, or set directed = false"
            )
        return np.zeros(len(graph.tails), bool)
    against = drawn_backwards(graph, keys) & has_direction
    if keys.forward is not None or convention is None or not convention.along_line:
        return against & (keys.forward == "line")
    against &= ~_has_row_for_line(graph, against)
    ends = list(map(plain_name, graph.end_columns or ()))
    follows_line = ends in every("unordered_ends")
    if against.any():
        taken, other = ("line", "ends") if follows_line else ("ends", "line")
        warn(
            f"{graph.describe_edge(int(against.argmax()))}: the line is drawn from the second end "
            f"to the first ({count(int(against.sum()), 'link')} whose direction matters); "
            f'forward = "{taken}" is taken, so set that to confirm it, or forward = "{other}"'
        )
    return against & follows_line


def _has_row_for_line(graph: Graph, rows: Flags) -> Flags:
    """Which of these rows share their line with a row for the opposite direction.

    That is common, and one of the two must then run against the line.
    """
    import shapely

    there, back = graph.end_keys(slice(None))
    opposite = np.flatnonzero(np.isin(there, back[rows]))
    drawn = set(zip(there[opposite].tolist(), shapely.to_wkb(graph.lines[opposite]), strict=True))
    own = zip(back[rows].tolist(), shapely.to_wkb(graph.lines[rows]), strict=True)
    shared = np.zeros(len(rows), bool)
    shared[rows] = [each in drawn for each in own]
    return shared
