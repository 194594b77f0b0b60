"""The best few elements to harden (after Lozano and Smith, 2017).

Every attack that is found limits what every plan can achieve: see `attack_table`. Each move of the
search picks a plan, attacks it, and so tightens that limit.

- The *best plan* against the known attacks. Once that beats no plan tried, all is done.
- *Fractional plans*, which harden elements in part. Their attacks lower the limit far sooner.
- *Swaps* of one element of the best plan so far, which raise the best far sooner.
- With linear gains, the plan of `dual_flows`, whose own bound is far the strongest.

Where attacks are not proven optimal, a time limit is shared between these moves and longer attacks
on the plans that matter, which narrow the span of their least budget.
"""

from __future__ import annotations

import math
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Ints
from clpi_core.oracles import (
    SLACK,
    Assumption,
    PlanContext,
    PlanMethod,
    PlanProposal,
    PlanRequest,
    ThresholdRequest,
)
from clpi_plugins._plans.attack_table import AttackTable
from clpi_plugins._plans.dual_flows import best_plan_by_flows, flow_count, suits_flows
from clpi_plugins._plans.plan_program import Choice, Effort

# Of a time limit: the most for one attack, and for one search for the best plan.
_ATTACK_SHARE = 0.1
_PLAN_SHARE = 0.1
# Of the time left, where attacks are unproven: for trying plans, and for one longer attack.
_MOVES_SHARE = 0.4
_THOROUGH_SHARE = 0.4
# The most moves of each kind in a row.
_FIRST_PLANS = 8
_FRACTIONAL_STEPS = 60
_SWAPS = 60
_LATER_PLANS = 10
# How far a fractional plan moves from the best one towards that of the known attacks.
_STEP = 0.3
# Fractional plans are given up once they can close no more than this share of the gap.
_RELAXED = 0.1
# Above this factor a sliver of hardening does as well as all of it, so fractions prove little.
_MOST_FRACTIONAL_FACTOR = 100
_FEW_FLOWS = 3000
# The nodes of branch and bound: at first, for the flows, and at most.
_FIRST_NODES = 50
_FLOW_NODES = 200
_MOST_NODES = 50_000
# With no time limit the search ends once so many cycles have each closed less of the gap than this.
_MOST_SLOW_CYCLES = 3
_LEAST_PROGRESS = 0.05

_Plan = tuple[int, ...]
_NO_PLAN: _Plan = ()


def _as_plan(projects: Ints) -> _Plan:
    return tuple(sorted(projects.tolist()))


class _LeastBudget(NamedTuple):
    """Against some plan, it lies from `bound` to `budget`."""

    budget: float
    bound: float
    is_open: bool


class KnownAttacks(PlanMethod):
    """For the least budget: takes the best plan against the known attacks, and attacks it."""

    name = "known-attacks"
    guarantee = "Optimal, to `gap`, unless the search stalls or is cut short."

    assumes = (Assumption.MONOTONE, Assumption.PLAIN_PROJECTS, Assumption.THRESHOLDS)
    certifies = True

    def choose(self, request: PlanRequest) -> PlanProposal:
        assert isinstance(request, ThresholdRequest)
        search = _Search(request, self.context)
        search.run()
        return search.proposal()


class _Search:
    """It counts in budgets, so here a better plan has a higher figure."""

    def __init__(self, request: ThresholdRequest, context: PlanContext) -> None:
        self._request = request
        self._context = context
        self._projects = request.projects
        self._attacks = AttackTable(request)
        self._tried: dict[_Plan, _LeastBudget] = {}
        #: The best plan so far, what it achieves, and the limit on all plans.
        self._plan = _NO_PLAN
        self._best = 0.0
        self._upper = math.inf
        #: The best plan against the known attacks.
        self._challenger = _NO_PLAN
        #: The best fractional plan, and what it achieves.
        self._centre = np.empty(0)
        self._centre_budget = 0.0
        #: The program of flows while it runs, and the project of each of its columns.
        self._flows: tuple[Future[Choice | None], Ints] | None = None
        self._nodes = _FIRST_NODES
        #: Whether nothing is left to try but a search with no limit on its nodes.
        self._is_stuck = False
        self._has_ended = False
        self._pause_at = math.inf

    def proposal(self) -> PlanProposal:
        return PlanProposal(self._plan, bound=min(-self._upper, self._request.achieved))

    def run(self) -> None:
        self._try(_NO_PLAN)
        if self._context.seconds() > self._share_of_limit(_ATTACK_SHARE):
            # All plans build on this attack.
            self._attack_again([_NO_PLAN], _THOROUGH_SHARE * 0.75)
        can_afford_any = self._projects.costs.min() <= self._projects.left()
        if not (can_afford_any and self._request.factor > 1 and 0 < self._best < math.inf):
            self._attack_again([_NO_PLAN], 1.0)
            self._upper = self._best
            return
        self._upper = self._attacks.bound_by_one()
        self._set_pause()
        shields = self._request.shields()
        if shields:
            self._try(_as_plan(min(shields, key=self._projects.spent)))
        self._take_best_plans(_FIRST_PLANS)
        with ThreadPoolExecutor(1) as helper:
            try:
                self._start_flows(helper)
                self._cycle()
                while self._attack_again([self._plan, self._challenger, _NO_PLAN], _THOROUGH_SHARE):
                    self._cycle()
            finally:
                self._has_ended = True
            self._take_flows(wait=True)
        self._drop_idle_projects()

    def _cycle(self) -> None:
        """Make each kind of move in turn, until the search is over or stalls."""
        has_limit = self._context.time_limit < math.inf
        slow_cycles = 0
        while not self._is_over() and (has_limit or slow_cycles < _MOST_SLOW_CYCLES):
            earlier_gap = self._open_gap()
            earlier_attacks = len(self._attacks)
            is_relaxed = self._take_fractional_plans()
            self._take_swaps()
            is_done = is_relaxed and self._take_best_plans(_LATER_PLANS)
            has_no_new_attack = len(self._attacks) == earlier_attacks
            self._is_stuck = has_no_new_attack and self._nodes == _MOST_NODES
            if (is_done and has_no_new_attack) or (self._is_stuck and not has_limit):
                return
            if self._open_gap() > earlier_gap * (1 - _LEAST_PROGRESS):
                slow_cycles += 1
            else:
                slow_cycles = 0

    def _open_gap(self) -> float:
        return min(self._upper, 2 * self._best) - self._best

    def _is_over(self) -> bool:
        """Whether to try no more plans for now."""
        context = self._context
        is_closed = self._upper <= self._best * (1 + context.gap)
        is_unproven = self._tried[_NO_PLAN].is_open or self._tried[self._plan].is_open
        is_paused = is_unproven and context.seconds() > self._pause_at
        return is_closed or is_paused or context.time_left() <= 0

    def _set_pause(self) -> None:
        self._pause_at = self._context.seconds() + _MOVES_SHARE * self._context.time_left()

    def _share_of_limit(self, share: float) -> float:
        return share * (self._context.time_limit or math.inf)

    def _try(self, plan: _Plan) -> bool:
        """Attack a plan, and say whether it was new."""
        if plan in self._tried or self._projects.left(plan) < 0:
            return False
        self._attack(plan, self._share_of_limit(_ATTACK_SHARE))
        # Any plan is a better start for swaps than none.
        if not self._plan or self._budget(plan) > self._budget(self._plan):
            self._plan = plan
        self._offer()
        return True

    def _attack(self, plan: _Plan, seconds: float, *, thorough: bool = False) -> None:
        found = self._request.evaluate(plan, seconds=seconds, thorough=thorough)
        self._tried[plan] = _LeastBudget(-found.value, -found.ceiling, found.is_open)
        self._attacks.update()

    def _attack_again(self, plans: list[_Plan], share: float) -> bool:
        """Spend part of a time limit on those whose attack is unproven. Says if any was."""
        time_left = self._context.time_left
        has_attacked = False
        for plan in dict.fromkeys(plans):
            if self._tried[plan].is_open and 0 < time_left() < math.inf:
                seconds = max(share * time_left(), self._share_of_limit(_ATTACK_SHARE))
                self._attack(plan, seconds, thorough=True)
                self._plan = max(reversed(self._tried), key=self._budget)
                self._offer()
                has_attacked = True
        self._set_pause()
        return has_attacked

    def _budget(self, plan: _Plan) -> float:
        """What a plan is taken to achieve. An attack on another plan may beat its own."""
        own = self._tried[plan]
        plain = self._tried[_NO_PLAN]
        if own.budget == math.inf or plain.budget == math.inf:
            return math.inf
        # An attack that was cut short must not make its plan look good.
        plain_gap = (plain.budget - plain.bound) / plain.budget if plain.budget else 0.0
        doubt = 2 * max(plain_gap, self._context.gap)
        credible = max(own.bound, plain.bound) / (1 - doubt) if doubt < 1 else math.inf
        return min(own.budget, self._attacks.cheapest(plan), credible)

    def _offer(self) -> None:
        self._best = self._budget(self._plan)
        self._request.offer(self.proposal())

    def _drop_idle_projects(self) -> None:
        """Leave out each project without which the plan does as well, as far as proofs can tell."""
        whole = self._tried[self._plan]
        enough = (whole.bound if self._context.certify else whole.budget) * (1 - SLACK)
        for dropped in [self._plan, *((project,) for project in self._plan)]:
            fewer = tuple(project for project in self._plan if project not in dropped)
            if fewer == self._plan or self._attacks.cheapest(fewer) < enough:
                continue
            if fewer not in self._tried and self._context.time_left() > 0:
                self._attack(fewer, math.inf)
            if fewer in self._tried and self._budget(fewer) >= enough:
                part = self._tried[fewer]
                if part.bound >= whole.budget or not (part.is_open or whole.is_open):
                    self._plan = fewer

    def _best_plan(self, effort: Effort | None) -> Choice | None:
        """The best against the known attacks. None if the search is over, or HiGHS gave nothing."""
        self._take_flows()
        if self._is_over():
            return None
        context = self._context
        deadline = context.seconds() + self._share_of_limit(1.0 if self._is_stuck else _PLAN_SHARE)

        def time_left() -> float:
            return min(context.time_left(), deadline - context.seconds())

        choice = self._attacks.best_plan(self._best, self._upper, effort, time_left)
        if choice is not None:
            self._upper = min(self._upper, choice.bound)
        return None if self._is_over() else choice

    def _take_best_plans(self, most: int) -> bool:
        """Try the best plan again and again. Returns whether it came to one that was tried."""
        for _ in range(most):
            nodes = None if self._is_stuck else self._nodes
            choice = self._best_plan(Effort(nodes, self._context.gap / 4))
            if choice is None:
                return False
            plan = _as_plan(self._attacks.projects[choice.shares > 0.5])
            is_new = self._try(plan)
            if plan in self._tried:
                self._challenger = plan
            if not choice.is_done:
                self._nodes = min(4 * self._nodes, _MOST_NODES)
                return False
            if not is_new:
                return True
        return False

    def _take_fractional_plans(self) -> bool:
        """Attack fractional plans. Returns whether more of them would lower the bound by little."""
        factor = self._request.factor
        for step in range(_FRACTIONAL_STEPS):
            choice = self._best_plan(None) if factor <= _MOST_FRACTIONAL_FACTOR else None
            if choice is None:
                return True
            if not choice.bound - self._centre_budget > (choice.bound - self._best) * _RELAXED:
                return True
            projects = self._attacks.projects
            centre = np.pad(self._centre, (0, len(projects) - len(self._centre)))
            shares = centre + _STEP * (choice.shares - centre)
            factors = 1 + (factor - 1) * shares
            self._request.attack_partly(projects, factors)
            self._attacks.update()
            budget = self._attacks.cheapest_under(factors)
            if budget > self._centre_budget:
                self._centre = shares
                self._centre_budget = budget
            if step % 8 == 7:
                order = projects[np.argsort(-self._centre, kind="stable")]
                is_affordable = np.cumsum(self._projects.costs[order]) <= self._projects.left()
                self._try(_as_plan(order[is_affordable]))
        return False

    def _start_flows(self, helper: ThreadPoolExecutor) -> None:
        """Under a time limit a large program runs beside the other moves; else they wait for it."""
        context = self._context
        factor = self._request.factor
        network = None if self._is_over() else self._request.search()
        if network is None or not suits_flows(network[0], factor):
            return
        search, projects = network
        has_limit = context.time_limit < math.inf
        is_beside = has_limit and flow_count(search) > _FEW_FLOWS and context.threads > 1
        kept_back = 0.0
        if has_limit:
            kept_back = context.time_left() * (0.05 if is_beside else 0.4)
        effort = Effort(_MOST_NODES if is_beside else _FLOW_NODES, context.gap / 4)

        def time_left() -> float:
            return 0.0 if self._has_ended else context.time_left() - kept_back

        own = self._projects.only(projects)
        flows = helper.submit(best_plan_by_flows, search, own, factor, effort, time_left)
        self._flows = flows, projects
        self._take_flows(wait=not is_beside)

    def _take_flows(self, *, wait: bool = False) -> None:
        if self._flows is None:
            return
        flows, projects = self._flows
        if not (wait or flows.done()):
            return
        self._flows = None
        choice = flows.result()
        if choice is None:
            return
        self._upper = min(self._upper, choice.bound)
        if choice.shares.any() and not self._is_over():
            self._try(_as_plan(projects[choice.shares > 0.5]))

    def _take_swaps(self) -> None:
        for _ in range(_SWAPS):
            if self._is_over() or not 0 < len(self._plan) < len(self._attacks.projects):
                return
            if not np.isin(self._plan, self._attacks.projects).any():
                return
            swapped, hope = self._attacks.best_swap(self._plan, self._best)
            if hope <= self._best * (1 + self._context.gap) or not self._try(_as_plan(swapped)):
                return
