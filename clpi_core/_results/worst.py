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
from clpi_core._support.text import count, is_narrow, percent, share

if TYPE_CHECKING:
    from clpi_core._results.result import Result


def harm_in_words(result: Result, of: str, amount: float) -> str:
    """As what an attack can do."""
    if of == "delay":
        return f"add {summary.units(result).length(amount)} to the mean trip"
    goal = summary.goal_in_words(result.solver)
    return f"leave {share(amount)} of {summary.demand_noun(result)} at or past {goal}"


@attrs.frozen(kw_only=True)
class HarmGoal(Harm):
    """The least budget for a share or a delay."""

    statuses: ClassVar[tuple[str, ...]] = Finding.statuses
    may_skip: ClassVar[bool] = True

    @classmethod
    def fits(cls, content: Mapping[str, Any]) -> bool:
        return cls.key in content and content.get("status") in cls.statuses

    def answer(self, result: Result) -> str:
        of = "share" if "share" in result.solver else "delay"
        goal = harm_in_words(result, of, result.solver.get(of, getattr(self, of)))
        if not result.allocation:
            return f"No budget is needed to {goal}."
        return f"A {summary.spent(result, result.budget)} is enough to {goal}."

    def headlines(self, result: Result) -> list[str]:
        where = summary.where_spent(result)
        effects = self.in_words(result, f"The attack, on {where}," * bool(result.allocation))
        first = f"{self.no_route(result)} {self.answer(result)} {summary.skipped(result)}".strip()
        return list(filter(None, [first, self.proof(result), *effects]))

    def verified(self, result: Result, bound: float, gap: float) -> list[str]:
        pairs = count(summary.pair_count(result), "pair")
        checked = f"Verified: the allocation, its harm, and the distances of {pairs}."
        return [self.headlines(result)[0], checked, self.verified_bound(result, bound, gap)]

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

    def answer(self, result: Result) -> str:
        reach = result.extras["reach"]
        harm = harm_in_words(result, reach["of"], reach["reached"])
        return f"A {summary.spent(result, reach['budget'])} can {harm}."

    def proof(self, result: Result) -> str:
        reach = result.extras["reach"]
        verdict = "A worse attack may exist, but"
        if result.status == "optimal" and is_narrow(reach["reached"], reach["upper_bound"]):
            verdict = "This is the worst:"
        harm = (share if reach["of"] == "share" else summary.units(result).length)(
            reach["upper_bound"]
        )
        return f"{verdict} no attack of that budget passes {harm} (gap {percent(result.gap)})."

    def figures(self, result: Result) -> list[Figure]:
        return [*Harm.figures(self, result), gap_figure(result)]

    def verified_bound(self, result: Result, bound: float, gap: float) -> str:
        return ""
