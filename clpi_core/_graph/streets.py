"""The two rows of a street that a file lists once for each direction."""

from __future__ import annotations

import collections

import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Floats, Ints
from clpi_core._tables.conventions import LENGTH_NAMES
from clpi_core._tables.matching import values_in

# The two directions may have their lengths added up, or rounded, in another way.
_ALIKE = 1e-3


def other_directions(graph: Graph, lengths: Floats) -> Ints:
    """For each link, the one that is the same street the other way; -1 if there is none.

    Such rows have opposite ends, and the same name, length and line. Where the file has neither
    lengths nor lines, or the rows are two-way already, they must agree in `lengths` too.
    """
    others = np.full(len(graph.tails), -1)
    there, back = graph.end_keys(slice(None))
    links = np.flatnonzero(np.isin(there, back) & (there != back))
    if not len(links):
        return others
    sizes, middles = _sizes_and_middles(graph, links)
    needs_lengths = graph.is_two_way[links] | np.isnan(sizes).all(axis=1)
    traits = np.column_stack([sizes, np.where(needs_lengths, lengths[links], np.nan)]).tolist()
    names = graph.captions(of_nodes=False).get("name")

    def are_one_street(first: int, second: int) -> bool:
        both = zip(traits[first], traits[second], strict=True)
        if any(abs(own - other) > _ALIKE * max(own, other) for own, other in both):
            return False
        if middles is not None and _lie_apart(middles[first], middles[second], traits[first][0]):
            return False
        if names is None:
            return True
        return set(values_in(names[links[first]])) == set(values_in(names[links[second]]))

    waiting: dict[int, list[int]] = collections.defaultdict(list)
    for at, (own, opposite) in enumerate(
        zip(there[links].tolist(), back[links].tolist(), strict=True)
    ):
        match = next((other for other in waiting[opposite] if are_one_street(at, other)), None)
        if match is None:
            waiting[own].append(at)
        else:
            waiting[opposite].remove(match)
            others[links[at]] = links[match]
            others[links[match]] = links[at]
    return others


def _sizes_and_middles(graph: Graph, links: Ints) -> tuple[Floats, list[list[float]] | None]:
    """The lengths of the links' lines, then those in the file's columns; and the lines' middles.

    One that is unknown is NaN, which differs from nothing.
    """
    sizes = [np.full(len(links), np.nan)]
    middles = None
    if graph.lines is not None:
        import shapely

        sizes = [shapely.length(graph.lines[links])]
        bounds = shapely.bounds(graph.lines[links])
        middles = ((bounds[:, :2] + bounds[:, 2:]) / 2).tolist()
    for column in graph.heeded_columns(LENGTH_NAMES):
        sizes.append(graph.edge_columns.numbers_or_nan(column)[links])
    return np.column_stack(sizes), middles


def _lie_apart(first: list[float], second: list[float], length: float) -> bool:
    return abs(first[0] - second[0]) + abs(first[1] - second[1]) > _ALIKE * length


def whole_streets(links: Ints, others: Ints) -> Ints:
    """These links with their other directions, in rising order."""
    return np.union1d(links, others[links][others[links] >= 0])
