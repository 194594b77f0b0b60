"""The best attack on one plan after another, each of which starts from the routes of the last."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._checking.claims import falls_short
from clpi_core._model.instance import Instance
from clpi_core._model.problem import with_instance
from clpi_core._model.result import Result
from clpi_core._model.takers import Takers
from clpi_core._network.paths import Routes
from clpi_core._solver.rows import Attack, Bounds, result_of
from clpi_core._solver.solve import Session, Solver
from clpi_core._studies.plans import Attacks
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import OutOfReachError

# The routes of so many of the latest attacks are offered to the next.
_REMEMBERED = 4
_MOST_KEPT = 100


class Answer(NamedTuple):
    """The least budget found against a plan, and the attack; none if the pairs are out of reach."""

    budget: float
    result: Result | None
    #: Against the weakest pair: which it is, and each pair's certificate under the plan.
    pair: int = 0
    certificates: Sequence[dict[str, Any]] = ()


class Attacker:
    """Attacks all the pairs of a problem. What it finds goes into `attacks`."""

    def __init__(self, solver: Solver, session: Session, attacks: Attacks, tag: int = 0) -> None:
        self._solver, self._session, self._attacks, self._tag = solver, session, attacks, tag
        self._takers, self._routes = Takers(solver.instance), [Routes.of()]
        self.solves = 0

    def answer(self, takers: Ints, factors: Floats, deadline: float) -> Answer:
        """The best attack on the network with these takers hardened by these factors."""
        instance = self._solver.instance.hardened(takers, factors)
        resistance = np.ones(len(self._takers))
        resistance[takers] = factors
        run = self._solver.new_run(instance, self._session)
        run.deadline, self.solves = deadline, self.solves + 1
        try:
            run.optimise(Routes.join(self._routes))
        except OutOfReachError:
            return Answer(math.inf, None)
        result = run.result()
        self._routes = [*self._routes[1 - _REMEMBERED :], run.useful_routes()]
        used, spent = self._takers.budgets(result.allocation)
        self._attacks.add(used, spent / resistance[used], self._tag)
        return Answer(result.budget, result, self._tag)

    def matched(self, answer: Answer, plan: Ints, takers: Ints, spent: Floats) -> Answer:
        """The answer with a cheaper attack that was found against another plan."""
        assert answer.result is not None
        solver, old = self._solver, answer.result
        instance: Instance = solver.instance.hardened(plan, self._attacks.factor)
        before, spent = solver.distances_before(), np.minimum(spent, Takers(instance).limit[takers])
        attack = Attack.measured(instance, takers, spent, before, solver.settings.thread_count())
        if falls_short(attack.after, instance.goal.required(before)).any():
            return answer
        searched = old.certificate.get("search_bound", 0.0)
        bounds = Bounds(old.certificate or None, 0.0 if searched else old.lower_bound, searched)
        new = result_of(instance, before, attack, bounds, solver.settings.gap)
        result = attrs.evolve(new, solver=old.solver, stats=old.stats)
        return answer._replace(budget=result.budget, result=result)


class WeakestPairAttacker:
    """Attacks each pair alone. One that held out against more than the least so far is skipped."""

    def __init__(self, solver: Solver, session: Session, attacks: Attacks, settings: Any) -> None:
        self._solver, self._session, self._attacks = solver, session, attacks
        self._settings, self._takers = settings, Takers(solver.instance)
        self._plain: list[Answer] = []
        self._attackers: dict[int, Attacker] = {}
        self.solves = 0

    def _attacker(self, pair: int) -> Attacker:
        """Each holds a network of its own, so only so many are kept."""
        if pair in self._attackers:
            return self._attackers[pair]
        alone = with_instance(
            self._solver.problem, self._solver.instance.with_pairs(np.array([pair]))
        )
        attacker = Attacker(Solver(alone, self._settings), self._session, self._attacks, pair)
        if self._plain and len(self._attackers) < _MOST_KEPT:
            self._attackers[pair] = attacker
        return attacker

    def _attack(self, pair: int, takers: Ints, factors: Floats, deadline: float) -> Answer:
        self.solves += 1
        return self._attacker(pair).answer(takers, factors, deadline)

    def answer(self, takers: Ints, factors: Floats, deadline: float) -> Answer:
        """The first call must harden nothing."""
        if not self._plain:
            pairs = range(len(self._solver.instance.sources))
            self._plain = [self._attack(pair, takers, factors, deadline) for pair in pairs]
        answers, weakest = list(self._plain), Answer(math.inf, None)
        for pair in sorted(range(len(answers)), key=lambda pair: answers[pair].budget):
            plain = answers[pair].result
            if plain is not None and plain.lower_bound < weakest.budget:
                if np.isin(self._takers.find_all(plain.allocation), takers).any():
                    answers[pair] = self._attack(pair, takers, factors, deadline)
                weakest = min(weakest, answers[pair], key=lambda answer: answer.budget)
        certificates = [each.result.certificate if each.result else {} for each in answers]
        return weakest._replace(certificates=certificates)

    def matched(self, answer: Answer, plan: Ints, takers: Ints, spent: Floats) -> Answer:
        return self._attacker(answer.pair).matched(answer, plan, takers, spent)
