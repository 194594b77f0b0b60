"""What is kept of how a set's members were put on the network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from clpi_core._support.arrays import Flags, Floats, Ints

#: The rules for a place: an end of the nearest link that it may join, or the nearest node.
BY_LINK, BY_NODE = "link", "node"


def rule_of(solver: Mapping[str, Any]) -> str:
    """That of a result. Releases that recorded none took the nearest node."""
    return str(solver.get("place_by", BY_NODE))


@attrs.frozen(kw_only=True, eq=False)
class Moves:
    """How some places joined the network. Distances are in metres, if `has_metres`."""

    #: Their positions among their set's members.
    members: Ints
    #: Where they are, in the network's coordinates.
    points: Floats
    #: The node of the network that each joined, or would have.
    nodes: Ints
    to_road: Floats
    to_node: Floats
    has_metres: bool
    #: Whether a nearer link was not one that the place may join.
    has_passed_link: Flags
    #: Whether it is farther from a road than the set allows, and so has no route.
    is_too_far: Flags
    #: The length that each metre to the road adds.
    off_road: float = 0.0


@attrs.frozen(kw_only=True)
class Cells:
    """The cells of a raster of people, of which a set's members were made."""

    count: int
    people: float
    #: Those whom `where` leaves out, who are not among `people`; and those beyond `max_snap`.
    people_left_out: float
    people_too_far: float
    #: How far the people moved to their nodes.
    median_move: float
    longest_move: float


@attrs.frozen(kw_only=True, eq=False)
class PlacedSet:
    #: The key that gives it, such as `to_any`; `pairs` for the places in a list of pairs.
    key: str
    #: Its file or table, and the columns that place it, in words. Empty for a list.
    source: str = ""
    columns: str = ""
    #: Each member's node, and what the user calls it.
    nodes: Ints
    names: list[str]
    moves: Moves | None = None
    #: The rows that `where` left out, and the columns that it reads.
    left_out: int = 0
    tested_columns: tuple[str, ...] = ()
    is_facilities: bool = False
    is_from_osm: bool = False
    cells: Cells | None = None
