"""Amounts in the user's own units."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

import attrs

from clpi_core._support.text import digits_apart, printable, rounded, span


@attrs.frozen
class Unit:
    """A unit, whose name may be empty. Calling it gives an amount as text, rounded and named."""

    name: str = ""

    def __call__(self, value: float | None, digits: int = 3) -> str:
        if value is None or value == math.inf:
            return "unlimited"
        return self.after(rounded(value, digits))

    def after(self, amount: str) -> str:
        name = printable(self.name)
        if amount == "1" and name == "people":
            name = "person"
        elif amount == "1":
            name = re.sub(r"^([a-z]{2,}[^sp\W])s\b", r"\1", name)  # Drops a plural's s.
        return f"{amount} {name}".rstrip()

    def span(self, low: float, high: float, digits: int = 3) -> str:
        return self.after(span(low, high, digits))

    def change(self, before: float, after: float) -> str:
        digits = digits_apart(before, after)
        return f"from {NO_UNIT(before, digits)} to {self(after, digits)}"

    def heading(self, text: str) -> str:
        return f"{text} ({printable(self.name)})" if self.name else text


NO_UNIT = Unit()


@attrs.frozen(kw_only=True)
class Units:
    length: Unit = NO_UNIT
    budget: Unit = NO_UNIT
    demand: Unit = NO_UNIT
    flow: Unit = NO_UNIT
    #: Of what hardening costs.
    cost: Unit = NO_UNIT

    @classmethod
    def of(cls, terms: Mapping[str, Any]) -> Units:
        """The units under the key `units` of a result's `solver`, or of an instance's `words`."""
        given = terms.get("units", {})
        return cls(**{kind: Unit(given[kind]) for kind in UNIT_KINDS if kind in given})

    def yearly(self, of: str) -> tuple[str, Unit]:
        """What a harm is called, and its unit, once it is summed over a year's days of events."""
        if of == "loss":
            return "annual loss", self.cost
        if of == "delay":
            length = self.length.name or "length"
            return "annual sum of the mean delay", Unit(f"{length} \u00d7 days")
        if of == "share":
            return "annual time past the threshold", Unit("days a head")
        return "annual time cut off", Unit(f"{self.demand.name or 'demand'} \u00d7 days")

    def demand_in_words(self, amount: str) -> str:
        """An amount of demand in words: "900 people" or, with no unit, "a demand of 900"."""
        return self.demand.after(amount) if self.demand.name else f"a demand of {amount}"


UNIT_KINDS = tuple(attrs.fields_dict(Units))


def is_time(unit: Unit) -> bool:
    return re.fullmatch(r"(minute|min|hour|hr|h|second|sec|m?s)s?", unit.name.lower()) is not None


def length_heading(units: Units) -> str:
    """What to call the length of a route on a chart."""
    return units.length.heading("time" if is_time(units.length) else "distance")
