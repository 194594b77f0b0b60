"""One solve, from the adapted network to the checked result."""

from __future__ import annotations

import functools
import importlib.metadata
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from clpi_core._contracts.interfaces import Context, Plugin, name_of
from clpi_core._engine.best_known import BestKnown
from clpi_core._engine.clock import Clock
from clpi_core._engine.driver import Driver
from clpi_core._engine.guards import GuardedPlugin
from clpi_core._engine.pool import Pool
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._network.paths import Routes
from clpi_core._network.reduction import Reduction
from clpi_core._network.search import Search
from clpi_core._results.result import Result
from clpi_core._solver.assemble import Assembler
from clpi_core._solver.descent import Descent
from clpi_core._solver.rows import Bounds
from clpi_core._solver.settings import PluginFactory, Settings
from clpi_core._support.arrays import Floats, frozen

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


@attrs.frozen
class Trial:
    """What `reach` asks of a run in place of the least budget: whether this one will do."""

    budget: float
    is_quick: bool = False
    #: The clock's seconds at which to give up.
    deadline: float = math.inf
    #: Whether to go on for the least budget, even once it is known if this one will do.
    minimises: bool = False


@functools.cache
def version() -> str:
    return importlib.metadata.version("clpi")


def _options(plugin: Plugin) -> dict[str, Any]:
    options: Any = getattr(plugin, "options", None)
    if not attrs.has(type(options)):
        return {}
    return {field.alias: getattr(options, field.name) for field in attrs.fields(type(options))}


@attrs.define(kw_only=True, eq=False)
class Run:
    instance: Instance
    settings: Settings
    factory: PluginFactory
    adapter: GuardedPlugin
    tb: Any
    cpl: Any
    reduction: Reduction
    before: Floats
    clock: Clock
    tell: Callable[[Progress], None]
    trial: Trial | None = None
    #: A budget per element of the problem, from a problem much like it.
    hint: Floats | None = None
    #: For one run of many: the clock's seconds by which to end, and whether it ends on a stall.
    deadline: float | None = None
    may_stall: bool = True
    best_known: BestKnown = attrs.field(factory=BestKnown)
    #: Set if the run lowered its own goal until the trial's budget paid for it.
    descent: Descent | None = None
    _main: Driver | None = None
    _kept_back: float = 0.0
    _history: list[list[float | None]] = attrs.field(factory=list)

    @property
    def search(self) -> Search:
        return self.reduction.search

    @property
    def _assembler(self) -> Assembler:
        cpl = GuardedPlugin("cpl", self.cpl)
        return Assembler(
            self.instance,
            self.reduction,
            self.before,
            self.adapter,
            cpl,
            self.settings.thread_count(),
        )

    def _driver(self, tb: Any, cpl: Any, best_known: BestKnown, *, bound_only: bool) -> Driver:
        context = Context(
            gains=self.search.gains,
            seed=int(self.settings.seed),
            gap=self.settings.gap,
            threads=self.settings.thread_count(),
            bound_only=bound_only,
            time_left=self._time_left,
            budget_limit=self._budget_limit(),
            hint=None if self.hint is None else self._own_part(self.hint),
            is_quick=bool(self.trial and self.trial.is_quick),
            make=self.factory.make,
            levers=self.reduction.levers,
            has_samples=self.reduction.has_samples,
        )
        pool = Pool(self.search, self.instance.goal.epsilon, self.settings.max_paths)
        lowered = self.descent.lowered if self.descent and not bound_only else None
        driver = Driver(tb, cpl, self.search, pool, context, best_known, lowered)
        driver.needs_answer = self.trial is None
        return driver

    def _own_part(self, budget: Floats) -> Floats:
        limit = self.search.gains.limit if self.reduction.levers is None else math.inf
        return frozen(np.minimum(budget[self.reduction.takers], limit))

    def _time_left(self) -> float:
        deadline = self.trial.deadline if self.trial else self.deadline
        if deadline is None:
            return self.clock.time_left() - self._kept_back
        left = min(self.clock.time_left(), deadline - self.clock.seconds()) - self._kept_back
        return left if self.trial or left <= 0 or not self.may_stall else math.inf

    def has_time_left(self) -> bool:
        return self._time_left() > 0

    def _budget_limit(self) -> float:
        if self.trial is None or self.descent:
            return math.inf
        # Budget that is saved goes further only where gains are not in steps.
        minimises = self.trial.minimises and not self.search.gains.are_all("step")
        return math.inf if minimises else self.trial.budget

    def optimise(self, known: Routes) -> None:
        self._assembler.require_within_reach()
        known = self.reduction.from_whole(known) if len(known) else known
        is_level = not isinstance(self.instance.goal.threshold, np.ndarray)
        if self.trial and is_level and self.search.gains.are_all("linear", "concave"):
            self.descent = Descent(self.instance, self.reduction, self.before, self.trial.budget)
        self._main = self._driver(self.tb, self.cpl, self.best_known, bound_only=False)
        has_own_bound, left = self.tb.chosen().certifies, self._time_left()
        if self.settings.certify and not has_own_bound and not self.trial and 0 < left < math.inf:
            self._kept_back = _CERTIFYING_SHARE * left
        self._main.run(known, lambda driver: self._report("solving", driver))
        self._main.weigh_evidence()
        self._kept_back = 0.0
        is_certified = has_own_bound and self._main.built_on_zero and self.best_known.proven > 0
        is_wanted = self.settings.certify and not self.best_known.is_closed(self.settings.gap)
        is_wanted &= not self.best_known.decides(self._budget_limit())
        if is_wanted and not is_certified and self.clock.time_left() > 0:
            self._certify(known)

    def _certify(self, known: Routes) -> None:
        """Run the default oracles for their multipliers alone. Their allocation is dropped."""
        own, make = self.best_known, self.factory.make
        side = BestKnown(best=own.best, budget=own.budget)
        driver = self._driver(make("tb", "auto"), make("cpl", "auto"), side, bound_only=True)

        def take_bounds(driver: Driver) -> None:
            if side.proven > own.proven:
                own.evidence, own.proven = side.evidence, side.proven
            own.searched = max(own.searched, side.searched)
            self._report("certifying", driver)

        driver.run(known, take_bounds)
        if own.searched > side.budget * (1 + 1e-6):
            raise GuardedPlugin("tb", self.tb).fault(
                f"claimed a false lower bound of {own.searched:g}"
            )

    def _report(self, stage: str, driver: Driver) -> None:
        best_known, seconds = self.best_known, self.clock.seconds()
        budget = best_known.budget if best_known.budget < math.inf else None
        bound = best_known.bound if self.settings.certify else 0.0
        if not self._history or self._history[-1][1:] != [budget, bound]:
            self._history.append([round(seconds, 4), budget, bound])
        counts = {"rounds": driver.rounds, "paths": driver.pool.listed}
        self.tell(
            Progress(stage=stage, seconds=seconds, budget=budget, lower_bound=bound, **counts)
        )

    def useful_routes(self) -> Routes:
        """The routes that the bound rests on, or else the pool's, for a solve nearby."""
        evidence = self.best_known.evidence
        if evidence is not None:
            return self.reduction.to_whole(evidence.routes.take(evidence.multipliers.paths))
        return self.reduction.to_whole(self._main.pool.routes) if self._main else Routes.of()

    def all_routes(self) -> Routes:
        return self.reduction.to_whole(self._main.pool.routes) if self._main else Routes.of()

    def findings(self) -> tuple[Floats | None, Bounds]:
        """The best budget per element of `reduction`, feasible if any was, and the bounds."""
        assert self._main is not None
        self._main.weigh_evidence()
        budget = self._main.latest if self.best_known.best is None else self.best_known.best
        bounds = self._assembler.bounds(self.best_known) if self.settings.certify else Bounds()
        return None if budget is None else self.reduction.true_budget(budget), bounds

    def counts(self) -> dict[str, int]:
        assert self._main is not None
        return {"rounds": self._main.rounds, "paths": self._main.pool.listed}

    def result(self) -> Result:
        assert self._main is not None
        self._main.weigh_evidence()
        self._report("checking", self._main)
        result = self._assembler.result(self.best_known, self.settings.certify, self.settings.gap)
        solver, seconds = self.record(self.instance), self.clock.seconds()
        history = [*self._history, [round(seconds, 4), result.budget, result.lower_bound]]
        stats = self.clock.stats(seconds, history=history, **self.counts())
        return attrs.evolve(result, solver=solver, stats=stats)

    def record(self, instance: Instance) -> dict[str, Any]:
        """All that is needed to repeat the run, on the terms of this instance."""
        settings = self.settings
        plugins = (self.tb, self.tb.chosen(), self.cpl, self.cpl.chosen(), self.adapter.plugin)
        return {
            "version": version(),
            "tb": name_of(self.tb),
            "cpl": name_of(self.cpl),
            "adapter": name_of(self.adapter.plugin),
            "tb_chosen": name_of(self.tb.chosen()),
            "cpl_chosen": name_of(self.cpl.chosen()),
            "options": {name_of(p): _options(p) for p in plugins if _options(p)},
            "seed": int(settings.seed),
            "gap": settings.gap,
            "time_limit": settings.time_limit,
            "certify": settings.certify,
            "budget_on": instance.budget_on,
            "directed": instance.graph.directed,
            **({"metrics": list(instance.graph.metrics)} if instance.graph.metrics else {}),
            **({"levers": True} if Takers(instance).noun == "lever" else {}),
            **instance.goal.as_keys(),
            "epsilon": instance.goal.epsilon,
            "overrides": instance.goal.overrides,
            "guaranteed_ratio": None if self.trial else self.best_known.ratio,
        }
