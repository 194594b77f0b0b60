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
from clpi_core._records.summary import Figure, Listing, html_table, joined
from clpi_core._support.text import (
    count,
    digits_apart,
    is_narrow,
    listed,
    number,
    percent,
    printable,
    rounded,
    share,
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
    def headlines(self) -> list[str]:
        """The summary. Its first line answers the question, and says who is left out."""

    @abc.abstractmethod
    def verified(self, bound: float, gap: float) -> list[str]:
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

    def further_listings(self, most: int) -> list[Listing]:
        """Those of its tables that are about events or groups."""
        return []

    def figures(self) -> list[Figure]:
        """The large figures with which a report opens."""
        answer = self.answer
        if answer.budget == math.inf:
            return []
        figures = [self.budget_figure(), Figure(self.where_spent(), "in the attack")]
        if answer.lower_bound > 0:
            figures.append(self.gap_figure("no cheaper attack does it"))
        return figures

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

    def gap_figure(self, proven: str = "no attack does better") -> Figure:
        if is_narrow(1 - self.answer.gap, 1.0):
            return Figure("Proven", proven)
        return Figure(f"Within {share(self.answer.gap)}", "of the best possible attack")

    def least_budget_proof(self) -> str:
        answer = self.answer
        if answer.budget > 0 and answer.lower_bound == 0:
            return "No lower bound was proven, so a smaller budget may do."
        digits = 3
        if answer.status != "optimal":
            verdict = "This is feasible"
            digits = digits_apart(answer.lower_bound, answer.budget)
        elif is_narrow(answer.lower_bound, answer.budget):
            verdict = "This is optimal"
        else:
            verdict = "This is within the gap that was asked for"
        least = self.units.budget(answer.lower_bound, digits)
        return f"{verdict}: no budget below {least} can do it (gap {percent(answer.gap)})."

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
