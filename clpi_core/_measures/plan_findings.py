"""A plan in words, for any measure. Each measure says what its figures are figures of."""

from __future__ import annotations

import abc
import math

from clpi_core._measures.finding import Finding
from clpi_core._records import summary
from clpi_core._records.answer import OUT_OF_REACH, Answer, require_record
from clpi_core._records.bounds import Bracket
from clpi_core._records.plan import Plan, effect_of
from clpi_core._records.reach import Reach
from clpi_core._records.summary import Figure, Listing, joined
from clpi_core._support.text import count, digits_apart, is_narrow, number, rounded
from clpi_core._support.units import Unit

DOUBT = "A worse attack on the plan may exist, so it is not proven to help that much."


class PlanFinding(Finding):
    """`rest` is the finding of the rest of the result, on the network that the plan leaves."""

    projects_title = "What to harden"

    def __init__(self, answer: Answer, rest: Finding) -> None:
        super().__init__(answer)
        self.plan = require_record(answer, Plan)
        self.effect = effect_of(self.plan)
        self.rest = rest
        self.is_about_trips = rest.is_about_trips

    @abc.abstractmethod
    def outcome(self) -> str:
        """What the plan achieves, and what no other plan can."""

    def bracket(self) -> Bracket:
        of = self.plan.of if self.plan.reached_after is not None else "budget"
        return Bracket(of or "budget", self.effect.after, self.effect.limit)

    def proven_span(self) -> tuple[float, float]:
        """From what this plan is proven to achieve, to the limit on all plans."""
        achieved = self.rest.bracket().bound
        if self.plan.bound_after is not None:
            achieved = self.plan.bound_after
        return min(achieved, self.effect.limit), max(achieved, self.effect.limit)

    def statement(self) -> str:
        return self.headlines()[0]

    def spelt(self, value: float, digits: int = 3) -> str:
        """A figure of what the plan is for."""
        return self.units.budget(value, digits)

    def left_out(self) -> list[str]:
        """A sentence on each group that does not count in the plan's figures."""
        return [self.skipped()]

    def noun(self) -> str:
        return summary.element_noun(self.answer)

    def bought(self) -> str:
        """How many things the plan has."""
        if self.plan.projects is not None:
            return count(len(self.plan.projects), "project")
        return count(len(self.plan.elements), self.noun())

    def price(self) -> str:
        if self.plan.projects is not None:
            return f", for {self.units.cost(math.fsum(row['cost'] for row in self.plan.projects))},"
        if self.plan.spend is None:
            return ""
        return f", for {self.units.cost(math.fsum(self.plan.costs or ()))},"

    def how(self) -> str:
        """The plan, as the subject of a sentence."""
        chosen = count(len(self.plan.elements), self.noun())
        if self.plan.projects is not None:
            chosen = f"the {chosen} of {self.bought()}"
        if self.plan.factor == math.inf:
            return f"Making {chosen} immune{self.price()}"
        return f"Hardening {chosen} by a factor of {number(self.plan.factor)}{self.price()}"

    def allowance(self) -> str:
        """Which plans were allowed, as words that follow "no plan"."""
        if self.plan.spend is not None:
            return f"that costs up to {self.units.cost(self.plan.spend, 5)}"
        noun = self.noun() if self.plan.projects is None else "project"
        return f"of up to {count(self.plan.count or 0, noun)}"

    def verified_costs(self) -> str:
        if self.plan.projects:
            return "Verified: each project of the plan has the case's elements and cost."
        if self.plan.cost is None or not self.plan.elements:
            return ""
        return f"Verified: each element of the plan costs what {self.plan.cost!r} gives."

    def cheapest_attack(self) -> str:
        """What to call the attack with no plan, which may not be proven cheapest."""
        if is_narrow(self.plan.bound_before or 0.0, self.effect.before):
            return "the cheapest attack"
        return "the cheapest attack found"

    def change(self, what: str) -> list[Figure]:
        before, after = self.effect.before, self.effect.after
        digits = digits_apart(before, after, self.spelt)
        return [
            Figure(self.spelt(before, digits), f"{what}, with no plan"),
            Figure(self.spelt(after, digits), "with the plan"),
            Figure(self.bought(), f"in the plan{self.price().rstrip(',')}"),
        ]

    def projects(self) -> Listing:
        """Numbered as on the map and in a layer."""
        plan = self.plan
        if plan.projects is not None:
            return summary.project_listing(plan, self.units, self.spelt)
        header = [self.noun()]
        rows = [
            [f"{at}. {summary.element_name(self.answer, element)}"]
            for at, element in enumerate(plan.elements, 1)
        ]
        if plan.spend is not None and plan.costs:
            header.append(self.units.cost.heading("cost"))
            for row, cost in zip(rows, plan.costs, strict=False):
                row.append(rounded(cost))
        if plan.losses:
            header.append("lost without it")
            for row, loss in zip(rows, plan.losses, strict=False):
                row.append(self.spelt(loss))
        return Listing(self.projects_title, header, rows, 0)

    def _first_line(self) -> str:
        return joined(self.outcome(), *self.left_out())

    def _without_repeats(self, lines: list[str]) -> list[str]:
        """The first line has said who is left out, so the later ones need not."""
        for sentence in filter(None, self.left_out()):
            lines = [line.replace(sentence, "") for line in lines]
        return [line.strip() for line in lines if line.strip()]

    def headlines(self) -> list[str]:
        if self.answer.status == OUT_OF_REACH:
            return [self._first_line()]
        first, *others = self._without_repeats(self.rest.headlines())
        return [self._first_line(), f"With the plan: {summary.uncapitalised(first)}", *others]

    def verified(self, bound: float, gap: float) -> list[str]:
        if self.answer.status == OUT_OF_REACH:
            return [f"Verified. {self._first_line()}", self.verified_costs()]
        others = self._without_repeats(self.rest.verified(bound, gap))[1:]
        return [self._first_line(), *others, self.verified_costs()]

    def listings(self, most: int) -> list[Listing]:
        return [self.projects(), *self.rest.listings(most)]

    def further_listings(self, most: int) -> list[Listing]:
        return self.rest.further_listings(most)

    def allocation_listing(self, most: int) -> Listing:
        return self.rest.allocation_listing(most)

    def work(self) -> str:
        plans = count(self.answer.stats["rounds"], "plan")
        method = self.answer.solver.get("plan_chosen")
        return f"{method}: {plans}" if method else plans


class PlanAgainstBudget(PlanFinding):
    """For a figure that the worst attack of a budget raises, and the plan lowers."""

    @abc.abstractmethod
    def measured(self) -> str:
        """What its figures are of, as the object of a sentence."""

    def bare(self, value: float, digits: int) -> str:
        """A figure that another with its unit follows."""
        return Unit()(value, digits)

    def most_before(self) -> float:
        """The limit on what any attack reaches with nothing hardened."""
        return math.inf if self.plan.bound_before is None else self.plan.bound_before

    def figures(self) -> list[Figure]:
        return self.change(self.measured().removeprefix("the share ").removeprefix("the "))

    def outcome(self) -> str:
        upper = require_record(self.answer, Reach).upper_bound
        after = self.effect.after
        is_sure = after == math.inf or (upper is not None and is_narrow(after, upper))
        worst = "the worst attack" if is_sure else "the worst attack found"
        cause = f"under {worst} with a {self.budget_of(self.plan.budget)}"
        sentences = self.lowering(self.how(), cause, is_sure=is_sure)
        return sentences if is_sure else joined(sentences, DOUBT)

    def lowering(self, how: str, cause: str, *, is_sure: bool) -> str:
        before, after, limit, _ = self.effect
        what = f"{self.measured()} {cause}"
        digits = digits_apart(before, after, self.spelt)
        was = self.bare(before, digits)
        if not is_narrow(before, self.most_before()):
            was = f"at least {was}"
        now = self.spelt(after, digits)
        if not self.plan.elements:
            effect = f"The plan is empty, and {what} stays at {now}."
        elif after >= before or self.spelt(before, digits) == now:
            effect = f"{how} leaves {what} at {now}."
        else:
            effect = f"{how} lowers {what} from {was} to {now}."
        if is_sure and is_narrow(limit, after):
            return f"{effect} No plan {self.allowance()} does better."
        if limit <= 0:
            return f"{effect} A better plan may exist: no limit on what others achieve was proven."
        least = self.spelt(limit, digits_apart(limit, after, self.spelt))
        lead = "No plan" if is_narrow(limit, after) else "A better plan may exist, but none"
        return f"{effect} {lead} {self.allowance()} brings it below {least}."


class PlanAgainstCheapest(PlanFinding):
    """For a plan that makes the case's goal dearer to reach."""

    @abc.abstractmethod
    def goal(self) -> str:
        """What the attacker wants, as the object of a sentence."""

    def figures(self) -> list[Figure]:
        return self.change(self.cheapest_attack())

    def outcome(self) -> str:
        answer = self.answer
        before, after, limit, _ = self.effect
        if after == math.inf:
            how = self.how() if self.plan.elements else "The network as it is"
            return f"{how} puts {self.goal()} out of every attack's reach."
        digits = digits_apart(before, after)
        was = rounded(before, digits)
        if not is_narrow(self.plan.bound_before or 0.0, before):
            was = f"at most {was}"
        now = self.spelt(after, digits)
        least = f"the least budget for {self.goal()}"
        if not is_narrow(answer.lower_bound, answer.budget):
            now = self.units.budget.span(answer.lower_bound, after, digits)
            effect = self._unproven(least, was, now)
        elif not self.plan.elements:
            effect = f"The plan is empty, and {least} stays at {now}."
        elif after <= before * (1 + 2e-9):
            effect = f"{self.how()} leaves {least} at {now}."
        else:
            effect = f"{self.how()} raises {least} from {was} to {now}."
        if limit == math.inf:
            return f"{effect} No limit on what other plans achieve was proven."
        if is_narrow(answer.lower_bound, limit):
            return f"{effect} No plan {self.allowance()} does better."
        return f"{effect} No plan {self.allowance()} raises it past {self.spelt(limit)}."

    def _unproven(self, least: str, was: str, now: str) -> str:
        """For a plan on which a cheaper attack may exist. `now` is a span."""
        if not self.plan.elements:
            return f"The plan is empty, and {least} is {now}."
        if self.answer.lower_bound > self.effect.before * (1 + 2e-9):
            return f"{self.how()} raises {least}: it was {was}, and is now {now}."
        return (
            f"After {summary.uncapitalised(self.how()).rstrip(',')}, {least} is {now}. "
            f"Before, it was {was}, so the plan is not proven to help."
        )
