"""The harm that an event does, and what `assess` finds."""

from __future__ import annotations

import math
from collections.abc import Mapping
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
from clpi_core._support.text import count, rounded, shares_apart
from clpi_core._support.units import Units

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


def _no_one_cut_off(result: Result) -> str:
    if "brief" in result.solver:  # It lacks most of the pairs.
        return "No demand loses its last route."
    table = PairTable.of(result.pairs)
    if lost := int((np.isinf(table.after) & np.isfinite(table.before)).sum()):
        return f"The last route is lost for {count(lost, 'pair')} with no demand."
    return "No pair loses its last route."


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
        own, where = summary.units(result), summary.at_or_past(result.solver)
        is_by_pair = self.demand == summary.pair_count(result)
        if result.solver.get("skipped"):
            whole = "the pairs counted" if is_by_pair else "the demand counted"
        else:
            whole = "the pairs" if is_by_pair else "all demand"
        today, now = shares_apart(self.past_before / self.demand, self.share)
        part = f"{_whole(self.past)} of {own.demand.after(_whole(self.demand))}"
        past = f"{part} ({now})" if own.demand.name else f"{now} of {whole} ({part})"
        past += f" {where}"
        no_trip = self._with_no_trip(result.solver)
        cut = f"Of that, {_whole(self.cut_off)} has no route at all"
        if own.demand.name:
            cut = f"No route at all is left for {own.demand.after(_whole(self.cut_off))}"
        if not cause:
            return [f"Today finds {past}.{no_trip}", f"{cut}." if self.cut_off else ""]
        if self.past == self.past_before:
            past += ", as today"
        elif self.past_before:
            past += f", up from {today} today"
        growth = own.length(self.delay)
        delay = f"The mean trip grows by {growth}, with each counted up to its threshold."
        return [
            f"{cause} leaves {past}.{no_trip}",
            f"{cut}{self._cut_off_today()}." if self.cut_off else _no_one_cut_off(result),
            f"{delay} {self.left_out_of('delay', result.solver)}".rstrip(),
        ]

    def _with_no_trip(self, terms: Mapping[str, Any]) -> str:
        """Above a stretch of 1, only a trip of no length is at its threshold today."""
        size = self.past_before - self.cut_off_before
        if terms.get("epsilon") or (terms.get("stretch") or 0) <= 1 + 2 * SLACK:
            return ""
        if size <= SLACK * self.past_before:
            return ""
        who = Units.of(terms).demand_in_words(_whole(size))
        return f" That counts {who} with a trip of no length, since any stretch of 0 is 0."

    def _cut_off_today(self) -> str:
        if not self.cut_off_before:
            return ""
        if self.cut_off == self.cut_off_before:
            return ", as today"
        if _whole(self.cut_off) == _whole(self.cut_off_before):
            return f", which is {rounded(self.cut_off - self.cut_off_before)} more than today"
        return f", against {_whole(self.cut_off_before)} today"

    def left_out_of(self, measure: str, terms: Mapping[str, Any]) -> str:
        """What an event does to those who are past their threshold today shows in no measure."""
        if not self.past_before:
            return ""
        units = Units.of(terms)
        who = units.demand_in_words(_whole(self.past_before))
        where = "already past the threshold"
        if terms.get("epsilon"):
            where = "already within epsilon of the threshold, or past it,"
        if measure == "share":
            return f"The share includes {who} {where} today, whatever happens."
        if terms.get("epsilon"):
            most = units.length(terms["epsilon"])
            return f"The delay counts at most {most} a trip for {who} {where} today."
        return f"The delay leaves out {who} {where} today."

    def figures(self, result: Result) -> list[Figure]:
        own, where = summary.units(result), summary.at_or_past(result.solver)
        today, now = shares_apart(self.past_before / self.demand, self.share)
        past, cut = f"of {summary.counted_demand(result)} {where}", "with no route at all"
        cut_off = own.demand.after(_whole(self.cut_off))
        if not result.allocation:
            return [Figure(now, past), Figure(cut_off, cut)]
        past += ", as today" if self.past == self.past_before else f", against {today} today"
        return [
            Figure(now, past),
            Figure(cut_off, cut + self._cut_off_today()),
            Figure(own.length(self.delay), "added to the mean trip"),
        ]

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
        rows.append([summary.trip_name(table[pair]), _whole(demand[pair]), *spelt])
    own = summary.units(result)
    header = [
        "pair",
        summary.demand_noun(result),
        *map(own.length.heading, ("before", "after", "threshold")),
    ]
    return Listing(title, header, rows, len(chosen) - len(rows))
