"""The reverse question: how far a budget goes.

A trial asks whether the budget can force one level (a threshold or a stretch). It starts from all
the routes listed before it, and what it finds counts at every level.

- With linear and concave gains a trial lowers its own level until the budget pays for it. So one
  that starts high enough is the last, and the multipliers of any other say what is high enough.
- Otherwise quick trials close in on the answer. Exact ones then ask for a little more than the best
  attack reaches, and stop at the first attack that does. Only the last of them needs a proof.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np

from clpi_core._measures.length.reach_record import HIGHEST_LEVEL, ReachRecord
from clpi_core._measures.length.trial import Trial
from clpi_core._network.paths import Routes
from clpi_core._results.result import Result
from clpi_core._solver.run import Progress, Run
from clpi_core._solver.solver import Session, Solver
from clpi_core._support.arrays import SLACK
from clpi_core._support.errors import InputError, Interrupted, OutOfReachError, UndefinedError

_MOST_QUICK_TRIALS, _MOST_EXACT_TRIALS, _MOST_BOUNDING_TRIALS = 60, 200, 4
# Shares of a time limit: the most for one quick trial, and by when each kind must be over.
_QUICK_SHARE, _QUICK_END, _BOUNDING_END = 0.2, 0.5, 0.7
_MOST_GROWTH = 4.0


class _Trials:
    def __init__(
        self,
        solver: Solver,
        session: Session,
        budget: float,
        tell: Callable[[Progress], None] | None,
    ) -> None:
        self._solver, self._session, self._tell = solver, session, tell
        self._before = solver.distances_before()
        threads = solver.settings.thread_count()
        self.record = ReachRecord(solver.instance, self._before, budget, threads)
        if self.record.today == math.inf:
            raise InputError(f"no pair has a route whose length a {self.record.of} could raise")
        self._known = Routes.of()
        #: For each level tried, the least budget found (infinity if none was) and the bound.
        self._costs: dict[float, float] = {}
        self._bounds: dict[float, float] = {}
        #: Levels above this need budgets at which some function is undefined.
        self._highest = HIGHEST_LEVEL
        self._last: Run | None = None
        #: Whether one trial that starts high enough is known to be the last.
        self._descends = False
        self._count = self._rounds = 0

    def search(self) -> None:
        self._close_in()
        if self._solver.settings.time_limit is None:
            self._finish_exactly()
        self._lower_the_bound()
        if self._solver.settings.time_limit is not None:
            self._finish_exactly()

    @property
    def _tolerance(self) -> float:
        record = self.record
        return max(self._solver.settings.gap, 10 * SLACK) * (record.reached or min(record.upper, 1))

    def _is_over(self) -> bool:
        record = self.record
        left = min(record.upper, self._highest) - record.reached
        is_settled = left <= (record.reached * SLACK if record.grain else self._tolerance)
        return is_settled or record.is_unlimited or self._session.clock.time_left() <= 0

    def _by(self, share: float) -> float:
        """The seconds after which this share of the time limit has gone."""
        limit = self._solver.settings.time_limit
        return math.inf if limit is None else share * limit

    def _close_in(self) -> None:
        record, clock, widths = self.record, self._session.clock, [math.inf, math.inf]
        for _ in range(_MOST_QUICK_TRIALS):
            low, high = record.reached, self._lowest_failure()
            if self._is_over() or high <= low + (0 if record.grain else self._tolerance):
                return
            if self._descends and record.upper < high:
                self._try(min(record.upper, self._highest))
                continue
            if self._costs and (clock.seconds() > self._by(_QUICK_END) or self._is_noise(high)):
                return
            level = self._guess(high, must_halve=high - low > widths[-2] / 2)
            if level in self._costs:
                return
            widths.append(high - low)
            self._try(level, is_quick=True, minimises=True)

    def _lowest_failure(self) -> float:
        record = self.record
        failed = (at for at, cost in self._costs.items() if cost > record.budget)
        return min((at for at in failed if at >= record.reached), default=math.inf)

    def _is_noise(self, level: float) -> bool:
        """Whether a trial missed the budget by so much less than its gap that others would too."""
        cost, budget = self._costs.get(level, math.inf), self.record.budget
        return not self.record.grain and cost - budget < (cost - self._bounds.get(level, 0)) / 8

    def _guess(self, high: float, *, must_halve: bool) -> float:
        """Where the least budget should meet the given one, by the secant through two trials."""
        record, costs = self.record, self._costs
        low, top = record.reached, min(record.upper, self._highest)
        paid = max([record.today, *(at for at in costs if costs[at] <= record.budget)])
        spent = costs.get(paid, 0.0)
        if high < math.inf and (must_halve or costs[high] == math.inf or record.grain):
            level = self._between(low, min(high, top))
        elif high < math.inf:
            level = paid + (high - paid) * ((record.budget - spent) / (costs[high] - spent))
        elif not costs:
            own = self._solver.instance.goal.as_keys()[record.of]
            is_usable = isinstance(own, float) and own > low
            level = own if is_usable else low + (low or min(top, 1.0)) / 8
        else:
            growth = min(1.05 * record.budget / max(spent, 1e-300), _MOST_GROWTH)
            level = paid + (max(low, paid) - record.today) * max(growth - 1, 0.05)
            # The least budget can be flat over many orders of magnitude.
            least = (0.2 if record.grain else 0.004) * 2.5 ** (len(costs) - 1)
            level = max(level, low + (low - record.today) * least)
        if record.grain:
            return max(record.level_below(min(level, top)), low)
        return min(max(level, low + self._tolerance / 2), high - self._tolerance / 2, top)

    def _between(self, low: float, high: float) -> float:
        today = self.record.today
        is_wide = high - today > 16 * (low - today) > 0
        if is_wide:
            return today + math.sqrt(low - today) * math.sqrt(high - today)
        return low / 2 + high / 2

    def _finish_exactly(self) -> None:
        record = self.record
        step = (record.reached - record.today) / 50
        for _ in range(_MOST_EXACT_TRIALS):
            if self._is_over():
                return
            low, top = record.reached, min(record.upper, self._highest)
            # The step grows with each success, and shrinks with each proof.
            step = min(step, (top - low) / 8)
            step = min(step, (self._lowest_failure() - low) / 2) if record.grain else step
            step = max(step, self._tolerance / 2)
            level = low + step
            level = max(record.level_below(level), low) if record.grain else level
            self._try(level)
            if record.reached == low and record.upper > level:
                return
            step = step / 4 if record.reached == low else 2 * step

    def _lower_the_bound(self) -> None:
        """Multipliers prove most at their own level, so try where a bound may pass the budget."""
        record, clock = self.record, self._session.clock
        for _ in range(_MOST_BOUNDING_TRIALS if self._solver.settings.certify else 0):
            is_bounded = max(self._bounds.values(), default=0.0) > record.budget
            if self._is_over() or (is_bounded and clock.seconds() > self._by(_BOUNDING_END)):
                return
            unproven = {at: b for at, b in self._bounds.items() if 0 < b <= record.budget}
            low, bound = max(unproven.items(), default=(record.reached, 0.0))
            growth = min(record.budget / bound, 2.0) - 1 if bound else 1.0
            step = (low - record.today or low or 1.0) * 2.5 * growth + self._tolerance
            level = min(low + step, (low + record.upper) / 2, self._highest)
            level = record.level_below(level) if record.grain else level
            if level <= low or record.upper - low < (low - record.reached) / 4:
                return
            self._try(level, is_quick=True)

    def _try(self, level: float, *, is_quick: bool = False, minimises: bool = False) -> None:
        """Where distances have a grain, the trial is to pass the level and not just reach it."""
        record, instance = self.record, self.record.at(level)
        if record.grain:
            thresholds = np.nan_to_num(record.past(level) + instance.goal.epsilon, posinf=0.0)
            instance = instance.with_goal(threshold=np.maximum(thresholds, 0.0))
        trial = Trial(
            instance=instance,
            before=self._before,
            budget=record.budget,
            level=level,
            minimises=minimises,
            is_quick=is_quick,
            seconds=self._by(_QUICK_SHARE) if is_quick else math.inf,
            hint=record.best_budget(),
        )
        try:
            run = self._solver.run(self._session, instance, trial, self._known, self._tell)
        except (OutOfReachError, UndefinedError) as error:
            longest = np.where(np.arange(len(self._before)) == error.pair, error.longest, np.inf)
            self._highest = min(record.level_of(longest), level, self._highest)
            return
        self._take(run, trial, level)

    def _take(self, run: Run, trial: Trial, level: float) -> None:
        record, bounds, known = self.record, run.bounds(), run.best_known
        self._last, self._known = run, run.all_routes()
        self._count, self._rounds = self._count + 1, self._rounds + run.rounds
        self._costs[trial.level], self._bounds[trial.level] = known.budget, known.bound
        self._descends = trial.descends and run.proves_own_bound
        record.offer(*run.budgets(), level, may_grow=not trial.is_stepped and level < record.upper)
        record.take_bounds(bounds, level, run.instance.goal.required(self._before))

    def result(self) -> Result:
        record, clock = self.record, self._session.clock
        result = record.result(self._solver.settings.gap, self._count)
        instance = record.at(record.reached)
        seconds = clock.seconds()
        history = [[round(seconds, 4), result.budget, result.lower_bound]]
        stats = clock.stats(seconds, self._rounds, len(self._known), history)
        return attrs.evolve(
            result, solver=(self._last or self._solver).record(instance), stats=stats
        )


def highest_level(
    solver: Solver, budget: float, progress: Callable[[Progress], None] | None
) -> Result:
    trials = None
    with solver.session() as session:
        # Levels that overflow are above every other, as they should be.
        with session.clock.until_interrupted(), np.errstate(over="ignore"):
            trials = _Trials(solver, session, budget, progress)
            trials.search()
        if trials is None:
            raise Interrupted
        result = trials.result()
    if session.clock.interrupted:
        raise Interrupted(result)
    return result
