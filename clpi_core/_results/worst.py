"""What `solve` and `reach` find when the goal is a share or a delay."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from clpi_core._model.goal import HARMS
from clpi_core._results import summary
from clpi_core._results.finding import Finding, gap_figure
from clpi_core._results.harm import Harm, most_harmed
from clpi_core._results.summary import Figure, Listing
from clpi_core._support.text import count, digits_apart, is_narrow, percent, share

if TYPE_CHECKING:
    from clpi_core._results.result import Result


def harm_in_words(result: Result, of: str, amount: float) -> str:
    """As what an attack can do."""
    if of == "delay":
        return f"add {summary.units(result).length(amount)} to the mean trip"
    where = summary.at_or_past(result.solver)
    return f"leave {share(amount)} of {summary.counted_demand(result)} {where}"


@attrs.frozen(kw_only=True)
class HarmGoal(Harm):
    """The least budget for a share or a delay."""

    statuses: ClassVar[tuple[str, ...]] = Finding.statuses
    may_skip: ClassVar[bool] = True

    @classmethod
    def fits(cls, content: Mapping[str, Any]) -> bool:
        return cls.key in content and content.get("status") in cls.statuses

    def measure(self, result: Result) -> str:
        return "share" if "share" in result.solver else "delay"

    def answer(self, result: Result) -> str:
        of = self.measure(result)
        reached = harm_in_words(result, of, getattr(self, of))
        if not result.allocation:
            return f"No budget is needed to {reached}."
        return f"A {summary.spent(result, result.budget)} is enough to {reached}."

    def goal_asked(self, result: Result) -> str:
        """Nothing if that is what was reached."""
        of = self.measure(result)
        spell = share if of == "share" else summary.units(result).length
        asked = spell(result.solver.get(of, getattr(self, of)))
        return "" if asked == spell(getattr(self, of)) else f"The goal was {asked}."

    def headlines(self, result: Result) -> list[str]:
        where = summary.where_spent(result)
        effects = self.in_words(result, f"The attack, on {where}," * bool(result.allocation))
        first = f"{self.no_route(result)} {self.answer(result)} {summary.skipped(result)}".strip()
        proof = f"{self.goal_asked(result)} {self.proof(result)}".strip()
        return list(filter(None, [first, proof, *effects]))

    def verified(self, result: Result, bound: float, gap: float) -> list[str]:
        pairs = count(summary.pair_count(result), "pair")
        checked = f"Verified: the allocation, its harm, and the distances of {pairs}."
        left_out = self.left_out_of(self.measure(result), result.solver)
        return [
            self.headlines(result)[0],
            f"{self.goal_asked(result)} {left_out}".strip(),
            checked,
            self.verified_bound(result, bound, gap),
        ]

    def figures(self, result: Result) -> list[Figure]:
        return [*Finding.figures(self, result)[:1], *super().figures(result)]

    def work(self, result: Result) -> str:
        return f"{count(result.stats['rounds'], 'round')}, {count(result.stats['paths'], 'path')}"

    def listings(self, result: Result, most: int) -> list[Listing]:
        return [summary.ranked_elements(result, most), most_harmed(result, most)]


@attrs.frozen(kw_only=True)
class MostHarm(HarmGoal):
    """The most harm for a budget, whose figures are under the key `reach`."""

    companions: ClassVar[tuple[str, ...]] = ("reach",)

    @classmethod
    def fits(cls, content: Mapping[str, Any]) -> bool:
        reach = content.get("reach")
        is_of_harm = isinstance(reach, Mapping) and reach.get("of") in HARMS
        return super().fits(content) and is_of_harm

    def measure(self, result: Result) -> str:
        return str(result.extras["reach"]["of"])

    def goal_asked(self, result: Result) -> str:
        return ""

    def answer(self, result: Result) -> str:
        reach = result.extras["reach"]
        harm = harm_in_words(result, reach["of"], reach["reached"])
        return f"A {summary.spent(result, reach['budget'])} can {harm}."

    def proof(self, result: Result) -> str:
        reach = result.extras["reach"]
        spell: Any = share if reach["of"] == "share" else summary.units(result).length
        reached, most = reach["reached"], reach["upper_bound"]
        if result.status == "optimal" and is_narrow(reached, most):
            verdict, limit = "This is the worst:", f"passes {spell(most)}"
            if spell(most).startswith(("over ", "under ")):  # "Over 99.9%" is no limit.
                limit = "does more"
        else:
            verdict = "A worse attack may exist, but"
            limit = f"passes {spell(most, digits_apart(reached, most, spell))}"
        return f"{verdict} no attack of that budget {limit} (gap {percent(result.gap)})."

    def figures(self, result: Result) -> list[Figure]:
        return [*Harm.figures(self, result), gap_figure(result)]

    def verified_bound(self, result: Result, bound: float, gap: float) -> str:
        return ""
