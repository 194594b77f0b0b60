"""The convex program of `lp`, solved by a first-order method.

Whole trip tables, and networks in which many routes tie, make a simplex basis large and dense. A
first-order method has no basis, and ends in the middle of the optimal budgets and not at a corner,
where far fewer of the unlisted routes are violated.

Each request gets only as much work as its new paths are worth.
"""

import math

import numpy as np

from clpi_core.oracles import (
    Context,
    Multipliers,
    Proposal,
    RefusalError,
    Request,
    TBOracle,
    lagrangian,
)
from clpi_plugins._blocking.top_up import top_up
from clpi_plugins._programs.convex_program import ConvexProgram

_FEWEST_SWEEPS = 100
_MOST_SWEEPS = 1600
_MOST_RESTARTS = 3
# The listed paths are solved to this share of what it costs to block the new ones greedily.
_ACCURACY = 0.3
_MOST_ROUNDS_BETWEEN_COMPLETIONS = 6
# With no time limit, an answer this many gaps off serves only Ctrl-C, so it is that much rarer.
_FAR_OFF = 10
# It has stalled once so many rounds with the most sweeps have not narrowed the gap by this factor.
_MOST_SLOW_ROUNDS = 12
_LEAST_NARROWING = 0.8


def _bound(request: Request, found: Multipliers) -> float:
    gains = request.gains
    deficits = request.deficits[found.paths]
    if gains.are_all("linear") and gains.ceiling.min() >= request.deficits.max():
        # No element is paid more than it costs, so none has a profit.
        return float((found.values * deficits).sum())
    paths = request.paths.take(found.paths)
    return lagrangian(gains, paths, deficits, found.values, None, found.prices)[0]


class FirstOrder(TBOracle):
    """A first-order method, for linear and concave functions with very many paths that bind."""

    name = "first-order"
    guarantee = "Feasible, and within the gap that its multipliers prove, which is mostly `gap`."
    certifies = takes_levers = True

    def setup(self, context: Context) -> None:
        super().setup(context)
        if not context.gains.are_all("linear", "concave"):
            raise RefusalError("it takes linear and concave functions only; use auto instead")
        self._program: ConvexProgram | None = None
        self._slow_rounds = 0
        self._extra = np.zeros(len(context.gains))

    @property
    def has_stalled(self) -> bool:
        return self._slow_rounds >= _MOST_SLOW_ROUNDS

    def block(self, request: Request) -> Proposal:
        if request.known == request.eased == 0:
            self._program = None
        if not request.deficits.any():
            return Proposal(np.zeros(request.budget_size))
        if self._program is None:
            self._start(request)
        last = self._extra
        self._extra = top_up(request, self._extra)
        new_share = 1 - last.sum() / self._extra.sum()
        multipliers, own_gap = self._improve(
            request, max(_ACCURACY * new_share, self.context.gap / 8)
        )
        self._note_progress(own_gap if request.known else math.inf)
        return Proposal(
            self._extra,
            multipliers=multipliers,
            unfinished=not self.has_stalled or self.context.has_time_limit,
            complete=self._wants_completion(new_share + own_gap),
        )

    def _start(self, request: Request) -> None:
        self._program = ConvexProgram(request, self.context.threads)
        self._extra = np.zeros(request.budget_size)
        self._sweeps = _FEWEST_SWEEPS
        self._narrowest = math.inf
        self._slow_rounds = 0
        self._rounds = 0
        self._last_completion = 0
        self._time_left = self.context.time_left()
        self._longest_round = 0.0

    def _improve(self, request: Request, wanted_gap: float) -> tuple[Multipliers, float]:
        """Run the method for a few restarts, and return the multipliers and the gap they leave."""
        assert self._program is not None
        program = self._program
        restarts = 0
        own_gap = math.inf
        while not restarts or (own_gap > wanted_gap and restarts < _MOST_RESTARTS):
            restarts += 1
            if self.context.time_left() > 0:
                program.improve(request, self._sweeps, self.context.time_left())
            extra = top_up(request, program.budget())
            found = program.multipliers(request)
            self._extra = extra if restarts == 1 else min(extra, self._extra, key=np.sum)
            own_gap = 1 - _bound(request, found) / self._extra.sum()
        if own_gap > wanted_gap:
            growth = 2.0
        elif restarts == 1:
            growth = 0.7
        else:
            growth = 1.0
        self._sweeps = int(np.clip(self._sweeps * growth, _FEWEST_SWEEPS, _MOST_SWEEPS))
        return found, own_gap

    def _note_progress(self, own_gap: float) -> None:
        if own_gap < self._narrowest * _LEAST_NARROWING or self._sweeps < _MOST_SWEEPS:
            self._narrowest = own_gap
            self._slow_rounds = 0
        else:
            self._slow_rounds += 1

    def _wants_completion(self, estimated_gap: float) -> bool:
        """Whether the core should make this round's budget feasible.

        It should now and then, and whenever that may close the gap or the time is nearly over.
        """
        left = self.context.time_left()
        self._rounds += 1
        if left < math.inf:
            self._longest_round = max(self._longest_round, self._time_left - left)
            self._time_left = left
        gap = self.context.gap
        last = self._last_completion
        is_far_off = left == math.inf and estimated_gap > _FAR_OFF * gap
        wait = _FAR_OFF * last if is_far_off else min(2 * last, _MOST_ROUNDS_BETWEEN_COMPLETIONS)
        is_due = self._rounds >= last + wait
        if is_due:
            self._last_completion = self._rounds
        return is_due or estimated_gap < gap / 4 or left < 2 * self._longest_round
