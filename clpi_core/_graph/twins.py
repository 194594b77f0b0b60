"""Pairs of columns that describe a link's two directions, such as time_ab and time_ba."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from clpi_core._graph.graph import Graph
from clpi_core._tables.conventions import SHAPEFILE_NAME_LENGTH, every


def _opposite_names(name: str, parts: Sequence[Sequence[str]]) -> Iterator[str]:
    """The names for the other direction, each made by exchanging or adding one of the parts."""
    for own, other in parts:
        if own:
            for found in re.finditer(re.escape(own), name):
                yield name[: found.start()] + other + name[found.end() :]
        elif other.endswith("_"):
            yield other + name
        else:
            yield name + other


def _second_cut(name: str) -> str:
    """What a shapefile calls the second of two names that start alike."""
    return name[: SHAPEFILE_NAME_LENGTH - 2] + "_1"


def _spellings(name: str, parts: Sequence[Sequence[str]]) -> Iterator[str]:
    for other in _opposite_names(name, parts):
        yield other
        if len(other) > SHAPEFILE_NAME_LENGTH >= len(name) and other[:2] != name[:2]:
            yield from (other[:SHAPEFILE_NAME_LENGTH], _second_cut(other))


def twins_in(graph: Graph) -> dict[str, str]:
    """Each column that describes one direction of a link, mapped to the column for the other."""
    names = graph.heeded_columns()
    free = {name.lower(): name for name in names}
    twins = {}
    for name in sorted(names, key=len):
        own = name.lower()
        if own not in free:
            continue
        for other in _spellings(own, every("twins")):
            if other in free and other != own:
                column = free.pop(own)
                twin = free.pop(other)
                twins[column] = twin
                twins[twin] = name
                break
    return twins


def possible_twin(graph: Graph, column: str) -> str | None:
    """A column that may hold this one's values for the other direction."""
    twin = twins_in(graph).get(column)
    if twin:
        return twin
    own = column.lower()
    names = {name.lower(): name for name in graph.heeded_columns()}
    guesses = list(_opposite_names(own, every("possible_twins")))
    if len(own) == SHAPEFILE_NAME_LENGTH:
        guesses.append(_second_cut(own))
    for guess in guesses:
        if guess in names and guess != own:
            return names[guess]
    return None
