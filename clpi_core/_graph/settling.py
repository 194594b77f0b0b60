"""The steps that every graph takes once its nodes and links are known, whatever it came from."""

from __future__ import annotations

import attrs
import numpy as np

from clpi_core._graph.direction import with_direction
from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.geo.lengths import with_lengths
from clpi_core._graph.graph import Graph
from clpi_core._graph.keys import LinkKeys
from clpi_core._graph.line_shares import with_shares
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import plain_name


def settled(graph: Graph, keys: LinkKeys, node_system: str | None = None) -> Graph:
    """The graph with its lines, coordinate system, lengths and directions worked out.

    `node_system` is the coordinate system of the table of nodes, if its file says.
    """
    if keys.levels is not None and not graph.is_joined_by_lines:
        raise InputError(f"{graph.edge_columns.origin}: `levels` is for lines with no node ids")
    if keys.split and not graph.is_joined_by_lines:
        raise InputError(f"{graph.edge_columns.origin}: `split` is for a layer of lines")
    lines = geometry.shapes_in(graph.edge_columns) if graph.lines is None else graph.lines
    graph = attrs.evolve(
        graph,
        lines=lines if lines is not None and lines.any() else None,
        ignored=frozenset(map(plain_name, keys.ignore)),
    )
    graph = _located(graph, keys.crs, node_system)
    graph = with_lengths(with_shares(graph, keys))
    return with_direction(graph, keys)


def _located(graph: Graph, given: str | None, node_system: str | None) -> Graph:
    """The graph with its lines and its nodes in one coordinate system, which they fit."""
    origin = graph.edge_columns.origin
    nodes = graph.node_columns
    given = crs.known_system(given, origin, is_key=True)
    stated = crs.known_system(graph.crs, origin) if given is None else None
    node_system = crs.known_system(node_system, nodes.origin)
    shapes = geometry.shapes_in(nodes) if node_system else None
    if shapes is not None:
        points: Floats | None = geometry.line_ends(shapes)[0]  # Columns x and y may be stale.
    elif geometry.is_named_degrees(nodes):
        points = geometry.points_in(nodes)
        node_system = crs.DEGREES
    else:
        points = geometry.points_in(nodes) if given or stated else None
        node_system = None
    if graph.lines is None:
        system = node_system or given or stated
        if points is not None:
            system = _fitting(points, system, nodes.origin, given)
        return attrs.evolve(graph, crs=system, points=points)
    ends = np.vstack(geometry.line_ends(graph.lines))
    if not (given or stated) and node_system and not crs.misfit(ends, node_system):
        stated = node_system
    system = _fitting(ends, given or stated, origin, given)
    if points is not None and system and not node_system and crs.misfit(points, system):
        if crs.could_be_degrees(points):
            node_system = crs.DEGREES
        else:
            points = np.full_like(points, np.nan)
    if points is not None and node_system and not system:
        points = np.full_like(points, np.nan)  # The lines then place the nodes.
    elif points is not None and node_system and system:
        points = crs.converted(points, node_system, system, nodes.origin)
    return attrs.evolve(graph, crs=system, points=points)


def _fitting(points: Floats, system: str | None, origin: str, given: str | None) -> str | None:
    """The coordinate system if the points fit it, and else None.

    One that the key `crs` gives is kept on the user's word, unless it is impossible.
    """
    if system is None:
        return None
    cause = crs.misfit(points, system)
    if cause is None:
        return system
    if system == given and crs.is_geographic(system):
        raise InputError(f"{origin}: crs is {given!r}, but {cause}")
    if system == given:
        warn(f"{origin}: crs is {given!r}, but {cause}")
        return system
    warn(
        f"{origin}: the coordinate system should be {crs.name_of(system)}, but {cause}, so it is "
        "taken as unknown; name the right one with `crs`"
    )
    return None
