"""What a table says twice about where its links run: by their ends' ids, and by their lines."""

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
    first, last, points = first * unit, last * unit, points * unit
    tails, heads = points[graph.tails], points[graph.heads]
    in_degrees = crs.is_geographic(graph.crs) if graph.crs else crs.could_be_degrees(first)
    with np.errstate(all="ignore"):
        along, against = (
            np.maximum(crs.distances(first, a, in_degrees), crs.distances(last, b, in_degrees))
            for a, b in ((tails, heads), (heads, tails))
        )
        chords, miss = crs.distances(first, last, in_degrees), np.minimum(along, against)
    usual = np.median(chords[chords > 0]) if (chords > 0).any() else np.inf
    is_astray = miss > np.maximum(chords / 4, usual)
    if is_astray.any() and keys.links_by != "id":
        edge = int(np.where(is_astray, miss, 0).argmax())
        warn(
            f"{graph.describe_edge(edge)}: the line's end and its node are "
            f"{number(miss[edge])}{' m' * bool(in_degrees)} apart ({is_astray.sum():,} such in "
            'all); links are joined by their ids, which links_by = "id" confirms; if those are no '
            'nodes, set links_by = "position" to join the lines where they end'
        )
    return (against < along / 4) & ~is_astray


def links_to_turn(
    graph: Graph, keys: LinkKeys, convention: Convention | None, has_direction: Flags
) -> Flags:
    """The links whose direction goes by their line, which is drawn against their ends."""
    if graph.lines is None:
        if keys.forward == "line":
            raise InputError(f'{graph.edge_columns.origin}: forward is "line", but there are none')
        return np.zeros(len(graph.tails), bool)
    if graph.is_joined_by_lines:
        for edge in np.flatnonzero(geometry.single_lines(graph.lines)[1] & has_direction)[:1]:
            raise InputError(
                f"{graph.edge_columns.row_name(int(edge))}: the parts of this line run against "
                "each other, so it has no one direction; redraw it, or set directed = false"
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
    """Two rows for the two directions often share one line, so one of them must be against it."""
    import shapely

    keys, shared = graph.end_keys(slice(None)), np.zeros(len(rows), bool)
    others = np.flatnonzero(np.isin(keys[0], keys[1][rows]))
    drawn = set(zip(keys[0][others].tolist(), shapely.to_wkb(graph.lines[others]), strict=True))
    own = zip(keys[1][rows].tolist(), shapely.to_wkb(graph.lines[rows]), strict=True)
    shared[rows] = [each in drawn for each in own]
    return shared
