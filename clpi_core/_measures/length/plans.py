"""Plans that raise the least budget which takes all the pairs, or one, to their thresholds."""

from __future__ import annotations

import math

import attrs
import numpy as np

from clpi_core._checking.certificate import Certificate
from clpi_core._checking.distances import safe_pairs
from clpi_core._checking.length import weakest_bounds
from clpi_core._contracts.plans import Assumption, Evaluation, ThresholdRequest
from clpi_core._engine.guards import serving
from clpi_core._engine.session import Session
from clpi_core._measures.harm.rows import out_of_reach_answer
from clpi_core._measures.length.hardening import (
    Allowance,
    AttacksOnAll,
    AttacksOnWeakest,
    BestAttack,
)
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening
from clpi_core._network.search import Search
from clpi_core._plans.threat import NO_PLAN, Choice, PlanTerms, Threat
from clpi_core._records.answer import Answer, with_record
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Work
from clpi_core._support.arrays import Floats, Ints


class CheapestAttacks(Threat, ThresholdRequest):
    def __init__(
        self, solver: Solver, session: Session, terms: PlanTerms, guarantees: set[Assumption]
    ) -> None:
        own = {Assumption.ATTACKER}
        if terms.projects.are_plain:  # A `ThresholdRequest` takes a project for its element.
            own.add(Assumption.THRESHOLDS)
        super().__init__(solver, session, terms, guarantees | own)
        self._found: dict[Choice, BestAttack] = {}
        self._is_on_all = terms.against == "all"
        attacker = AttacksOnAll if self._is_on_all else AttacksOnWeakest
        self._attacker = attacker(solver, session.silent(), self._add_attack)

    def _hardening(self, plan: Choice) -> Hardening:
        return Hardening(self.projects.elements_of(plan), self.factor)

    def _evaluate(self, plan: Choice, seconds: float, thorough: bool) -> Evaluation:
        earlier = self._found.get(plan, self._found.get(NO_PLAN))
        # A thorough attack goes on from its own plan's last, so there must be one.
        allowance = Allowance(seconds, thorough and plan in self._found)
        found = self._found[plan] = self._attacker.attack(self._hardening(plan), allowance, earlier)
        return Evaluation(-found.budget, -found.bound, found.is_open)

    def attack_partly(self, projects: Ints, factors: Floats) -> None:
        with serving():
            self.as_choice(projects)
            factors = self.method.amounts(
                "factors", factors, len(projects), "project", finite=False
            )
            # The plain attack's bound is taken to hold, which it does only for true hardening.
            hardening = Hardening(np.array(projects, np.int64), np.maximum(factors, 1.0))
            self._attacker.attack(hardening, Allowance(self._seconds(None)), self._found[NO_PLAN])

    def shields(self) -> list[Ints]:
        """If all that can lengthen one violated route is immune, no attack defeats all pairs."""
        plain = self._found[NO_PLAN].answer
        if self.factor < math.inf or not self._is_on_all or plain is None:
            return []
        instance = self._solver.instance
        routes = Certificate(instance, plain.certificate).routes()
        return list(map(Takers(instance).acting_on, routes))

    def search(self) -> tuple[Search, Ints] | None:
        if not self._is_on_all:
            return None
        with serving():
            reduction = self._solver.reduction(self._session)
        if reduction.space.levers is not None or reduction.has_samples:
            return None
        return reduction.search, reduction.takers

    def _report(self) -> None:
        self._session.report(
            "planning",
            rounds=self._attacker.solves,
            budget=-self.bound if self.bound > -math.inf else None,
            lower_bound=self._found[self.best].bound,
        )

    def work(self) -> Work:
        return Work(self._attacker.solves, self._attacker.paths)

    def _losses(self, plan: Choice, bound: float) -> list[float]:
        """By the known attacks, at least what each project adds to this bound on the plan."""
        losses = []
        for project in sorted(plan):
            fewer = plan - {project}
            without = min(attack.cost(fewer) for attack in self.attacks)
            losses.append(bound - without if without < bound else 0.0)
        return losses

    def _checkable_bound(self, instance: Instance, found: BestAttack) -> float:
        if found.answer is None or self._is_on_all:
            return found.bound
        certificates = [part.certificate for part in found.parts]
        _, searched = weakest_bounds(instance, self._solver.distances_before(), certificates)
        return min(searched, found.bound)

    def answer(self, plan: Choice, bound: float) -> Answer:
        solver = self._solver
        hardening = self._hardening(plan)
        hardened = hardening.apply(solver.instance)
        plain = after = self._attacker.concluded(self._found[plan], hardening)
        if plan:
            plain = self._attacker.concluded(self._found[NO_PLAN], self._hardening(NO_PLAN))
        upper = float(max(-bound, after.budget))
        losses = self._losses(plan, after.bound) if upper < math.inf else None
        record = attrs.evolve(
            self._terms.purchase(Takers(solver.instance), plan, losses),
            against=self._terms.against,
            budget_before=plain.budget,
            budget_after=after.budget,
            bound_before=self._checkable_bound(solver.instance, plain),
            bound_after=self._checkable_bound(hardened, after),
            upper_bound=upper,
        )
        if plain.answer is not None:
            attack_before = {
                "pair": plain.pair,
                "allocation": plain.answer.allocation,
                "certificates": [part.certificate for part in plain.parts or [plain]],
            }
            record = attrs.evolve(record, attack_before=attack_before)
        if after.answer is None:
            safe = int(safe_pairs(hardened, solver.distances_before()).sum())
            return with_record(out_of_reach_answer(solver), attrs.evolve(record, safe_pairs=safe))
        if not self._is_on_all:
            certificates = [part.certificate for part in after.parts]
            record = attrs.evolve(record, pair=after.pair, certificates=certificates)
        return with_record(after.answer, record)
