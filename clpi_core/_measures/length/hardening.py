"""The best attack on one plan after another, each of which starts from the routes of the last."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._checking.certificate import proven_bound
from clpi_core._checking.claims import falls_short
from clpi_core._contracts.plans import KnownAttack
from clpi_core._engine.aim import Aim
from clpi_core._engine.session import Session
from clpi_core._measures.harm.rows import attack_answer
from clpi_core._measures.length.least_budget import answer_of
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening, OnlyPairs
from clpi_core._network.paths import Routes
from clpi_core._records.answer import Answer
from clpi_core._records.bounds import Bounds
from clpi_core._solver.run import Run
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Ints
from clpi_core._support.errors import OutOfReachError

# The routes of so many of the latest attacks are offered to the next.
_REMEMBERED = 4
# Each pair that is attacked alone holds a network of its own, so only so many are kept.
_MOST_KEPT = 100
# An attack counts as cheaper than another only beyond this factor.
_CHEAPER = 1 - 1e-9


class BestAttack(NamedTuple):
    """The least budget against a plan lies from `bound` to `budget`. Both may be infinite."""

    budget: float
    bound: float
    #: The attack, if there is one, and the evidence for the bound.
    answer: Answer | None
    certificate: dict[str, Any]
    #: Whether a longer attack could narrow the span.
    is_open: bool
    #: Against the weakest pair: which it is, and the best attack on each pair.
    pair: int = 0
    parts: Sequence[BestAttack] = ()


class Allowance(NamedTuple):
    """The time for an attack. It ends sooner if it stalls, unless it is thorough."""

    seconds: float
    is_thorough: bool = False


#: Keeps an attack on a hardened network, and returns it as it would be on the plain one.
KeepAttack = Callable[[Hardening, Event, float], KnownAttack]

_NOT_ATTACKED = BestAttack(math.inf, 0.0, None, {}, is_open=True)


class AttacksOnAll:
    """Attacks that must defeat all the pairs of a solver."""

    def __init__(self, solver: Solver, session: Session, keep: KeepAttack, pair: int = 0) -> None:
        self._solver = solver
        self._session = session
        self._keep = keep
        self._pair = pair
        self._routes = [Routes.of()]
        self.known: list[KnownAttack] = []
        self.solves = 0
        self.paths = 0

    def _attack_of(self, answer: Answer) -> Event:
        return Event.of_rows(self._solver.instance, answer.allocation)

    def attack(
        self, hardening: Hardening, allowance: Allowance, earlier: BestAttack | None = None
    ) -> BestAttack:
        """The best attack under a hardening. `earlier` is for that one, or for less."""
        hint = None
        if allowance.is_thorough and earlier and earlier.answer:
            last = self._attack_of(earlier.answer)
            hint = np.zeros(len(Takers(self._solver.instance)))
            hint[last.takers] = last.spent
        aim = Aim(seconds=allowance.seconds, ends_on_stall=not allowance.is_thorough, hint=hint)
        self.solves += 1
        solver = self._solver.with_instance(hardening.apply(self._solver.instance))
        try:
            run = Run(solver, self._session, aim)
            run.optimise(Routes.join(self._routes))
        except OutOfReachError:
            return BestAttack(math.inf, math.inf, None, {}, is_open=False)
        has_nothing_more = allowance.is_thorough and run.time_left() > 0
        is_open = not (has_nothing_more or run.best_known.is_closed(solver.settings.gap))
        answer = answer_of(run)
        self.paths = max(self.paths, run.work().paths)
        self._routes = [*self._routes[1 - _REMEMBERED :], run.useful_routes()]
        self.known.append(self._keep(hardening, self._attack_of(answer), -answer.budget))
        found = BestAttack(
            answer.budget, answer.lower_bound, answer, answer.certificate, is_open, self._pair
        )
        if earlier and earlier.bound > found.bound:
            bound = min(earlier.bound, answer.budget)
            return found._replace(bound=bound, certificate=earlier.certificate)
        return found

    def concluded(
        self, found: BestAttack, hardening: Hardening, known: Sequence[KnownAttack] = ()
    ) -> BestAttack:
        """With the cheapest of all known attacks, and the best certificate, in its answer."""
        old = found.answer
        if old is None:
            return found
        plan = set(hardening.takers.tolist())
        cheapest = min(known or self.known, key=lambda attack: attack.cost(plan))
        is_cheaper = cheapest.cost(plan) < old.budget * _CHEAPER
        if not is_cheaper and found.certificate is old.certificate:
            return found
        solver = self._solver.with_instance(hardening.apply(self._solver.instance))
        goals = solver.instance.goal.required(solver.distances_before())
        attack = self._attack_of(old)
        if is_cheaper:
            repeated = _repeated(cheapest, plan, solver.instance)
            after = solver.routes.distances(repeated.weights(solver.instance))
            if not falls_short(after, goals).any():
                attack = repeated
        evidence = found.certificate
        proven = proven_bound(solver.instance, evidence, goals)
        bounds = Bounds(evidence or None, proven, evidence.get("search_bound", 0.0))
        new = attrs.evolve(attack_answer(solver, attack, bounds), solver=old.solver)
        return found._replace(
            budget=new.budget, bound=new.lower_bound, answer=new, certificate=new.certificate
        )


def _repeated(known: KnownAttack, plan: set[int], hardened: Instance) -> Event:
    """A known attack, with what is hardened paid for."""
    takers = np.array(list(known.spending), np.int64)
    spent = np.array(list(known.spending.values()))
    spent = spent * np.where(np.isin(takers, list(plan)), known.factor, 1.0)
    return Event.attack(takers, np.minimum(spent, Takers(hardened).limit[takers]))


class AttacksOnWeakest:
    """Attacks on each pair alone. One that held out against more than the least is skipped."""

    def __init__(self, solver: Solver, session: Session, keep: KeepAttack) -> None:
        self._solver = solver
        self._session = session
        self._keep = keep
        self._by_pair: dict[int, AttacksOnAll] = {}
        #: Every attack so far, with its pair.
        self._known: list[tuple[KnownAttack, int]] = []
        self.solves = 0
        self.paths = 0

    def _attacks_on(self, pair: int, *, keeps: bool = True) -> AttacksOnAll:
        if pair in self._by_pair:
            return self._by_pair[pair]
        solver = self._solver
        alone = OnlyPairs(np.array([pair])).apply(solver.instance)
        own = solver.for_pairs(alone, solver.distances_before()[[pair]])
        attacks = AttacksOnAll(own, self._session, self._keep, pair)
        if keeps and len(self._by_pair) < _MOST_KEPT:
            self._by_pair[pair] = attacks
        return attacks

    def _attack_pair(
        self, attacks: AttacksOnAll, hardening: Hardening, allowance: Allowance, earlier: BestAttack
    ) -> BestAttack:
        found = attacks.attack(hardening, allowance, earlier)
        self.paths = max(self.paths, attacks.paths)
        if found.answer is not None:
            self._known.append((attacks.known[-1], found.pair))
        return found

    def attack(
        self, hardening: Hardening, allowance: Allowance, earlier: BestAttack | None = None
    ) -> BestAttack:
        """`earlier` is for this hardening if the attack is thorough, and else for none."""
        before = self._solver.distances_before()
        parts = list(earlier.parts) if earlier else [_NOT_ATTACKED] * len(before)
        with np.errstate(invalid="ignore"):
            deficits = np.nan_to_num(self._solver.instance.goal.required(before) - before)
        if allowance.is_thorough and earlier:
            doubtful = sum(part.is_open and part.bound < earlier.budget for part in parts)
            allowance = allowance._replace(seconds=allowance.seconds / max(doubtful, 1))
        weakest = _NOT_ATTACKED
        for pair in np.lexsort((deficits, np.array([part.budget for part in parts]))).tolist():
            if weakest.answer is not None and self._session.clock.time_left() <= 0:
                break
            part = parts[pair]
            if part.bound >= weakest.budget and part is not _NOT_ATTACKED:
                continue
            if self._is_stale(part, hardening.takers) or (allowance.is_thorough and part.is_open):
                self.solves += 1
                attacks = self._attacks_on(pair, keeps=earlier is not None)
                parts[pair] = self._attack_pair(attacks, hardening, allowance, part)
            if parts[pair].budget < weakest.budget:
                weakest = parts[pair]
        is_open = any(part.is_open and part.bound < weakest.budget for part in parts)
        bound = min(part.bound for part in parts)
        return weakest._replace(bound=bound, is_open=is_open, parts=parts)

    def _is_stale(self, part: BestAttack, hardened: Ints) -> bool:
        """Whether the attack may be from a network in which what it spends on is not hardened."""
        if part.answer is None:
            return part.is_open
        used = Takers(self._solver.instance).find_all(part.answer.allocation)
        return bool(np.isin(used, hardened).any())

    def concluded(self, found: BestAttack, hardening: Hardening) -> BestAttack:
        """The same as for all pairs, on the pair that the cheapest known attack defeats."""
        if found.answer is None:
            return found
        plan = set(hardening.takers.tolist())
        cheapest, pair = min(self._known, key=lambda known: known[0].cost(plan))
        if not cheapest.cost(plan) < found.budget * _CHEAPER:
            pair = found.pair
        attacks = self._attacks_on(pair)
        parts = list(found.parts)
        if pair != found.pair:
            parts[pair] = self._attack_pair(attacks, hardening, Allowance(0.0), parts[pair])
        on_pair = [attack for attack, its_pair in self._known if its_pair == pair]
        parts[pair] = attacks.concluded(parts[pair], hardening, on_pair)
        return parts[pair]._replace(parts=parts)
