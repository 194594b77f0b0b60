"""In words: the answers at equilibrium. Each total comes with the trips that stay at home."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from clpi_core._measures.harm.findings import Assessment, MostHarm
from clpi_core._measures.harm.phrases import at_or_past, left_out_of, whole_demand
from clpi_core._measures.harm.plan_findings import EventPlan
from clpi_core._measures.loss.findings import RiskAssessment
from clpi_core._measures.loss.plan_findings import BestProgramme
from clpi_core._measures.plan_findings import NO_LIMIT
from clpi_core._measures.traffic.phrases import TrafficPhrases
from clpi_core._records import summary
from clpi_core._records.answer import Answer, require_record
from clpi_core._records.harm import Harm
from clpi_core._records.sentences import Doubt, Paragraph, Proof
from clpi_core._records.summary import Change, Figure, Proposal
from clpi_core._support.text import (
    NARROW_GAP,
    count,
    digits_apart,
    percent,
    printable,
    shares_apart,
)


class TrafficAssessment(Assessment):
    def __init__(self, answer: Answer) -> None:
        super().__init__(answer)
        self.phrases = TrafficPhrases(answer)

    def effects(self, cause: str) -> list[Paragraph]:
        phrases = self.phrases
        if not cause:
            return [[phrases.today(), phrases.at_home()], self._those_past()]
        first = f"With traffic at equilibrium, {summary.uncapitalised(cause)} {phrases.change()}."
        return [
            [first, phrases.at_home()],
            self._totals(),
            self._those_past(),
            [self._loss()] if self.harm.loss is not None else [],
        ]

    def _totals(self) -> Paragraph:
        return [*self.phrases.totals(), left_out_of(self.harm, "delay", self.answer.solver)]

    def _those_past(self) -> Paragraph:
        """Some of them may still travel, on routes that are just as long as their threshold."""
        harm = self.harm
        who = self.units.demand_in_words
        sentences = []
        if harm.past:
            _, now = shares_apart(harm.past_before / harm.demand, harm.share)
            where = at_or_past(self.answer.solver)
            sentences.append(
                f"The shortest route is {where} for {who(whole_demand(harm.past))} ({now})."
            )
        if harm.cut_off:
            cut_off = who(whole_demand(harm.cut_off))
            today = self._cut_off_today() if self.answer.allocation else ""
            sentences.append(f"There is no route at all for {cut_off}{today}.")
        elif self.answer.allocation:
            sentences.append("No trip loses its last route.")
        return sentences

    def _loss(self) -> str:
        loss = self.harm.loss or 0.0
        return f"The trips {'gain' if loss < 0 else 'lose'} {self.units.cost(abs(loss))} a day."

    def where(self) -> str:
        if self.answer.plan is None:
            return ""
        return f" with the plan, beside every {summary.own_noun(self.answer.solver)} open"

    def figures(self) -> list[Figure]:
        return self.phrases.figures()

    def verified(self, bound: float, gap: float) -> list[Paragraph]:
        return [*self.paragraphs(), [self.phrases.verified()]]

    def work(self) -> str:
        return f"{self.pairs_counted()}, {self.phrases.gap()}"


class WorstInTraffic(TrafficAssessment, MostHarm):
    def outcome(self) -> str:
        budget = self.budget_of(self.reach.budget)
        if self.answer.allocation:
            added = self.spelt(self.reach.reached)
            return f"With traffic at equilibrium, a {budget} can add {added} to the mean trip."
        if self._is_proven():
            return f"With traffic at equilibrium, a {budget} cannot add to the mean trip."
        return f"No closures within a {budget} were found that add to the mean trip."

    def proof(self) -> str:
        if self._is_proven() or self.reach.certificate:
            return super().proof()
        return Doubt("This is not proven to be the worst: no limit on what others add was found.")

    def cause(self) -> str:
        return f"Closing {self.where_spent()}" if self.answer.allocation else ""

    def paragraphs(self) -> list[Paragraph]:
        phrases = self.phrases
        opening = [[self.outcome(), phrases.at_home()], [self.proof()]]
        if not self.answer.allocation:
            return [*opening, [phrases.today()]]
        closed = f"The attack closes {self.where_spent()}."
        return [*opening, [closed, *self._totals()], self._those_past()]

    def work(self) -> str:
        tried = count(self.answer.stats.get("rounds", 0), "set")
        return f"{self.answer.solver.get('harm_chosen', 'search')}: {tried}, {self.phrases.gap()}"


class PlanInTraffic(EventPlan):
    """It speaks of totals, since the closed links may be some that were never built."""

    projects_title = "What to open"

    def __init__(self, answer: Answer) -> None:
        super().__init__(answer, TrafficAssessment(answer))
        self.phrases = TrafficPhrases(answer)

    def _effect(self) -> str:
        phrases = self.phrases
        before = phrases.traffic.total_unplanned or 0.0
        after = phrases.traffic.total_after
        if not self.plan.elements:
            why = f"none {self.allowance()} helps"
            if not self._is_proven():
                why = "the search ended before it found one that helps"
            return (
                f"The plan is empty, since {why}: at equilibrium {phrases.total_noun()} stays at "
                f"{phrases.total(after)}."
            )
        closed = count(len(self.plan.closed or ()), f"closed {self.noun()}")
        how = f"Opening {len(self.plan.elements):,} of the {closed}{self.price()}"
        if self.plan.projects is not None:
            how = f"Building {self.bought()}{self.price()}"
        saved = self.effect.before - self.effect.after
        return (
            f"{how} {phrases.by_trip(-saved)} at equilibrium: {phrases.total_noun()} goes "
            f"{phrases.from_to(before, after)}."
        )

    def _gap(self) -> float:
        """As a share of the most that any plan may save."""
        before, after, limit, _ = self.effect
        return min((after - limit) / (before - limit), 1.0) if limit < min(after, before) else 0.0

    def _is_proven(self) -> bool:
        return self._gap() <= NARROW_GAP and self.effect.after <= self.effect.before

    def _proof(self) -> str:
        if self._is_proven():
            return Proof(f"No plan {self.allowance()} does better.") if self.plan.elements else ""
        phrases = self.phrases
        after = phrases.traffic.total_after
        least = after - (self.effect.after - self.effect.limit) * phrases.harm.demand
        if least <= 1e-9 * after:
            return NO_LIMIT
        total = phrases.total(least, digits_apart(least, after))
        return Doubt(
            f"A better plan may exist, but none {self.allowance()} brings the total below {total} "
            f"(gap {percent(self._gap())} of the saving)."
        )

    def outcome(self) -> Paragraph:
        phrases = self.phrases
        at_home = phrases.at_home_with_plan(
            phrases.traffic.stayed, phrases.traffic.stayed_unplanned
        )
        return [self._effect(), at_home, self._proof()]

    def _beside_all_open(self) -> str:
        phrases = self.phrases
        traffic = phrases.traffic
        total = phrases.total(
            traffic.total_before, digits_apart(traffic.total_before, traffic.total_after)
        )
        sentence = f"With every {self.noun()} open the total is {total}"
        if phrases.is_changed() and phrases.harm.delay < 0:
            sentence += ", which is more: some of them draw traffic to where it slows others"
        if traffic.stayed_before:
            sentence += f", with {phrases.trips(traffic.stayed_before)} at home"
        return f"{sentence}."

    def with_the_plan(self) -> list[Paragraph]:
        paragraphs = [[self._beside_all_open()]]
        if cut_off := self.phrases.harm.cut_off:
            trips = self.phrases.trips(cut_off)
            paragraphs.append([f"With the plan there is no route at all for {trips}."])
        return paragraphs

    def verified(self, bound: float, gap: float) -> list[Paragraph]:
        return [*self.paragraphs(), [self.phrases.verified()], [self.verified_costs()]]

    def changes(self) -> list[Change]:
        phrases = self.phrases
        traffic = phrases.traffic
        before, after = traffic.total_unplanned or 0.0, traffic.total_after
        digits = digits_apart(before, after)
        totals = phrases.total(before, digits), phrases.total(after, digits)
        at_home = map(whole_demand, (traffic.stayed_unplanned or 0.0, traffic.stayed))
        return [
            Change(phrases.total_noun().removeprefix("the "), *totals),
            Change("trips that stay at home", *at_home),
        ]

    def figures_in(self, outcome: Answer) -> dict[str, str]:
        """A delay would be beside a network that may never be built."""
        return {"trips with no route": whole_demand(require_record(outcome, Harm).cut_off)}

    def work(self) -> str:
        return f"{self.answer.solver.get('plan_chosen', 'search')}, {self.phrases.gap()}"


class RiskInTraffic(RiskAssessment):
    def __init__(self, answer: Answer) -> None:
        super().__init__(answer)
        self.phrases = TrafficPhrases(answer)

    def in_shown_event(self) -> Paragraph:
        phrases = self.phrases
        row = next(row for row in phrases.traffic.events or () if row["name"] == self.risk.shown)
        at_home = phrases.at_home()
        if self.has_plan:
            at_home = phrases.at_home_with_plan(row["stayed"], row.get("stayed_unplanned"))
        change = (
            f"With traffic at equilibrium, the event {phrases.change()}, with each counted up to "
            "its threshold."
        )
        return [*super().in_shown_event(), change, at_home]

    def event_figures(self, event: Mapping[str, Any], *, is_unplanned: bool) -> dict[str, str]:
        row = next(row for row in self.phrases.traffic.events or () if row["name"] == event["name"])
        figures = list(super().event_figures(event, is_unplanned=is_unplanned).items())
        stayed = row.get("stayed_unplanned" if is_unplanned else "stayed", math.nan)
        figures.insert(3, ("at home", whole_demand(stayed)))
        return dict(figures)

    def proposal(self) -> Proposal | None:
        proposal = super().proposal()
        if proposal is None:
            return None
        rows = self.phrases.traffic.events or []

        def at_home(row: Mapping[str, Any]) -> Change:
            figures = map(whole_demand, (row["stayed_unplanned"], row["stayed"]))
            return Change(f"trips that stay at home ({printable(row['name'])})", *figures)

        worst = max(rows, key=lambda row: (row["stayed_unplanned"], row["stayed"]))
        telling = [at_home(worst)] if worst["stayed_unplanned"] or worst["stayed"] else []
        return proposal._replace(
            changes=[*proposal.changes, *telling],
            other_changes=[*proposal.other_changes, *map(at_home, rows)],
        )

    def verified(self, bound: float, gap: float) -> list[Paragraph]:
        what = "harm" if self.risk.annual_loss is None else "harm and loss"
        plan = ", with the plan and without it, and its costs and benefit" if self.has_plan else ""
        checked = f"Verified: each event's {what}{plan}."
        return [*self.paragraphs(), [checked], [self.phrases.verified()]]


class ProgrammeInTraffic(RiskInTraffic, BestProgramme):
    def work(self) -> str:
        return f"{self.answer.solver.get('plan_chosen', 'search')}, {self.phrases.gap()}"
