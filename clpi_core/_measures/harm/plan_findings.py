"""In words: the plans whose figures are a share or a delay, or the budget for one."""

from __future__ import annotations

from clpi_core._measures.harm.findings import Assessment
from clpi_core._measures.harm.phrases import left_out_of, measured, spelt_harm, whole_demand
from clpi_core._measures.plan_findings import PlanAgainstBudget, PlanAgainstCheapest, PlanFinding
from clpi_core._records import summary
from clpi_core._records.answer import Answer
from clpi_core._records.sentences import Paragraph, joined, without
from clpi_core._records.summary import Change
from clpi_core._support.text import count, share

# Many may be cut off at a small mean delay.
_DELAY = "The mean delay is over all trips, and counts none beyond its threshold."


def _left_out(finding: PlanFinding) -> list[str]:
    """A sentence on those past their threshold today, and one on skipped pairs."""
    answer = finding.answer
    past = ""
    if answer.harm is not None:
        past = left_out_of(answer.harm, finding.plan.of or "", answer.solver)
    return [past, finding.skipped()]


class LeastHarmPlan(PlanAgainstBudget):
    """The plan that leaves the least harm to the worst attack of a budget."""

    def spelt(self, value: float, digits: int = 3) -> str:
        return spelt_harm(self.plan.of or "", value, self.units, digits)

    def bare(self, value: float, digits: int) -> str:
        return share(value, digits) if self.plan.of == "share" else super().bare(value, digits)

    def measured(self) -> str:
        return measured(self.plan.of or "", self.answer)

    def changes(self) -> list[Change]:
        changes = super().changes()
        if self.plan.of == "share" and self.answer.harm is not None:
            demand = self.answer.harm.demand
            figures = (
                whole_demand(demand * each) for each in (self.effect.before, self.effect.after)
            )
            changes.append(
                Change(f"that is, of {self.units.demand_in_words(whole_demand(demand))}", *figures)
            )
        return changes

    def how_compared(self) -> str:
        return joined(super().how_compared(), _DELAY if self.plan.of == "delay" else "")

    def left_out(self) -> list[str]:
        return _left_out(self)


class EventPlan(LeastHarmPlan):
    """The plan against given closures."""

    projects_title = "What to keep open"
    rest: Assessment

    def noun(self) -> str:
        return summary.own_noun(self.answer.solver)

    def proven_span(self) -> tuple[float, float]:
        return self.effect.limit, self.effect.after

    def most_before(self) -> float:
        return self.effect.before

    def threat(self) -> str:
        return summary.closure_in_words(
            len(self.plan.closed or ()), self.answer.solver, self.formula()
        )

    def formula(self) -> str | None:
        return self.plan.close

    def figures_in(self, outcome: Answer) -> dict[str, str]:
        return self.rest.figures_in(outcome)

    def changes(self) -> list[Change]:
        """Its figures are those of any event."""
        return []

    def how_compared(self) -> str:
        return _DELAY if "mean delay" in self.figures_in(self.answer) else ""

    def with_the_plan(self) -> list[Paragraph]:
        left = len(self.answer.allocation)
        closes = f"still closes {count(left, self.noun())}" if left else "closes nothing"
        effects = self.rest.effects(f"With the plan, the event {closes}, which")
        return without(effects, self.left_out())

    def verified(self, bound: float, gap: float) -> list[Paragraph]:
        return [*self.paragraphs(), [self.rest.verified_harm()], [self.verified_costs()]]

    def outcome(self) -> Paragraph:
        closed = count(len(self.plan.closed or ()), f"closed {self.noun()}")
        how = f"Keeping open {len(self.plan.elements):,} of the {closed}{self.price()}"
        if self.plan.projects is not None:
            how = f"Building {self.bought()}{self.price()}"
        return self.lowering(how, "in this event", is_sure=True)


class DearerHarmPlan(PlanAgainstCheapest):
    """The plan that makes a share or a delay dearest to reach."""

    def goal(self) -> str:
        of = self.plan.of
        terms = self.answer.solver
        if of not in terms:
            return f"the {of} that was asked"
        if of == "delay":
            return f"a delay of {self.units.length(terms['delay'])}"
        if self.skipped():
            return f"a share of {share(terms['share'])} of the demand counted"
        return f"a share of {share(terms['share'])}"

    def left_out(self) -> list[str]:
        return _left_out(self)
