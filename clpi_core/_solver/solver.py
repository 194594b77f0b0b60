"""The solver behind `solve`, which studies use many times over."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._checking.claims import falls_short
from clpi_core._checking.distances import pair_distances
from clpi_core._checking.skipping import without_skipped
from clpi_core._contracts.interfaces import Context
from clpi_core._engine.aim import Aim
from clpi_core._engine.clock import Clock
from clpi_core._engine.guards import GuardedPlugin
from clpi_core._engine.oracles import GuardedCPL, GuardedTB
from clpi_core._engine.settings import PluginFactory, Settings, unused_settings
from clpi_core._model.instance import Instance
from clpi_core._network.network import network_flaw
from clpi_core._network.paths import Routes
from clpi_core._network.reduction import AdaptedNetwork, Reduction
from clpi_core._network.sets import MemberPairs
from clpi_core._problem.metrics import as_plain
from clpi_core._problem.problem import Problem, instance_of, with_instance
from clpi_core._results.result import Result
from clpi_core._solver.assemble import Assembler
from clpi_core._solver.record import solver_record, version
from clpi_core._solver.run import Progress, Run, context_of
from clpi_core._support.arrays import Flags, Floats
from clpi_core._support.errors import (
    InputError,
    Interrupted,
    RefusalError,
    warn,
)
from clpi_core._support.options import structure

_DEFAULT_ADAPTERS = {"edges": "edges", "nodes": "node-entry"}


class Session(NamedTuple):
    """One time limit and one set of threads, for any number of runs."""

    clock: Clock
    pool: ThreadPoolExecutor | None


class Solver:
    """Solves one network and its pairs at any threshold, preparing the network once."""

    def __init__(self, problem: Problem, settings: Mapping[str, Any]) -> None:
        self.instance = without_skipped(own := instance_of(problem))
        self.problem = problem if self.instance is own else with_instance(problem, self.instance)
        self.settings = structure(Settings, settings, "solver settings")
        self._factory = PluginFactory(self.settings)
        choice = self.settings.adapter or _DEFAULT_ADAPTERS[problem.budget_on]
        self._maker = self._factory.make("adapter", choice)
        self._adapter = GuardedPlugin(self._maker)
        if self._maker.budget_on != problem.budget_on:
            raise RefusalError(
                f"{self._adapter} puts budget on {self._maker.budget_on}, but this problem has "
                f'budget_on = "{problem.budget_on}"'
            )
        self._adapted: AdaptedNetwork | None = None
        self._before: Floats | None = None
        self.check_seconds = 0.0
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

    def warn_of_unused_settings(self, *, is_event: bool = False) -> None:
        """They are not refused, since a case's one [solver] table serves all its questions."""
        unused = unused_settings(is_flow=bool(self.instance.goal.flow), is_event=is_event)
        for name in self.settings.changed(unused):
            warn(f"the setting {name} has no effect here, since {unused[name]}")

    def warn_of_idle_pairs(self) -> None:
        if self.instance.goal.harm or self.instance.goal.flow:
            return  # Those pairs are part of the answer.
        before = self.distances_before()
        goals = self.instance.goal.required(before)
        self._warn(
            np.isfinite(before) & ~falls_short(before, goals),
            "already reached their threshold; are the units and `directed` right?",
        )

    def network(self) -> AdaptedNetwork:
        if self._adapted is None:
            plain = MemberPairs().apply(self.instance)
            plain = plain if plain.levers is None else as_plain(plain)
            is_own = plain is instance_of(self.problem)
            with self._adapter.calling():
                problem = self.problem if is_own else with_instance(self.problem, plain)
                network = self._maker.adapt(problem)
            if flaw := network_flaw(network, plain):
                raise self._adapter.fault(flaw)
            self._adapted = AdaptedNetwork(self.instance, network)
        return self._adapted

    @contextlib.contextmanager
    def session(self, cancelled: threading.Event | None = None) -> Iterator[Session]:
        clock, threads = Clock(self.settings.time_limit, cancelled), self.settings.thread_count()
        with contextlib.ExitStack() as stack:
            stack.enter_context(clock.watching_compiler())
            stack.enter_context(clock.taking_interrupts())
            pool = stack.enter_context(ThreadPoolExecutor(threads - 1)) if threads > 1 else None
            yield Session(clock, pool)

    def run(
        self,
        session: Session,
        instance: Instance,
        aim: Aim,
        known: Routes,
        tell: Callable[[Progress], None] | None = None,
    ) -> Run:
        """How a study reaches the engine. `instance` has this solver's graph, pairs and lengths."""
        run = self._new_run(session, instance, aim, tell)
        run.optimise(known)
        return run

    def reduction(self, session: Session, instance: Instance) -> Reduction:
        clock, threads = session.clock, self.settings.thread_count()
        began, before = clock.seconds(), self.distances_before()
        self.check_seconds = self.check_seconds or clock.seconds()
        reduction = Reduction(instance, self.network(), before, session.pool, threads)
        # The final check repeats the first search, and any sampling of the functions.
        clock.reserve = 1.5 * self.check_seconds
        clock.reserve += 2 * (clock.seconds() - began) if reduction.has_samples else 0.0
        return reduction

    def assembler(self, session: Session, instance: Instance) -> Assembler:
        cpl = GuardedCPL(self._factory.make("cpl", self.settings.cpl))
        reduction, threads = self.reduction(session, instance), self.settings.thread_count()
        return Assembler(instance, reduction, self.distances_before(), self._adapter, cpl, threads)

    def context(self, reduction: Reduction, time_left: Callable[[], float]) -> Context:
        return context_of(reduction, self.settings, self._factory, time_left)

    def on(self, instance: Instance, before: Floats | None, **changes: Any) -> Solver:
        """One with the same settings, but for these, for an instance with these distances."""
        solver = Solver(
            with_instance(self.problem, instance),
            attrs.asdict(self.settings, recurse=False) | changes,
        )
        solver._before = before
        return solver

    def _oracles(self) -> tuple[Any, Any]:
        make = self._factory.make
        return make("tb", self.settings.tb), make("cpl", self.settings.cpl)

    def record(self, instance: Instance) -> dict[str, Any]:
        """A result's `solver`, for one that took no run."""
        return solver_record(instance, self.settings, *self._oracles(), self._maker)

    def _new_run(
        self,
        session: Session,
        instance: Instance,
        aim: Aim,
        tell: Callable[[Progress], None] | None,
    ) -> Run:
        if instance.goal.harm:
            raise InputError("this question takes every pair as its goal, not a share or a delay")
        return Run(
            instance=instance,
            aim=aim,
            settings=self.settings,
            factory=self._factory,
            tb=GuardedTB(self._factory.make("tb", self.settings.tb)),
            assembler=self.assembler(session, instance),
            clock=session.clock,
            tell=tell or (lambda _: None),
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
                run = self._new_run(session, instance_of(problem), Aim(), progress)
                run.optimise(known or Routes.of())
            if run is None or run.best_known.best is None or (cancelled and cancelled.is_set()):
                raise Interrupted
            result = run.result()
        if session.clock.interrupted:
            raise Interrupted(result)
        return result, run.all_routes() if shares_all_routes else run.useful_routes()
