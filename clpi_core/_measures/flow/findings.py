"""In words: what the questions find when the goal is a flow."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from clpi_core._measures.finding import Finding
from clpi_core._measures.plan_findings import DOUBT, PlanAgainstCheapest, PlanFinding
from clpi_core._records import summary
from clpi_core._records.answer import Answer, require_record
from clpi_core._records.bounds import Bracket
from clpi_core._records.flow import FlowEvidence
from clpi_core._records.reach import Reach
from clpi_core._records.sentences import Doubt, Notice, Paragraph, Proof
from clpi_core._records.summary import Change, Figure, Listing, Row
from clpi_core._support.arrays import SLACK
from clpi_core._support.text import count, digits_apart, is_narrow, percent, rounded, share
from clpi_core._support.units import Unit, Units


def level_in_words(units: Units, of: str, value: float, digits: int = 3) -> str:
    if of == "keep":
        return f"{share(value, digits)} of today's"
    return units.flow(value, digits)


def limit_in_words(terms: Mapping[str, Any]) -> str:
    """What each flow must fall to, from the keys of a result's `solver`."""
    if isinstance(terms.get("keep"), int | float):
        return level_in_words(Units.of(terms), "keep", terms["keep"])
    if isinstance(terms.get("at_most"), int | float):
        return level_in_words(Units.of(terms), "at_most", terms["at_most"], 5)
    return "the limit"


def whose_flow(size: int) -> str:
    return "the greatest flow" if size == 1 else "every pair's greatest flow"


def flow_name(row: Row, terms: Mapping[str, Any]) -> str:
    return summary.pair_name(row, terms, ("all sources", "all targets"))


def kept_share(row: Row) -> float:
    """The share of its flow that a pair keeps."""
    before, after = row["flow_before"], row["flow_after"]
    if before == after:
        return 1.0
    return after / before if before else math.inf


class FlowAttack(Finding):
    """The least budget that holds the flows to their limits."""

    def no_flow(self) -> str:
        dry = sum(row["flow_before"] == 0 for row in self.answer.pairs)
        return summary.no_route_in_words(dry, len(self.answer.pairs), "flow")

    def change(self) -> str:
        """A sentence on the flow of a single pair."""
        answer = self.answer
        if len(answer.pairs) > 1 or not answer.allocation:
            return ""
        before, after = answer.pairs[0]["flow_before"], answer.pairs[0]["flow_after"]
        if after >= before * (1 - 2 * SLACK):
            return f"It stays at {self.units.flow(after)}."
        return f"It falls {self.units.flow.change(before, after)}."

    def flow_figures(self) -> list[Figure]:
        row = min(self.answer.pairs, key=kept_share)
        caption = "the greatest flow today"
        if len(self.answer.pairs) > 1:
            caption += f", for {flow_name(row, self.answer.solver)}, which keeps least"
        digits = digits_apart(row["flow_before"], row["flow_after"])
        today = Figure(self.units.flow(row["flow_before"], digits), caption)
        if not self.answer.allocation:
            return [today]
        return [today, Figure(self.units.flow(row["flow_after"], digits), "is left of it")]

    def figures(self) -> list[Figure]:
        return [*self.flow_figures(), self.budget_figure()]

    def figures_in(self, outcome: Answer) -> dict[str, str]:
        if len(outcome.pairs) == 1:
            return {"greatest flow": self.units.flow(outcome.pairs[0]["flow_after"])}
        return {
            "least share of its flow that a pair keeps": share(min(map(kept_share, outcome.pairs)))
        }

    def threat(self) -> str:
        flows = whose_flow(len(self.answer.pairs))
        return f"the cheapest attack that holds {flows} to {limit_in_words(self.answer.solver)}"

    def _reached(self) -> str:
        """The lowest limit that all the flows are within, in the terms of the goal."""
        answer = self.answer
        if answer.solver.get("keep") is not None:
            kept = [kept_share(row) for row in answer.pairs if row["flow_before"]]
            return level_in_words(self.units, "keep", max(kept, default=answer.solver["keep"]))
        most = max(row["flow_after"] for row in answer.pairs)
        return level_in_words(self.units, "at_most", most, 5)

    def goal_asked(self) -> str:
        """A sentence on the goal, unless that is just what was reached."""
        goal = limit_in_words(self.answer.solver)
        if not self.answer.allocation or goal == self._reached():
            return ""
        return f"The goal was {goal}."

    def effects(self) -> list[Paragraph]:
        answer = self.answer
        flows = whose_flow(len(answer.pairs))
        if not answer.allocation:
            return [[f"No budget is needed to hold {flows} to {limit_in_words(answer.solver)}."]]
        spending = f"A {self.budget_of(answer.budget)} on {self.where_spent()}"
        return [
            [f"{spending} holds {flows} to {self._reached()}.", self.change()],
            [self.goal_asked(), self.least_budget_proof()],
        ]

    def paragraphs(self) -> list[Paragraph]:
        first, *others = self.effects()
        return [[self.no_flow(), *first], *others]

    def checked(self) -> Paragraph:
        return [f"Verified: the allocation, and the flows and cuts of {self.pairs_counted()}."]

    def verified(self, bound: float, gap: float) -> list[Paragraph]:
        first = [*self.paragraphs()[0], self.goal_asked()]
        return [first, self.checked(), [self.verified_bound(bound, gap)]]

    def work(self) -> str:
        return f"{self.answer.solver.get('flow')}: {count(self.answer.stats['rounds'], 'round')}"

    def allocation_listing(self, most: int) -> Listing:
        headings = [self.units.flow.heading(f"capacity {when}") for when in ("before", "after")]
        keys = ("capacity_before", "capacity_after")
        return self.spending_listing(most, keys, headings, "unlimited")

    def flow_listing(self, most: int) -> Listing:
        chosen = self.answer.pairs
        left_out = max(len(chosen) - most, 0)
        title = "Each pair's greatest flow"
        if left_out:
            chosen = sorted(chosen, key=kept_share)[:most]
            title = "The pairs that keep least of their flow"
        keys = ("flow_before", "flow_after", "limit")
        rows = [
            [flow_name(row, self.answer.solver), *(summary.cell(row[key]) for key in keys)]
            for row in chosen
        ]
        header = ["pair", *map(self.units.flow.heading, ("before", "after", "limit"))]
        return Listing(title, header, rows, left_out)

    def listings(self, most: int) -> list[Listing]:
        return [self.allocation_listing(most), self.flow_listing(most)]


class FlowAssessment(FlowAttack):
    """What a given event does to the flows."""

    def _today(self) -> str:
        flows = [row["flow_before"] for row in self.answer.pairs]
        least, most = self.units.flow(min(flows)), self.units.flow(max(flows))
        if least == most:
            return f"Today the greatest flow is {least}."
        return f"Today the greatest flow is {least} to {most}, by pair."

    def _effect(self, cause: str) -> Paragraph:
        rows = self.answer.pairs
        unit = self.units.flow
        worst = min(rows, key=kept_share)
        before, after = worst["flow_before"], worst["flow_after"]
        fallen = sum(kept_share(row) < 1 - SLACK for row in rows)
        if not fallen:
            return [f"{cause} leaves {whose_flow(len(rows))} as it is."]
        if len(rows) == 1:
            return [f"{cause} lowers the greatest flow {unit.change(before, after)}."]
        digits = digits_apart(before, after)
        return [
            f"{cause} lowers the greatest flow of {fallen:,} of the {len(rows):,} pairs.",
            f"{flow_name(worst, self.answer.solver)} keeps the least share of its own, "
            f"{Unit()(after, digits)} of {unit(before, digits)}.",
        ]

    def effects(self) -> list[Paragraph]:
        answer = self.answer
        cause = self.cause()
        within = sum(row["flow_after"] <= row["limit"] * (1 + SLACK) for row in answer.pairs)
        return [
            self._effect(cause) if cause else [self._today()],
            [f"At or below {limit_in_words(answer.solver)}: {within:,} of {self.pairs_counted()}."],
        ]

    def threat(self) -> str:
        return self.given_event()

    def formula(self) -> str | None:
        return require_record(self.answer, FlowEvidence).close

    def figures(self) -> list[Figure]:
        return self.flow_figures()

    def verified(self, bound: float, gap: float) -> list[Paragraph]:
        return [self.paragraphs()[0], self.checked()]

    def work(self) -> str:
        return self.pairs_counted()

    def listings(self, most: int) -> list[Listing]:
        return [self.flow_listing(most)]


class LeastFlow(FlowAttack):
    """The lowest limit that a budget can hold the flows to. The result's `gap` is on that."""

    def bracket(self) -> Bracket:
        reach = require_record(self.answer, Reach)
        return Bracket(reach.of, reach.reached, reach.lower_bound or 0.0)

    def threat(self) -> str:
        return self.worst_attack(require_record(self.answer, Reach).budget)

    def effects(self) -> list[Paragraph]:
        answer = self.answer
        of, reached, lower = self.bracket()
        flows = whose_flow(len(answer.pairs))
        level = level_in_words(self.units, of, reached)
        spending = f"A {self.budget_of(require_record(answer, Reach).budget)}"
        if answer.allocation:
            first = [f"{spending} can hold {flows} to {level}.", self.change()]
        else:
            first = [f"{spending} leaves {flows} at {level}."]
        if not reached > 0:
            return [first]
        kind = Proof
        verdict = "This is the worst:"
        if not (answer.status == "optimal" and is_narrow(lower, reached)):
            kind = Doubt
            verdict = "A worse attack may exist, but"
            digits = digits_apart(lower, reached, share if of == "keep" else rounded)
            level = level_in_words(self.units, of, lower, digits)
        which = "it" if len(answer.pairs) == 1 else "them all"
        gap = percent(answer.gap)
        return [
            first,
            [kind(f"{verdict} no attack of that budget takes {which} below {level} (gap {gap}).")],
        ]

    def verified(self, bound: float, gap: float) -> list[Paragraph]:
        return [*self.paragraphs(), self.checked()]

    def figures(self) -> list[Figure]:
        return self.flow_figures()


class MostFlowPlan(PlanFinding):
    """The plan that keeps the most flow under the worst attack of a budget."""

    def spelt(self, value: float, digits: int = 3) -> str:
        return share(value, digits) if self.plan.of == "keep" else self.units.flow(value, digits)

    def axis(self) -> str:
        return (
            "share of the flow left"
            if self.plan.of == "keep"
            else self.units.flow.heading("flow left")
        )

    def changes(self) -> list[Change]:
        if len(self.answer.pairs) > 1:
            return [self.change("what is left of the best-kept pair's flow")]
        if self.plan.of != "keep":
            return [self.change("greatest flow")]
        today = self.answer.pairs[0]["flow_before"]
        flows = (self.units.flow(today * each) for each in (self.effect.before, self.effect.after))
        return [self.change("share of today's flow"), Change("that is a flow of", *flows)]

    def outcome(self) -> Paragraph:
        plan = self.plan
        before, after, limit, _ = self.effect
        digits = digits_apart(before, after, self.spelt)

        def level(value: float) -> str:
            return level_in_words(self.units, plan.of or "", value, digits)

        was = level(before)
        if not is_narrow(plan.bound_before or 0.0, before):
            was = f"at most {was}"
        is_sure = is_narrow(self.rest.bracket().bound, after)
        attack = "the worst attack" if is_sure else "the worst attack found"
        is_one_pair = len(self.answer.pairs) == 1
        whose = "the greatest flow" if is_one_pair else "the best-kept pair's flow"
        what = f"{whose} under {attack} with a {self.budget_of(plan.budget)}"
        if not plan.elements:
            sentences = [f"The plan is empty, and {what} stays at {level(after)}."]
        elif after > before and level(before) != level(after):
            sentences = [f"{self.how()} raises {what} from {was} to {level(after)}."]
        else:
            sentences = [f"{self.how()} leaves {what} at {level(after)}."]
        if is_sure and is_narrow(after, limit):
            sentences.append(Proof(f"No plan {self.allowance()} does better."))
        else:
            sentences.append(Doubt(f"No plan {self.allowance()} keeps more than {level(limit)}."))
        if not is_sure:
            sentences.append(DOUBT)
        if not is_one_pair:
            sentences.append(
                Notice("The attack must bring every pair's flow down, so others may keep less.")
            )
        return sentences


class DearerFlowPlan(PlanAgainstCheapest):
    """The plan that makes the flows' limit dearest to reach."""

    def goal(self) -> str:
        flows = whose_flow(len(self.answer.pairs))
        return f"a fall of {flows} to {limit_in_words(self.answer.solver)}"
