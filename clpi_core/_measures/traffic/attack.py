"""The search for the worst closures of a budget, at equilibrium."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable

import attrs
import numpy as np

from clpi_core._contracts.harm import HarmMethod
from clpi_core._contracts.traffic import TrafficAttackRequest
from clpi_core._engine.guards import GuardedPlugin, serving
from clpi_core._engine.session import Session
from clpi_core._measures.harm.closures import closable_elements
from clpi_core._measures.traffic.equilibria import equilibria_of
from clpi_core._measures.traffic.evaluation import TrafficEvaluation
from clpi_core._measures.traffic.timing import NOISE, keep_time_for_equilibria
from clpi_core._model.capacities import closing_budgets
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._model.queues import factors_in
from clpi_core._model.valuation import require_closures
from clpi_core._plans.events import lateness
from clpi_core._records.answer import Answer, require_record, with_record
from clpi_core._records.bounds import gap_of, status_at
from clpi_core._records.harm import Harm
from clpi_core._records.reach import Reach
from clpi_core._solver.record import solver_record
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Task, Work
from clpi_core._support.arrays import SLACK, Floats, frozen
from clpi_core._support.text import number

# A bound may be below a total that was found by this share, since both come from assignments.
_ROUNDING = 1e-6


def _closing_costs(instance: Instance) -> Floats:
    costs = np.full(len(instance.elements), np.inf)
    closable = closable_elements(instance)
    costs[closable] = closing_budgets(instance.weights, closable)
    return frozen(costs)


class _Request(TrafficAttackRequest):
    def __init__(
        self, solver: Solver, session: Session, method: GuardedPlugin, budget: float
    ) -> None:
        settings = solver.settings
        self._equilibria = equilibria = equilibria_of(solver)
        self._session = session
        self._method = method
        self.assignment = equilibria.assignment
        self.today = equilibria.today
        self.costs = _closing_costs(solver.instance)
        self.budget = budget * (1 + SLACK / 4)
        self.total = self.today.total
        self.seed = int(settings.seed)
        self.gap = settings.gap
        self.threads = settings.thread_count()
        self.certify = settings.certify
        self.time_left = session.clock.time_left
        #: The worst closures so far, the lowest bound, and how many sets the method has tried.
        self.attack = Event()
        self.bound = math.inf
        self.tried = 0

    def _as_attack(self, closed: Iterable[int]) -> Event:
        links = list(closed) if isinstance(closed, Iterable) else [None]
        for link in links:
            is_whole = isinstance(link, numbers.Integral) and not isinstance(link, bool)
            if not (is_whole and 0 <= link < len(self.costs)):
                raise self._method.fault(f"offered {closed!r:.60}, which is no list of links")
        takers = np.unique(np.array(links, np.int64))
        attack = Event.attack(takers, self.costs[takers])
        if attack.budget > self.budget:
            raise self._method.fault(f"offered closures that cost {attack.budget:g}, too much")
        return attack

    def offer(self, closed: Iterable[int]) -> float:
        with serving():
            equilibria = self._equilibria
            attack = self._as_attack(closed)
            factors = factors_in(equilibria.instance, attack)
            earlier = factors_in(equilibria.instance, self.attack)
            total = equilibria.at(factors).total
            if total > self.total + NOISE * self.today.total:
                self.attack = attack
                self.total = total
                equilibria.forget(earlier)
            elif not np.array_equal(factors, earlier):
                equilibria.forget(factors)
            self._report()
            return total

    def drop_idle_closures(self, is_late: Callable[[], bool]) -> None:
        """Those without which the attack does as much, as far as there is time."""
        equilibria = self._equilibria
        for link in self.attack.takers.tolist():
            if is_late() or len(self.attack.takers) == 1:
                return
            fewer = self._as_attack(set(self.attack.takers.tolist()) - {link})
            factors = factors_in(equilibria.instance, fewer)
            total = equilibria.at(factors).total
            if total >= self.total - NOISE * self.today.total:
                self.attack = fewer
                self.total = max(total, self.total)
            else:
                equilibria.forget(factors)

    def offer_bound(self, bound: float = math.inf, *, tried: int = 0) -> None:
        with serving():
            self.bound = min(self.bound, self._method.number("bound", bound))
            self.tried = int(tried)
            self._report()

    def require_true_bound(self, total: float) -> None:
        if self.bound < total * (1 - _ROUNDING):
            raise self._method.fault(
                f"claimed a false bound of {self.bound:g}: some closures have a total of {total:g}"
            )

    def as_delay(self, total: float) -> float:
        return (total - self.today.total) / self.assignment.demand

    def _report(self) -> None:
        stage = f"delay {number(self.as_delay(self.total))}"
        if self.bound < math.inf:
            stage += f" to {number(self.as_delay(max(self.bound, self.total)))}"
        self._session.report(stage, rounds=self.tried)


class WorstClosures(Task):
    def __init__(self, solver: Solver, budget: float) -> None:
        super().__init__(solver)
        require_closures(solver.instance, "with [traffic] an attack closes links")
        self._budget = budget
        self._method: HarmMethod = solver.plugins.selected("harm")
        self._request: _Request | None = None
        #: That of the default method, if it was run for its bound.
        self._proof: _Request | None = None

    def _new_request(self, method: HarmMethod, session: Session) -> _Request:
        return _Request(self.solver, session, GuardedPlugin(method, "harm"), self._budget)

    def search(self, session: Session) -> None:
        equilibria_of(self.solver, session)
        keep_time_for_equilibria(session.clock, needed=2)
        needs_proving = self.solver.settings.certify and not self._method.certifies
        own_session = session.before_proving() if needs_proving else session
        self._request = self._new_request(self._method, own_session)
        with GuardedPlugin(self._method, "harm").calling():
            self._method.attack_traffic(self._request)
        self._request.drop_idle_closures(lateness(session.clock))
        if needs_proving and session.clock.time_left() > 0:
            default = self.solver.plugins.default("harm")
            self._proof = self._new_request(default, session.silent())
            with session.proving(), GuardedPlugin(default, "harm").calling():
                default.attack_traffic(self._proof)

    def _bound(self, request: _Request) -> float:
        """A method's word counts only if it has vouched for its bounds."""
        proof = self._proof
        request.require_true_bound(max(request.total, proof.total if proof else 0.0))
        if proof is not None:
            proof.require_true_bound(request.total)
            return proof.bound
        return request.bound if self._method.certifies else math.inf

    def answer(self) -> Answer | None:
        request = self._request
        if request is None:
            return None
        solver = self.solver
        answer = TrafficEvaluation().assessed(solver, request.attack)
        reached = require_record(answer, Harm).delay
        all_at_home = equilibria_of(solver).highest_total()
        bound = self._bound(request)
        shortfall = min(bound, all_at_home) - request.total
        upper = reached
        if shortfall > 2 * NOISE * request.today.total:
            upper += shortfall / request.assignment.demand
        reach = Reach(
            budget=self._budget,
            of="delay",
            reached=reached,
            upper_bound=upper,
            certificate={"search_bound": upper} if bound < all_at_home or upper == reached else {},
        )
        gap = gap_of(upper, reached)
        record = solver_record(solver.instance, solver.settings, {"harm": self._method})
        status = status_at(gap, solver.settings.gap)
        return with_record(attrs.evolve(answer, status=status, gap=gap, solver=record), reach)

    def work(self) -> Work:
        assert self._request is not None
        return Work(rounds=self._request.tried)
