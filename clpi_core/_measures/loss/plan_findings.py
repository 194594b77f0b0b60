"""In words: the best programme against a hazard."""

from __future__ import annotations

from clpi_core._measures.loss.findings import RiskAssessment
from clpi_core._records import summary
from clpi_core._records.answer import Answer, require_record
from clpi_core._records.bounds import Bracket
from clpi_core._records.plan import Plan, effect_of
from clpi_core._records.sentences import (
    Doubt,
    Notice,
    Paragraph,
    Proof,
    joined,
    sentences_of,
    without,
)
from clpi_core._records.summary import Listing
from clpi_core._support.text import NARROW_GAP, count, digits_apart, percent, rounded


class BestProgramme(RiskAssessment):
    """The projects that a search chose."""

    def __init__(self, answer: Answer) -> None:
        super().__init__(answer)
        self.plan = require_record(answer, Plan)
        self.of = self.plan.of or self.of

    def bracket(self) -> Bracket:
        effect = effect_of(self.plan)
        return Bracket("net_benefit" if self.of == "loss" else self.of, effect.after, effect.limit)

    def built(self) -> list[str]:
        """In the order of the plan's table."""
        return [row["project"] for row in self.plan.projects or ()]

    def axis(self) -> str:
        what, unit = self.units.yearly(self.of)
        return unit.heading(what)

    def _allowed(self) -> str:
        """Which plans were allowed, as words that follow "no plan"."""
        if self.plan.spend is not None:
            return f" that costs up to {self.units.cost(self.plan.spend, 5)}"
        if self.plan.count is not None:
            return f" of up to {count(self.plan.count, 'project')}"
        return ""

    def _gains(self) -> tuple[float, float, float]:
        """What this plan gains, the most that any does, and what the ranked list does."""
        effect = effect_of(self.plan)
        figures = effect.after, effect.limit, self.plan.ranked_list or 0.0
        if effect.is_higher_better:
            return figures
        own, most, ranked = (effect.before - figure for figure in figures)
        return own, most, ranked

    def _is_proven(self) -> bool:
        own, most, _ = self._gains()
        return most - own <= NARROW_GAP * abs(most)

    def _outcome(self) -> Paragraph:
        if self.has_plan:
            return self.building()
        found = "" if self._is_proven() else " that was found"
        does = f"saves more than it costs {self.horizon()}" if self.of == "loss" else "helps"
        return [f"Nothing is built, since no plan{self._allowed()}{found} {does}.", *self.total()]

    def _proof(self) -> str:
        figure = f"the {self.units.yearly(self.of)[0]}"
        if self._is_proven():
            beats = "does better" if self.of == "loss" else f"brings {figure} lower"
            return Proof(f"No plan{self._allowed()} {beats}.") if self.has_plan else ""
        own, most, _ = self._gains()
        _, found, limit = self.bracket()
        spelt = self.spelt(limit, digits_apart(found, limit))
        passes = f"has a net benefit above {spelt}"
        if self.of != "loss":
            passes = f"brings {figure} below {spelt}"
        gap = percent(min((most - own) / most, 1.0)) if most > 0 else "100%"
        return Doubt(f"A better plan may exist, but none{self._allowed()} {passes} (gap {gap}).")

    def beside_ranked_list(self) -> Paragraph:
        own, _, ranked = self._gains()
        usual = "To judge each project alone, and buy down the list by benefit-cost ratio,"
        if abs(own - ranked) <= 1e-9 * max(abs(own), abs(ranked)):
            return [f"{usual} does as well."] if self.has_plan else []
        figure = self.spelt(self.plan.ranked_list or 0.0, digits_apart(own, ranked))
        outcome = (
            f"gives a net benefit of {figure}" if self.of == "loss" else f"leaves it at {figure}"
        )
        if not self.plan.ranked_projects:
            outcome = "buys nothing"
        apart = self.spelt(abs(own - ranked))
        if own < ranked:
            return [Notice(f"{usual} {outcome}, which is better than this plan by {apart}.")]
        return [f"{usual} {outcome}.", f"This plan gains {apart} over that."]

    def opening(self) -> list[Paragraph]:
        return [self._outcome(), [self._proof()], self.beside_ranked_list()]

    def sentences(self) -> list[str]:
        """The ranked list has a section of its own, unless it does better."""
        aside = [each for each in self.beside_ranked_list() if not isinstance(each, Notice)]
        return sentences_of(without([super().sentences()], aside))

    def statement(self) -> str:
        return joined(*self._outcome(), self._proof())

    def projects(self) -> Listing:
        if self.of == "loss":
            return summary.project_listing(self.plan, self.units, rounded, is_in_money=True)
        return summary.project_listing(self.plan, self.units, self.spelt)

    def listings(self, most: int) -> list[Listing]:
        return [self.projects(), *super().listings(most)]

    def work(self) -> str:
        plans = count(self.answer.stats["rounds"], "plan")
        method = self.answer.solver.get("plan_chosen")
        return f"{method}: {plans}" if method else plans
