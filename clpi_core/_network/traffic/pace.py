"""How much an assignment shifts between two sweeps, and when it ends."""

from __future__ import annotations

import math

from clpi_core._model.queues import WIDEST_GAP

# To bracket a total within a millionth takes about this relative gap.
_FINEST_GAP = 1e-13
# Once within `WIDEST_GAP`, it goes on towards that for so many sweeps at most.
_FINISHING_SWEEPS = 8
# It gives up once so many sweeps have not halved the gap.
_STALLED_SWEEPS = 100
# Between two sweeps, the excess on the known routes is cut to this share of the gap.
_EXCESS_LEFT = 0.005
# That may take so many times the work of a sweep: at first, and where the gap closes slowly.
_LEAST_EFFORT = 8
_MOST_EFFORT = 256
_SLOW = 0.3
# On a tiny network it may take this much in any case.
_LITTLE_WORK = 3_000_000
# More effort than the least stops at about a second's work, so that Ctrl-C is heard.
_SECOND = 100_000_000


class Pace:
    """It goes by work that is counted, and not by time, so that runs repeat."""

    def __init__(self) -> None:
        self.work = 0
        self._sweep_work = 0
        self._effort = _LEAST_EFFORT
        self._was_cut_short = False
        self._gap = self._halved_at = math.inf
        self._stalled = self._finishing = 0

    def count_sweep(self, work: int) -> None:
        self._sweep_work = work
        self.work += work

    def count_shifting(self, work: int) -> None:
        self._was_cut_short = work >= self.most_shifting()
        self.work += work

    def is_over(self, gap: float, relative_gap: float) -> bool:
        """To be told of each sweep's gap."""
        if self._was_cut_short and gap > _SLOW * self._gap:
            most = max(_MOST_EFFORT, _LITTLE_WORK // self._sweep_work)
            self._effort = min(2 * self._effort, most)
        self._gap = gap
        self._stalled += 1
        if gap < self._halved_at / 2:
            self._halved_at = gap
            self._stalled = 0
        if relative_gap <= WIDEST_GAP:
            self._finishing += 1
            return relative_gap <= _FINEST_GAP or self._finishing > _FINISHING_SWEEPS
        return self._stalled > _STALLED_SWEEPS

    def excess_to_leave(self) -> float:
        return _EXCESS_LEFT * self._gap

    def most_shifting(self) -> int:
        more = min(self._effort * self._sweep_work, _SECOND)
        return max(_LEAST_EFFORT * self._sweep_work, more)
