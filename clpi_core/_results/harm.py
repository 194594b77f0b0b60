"""The harm that an event does, and what `assess` finds."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

from clpi_core._model.event import split_rows
from clpi_core._model.instance import Instance
from clpi_core._results import summary
from clpi_core._results.finding import Finding
from clpi_core._results.layout import NUMBER, TEXT
from clpi_core._results.pair_table import PairTable
from clpi_core._results.summary import Figure, Listing
from clpi_core._support.arrays import SLACK, Floats, Ints
from clpi_core._support.text import count, rounded, share

if TYPE_CHECKING:
    from clpi_core._results.result import Result

ASSESSED = "assessed"
MEASURES = ("demand", "past", "share", "delay", "cut_off", "past_before", "cut_off_before")


def added_lengths(thresholds: Floats, before: Floats, after: Floats) -> Floats:
    """How much longer each pair's trip is, counted only up to its threshold."""
    with np.errstate(invalid="ignore"):
        added = np.minimum(after, thresholds) - np.minimum(before, thresholds)
    return np.where(np.isinf(before), 0.0, added)


def _whole(demand: float) -> str:
    return rounded(round(demand) if demand >= 20 else demand)


def cause_of(result: Result) -> str:
    """What was assessed, as the subject of a sentence."""
    closures, budgets = split_rows(result.allocation)
    own, spent = summary.own_noun(result.solver), summary.units(result).budget(result.budget)
    where = count(len(budgets), summary.element_noun(result))
    causes = [f"closing {count(len(closures), own)}"] * bool(closures)
    causes += [f"spending {spent} on {where}"] * bool(budgets)
    return summary.capitalised(" and ".join(causes))


@attrs.frozen(kw_only=True)
class Harm(Finding):
    key: ClassVar[str] = "harm"
    statuses: ClassVar[tuple[str, ...]] = (ASSESSED,)
    may_skip: ClassVar[bool] = False
    layout: ClassVar[dict[str, Any]] = dict.fromkeys(MEASURES, NUMBER) | {"close?": TEXT}

    demand: float
    past: float
    share: float
    delay: float
    cut_off: float
    past_before: float
    cut_off_before: float
    #: The formula that chose what is closed, if one did.
    close: str | None = None

    @classmethod
    def of(cls, instance: Instance, before: Floats, after: Floats) -> Harm:
        demand, goals = instance.demands(), instance.goal.required(before) * (1 - SLACK)
        total, past = float(demand.sum()), float(demand[after >= goals].sum())
        added = added_lengths(instance.goal.thresholds(before), before, after)
        return cls(
            demand=total,
            past=past,
            share=past / total,
            delay=float((demand * added).sum() / total),
            cut_off=float(demand[np.isinf(after)].sum()),
            past_before=float(demand[before >= goals].sum()),
            cut_off_before=float(demand[np.isinf(before)].sum()),
        )

    def in_words(self, result: Result, cause: str) -> list[str]:
        """`cause` is the subject of the first sentence; with none, they are about today."""
        own, goal = summary.units(result), summary.goal_in_words(result.solver)
        whole = "the pairs" if self.demand == summary.pair_count(result) else "all demand"
        part = f"{_whole(self.past)} of {own.demand.after(_whole(self.demand))}"
        past = (
            f"{part} ({share(self.share)})"
            if own.demand.name
            else f"{share(self.share)} of {whole} ({part})"
        )
        past += f" at or past {goal}"
        cut = f"Of that, {_whole(self.cut_off)} has no route at all"
        if own.demand.name:
            cut = f"No route at all is left for {own.demand.after(_whole(self.cut_off))}"
        if not cause:
            return [f"Today finds {past}.", f"{cut}." if self.cut_off else ""]
        was = f"up from {share(self.past_before / self.demand)} today"
        was = "as today" if self.past == self.past_before else was if self.past_before else ""
        cut += f", against {_whole(self.cut_off_before)} today" * bool(self.cut_off_before)
        return [
            f"{cause} leaves {', '.join(filter(None, [past, was]))}.",
            f"{cut}." if self.cut_off else "No pair loses its last route.",
            f"The mean trip grows by {own.length(self.delay)}, with each counted up to its "
            "threshold.",
        ]

    def figures(self, result: Result) -> list[Figure]:
        own, goal = summary.units(result), summary.goal_in_words(result.solver)
        was = f", against {share(self.past_before / self.demand)} today" * bool(result.allocation)
        was_cut = f", against {_whole(self.cut_off_before)} today" * bool(
            result.allocation and self.cut_off_before
        )
        figures = [
            Figure(share(self.share), f"of {summary.demand_noun(result)} at or past {goal}{was}"),
            Figure(own.demand.after(_whole(self.cut_off)), f"with no route at all{was_cut}"),
        ]
        return figures + [Figure(own.length(self.delay), "added to the mean trip")] * bool(
            result.allocation
        )

    def headlines(self, result: Result) -> list[str]:
        return list(filter(None, self.in_words(result, cause_of(result))))

    def verified(self, result: Result, bound: float, gap: float) -> list[str]:
        pairs = count(summary.pair_count(result), "pair")
        return [*self.headlines(result), f"Verified: the harm, and the distances of {pairs}."]

    def work(self, result: Result) -> str:
        return count(summary.pair_count(result), "pair")

    def listings(self, result: Result, most: int) -> list[Listing]:
        return [most_harmed(result, most)]


def harmed_pairs(table: PairTable) -> Ints:
    """By demand times delay; those that lose their last route come first."""
    demand = table.demands()
    harmed = np.flatnonzero(table.after > table.before * (1 + SLACK))
    added = added_lengths(table.thresholds, table.before, table.after)
    order = np.lexsort((-demand[harmed], -(demand * added)[harmed], table.after[harmed] < math.inf))
    return harmed[order]


def most_harmed(result: Result, most: int) -> Listing:
    table = PairTable.of(result.pairs)
    chosen, demand, title = harmed_pairs(table), table.demands(), "The pairs that are harmed most"
    if not result.allocation:
        chosen, title = (
            np.argsort(-table.before, kind="stable"),
            "The pairs that are furthest apart",
        )
    rows = []
    for pair in chosen[:most].tolist():
        lengths = (table.before[pair], table.after[pair], table.thresholds[pair])
        spelt = [summary.cell(length, "no route") for length in lengths]
        rows.append([summary.pair_name(table[pair]), _whole(demand[pair]), *spelt])
    own = summary.units(result)
    header = [
        "pair",
        summary.demand_noun(result),
        *map(own.length.heading, ("before", "after", "threshold")),
    ]
    return Listing(title, header, rows, len(chosen) - len(rows))
