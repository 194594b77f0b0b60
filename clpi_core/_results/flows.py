"""What `solve`, `assess` and `reach` find when the goal is a flow."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from clpi_core._model.goal import FLOWS
from clpi_core._results import summary
from clpi_core._results.finding import Finding, gap_figure
from clpi_core._results.harm import ASSESSED, cause_of
from clpi_core._results.layout import AMOUNTS, CERTIFICATE, LABEL, NUMBER, TEXT, WHOLE
from clpi_core._results.summary import Figure, Listing
from clpi_core._support.arrays import SLACK
from clpi_core._support.text import count, digits_apart, is_narrow, percent, rounded, share
from clpi_core._support.units import Unit

if TYPE_CHECKING:
    from clpi_core._results.result import Result

_EVIDENCE = {"cut": [LABEL], "flow": AMOUNTS}


def level_in_words(result: Result, of: str, value: float, digits: int = 3) -> str:
    if of == "keep":
        return f"{share(value, digits)} of today's"
    return summary.units(result).flow(value, digits)


def whose_flow(size: int) -> str:
    return "the greatest flow" if size == 1 else "every pair's greatest flow"


def _kept(row: Mapping[str, Any]) -> float:
    before, after = row["flow_before"], row["flow_after"]
    return 1.0 if before == after else after / before if before else math.inf


@attrs.frozen(kw_only=True)
class FlowAttack(Finding):
    """The least budget that holds the flows to their limits."""

    key: ClassVar[str] = "flow"
    layout: ClassVar[dict[str, Any]] = {"before": [_EVIDENCE], "after": [_EVIDENCE], "close?": TEXT}

    #: For each pair, a cut and a flow of one value.
    before: list[dict[str, Any]]
    after: list[dict[str, Any]]
    #: For `assess`, the formula that chose what is closed, if one did.
    close: str | None = None

    def no_route(self, result: Result) -> str:
        dry = sum(row["flow_before"] == 0 for row in result.pairs)
        return summary.no_route_in_words(dry, len(result.pairs), "flow")

    def change(self, result: Result) -> str:
        if len(result.pairs) > 1 or not result.allocation:
            return ""
        before, after = (result.pairs[0][key] for key in ("flow_before", "flow_after"))
        if after >= before * (1 - 2 * SLACK):
            return f"It stays at {summary.units(result).flow(after)}."
        return f"It falls {summary.units(result).flow.change(before, after)}."

    def flow_figures(self, result: Result) -> list[Figure]:
        row, unit = min(result.pairs, key=_kept), summary.units(result).flow
        whose = f", for {summary.pair_name(row)}, which keeps least" * (len(result.pairs) > 1)
        digits = digits_apart(row["flow_before"], row["flow_after"])
        today = Figure(unit(row["flow_before"], digits), f"the greatest flow today{whose}")
        if not result.allocation:
            return [today]
        return [today, Figure(unit(row["flow_after"], digits), "is left of it")]

    def figures(self, result: Result) -> list[Figure]:
        return [*self.flow_figures(result), *super().figures(result)[::2]]

    def reached(self, result: Result) -> str:
        """The lowest limit that all the flows are within, in the terms of the goal."""
        if result.solver.get("keep") is not None:
            kept = [_kept(row) for row in result.pairs if row["flow_before"]]
            return level_in_words(result, "keep", max(kept, default=result.solver["keep"]))
        return level_in_words(result, "at_most", max(row["flow_after"] for row in result.pairs), 5)

    def goal_asked(self, result: Result) -> str:
        """Nothing if that is what was reached."""
        goal = summary.goal_in_words(result.solver)
        return "" if goal == self.reached(result) else f"The goal was {goal}."

    def attack(self, result: Result) -> str:
        flows, goal = whose_flow(len(result.pairs)), summary.goal_in_words(result.solver)
        if not result.allocation:
            return f"No budget is needed to hold {flows} to {goal}."
        spent, where = summary.spent(result, result.budget), summary.where_spent(result)
        reached = self.reached(result)
        return f"A {spent} on {where} holds {flows} to {reached}. {self.change(result)}"

    def proof(self, result: Result) -> str:
        if not result.allocation:
            return ""
        return f"{self.goal_asked(result)} {self.least_budget_proof(result)}".lstrip()

    def verified(self, result: Result, bound: float, gap: float) -> list[str]:
        goal = self.goal_asked(result) if result.allocation and result.status != ASSESSED else ""
        checked = f"Verified: the allocation, and the flows and cuts of {self.pair_count(result)}."
        first = f"{self.headlines(result)[0]} {goal}".rstrip()
        return [first, checked, self.verified_bound(result, bound, gap)]

    def pair_count(self, result: Result) -> str:
        return count(len(result.pairs), "pair")

    def work(self, result: Result) -> str:
        return f"{result.solver.get('flow')}: {count(result.stats['rounds'], 'round')}"

    def listings(self, result: Result, most: int) -> list[Listing]:
        chosen = (
            sorted(result.pairs, key=_kept)[:most] if len(result.pairs) > most else result.pairs
        )
        keys = ("flow_before", "flow_after", "limit")
        rows = [[summary.pair_name(row), *(summary.cell(row[k]) for k in keys)] for row in chosen]
        left_out = len(result.pairs) - len(rows)
        header = map(summary.units(result).flow.heading, ("before", "after", "limit"))
        title = (
            "The pairs that keep least of their flow" if left_out else "Each pair's greatest flow"
        )
        flows = Listing(title, ["pair", *header], rows, left_out)
        return [summary.ranked_elements(result, most), flows]


@attrs.frozen(kw_only=True)
class FlowAssessment(FlowAttack):
    statuses: ClassVar[tuple[str, ...]] = (ASSESSED,)

    @classmethod
    def fits(cls, content: Mapping[str, Any]) -> bool:
        return cls.key in content and content.get("status") == ASSESSED

    def sentences(self, result: Result) -> list[str]:
        rows, cause = result.pairs, cause_of(result)
        worst, size = min(rows, key=_kept), len(rows)
        before, after, unit = worst["flow_before"], worst["flow_after"], summary.units(result).flow
        fallen = sum(_kept(row) < 1 - SLACK for row in rows)
        if not cause:
            least, most = (unit(f(r["flow_before"] for r in rows)) for f in (min, max))
            first = f"Today the greatest flow is {least}" + f" to {most}, by pair" * (least != most)
        elif not fallen:
            first = f"{cause} leaves {whose_flow(size)} as it is"
        elif size == 1:
            first = f"{cause} lowers the greatest flow {unit.change(before, after)}"
        else:
            digits = digits_apart(before, after)
            first = (
                f"{cause} lowers the greatest flow of {fallen:,} of the {size:,} pairs. "
                f"{summary.pair_name(worst)} keeps the least share of its own, "
                f"{Unit()(after, digits)} of {unit(before, digits)}"
            )
        within = sum(row["flow_after"] <= row["limit"] * (1 + SLACK) for row in rows)
        goal = summary.goal_in_words(result.solver)
        state = f"At or below {goal}: {within:,} of {self.pair_count(result)}."
        return [f"{first}.", state]

    def figures(self, result: Result) -> list[Figure]:
        return self.flow_figures(result)

    def verified_bound(self, result: Result, bound: float, gap: float) -> str:
        return ""

    def work(self, result: Result) -> str:
        return self.pair_count(result)

    def listings(self, result: Result, most: int) -> list[Listing]:
        return super().listings(result, most)[1:]


@attrs.frozen(kw_only=True)
class FlowReach(Finding):
    """The lowest limit that a budget can hold the flows to. The result's `gap` is on that."""

    key: ClassVar[str] = "reach"
    companions: ClassVar[tuple[str, ...]] = ("flow",)
    layout: ClassVar[dict[str, Any]] = {
        **dict.fromkeys(("budget", "reached", "lower_bound"), NUMBER),
        "of": set(FLOWS),
        "solves?": WHOLE,
        "certificate": CERTIFICATE,
    }

    budget: float
    of: str
    reached: float
    lower_bound: float
    solves: int = 0
    certificate: dict[str, Any]

    @classmethod
    def fits(cls, content: Mapping[str, Any]) -> bool:
        return cls.key in content and FlowAttack.key in content

    @property
    def sought_goal(self) -> str:
        return self.of

    def _attack(self, result: Result) -> FlowAttack:
        return FlowAttack.read(result.extras[FlowAttack.key])

    def no_route(self, result: Result) -> str:
        return self._attack(result).no_route(result)

    def sentences(self, result: Result) -> list[str]:
        flows, level = whose_flow(len(result.pairs)), level_in_words(result, self.of, self.reached)
        first = f"A {summary.spent(result, self.budget)} can hold {flows} to {level}."
        if not result.allocation:
            first = f"A {summary.spent(result, self.budget)} leaves {flows} at {level}."
        verdict, least = "This is the worst:", level
        if not (result.status == "optimal" and is_narrow(self.lower_bound, self.reached)):
            spell: Any = share if self.of == "keep" else rounded
            digits = digits_apart(self.lower_bound, self.reached, spell)
            verdict = "A worse attack may exist, but"
            least = level_in_words(result, self.of, self.lower_bound, digits)
        which = "it" if len(result.pairs) == 1 else "them all"
        proof = (
            f"{verdict} no attack of that budget takes {which} below {least} "
            f"(gap {percent(result.gap)})."
        )
        change = self._attack(result).change(result)
        return [f"{first} {change}".strip(), proof * (self.reached > 0)]

    def verified(self, result: Result, bound: float, gap: float) -> list[str]:
        return [*self.headlines(result), self._attack(result).verified(result, bound, gap)[1]]

    def figures(self, result: Result) -> list[Figure]:
        return [*self._attack(result).flow_figures(result), gap_figure(result)]

    def work(self, result: Result) -> str:
        return self._attack(result).work(result)

    def listings(self, result: Result, most: int) -> list[Listing]:
        return self._attack(result).listings(result, most)
