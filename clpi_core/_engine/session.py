"""What the runner lends to a search: its clock, its threads, and a way to tell of progress."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import attrs

from clpi_core._engine.clock import Countdown, InnerClock

#: Of a time limit, kept for proving a bound when the chosen plugin proves none.
PROVING_SHARE = 0.2


@attrs.frozen(kw_only=True)
class Progress:
    """What a question tells its `progress` callback as it goes.

    In a search for the least budget, `stage` is "solving", "certifying" or "checking". `budget` is
    then that of the best feasible answer, and None while there is none. Other questions say in
    `stage` how far they are.
    """

    stage: str
    seconds: float
    rounds: int = 0
    paths: int = 0
    budget: float | None = None
    lower_bound: float = 0.0


@attrs.define(kw_only=True, eq=False)
class Session:
    clock: Countdown
    #: The threads beside the caller's own, if there are any.
    pool: ThreadPoolExecutor | None
    _tell: Callable[[Progress], None] | None
    #: The seconds that the default plugins have taken to prove a bound for others.
    proof_seconds: float = 0.0

    def report(
        self,
        stage: str,
        *,
        rounds: int = 0,
        paths: int = 0,
        budget: float | None = None,
        lower_bound: float = 0.0,
    ) -> None:
        if self._tell is None:
            return
        progress = Progress(
            stage=stage,
            seconds=self.clock.total_seconds(),
            rounds=rounds,
            paths=paths,
            budget=budget,
            lower_bound=lower_bound,
        )
        self._tell(progress)

    def report_closures(self, done: int, total: int, what: str = "origins") -> None:
        """For a table of closures, which stops here at Ctrl-C."""
        self.report(f"closing each: {done:,} of {total:,} {what}", rounds=done)
        self.raise_if_stopped()

    def raise_if_stopped(self) -> None:
        """For work that is of no use in part. Any thread may call it."""
        if self.clock.is_stopped():
            raise KeyboardInterrupt

    def silent(self) -> Session:
        """For a search within a search, whose progress is not that of the question."""
        return Session(clock=self.clock, pool=self.pool, tell=None)

    def limited(self, seconds: float) -> Session:
        """For a part of the search that has a time limit of its own."""
        return Session(clock=InnerClock(self.clock, seconds), pool=self.pool, tell=self._tell)

    def before_proving(self) -> Session:
        """For a plugin that has to leave time in which the default proves a bound."""
        return self.limited((1 - PROVING_SHARE) * self.clock.time_left())

    @contextlib.contextmanager
    def proving(self) -> Iterator[None]:
        """Work that counts as the proof's, and not as the chosen plugin's."""
        began = self.clock.seconds()
        try:
            yield
        finally:
            self.proof_seconds += self.clock.seconds() - began
