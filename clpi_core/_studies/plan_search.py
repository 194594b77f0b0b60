"""The best few elements to harden (after Lozano and Smith, 2017).

Every attack that is found limits what every plan can achieve: see `plans`. Each move of the
search picks a plan, attacks it, and so tightens that limit.

- The *best plan* against the known attacks. Once that beats no plan tried, all is done.
- *Fractional plans*, which harden elements in part. Their attacks lower the limit far sooner.
- *Swaps* of one element of the best plan so far, which raise the best far sooner.
- With linear gains, the plan of `plan_flows`, whose own bound is far the strongest.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from clpi_core._checking.certificate import Certificate
from clpi_core._model.takers import Takers
from clpi_core._solver.run import Progress
from clpi_core._solver.solve import Session, Solver
from clpi_core._studies.attacker import Answer, Attacker, WeakestPairAttacker
from clpi_core._studies.maximise import Choice, Effort
from clpi_core._studies.plan_flows import best_plan_by_flows, flow_count, suits_flows
from clpi_core._studies.plans import Attacks
from clpi_core._support.arrays import Floats, Ints

# Of a time limit: the most for one attack, and for one search for the best plan.
_ATTACK_SHARE, _PLAN_SHARE = 0.1, 0.1
_FIRST_PLANS, _FRACTIONAL_STEPS, _SWAPS, _LATER_PLANS = 8, 60, 60, 10
# How far a fractional plan moves from the best one towards that of the known attacks.
_STEP = 0.3
# Fractional plans are given up once they can close no more than this share of the gap.
_RELAXED = 0.1
_FEW_FLOWS = 3000
_FIRST_NODES, _FLOW_NODES, _MOST_NODES = 50, 200, 50_000
# With no time limit the search ends once so many cycles have each closed less of the gap than this.
_MOST_SLOW_CYCLES, _LEAST_PROGRESS = 3, 0.05


class PlanSearch:
    def __init__(
        self,
        solver: Solver,
        session: Session,
        count: int,
        factor: float,
        tell: Callable[[Progress], None],
    ) -> None:
        self._solver, self._clock, self._tell = solver, session.clock, tell
        self._count, self._factor, self.attacks = count, factor, Attacks(count, factor)
        self.attacker: Attacker | WeakestPairAttacker = Attacker(solver, session, self.attacks)
        self._answers: dict[tuple[int, ...], Answer] = {}
        self._session, self._nodes, self._has_ended = session, _FIRST_NODES, False
        self._flows: tuple[Future[Choice | None], Ints] | None = None
        self._centre: tuple[float, Floats] = 0.0, np.empty(0)
        self.plan: Ints = np.empty(0, np.int64)
        self.best, self.upper = 0.0, math.inf

    @property
    def plain(self) -> Answer | None:
        return self._answers.get(())

    def search(self) -> None:
        self._try(self.plan)
        if not (self._count and self._factor > 1 and 0 < self.best < math.inf):
            self.upper = self.best
            return
        self._try_to_shield_a_route()
        self._take_best_plans(_FIRST_PLANS)
        with ThreadPoolExecutor(1) as helper:
            try:
                self._start_flows(helper)
                self._cycle()
            finally:
                self._has_ended = True
            self._take_flows(wait=True)

    def _cycle(self) -> None:
        slow, has_limit = 0, self._solver.settings.time_limit is not None
        while not self._is_over() and (has_limit or slow < _MOST_SLOW_CYCLES):
            before, known = min(self.upper, 2 * self.best) - self.best, len(self.attacks)
            is_relaxed = self._take_fractional_plans()
            self._take_swaps()
            is_done = self._take_best_plans(_LATER_PLANS) if is_relaxed else False
            if len(self.attacks) == known and (is_done or self._nodes == _MOST_NODES):
                return
            is_slow = min(self.upper, 2 * self.best) - self.best > before * (1 - _LEAST_PROGRESS)
            slow = slow + 1 if is_slow else 0

    def _is_over(self) -> bool:
        is_closed = self.upper <= self.best * (1 + self._solver.settings.gap)
        return is_closed or self._clock.time_left() <= 0

    def _deadline(self, share: float) -> float:
        return self._clock.seconds() + share * (self._solver.settings.time_limit or math.inf)

    def _try(self, plan: Ints) -> bool:
        """Attack a plan, and say whether it was new."""
        if (key := tuple(sorted(plan.tolist()))) in self._answers:
            return False
        factors = np.full(len(plan), self._factor)
        self._answers[key] = self.attacker.answer(plan, factors, self._deadline(_ATTACK_SHARE))
        if (value := self._value(plan)) > self._value(self.plan) or not len(self.plan):
            self.plan = np.array(key, np.int64)
        self.best = self._value(self.plan) if value < math.inf else value
        self._report()
        return True

    def _value(self, plan: Ints) -> float:
        """Where attacks are not optimal, one found against another plan may do better."""
        result, plain = self._answers[tuple(sorted(plan.tolist()))].result, self._answers[()].result
        if result is None or plain is None:
            return math.inf
        # An attack that was cut short must not make its plan look good.
        doubt = 2 * max(plain.gap, self._solver.settings.gap)
        credible = result.lower_bound / (1 - doubt) if doubt < 1 else math.inf
        return min(result.budget, self.attacks.cheapest(plan)[0], credible)

    def _report(self) -> None:
        counts = {"rounds": self.attacker.solves, "paths": 0}
        upper, seconds = self.upper if self.upper < math.inf else None, self._clock.seconds()
        self._tell(
            Progress(
                stage="planning", seconds=seconds, budget=upper, lower_bound=self.best, **counts
            )
        )

    def _try_to_shield_a_route(self) -> None:
        """If all that can lengthen one violated route is immune, no attack defeats all pairs."""
        plain, instance = self._answers[()].result, self._solver.instance
        if self._factor == math.inf and isinstance(self.attacker, Attacker) and plain:
            routes = Certificate(instance, plain.certificate).routes()
            fewest = min(map(Takers(instance).acting_on, routes), key=len, default=None)
            if fewest is not None and len(fewest) <= self._count:
                self._try(fewest)

    def _best_plan(self, effort: Effort | None) -> Choice | None:
        """None if the search is over, or HiGHS gave nothing."""
        self._take_flows()
        if self._is_over():
            return None
        deadline, clock = self._deadline(_PLAN_SHARE), self._clock
        choice = self.attacks.best_plan(
            self.best,
            self.upper,
            effort,
            lambda: min(clock.time_left(), deadline - clock.seconds()),
        )
        self.upper = min(self.upper, choice.bound) if choice else self.upper
        return None if self._is_over() else choice

    def _take_best_plans(self, most: int) -> bool:
        """Until one takes more nodes than it may. Returns whether the best one was tried before."""
        for _ in range(most):
            choice = self._best_plan(Effort(self._nodes, self._solver.settings.gap / 4))
            is_new = choice is not None and self._try(self.attacks.takers[choice.shares > 0.5])
            if choice is None or not choice.is_done:
                self._nodes = min(4 * self._nodes, _MOST_NODES)
                return False
            if not is_new:
                return True
        return False

    def _take_fractional_plans(self) -> bool:
        """Returns whether more of them would lower the bound by little."""
        for step in range(_FRACTIONAL_STEPS):
            choice = self._best_plan(None) if self._factor < math.inf else None
            value, centre = self._centre
            if choice is None or choice.bound - value < (choice.bound - self.best) * _RELAXED:
                return True
            takers = self.attacks.takers
            centre = np.pad(centre, (0, len(takers) - len(centre)))
            shares = centre + _STEP * (choice.shares - centre)
            factors = 1 + (self._factor - 1) * shares
            self.attacker.answer(takers, factors, self._deadline(_ATTACK_SHARE))
            self._centre = max(
                self._centre, (self.attacks.least(factors), shares), key=lambda each: each[0]
            )
            if step % 8 == 7:
                self._try(takers[np.argsort(-self._centre[1], kind="stable")[: self._count]])
        return False

    def _start_flows(self, helper: ThreadPoolExecutor) -> None:
        """Under a time limit a large program runs beside the other moves; else they wait for it."""
        solver, clock = self._solver, self._clock
        if self._is_over() or not isinstance(self.attacker, Attacker):
            return
        reduction = solver.new_run(solver.instance, self._session).reduction
        if reduction.levers is not None or not suits_flows(reduction, self._factor):
            return
        limit = solver.settings.time_limit
        is_large = flow_count(reduction.search) > _FEW_FLOWS
        is_beside = limit is not None and is_large and solver.settings.thread_count() > 1
        kept_back = 0.0 if limit is None else clock.time_left() * (0.05 if is_beside else 0.4)
        effort = Effort(_MOST_NODES if is_beside else _FLOW_NODES, solver.settings.gap / 4)

        def time_left() -> float:
            return 0.0 if self._has_ended else clock.time_left() - kept_back

        flows = helper.submit(
            best_plan_by_flows, reduction, self._count, self._factor, effort, time_left
        )
        self._flows = flows, reduction.takers
        self._take_flows(wait=not is_beside)

    def _take_flows(self, *, wait: bool = False) -> None:
        if self._flows is None or not (wait or self._flows[0].done()):
            return
        choice, elements, self._flows = self._flows[0].result(), self._flows[1], None
        if choice is not None:
            self.upper = min(self.upper, choice.bound)
            if choice.shares.any() and not self._is_over():
                self._try(elements[choice.shares > 0.5])

    def _take_swaps(self) -> None:
        for _ in range(_SWAPS):
            if self._is_over() or not 0 < len(self.plan) < len(self.attacks.takers):
                return
            plan, hope = self.attacks.best_swap(self.plan, self.best)
            if hope <= self.best * (1 + self._solver.settings.gap) or not self._try(plan):
                return

    def answer(self) -> Answer:
        answer = self._answers[tuple(self.plan.tolist())]
        if answer.result is not None:
            cost, takers, spent, pair = self.attacks.cheapest(self.plan)
            if cost < answer.budget * (1 - 1e-9) and pair == answer.pair:
                return self.attacker.matched(answer, self.plan, takers, spent)
        return answer
