"""What time and trips are worth, and what a yearly sum is worth today."""

from __future__ import annotations

import math
from typing import Any

import attrs

from clpi_core._support.errors import InputError
from clpi_core._support.options import amount


@attrs.frozen(kw_only=True)
class Money:
    """The keys of a case's [money] table."""

    #: The worth of one unit of length, to one unit of demand, on one day.
    time: float = attrs.field(validator=amount())
    #: The worth of the trip itself, which is the most that anyone loses in a day.
    trip: float = attrs.field(validator=amount())
    rate: float | None = attrs.field(default=None, validator=amount())
    years: int | None = attrs.field(default=None, validator=amount(positive=True))

    @rate.validator
    def _is_a_share(self, _field: Any, value: float | None) -> None:
        if value is not None and value > 1:
            raise ValueError(f"rate must be from 0 to 1, such as 0.06 for 6%, not {value!r}")

    def __attrs_post_init__(self) -> None:
        if (self.rate is None) != (self.years is None):
            raise ValueError("give both rate and years, or neither")

    @property
    def discounts(self) -> bool:
        return self.rate is not None

    def present_worth(self) -> float:
        """What a sum of 1 at the end of each year is worth today."""
        if self.rate is None or self.years is None:
            raise InputError("[money]: a benefit needs the keys rate and years")
        if self.rate == 0:
            return float(self.years)
        return -math.expm1(-self.years * math.log1p(self.rate)) / self.rate
