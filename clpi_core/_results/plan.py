"""What `protect` finds."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from clpi_core._results import layout as kinds
from clpi_core._results import summary
from clpi_core._results.finding import Finding, parted_pairs
from clpi_core._results.layout import CERTIFICATE, LENGTH, OUT_OF_REACH, WHOLE
from clpi_core._results.summary import Figure, Listing
from clpi_core._support.text import count, digits_apart, is_narrow, number, rounded, span

if TYPE_CHECKING:
    from clpi_core._results.result import Result

_FIGURES = ("factor", "budget_before", "budget_after", "upper_bound")
# The attack and the search over plans each have the default gap.
_BOTH_GAPS = 2.02e-4


PURCHASE = {
    "elements": [kinds.taker],
    "count?": WHOLE,
    "spend?": kinds.NUMBER,
    "cost?": kinds.TEXT,
    "costs?": [kinds.NUMBER],
    "losses?": [LENGTH],
}


@attrs.frozen(kw_only=True)
class Purchase(Finding):
    """What every plan says of its elements."""

    key: ClassVar[str] = "protect"
    projects_title: ClassVar[str] = "What to harden"

    elements: list[dict[str, Any]]
    factor: float
    count: int | None = None
    #: In place of a count: the most to spend, and the formula of the costs, if there is one.
    spend: float | None = None
    cost: str | None = None
    #: Per element: its cost, and at least what the plan would lose without it.
    costs: list[float] | None = None
    losses: list[float] | None = None

    @property
    def hardened(self) -> list[dict[str, Any]]:
        return self.elements

    def noun(self, result: Result) -> str:
        return summary.element_noun(result)

    def spelt(self, result: Result, value: Any, digits: int = 3) -> str:
        """A figure of what the plan is for."""
        return summary.units(result).budget(value, digits)

    def price(self, result: Result) -> str:
        total = summary.units(result).cost(math.fsum(self.costs or ()))
        return "" if self.spend is None else f", for {total},"

    def how(self, result: Result) -> str:
        chosen = count(len(self.elements), self.noun(result))
        how = f"Hardening {chosen} by a factor of {number(self.factor)}"
        return (f"Making {chosen} immune" if self.factor == math.inf else how) + self.price(result)

    def allowance(self, result: Result) -> str:
        if self.spend is not None:
            return f"that costs up to {summary.units(result).cost(self.spend, 5)}"
        return f"of up to {count(self.count or 0, self.noun(result))}"

    def verified_costs(self) -> str:
        if self.cost is None or not self.elements:
            return ""
        return f"Verified: each element of the plan costs what {self.cost!r} gives."

    def change(self, result: Result, before: float, after: float, what: str) -> list[Figure]:
        digits = digits_apart(before, after, functools.partial(self.spelt, result))
        size = count(len(self.elements), self.noun(result))
        return [
            Figure(self.spelt(result, before, digits), f"{what}, with no plan"),
            Figure(self.spelt(result, after, digits), "with the plan"),
            Figure(size, f"in the plan{self.price(result).rstrip(',')}"),
        ]

    def projects(self, result: Result) -> Listing:
        """Numbered as on the map and in a layer."""
        names = (summary.element_name(result, element) for element in self.elements)
        header, rows = [self.noun(result)], [[f"{at}. {name}"] for at, name in enumerate(names, 1)]
        cost: Any = summary.units(result).cost.heading("cost"), self.costs, rounded
        loss = "lost without it", self.losses, functools.partial(self.spelt, result)
        for name, values, spell in [loss] if self.spend is None else [cost, loss]:
            header += [name] * bool(values)
            for row, value in zip(rows, values or (), strict=False):
                row.append(spell(math.inf if value is None else value))
        return Listing(self.projects_title, header, rows, 0)


@attrs.frozen(kw_only=True)
class Plan(Purchase):
    statuses: ClassVar[tuple[str, ...]] = (*Finding.statuses, OUT_OF_REACH)
    layout: ClassVar[dict[str, Any]] = {
        **PURCHASE,
        "against": {"all", "weakest"},
        **dict.fromkeys((*_FIGURES, "bound_before?", "bound_after?"), LENGTH),
        **dict.fromkeys(("pair?", "safe_pairs?"), WHOLE),
        "certificates?": [CERTIFICATE],
        "attack_before?": {
            "pair": WHOLE,
            "allocation": [kinds.spending],
            "certificates?": [CERTIFICATE],
        },
    }

    against: str
    budget_before: float
    budget_after: float
    #: The files of the first release with plans have neither bound.
    bound_before: float | None = None
    bound_after: float | None = None
    upper_bound: float
    attack_before: dict[str, Any] | None = None
    #: If no attack is left.
    safe_pairs: int | None = None
    #: Against the weakest pair: which it is, and the evidence for each pair.
    pair: int | None = None
    certificates: list[dict[str, Any]] | None = None

    @classmethod
    def restore(cls, content: dict[str, Any]) -> None:
        plan = content[cls.key]
        content |= kinds.with_infinities(content, ("budget", "lower_bound"))
        plan |= kinds.with_infinities(plan, (*_FIGURES, "bound_before", "bound_after"))
        if attack := plan.get("attack_before"):
            attack["allocation"] = list(map(kinds.with_infinities, attack["allocation"]))

    @property
    def is_for_weakest(self) -> bool:
        return self.against == "weakest"

    def no_route(self, result: Result) -> str:
        if self.is_for_weakest and result.budget < math.inf and parted_pairs(result):
            name = summary.pair_name(result.pairs[0])
            return f"The pair {name} has no route at all, even before any attack."
        return super().no_route(result)

    def pairs(self, result: Result) -> str:
        if not self.is_for_weakest:
            return super().pairs(result)
        found = "" if is_narrow(self.bound_after or 0.0, result.budget) else " found"
        return f"the weakest pair{found}, {summary.pair_name(result.pairs[0])},"

    def attack(self, result: Result) -> str:
        if result.budget < math.inf:
            return super().attack(result)
        size, goal = summary.pair_count(result), summary.goal_in_words(result.solver)
        pairs = "any pair" if self.is_for_weakest else summary.all_pairs(size)
        together = " at once" * (size > 1 and not self.is_for_weakest)
        return f"No budget at all can push {pairs} to {goal}{together}."

    def answer(self, result: Result) -> str:
        how, unit = self.how(result), summary.units(result).budget
        how = how[0].lower() + how[1:]
        if self.budget_after == math.inf:
            return self._safety(summary.pair_count(result), how)
        own_bound = 0.0 if self.is_for_weakest else result.lower_bound
        before = self.bound_before or 0.0, self.budget_before
        after = own_bound if self.bound_after is None else self.bound_after, self.budget_after
        whose = " for the weakest pair" * self.is_for_weakest
        least, digits = f"the least budget{whose}", digits_apart(before[1], after[1])
        was, now = span(*before, digits), unit.span(*after, digits)
        if not self.elements:
            effect = f"Nothing is hardened, and {least} is {now}."
        elif after[0] <= before[1] * (1 + 2e-9):
            effect = (
                f"After {how.rstrip(',')}, {least} is {now}. "
                f"Before, it was {was}, so the plan is not proven to help."
            )
        elif is_narrow(*before) and is_narrow(*after):
            effect = f"{self.how(result)} raises the least budget from {was} to {now}{whose}."
        else:
            effect = f"{self.how(result)} raises {least}: it was {was}, and is now {now}."
        return f"{effect} {self._limit_on_plans(result, after[0])}"

    def figures(self, result: Result) -> list[Figure]:
        found = " found" * (not is_narrow(self.bound_before or 0.0, self.budget_before))
        whose = (
            "the weakest pair"
            if self.is_for_weakest
            else summary.all_pairs(summary.pair_count(result))
        )
        what = f"the cheapest attack{found} on {whose}"
        return self.change(result, self.budget_before, self.budget_after, what)

    def _limit_on_plans(self, result: Result, achieved: float) -> str:
        if self.upper_bound == math.inf:
            return "No limit on what other plans achieve was proven."
        is_best = self.upper_bound <= achieved * (1 + _BOTH_GAPS)
        outcome = (
            "does better" if is_best else f"raises it past {self.spelt(result, self.upper_bound)}"
        )
        if self.spend is not None:
            return f"No plan {self.allowance(result)} {outcome}."
        if self.count is None or self.count == len(self.elements):
            return f"No plan of that size {outcome}."
        larger = self.allowance(result)
        if not self.elements:
            return f"No plan {larger} {outcome}."
        return f"No plan of that size {outcome}, nor any {larger}."

    def _safety(self, size: int, how: str) -> str:
        safe = size if self.is_for_weakest else self.safe_pairs
        pairs, others = summary.safety_in_words(safe, size)
        state = f"{how} puts {pairs} out of every attack's reach"
        if self.budget_before == math.inf:
            state = f"with nothing hardened, no attack can push {pairs} far enough"
        if not others:
            return f"Success: {state}."
        return (
            f"{summary.capitalised(state)}. {others} One safe pair stops an attack that must "
            "defeat them all; to protect the rest, plan against the weakest pair."
        )

    def verified(self, result: Result, bound: float, gap: float) -> list[str]:
        if result.budget < math.inf:
            return [*super().verified(result, bound, gap), self.verified_costs()]
        return [
            self.no_route(result),
            self.answer(result),
            summary.skipped(result),
            f"Verified. {self.attack(result)}",
            self.verified_costs(),
        ]

    def work(self, result: Result) -> str:
        oracles = f"{result.solver['tb_chosen']} with {result.solver['cpl_chosen']}"
        return f"{oracles}: {count(result.stats['rounds'], 'attack')}"

    def listings(self, result: Result, most: int) -> list[Listing]:
        return [self.projects(result), *super().listings(result, most)]
