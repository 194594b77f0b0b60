"""What is kept of an overlay once it is laid over a network."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import attrs

from clpi_core._support.arrays import Floats
from clpi_core._tables.columns import spaced_name

_FLOOD_WORDS = re.compile(
    r"depth|flood|inund|inond|water|\bwet|\bhmax|tiefe|wasser|flut|diepte|profund|profond|calado"
    r"|\brp ?\d"
)
_LEVEL_WORDS = re.compile(r"level|\bwse\b|\bwsp\b|stage|surface|elev|ground|terrain|\bd[et]m\b")
_NO_HAZARD_WORDS = re.compile(r"people|\bpop|slope|district|region|ward|land ?(use|cover)|income")


def is_named_for_no_hazard(name: str) -> bool:
    words = spaced_name(name)
    return bool(_LEVEL_WORDS.search(words) or _NO_HAZARD_WORDS.search(words))


def is_named_for_depth(name: str) -> bool:
    words = spaced_name(name)
    return bool(_FLOOD_WORDS.search(words)) and not _LEVEL_WORDS.search(words)


@attrs.frozen(kw_only=True, eq=False)
class LaidOverlay:
    #: Its column, or the name of its event.
    name: str
    #: Its files, in words.
    source: str
    #: The name of the first, with no folder.
    file_name: str
    stat: str
    #: The unit of its values, if the file says and the user has not scaled them.
    unit: str
    #: Whether it marks where a hazard is. The height of the ground, say, does not.
    is_hazard: bool
    #: If its values are text: all of them, from the lowest to the highest.
    classes: list[str] | None
    #: The least, the median and the greatest of the links' values that are above 0.
    span: tuple[float, float, float] | None
    links: int
    wet_links: int
    wet_bridges: int
    #: The links that lie mostly outside it, and the others for which it has no data.
    links_outside: int
    links_without_data: int
    #: For a map: the areas that touch the network, for shapely, with their coordinate system.
    areas: list[tuple[Any, str]]
    #: Gives its value at each of some points in the network's coordinates.
    values_at: Callable[[Floats], list[Any]]
