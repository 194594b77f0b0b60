"""An answer in words. Each measure has a finding for each of its questions."""

from __future__ import annotations

import abc
import html
import math
from collections.abc import Sequence

from clpi_core._model.event import slowed_rows, split_rows
from clpi_core._records import summary
from clpi_core._records.answer import Answer
from clpi_core._records.bounds import Bracket
from clpi_core._records.sentences import Doubt, Paragraph, Proof, joined, lines_of, sentences_of
from clpi_core._records.summary import Figure, Listing, Proposal, html_table
from clpi_core._support.text import (
    count,
    digits_apart,
    is_narrow,
    listed,
    number,
    percent,
    printable,
    rounded,
)
from clpi_core._support.units import Units


class Finding(abc.ABC):
    """What it says by default is for the least budget."""

    #: Whether it is about who is harmed, so that a report leads with the trips.
    is_about_trips = False

    def __init__(self, answer: Answer) -> None:
        self.answer = answer
        self.units = Units.of(answer.solver)

    def bracket(self) -> Bracket:
        return Bracket("budget", self.answer.budget, self.answer.lower_bound)

    def proven_span(self) -> tuple[float, float]:
        """The best possible value lies from the first to the second."""
        bracket = self.bracket()
        return bracket.low, bracket.high

    def statement(self) -> str:
        """The answer in one line, with how far it is proven."""
        return joined(*self.headlines()[:2])

    @abc.abstractmethod
    def paragraphs(self) -> list[Paragraph]:
        """The summary. Its first paragraph answers the question, and says who is left out."""

    def headlines(self) -> list[str]:
        return lines_of(self.paragraphs())

    def sentences(self) -> list[str]:
        """Those of a report. The first that is no notice and no proof is its heading."""
        return sentences_of(self.paragraphs())

    @abc.abstractmethod
    def threat(self) -> str:
        """The event or the attack that it is about, as the object of a sentence."""

    def formula(self) -> str | None:
        """What chose the closures that it is about, if anything did."""
        return None

    def proposal(self) -> Proposal | None:
        return None

    def figures_in(self, outcome: Answer) -> dict[str, str]:
        """By name, the figures that tell one event from another. `outcome` has the event's."""
        return {}

    @abc.abstractmethod
    def verified(self, bound: float, gap: float) -> list[Paragraph]:
        """What `verify` says, given the bound and the gap that it has checked."""

    @abc.abstractmethod
    def listings(self, most: int) -> list[Listing]:
        """Its tables, each of so many rows at most. That of the pairs comes last."""

    @abc.abstractmethod
    def allocation_listing(self, most: int) -> Listing: ...

    @abc.abstractmethod
    def work(self) -> str:
        """What ran, and how much it did."""

    def projects(self) -> Listing | None:
        """The table of a plan."""
        return None

    def axis(self) -> str:
        """What a chart calls the value of its bracket."""
        return self.units.budget.heading("budget")

    def beside_ranked_list(self) -> Paragraph:
        """How its plan compares with the usual way to choose one, if it was compared."""
        return []

    def events(self) -> Listing | None:
        """The table of a hazard's events."""
        return None

    def group_listings(self, most: int) -> list[Listing]:
        return []

    def figures(self) -> list[Figure]:
        """The large figures with which a report opens, unless it has a proposal."""
        if self.answer.budget == math.inf:
            return []
        return [self.budget_figure(), Figure(self.where_spent(), "in the attack")]

    def as_html(self, most: int) -> str:
        first, *others = map(html.escape, self.headlines())
        tables = "".join(html_table(each) for each in self.listings(most) if each.rows)
        title = self.answer.solver.get("title")
        heading = f"<h4>{html.escape(title)}</h4>" if title else ""
        return f"<div>{heading}<p><b>{first}</b> {' '.join(others)}</p>{tables}</div>"

    # The phrases and sentences that findings share.

    def budget_of(self, budget: float | None) -> str:
        return f"budget of {self.units.budget(budget)}"

    def where_spent(self) -> str:
        return count(len(self.answer.allocation), summary.element_noun(self.answer))

    def pairs_counted(self) -> str:
        return count(summary.pair_count(self.answer), "pair")

    def skipped(self) -> str:
        return summary.skipped_in_words(self.answer.solver.get("skipped"))

    def cause(self) -> str:
        """What was assessed, as the subject of a sentence. It is empty if that was nothing."""
        answer = self.answer
        closures, budgets = split_rows(answer.allocation)
        causes = []
        if closures:
            causes.append(f"closing {count(len(closures), summary.own_noun(answer.solver))}")
        if slowed := slowed_rows(answer.allocation):
            causes.append(f"slowing {count(len(slowed), summary.own_noun(answer.solver))}")
        if budgets:
            where = count(len(budgets), summary.element_noun(answer))
            causes.append(f"spending {self.units.budget(answer.budget)} on {where}")
        cause = " and ".join(causes)
        setting = []
        if "event" in answer.solver:
            setting.append(f"during {printable(repr(answer.solver['event']))}")
        if "built" in answer.solver:
            setting.append(f"with {printable(listed(answer.solver['built'], 3))} built")
        if setting:
            in_all = " in all" if cause and "event" in answer.solver else ""
            cause = f"{', '.join(setting)}, {cause or 'closing nothing'}{in_all}"
        return summary.capitalised(cause)

    def budget_figure(self) -> Figure:
        is_least = self.answer.status == "optimal"
        caption = "the least budget that does it" if is_least else "the least budget found"
        return Figure(self.units.budget(self.answer.budget), caption)

    def worst_attack(self, budget: float | None) -> str:
        return f"the worst attack with a {self.budget_of(budget)}"

    def given_event(self) -> str:
        """The threat of an assessment."""
        answer = self.answer
        formula = self.formula()
        if formula is not None:
            return summary.closure_in_words(len(answer.allocation), answer.solver, formula)
        if not answer.allocation and "event" not in answer.solver:
            return "today's network"
        return summary.uncapitalised(self.cause())

    def least_budget_proof(self) -> str:
        answer = self.answer
        if answer.budget > 0 and answer.lower_bound == 0:
            return Doubt("No lower bound was proven, so a smaller budget may do.")
        digits = 3
        kind = Proof
        if answer.status != "optimal":
            verdict = "This is feasible"
            digits = digits_apart(answer.lower_bound, answer.budget)
            kind = Doubt
        elif is_narrow(answer.lower_bound, answer.budget):
            verdict = "This is optimal"
        else:
            verdict = "This is within the gap that was asked for"
        least = self.units.budget(answer.lower_bound, digits)
        return kind(f"{verdict}: no budget below {least} can do it (gap {percent(answer.gap)}).")

    def verified_bound(self, bound: float, gap: float) -> str:
        if bound == 0 < self.answer.budget:
            return "The result claims no lower bound." if self.answer.lower_bound == 0 else ""
        return (
            f"Verified: no budget below {number(bound)} can do it, which leaves a gap of "
            f"{percent(round(gap, 9))}."
        )

    def spending_listing(
        self, most: int, keys: Sequence[str], headings: Sequence[str], infinite: str
    ) -> Listing:
        """The allocation. `keys` are the columns that say what each budget changes."""
        answer = self.answer
        rows = [
            [
                summary.element_name(answer, row),
                rounded(row["budget"]),
                f"{row['budget'] / (answer.budget or 1):.1%}",
                *(summary.cell(row[key], infinite) for key in keys),
            ]
            for row in answer.allocation[:most]
        ]
        noun = summary.element_noun(answer)
        header = [noun, self.units.budget.heading("budget"), "share", *headings]
        return Listing("Where the budget lands", header, rows, len(answer.allocation) - len(rows))
