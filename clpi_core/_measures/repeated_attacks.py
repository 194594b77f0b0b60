"""Plans against any measure's attacker, which searches anew for each plan."""

from __future__ import annotations

import math

import attrs
import numpy as np

from clpi_core._contracts.plans import Assumption, Evaluation
from clpi_core._engine.session import Session
from clpi_core._measures.measure import Measure
from clpi_core._model.event import NO_EVENT, Event
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening
from clpi_core._plans.threat import NO_PLAN, Choice, PlanTerms, Threat
from clpi_core._records.answer import Answer, with_record
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Work
from clpi_core._support.arrays import SLACK
from clpi_core._support.errors import OutOfReachError

# How many known attacks are tried on a plan whose own search was cut short.
_MOST_CARRIED_OVER = 3


class RepeatedAttacks(Threat):
    """Against the worst attack of a budget or, with none, the cheapest that reaches the goal."""

    def __init__(
        self, measure: Measure, solver: Solver, session: Session, terms: PlanTerms
    ) -> None:
        super().__init__(solver, session, terms, measure.guarantees | {Assumption.ATTACKER})
        self._measure = measure
        #: The worst attack found on each plan; None where none is left.
        self._answers: dict[Choice, Answer | None] = {}
        self._paths = 0
        # A value rises with the harm, so a figure that the attacker wants low is negated.
        wants_low = terms.budget is None or measure.quantity(terms.of).falls
        self._sign = -1.0 if wants_low else 1.0
        if terms.budget is not None:
            self.floor = self._sign * measure.value_under(solver, terms.of, NO_EVENT)

    def _hardening(self, plan: Choice) -> Hardening:
        return Hardening(self.projects.elements_of(plan), self.factor)

    def _hardened(self, plan: Choice) -> Solver:
        return self._solver.with_instance(self._hardening(plan).apply(self._solver.instance))

    def _carried_over(self, plan: Choice) -> list[Event]:
        """What is left of the known attacks that the plan is likely to weaken least."""
        left = []
        for known in self.attacks:
            spending = known.spending
            hardened = known.hardened(plan)
            kept = {taker: spent for taker, spent in spending.items() if taker not in hardened}
            if kept:
                share = sum(kept.values()) / sum(spending.values())
                if self.factor < math.inf:
                    kept = spending
                left.append(((known.value - self.floor) * share, kept))
        left.sort(key=lambda each: -each[0])
        return [
            Event.attack(np.array(list(kept)), np.array(list(kept.values())))
            for _, kept in left[:_MOST_CARRIED_OVER]
        ]

    def _is_proven(self, answer: Answer | None) -> bool:
        if answer is None:
            return False
        bracket = self._measure.words.finding(answer).bracket()
        return math.isclose(bracket.found, bracket.bound, rel_tol=2 * self._solver.settings.gap)

    def _attack(self, plan: Choice, seconds: float) -> Answer | None:
        terms = self._terms
        if terms.budget is None:
            task = self._measure.least_budget(self._hardened(plan))
        else:
            task = self._measure.worst_attack(self._hardened(plan), terms.budget, terms.of)
        try:
            task.search(self._session.silent().limited(seconds))
        except OutOfReachError:
            return None
        answer = task.answer()
        if terms.budget is not None and seconds < math.inf and not self._is_proven(answer):
            # A search that had too little time would make the plan seem to stop every attack.
            for attack in self._carried_over(plan):
                task.consider(attack)
            answer = task.answer()
        if answer is None:  # Nothing else leaves a search with no answer.
            raise KeyboardInterrupt
        self._paths = max(self._paths, task.work().paths)
        return answer

    def _evaluate(self, plan: Choice, seconds: float, thorough: bool) -> Evaluation:
        answer = self._attack(plan, seconds)
        if answer is None:
            self._answers[plan] = None
            return Evaluation(-math.inf, -math.inf)
        bracket = self._measure.words.finding(answer).bracket()
        value = self._sign * bracket.found
        ceiling = self._sign * bracket.bound
        attack = Event.of_rows(self._solver.instance, answer.allocation)
        self._add_attack(self._hardening(plan), attack, value)
        earlier = self._evaluations.get(plan)
        if earlier is not None and not value >= earlier.value - SLACK * abs(value):
            return earlier
        self._answers[plan] = answer
        allowed = 2 * (self._solver.settings.gap + SLACK) * abs(value)
        return Evaluation(value, ceiling, is_open=ceiling > value + allowed)

    def _report(self) -> None:
        tried = len(self._evaluations)
        best = abs(self._evaluations[self.best].value)
        self._session.report(f"plans: {tried:,} tried, the best at {best:.6g}", rounds=tried)

    def work(self) -> Work:
        return super().work()._replace(paths=self._paths)

    def _loss(self, plan: Choice, project: int) -> float:
        """By the known attacks, at least what the plan would lose without one project."""
        fewer = plan - {project}
        values = [attack.against(fewer) for attack in self.attacks]
        if fewer in self._evaluations:
            values.append(self._evaluations[fewer].value)
        without = max(values, default=-math.inf)
        value = self._evaluations[plan].value
        return without - value if without > value else 0.0

    def answer(self, plan: Choice, bound: float) -> Answer:
        terms = self._terms
        instance = self._solver.instance
        plain = self._evaluations[NO_PLAN]
        value = self._evaluations[plan].value
        limit = self._sign * min(bound, value)
        plain_answer = self._answers[NO_PLAN]
        rows_before = [] if plain_answer is None else plain_answer.allocation
        losses = [self._loss(plan, project) for project in sorted(plan)]
        record = attrs.evolve(
            terms.purchase(Takers(instance), plan, losses),
            of=terms.of,
            bound_before=abs(plain.ceiling),
            allocation_before=rows_before,
            lower_bound=limit if self._sign > 0 else None,
            upper_bound=limit if self._sign < 0 else None,
        )
        if terms.budget is None:
            record = attrs.evolve(record, budget_before=-plain.value, budget_after=-value)
        else:
            attack_before = Event.of_rows(instance, rows_before)
            record = attrs.evolve(
                record,
                budget=terms.budget,
                reached_before=self._measure.value_under(self._solver, terms.of, attack_before),
                reached_after=self._sign * value,
            )
        answer = self._answers[plan] or self._measure.no_attack(self._hardened(plan))
        return with_record(answer, record)
