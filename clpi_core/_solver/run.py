"""One solve, from the adapted network to the checked result."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import attrs

from clpi_core._contracts.interfaces import Context
from clpi_core._engine.aim import Aim
from clpi_core._engine.best_known import BestKnown
from clpi_core._engine.clock import Clock
from clpi_core._engine.driver import Driver
from clpi_core._engine.oracles import GuardedCPL, GuardedTB
from clpi_core._engine.pool import Pool
from clpi_core._engine.settings import PluginFactory, Settings
from clpi_core._model.instance import Instance
from clpi_core._network.paths import Routes
from clpi_core._network.reduction import Reduction
from clpi_core._results.result import Result
from clpi_core._solver.assemble import Assembler
from clpi_core._solver.record import solver_record
from clpi_core._solver.rows import Bounds
from clpi_core._support.arrays import Floats, Ints

# Of a time limit, kept for proving a bound when the TB oracle proves none.
_CERTIFYING_SHARE = 0.2


@attrs.frozen(kw_only=True)
class Progress:
    """What `solve` tells its `progress` callback after each round.

    `stage` is "solving", "certifying" or "checking". `budget` is that of the best
    feasible answer, and None while there is none.
    """

    stage: str
    seconds: float
    rounds: int
    paths: int
    budget: float | None
    lower_bound: float


def context_of(
    reduction: Reduction, settings: Settings, factory: PluginFactory, time_left: Callable[[], float]
) -> Context:
    return Context(
        gains=reduction.search.gains,
        seed=int(settings.seed),
        gap=settings.gap,
        threads=settings.thread_count(),
        bound_only=False,
        time_left=time_left,
        make=factory.make,
        levers=reduction.space.levers,
        has_samples=reduction.has_samples,
    )


@attrs.define(kw_only=True, eq=False)
class Run:
    """A study gets one from `Session.run`, once it is over."""

    instance: Instance
    best_known: BestKnown = attrs.field(factory=BestKnown)
    _aim: Aim
    _settings: Settings
    _factory: PluginFactory
    _tb: GuardedTB
    _assembler: Assembler
    _clock: Clock
    _tell: Callable[[Progress], None]
    _main: Driver = attrs.field(init=False)
    _deadline: float = math.inf
    _kept_back: float = 0.0
    _history: list[list[float | None]] = attrs.field(factory=list)

    def _driver(self, tb: GuardedTB, cpl: GuardedCPL, aim: Aim, known: BestKnown) -> Driver:
        reduction, settings = self._assembler.reduction, self._settings
        search, space = reduction.search, reduction.space
        context = attrs.evolve(
            context_of(reduction, settings, self._factory, self.time_left),
            bound_only=known is not self.best_known,
            budget_limit=aim.budget_limit,
            hint=None if aim.hint is None else space.usable(aim.hint[reduction.takers]),
            is_quick=aim.is_quick,
        )
        pool = Pool(search, self.instance.goal.epsilon, settings.max_paths)
        parts: Any = {"search": search, "space": space, "pool": pool, "context": context}
        return Driver(tb=tb, cpl=cpl, aim=aim, best_known=known, **parts)

    def time_left(self) -> float:
        left = min(self._clock.time_left(), self._deadline - self._clock.seconds())
        left -= self._kept_back
        return math.inf if left > 0 and self._aim.ends_on_stall else left

    @property
    def proves_own_bound(self) -> bool:
        return bool(getattr(self._tb.plugin.chosen(), "certifies", False))

    def optimise(self, known: Routes) -> None:
        aim, reduction, best_known = self._aim, self._assembler.reduction, self.best_known
        self._deadline = self._clock.seconds() + aim.seconds
        self._assembler.require_within_reach()
        known = reduction.from_whole(known) if len(known) else known
        aim.begin(reduction)
        self._main = self._driver(self._tb, self._assembler.cpl, aim, best_known)
        left, certify = self.time_left(), self._settings.certify
        if certify and not self.proves_own_bound and aim.needs_answer and 0 < left < math.inf:
            self._kept_back = _CERTIFYING_SHARE * left
        for _ in self._main.run(known):
            self._report("solving", self._main)
        self._main.weigh_evidence()
        self._kept_back = 0.0
        is_certified = self.proves_own_bound and self._main.built_on_zero and best_known.proven > 0
        is_settled = best_known.is_closed(self._settings.gap) or best_known.decides(
            aim.budget_limit
        )
        if certify and not (is_settled or is_certified) and self._clock.time_left() > 0:
            self._certify(known)

    def _certify(self, known: Routes) -> None:
        """Run the default oracles for their multipliers alone. Their allocation is dropped."""
        own, make = self.best_known, self._factory.make
        side = BestKnown(best=own.best, budget=own.budget)
        aim = Aim(**{field.name: getattr(self._aim, field.name) for field in attrs.fields(Aim)})
        oracles = GuardedTB(make("tb", "auto")), GuardedCPL(make("cpl", "auto"))
        driver = self._driver(*oracles, aim, side)
        for _ in driver.run(known):
            if side.proven > own.proven:
                own.evidence, own.proven = side.evidence, side.proven
            own.searched = max(own.searched, side.searched)
            self._report("certifying", driver)
        if own.searched > side.budget * (1 + 1e-6):
            raise self._tb.fault(f"claimed a false lower bound of {own.searched:g}")

    def _report(self, stage: str, driver: Driver) -> None:
        best_known, seconds = self.best_known, self._clock.seconds()
        budget = best_known.budget if best_known.budget < math.inf else None
        bound = best_known.bound if self._settings.certify else 0.0
        if not self._history or self._history[-1][1:] != [budget, bound]:
            self._history.append([round(seconds, 4), budget, bound])
        counts = {"rounds": driver.rounds, "paths": driver.pool.listed}
        self._tell(
            Progress(stage=stage, seconds=seconds, budget=budget, lower_bound=bound, **counts)
        )

    @property
    def rounds(self) -> int:
        return self._main.rounds

    def all_routes(self) -> Routes:
        return self._assembler.reduction.to_whole(self._main.pool.routes)

    def useful_routes(self) -> Routes:
        """The routes that the bound rests on, or else the pool's, for a solve nearby."""
        if (evidence := self.best_known.evidence) is None:
            return self.all_routes()
        return self._assembler.reduction.to_whole(evidence.routes.take(evidence.multipliers.paths))

    def budgets(self) -> tuple[Ints, Floats]:
        """The problem's takers and their best budgets, which are feasible if any were."""
        reduction, best = self._assembler.reduction, self.best_known.best
        return reduction.takers, reduction.true_budget(self._main.latest if best is None else best)

    def bounds(self) -> Bounds:
        self._main.weigh_evidence()
        return self._assembler.bounds(self.best_known) if self._settings.certify else Bounds()

    def result(self) -> Result:
        self._main.weigh_evidence()
        self._report("checking", self._main)
        settings, clock = self._settings, self._clock
        result = self._assembler.result(self.best_known, settings.certify, settings.gap)
        solver = self.record(self.instance) | {"guaranteed_ratio": self.best_known.ratio}
        seconds = clock.seconds()
        history = [*self._history, [round(seconds, 4), result.budget, result.lower_bound]]
        stats = clock.stats(seconds, self.rounds, self._main.pool.listed, history)
        return attrs.evolve(result, solver=solver, stats=stats)

    def record(self, instance: Instance) -> dict[str, Any]:
        plugins = self._tb.plugin, self._assembler.cpl.plugin, self._assembler.adapter.plugin
        return solver_record(instance, self._settings, *plugins)
