"""What the tags of a way mean for cars, bicycles and walkers. The rules are in profiles.toml."""

from __future__ import annotations

import functools
import math
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from typing import NamedTuple

import attrs

from clpi_core._formats.osm.extract import Relation, Tags
from clpi_core._tables.speeds import least_speed

FERRY = "ferry"
_DIRECTIONS = ("forward", "backward")

_Words = Sequence[str]
_TagValues = Mapping[str, _Words]


class Use(NamedTuple):
    """How a profile's travellers may use a way."""

    #: Its class of road, or `FERRY`.
    kind: str
    #: Whether the profile takes that class, or this way of it.
    is_taken: bool
    #: Whether its tags let them go along it, and against it.
    is_open: tuple[bool, bool]
    #: In km/h, along it and against it.
    speeds: tuple[float, float]
    has_maxspeed: bool
    #: A tag that limits it to some times or some traffic and is not heeded, as `key=value`.
    restriction: str


@attrs.frozen(kw_only=True, slots=False)
class Profile:
    travellers: str
    #: The km/h on each class of road that is taken, and on each that is taken only where the
    #: profile's own key of access permits it.
    speeds: Mapping[str, float]
    speeds_if_permitted: Mapping[str, float] = attrs.field(factory=dict)
    #: The km/h where that key says `dismount`.
    pushing_speed: float = math.inf
    heeds_maxspeed: bool = False
    heeds_turn_bans: bool = False

    #: The keys of access, from the most specific to the least. The first that a way has decides.
    access: _Words
    #: Their values that bar, that permit, and that let only some traffic through.
    barred: _Words
    permitted: _Words
    for_some: _Words
    #: Tags that make a way no road, and tags that bar it unless the profile's own key permits it.
    left_out_tags: _TagValues = attrs.field(factory=dict)
    barring_tags: _TagValues = attrs.field(factory=dict)
    #: The barriers that anyone may pass, and those that these travellers may pass too, unless a
    #: barrier's access says otherwise.
    open_barriers: _Words
    passes: _Words = ()

    #: The keys of direction, from the most specific to the least, and their values.
    oneway: _Words
    forward: _Words
    backward: _Words
    both: _Words
    #: Further keys of direction, which are only told of.
    other_oneway: _Words = ()
    #: Tags that make a way one-way if it has no such key, and tags that open it both ways.
    one_way_tags: _TagValues = attrs.field(factory=dict)
    two_way_tags: _TagValues = attrs.field(factory=dict)

    @functools.cached_property
    def _one_sided_keys(self) -> list[str]:
        return [f"{key}:{side}" for key in self.access for side in _DIRECTIONS]

    @functools.cached_property
    def _conditional_keys(self) -> list[str]:
        keys = (*self.access, *self._one_sided_keys, *self.oneway, *self.other_oneway)
        return [f"{key}:conditional" for key in keys]

    @property
    def keys(self) -> list[str]:
        """Every key that `use_of` reads."""
        keys = {"highway", "route", "seasonal", "maxspeed", "maxspeed:forward", "maxspeed:backward"}
        keys.update(self.access, self._one_sided_keys, self._conditional_keys)
        keys.update(self.oneway, self.other_oneway, self.one_way_tags, self.two_way_tags)
        keys.update(self.left_out_tags, self.barring_tags)
        return sorted(keys)

    def use_of(self, tags: Tags) -> Use | None:
        """None for a way that is neither a road nor a ferry."""
        kind = tags.get("highway") or (FERRY if tags.get("route") == FERRY else "")
        if not kind or _has_any(tags, self.left_out_tags):
            return None
        own_access = tags.get(self.access[0])
        is_permitted = own_access in self.permitted
        speed = self.speeds.get(kind, math.nan)
        if is_permitted and kind not in self.speeds:
            speed = self.speeds_if_permitted.get(kind, math.nan)
        if own_access == "dismount":
            speed = min(speed, self.pushing_speed)
        is_barred = self._access(tags) in self.barred
        if _has_any(tags, self.barring_tags) and not is_permitted:
            is_barred = True
        along, against = (self._limit(tags, side) for side in _DIRECTIONS)
        return Use(
            kind=kind,
            is_taken=not math.isnan(speed),
            is_open=(False, False) if is_barred else self._directions(tags),
            speeds=(along or speed, against or speed),
            has_maxspeed=bool(along or against),
            restriction=self._restriction(tags),
        )

    def _access(self, tags: Tags) -> str:
        key = _first_key(tags, self.access)
        return tags[key] if key else ""

    def _directions(self, tags: Tags) -> tuple[bool, bool]:
        key = _first_key(tags, self.oneway)
        if key != self.oneway[0] and _has_any(tags, self.two_way_tags):
            return True, True
        if key is None:
            return True, not _has_any(tags, self.one_way_tags)
        return tags[key] not in self.backward, tags[key] not in self.forward

    def _limit(self, tags: Tags, side: str) -> float | None:
        if self.heeds_maxspeed:
            for key in (f"maxspeed:{side}", "maxspeed"):
                speed = least_speed(tags.get(key))
                if not math.isnan(speed):
                    return speed
        return None

    def _restriction(self, tags: Tags) -> str:
        keys = [_first_key(tags, self._conditional_keys)]
        if all(part.strip() in self.for_some for part in self._access(tags).split(";")):
            keys.append(_first_key(tags, self.access))
        oneway = _first_key(tags, self.oneway)
        if oneway and tags[oneway] not in (*self.forward, *self.backward, *self.both):
            keys.append(oneway)  # Such as `reversible`.
        keys += [key for key in self._one_sided_keys if tags.get(key) in self.barred]
        keys += [key for key in self.other_oneway if tags.get(key) != tags.get("oneway")]
        if tags.get("seasonal") != "no":
            keys.append("seasonal")
        key = _first_key(tags, filter(None, keys))
        return f"{key}={tags[key]}" if key else ""

    def is_stopped_by(self, tags: Tags) -> bool:
        """Whether a node with these tags is a barrier to the travellers."""
        access = self._access(tags)
        if not tags.get("barrier") or access in self.permitted:
            return False
        return access in self.barred or tags["barrier"] not in (*self.open_barriers, *self.passes)

    @property
    def turn_ban_keys(self) -> list[str]:
        if not self.heeds_turn_bans:
            return []
        keys = ["restriction", *(f"restriction:{mode}" for mode in self.access[:-1])]
        return [*keys, *(f"{key}:conditional" for key in keys)]

    def is_bound_by(self, relation: Relation) -> bool:
        """Whether it is a turn ban for the travellers."""
        excepted = {mode.strip() for mode in relation.tags.get("except", "").split(";")}
        is_ban = _first_key(relation.tags, self.turn_ban_keys) is not None
        return is_ban and excepted.isdisjoint(self.access)


def _first_key(tags: Tags, keys: Iterable[str]) -> str | None:
    return next((key for key in keys if tags.get(key)), None)


def _has_any(tags: Tags, wanted: _TagValues) -> bool:
    return any(tags.get(key) in values for key, values in wanted.items())


_ROWS = tomllib.loads(resources.files(__package__).joinpath("profiles.toml").read_text("utf-8"))
_FOR_ALL = _ROWS.pop("all")
PROFILES = {name: Profile(**(_FOR_ALL | row)) for name, row in _ROWS.items()}


def known_classes() -> set[str]:
    """Those that any profile has a speed for, and ferries."""
    classes = {FERRY}
    for profile in PROFILES.values():
        classes.update(profile.speeds, profile.speeds_if_permitted)
    return classes
