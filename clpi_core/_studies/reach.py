"""The reverse question: how far a budget goes."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from clpi_core._model.problem import Problem
from clpi_core._model.result import Result
from clpi_core._network.paths import Routes
from clpi_core._solver.solve import Solver
from clpi_core._support.arrays import SLACK, Floats
from clpi_core._support.errors import InputError, Interrupted, OutOfReachError, UndefinedError
from clpi_core._support.options import require_amount

_MOST_SOLVES = 120
_MOST_BOUND_SOLVES = 6
_GROWTH = 4.0


def _roundest(value: float, leeway: float) -> float:
    """The number with the fewest digits near a value, since answers are often round."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(number for number in rounded if abs(number - value) <= leeway)


class _Trials:
    """Solves at one value after another, and what they have shown so far."""

    def __init__(self, solver: Solver, budget: float) -> None:
        self._solver, self._problem, self.budget = solver, solver.problem, budget
        self.of = "threshold" if self._problem.stretch is None else "stretch"
        self._before = solver.distances_before()
        self._known: Routes | None = None
        self.results: dict[float, Result] = {}
        self.count, self.seconds = 0, 0.0
        #: No budget at all passes this value.
        self.cap, self.is_cap_proven = math.inf, True

    def value_of(self, distances: Floats) -> float:
        """The highest value that pairs at these distances satisfy."""
        reached = distances + self._problem.epsilon
        if self.of == "stretch":
            counts = np.isfinite(self._before) & (self._before > 0)
            reached = reached[counts] / self._before[counts]
        return float(f"{reached.min(initial=np.inf):.13g}")

    def run(self, value: float) -> None:
        self.count += 1
        try:
            result, self._known = self._solver.solve(
                self._problem.replace(**{self.of: value}), self._known
            )
        except (OutOfReachError, UndefinedError) as error:
            self.is_cap_proven &= isinstance(error, OutOfReachError)
            longest = np.where(np.arange(len(self._before)) == error.pair, error.longest, np.inf)
            self.cap = min(self.cap, self.value_of(longest), value)
        else:
            self.results[value] = result
            self.seconds += result.stats["seconds"]

    def bracket(self, figure: Callable[[Result], float]) -> tuple[float, float]:
        """The highest value whose figure is within the budget, and the next one tried."""
        low = max(v for v, r in self.results.items() if figure(r) <= self.budget * (1 + SLACK / 2))
        return low, min((value for value in self.results if value > low), default=math.inf)

    def guess(self, figure: Callable[[Result], float], tolerance: float, halve: bool) -> float:
        """Where the figure should meet the budget, by the secant through the nearest trials."""
        low, high = self.bracket(figure)
        first, spent = min(self.results), figure(self.results[low])
        if high < math.inf:
            share = 0.5 if halve else (self.budget - spent) / (figure(self.results[high]) - spent)
            value = low + share * (high - low)
            leeway = min(value - low, high - value) / 4
            return min(
                max(_roundest(value, max(leeway, 0.0)), low + tolerance), high - tolerance / 2
            )
        if low == first:
            own = self._solver.instance.goal.as_keys()[self.of]
            step = own - low if isinstance(own, float) and own > low else (low or 1.0) / 4
        else:
            step = (low - first) * min(1.2 * self.budget / max(spent, 1e-300) - 1, _GROWTH)
        return min(_roundest(low + step, step / 4), self.cap)


def _search_allocation(trials: _Trials, gap: float) -> None:
    widths = [math.inf, math.inf]
    while trials.count < _MOST_SOLVES:
        low, high = trials.bracket(lambda result: result.budget)
        best, tolerance = trials.results[low], max(gap, 10 * SLACK) * (low or min(high, 1.0)) / 2
        achieved = trials.value_of(np.array([pair["distance_after"] for pair in best.pairs]))
        if achieved == math.inf or low >= trials.cap * (1 - SLACK):
            return
        if low * (1 + SLACK) < achieved < high * (1 - SLACK):
            trials.run(achieved)  # Steps overshoot, and the overshoot is free.
            continue
        # Closer than the solver's own gap, more trials would only measure its noise.
        noise = (best.budget - best.lower_bound) / 8 if best.lower_bound else 0.0
        if high - low <= 2 * tolerance or (
            high < math.inf and trials.results[high].budget - best.budget < noise
        ):
            return
        trials.run(
            trials.guess(lambda result: result.budget, tolerance, high - low > widths[-2] / 2)
        )
        widths.append(high - low)


def _search_bound(trials: _Trials, reached: float, gap: float) -> None:
    for _ in range(_MOST_BOUND_SOLVES):
        low, high = trials.bracket(lambda result: result.lower_bound)
        tolerance = max(max(gap, 10 * SLACK) * low, (low - reached) / 4)
        if min(high, trials.cap) - low <= 2 * tolerance:
            return
        trials.run(trials.guess(lambda result: result.lower_bound, tolerance, halve=False))


def _answer(trials: _Trials) -> Result:
    reached, _ = trials.bracket(lambda result: result.budget)
    result = trials.results[reached]
    beyond = [
        v for v, r in trials.results.items() if r.lower_bound > trials.budget * (1 + SLACK / 2)
    ]
    upper = min([*beyond, trials.cap if trials.is_cap_proven else math.inf])
    evidence = trials.results[upper].certificate if upper in beyond else {"out_of_reach": True}
    is_cut = (
        trials.value_of(np.array([pair["distance_after"] for pair in result.pairs])) == math.inf
    )
    finding = {
        "budget": trials.budget,
        "of": trials.of,
        "reached": reached,
        "upper_bound": upper if upper < math.inf else None,
        "unlimited": is_cut,
        "solves": trials.count,
        "certificate": evidence if upper < math.inf else {},
    }
    stats = result.stats | {"seconds": trials.seconds}
    return attrs.evolve(result, stats=stats, extras={"reach": finding})


def reach(problem: Problem, budget: float, **settings: Any) -> Result:
    """The highest threshold that a budget can force; the highest stretch if the problem has one.

    Returns an ordinary result at that value. Its ``extras["reach"]`` holds `reached`, and a proven
    `upper_bound` that no allocation of this budget passes (None if there is none). `unlimited`
    says that the budget cuts every pair apart. `settings` are the keywords of `solve`, but for
    `progress`; a time limit is per solve.
    """
    solver = Solver(problem, settings)
    trials = _Trials(solver, require_amount("budget", budget))
    today = trials.value_of(solver.distances_before())
    if today == math.inf:
        raise InputError(f"no pair has a route whose length a {trials.of} could raise")
    trials.run(today)
    try:
        _search_allocation(trials, solver.settings.gap)
        so_far = _answer(trials).extras["reach"]
        if solver.settings.certify and not so_far["unlimited"]:
            _search_bound(trials, so_far["reached"], solver.settings.gap)
    except KeyboardInterrupt:
        raise Interrupted(_answer(trials)) from None
    return _answer(trials)
