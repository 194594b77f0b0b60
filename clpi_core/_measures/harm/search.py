"""The search for a share or a delay: the least budget for one, or the most for a budget."""

from __future__ import annotations

import math

import attrs

from clpi_core._checking.exposure import Exposure
from clpi_core._contracts.harm import HarmMethod, HarmRequest
from clpi_core._engine.session import Session
from clpi_core._measures.harm.method_run import MethodRun
from clpi_core._measures.harm.rows import attack_answer
from clpi_core._measures.harm.sums import harm_of
from clpi_core._model.event import Event
from clpi_core._records.answer import Answer, with_record
from clpi_core._records.bounds import Bounds, gap_of, is_within, status_at
from clpi_core._records.reach import Reach
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Task, Work
from clpi_core._support.arrays import SLACK
from clpi_core._support.errors import InputError, OutOfReachError
from clpi_core._support.text import number


def _wanted_harm(exposure: Exposure, amount: float) -> float:
    """The harm that an attack must add, to bring the share or the delay to this amount."""
    wanted = exposure.added(amount)
    if wanted > exposure.total + exposure.leeway(wanted):
        raise OutOfReachError(
            f"no budget gives a {exposure.of} of {number(amount)}: with all that every element "
            f"can take, and each pair counted up to its threshold, it is "
            f"{number(exposure.value(exposure.total))}"
        )
    if not exposure.is_share and 0 < wanted <= 10 * exposure.leeway():
        raise InputError(
            f"a delay of {number(amount)} is lost in the rounding of these trips' lengths; ask "
            f"for more than {number(exposure.value(10 * exposure.leeway()))}"
        )
    return min(wanted, exposure.total)


class HarmSearch(Task):
    """With no `budget`, it seeks the least for the instance's own goal."""

    def __init__(self, solver: Solver, of: str, budget: float | None = None) -> None:
        super().__init__(solver)
        self._of = of
        self._budget = budget
        self._method: HarmMethod = solver.plugins.selected("harm")
        self._run: MethodRun | None = None
        #: Set once the default method has proven a bound for the chosen one.
        self._bounds: Bounds | None = None

    def search(self, session: Session) -> None:
        solver = self.solver
        self._whole = Exposure.at(solver.instance, solver.distances_before(), self._of)
        self._wanted = None
        if self._budget is None:
            assert solver.instance.goal.harm is not None
            self._wanted = _wanted_harm(self._whole, solver.instance.goal.harm[1])
        needs_proving = solver.settings.certify and not self._method.certifies
        own_session = session.before_proving() if needs_proving else session
        self._run = self._new_run(solver, own_session, self._method)
        self._run.search()
        if needs_proving and session.clock.time_left() > 0:
            with session.proving():
                self._prove(self._run, session)

    def _new_run(self, solver: Solver, session: Session, method: HarmMethod) -> MethodRun:
        budget = math.inf if self._budget is None else self._budget
        return MethodRun(solver, session, method, self._whole, self._wanted, budget)

    def _prove(self, own: MethodRun, session: Session) -> None:
        """Run the default method for its bound alone. Its attack is dropped."""
        own.checked_attack()
        bounds = self._bounds = own.bounds()
        request = own.request
        if self._budget is None:
            gap = gap_of(request.cost, bounds.proven)
        else:
            gap = gap_of(bounds.proven, request.harm)
        if is_within(gap, self.solver.settings.gap):
            return
        session.report("certifying", rounds=request.rounds, paths=request.paths)
        solver = self.solver.with_default_oracles()
        default = self._new_run(solver, session.silent(), solver.plugins.default("harm"))
        default.search()
        default.checked_attack()
        if default.request.is_beaten(own.claimed_bound()):
            raise own.guard.fault(f"claimed a false bound of {own.claimed_bound():g}")
        other = default.bounds()
        if self._budget is None:
            best = max(bounds, other, key=lambda each: each.proven)
            self._bounds = attrs.evolve(best, searched=max(bounds.searched, other.searched))
        else:
            best = min(bounds, other, key=lambda each: each.proven)
            self._bounds = attrs.evolve(best, searched=min(bounds.searched, other.searched))

    def consider(self, attack: Event) -> None:
        assert self._run is not None
        self._run.consider(attack)

    def answer(self) -> Answer | None:
        run = self._run
        if run is None or not run.has_attack:
            return None
        solver = self.solver
        attack = run.checked_attack()
        bounds = Bounds()
        if solver.settings.certify:
            bounds = self._bounds or run.bounds()
        on_budget = bounds if self._budget is None else Bounds()
        after = solver.checked.under(attack.weights(solver.instance)).lengths
        # Before the rows are made, so that a large table's are not in memory beside these sums.
        harm = harm_of(solver.instance, solver.distances_before(), after)
        answer = attack_answer(solver, attack, on_budget, with_demand=True)
        if self._budget is not None:
            answer = self._with_reach(answer, run.request, getattr(harm, self._of), bounds)
        return attrs.evolve(with_record(answer, harm), solver=solver.record(harm=self._method))

    def _with_reach(
        self, answer: Answer, request: HarmRequest, reached: float, bounds: Bounds
    ) -> Answer:
        """Its gap is then on what the attack adds to today's harm."""
        whole = self._whole
        leeway = request.leeway
        if not whole.is_share:
            leeway += SLACK * request.harm
        most = whole.total if bounds.evidence is None else bounds.proven
        is_searched = bounds.evidence is not None and bounds.searched < most - leeway
        upper = whole.value(bounds.searched if is_searched else most)
        if upper < reached + 2 * leeway / whole.divisor:
            upper = reached
        certificate = dict(bounds.evidence or {})
        if is_searched:
            certificate["search_bound"] = upper
        reach = Reach(
            budget=request.budget,
            of=self._of,
            reached=reached,
            upper_bound=upper,
            certificate=certificate,
        )
        today = whole.value(0.0)
        gap = gap_of(upper - today, reached - today)
        answer = attrs.evolve(answer, status=status_at(gap, self.solver.settings.gap), gap=gap)
        return with_record(answer, reach)

    def work(self) -> Work:
        assert self._run is not None
        request = self._run.request
        return Work(request.rounds, request.paths, self._run.history, self._run.is_finished)
