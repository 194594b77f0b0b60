"""Raising the relaxation's bound on a thread of its own, beside the search for a budget.

A step works on a copy of the relaxation. It is taken up once the search has done as much work as
the last step took, and not when it happens to end. So the number of threads changes no answer.
"""

import copy
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Context, Covers, Request
from clpi_plugins._nonconvex.relaxation import Relaxation

#: In rough nanoseconds. A step solves again and again until it has done this much work.
LITTLE_WORK = 20_000_000
_SWEEPS = 200
# Sums of rows pay only once the objective moves by less than this share in a solve.
_SLOW_RISE = 0.002
# After each step that closes less than this share of the gap, the next waits longer.
_LEAST_PROGRESS = 0.0002
_LONGEST_WAIT = 4  # In steps.


class Prover:
    """Steps the relaxation.

    Attributes
    ----------
    relaxation
        As the last finished step left it. Nothing changes it any more.
    step_work
        The work that this step took.
    covers
        The core's rows for its mixture, which the next step adds; None if there are none.
    """

    def __init__(
        self, request: Request, context: Context, feasible: Floats, rng: np.random.Generator
    ) -> None:
        self.relaxation = Relaxation(request, context, feasible)
        self.step_work = 0
        self.covers: Covers | None = None
        self._context = context
        self._outcome: Callable[[], tuple[Relaxation, int]] | None = None
        self._gap = 0.0
        self._work_since = 0
        self._wait = 0
        # Only the step that is under way touches these.
        self._rng = rng
        self._scan_work = 0
        self._with_sums = False

    def step_now(self, request: Request, feasible: Floats) -> None:
        """Finish the step that is under way, or else take a whole one on this thread."""
        if self._outcome is None:
            self._outcome = self._next_step(request, feasible)
        self.finish()

    def start(self, request: Request, feasible: Floats) -> None:
        """Begin a step, unless one is under way or the last calls for a wait."""
        if self._outcome is not None or self._work_since < self._wait * self.step_work:
            return
        self._outcome = self._next_step(request, feasible)
        if self._context.threads > 1:
            pool = ThreadPoolExecutor(1)
            self._outcome = pool.submit(self._outcome).result
            pool.shutdown(wait=False)

    def keep_up(self, work: int) -> None:
        """Count work that the search has done, and finish the step if that makes it due."""
        self._work_since += work
        if self._work_since >= self.step_work:
            self.finish()

    def finish(self) -> None:
        """Wait for the step that is under way, if there is one."""
        if self._outcome is None:
            return
        before = self.relaxation.bound
        self.relaxation, self.step_work = self._outcome()
        self._outcome = None
        self._work_since = 0
        if self.relaxation.bound - before < _LEAST_PROGRESS * self._gap:
            self._wait = min(self._wait + 1, _LONGEST_WAIT)
        else:
            self._wait = 0

    def _next_step(
        self, request: Request, feasible: Floats
    ) -> Callable[[], tuple[Relaxation, int]]:
        step = partial(self._step, copy.copy(self.relaxation), request, feasible, self.covers)
        self.covers = None
        self._gap = float(feasible.sum()) - self.relaxation.bound
        self._work_since = 0
        return step

    def _step(
        self, relaxation: Relaxation, request: Request, feasible: Floats, covers: Covers | None
    ) -> tuple[Relaxation, int]:
        enough = float(feasible.sum()) * (1 - 0.9 * self._context.gap)
        if covers is not None:
            relaxation.add_covers(request, covers)
        work = 0
        while work < LITTLE_WORK and self._context.time_left() > 0:
            objective = relaxation.objective
            has_sums = self._with_sums
            if has_sums:
                work += relaxation.add_violated_sums(self._rng)
            # Beside the core's rows, those of the pool are worth finding only if that is quick.
            if covers is None or self._scan_work < LITTLE_WORK / 2:
                self._scan_work = relaxation.add_violated_rows(request)
                work += self._scan_work
            covers = None
            work += relaxation.solve(request, feasible, _SWEEPS)
            is_slow = abs(relaxation.objective - objective) < _SLOW_RISE * objective
            if relaxation.is_solved or is_slow:
                self._with_sums = True
            if (relaxation.is_solved and has_sums) or relaxation.bound >= enough:
                break
        return relaxation, work
