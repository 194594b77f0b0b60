"""Overpasses: the ends of lines that lie at one point of the map, but on different levels."""

from __future__ import annotations

import bisect
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from clpi_core._graph.end_labels import warn_of_end_labels
from clpi_core._graph.keys import LinkKeys
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.errors import InputError, warn
from clpi_core._support.text import count
from clpi_core._tables.columns import Columns, is_absent, is_number, plain_name, spaced_name
from clpi_core._tables.conventions import every
from clpi_core._tables.matching import YES_AND_NO, text_of

_LOOKS_LIKE_LEVEL = re.compile(r"le?ve?l|zlev|elev|grade ?sep|layer|bridge|tunnel|\bz\b")
_OTHER_LEVELS = re.compile("flood|water|service|maint|admin|noise|risk|hazard|traffic|stress")
_SIDES = [("f", "t"), ("from", "to"), ("fr", "to"), ("start", "end"), ("begin", "end"), ("a", "b")]
_ON_THE_GROUND = ("no", "f", "false", "n")
# No road passes under another with less room than this, in metres or in feet.
_LEAST_CLEARANCE = 3.0


def levels_of_ends(
    table: Columns, lines: Any, point_of_end: Ints, is_inner_end: Flags, keys: LinkKeys
) -> Ints:
    """The level of each line's start and end in turn, counted upwards from 0 at each point.

    An inner end is one at which a longer line was split.
    """
    ignored = set(map(plain_name, keys.ignore))
    named = [keys.levels] if isinstance(keys.levels, str) else keys.levels
    if named is not None and len(named) not in (1, 2):
        raise InputError(f"{table.origin}: levels names one column or two, not {named}")
    columns = named or _usual_level_columns(table, ignored)
    if columns:
        values = _values(table, columns)
        # Part of the way up a ramp the level is unknown, and a shared vertex is then a junction.
        is_ramp = np.repeat(values[::2] != values[1::2], 2)
        values[np.isin(point_of_end, point_of_end[is_ramp & is_inner_end])] = 0.0
        levels = _ranks(point_of_end, values, 0.0)
        return levels if len(columns) == 2 else _only_crossings(point_of_end, levels)
    levels = np.zeros(len(point_of_end), np.int64)
    if "z" not in ignored:
        levels = _by_height(table, lines, point_of_end)
    node_of_end = point_of_end * (levels.max() + 1) + levels
    is_by_position = keys.links_by is not None or keys.split
    if not _warn_of_unused_columns(table, node_of_end, ignored) and not is_by_position:
        warn_of_end_labels(table, node_of_end, ignored)
    return levels


def _usual_level_columns(table: Columns, ignored: set[str]) -> list[str]:
    """The first columns of levels that a convention knows and the user does not ignore."""
    for names in every("levels"):
        columns = list(filter(None, map(table.known, names)))
        if len(columns) == len(names) and ignored.isdisjoint(map(plain_name, columns)):
            return columns
    return []


def _values(table: Columns, columns: list[str]) -> Floats:
    starts = table.number_cells(table.require(columns[0]))
    ends = table.number_cells(table.require(columns[-1]))
    words = sorted({text_of(cell) for cell in (*starts, *ends) if not is_number(cell)})
    # Letters and codes name a level each, but yes, viaduct and the like all mean the upper one.
    are_codes = len(columns) == 2 or all(len(word) <= 1 for word in words)
    are_codes = are_codes and not set(words) <= YES_AND_NO

    def level(cell: Any) -> float:
        if is_absent(cell):
            return 0.0
        if is_number(cell):
            return float(cell)
        if are_codes:
            return bisect.bisect(words, text_of(cell)) + 0.5
        return float(text_of(cell) not in _ON_THE_GROUND)

    return np.nan_to_num(
        np.column_stack([list(map(level, starts)), list(map(level, ends))]).ravel()
    )


def _ranks(point_of_end: Ints, heights: Floats, clearance: float) -> Ints:
    """Each end's level at its point. A rise of more than `clearance` starts a new level."""
    order = np.lexsort((heights, point_of_end))
    is_first = np.diff(point_of_end[order], prepend=-1) != 0
    climbed = np.cumsum(np.diff(heights[order], prepend=0.0) > clearance)
    ranks = np.empty(len(order), np.int64)
    ranks[order] = climbed - climbed[is_first][np.cumsum(is_first) - 1]
    return ranks


def _only_crossings(point_of_end: Ints, levels: Ints) -> Ints:
    """The levels, but 0 for all ends at a point where some line is alone on its level.

    Such a line is a ramp or a mistake, and joins the others.
    """
    _, node, ends = np.unique(
        point_of_end * (levels.max() + 1) + levels, return_inverse=True, return_counts=True
    )
    return np.where(np.isin(point_of_end, point_of_end[ends[node] < 2]), 0, levels)


def _by_height(table: Columns, lines: Any, point_of_end: Ints) -> Ints:
    import shapely

    if not shapely.has_z(lines).all():
        return np.zeros(len(point_of_end), np.int64)
    ends = np.column_stack([shapely.get_point(lines, 0), shapely.get_point(lines, -1)]).ravel()
    apart = _ranks(point_of_end, np.nan_to_num(shapely.get_z(ends)), _LEAST_CLEARANCE)
    levels = _only_crossings(point_of_end, apart)
    for which, outcome in ((levels, "taken as overpasses"), (apart - levels, "joined even so")):
        places = len(set(point_of_end[which > 0]))
        if places:
            warn(
                f"{table.row_name(int(which.argmax()) // 2)}: lines end at one point but not at "
                f"one height, and are {outcome} ({places:,} such in all); "
                '`levels` names columns to go by, and ignore = ["z"] joins them all'
            )
    return levels


def _possible_columns(table: Columns, ignored: set[str]) -> Iterator[list[str]]:
    spaced = {spaced_name(name): name for name in table.names() if plain_name(name) not in ignored}
    alike = {
        words: name
        for words, name in spaced.items()
        if _LOOKS_LIKE_LEVEL.search(words) and not _OTHER_LEVELS.search(words)
    }
    for words, name in alike.items():
        for start, end in _SIDES:
            other = alike.get(re.sub(rf"^{start}|\b{start}$", end, words, count=1), name)
            if other != name:
                yield [name, other]
    for name in alike.values():
        yield [name]


def _warn_of_unused_columns(table: Columns, node_of_end: Ints, ignored: set[str]) -> bool:
    """Returns whether it warned."""
    for columns in _possible_columns(table, ignored):
        apart = _only_crossings(node_of_end, _ranks(node_of_end, _values(table, columns), 0.0))
        if apart.any():
            key = ", ".join(f'"{name}"' for name in columns)
            warn(
                f"{table.row_name(int(apart.argmax()) // 2)}: lines are joined where "
                f"{' and '.join(map(repr, columns))} would put them on different levels "
                f"({count(len(set(node_of_end[apart > 0])), 'place')}); if these are overpasses, "
                f"set levels = [{key}], and if not, ignore = [{key}]"
            )
            return True
    return False
