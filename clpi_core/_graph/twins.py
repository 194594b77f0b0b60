"""Pairs of columns that describe a link's two directions, such as time_ab and time_ba."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from clpi_core._graph.graph import Graph
from clpi_core._tables.conventions import SHAPEFILE_NAME_LENGTH, every


def _mirrored(name: str, parts: Sequence[Sequence[str]]) -> Iterator[str]:
    for own, other in parts:
        if not own:
            yield other + name if other.endswith("_") else name + other
        for found in re.finditer(re.escape(own), name) if own else ():
            yield name[: found.start()] + other + name[found.end() :]


def _second_cut(name: str) -> str:
    """What a shapefile calls the second of two names that start alike."""
    return name[: SHAPEFILE_NAME_LENGTH - 2] + "_1"


def _spellings(name: str, parts: Sequence[Sequence[str]]) -> Iterator[str]:
    for other in _mirrored(name, parts):
        yield other
        if len(other) > SHAPEFILE_NAME_LENGTH >= len(name) and other[:2] != name[:2]:
            yield from (other[:SHAPEFILE_NAME_LENGTH], _second_cut(other))


def twins_in(graph: Graph) -> dict[str, str]:
    """Each such column mapped to the other."""
    names, twins = graph.heeded_columns(), dict[str, str]()
    free = {name.lower(): name for name in names}
    for name in sorted(names, key=len):
        own = name.lower()
        other = next((n for n in _spellings(own, every("twins")) if n in free and n != own), None)
        if other and own in free:
            twins |= {free.pop(own): free[other], free.pop(other): name}
    return twins


def possible_twin(graph: Graph, column: str) -> str | None:
    """A column that may hold this one's values for the other direction."""
    own, names = column.lower(), {name.lower(): name for name in graph.heeded_columns()}
    guesses = list(_mirrored(own, every("possible_twins")))
    guesses += [_second_cut(own)] * (len(own) == SHAPEFILE_NAME_LENGTH)
    guessed = (names[name] for name in guesses if name in names and name != own)
    return twins_in(graph).get(column) or next(guessed, None)
