"""In words: the plans against an attacker who takes pairs to their thresholds."""

from __future__ import annotations

import math

from clpi_core._measures.harm.phrases import goal_in_words
from clpi_core._measures.harm.rows import parted_pairs
from clpi_core._measures.length.findings import LeastBudget
from clpi_core._measures.plan_findings import NO_LIMIT, PlanAgainstBudget, PlanFinding
from clpi_core._records import summary
from clpi_core._records.answer import Answer, require_record
from clpi_core._records.plan import Plan, parts_of
from clpi_core._records.sentences import Doubt, Notice, Paragraph, Proof
from clpi_core._records.summary import Change
from clpi_core._support.text import count, digits_apart, is_narrow, span
from clpi_core._support.units import Unit

# The attack and the search over plans each have the default gap.
_BOTH_GAPS = 2.02e-4


def safety_in_words(safe: int | None, size: int) -> tuple[str, str]:
    """Which pairs no attack can push, and a sentence on the rest. None is an unknown number."""
    if safe == size or size == 1:
        return summary.all_pairs(size), ""
    if safe is None:
        return f"at least one of the {size:,} pairs", Notice("The others may not be safe.")
    others = "The other one is" if size - safe == 1 else f"The other {size - safe:,} are"
    return f"{safe:,} of the {size:,} pairs", Notice(f"{others} not safe.")


class LowestLevelPlan(PlanAgainstBudget):
    """The plan that keeps lowest the threshold, stretch or scale that a budget can force."""

    def spelt(self, value: float, digits: int = 3) -> str:
        unit = self.units.length if self.plan.of == "threshold" else Unit()
        return unit(value, digits)

    def measured(self) -> str:
        return f"the {self.plan.of} that can be forced"


class _AttackOnPlan(LeastBudget):
    """The attack that a plan leaves, which may be on the weakest pair, or may not exist."""

    @property
    def _is_on_weakest(self) -> bool:
        return require_record(self.answer, Plan).against == "weakest"

    def no_route(self) -> str:
        answer = self.answer
        if self._is_on_weakest and answer.budget < math.inf and parted_pairs(answer):
            name = summary.pair_name(answer.pairs[0], answer.solver)
            return f"The pair {name} has no route at all, even before any attack."
        return super().no_route()

    def pairs(self) -> str:
        if not self._is_on_weakest:
            return super().pairs()
        name = summary.pair_name(self.answer.pairs[0], self.answer.solver)
        if is_narrow(require_record(self.answer, Plan).bound_after or 0.0, self.answer.budget):
            return f"the weakest pair, {name},"
        return f"the weakest pair found, {name},"

    def attack(self) -> Paragraph:
        if self.answer.budget < math.inf:
            return super().attack()
        size = summary.pair_count(self.answer)
        goal = goal_in_words(self.answer.solver)
        if self._is_on_weakest:
            return [f"No budget at all can push any pair to {goal}."]
        together = " at once" if size > 1 else ""
        return [f"No budget at all can push {summary.all_pairs(size)} to {goal}{together}."]


class ThresholdPlan(PlanFinding):
    """The plan that raises most the least budget for all the pairs, or for the weakest."""

    rest: _AttackOnPlan

    def __init__(self, answer: Answer) -> None:
        super().__init__(answer, _AttackOnPlan(answer))
        self._is_for_weakest = self.plan.against == "weakest"

    def paragraphs(self) -> list[Paragraph]:
        return self.rest.paragraphs_after(self.outcome())

    def verified(self, bound: float, gap: float) -> list[Paragraph]:
        if self.answer.budget < math.inf:
            checks = self.rest.checks(bound, gap)
        else:
            checks = [["Verified.", *self.rest.attack()]]
        opening = [[self.rest.no_route()], self.outcome(), [self.skipped()]]
        return [*opening, *checks, [self.verified_costs()]]

    def outcome(self) -> Paragraph:
        plan = self.plan
        if self.effect.after == math.inf:
            return self._safety()
        bound_after = plan.bound_after
        if bound_after is None:  # The first release with plans did not give it.
            bound_after = 0.0 if self._is_for_weakest else self.answer.lower_bound
        before = plan.bound_before or 0.0, self.effect.before
        after = bound_after, self.effect.after
        digits = digits_apart(self.effect.before, self.effect.after)
        was = span(*before, digits)
        now = self.units.budget.span(*after, digits)
        whose = " for the weakest pair" if self._is_for_weakest else ""
        least = f"the least budget{whose}"
        if not plan.elements:
            effect = [f"Nothing is hardened, and {least} is {now}."]
        elif bound_after <= self.effect.before * (1 + 2e-9):
            effect = self.not_proven_to_help(least, was, now)
        elif is_narrow(*before) and is_narrow(*after):
            effect = [f"{self.how()} raises the least budget from {was} to {now}{whose}."]
        else:
            effect = [f"{self.how()} raises {least}: it was {was}, and is now {now}."]
        return [*effect, self._limit_on_plans(bound_after)]

    def threat(self) -> str:
        whose = summary.all_pairs(summary.pair_count(self.answer))
        if self._is_for_weakest:
            whose = "any one pair"
        return f"the cheapest attack that takes {whose} to {goal_in_words(self.answer.solver)}"

    def changes(self) -> list[Change]:
        return [self.change(self.cheapest_attack())]

    def _limit_on_plans(self, achieved: float) -> str:
        plan = self.plan
        limit = self.effect.limit
        if limit == math.inf:
            return NO_LIMIT
        kind: type[Proof] = Doubt
        outcome = f"raises it past {self.spelt(limit)}"
        if limit <= achieved * (1 + _BOTH_GAPS):
            kind = Proof
            outcome = "does better"
        if plan.spend is None and plan.count in (None, len(parts_of(plan))):
            return kind(f"No plan of that size {outcome}.")
        if plan.spend is not None or not plan.elements:
            return kind(f"No plan {self.allowance()} {outcome}.")
        return kind(f"No plan of that size {outcome}, nor any {self.allowance()}.")

    def _safety(self) -> Paragraph:
        size = summary.pair_count(self.answer)
        safe = size if self._is_for_weakest else self.plan.safe_pairs
        pairs, others = safety_in_words(safe, size)
        state = f"{summary.uncapitalised(self.how())} puts {pairs} out of every attack's reach"
        if self.effect.before == math.inf:
            state = f"with nothing hardened, no attack can push {pairs} far enough"
        if not others:
            return [f"Success: {state}."]
        return [
            f"{summary.capitalised(state)}.",
            others,
            Notice(
                "One safe pair stops an attack that must defeat them all; to protect the rest, "
                "plan against the weakest pair."
            ),
        ]

    def work(self) -> str:
        attacks = f"{self.rest.oracles()}: {count(self.answer.stats['rounds'], 'attack')}"
        method = self.answer.solver.get("plan_chosen")
        return f"{method}, by {attacks}" if method else attacks
