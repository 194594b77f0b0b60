"""`solve`, and the solver behind it that studies use many times over."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from clpi_core._checking.claims import falls_short
from clpi_core._checking.distances import pair_distances
from clpi_core._engine.clock import Clock
from clpi_core._engine.guards import GuardedPlugin
from clpi_core._model.instance import Instance
from clpi_core._network.network import network_flaw
from clpi_core._network.paths import Routes
from clpi_core._network.reduction import AdaptedNetwork, Reduction
from clpi_core._problem.connectors import warn_of_connectors
from clpi_core._problem.metrics import as_plain
from clpi_core._problem.problem import Problem, instance_of, with_instance
from clpi_core._results.result import Result
from clpi_core._solver.run import Progress, Run, Trial, version
from clpi_core._solver.settings import PluginFactory, Settings
from clpi_core._support.arrays import Flags, Floats
from clpi_core._support.errors import (
    Interrupted,
    RefusalError,
    warn,
)
from clpi_core._support.options import structure

_DEFAULT_ADAPTERS = {"edges": "edges", "nodes": "node-entry"}


class Session(NamedTuple):
    clock: Clock
    pool: ThreadPoolExecutor | None


class Solver:
    """Solves one network and its pairs at any threshold, preparing the network once."""

    def __init__(self, problem: Problem, settings: Mapping[str, Any]) -> None:
        self.problem, self.instance = problem, instance_of(problem)
        self.settings = structure(Settings, settings, "solver settings")
        self._factory = PluginFactory(self.settings)
        choice = self.settings.adapter or _DEFAULT_ADAPTERS[problem.budget_on]
        self._maker = self._factory.make("adapter", choice)
        self._adapter = GuardedPlugin("adapter", self._maker)
        if self._maker.budget_on != problem.budget_on:
            raise RefusalError(
                f"{self._adapter} puts budget on {self._maker.budget_on}, but this problem has "
                f'budget_on = "{problem.budget_on}"'
            )
        self._adapted: AdaptedNetwork | None = None
        self._before: Floats | None = None
        self._check_seconds = 0.0
        version()

    def distances_before(self) -> Floats:
        if self._before is None:
            self._before = pair_distances(
                self.instance, self.instance.weights.base, self.settings.thread_count()
            )
            self._warn(
                np.isinf(self._before),
                "no route at all, so no need of budget; is `directed` right, or are links closed?",
            )
        return self._before

    def _warn(self, affected: Flags, state: str) -> None:
        if affected.any():
            first = self.instance.describe_pair(int(np.argmax(affected)))
            warn(f"{affected.sum()} of {len(affected)} pairs, such as {first}, have {state}")

    def warn_of_idle_pairs(self, problem: Problem) -> None:
        before = self.distances_before()
        goals = instance_of(problem).goal.required(before)
        self._warn(
            np.isfinite(before) & ~falls_short(before, goals),
            "already reached their threshold; are the units and `directed` right?",
        )

    def _plain_problem(self) -> Problem:
        if self.instance.levers is None:
            return self.problem
        return with_instance(self.problem, as_plain(self.instance))

    def _network(self) -> AdaptedNetwork:
        if self._adapted is None:
            with self._adapter.calling():
                network = self._maker.adapt(self._plain_problem())
            if flaw := network_flaw(network, self.instance):
                raise self._adapter.fault(flaw)
            self._adapted = AdaptedNetwork(self.instance, network)
        return self._adapted

    @contextlib.contextmanager
    def session(self, cancelled: threading.Event | None = None) -> Iterator[Session]:
        """One time limit, and one set of threads, for any number of runs."""
        clock, threads = Clock(self.settings.time_limit, cancelled), self.settings.thread_count()
        with contextlib.ExitStack() as stack:
            stack.enter_context(clock.watching_compiler())
            stack.enter_context(clock.taking_interrupts())
            pool = stack.enter_context(ThreadPoolExecutor(threads - 1)) if threads > 1 else None
            yield Session(clock, pool)

    def new_run(
        self,
        instance: Instance,
        session: Session,
        tell: Callable[[Progress], None] | None = None,
        trial: Trial | None = None,
        hint: Floats | None = None,
    ) -> Run:
        settings, (clock, pool) = self.settings, session
        tb, cpl = self._factory.make("tb", settings.tb), self._factory.make("cpl", settings.cpl)
        began, before = clock.seconds(), self.distances_before()
        self._check_seconds = self._check_seconds or clock.seconds()
        reduction = Reduction(instance, self._network(), before, pool, settings.thread_count())
        # The final check repeats the first search, and any sampling of the functions.
        clock.reserve = 1.5 * self._check_seconds
        clock.reserve += 2 * (clock.seconds() - began) if reduction.has_samples else 0.0
        return Run(
            instance=instance,
            settings=settings,
            factory=self._factory,
            adapter=self._adapter,
            tb=tb,
            cpl=cpl,
            reduction=reduction,
            before=before,
            clock=clock,
            tell=tell or (lambda _: None),
            trial=trial,
            hint=hint,
        )

    def solve(
        self,
        problem: Problem,
        known: Routes | None = None,
        progress: Callable[[Progress], None] | None = None,
        cancelled: threading.Event | None = None,
        *,
        shares_all_routes: bool = False,
    ) -> tuple[Result, Routes]:
        """Solve the problem or a `replace` of it. Routes that one call returns speed up another."""
        run = None
        with self.session(cancelled) as session:
            with session.clock.until_interrupted():
                run = self.new_run(instance_of(problem), session, progress)
                run.optimise(known or Routes.of())
            if run is None or run.best_known.best is None or (cancelled and cancelled.is_set()):
                raise Interrupted
            result = run.result()
        if session.clock.interrupted:
            raise Interrupted(result)
        return result, run.all_routes() if shares_all_routes else run.useful_routes()


def solve(
    problem: Problem,
    *,
    tb: Any = "auto",
    cpl: Any = "auto",
    adapter: Any = None,
    seed: int = 0,
    gap: float = 1e-4,
    time_limit: float | None = None,
    certify: bool = True,
    threads: int | None = None,
    max_paths: int = 5_000_000,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    plugins: Iterable[type] = (),
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find the least budget that pushes every pair to its threshold, and check the answer.

    Parameters
    ----------
    tb, cpl, adapter
        A registered name, a class or an instance. The adapter follows `budget_on` by default.
    seed
        The same seed gives the same answer, unless the time limit cuts the run.
    gap
        Stop once (budget - lower bound) / budget is this small.
    time_limit
        Seconds in which to improve the answer and the bound. Without one, the run ends at `gap`
        or when its search stalls. It is overrun only while there is no feasible answer.
    certify
        False leaves out the lower bound and its certificate.
    threads
        All cores by default. The answer does not depend on it.
    max_paths
        Refuse to list more paths than this.
    options
        For each plugin's name, its options.
    plugins
        Classes that can be chosen by name in this call only.
    progress
        Called with a `Progress` after each round.

    Raises
    ------
    InputError
        A setting is wrong, or a plugin refuses the problem.
    OutOfReachError
        No budget can push some pair far enough.
    OracleError
        A plugin broke its contract.
    Interrupted
        On Ctrl-C. It is a KeyboardInterrupt that carries the best feasible result.
    """
    settings = {name: value for name, value in locals().items() if name in _SETTING_NAMES}
    solver = Solver(problem, settings)
    result, _ = solver.solve(problem, progress=progress)
    solver.warn_of_idle_pairs(problem)
    warn_of_connectors(solver.instance, result.allocation)
    return result


_SETTING_NAMES = frozenset(Settings.__annotations__)
