"""The units of length that a map or a class of depths may be in."""

from __future__ import annotations

import re

_METRES_IN = {
    r"m|met(re|er)s?|mètres?|metros?": 1.0,
    r"cm|[cz]entim\w+": 0.01,
    r"mm|mill?im\w+": 0.001,
    r"dm|de[cz]im\w+": 0.1,
    r"ft(us)?|feet|foot": 0.3048,
    r"in|inch(es)?": 0.0254,
}


def metres_in(unit: str) -> float | None:
    """The metres in a unit such as `ft NAVD88`; None if it is no length, or is unknown."""
    if re.search(r"/|-\d|\bper\b", unit):
        return None
    words = re.findall(r"[^\W\d_]+", unit.casefold())
    for spelling, metres in _METRES_IN.items():
        if any(re.fullmatch(spelling, word) for word in words):
            return metres
    return None
