"""What a run looks for, and when it may end."""

from __future__ import annotations

import math

import attrs

from clpi_core._contracts.messages import Proposal
from clpi_core._engine.best_known import Evidence
from clpi_core._network.reduction import Reduction
from clpi_core._network.search import Search
from clpi_core._support.arrays import Floats


@attrs.define(kw_only=True, eq=False)
class Aim:
    """The least budget, within the gap and the time limit. A search may ask for something else."""

    #: The run is settled as soon as it is known whether some budget within this will do.
    budget_limit: float = math.inf
    #: The most time for this run, within the session's limit.
    seconds: float = math.inf
    #: Whether to end when the search stalls, even with time left.
    ends_on_stall: bool = False
    #: Whether a rough answer soon is worth more than a long search.
    is_quick: bool = False
    #: False lets the time end the run before there is a feasible answer.
    needs_answer: bool = True
    #: A starting allocation, from a problem much like this one.
    hint: Floats | None = None

    def begin(self, reduction: Reduction) -> None:
        """Called once the run's part of the network is known."""

    def lower_goals(self, evidence: Evidence) -> Search | None:
        """A search at lower goals, if a round's multipliers call for that."""
        return None

    def is_worth_listing(self, proposal: Proposal, evidence: Evidence) -> bool:
        """Whether a budget for the old goals is near enough to the new ones to be judged."""
        return True
