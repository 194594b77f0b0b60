"""The search for the lowest limit that a budget can hold the flows to."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._engine.session import Session
from clpi_core._measures.flow.driver import FlowDriver, FlowSearch, FlowTrial, lasting_flows
from clpi_core._model.event import Event
from clpi_core._model.goal import Goal
from clpi_core._records.answer import Answer, with_record
from clpi_core._records.bounds import gap_of, is_within, status_at
from clpi_core._records.reach import Reach
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Work
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError
from clpi_core._support.text import number

_MOST_TRIALS = 80
# Where flows come in grains, a limit this much lower is a whole grain lower.
_HAIR = 1e-8


class _LowerBound(NamedTuple):
    """No attack of the budget takes the flows below this level."""

    level: float
    certificate: dict[str, Any]


class _Descent:
    """Tries limits between the lowest that the budget reaches and the highest that it cannot."""

    def __init__(
        self, driver: FlowDriver, session: Session, goal: Goal, budget: float, gap: float
    ) -> None:
        self.driver = driver
        self.best = driver.evaluator.today
        self._session = session
        self._goal = goal
        self._budget = budget
        self._gap = gap
        self._today = driver.evaluator.today.values
        self._failed: list[tuple[float, FlowTrial]] = []
        self._floor = self._level(driver.utmost.values)

    def _level(self, flows: Floats) -> float:
        return self._goal.flow_level(flows, self._today)

    def _limits(self, level: float) -> Floats:
        return attrs.evolve(self._goal, flow=(self._goal.kind, level)).flow_limits(self._today)

    @property
    def reached(self) -> float:
        return self._level(self.best.values)

    def _try(self, level: float, *, is_quick: bool) -> bool:
        """Whether the method finds an attack within the budget for this level."""
        trial = self.driver.trial(self._limits(level), self._budget, is_quick=is_quick)
        if trial.attack is None:
            self._failed.append((level, trial))
        elif self._level(trial.attack.values) < self.reached:
            self.best = trial.attack
        self._session.report(f"flow: {number(self.reached)} so far", rounds=self.driver.rounds)
        return trial.attack is not None

    def _descend(self, low: float, step: float, *, is_quick: bool) -> None:
        """Try by turns just below the best, where one failure ends it, and half way to `low`."""
        is_halving = is_quick
        for turn in range(_MOST_TRIALS):
            high = self.reached
            below = max(high * (1 - step), self._floor)
            if below <= low or high <= self._floor:
                return
            if turn and self._session.clock.time_left() <= 0:
                return
            level = (low + high) / 2 if is_halving else below
            level = min(max(level, self._floor), below)
            if not self._try(level, is_quick=is_quick):
                low = level
            is_halving = not is_halving

    def consider(self, attack: Event) -> None:
        flows = self.driver.evaluator.under(attack)
        if self._level(flows.values) < self.reached:
            self.best = flows

    def _make_finite(self) -> None:
        """With a route of infinite capacity, the first task is to close all such routes."""
        capacities = self.driver.evaluator.network.capacities
        ample = 2 * float(capacities[np.isfinite(capacities)].sum()) + 1
        if self._floor == math.inf or not self._try(ample, is_quick=False):
            raise InputError(
                f"no attack was found with a budget of {number(self._budget)} that closes every "
                "route of infinite capacity, so the greatest flow stays unlimited"
            )

    def search(self) -> None:
        if self.reached == math.inf:
            self._make_finite()
        if self._try(self._floor, is_quick=True):
            return
        quick_step = exact_step = _HAIR
        if not self.driver.grain:
            quick_step = max(self._gap / 100, _HAIR)
            exact_step = max(self._gap * 0.9, 1e-6)
        self._descend(self._floor, quick_step, is_quick=True)
        ruled_out = [level for level, trial in self._failed if trial.bound > self._budget]
        self._descend(max(ruled_out, default=-_HAIR), exact_step, is_quick=False)

    def _trials_with_bounds(self) -> list[tuple[float, FlowTrial]]:
        """Highest first. A method that claims no bound may still have flows that prove one."""
        found = [
            (level, trial)
            for level, trial in self._failed
            if trial.bound > self._budget or (trial.flows and not trial.bound)
        ]
        return sorted(found, key=lambda each: -each[0])

    def _trials_below_floor(self) -> list[tuple[float, FlowTrial]]:
        """With a high multiplier, a flow that no attack touches proves any budget too small."""
        driver = self.driver
        level = self._floor * (1 - 10 * _HAIR)
        limits = self._limits(level)
        found = []
        for flow in lasting_flows(driver.evaluator, driver.utmost, limits):
            excess = driver.utmost.values[flow.pair] - limits[flow.pair]
            priced = flow._replace(multiplier=float(4 * (self._budget or 1.0) / excess))
            found.append((level, FlowTrial(limits, None, [priced], 0.0)))
        return found

    def lower_bound(self) -> _LowerBound:
        for level, trial in [*self._trials_with_bounds(), *self._trials_below_floor()]:
            bounds = self.driver.bounds(trial)
            if bounds.proven > self._budget:
                return _LowerBound(level, bounds.evidence or {})
            if bounds.searched > self._budget:
                return _LowerBound(level, {"search_bound": bounds.searched})
        return _LowerBound(0.0, {})


class LeastFlowSearch(FlowSearch):
    def __init__(self, solver: Solver, budget: float, of: str) -> None:
        super().__init__(solver)
        self._budget = budget
        self._of = of
        self._descent: _Descent | None = None
        self._bound: _LowerBound | None = None

    def _new_descent(self, driver: FlowDriver, session: Session) -> _Descent:
        goal = self.solver.instance.with_goal(**{self._of: 0.0}).goal
        return _Descent(driver, session, goal, self._budget, self.solver.settings.gap)

    def search(self, session: Session) -> None:
        own_session = session.before_proving() if self._needs_proving() else session
        driver = FlowDriver(self.solver, own_session, self._method)
        if self._of == "keep":
            driver.evaluator.require_finite_flows()
        own = self._descent = self._new_descent(driver, own_session)
        own.search()
        bound = self._bound = own.lower_bound()
        is_proven = "flows" in bound.certificate or own.reached == 0
        if is_proven and is_within(gap_of(own.reached, bound.level), self.solver.settings.gap):
            return
        if self._needs_proving(has_bound=bound.level > 0) and not session.clock.is_stopped():
            session.report("certifying", rounds=driver.rounds)
            with session.proving():
                self._prove(own, bound, session)

    def _prove(self, own: _Descent, bound: _LowerBound, session: Session) -> None:
        """Run the default method for its bound alone. Its attack is dropped."""
        default = self._new_descent(self._default_driver(session), session.silent())
        default.search()
        if default.reached < bound.level * (1 - 1e-6):
            raise own.driver.guard.fault(f"claimed a false lower bound of {bound.level:g}")
        self._bound = max(default.lower_bound(), bound, key=lambda each: each.level)

    def consider(self, attack: Event) -> None:
        assert self._descent is not None
        self._descent.consider(attack)

    def answer(self) -> Answer | None:
        descent = self._descent
        if descent is None or descent.reached == math.inf:
            return None
        reached = descent.reached
        bound = self._bound or descent.lower_bound()
        lower = min(bound.level, reached)
        reach = Reach(
            budget=self._budget,
            of=self._of,
            reached=reached,
            lower_bound=lower,
            solves=descent.driver.rounds,
            certificate=bound.certificate,
        )
        instance = self.solver.instance.with_goal(**{self._of: reached})
        gap = gap_of(reached, lower)
        status = status_at(gap, self.solver.settings.gap)
        answer = descent.driver.evaluator.answer(instance, descent.best, status)
        return with_record(attrs.evolve(answer, gap=gap, solver=self._record(instance)), reach)

    def work(self) -> Work:
        assert self._descent is not None
        return Work(self._descent.driver.rounds)
