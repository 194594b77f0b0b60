"""The best attack on one plan after another, each of which starts from the routes of the last."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._checking.certificate import proven_bound
from clpi_core._checking.claims import falls_short
from clpi_core._engine.aim import Aim
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening, OnlyPairs
from clpi_core._network.paths import Routes
from clpi_core._problem.problem import with_instance
from clpi_core._questions.protect.attacks import Attacks
from clpi_core._results.result import Result
from clpi_core._solver.rows import Attack, Bounds, result_of
from clpi_core._solver.solver import Session, Solver
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import OutOfReachError

# The routes of so many of the latest attacks are offered to the next.
_REMEMBERED = 4
_MOST_KEPT = 100


class Answer(NamedTuple):
    """The least budget against a plan lies from `bound` to `budget`. Both may be infinite."""

    budget: float
    bound: float
    #: The attack, if there is one, and the evidence for the bound.
    result: Result | None
    certificate: dict[str, Any]
    #: Whether a longer attack could narrow the span.
    is_open: bool
    #: Against the weakest pair: which it is, and the answer for each pair.
    pair: int = 0
    parts: Sequence[Answer] = ()


class Allowance(NamedTuple):
    """The time for an attack. It ends sooner if it stalls, unless it is thorough."""

    seconds: float
    is_thorough: bool = False


_NOT_ATTACKED = Answer(math.inf, 0.0, None, {}, is_open=True)


class Attacker:
    """Attacks all the pairs of a problem. What it finds goes into `attacks`."""

    def __init__(self, solver: Solver, session: Session, attacks: Attacks, tag: int = 0) -> None:
        self._solver, self._session, self._attacks, self._tag = solver, session, attacks, tag
        self._takers, self._routes = Takers(solver.instance), [Routes.of()]
        self.solves = 0

    def answer(
        self, takers: Ints, factors: Floats, allowance: Allowance, earlier: Answer | None = None
    ) -> Answer:
        """The best attack with these takers hardened. `earlier` is for these, or for fewer."""
        hardening, hint = Hardening(takers, factors), None
        if allowance.is_thorough and earlier and earlier.result:
            used, spent = self._takers.budgets(earlier.result.allocation)
            hint = np.zeros(len(self._takers))
            hint[used] = spent
        aim = Aim(seconds=allowance.seconds, ends_on_stall=not allowance.is_thorough, hint=hint)
        instance, self.solves = hardening.apply(self._solver.instance), self.solves + 1
        try:
            run = self._solver.run(self._session, instance, aim, Routes.join(self._routes))
        except OutOfReachError:
            return Answer(math.inf, math.inf, None, {}, is_open=False)
        is_spent = allowance.is_thorough and run.time_left() > 0
        is_open = not (is_spent or run.best_known.is_closed(self._solver.settings.gap))
        result = run.result()
        self._routes = [*self._routes[1 - _REMEMBERED :], run.useful_routes()]
        used, spent = self._takers.budgets(result.allocation)
        self._attacks.add(used, hardening.invert(used, spent), self._tag)
        bound, certificate = result.lower_bound, result.certificate
        if earlier and earlier.bound > bound:
            bound, certificate = min(earlier.bound, result.budget), earlier.certificate
        return Answer(result.budget, bound, result, certificate, is_open, self._tag)

    def concluded(self, answer: Answer, plan: Ints) -> Answer:
        """With the cheapest of all known attacks, and its best certificate, in its result."""
        if (old := answer.result) is None:
            return answer
        solver, (cost, takers, spent, _) = self._solver, self._attacks.cheapest(plan, self._tag)
        is_cheaper = cost < old.budget * (1 - 1e-9)
        if not is_cheaper and answer.certificate is old.certificate:
            return answer
        instance = Hardening(plan, self._attacks.factor).apply(solver.instance)
        before, threads = solver.distances_before(), solver.settings.thread_count()
        goals, spent = (
            instance.goal.required(before),
            np.minimum(spent, Takers(instance).limit[takers]),
        )
        attack = Attack.measured(instance, takers, spent, before, threads) if is_cheaper else None
        if attack is None or falls_short(attack.after, goals).any():
            own = self._takers.budgets(old.allocation)
            attack = Attack.measured(instance, *own, before, threads)
        evidence = answer.certificate
        proven, searched = (
            proven_bound(instance, evidence, goals),
            evidence.get("search_bound", 0.0),
        )
        bounds = Bounds(evidence or None, proven, searched)
        new = result_of(instance, before, attack, bounds, solver.settings.gap)
        result = attrs.evolve(new, solver=old.solver, stats=old.stats)
        return answer._replace(
            budget=new.budget, bound=new.lower_bound, result=result, certificate=new.certificate
        )


class WeakestPairAttacker:
    """Attacks each pair alone. One that held out against more than the least so far is skipped."""

    def __init__(self, solver: Solver, session: Session, attacks: Attacks, settings: Any) -> None:
        self._solver, self._session, self._attacks = solver, session, attacks
        self._settings, self._takers = settings, Takers(solver.instance)
        self._attackers: dict[int, Attacker] = {}
        self.solves = 0

    def _attacker(self, pair: int, *, keeps: bool = True) -> Attacker:
        """Each holds a network of its own, so only so many are kept."""
        if pair in self._attackers:
            return self._attackers[pair]
        alone = with_instance(
            self._solver.problem, OnlyPairs(np.array([pair])).apply(self._solver.instance)
        )
        attacker = Attacker(Solver(alone, self._settings), self._session, self._attacks, pair)
        if keeps and len(self._attackers) < _MOST_KEPT:
            self._attackers[pair] = attacker
        return attacker

    def answer(
        self, takers: Ints, factors: Floats, allowance: Allowance, earlier: Answer | None = None
    ) -> Answer:
        """`earlier` is for these takers if the attack is thorough, and else for none."""
        before, weakest = self._solver.distances_before(), _NOT_ATTACKED
        parts = list(earlier.parts) if earlier else [_NOT_ATTACKED] * len(before)
        with np.errstate(invalid="ignore"):
            deficits = np.nan_to_num(self._solver.instance.goal.required(before) - before)
        if allowance.is_thorough and earlier:
            doubtful = sum(part.is_open and part.bound < earlier.budget for part in parts)
            allowance = allowance._replace(seconds=allowance.seconds / max(doubtful, 1))
        for pair in np.lexsort((deficits, np.array([part.budget for part in parts]))).tolist():
            part, has_attack = parts[pair], weakest.result is not None
            if has_attack and self._session.clock.time_left() <= 0:
                break
            if part.bound >= weakest.budget and part is not _NOT_ATTACKED:
                continue
            if self._is_stale(part, takers) or (allowance.is_thorough and part.is_open):
                self.solves += 1
                attacker = self._attacker(pair, keeps=earlier is not None)
                parts[pair] = attacker.answer(takers, factors, allowance, part)
            weakest = min(weakest, parts[pair], key=lambda answer: answer.budget)
        is_open = any(part.is_open and part.bound < weakest.budget for part in parts)
        bound = min(part.bound for part in parts)
        return weakest._replace(bound=bound, is_open=is_open, parts=parts)

    def _is_stale(self, part: Answer, takers: Ints) -> bool:
        """Whether the answer may be for a network in which what it spends on is not hardened."""
        if part.result is None:
            return part.is_open
        return bool(np.isin(self._takers.find_all(part.result.allocation), takers).any())

    def concluded(self, answer: Answer, plan: Ints) -> Answer:
        if answer.result is None:
            return answer
        cost, *_, pair = self._attacks.cheapest(plan)
        pair, parts = pair if cost < answer.budget * (1 - 1e-9) else answer.pair, list(answer.parts)
        attacker, factors = self._attacker(pair), np.full(len(plan), self._attacks.factor)
        if pair != answer.pair:
            parts[pair] = attacker.answer(plan, factors, Allowance(0.0), parts[pair])
        parts[pair] = attacker.concluded(parts[pair], plan)
        return parts[pair]._replace(parts=parts)
