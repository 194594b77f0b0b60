"""The search for harm where an element can take any budget: relax, dive, and then branch."""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np

from clpi_core._measures.harm.linear import sweep_for_delay
from clpi_core._measures.harm.program import HarmProgram, Solution
from clpi_core._measures.harm.routes import HarmRoutes
from clpi_core._measures.harm.segments import Segments
from clpi_core._measures.harm.targets import Attacker
from clpi_core._measures.harm.task import Proof, Task
from clpi_core._network.reduction import Reduction
from clpi_core._support.arrays import Floats

_MOST_REFINEMENTS, _MOST_SEARCHES, _MOST_DIVES = 12, 60, 8
# Of the time left: for the relaxation, for the dives, and for a search that may not be the last.
_RELAXING_SHARE, _DIVING_SHARE, _SEARCHING_SHARE = 0.9, 0.4, 0.85
# With no time limit, the nodes of one search times the routes in it.
_SEARCH_WORK = 300_000
_WHOLE = 1 - 1e-6
# From this many pairs on, sweeps are faster than the simplex method.
_MANY_PAIRS = 3000


@attrs.define(kw_only=True, eq=False)
class SpendingSearch:
    routes: HarmRoutes
    reduction: Reduction
    attacker: Attacker
    task: Task
    time_left: Callable[[], float]
    #: The bound that a proof gives, by the checker.
    bound_of: Callable[[Proof], float]
    _rng: np.random.Generator
    #: False leaves every attack to the TB oracle.
    may_allocate: bool
    _segments: Segments = attrs.field(init=False)

    def run(self) -> None:
        task, routes = self.task, self.routes
        routes.add(routes.measure(np.zeros(len(routes.search.gains)))[1])
        if task.wanted is not None:
            self.attacker.begin()
        if not 0 < task.affordable < math.inf:
            return
        is_linear = routes.search.gains.are_all("linear") and self.reduction.space.levers is None
        if (
            is_linear
            and not routes.is_share
            and len(routes.demand) >= _MANY_PAIRS
            and self.may_allocate
        ):
            sweep_for_delay(routes, task, self.attacker.offer_scaled, self.time_left)
            return
        program = self._new_program(segments=True)
        time_left = self._share_of_time(_RELAXING_SHARE)
        for _ in range(_MOST_REFINEMENTS):
            if (solution := self._relax(program, time_left, proves=True)) is None:
                return
            self._allocate(solution)
            if task.is_closed or not self._refine(solution, concave_only=True):
                break
            program = self._new_program()
        if solution and not task.is_closed:
            self.attacker.follow(solution.losses)
        if routes.is_share:
            self._dive_often(program, self._share_of_time(_DIVING_SHARE))
        self._branch()

    def _share_of_time(self, share: float) -> Callable[[], float]:
        kept = (1 - share) * left if (left := self.time_left()) < math.inf else 0.0
        return lambda: self.time_left() - kept

    def _new_program(self, *, segments: bool = False) -> HarmProgram:
        gains, levers = self.routes.search.gains, self.reduction.space.levers
        if segments:
            most = (
                self.task.affordable * (1 + 1e-12) * (1.0 if levers is None else levers.strongest)
            )
            self._segments = Segments(gains, self.routes.deficits.max(), most * np.ones(len(gains)))
        return HarmProgram(self.routes, self._segments, levers, self.task)

    def _refine(self, solution: Solution, *, concave_only: bool = False) -> bool:
        levers = self.reduction.space.levers
        tolerance = solution.budget.sum() * max(self.task.gap, 1e-7) / 4
        tolerance *= 1.0 if levers is None else levers.strongest.min()
        gains = solution.gains * (self._segments.is_concave | (not concave_only))
        return self._segments.refine(gains, solution.needs, solution.used, tolerance)

    def _list_routes(self, solution: Solution) -> int:
        """Those on which a pair loses less than the solution says."""
        routes, search, losses = self.routes, self.routes.search, solution.losses
        found = routes.probe(solution.gains)
        lacking = search.thresholds[found.pairs] - found.totals(search.lengths(solution.gains))
        heights = routes.deficits[found.pairs]
        if routes.is_share:
            heights = search.thresholds[found.pairs] - found.totals(search.network.fixed_lengths)
        self.task.rounds += 1
        is_violated = lacking > heights * (1 - losses[found.pairs]) + 1e-8 * routes.deficits.max()
        return routes.add(found.take(np.flatnonzero(is_violated)))

    def _relax(
        self, program: HarmProgram, time_left: Callable[[], float], *, proves: bool = False
    ) -> Solution | None:
        last = proof = None
        while solution := program.relax(time_left):
            last = solution
            if proves:
                values, price, prices = program.multipliers()
                rows = np.flatnonzero(values > 0)
                proof = Proof(self.routes.evidence(rows, values[rows], prices), price)
            if not self._list_routes(solution):
                break
            self.task.report()
        if proof:
            self.task.prove(self.bound_of(proof), proof)
        return last

    def _allocate(self, solution: Solution) -> None:
        if self.routes.asks_oracle:
            self.routes.measure(self.reduction.space.felt(solution.budget))
        if self.may_allocate:
            needs = self.routes.search.gains.inverse(solution.gains * (1 - 1e-12))
            needs[solution.needs < 1e-6 * needs] = 0.0
            budget = self.reduction.space.covering(needs, solution.budget)
            self.attacker.offer_scaled(budget)
            if self.task.wanted is None and budget.sum() > self.task.budget * (1 + 1e-9):
                self.attacker.offer_scaled(solution.budget * (1 + 1e-7))

    def _dive_often(self, program: HarmProgram, time_left: Callable[[], float]) -> None:
        size = len(self.routes.demand)
        for dive in range(_MOST_DIVES):
            if self.task.is_closed or time_left() <= 0:
                return
            self._dive(program, time_left, self._rng.lognormal(0.0, 0.1 * (dive > 0), size))

    def _dive(self, program: HarmProgram, time_left: Callable[[], float], noise: Floats) -> None:
        """Give up on the pairs that fall furthest short, until the rest go all the way."""
        most, last, stakes = np.ones(len(noise)), None, self.routes.stakes
        while True:
            program.limit_losses(most)
            if (solution := self._relax(program, time_left)) is None:
                break
            last, losses = solution, solution.losses
            partly = np.flatnonzero((losses > 1e-9) & (losses < _WHOLE))
            if len(partly) <= 1:
                break
            partly = partly[np.argsort((losses * noise)[partly], kind="stable")]
            most[partly[: len(partly) // 6 + 1]] = 0.0
            if (stakes * most).sum() < (self.task.wanted or 0.0):
                break
        if last is not None:
            self._allocate(last)
            self.attacker.follow(last.losses)

    def _branch(self) -> None:
        task, scale = self.task, self.task.affordable
        for _ in range(_MOST_SEARCHES):
            if task.is_closed or self.time_left() <= 0:
                return
            is_rescaled = task.affordable < scale / 4
            program, scale = (
                self._new_program(segments=is_rescaled),
                task.affordable if is_rescaled else scale,
            )
            nodes = _SEARCH_WORK // self.routes.pool.listed + 1
            time_left = self._share_of_time(_SEARCHING_SHARE)
            bound, solution = program.search(time_left, nodes if time_left() == math.inf else None)
            if not self.reduction.has_samples:
                task.take_searched(bound)
            if solution is None:
                return
            self._allocate(solution)
            if not task.is_closed:
                self.attacker.follow(solution.losses)
            task.report()
            if not (self._list_routes(solution) | self._refine(solution)) or not program.is_done:
                return
