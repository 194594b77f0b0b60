"""A result's key `reach`."""

from __future__ import annotations

from typing import Any

import attrs


@attrs.frozen(kw_only=True)
class Reach:
    """How far a budget goes. The fields are the keys of the result file.

    Attributes
    ----------
    budget
        What the attacker may spend.
    of, reached
        What is measured, such as "threshold", "share" or "keep", and where the attack takes that.
    upper_bound
        No attack of the budget passes it. It is None if none was proven, and for a flow.
    lower_bound
        For a flow, which an attack lowers: no attack of the budget takes it below this.
    unlimited
        True if the budget cuts every pair apart.
    solves
        How many levels were tried.
    certificate
        The evidence for the bound.
    """

    budget: float
    of: str
    reached: float
    upper_bound: float | None = None
    lower_bound: float | None = None
    unlimited: bool = False
    solves: int = 0
    certificate: dict[str, Any] = attrs.field(repr=False)
