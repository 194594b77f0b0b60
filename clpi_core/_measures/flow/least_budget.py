"""The search for the least budget that holds the flows to their limits."""

from __future__ import annotations

import attrs

from clpi_core._engine.session import Session
from clpi_core._measures.flow.driver import FlowDriver, FlowSearch
from clpi_core._measures.flow.evaluation import Flows
from clpi_core._records.answer import Answer
from clpi_core._records.bounds import Bounds, gap_of, is_within, status_at
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Work
from clpi_core._support.arrays import Floats


class LeastBudgetForFlow(FlowSearch):
    def __init__(self, solver: Solver) -> None:
        super().__init__(solver)
        self._attack: Flows | None = None
        self._bounds = Bounds()

    def search(self, session: Session) -> None:
        goal = self.solver.instance.goal
        self._session = session
        own_session = session.before_proving() if self._needs_proving() else session
        driver = self._driver = FlowDriver(self.solver, own_session, self._method)
        if goal.kind == "keep" and goal.flow != ("keep", 0.0):
            driver.evaluator.require_finite_flows()
        limits = goal.flow_limits(driver.evaluator.today.values)
        driver.require_reach(limits)
        session.report("solving")
        trial = driver.trial(limits)
        assert trial.attack is not None
        self._attack = trial.attack
        self._bounds = driver.bounds(trial)
        total = trial.attack.event.budget
        if is_within(gap_of(total, self._bounds.proven), self.solver.settings.gap):
            return
        has_bound = self._bounds.certificate(total)[1] > 0
        if self._needs_proving(has_bound=has_bound) and not session.clock.is_stopped():
            session.report("certifying", rounds=driver.rounds, budget=total)
            with session.proving():
                self._prove(limits, session)

    def _prove(self, limits: Floats, session: Session) -> None:
        """Run the default method for its bound alone. Its attack is dropped."""
        default = self._default_driver(session)
        trial = default.trial(limits)
        assert trial.attack is not None
        own = self._bounds
        if own.searched > trial.attack.event.budget * (1 + 1e-6):
            raise self._driver.guard.fault(f"claimed a false lower bound of {own.searched:g}")
        other = default.bounds(trial)
        best = max(own, other, key=lambda each: each.proven)
        self._bounds = attrs.evolve(best, searched=max(own.searched, other.searched))

    def answer(self) -> Answer | None:
        if self._attack is None:
            return None
        instance = self.solver.instance
        total = self._attack.event.budget
        certificate, bound = self._bounds.certificate(total)
        self._session.report(
            "checking", rounds=self._driver.rounds, budget=total, lower_bound=bound
        )
        gap = gap_of(total, bound)
        status = status_at(gap, self.solver.settings.gap)
        return attrs.evolve(
            self._driver.evaluator.answer(instance, self._attack, status),
            lower_bound=bound,
            gap=gap,
            certificate=certificate,
            solver=self._record(instance),
        )

    def work(self) -> Work:
        return Work(self._driver.rounds)
