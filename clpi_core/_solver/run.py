"""One run of the two oracles, which takes every pair of an instance to its threshold."""

from __future__ import annotations

import math
from typing import Any

import attrs

from clpi_core._engine.aim import Aim
from clpi_core._engine.best_known import BestKnown
from clpi_core._engine.driver import Driver
from clpi_core._engine.oracles import GuardedCPL, GuardedTB
from clpi_core._engine.pool import Pool
from clpi_core._engine.session import PROVING_SHARE, Session
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._network.paths import Routes
from clpi_core._records.bounds import Bounds
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Work
from clpi_core._support.arrays import Floats, Ints


class Run:
    """Other searches build on it, each with an `Aim` of its own."""

    def __init__(self, solver: Solver, session: Session, aim: Aim) -> None:
        self.solver = solver
        self.best_known = BestKnown()
        self._session = session
        self._clock = session.clock
        self._aim = aim
        self._tb = GuardedTB(solver.plugins.selected("tb"))
        self._assembler = solver.assembler(session)
        self._main: Driver | None = None
        self._deadline = math.inf
        self._kept_back = 0.0
        self._was_cut_short = True
        self._history: list[list[float | None]] = []

    def _driver(self, tb: GuardedTB, cpl: GuardedCPL, aim: Aim, known: BestKnown) -> Driver:
        reduction = self._assembler.reduction
        context = self.solver.context(
            reduction.search.gains,
            self.time_left,
            has_samples=reduction.has_samples,
            levers=reduction.space.levers,
        )
        context = attrs.evolve(
            context,
            bound_only=known is not self.best_known,
            budget_limit=aim.budget_limit,
            hint=None if aim.hint is None else reduction.space.usable(aim.hint[reduction.takers]),
            is_quick=aim.is_quick,
        )
        epsilon = self.solver.instance.goal.epsilon
        return Driver(
            tb=tb,
            cpl=cpl,
            search=reduction.search,
            space=reduction.space,
            pool=Pool(reduction.search, epsilon, self.solver.settings.max_paths),
            context=context,
            aim=aim,
            best_known=known,
        )

    @property
    def _main_driver(self) -> Driver:
        assert self._main is not None
        return self._main

    def time_left(self) -> float:
        left = min(self._clock.time_left(), self._deadline - self._clock.seconds())
        left -= self._kept_back
        return math.inf if left > 0 and self._aim.ends_on_stall else left

    @property
    def proves_own_bound(self) -> bool:
        return bool(getattr(self._tb.plugin.chosen(), "certifies", False))

    def optimise(self, known: Routes) -> None:
        """`known` are routes of the whole network, from an earlier run."""
        aim = self._aim
        reduction = self._assembler.reduction
        settings = self.solver.settings
        best_known = self.best_known
        self._deadline = self._clock.seconds() + aim.seconds
        self._assembler.require_within_reach()
        if len(known):
            known = reduction.from_whole(known)
        aim.begin(reduction)
        main = self._main = self._driver(self._tb, self._assembler.cpl, aim, best_known)
        left = self.time_left()
        needs_proving = settings.certify and not self.proves_own_bound
        if needs_proving and aim.needs_answer and 0 < left < math.inf:
            self._kept_back = PROVING_SHARE * left
        for _ in main.run(known):
            self._report("solving", main)
        main.weigh_evidence()
        is_closed = best_known.is_closed(settings.gap)
        self._was_cut_short = self.time_left() <= 0 and not is_closed
        self._kept_back = 0.0
        is_certified = self.proves_own_bound and main.built_on_zero and best_known.proven > 0
        is_settled = is_closed or best_known.decides(aim.budget_limit)
        if settings.certify and not (is_settled or is_certified) and self._clock.time_left() > 0:
            with self._session.proving():
                self._certify(known)

    def _certify(self, known: Routes) -> None:
        """Run the default oracles for their multipliers alone. Their allocation is dropped."""
        own = self.best_known
        side = BestKnown(best=own.best, budget=own.budget)
        aim = Aim(**{field.name: getattr(self._aim, field.name) for field in attrs.fields(Aim)})
        tb = GuardedTB(self.solver.plugins.default("tb"))
        cpl = GuardedCPL(self.solver.plugins.default("cpl"))
        driver = self._driver(tb, cpl, aim, side)
        for _ in driver.run(known):
            if side.proven > own.proven:
                own.evidence = side.evidence
                own.proven = side.proven
            own.searched = max(own.searched, side.searched)
            self._report("certifying", driver)
        if own.searched > side.budget * (1 + 1e-6):
            raise self._tb.fault(f"claimed a false lower bound of {own.searched:g}")

    def _report(self, stage: str, driver: Driver) -> None:
        best_known = self.best_known
        budget = best_known.budget if best_known.budget < math.inf else None
        bound = best_known.bound if self.solver.settings.certify else 0.0
        if not self._history or self._history[-1][1:] != [budget, bound]:
            self._history.append([round(self._clock.total_seconds(), 4), budget, bound])
        self._session.report(
            stage, rounds=driver.rounds, paths=driver.pool.listed, budget=budget, lower_bound=bound
        )

    def work(self) -> Work:
        main = self._main_driver
        is_the_core_s = self.best_known.is_completed and self._was_cut_short
        return Work(main.rounds, main.pool.listed, self._history, finished=not is_the_core_s)

    def all_routes(self) -> Routes:
        return self._assembler.reduction.to_whole(self._main_driver.pool.routes)

    def useful_routes(self) -> Routes:
        """The routes that the bound rests on, or else the pool's, for a solve nearby."""
        evidence = self.best_known.evidence
        if evidence is None:
            return self.all_routes()
        return self._assembler.reduction.to_whole(evidence.routes.take(evidence.multipliers.paths))

    def budgets(self) -> tuple[Ints, Floats]:
        """The problem's takers and their best budgets, which are feasible if any were."""
        reduction = self._assembler.reduction
        best = self.best_known.best
        budget = self._main_driver.latest if best is None else best
        return reduction.takers, reduction.true_budget(budget)

    def checked_attack(self) -> Event:
        """The best budget on the user's own elements, once the checker finds that it works."""
        assert self.best_known.best is not None
        self._main_driver.weigh_evidence()
        self._report("checking", self._main_driver)
        attack = Event.attack(*self.budgets())
        after = self.solver.checked.under(attack.weights(self.solver.instance))
        self._assembler.require_feasible(after.lengths, self.best_known.best)
        self._assembler.warn_of_failures(attack.budget)
        return attack

    def bounds(self) -> Bounds:
        self._main_driver.weigh_evidence()
        if not self.solver.settings.certify:
            return Bounds()
        return self._assembler.bounds(self.best_known)

    def record(self, instance: Instance | None = None) -> dict[str, Any]:
        return self.solver.record(instance, tb=self._tb.plugin, cpl=self._assembler.cpl.plugin)
