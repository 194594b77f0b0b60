"""In words: who an event harms, and the attacks for a share or a delay."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from clpi_core._measures.finding import Finding
from clpi_core._measures.harm.phrases import (
    at_or_past,
    counted_demand,
    group_name,
    left_out_of,
    measured,
    spelt_harm,
    trip_name,
    whole_demand,
)
from clpi_core._measures.harm.rows import TripRows, parted_pairs
from clpi_core._measures.harm.sums import added_lengths
from clpi_core._records import summary
from clpi_core._records.answer import Answer, require_record
from clpi_core._records.bounds import Bracket
from clpi_core._records.harm import Harm
from clpi_core._records.pair_table import PairTable
from clpi_core._records.reach import Reach
from clpi_core._records.sentences import Doubt, Notice, Paragraph, Proof, joined
from clpi_core._records.summary import WITH_THE_PLAN, Figure, Listing
from clpi_core._support.arrays import SLACK, Ints
from clpi_core._support.text import (
    count,
    digits_apart,
    is_narrow,
    percent,
    printable,
    rounded,
    share,
    shares_apart,
)


class TripFinding(Finding):
    """Any finding whose pairs have distances."""

    def no_route(self) -> str:
        return summary.no_route_in_words(parted_pairs(self.answer), summary.pair_count(self.answer))

    def proof(self) -> str:
        answer = self.answer
        if answer.budget == math.inf or (not answer.allocation and parted_pairs(answer)):
            return ""
        return self.least_budget_proof()

    def allocation_listing(self, most: int) -> Listing:
        if summary.element_noun(self.answer) == "lever":
            return self.spending_listing(most, [], [], "closed")
        whens = ("before", "after")
        length = self.units.length
        if metrics := self.answer.solver.get("metrics"):
            headings = [printable(f"{metrics[0]} {when}") for when in whens]
        elif length.name:
            headings = [length.heading(when) for when in whens]
        else:
            headings = [f"weight {when}" for when in whens]
        return self.spending_listing(most, TripRows.changed_keys, headings, "closed")

    def rounds_and_paths(self) -> str:
        stats = self.answer.stats
        return f"{count(stats['rounds'], 'round')}, {count(stats['paths'], 'path')}"


def harmed_pairs(table: PairTable) -> Ints:
    """By demand times delay; those that lose their last route come first."""
    harmed = np.flatnonzero(table.after > table.before * (1 + SLACK))
    demand = table.demands()[harmed]
    added = added_lengths(table.thresholds, table.before, table.after)[harmed]
    has_route = table.after[harmed] < math.inf
    return harmed[np.lexsort((-demand, -(demand * added), has_route))]


class Assessment(TripFinding):
    """What a given event does."""

    is_about_trips = True

    @property
    def harm(self) -> Harm:
        return require_record(self.answer, Harm)

    def effects(self, cause: str) -> list[Paragraph]:
        """`cause` is the subject of the first sentence. With none, they are about today."""
        harm = self.harm
        demand = self.units.demand
        today, now = shares_apart(harm.past_before / harm.demand, harm.share)
        part = f"{whole_demand(harm.past)} of {demand.after(whole_demand(harm.demand))}"
        if demand.name:
            past = f"{part} ({now})"
            cut = f"No route at all is left for {demand.after(whole_demand(harm.cut_off))}"
        else:
            past = f"{now} of {self._whole()} ({part})"
            cut = f"Of that, {whole_demand(harm.cut_off)} has no route at all"
        past += f" {at_or_past(self.answer.solver)}"
        if not cause:
            first = [f"Today's network leaves {past}.", self._with_no_trip()]
            return [first, [f"{cut}."]] if harm.cut_off else [first]
        if harm.past == harm.past_before:
            past += ", as today"
        elif harm.past_before:
            past += f", up from {today} today"
        growth = self.units.length(harm.delay)
        delay = f"The mean trip grows by {growth}, with each counted up to its threshold."
        return [
            [f"{cause} leaves {past}.", self._with_no_trip()],
            [f"{cut}{self._cut_off_today()}." if harm.cut_off else self._no_one_cut_off()],
            [delay, left_out_of(harm, "delay", self.answer.solver), self._loss()],
        ]

    def _loss(self) -> str:
        if self.harm.loss is None:
            return ""
        return f"The trips lose {self.units.cost(self.harm.loss)} a day, whatever their thresholds."

    def _whole(self) -> str:
        is_by_pair = self.harm.demand == summary.pair_count(self.answer)
        if self.answer.solver.get("skipped"):
            return "the pairs counted" if is_by_pair else "the demand counted"
        return "the pairs" if is_by_pair else "all demand"

    def _with_no_trip(self) -> str:
        """Above a stretch of 1, only a trip of no length is at its threshold today."""
        harm = self.harm
        terms = self.answer.solver
        if terms.get("epsilon") or (terms.get("stretch") or 0) <= 1 + 2 * SLACK:
            return ""
        size = harm.past_before - harm.cut_off_before
        if size <= SLACK * harm.past_before:
            return ""
        who = self.units.demand_in_words(whole_demand(size))
        return Notice(f"That counts {who} with a trip of no length, since any stretch of 0 is 0.")

    def _cut_off_today(self) -> str:
        harm = self.harm
        if not harm.cut_off_before:
            return ""
        if harm.cut_off == harm.cut_off_before:
            return ", as today"
        if whole_demand(harm.cut_off) == whole_demand(harm.cut_off_before):
            return f", which is {rounded(harm.cut_off - harm.cut_off_before)} more than today"
        return f", against {whole_demand(harm.cut_off_before)} today"

    def _no_one_cut_off(self) -> str:
        if "brief" in self.answer.solver:  # It lacks most of the pairs.
            return "No demand loses its last route."
        table = PairTable.of(self.answer.pairs)
        if lost := int((np.isinf(table.after) & np.isfinite(table.before)).sum()):
            return f"The last route is lost for {count(lost, 'pair')} with no demand."
        return "No pair loses its last route."

    def figures(self) -> list[Figure]:
        harm = self.harm
        today, now = shares_apart(harm.past_before / harm.demand, harm.share)
        past = f"of {counted_demand(self.answer)} {at_or_past(self.answer.solver)}"
        cut_off = self.units.demand.after(whole_demand(harm.cut_off))
        if not self.answer.allocation:
            return [Figure(now, past), Figure(cut_off, "with no route at all")]
        past += ", as today" if harm.past == harm.past_before else f", against {today} today"
        return [
            Figure(now, past),
            Figure(cut_off, f"with no route at all{self._cut_off_today()}"),
            Figure(self.units.length(harm.delay), "added to the mean trip"),
        ]

    def figures_in(self, outcome: Answer) -> dict[str, str]:
        harm = require_record(outcome, Harm)
        who = summary.demand_noun(self.answer)
        figures = {
            f"{who} with no route": whole_demand(harm.cut_off),
            f"{who} {at_or_past(self.answer.solver)}": whole_demand(harm.past),
            "mean delay": self.units.length(harm.delay),
        }
        if harm.loss is not None:
            figures["a day's loss"] = self.units.cost(harm.loss)
        return figures

    def threat(self) -> str:
        return self.given_event()

    def formula(self) -> str | None:
        return self.harm.close

    def paragraphs(self) -> list[Paragraph]:
        return self.effects(self.cause())

    def statement(self) -> str:
        return joined(*self.headlines())

    def verified_harm(self) -> str:
        return f"Verified: the harm, and the distances of {self.pairs_counted()}."

    def verified(self, bound: float, gap: float) -> list[Paragraph]:
        return [*self.paragraphs(), [self.verified_harm()]]

    def work(self) -> str:
        return self.pairs_counted()

    def listings(self, most: int) -> list[Listing]:
        table = PairTable.of(self.answer.pairs)
        if self.answer.allocation:
            title = "The pairs that are harmed most"
            chosen = harmed_pairs(table)
        else:
            title = "The pairs that are furthest apart"
            chosen = np.argsort(-table.before, kind="stable")
        demand = table.demands()
        rows = []
        for pair in chosen[:most].tolist():
            lengths = (table.before[pair], table.after[pair], table.thresholds[pair])
            spelt = [summary.cell(length, "no route") for length in lengths]
            name = trip_name(table[pair], self.answer.solver)
            rows.append([name, whole_demand(demand[pair]), *spelt])
        headings = map(self.units.length.heading, ("before", "after", "threshold"))
        header = ["pair", summary.demand_noun(self.answer), *headings]
        pairs = Listing(title + self.where(), header, rows, len(chosen) - len(rows))
        return [*self.group_listings(most), pairs]

    def where(self) -> str:
        """Words for the end of a table's title, if it could be about several events."""
        return ""

    def group_listings(self, most: int) -> list[Listing]:
        groups = self.answer.groups
        if not groups:
            return []
        units = self.units
        columns: dict[str, tuple[str, Callable[[float], str]]] = {
            "cut_off": (units.demand.heading("cut off"), whole_demand),
            "share": ("past the threshold", share),
            "delay": (units.length.heading("mean delay"), rounded),
            "loss": (units.cost.heading("a day's loss"), rounded),
        }
        columns = {key: column for key, column in columns.items() if key in groups[0]["harm"]}
        whens = [when for when in ("harm_before", "harm") if when in groups[0]]
        rows = []
        for group in sorted(groups, key=lambda row: -row[whens[0]]["delay"])[:most]:
            for name, when in zip((group_name(group), WITH_THE_PLAN), whens, strict=False):
                cells = [spell(group[when].get(key, 0.0)) for key, (_, spell) in columns.items()]
                rows.append([name, whole_demand(group["harm"]["demand"]), *cells])
        header = [
            printable(self.answer.solver.get("by", "group")),
            summary.demand_noun(self.answer),
        ]
        header += [heading for heading, _ in columns.values()]
        title = f"The harm to each group{self.where().removesuffix(', with the plan')}"
        if len(whens) > 1:
            title += ", without the plan and with it"
        return [Listing(title, header, rows, len(groups) - len(rows) // len(whens))]


class LeastForHarm(Assessment):
    """The least budget for a share or a delay."""

    @property
    def of(self) -> str:
        return "share" if "share" in self.answer.solver else "delay"

    def spelt(self, value: float, digits: int = 3) -> str:
        return spelt_harm(self.of, value, self.units, digits)

    def doing(self, amount: float) -> str:
        """So much harm, as what an attack can do."""
        if self.of == "delay":
            return f"add {self.spelt(amount)} to the mean trip"
        if self.of == "loss":
            return f"make the trips lose {self.spelt(amount)} a day"
        harm = self.harm
        if self.of == "cut_off":
            who = self.units.demand_in_words(whole_demand(amount))
            return f"leave {who} with no route{self._cut_off_today()}"
        today, now = shares_apart(harm.past_before / harm.demand, amount)
        where = f"of {counted_demand(self.answer)} {at_or_past(self.answer.solver)}"
        if 0 < harm.past_before < harm.past:
            return f"leave {now} {where}, up from {today} today"
        return f"leave {self.spelt(amount)} {where}"

    def outcome(self) -> str:
        doing = self.doing(getattr(self.harm, self.of))
        if not self.answer.allocation:
            return f"No budget is needed to {doing}."
        return f"A {self.budget_of(self.answer.budget)} is enough to {doing}."

    def goal_asked(self) -> str:
        """A sentence on the goal, unless that is just what was reached."""
        reached = getattr(self.harm, self.of)
        asked = self.spelt(self.answer.solver.get(self.of, reached))
        return "" if asked == self.spelt(reached) else f"The goal was {asked}."

    def threat(self) -> str:
        asked = self.answer.solver.get(self.of, getattr(self.harm, self.of))
        return f"the cheapest attack for a {self.of} of {self.spelt(asked)}"

    def paragraphs(self) -> list[Paragraph]:
        cause = f"The attack, on {self.where_spent()}," if self.answer.allocation else ""
        return [
            [self.no_route(), self.outcome(), self.skipped()],
            [self.goal_asked(), self.proof()],
            *self.effects(cause),
        ]

    def statement(self) -> str:
        return Finding.statement(self)

    def verified(self, bound: float, gap: float) -> list[Paragraph]:
        return [
            self.paragraphs()[0],
            [self.goal_asked(), left_out_of(self.harm, self.of, self.answer.solver)],
            [f"Verified: the allocation, its harm, and the distances of {self.pairs_counted()}."],
            [self.verified_bound(bound, gap)],
        ]

    def figures(self) -> list[Figure]:
        return [self.budget_figure(), *super().figures()]

    def work(self) -> str:
        method = self.answer.solver.get("harm_chosen")
        return f"{method}: {self.rounds_and_paths()}" if method else self.rounds_and_paths()

    def listings(self, most: int) -> list[Listing]:
        return [self.allocation_listing(most), *super().listings(most)]


class MostHarm(LeastForHarm):
    """The most harm for a budget."""

    @property
    def reach(self) -> Reach:
        return require_record(self.answer, Reach)

    @property
    def of(self) -> str:
        return self.reach.of

    def bracket(self) -> Bracket:
        reach = self.reach
        upper = math.inf if reach.upper_bound is None else reach.upper_bound
        return Bracket(reach.of, reach.reached, upper)

    def threat(self) -> str:
        what = {"cut_off": f"the {summary.demand_noun(self.answer)} cut off"}.get(
            self.of, f"the {self.of}"
        )
        return f"{self.worst_attack(self.reach.budget)}, by {what}"

    def goal_asked(self) -> str:
        return ""

    def _adds_nothing(self) -> bool:
        """Then the figure is today's, and no sentence may put it down to the budget."""
        harm = self.harm
        today = {"share": harm.past_before / harm.demand, "cut_off": harm.cut_off_before}
        return self.reach.reached <= today.get(self.of, 0.0) * (1 + SLACK)

    def _is_proven(self) -> bool:
        _, reached, most = self.bracket()
        return self.answer.status == "optimal" and is_narrow(reached, most)

    def outcome(self) -> str:
        budget = self.budget_of(self.reach.budget)
        if not self._adds_nothing():
            return f"A {budget} can {self.doing(self.reach.reached)}."
        what = measured(self.of, self.answer)
        if self._is_proven():
            return f"A {budget} cannot add to {what}."
        return f"No attack with a {budget} was found that adds to {what}."

    def proof(self) -> str:
        _, reached, most = self.bracket()
        gap = f"(gap {percent(self.answer.gap)})"
        if self._is_proven():
            is_figure = not self.spelt(most).startswith(("over ", "under "))
            limit = f"passes {self.spelt(most)}" if is_figure else "does more"
            return Proof(f"This is the worst: no attack of that budget {limit} {gap}.")
        limit = self.spelt(most, digits_apart(reached, most, self.spelt))
        return Doubt(
            f"A worse attack may exist, but no attack of that budget passes {limit} {gap}."
        )

    def figures(self) -> list[Figure]:
        return Assessment.figures(self)

    def verified_bound(self, bound: float, gap: float) -> str:
        return ""
