"""A plan in words, for any measure. Each measure says what its figures are figures of."""

from __future__ import annotations

import abc
import math

from clpi_core._measures.finding import Finding
from clpi_core._records import summary
from clpi_core._records.answer import OUT_OF_REACH, Answer, require_record
from clpi_core._records.bounds import Bracket
from clpi_core._records.plan import Plan, cost_of, effect_of
from clpi_core._records.reach import Reach
from clpi_core._records.sentences import Doubt, Notice, Paragraph, Proof, sentences_of, without
from clpi_core._records.summary import Change, Figure, Listing, Proposal
from clpi_core._support.text import count, digits_apart, is_narrow, number, rounded
from clpi_core._support.units import Unit

DOUBT = Notice("A worse attack on the plan may exist, so it is not proven to help that much.")
NO_LIMIT = Doubt("A better plan may exist: no limit on what others achieve was proven.")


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
    def outcome(self) -> Paragraph:
        """What the plan achieves, and what no other plan can."""

    @abc.abstractmethod
    def changes(self) -> list[Change]:
        """The figures that the plan is for."""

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

    def cost(self) -> str:
        """It is empty for a plan that has no costs."""
        cost = cost_of(self.plan)
        return "" if cost is None else self.units.cost(cost)

    def price(self) -> str:
        return f", for {self.cost()}," if self.cost() else ""

    def names(self) -> list[str]:
        if self.plan.projects is not None:
            return [summary.readable(row["project"]) for row in self.plan.projects]
        return [summary.element_name(self.answer, row) for row in self.plan.elements]

    def proposal(self) -> Proposal:
        return Proposal(self.names(), self.cost(), self.changes())

    def figures(self) -> list[Figure]:
        """For a plan that buys nothing, and so has no proposal."""
        return self.rest.figures()

    def threat(self) -> str:
        return self.rest.threat()

    def figures_in(self, outcome: Answer) -> dict[str, str]:
        """The cheapest attacks with the plan and without do the same harm, at another price."""
        return {} if self.plan.budget is None else self.rest.figures_in(outcome)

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

    def not_proven_to_help(self, what: str, was: str, now: str) -> Paragraph:
        return [
            f"After {summary.uncapitalised(self.how()).rstrip(',')}, {what} is {now}.",
            Notice(f"Before, it was {was}, so the plan is not proven to help."),
        ]

    def change(self, what: str) -> Change:
        before, after, _, _ = self.effect
        digits = digits_apart(before, after, self.spelt)
        bound_after = self.plan.bound_after
        if bound_after is None:
            bound_after = self.rest.bracket().bound
        was = self._as_far_as_proven(before, self.plan.bound_before, digits)
        return Change(what, was, self._as_far_as_proven(after, bound_after, digits))

    def _as_far_as_proven(self, figure: float, bound: float | None, digits: int) -> str:
        """If a better attack may exist, the figure of the one that was found is only a limit."""
        spelt = self.spelt(figure, digits)
        if figure == math.inf or (bound is not None and is_narrow(*sorted((figure, bound)))):
            return spelt
        return f"at most {spelt}" if self.effect.is_higher_better else f"at least {spelt}"

    def projects(self) -> Listing:
        """Numbered as on the map and in a layer."""
        plan = self.plan
        if plan.projects is not None:
            return summary.project_listing(plan, self.units, self.spelt)
        header = [self.noun()]
        rows = [[f"{at}. {name}"] for at, name in enumerate(self.names(), 1)]
        if plan.spend is not None and plan.costs:
            header.append(self.units.cost.heading("cost"))
            for row, cost in zip(rows, plan.costs, strict=False):
                row.append(rounded(cost))
        if plan.losses:
            header.append("lost without it")
            for row, loss in zip(rows, plan.losses, strict=False):
                row.append(self.spelt(loss))
        return Listing(self.projects_title, header, rows, 0)

    def first_paragraph(self) -> Paragraph:
        return [*self.outcome(), *self.left_out()]

    def with_the_plan(self) -> list[Paragraph]:
        """What is left of the threat."""
        (first, *beside), *others = without(self.rest.paragraphs(), self.left_out())
        return [[f"With the plan, {summary.uncapitalised(first)}", *beside], *others]

    def paragraphs(self) -> list[Paragraph]:
        if self.answer.status == OUT_OF_REACH:
            return [self.first_paragraph()]
        return [self.first_paragraph(), *self.with_the_plan()]

    def sentences(self) -> list[str]:
        """The rest compares with today, and a report compares with no plan."""
        first, *others = self.paragraphs()
        marked: Paragraph = [
            each for each in sentences_of(others) if isinstance(each, Notice | Proof)
        ]
        return sentences_of([first, marked, [self.how_compared()]])

    def how_compared(self) -> str:
        """A sentence for a report, on its figures without the plan and with it."""
        if not self.plan.elements:
            return ""
        return "The attacker knows the plan, so the attack with it need not be the one without it."

    def verified(self, bound: float, gap: float) -> list[Paragraph]:
        if self.answer.status == OUT_OF_REACH:
            return [["Verified.", *self.first_paragraph()], [self.verified_costs()]]
        others = without(self.rest.verified(bound, gap), self.left_out())[1:]
        return [self.first_paragraph(), *others, [self.verified_costs()]]

    def listings(self, most: int) -> list[Listing]:
        return [self.projects(), *self.rest.listings(most)]

    def group_listings(self, most: int) -> list[Listing]:
        return self.rest.group_listings(most)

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

    def axis(self) -> str:
        units = self.units
        by_quantity = {
            "delay": units.length,
            "threshold": units.length,
            "cut_off": units.demand,
            "loss": units.cost,
        }
        unit = by_quantity.get(self.plan.of or "", Unit())
        return unit.heading(self.measured().removeprefix("the "))

    def changes(self) -> list[Change]:
        return [self.change(self.measured().removeprefix("the "))]

    def outcome(self) -> Paragraph:
        upper = require_record(self.answer, Reach).upper_bound
        after = self.effect.after
        is_sure = after == math.inf or (upper is not None and is_narrow(after, upper))
        worst = "the worst attack" if is_sure else "the worst attack found"
        cause = f"under {worst} with a {self.budget_of(self.plan.budget)}"
        sentences = self.lowering(self.how(), cause, is_sure=is_sure)
        return sentences if is_sure else [*sentences, DOUBT]

    def lowering(self, how: str, cause: str, *, is_sure: bool) -> Paragraph:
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
            return [effect, Proof(f"No plan {self.allowance()} does better.")]
        if limit <= 0:
            return [effect, NO_LIMIT]
        least = self.spelt(limit, digits_apart(limit, after, self.spelt))
        lowest = f"{self.allowance()} brings it below {least}."
        if is_narrow(limit, after):
            return [effect, Proof(f"No plan {lowest}")]
        return [effect, Doubt(f"A better plan may exist, but none {lowest}")]


class PlanAgainstCheapest(PlanFinding):
    """For a plan that makes the case's goal dearer to reach."""

    @abc.abstractmethod
    def goal(self) -> str:
        """What the attacker wants, as the object of a sentence."""

    def threat(self) -> str:
        return f"the cheapest attack for {self.goal()}"

    def changes(self) -> list[Change]:
        return [self.change(self.cheapest_attack())]

    def outcome(self) -> Paragraph:
        answer = self.answer
        before, after, limit, _ = self.effect
        if after == math.inf:
            how = self.how() if self.plan.elements else "The network as it is"
            return [f"{how} puts {self.goal()} out of every attack's reach."]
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
            effect = [f"The plan is empty, and {least} stays at {now}."]
        elif after <= before * (1 + 2e-9):
            effect = [f"{self.how()} leaves {least} at {now}."]
        else:
            effect = [f"{self.how()} raises {least} from {was} to {now}."]
        if limit == math.inf:
            return [*effect, NO_LIMIT]
        if is_narrow(answer.lower_bound, limit):
            return [*effect, Proof(f"No plan {self.allowance()} does better.")]
        return [*effect, Doubt(f"No plan {self.allowance()} raises it past {self.spelt(limit)}.")]

    def _unproven(self, least: str, was: str, now: str) -> Paragraph:
        """For a plan on which a cheaper attack may exist. `now` is a span."""
        if not self.plan.elements:
            return [f"The plan is empty, and {least} is {now}."]
        if self.answer.lower_bound > self.effect.before * (1 + 2e-9):
            return [f"{self.how()} raises {least}: it was {was}, and is now {now}."]
        return self.not_proven_to_help(least, was, now)
