"""Attacks for any gains and oracles: choose how far each pair must go, and solve that plainly."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from clpi_core._checking.exposure import Caps, Exposure
from clpi_core._engine.aim import Aim
from clpi_core._measures.harm.routes import HarmRoutes
from clpi_core._measures.harm.task import Task
from clpi_core._model.takers import Takers
from clpi_core._network.reduction import Reduction
from clpi_core._solver.rows import Attack, Bounds
from clpi_core._solver.run import Run
from clpi_core._solver.solver import Session, Solver
from clpi_core._support.arrays import SLACK, Floats, Ints
from clpi_core._support.roots import first_above

# The most of the time left that one plain solve may take, and the most tries to meet a budget.
_SOLVE_SHARE, _MOST_TRIES = 0.1, 5


class Attacker:
    """`solver` is for the pairs at stake. The checker measures every attack."""

    def __init__(
        self,
        solver: Solver,
        session: Session,
        stakes: Exposure,
        routes: HarmRoutes,
        reduction: Reduction,
        task: Task,
    ) -> None:
        self._solver, self._session, self._stakes = solver, session, stakes
        self._routes, self._reduction, self._task = routes, reduction, task
        self._limit, self._tried = Takers(solver.instance).limit, set[bytes]()
        self._time_left: Callable[[], float] = session.clock.time_left

    def _offer(self, takers: Ints, spent: Floats) -> float:
        spent, threads = (
            np.minimum(spent, self._limit[takers]),
            self._solver.settings.thread_count(),
        )
        if (total := math.fsum(spent)) > self._task.budget * (1 + SLACK / 4):
            spent = spent * (self._task.budget / total)  # A sampled function costs a little more.
        attack = Attack.measured(self._solver.instance, takers, spent, self._stakes.before, threads)
        self._task.offer(attack.elements, attack.spent, harm := self._stakes.harm(attack.after))
        self._task.rounds += 1
        return harm

    def offer_scaled(self, budget: Floats) -> None:
        """A budget on the search's takers, made just large enough or just small enough."""
        task, reduction, total = self._task, self._reduction, float(budget.sum())

        def harm_at(scale: float) -> float:
            usable = reduction.space.usable(budget * scale)
            return self._offer(reduction.takers, reduction.true_budget(usable))

        if task.wanted is None:
            harm_at(min(task.budget / total, 1.0) if total else 0.0)
        elif 0 < total < task.cost:
            scales = np.minimum(1 + np.array([0, 1e-8, 1e-2, 0.3]), task.cost / total)
            first_above(harm_at, task.wanted - task.leeway, np.unique(scales), task.gap / 20, 5)

    def _targets(self, losses: Floats, harm: float) -> Floats:
        """Distances that do this much harm, and first to the pairs that lose most."""
        stakes, deficits = self._stakes, self._routes.deficits
        if stakes.is_share:
            order = np.lexsort((-stakes.demand / deficits, -losses.round(6)))
            order = order[: np.searchsorted(np.cumsum(stakes.demand[order]), harm) + 1]
            return stakes.tops * np.isin(np.arange(len(losses)), order)
        each = self._routes.stakes
        if (lost := float((each * losses).sum())) >= harm:
            losses = losses * (harm / lost)
        else:
            losses = losses + (1 - losses) * min((harm - lost) / (each.sum() - lost), 1.0)
        return np.minimum(stakes.before + deficits * losses, stakes.tops) * (losses > 0)

    def _solve(self, targets: Floats, aim: Aim) -> Run:
        known = self._reduction.to_whole(self._routes.pool.routes)
        instance = self._solver.instance.with_goal(threshold=targets)
        run = self._solver.run(self._session, instance, aim, known)
        self._offer(*run.budgets())
        return run

    def harm_all(self) -> Bounds:
        """If no pair can be spared, the problem is the plain one."""
        return self._solve(self._stakes.tops, Aim()).bounds()

    def begin(self) -> None:
        """A first attack for the harm that is wanted, which spreads it over all the pairs."""
        losses, routes = np.zeros(len(self._routes.demand)), self._routes
        if self._stakes.caps != Caps() and self._task.wanted is not None:
            # Capped stakes are larger where demand is less, which is no guide.
            losses = np.minimum(self._task.wanted / routes.demand.sum() / routes.deficits, 1.0)
        self.follow(losses)

    def follow(self, losses: Floats) -> None:
        """The best attack that harms the pairs much as `losses` say."""
        task = self._task
        harm = float((self._routes.stakes * losses).sum()) if task.wanted is None else task.wanted
        low, high = task.harm, math.inf
        for _ in range(_MOST_TRIES if task.wanted is None else 1):
            is_late = self._time_left() <= 0 and task.affordable < math.inf
            if harm <= task.harm * (task.wanted is None) or is_late:
                return
            targets = self._targets(losses, harm - task.leeway * self._stakes.is_share)
            if targets.tobytes() in self._tried:
                return
            self._tried.add(targets.tobytes())
            aim = Aim(seconds=_SOLVE_SHARE * self._time_left(), is_quick=True)
            cost = self._solve(targets, aim).best_known.budget
            low, high = (harm, high) if cost <= task.budget else (low, harm)
            harm = min(harm * (task.budget / cost if cost else 2.0), self._stakes.total)
            harm = harm if low < harm < high else (low + min(high, self._stakes.total)) / 2
