"""The keys by which a user settles what a file leaves open about its links."""

from __future__ import annotations

import numbers
from typing import Any, Literal

import attrs


def _texts(_instance: Any, field: Any, value: Any) -> None:
    if value is None:
        return
    items = value.values() if isinstance(value, dict) else value
    if not all(isinstance(item, str) for item in items):
        raise ValueError(f"{field.name} must hold names, not {value!r}")


def _plain_values(_instance: Any, field: Any, value: list[Any]) -> None:
    if not all(isinstance(item, str | numbers.Real) for item in value):
        raise ValueError(f"{field.name} must list words or numbers, not {value!r:.60}")


@attrs.frozen(kw_only=True)
class DirectionWords:
    """A column of directions, and what each of its words means."""

    column: str
    forward: list[Any] = attrs.field(factory=list, validator=_plain_values)
    backward: list[Any] = attrs.field(factory=list, validator=_plain_values)
    both: list[Any] = attrs.field(factory=list, validator=_plain_values)
    closed: list[Any] = attrs.field(factory=list, validator=_plain_values)


@attrs.frozen(kw_only=True, slots=False)
class LinkKeys:
    directed: bool | None = None
    #: A column, or the keys of `DirectionWords`.
    direction: str | dict[str, Any] | None = None
    #: Whether forward is from a link's source to its target, or the way that its line is drawn.
    forward: Literal["ends", "line"] | None = None
    #: For a column, the one that holds its values against the link's direction.
    backward: dict[str, str] = attrs.field(factory=dict, validator=_texts)
    links_by: Literal["id", "position"] | None = None
    #: Whether lines are split where they share a point, and so joined there.
    split: bool = False
    #: The column of each line's level, or the two of the levels at its start and its end.
    levels: str | list[str] | None = attrs.field(default=None, validator=_texts)
    crs: str | None = None
    #: Columns and neighbouring files that no convention is to use or warn of.
    ignore: list[str] = attrs.field(factory=list, validator=_texts)
