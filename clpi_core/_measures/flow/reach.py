"""The lowest limit that a budget can hold the flows to."""

from __future__ import annotations

import math

import attrs
import numpy as np

from clpi_core._measures.flow.driver import FlowDriver, Trial
from clpi_core._results.flows import FlowReach
from clpi_core._results.result import Result, gap_of
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError
from clpi_core._support.text import number

_MOST_TRIALS = 80
# Where flows come in grains, a limit this much lower is a whole grain lower.
_HAIR = 1e-8


class LevelSearch:
    """Tries limits between the lowest that the budget reaches and the highest that it cannot."""

    def __init__(self, driver: FlowDriver, budget: float, of: str) -> None:
        driver.evaluator.require_shares(of)
        self._driver, self._budget, self._of = driver, budget, of
        self._goal = driver.instance.with_goal(**{of: 0.0}).goal
        self._before = driver.evaluator.today.flows
        self._best, self._failed = driver.evaluator.today, list[tuple[float, Trial]]()
        self._floor = self._level(driver.utmost.flows)

    def _level(self, flows: Floats) -> float:
        return self._goal.flow_level(flows, self._before)

    def _limits(self, level: float) -> Floats:
        return attrs.evolve(self._goal, flow=(self._of, level)).flow_limits(self._before)

    def _try(self, level: float, *, is_quick: bool) -> bool:
        trial = self._driver.trial(self._limits(level), self._budget, is_quick=is_quick)
        if trial.attack is None:
            self._failed.append((level, trial))
        elif self._level(trial.attack.flows) < self._level(self._best.flows):
            self._best = trial.attack
        self._driver.report(f"flow: {number(self._level(self._best.flows))} so far")
        return trial.attack is not None

    def _proven(self) -> list[tuple[float, Trial]]:
        """Highest first. A method that claims no bound may still have flows that prove one."""
        found = [
            (v, t) for v, t in self._failed if t.bound > self._budget or (t.flows and not t.bound)
        ]
        return sorted(found, key=lambda each: -each[0])

    def _descend(self, low: float, step: float, *, is_quick: bool) -> None:
        """By turns just below the best, where one failure ends it, and half way down to `low`."""
        for turn in range(_MOST_TRIALS):
            high = self._level(self._best.flows)
            below = max(high * (1 - step), self._floor)
            if below <= low or high <= self._floor or (turn and self._driver.time_left() <= 0):
                return
            is_halving = turn % 2 == int(not is_quick)
            level = (low + high) / 2 if is_halving else below
            if not self._try(level := min(max(level, self._floor), below), is_quick=is_quick):
                low = level

    def _make_finite(self) -> None:
        """With a route of infinite capacity, the first task is to close all such routes."""
        capacities = self._driver.evaluator.network.capacities
        ample = 2 * float(capacities[np.isfinite(capacities)].sum()) + 1
        if self._floor == math.inf or not self._try(ample, is_quick=False):
            raise InputError(
                f"no attack was found with a budget of {number(self._budget)} that closes every "
                "route of infinite capacity, so the greatest flow stays unlimited"
            )

    def result(self) -> Result:
        driver, gap = self._driver, self._driver.settings.gap
        if self._level(self._best.flows) == math.inf:
            self._make_finite()
        if not self._try(self._floor, is_quick=True):
            self._descend(
                self._floor, _HAIR if driver.grain else max(gap / 100, _HAIR), is_quick=True
            )
            low = max(
                (level for level, t in self._failed if t.bound > self._budget), default=-_HAIR
            )
            self._descend(low, _HAIR if driver.grain else max(gap * 0.9, 1e-6), is_quick=False)
        driver.allow_final_check()
        reached, (lower, certificate) = self._level(self._best.flows), self._lower_bound()
        instance = driver.instance.with_goal(**{self._of: reached})
        finding = FlowReach(
            budget=self._budget,
            of=self._of,
            reached=reached,
            lower_bound=min(lower, reached),
            solves=driver.rounds,
            certificate=certificate,
        )
        result = driver.evaluator.result(instance, self._best, "feasible")
        figures = driver.status(gap_of(reached, finding.lower_bound))
        extras = finding.as_extras() | result.extras
        return driver.finished(instance, attrs.evolve(result, extras=extras, **figures))

    def _below_floor(self) -> list[tuple[float, Trial]]:
        """With a high multiplier, a flow that no attack touches proves any budget too small."""
        limits, found = self._limits(level := self._floor * (1 - 10 * _HAIR)), []
        for flow in self._driver.lasting_flow(limits):
            excess = self._driver.utmost.flows[flow.pair] - limits[flow.pair]
            flows = [flow._replace(multiplier=float(4 * (self._budget or 1.0) / excess))]
            found.append((level, Trial(limits, None, flows, 0.0)))
        return found

    def _lower_bound(self) -> tuple[float, dict[str, object]]:
        for level, trial in [*self._proven(), *self._below_floor()]:
            bounds = self._driver.bounds(trial)
            if bounds.proven > self._budget:
                return level, bounds.evidence or {}
            if bounds.searched > self._budget:
                return level, {"search_bound": bounds.searched}
        return 0.0, {}
