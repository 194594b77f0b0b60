"""The rounds of the driver, as a search that runs beside a `Prover` sees them.

A search is a generator that yields a proposal for each round, so it reads as a plain loop.

Invariants:

- Every proposal blocks every path of the request that it answers.
- `request` is replaced at each yield, and has the earlier paths in their earlier places.
- With no time limit, work is counted from sizes and never from the clock, so a run repeats exactly.
"""

import math
from collections.abc import Generator

import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Context, Covers, Mixture, Proposal, Request
from clpi_plugins._blocking.top_up import top_up
from clpi_plugins._nonconvex.prover import LITTLE_WORK, Prover

_MOST_WORK = 150_000_000  # In rough nanoseconds.


class Rounds:
    """Makes the proposals of one search. Its owner sets `request` before it asks for each."""

    def __init__(
        self, request: Request, context: Context, budget: Floats, rng: np.random.Generator
    ) -> None:
        self.request = request
        self.prover = Prover(request, context, budget, rng)
        self._context = context
        self._budget = budget
        self._reported = self.prover.relaxation
        self._time_left = context.time_left()
        self._last_seconds = 0.0

    @property
    def best(self) -> Floats:
        """The best feasible budget or, while there is none, one that blocks the pool."""
        if self.request.best is None:
            return top_up(self.request, self._budget)
        return self.request.best

    def gap(self) -> float:
        return float(self.best.sum()) - self.prover.relaxation.bound

    def begin(self) -> int:
        """Set the prover going, and return the work for this round: about that of its step."""
        self.prover.start(self.request, self.best)
        if self._context.time_left() <= 0:
            return 0
        return min(max(self.prover.step_work, LITTLE_WORK), _MOST_WORK)

    def may_end_within(self, count: int) -> bool:
        """Whether the time may end within so many rounds like the last."""
        return self._context.time_left() <= count * self._last_seconds

    def propose_best(
        self, work: int = 0, *, mixture: Mixture | None = None
    ) -> Generator[Proposal, None, Covers | None]:
        """End a round that has no new budget to offer."""
        return self.propose(top_up(self.request, self.best), work, mixture=mixture)

    def propose(
        self,
        budget: Floats,
        work: int = 0,
        *,
        mixture: Mixture | None = None,
        complete: bool = False,
    ) -> Generator[Proposal, None, Covers | None]:
        """End a round that took this much work. Returns the rows that `mixture` violates."""
        left = self._context.time_left()
        self._last_seconds = self._time_left - left if self._time_left < math.inf else 0.0
        self._time_left = left
        self.prover.keep_up(work)
        if self.may_end_within(2):  # What is not handed in now may never count.
            self.prover.finish()
            complete = True
        relaxation = self.prover.relaxation
        has_stepped = relaxation is not self._reported
        multipliers = relaxation.multipliers if relaxation.bound > self._reported.bound else None
        mixtures = [] if mixture is None else [mixture]
        if has_stepped:
            mixtures.append(relaxation.mixture)
        self._reported = relaxation
        self._budget = budget
        yield Proposal(
            budget, multipliers=multipliers, mixtures=mixtures, unfinished=True, complete=complete
        )
        covers = self.request.covers
        if len(covers) != len(mixtures):
            return None
        if has_stepped:
            self.prover.covers = covers[-1]
        return None if mixture is None else covers[0]
