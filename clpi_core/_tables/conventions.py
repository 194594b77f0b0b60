"""The table of conventions: how each tool marks direction, levels, modes, absent values and units.

The rows are in conventions.toml. Names match whatever their case and punctuation.
"""

from __future__ import annotations

import functools
import tomllib
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any, Literal

import attrs

#: A shapefile keeps this much of a column's name.
SHAPEFILE_NAME_LENGTH = 10

_Names = Sequence[str]
_Pairs = Sequence[_Names]
_Marks = Mapping[str, _Names]


@attrs.frozen(kw_only=True)
class Convention:
    tool: str
    #: The columns of a link's two ends, and those of them that may be in either order.
    ends: _Pairs = ()
    unordered_ends: _Pairs = ()

    #: The columns that give the direction with no key, and those that only seem to.
    direction: _Names = ()
    no_direction: _Names = ()
    #: Whether they hold words, the cost of going backward, or Overture's rules of access.
    form: Literal["words", "costs", "rules"] = "words"
    #: Words in it, or columns beside it, that mark a direction column of any name as this tool's.
    signs: _Names = ()
    sign_columns: _Names = ()
    #: The words. They add to those of any tool, unless there are signs or `only_these_words`.
    forward: _Names = ()
    backward: _Names = ()
    both: _Names = ()
    closed: _Names = ()
    only_these_words: bool = False
    #: What a blank is taken for, with a warning, if it is not among the words.
    blank: Literal["forward", "both"] = "forward"
    #: Values of other columns that make a link one-way where its direction is blank.
    one_way_tags: _Marks = attrs.field(factory=dict)
    #: Whether forward is the way that the line is drawn.
    along_line: bool = False
    #: Whether a two-way street may have a row for each direction.
    lists_both_ways: bool = False
    #: The part of a name that differs between the columns for the two directions. An empty part
    #: means that the other is put before or after the name. Possible ones are only warned of.
    twins: _Pairs = ()
    possible_twins: _Pairs = ()

    #: The columns of the levels at a line's start and end.
    levels: _Pairs = ()
    #: Columns that hold many tags in one cell, and the tags that become columns.
    packed_tags: _Names = ()
    tags: _Names = ()

    #: Columns that list who may use a link, and the words for cars in them.
    modes: _Names = ()
    cars: _Names = ()
    #: Columns of the kind of road, and the kinds that no car takes.
    road_kinds: _Names = ()
    not_for_cars: _Names = ()
    #: Columns with their values that bar a car.
    no_access: _Marks = attrs.field(factory=dict)
    #: Columns of turn bans; and files or layers of turn bans, or of rules by the hour.
    turns: _Names = ()
    turn_tables: _Names = ()
    hour_tables: _Names = ()
    #: Node columns with their values that mark a zone's centroid.
    centroids: _Marks = attrs.field(factory=dict)

    #: For each kind of link or node, the words that mark it: in a cell, or as a column's name.
    marks: _Marks = attrs.field(factory=dict)

    #: How an empty cell is written.
    absent: _Names = ()
    #: Columns of lengths: in any unit, or in a unit of so many metres.
    lengths: _Names = ()
    units: Mapping[str, float] = attrs.field(factory=dict)
    #: Patterns for the tool's own names of coordinate systems. An empty one is no place on Earth.
    systems: Mapping[str, str] = attrs.field(factory=dict)


_ROWS = tomllib.loads(resources.files(__package__).joinpath("conventions.toml").read_text("utf-8"))
CONVENTIONS = tuple(Convention(tool=tool, **row) for tool, row in _ROWS.items())
ANY_TOOL = CONVENTIONS[0]
IN_WORDS = CONVENTIONS[-1]


@functools.cache
def every(key: str) -> tuple[Any, ...]:
    """The entries of all conventions under this key. Those of a mapping are its items."""
    entries: list[Any] = []
    for convention in CONVENTIONS:
        own = getattr(convention, key)
        entries += own.items() if isinstance(own, Mapping) else own
    return tuple(entries)


ABSENT = frozenset(every("absent"))
#: The names of columns of lengths, with a unit or without.
LENGTH_NAMES = (*every("lengths"), *dict(every("units")))
#: The names of columns that say who may use a link.
WHO_MAY_PASS_NAMES = (*every("modes"), *every("road_kinds"), *dict(every("no_access")))


def _long_names() -> frozenset[str]:
    names: list[str] = []
    for key in ("direction", "modes", "road_kinds", "turns", "lengths"):
        names += every(key)
    for columns in every("levels"):
        names += columns
    for key in ("no_access", "centroids"):
        names += [name for name, _values in every(key)]
    return frozenset(name for name in names if len(name) > SHAPEFILE_NAME_LENGTH)


#: The names that the conventions know, and that a shapefile cuts short.
LONG_NAMES = _long_names()
