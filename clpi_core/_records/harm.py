"""A result's key `harm`."""

from __future__ import annotations

from typing import Any

import attrs

#: Its figures.
HARM_FIGURES = ("demand", "past", "share", "delay", "cut_off", "past_before", "cut_off_before")


@attrs.frozen(kw_only=True)
class Harm:
    """What an event or an attack does to the pairs. The fields are the keys of the result file.

    Attributes
    ----------
    demand
        That of all the pairs.
    past, share
        The demand that is at or past its threshold, and its share of all.
    delay
        What is added to the mean trip, with each counted up to its threshold.
    cut_off
        The demand that has no route.
    past_before, cut_off_before
        The same today.
    loss
        With [money]: what the trips lose in a day.
    close
        The formula that chose what is closed, if one did.
    """

    demand: float
    past: float
    share: float
    delay: float
    cut_off: float
    past_before: float
    cut_off_before: float
    loss: float | None = None
    close: str | None = None


def as_keys(harm: Harm) -> dict[str, Any]:
    """As a row of an event or of a group holds it."""
    return {key: value for key, value in attrs.asdict(harm).items() if value is not None}
