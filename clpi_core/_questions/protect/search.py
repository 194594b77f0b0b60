"""The best few elements to harden (after Lozano and Smith, 2017).

Every attack that is found limits what every plan can achieve: see `plans`. Each move of the
search picks a plan, attacks it, and so tightens that limit.

- The *best plan* against the known attacks. Once that beats no plan tried, all is done.
- *Fractional plans*, which harden elements in part. Their attacks lower the limit far sooner.
- *Swaps* of one element of the best plan so far, which raise the best far sooner.
- With linear gains, the plan of `plan_flows`, whose own bound is far the strongest.

Where attacks are not proven optimal, a time limit is shared between these moves and longer attacks
on the plans that matter, which narrow the span of their least budget.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from clpi_core._checking.certificate import Certificate
from clpi_core._model.projects import Projects
from clpi_core._model.takers import Takers
from clpi_core._questions.protect.attacker import Allowance, Answer, Attacker, WeakestPairAttacker
from clpi_core._questions.protect.attacks import Attacks
from clpi_core._questions.protect.flows import best_plan_by_flows, flow_count, suits_flows
from clpi_core._questions.protect.maximise import Choice, Effort
from clpi_core._results.result import gap_of
from clpi_core._solver.run import Progress
from clpi_core._solver.solver import Session, Solver
from clpi_core._support.arrays import SLACK, Floats, Ints

# Of a time limit: the most for one attack, and for one search for the best plan.
_ATTACK_SHARE, _PLAN_SHARE = 0.1, 0.1
# Of the time left, where attacks are unproven: for trying plans, and for one longer attack.
_MOVES_SHARE, _THOROUGH_SHARE = 0.4, 0.4
_FIRST_PLANS, _FRACTIONAL_STEPS, _SWAPS, _LATER_PLANS = 8, 60, 60, 10
# How far a fractional plan moves from the best one towards that of the known attacks.
_STEP = 0.3
# Fractional plans are given up once they can close no more than this share of the gap.
_RELAXED = 0.1
# Above this factor a sliver of hardening does as well as all of it, so fractions prove little.
_MOST_FRACTIONAL_FACTOR = 100
_FEW_FLOWS = 3000
_FIRST_NODES, _FLOW_NODES, _MOST_NODES = 50, 200, 50_000
# With no time limit the search ends once so many cycles have each closed less of the gap than this.
_MOST_SLOW_CYCLES, _LEAST_PROGRESS = 3, 0.05

_Plan = tuple[int, ...]


def _key(plan: Ints) -> _Plan:
    return tuple(sorted(plan.tolist()))


class PlanSearch:
    def __init__(
        self,
        solver: Solver,
        session: Session,
        projects: Projects,
        factor: float,
        tell: Callable[[Progress], None],
    ) -> None:
        self._solver, self._clock, self._tell = solver, session.clock, tell
        self._projects, self._factor, self.attacks = projects, factor, Attacks(projects, factor)
        self.attacker: Attacker | WeakestPairAttacker = Attacker(solver, session, self.attacks)
        self._answers: dict[_Plan, Answer] = {}
        self._session, self._nodes, self._has_ended = session, _FIRST_NODES, False
        self._flows: tuple[Future[Choice | None], Ints] | None = None
        self._centre: tuple[float, Floats] = 0.0, np.empty(0)
        self.plan: Ints = np.empty(0, np.int64)
        self.best, self.upper = 0.0, math.inf
        #: The best plan against the known attacks, and whether nothing else is left to try.
        self._challenger: _Plan = ()
        self._is_stuck, self._pause_at = False, math.inf

    @property
    def plain(self) -> Answer | None:
        return self._answers.get(())

    def search(self) -> None:
        self._try(self.plan)
        if self._clock.seconds() > self._seconds(_ATTACK_SHARE):  # All plans build on this attack.
            self._attack_again([()], _THOROUGH_SHARE * 0.75)
        if not (
            self._projects.costs.min() <= self._projects.left()
            and self._factor > 1
            and 0 < self.best < math.inf
        ):
            self._attack_again([()], 1.0)
            self.upper = self.best
            return
        self.upper = self.attacks.bound_by_one()
        self._pause_at = self._clock.seconds() + _MOVES_SHARE * self._clock.time_left()
        self._try_to_shield_a_route()
        self._take_best_plans(_FIRST_PLANS)
        with ThreadPoolExecutor(1) as helper:
            try:
                self._start_flows(helper)
                self._cycle()
                while self._attack_again([_key(self.plan), self._challenger, ()], _THOROUGH_SHARE):
                    self._cycle()
            finally:
                self._has_ended = True
            self._take_flows(wait=True)
        self._drop_idle_elements()

    def _cycle(self) -> None:
        slow, has_limit = 0, self._solver.settings.time_limit is not None
        while not self._is_over() and (has_limit or slow < _MOST_SLOW_CYCLES):
            before, known = min(self.upper, 2 * self.best) - self.best, len(self.attacks)
            is_relaxed = self._take_fractional_plans()
            self._take_swaps()
            is_done = self._take_best_plans(_LATER_PLANS) if is_relaxed else False
            self._is_stuck = len(self.attacks) == known and self._nodes == _MOST_NODES
            if (is_done and len(self.attacks) == known) or (self._is_stuck and not has_limit):
                return
            is_slow = min(self.upper, 2 * self.best) - self.best > before * (1 - _LEAST_PROGRESS)
            slow = slow + 1 if is_slow else 0

    def _is_over(self) -> bool:
        """Whether to try no more plans for now."""
        is_closed = self.upper <= self.best * (1 + self._solver.settings.gap)
        is_open = self._answers[()].is_open or self._answers[_key(self.plan)].is_open
        is_paused = is_open and self._clock.seconds() > self._pause_at
        return is_closed or is_paused or self._clock.time_left() <= 0

    def _seconds(self, share: float) -> float:
        return share * (self._solver.settings.time_limit or math.inf)

    def _try(self, plan: Ints) -> bool:
        """Attack a plan, and say whether it was new."""
        if (key := _key(plan)) in self._answers or self._projects.left(plan) < 0:
            return False
        self._attack(key, Allowance(self._seconds(_ATTACK_SHARE)))
        # Any plan is a better start for swaps than none.
        if not len(self.plan) or self._value(key) > self._value(_key(self.plan)):
            self.plan = np.array(key, np.int64)
        self._report()
        return True

    def _attack(self, key: _Plan, allowance: Allowance) -> None:
        plan, earlier = np.array(key, np.int64), self._answers.get(key, self.plain)
        factors = np.full(len(plan), self._factor)
        self._answers[key] = self.attacker.answer(plan, factors, allowance, earlier)

    def _attack_again(self, plans: list[_Plan], share: float) -> bool:
        """Spend part of a time limit on those whose attack is unproven. Says if any was."""
        clock, has_attacked = self._clock, False
        for key in dict.fromkeys(plans):
            if self._answers[key].is_open and 0 < clock.time_left() < math.inf:
                seconds = max(share * clock.time_left(), self._seconds(_ATTACK_SHARE))
                self._attack(key, Allowance(seconds, is_thorough=True))
                self.plan = np.array(max(reversed(self._answers), key=self._value), np.int64)
                self._report()
                has_attacked = True
        self._pause_at = clock.seconds() + _MOVES_SHARE * clock.time_left()
        return has_attacked

    def _value(self, key: _Plan) -> float:
        """Where attacks are not optimal, one found against another plan may do better."""
        answer, plain = self._answers[key], self._answers[()]
        if answer.result is None or plain.result is None:
            return math.inf
        # An attack that was cut short must not make its plan look good.
        doubt = 2 * max(gap_of(plain.budget, plain.bound), self._solver.settings.gap)
        credible = max(answer.bound, plain.bound) / (1 - doubt) if doubt < 1 else math.inf
        return min(answer.budget, self.attacks.cheapest(np.array(key, np.int64))[0], credible)

    def _report(self) -> None:
        key, counts = _key(self.plan), {"rounds": self.attacker.solves, "paths": 0}
        self.best, proven = self._value(key), self._answers[key].bound
        upper, seconds = self.upper if self.upper < math.inf else None, self._clock.seconds()
        self._tell(
            Progress(stage="planning", seconds=seconds, budget=upper, lower_bound=proven, **counts)
        )

    def _drop_idle_elements(self) -> None:
        """Leave out each element without which the plan does as well, as far as proofs can tell."""
        answer = self._answers[_key(self.plan)]
        enough = (answer.bound if self._solver.settings.certify else answer.budget) * (1 - SLACK)
        for dropped in [self.plan, *self.plan[:, None]]:
            fewer = np.setdiff1d(self.plan, dropped)
            if self.attacks.cheapest(fewer)[0] < enough or len(fewer) == len(self.plan):
                continue
            if (key := _key(fewer)) not in self._answers and self._clock.time_left() > 0:
                self._attack(key, Allowance(math.inf))
            if (other := self._answers.get(key)) and self._value(key) >= enough:
                is_proven = other.bound >= answer.budget or not (other.is_open or answer.is_open)
                self.plan = fewer if is_proven else self.plan

    def _try_to_shield_a_route(self) -> None:
        """If all that can lengthen one violated route is immune, no attack defeats all pairs."""
        plain, instance = self._answers[()].result, self._solver.instance
        if self._factor == math.inf and isinstance(self.attacker, Attacker) and plain:
            routes = Certificate(instance, plain.certificate).routes()
            fewest = min(
                map(Takers(instance).acting_on, routes), key=self._projects.spent, default=None
            )
            if fewest is not None:
                self._try(fewest)

    def _best_plan(self, effort: Effort | None) -> Choice | None:
        """None if the search is over, or HiGHS gave nothing."""
        self._take_flows()
        if self._is_over():
            return None
        clock = self._clock
        deadline = clock.seconds() + self._seconds(1.0 if self._is_stuck else _PLAN_SHARE)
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
            nodes = None if self._is_stuck else self._nodes
            if (choice := self._best_plan(Effort(nodes, self._solver.settings.gap / 4))) is None:
                return False
            plan = self.attacks.takers[choice.shares > 0.5]
            is_new = self._try(plan)
            self._challenger = _key(plan) if _key(plan) in self._answers else self._challenger
            if not choice.is_done:
                self._nodes = min(4 * self._nodes, _MOST_NODES)
                return False
            if not is_new:
                return True
        return False

    def _take_fractional_plans(self) -> bool:
        """Returns whether more of them would lower the bound by little."""
        for step in range(_FRACTIONAL_STEPS):
            choice = self._best_plan(None) if self._factor <= _MOST_FRACTIONAL_FACTOR else None
            value, centre = self._centre
            if choice is None or not choice.bound - value > (choice.bound - self.best) * _RELAXED:
                return True
            takers = self.attacks.takers
            centre = np.pad(centre, (0, len(takers) - len(centre)))
            shares = centre + _STEP * (choice.shares - centre)
            factors = 1 + (self._factor - 1) * shares
            self.attacker.answer(
                takers, factors, Allowance(self._seconds(_ATTACK_SHARE)), self.plain
            )
            self._centre = max(
                self._centre, (self.attacks.least(factors), shares), key=lambda each: each[0]
            )
            if step % 8 == 7:
                order = takers[np.argsort(-self._centre[1], kind="stable")]
                self._try(order[np.cumsum(self._projects.costs[order]) <= self._projects.left()])
        return False

    def _start_flows(self, helper: ThreadPoolExecutor) -> None:
        """Under a time limit a large program runs beside the other moves; else they wait for it."""
        solver, clock = self._solver, self._clock
        if self._is_over() or not isinstance(self.attacker, Attacker):
            return
        reduction = solver.reduction(self._session, solver.instance)
        if not suits_flows(reduction, self._factor):
            return
        limit = solver.settings.time_limit
        is_large = flow_count(reduction.search) > _FEW_FLOWS
        is_beside = limit is not None and is_large and solver.settings.thread_count() > 1
        kept_back = 0.0 if limit is None else clock.time_left() * (0.05 if is_beside else 0.4)
        effort = Effort(_MOST_NODES if is_beside else _FLOW_NODES, solver.settings.gap / 4)

        def time_left() -> float:
            return 0.0 if self._has_ended else clock.time_left() - kept_back

        flows = helper.submit(
            best_plan_by_flows, reduction, self._projects, self._factor, effort, time_left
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

    def losses(self, bound: float) -> list[float]:
        """By the known attacks, at least what each element adds to this bound on the plan."""
        without = (self.attacks.cheapest(np.setdiff1d(self.plan, [each]))[0] for each in self.plan)
        return [bound - budget if budget < bound else 0.0 for budget in without]

    def conclusions(self) -> tuple[Answer, Answer]:
        """The answers with no plan, and with the best."""
        after = self.attacker.concluded(self._answers[_key(self.plan)], self.plan)
        if not len(self.plan):
            return after, after
        return self.attacker.concluded(self._answers[()], self.plan[:0]), after
