"""What is kept of the OpenStreetMap extract that a network was read from."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

#: The edge column with the tag that opens a way only at some times or to some traffic.
RESTRICTED = "restricted"
#: The tags that mark a link as something, such as a bridge.
MARKING_TAGS = ("highway", "bridge", "tunnel", "lanes")


@attrs.frozen(kw_only=True)
class OsmSource:
    #: Such as "cars".
    travellers: str
    ways: int
    metres: float
    #: The metres whose speed is their `maxspeed`; None if the travellers go at their own pace.
    metres_with_maxspeed: float | None
    #: The ways that are left out: by their tags of access, and for each class that is not taken.
    barred_ways: int
    other_classes: Mapping[str, int]
    #: The ways of which the file lacks some nodes.
    cut_ways: int
    #: What is left out or not heeded. The ways are barred, but for some times or some traffic.
    ferries: int
    passed_barriers: int
    turn_bans: int
    barred_ways_with_exceptions: int
