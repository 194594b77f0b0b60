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

import attrs
import numpy as np

from clpi_core._engine.session import Session
from clpi_core._measures.length.reach_record import HIGHEST_LEVEL, ReachRecord
from clpi_core._measures.length.trial import Trial
from clpi_core._model.event import Event
from clpi_core._network.paths import Routes
from clpi_core._records.answer import Answer
from clpi_core._solver.run import Run
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Task, Work
from clpi_core._support.arrays import SLACK
from clpi_core._support.errors import InputError, OutOfReachError, UndefinedError

_MOST_QUICK_TRIALS = 60
_MOST_EXACT_TRIALS = 200
_MOST_BOUNDING_TRIALS = 4
# Shares of a time limit: the most for one quick trial, and by when each kind must be over.
_QUICK_SHARE = 0.2
_QUICK_END = 0.5
_BOUNDING_END = 0.7
_MOST_GROWTH = 4.0


class LevelSearch(Task):
    def __init__(self, solver: Solver, budget: float) -> None:
        super().__init__(solver)
        self._budget = budget
        self._trials: _Trials | None = None

    def search(self, session: Session) -> None:
        # Levels that overflow are above every other, as they should be.
        with np.errstate(over="ignore"):
            self._trials = _Trials(self.solver, session, self._budget)
            self._trials.search()

    def consider(self, attack: Event) -> None:
        assert self._trials is not None
        record = self._trials.record
        record.offer(attack.takers, attack.spent, record.reached, may_grow=False)

    def answer(self) -> Answer | None:
        return None if self._trials is None else self._trials.answer()

    def work(self) -> Work:
        assert self._trials is not None
        return self._trials.work()


class _Trials:
    def __init__(self, solver: Solver, session: Session, budget: float) -> None:
        self._solver = solver
        self._session = session
        self._before = solver.distances_before()
        self.record = ReachRecord(solver, budget)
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
        has_limit = self._session.clock.limit < math.inf
        if not has_limit:
            self._finish_exactly()
        self._lower_the_bound()
        if has_limit:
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
        return share * self._session.clock.limit

    def _close_in(self) -> None:
        """Quick trials, between the level that is reached and the lowest that was missed."""
        record = self.record
        clock = self._session.clock
        widths = [math.inf, math.inf]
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
        cost = self._costs.get(level, math.inf)
        budget = self.record.budget
        return not self.record.grain and cost - budget < (cost - self._bounds.get(level, 0)) / 8

    def _guess(self, high: float, *, must_halve: bool) -> float:
        """Where the least budget should meet the given one, by the secant through two trials."""
        record = self.record
        costs = self._costs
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
        """Exact trials, each of which asks for a little more than the best attack reaches."""
        record = self.record
        step = (record.reached - record.today) / 50
        for _ in range(_MOST_EXACT_TRIALS):
            if self._is_over():
                return
            low, top = record.reached, min(record.upper, self._highest)
            # The step grows with each success, and shrinks with each proof.
            step = min(step, (top - low) / 8)
            if record.grain:
                step = min(step, (self._lowest_failure() - low) / 2)
            step = max(step, self._tolerance / 2)
            level = low + step
            if record.grain:
                level = max(record.level_below(level), low)
            self._try(level)
            if record.reached == low and record.upper > level:
                return
            step = step / 4 if record.reached == low else 2 * step

    def _lower_the_bound(self) -> None:
        """Multipliers prove most at their own level, so try where a bound may pass the budget."""
        if not self._solver.settings.certify:
            return
        record = self.record
        clock = self._session.clock
        for _ in range(_MOST_BOUNDING_TRIALS):
            is_bounded = max(self._bounds.values(), default=0.0) > record.budget
            if self._is_over() or (is_bounded and clock.seconds() > self._by(_BOUNDING_END)):
                return
            unproven = {at: b for at, b in self._bounds.items() if 0 < b <= record.budget}
            low, bound = max(unproven.items(), default=(record.reached, 0.0))
            growth = min(record.budget / bound, 2.0) - 1 if bound else 1.0
            step = (low - record.today or low or 1.0) * 2.5 * growth + self._tolerance
            level = min(low + step, (low + record.upper) / 2, self._highest)
            if record.grain:
                level = record.level_below(level)
            if level <= low or record.upper - low < (low - record.reached) / 4:
                return
            self._try(level, is_quick=True)

    def _try(self, level: float, *, is_quick: bool = False, minimises: bool = False) -> None:
        """Where distances have a grain, the trial is to pass the level and not just reach it."""
        record = self.record
        instance = record.at(level)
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
            run = Run(self._solver.with_instance(instance), self._session, trial)
            run.optimise(self._known)
        except (OutOfReachError, UndefinedError) as error:
            longest = np.where(np.arange(len(self._before)) == error.pair, error.longest, np.inf)
            self._highest = min(record.level_of(longest), level, self._highest)
            return
        self._take(run, trial, level)

    def _take(self, run: Run, trial: Trial, level: float) -> None:
        record = self.record
        bounds = run.bounds()
        self._last = run
        self._known = run.all_routes()
        self._count += 1
        self._rounds += run.work().rounds
        self._costs[trial.level] = run.best_known.budget
        self._bounds[trial.level] = run.best_known.bound
        self._descends = trial.descends and run.proves_own_bound
        record.offer(*run.budgets(), level, may_grow=not trial.is_stepped and level < record.upper)
        record.take_bounds(bounds, level, run.solver.instance.goal.required(self._before))

    def answer(self) -> Answer:
        instance = self.record.at(self.record.reached)
        record = (self._last or self._solver).record(instance)
        return attrs.evolve(self.record.answer(self._count), solver=record)

    def work(self) -> Work:
        return Work(self._rounds, len(self._known))
