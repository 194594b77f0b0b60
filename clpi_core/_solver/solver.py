"""A problem with its settings, and all that its searches share."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import attrs

from clpi_core._checking.distances import CheckedDistances
from clpi_core._checking.terms import without_skipped
from clpi_core._contracts.interfaces import Adapter, Context, Plugin
from clpi_core._engine.clock import Clock
from clpi_core._engine.guards import GuardedPlugin
from clpi_core._engine.oracles import GuardedCPL
from clpi_core._engine.session import Session
from clpi_core._engine.settings import DEFAULTS, PluginFactory, Settings
from clpi_core._model.instance import Instance
from clpi_core._network.distances import ShortestRoutes
from clpi_core._network.gains.gains import Gains
from clpi_core._network.network import network_flaw
from clpi_core._network.reduction import AdaptedNetwork, Reduction
from clpi_core._network.sets import MemberPairs
from clpi_core._problem.metrics import as_plain
from clpi_core._problem.problem import Problem, instance_of, with_instance
from clpi_core._solver.assemble import Assembler
from clpi_core._solver.record import solver_record, version
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import RefusalError
from clpi_core._support.options import structure

_DEFAULT_ADAPTERS = {"edges": "edges", "nodes": "node-entry"}
_Prepared = TypeVar("_Prepared")


@attrs.define(eq=False)
class _Shared:
    """What depends on the graph, the pairs and today's lengths alone. It is made on first use."""

    checked: CheckedDistances
    before: Floats | None = None
    routes: ShortestRoutes | None = None
    network: AdaptedNetwork | None = None
    #: About how long one search from every source takes.
    search_seconds: float = 0.0


class Solver:
    """Prepares one network and its pairs once, for any number of goals and hardenings.

    With `searches` False it is for evaluating events alone. It then keeps the pairs that the case
    would skip, and loads no plugin before one is needed.
    """

    def __init__(
        self, problem: Problem, settings: Mapping[str, Any], *, searches: bool = True
    ) -> None:
        own = instance_of(problem)
        self.instance = without_skipped(own) if searches else own.with_all_pairs()
        self.problem = problem if self.instance is own else with_instance(problem, self.instance)
        self.settings = structure(Settings, settings, "solver settings")
        self._shared = _Shared(CheckedDistances(self.instance, self.settings.threads))
        self._prepared: dict[Any, Any] = {}
        version()  # It is slow the first time, which is no part of any search.
        if searches:
            self.require_plugins()

    def require_plugins(self) -> None:
        """Fail now on a wrong name, option or adapter."""
        adapter = self.adapter.plugin
        assert isinstance(adapter, Adapter)
        if adapter.budget_on != self.instance.budget_on:
            raise RefusalError(
                f"{self.adapter} puts budget on {adapter.budget_on}, but this problem has "
                f'budget_on = "{self.instance.budget_on}"'
            )

    @functools.cached_property
    def plugins(self) -> PluginFactory:
        return PluginFactory(self.settings)

    @functools.cached_property
    def adapter(self) -> GuardedPlugin:
        choice = self.settings.adapter or _DEFAULT_ADAPTERS[self.instance.budget_on]
        return GuardedPlugin(self.plugins.make("adapter", choice), "adapter")

    def _copy(self, instance: Instance, shared: _Shared) -> Solver:
        solver = copy.copy(self)
        solver.instance = instance
        solver.problem = with_instance(self.problem, instance)
        solver._shared = shared
        solver._prepared = {}
        return solver

    def with_instance(self, instance: Instance) -> Solver:
        """For the same graph, pairs and lengths, with another goal or something hardened."""
        return self if instance is self.instance else self._copy(instance, self._shared)

    def for_pairs(self, instance: Instance, before: Floats) -> Solver:
        """For some of the pairs, which are this far apart today."""
        checked = CheckedDistances(instance, self.settings.threads)
        part = len(instance.sources) / len(self.instance.sources)
        return self._copy(
            instance, _Shared(checked, before, search_seconds=self.search_seconds * part)
        )

    def with_default_oracles(self) -> Solver:
        solver = self._copy(self.instance, self._shared)
        solver.settings = attrs.evolve(self.settings, tb=DEFAULTS.tb, cpl=DEFAULTS.cpl)
        solver.plugins = PluginFactory(solver.settings)
        return solver

    def prepared(self, make: Callable[[Instance], _Prepared]) -> _Prepared:
        """What a measure makes of this instance, made just once."""
        if make not in self._prepared:
            self._prepared[make] = make(self.instance)
        return self._prepared[make]

    @property
    def checked(self) -> CheckedDistances:
        """The checker's distances, for measuring an attack that a search has finished."""
        return self._shared.checked

    @property
    def routes(self) -> ShortestRoutes:
        """The searches for evaluating an event, which the checker then repeats with its own."""
        if self._shared.routes is None:
            self._shared.routes = ShortestRoutes(self.instance, self.settings.threads)
        return self._shared.routes

    @property
    def search_seconds(self) -> float:
        return self._shared.search_seconds

    def distances_before(self) -> Floats:
        shared = self._shared
        if shared.before is None:
            clock = Clock(None)
            with clock.watching_compiler():
                shared.before = shared.checked.today.lengths
            shared.search_seconds = clock.seconds()
        return shared.before

    def network(self) -> AdaptedNetwork:
        if self._shared.network is None:
            plain = MemberPairs().apply(self.instance)
            if plain.levers is not None:
                plain = as_plain(plain)
            problem = self.problem
            if plain is not instance_of(problem):
                problem = with_instance(problem, plain)
            adapter = self.adapter.plugin
            assert isinstance(adapter, Adapter)
            with self.adapter.calling():
                network = adapter.adapt(problem)
            if flaw := network_flaw(network, plain):
                raise self.adapter.fault(flaw)
            self._shared.network = AdaptedNetwork(self.instance, network)
        return self._shared.network

    def reduction(self, session: Session) -> Reduction:
        """The part of the network that matters. It keeps back time for the final check."""
        clock = session.clock
        before = self.distances_before()
        began = clock.seconds()
        threads = self.settings.thread_count()
        reduction = Reduction(self.instance, self.network(), before, session.pool, threads)
        # The final check repeats the first search, and any sampling of the functions.
        clock.reserve = 1.5 * self.search_seconds
        if reduction.has_samples:
            clock.reserve += 2 * (clock.seconds() - began)
        return reduction

    def assembler(self, session: Session) -> Assembler:
        cpl = GuardedCPL(self.plugins.selected("cpl"))
        return Assembler(self.instance, self.reduction(session), self.adapter, cpl)

    def context(
        self, gains: Gains, time_left: Callable[[], float], *, has_samples: bool, levers: Any = None
    ) -> Context:
        return Context(
            gains=gains,
            seed=int(self.settings.seed),
            gap=self.settings.gap,
            threads=self.settings.thread_count(),
            bound_only=False,
            time_left=time_left,
            make=self.plugins.make,
            has_samples=has_samples,
            levers=levers,
        )

    def record(self, instance: Instance | None = None, **plugins: Plugin) -> dict[str, Any]:
        """A result's `solver`. `plugins` are those that ran, by kind."""
        oracles = {
            "tb": plugins.pop("tb", None) or self.plugins.selected("tb"),
            "cpl": plugins.pop("cpl", None) or self.plugins.selected("cpl"),
            "adapter": self.adapter.plugin,
        }
        return solver_record(instance or self.instance, self.settings, oracles | plugins)
