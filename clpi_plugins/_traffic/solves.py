"""A search's many assignments: on its threads, within its time, and with their work counted."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from clpi_core.oracles import Assignment, Equilibrium, LinkCurves

_Job = TypeVar("_Job")
_Outcome = TypeVar("_Outcome")

#: Totals that differ by less than this share of today's are as good as equal.
NOISE = 1e-9
# Below this work in a sweep, most of the time goes on Python, which threads cannot share.
_WORTH_THREADS = 1000
# What a sweep costs beside the arcs that it reads.
_STEP_WORK = 15_000
# With no time limit, a search ends after this much work, which takes one to three minutes.
_MOST_WORK = 2e10
_DEFAULT_GAP = 1e-4


class OutOfTimeError(Exception):
    """The search is to end with what it has."""


def share_forgiven(gap: float) -> float:
    """Of what is sought. At the default gap it is 0, since to end the search takes little more."""
    return max(gap - _DEFAULT_GAP, 0.0)


class Solves:
    def __init__(
        self,
        assignment: Assignment,
        time_left: Callable[[], float],
        pool: ThreadPoolExecutor | None,
    ) -> None:
        self.assignment = assignment
        self._time_left = time_left
        self._pool = pool
        self._lock = threading.Lock()
        self._work = 0
        #: Set by a search that is small enough to finish, however long that takes.
        self.must_finish = False

    @classmethod
    @contextlib.contextmanager
    def running(
        cls, assignment: Assignment, time_left: Callable[[], float], threads: int
    ) -> Iterator[Solves]:
        """The block ends quietly when the time does."""
        with contextlib.ExitStack() as stack:
            pool = None
            if threads > 1 and assignment.sweep_work >= _WORTH_THREADS:
                pool = ThreadPoolExecutor(threads)
                stack.callback(pool.shutdown, cancel_futures=True)
            with contextlib.suppress(OutOfTimeError):
                yield cls(assignment, time_left, pool)

    def require_time(self) -> None:
        if self._time_left() <= 0:
            raise OutOfTimeError

    def steps(self, curves: LinkCurves, start: Equilibrium) -> Iterator[Equilibrium]:
        self.require_time()
        counted = 0
        for found in self.assignment.steps(curves, start):
            with self._lock:
                self._work += found.work - counted + _STEP_WORK
            counted = found.work
            yield found
            self.require_time()

    def until(
        self, curves: LinkCurves, start: Equilibrium, is_enough: Callable[[Equilibrium], bool]
    ) -> Equilibrium:
        """The first flows that are near enough, or else the equilibrium."""
        for found in self.steps(curves, start):
            if is_enough(found):
                break
        return found

    def each(self, work: Callable[[_Job], _Outcome], jobs: Sequence[_Job]) -> list[_Outcome]:
        """The work is counted between such batches alone, so that threads change no answer."""
        is_unlimited = self._time_left() == math.inf
        if is_unlimited and self._work > _MOST_WORK and not self.must_finish:
            raise OutOfTimeError
        return list(map(work, jobs) if self._pool is None else self._pool.map(work, jobs))
