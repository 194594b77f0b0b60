"""Plans against the worst attack of a budget, or the cheapest for a share, a delay or a flow."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.defence_claims import reached_by
from clpi_core._checking.distances import pair_distances
from clpi_core._measures.flow.driver import FlowDriver, ask
from clpi_core._model.event import Event
from clpi_core._model.projects import Projects
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening
from clpi_core._questions.goals import least_budget
from clpi_core._questions.protect.tree import Outcome, Plan, PlanTree
from clpi_core._questions.reach import furthest
from clpi_core._results.defence import Defence, Deterrence
from clpi_core._results.flow_plans import FlowDefence, FlowDeterrence
from clpi_core._results.result import Result
from clpi_core._solver.rows import unassailed
from clpi_core._solver.run import Progress
from clpi_core._solver.solver import Session, Solver
from clpi_core._support.arrays import SLACK
from clpi_core._support.errors import Interrupted, OutOfReachError

# Of a time limit: the most for one attack, and what is kept for longer attacks on the best plan.
_ATTACK_SHARE, _THOROUGH_SHARE = 0.1, 0.25


@attrs.frozen(eq=False)
class _Attacker:
    solver: Solver
    session: Session
    factor: float
    budget: float | None
    of: str

    def __call__(self, plan: Plan, is_thorough: bool) -> Outcome:
        hardening, limit = (
            Hardening(np.array(sorted(plan), int), self.factor),
            self.solver.settings.time_limit,
        )
        left = max(self.session.clock.time_left(), 0.0)
        seconds = limit and (left / 2 if is_thorough else min(_ATTACK_SHARE * limit, left))
        instance = hardening.apply(self.solver.instance)
        before = None if instance.goal.flow else self.solver.distances_before()
        solver = self.solver.on(instance, before, time_limit=seconds)
        try:
            if self.budget is None:
                result = least_budget(solver, solver.problem)[0]
            else:
                result = furthest(solver, self.budget, self.of)
        except OutOfReachError:
            return Outcome(-math.inf, -math.inf, None, np.empty(0, int), np.empty(0))
        takers, spent = Takers(instance).budgets(result.allocation)
        value, ceiling = _worth(result)
        return Outcome(value, ceiling, result, takers, hardening.invert(takers, spent))


def _worth(result: Result) -> tuple[float, float]:
    """To the attacker, of this attack and at most of any. It wants a low cost, or a low flow."""
    if (reach := result.extras.get("reach")) is None:
        return -result.budget, -result.lower_bound
    if "lower_bound" in reach:
        return -reach["reached"], -reach["lower_bound"]
    value = math.inf if reach.get("unlimited") else reach["reached"]
    return value, math.inf if reach["upper_bound"] is None else reach["upper_bound"]


def _unproven(tree: PlanTree, solver: Solver) -> list[Plan]:
    """Of the best plan and of none, those whose attack may not be the worst."""
    found = ((plan, tree.outcomes[plan]) for plan in (tree.best, frozenset[int]()))
    gap = solver.settings.gap + SLACK
    return [plan for plan, each in found if each.ceiling > each.value + 2 * gap * abs(each.value)]


def plan_against_attacks(
    solver: Solver,
    projects: Projects,
    terms: dict[str, Any],
    budget: float | None,
    of: str,
    tell: Callable[[Progress], None],
) -> Result:
    """`terms` are the keys of the finding that say what was asked."""
    with solver.session() as session:
        clock, limit = session.clock, solver.settings.time_limit or 0.0
        attacker = _Attacker(solver, session, terms["factor"], budget, of)
        tree = PlanTree(attacker, projects, terms["factor"], budget, clock.time_left)

        def report() -> None:
            stage = (
                f"plans: {len(tree.outcomes):,} tried, the best at {abs(tree.value(tree.best)):.6g}"
            )
            tell(
                Progress(
                    stage=stage,
                    seconds=clock.seconds(),
                    rounds=len(tree.outcomes),
                    paths=0,
                    budget=None,
                    lower_bound=0.0,
                )
            )

        with clock.until_interrupted():
            clock.reserve = _THOROUGH_SHARE * limit
            tree.search(report)
            clock.reserve = 0.0
            while limit and clock.time_left() > 0.02 * limit and (plans := _unproven(tree, solver)):
                tree.outcome(plans[0], is_thorough=True)
                tree.search(report)
            tree.drop_idle()
        if not tree.outcomes:
            raise Interrupted
        result = _result(solver, tree, projects, terms | {"of": of}, budget)
        stats = clock.stats(clock.seconds(), len(tree.outcomes), result.stats.get("paths", 0), [])
        record = result.solver | {"time_limit": solver.settings.time_limit}
        result = attrs.evolve(result, stats=stats, solver=record)
    if clock.interrupted:
        raise Interrupted(result)
    return result


def _unassailed(solver: Solver, plan: Hardening) -> Result:
    instance = solver.instance
    if instance.goal.flow:
        return ask(FlowDriver.unassailed, solver, plan.apply(instance))
    result = unassailed(instance, solver.distances_before())
    return attrs.evolve(result, solver=solver.record(instance))


def _result(
    solver: Solver, tree: PlanTree, projects: Projects, terms: dict[str, Any], budget: float | None
) -> Result:
    instance, plan = solver.instance, sorted(tree.best)
    plain, best = tree.outcomes[frozenset()], tree.outcomes[tree.best]
    result = best.result or _unassailed(solver, Hardening(np.array(plan, int), terms["factor"]))
    values = [tree.value(tree.best - {taker}) for taker in plan]
    terms |= {
        "elements": [Takers(instance).name(taker) for taker in plan],
        "costs": None if projects.is_count else projects.costs[plan].tolist(),
        "losses": [value - best.value if value > best.value else 0.0 for value in values],
        "bound_before": abs(plain.ceiling),
        "allocation_before": plain.result.allocation if plain.result else [],
    }
    finding: Defence
    if budget is None:
        budgets: Any = {"budget_before": -plain.value, "budget_after": -best.value}
        finding = (FlowDeterrence if instance.goal.flow else Deterrence)(
            upper_bound=max(-tree.bound(-math.inf), -best.value), **budgets, **terms
        )
    elif instance.goal.flow:
        today = [np.array([row["flow_before"] for row in result.pairs])] * 2
        untouched = instance.with_goal(**{terms["of"]: 0.0}).goal.flow_level(*today)
        upper = max(-tree.bound(-untouched), -best.value)
        reached: Any = {"reached_before": -plain.value, "reached_after": -best.value}
        finding = FlowDefence(budget=budget, upper_bound=upper, **reached, **terms)
    else:
        before = solver.distances_before()
        weights = Event.of_rows(instance, terms["allocation_before"]).weights(instance)
        was = reached_by(instance, terms["of"], before, pair_distances(instance, weights))
        lower = min(tree.bound(reached_by(instance, terms["of"], before, before)), best.value)
        finding = Defence(
            budget=budget, reached_before=was, reached_after=best.value, lower_bound=lower, **terms
        )
    return attrs.evolve(result, extras=result.extras | finding.as_extras())
