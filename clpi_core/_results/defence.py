"""What `protect` finds against an attack of some budget, a given event, or a goal of harm."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from clpi_core._model.goal import HARMS
from clpi_core._results import layout as kinds
from clpi_core._results import summary
from clpi_core._results.finding import Finding
from clpi_core._results.harm import ASSESSED, Harm
from clpi_core._results.layout import LENGTH, NUMBER, OUT_OF_REACH, TEXT
from clpi_core._results.plan import PURCHASE, Purchase
from clpi_core._results.summary import Figure, Listing
from clpi_core._support.text import count, digits_apart, is_narrow, rounded, share
from clpi_core._support.units import Unit

if TYPE_CHECKING:
    from clpi_core._results.result import Result

DOUBT = " A worse attack on the plan may exist, so it is not proven to help that much."

_LEVELS = ("threshold", "stretch", "scale")
_REACHED, _BUDGETS = ("reached_before", "reached_after"), ("budget_before", "budget_after")
_BEFORE = ("bound_before", "allocation_before")
_FIGURES = (*_REACHED, *_BUDGETS, "lower_bound", "upper_bound", "bound_before")


@attrs.frozen(kw_only=True)
class Defence(Purchase):
    """Against the worst attack of a budget. The rest of the result is that attack on the plan."""

    companions: ClassVar[tuple[str, ...]] = ("reach", "harm")
    #: The key that tells this question from the others of `protect`.
    mark: ClassVar[str] = "budget"
    #: Those of the layout's optional keys that it has a use for, beside a `Purchase`'s.
    figure_keys: ClassVar[tuple[str, ...]] = ("budget", *_REACHED, "lower_bound", *_BEFORE)
    layout: ClassVar[dict[str, Any]] = PURCHASE | {
        "of": {"share", "delay", *_LEVELS},
        "factor": LENGTH,
        "budget?": NUMBER,
        "close?": TEXT,
        "closed?": [kinds.taker],
        "allocation_before?": [kinds.spending],
        **{f"{key}?": LENGTH for key in _FIGURES},
    }

    of: str
    budget: float | None = None
    reached_before: float | None = None
    reached_after: float | None = None
    lower_bound: float | None = None
    #: The attack that was found with nothing hardened, and the limit on all such attacks.
    bound_before: float | None = None
    allocation_before: list[dict[str, Any]] | None = None

    @classmethod
    def fits(cls, content: Mapping[str, Any]) -> bool:
        own = content.get(cls.key)
        return isinstance(own, Mapping) and "of" in own and cls.mark in own

    @classmethod
    def restore(cls, content: dict[str, Any]) -> None:
        plan = content[cls.key]
        content |= kinds.with_infinities(content, ("budget", "lower_bound"))
        plan |= kinds.with_infinities(plan, (*_FIGURES, "factor"))
        for row in plan.get("allocation_before", ()):
            row |= kinds.with_infinities(row)

    @property
    def sought_goal(self) -> str | None:
        return self.of if self.of in _LEVELS else None

    def rest(self, result: Result) -> tuple[Finding, Result]:
        """The result without the plan, and its own finding."""
        from clpi_core._results.result import finding_of

        extras = {key: value for key, value in result.extras.items() if key != self.key}
        return finding_of(rest := attrs.evolve(result, extras=extras)), rest

    def spelt(self, result: Result, value: Any, digits: int = 3) -> str:
        if self.of == "share" and value < math.inf:
            return share(value, digits)
        return (Unit() if self.of in ("stretch", "scale") else summary.units(result).length)(
            value, digits
        )

    def figures(self, result: Result) -> list[Figure]:
        what = self.measure(result).removeprefix("the share ").removeprefix("the ")
        return self.change(result, self.reached_before or 0.0, self.reached_after or 0.0, what)

    def measure(self, result: Result) -> str:
        if self.of == "share":
            where = summary.at_or_past(result.solver)
            return f"the share of {summary.counted_demand(result)} {where}"
        return "the mean delay" if self.of == "delay" else f"the {self.of} that can be forced"

    def most_before(self) -> float:
        """The limit on what any attack reaches with nothing hardened."""
        return math.inf if self.bound_before is None else self.bound_before

    def _effect(self, result: Result, how: str, cause: str, *, is_sure: bool = True) -> str:
        before, after, limit = self.reached_before, self.reached_after, self.lower_bound
        assert before is not None and after is not None and limit is not None
        what, spell = f"{self.measure(result)} {cause}", functools.partial(self.spelt, result)
        digits = digits_apart(before, after, spell)
        was = share(before, digits) if self.of == "share" else Unit()(before, digits)
        now = spell(after, digits)
        if not is_narrow(before, self.most_before()):
            was = f"at least {was}"
        if not self.elements:
            effect = f"The plan is empty, and {what} stays at {now}."
        elif after >= before or spell(before, digits) == now:
            effect = f"{how} leaves {what} at {now}."
        else:
            effect = f"{how} lowers {what} from {was} to {now}."
        outcome = "does better"
        if not (is_sure and is_narrow(limit, after)):
            outcome = f"brings it below {spell(limit, digits_apart(limit, after, spell))}"
        return f"{effect} No plan {self.allowance(result)} {outcome}."

    def answer(self, result: Result) -> str:
        upper = result.extras["reach"]["upper_bound"]
        is_sure = upper is not None and is_narrow(self.reached_after or 0.0, upper)
        is_sure = is_sure or self.reached_after == math.inf
        worst = "the worst attack" + " found" * (not is_sure)
        cause = f"under {worst} with a {summary.spent(result, self.budget)}"
        effect = self._effect(result, self.how(result), cause, is_sure=is_sure)
        return effect + DOUBT * (not is_sure)

    def _who_is_left_out(self, result: Result) -> list[str]:
        """A sentence on those past their threshold today, and one on skipped pairs, if any are."""
        past = ""
        if self.of in HARMS and Harm.key in result.extras:
            past = Harm.read(result.extras[Harm.key]).left_out_of(self.of, result.solver)
        return list(filter(None, [past, summary.skipped(result)]))

    def first_line(self, result: Result) -> str:
        return " ".join([self.answer(result), *self._who_is_left_out(result)])

    def _without_repeats(self, result: Result, lines: list[str]) -> list[str]:
        """The first line has said who is left out, so the later ones need not."""
        for sentence in self._who_is_left_out(result):
            lines = [line.replace(sentence, "") for line in lines]
        return [line.strip() for line in lines if line.strip()]

    def headlines(self, result: Result) -> list[str]:
        finding, rest = self.rest(result)
        first, *others = self._without_repeats(result, finding.headlines(rest))
        return [self.first_line(result), f"With the plan: {first[0].lower()}{first[1:]}", *others]

    def verified(self, result: Result, bound: float, gap: float) -> list[str]:
        finding, rest = self.rest(result)
        others = self._without_repeats(result, finding.verified(rest, bound, gap))[1:]
        return [self.first_line(result), *others, self.verified_costs()]

    def work(self, result: Result) -> str:
        return count(result.stats["rounds"], "plan")

    def listings(self, result: Result, most: int) -> list[Listing]:
        finding, rest = self.rest(result)
        return [self.projects(result), *finding.listings(rest, most)]


@attrs.frozen(kw_only=True)
class Relief(Defence):
    """Against given closures. The rest of the result assesses those that are left."""

    mark: ClassVar[str] = "closed"
    figure_keys: ClassVar[tuple[str, ...]] = ("close", "closed", *_REACHED, "lower_bound")
    projects_title: ClassVar[str] = "What to keep open"
    statuses: ClassVar[tuple[str, ...]] = (ASSESSED,)
    may_skip: ClassVar[bool] = False

    #: All that the event closes, and the formula that chose it, if one did.
    closed: list[dict[str, Any]]
    close: str | None = None

    def noun(self, result: Result) -> str:
        return summary.own_noun(result.solver)

    def most_before(self) -> float:
        return self.reached_before or 0.0

    def answer(self, result: Result) -> str:
        closed = count(len(self.closed), f"closed {self.noun(result)}")
        how = f"Keeping open {len(self.elements):,} of the {closed}{self.price(result)}"
        return self._effect(result, how, "in this event")


@attrs.frozen(kw_only=True)
class Deterrence(Defence):
    """For a share or a delay as the goal. The rest of the result is the cheapest attack left."""

    mark: ClassVar[str] = "budget_after"
    figure_keys: ClassVar[tuple[str, ...]] = (*_BUDGETS, "upper_bound", *_BEFORE)
    statuses: ClassVar[tuple[str, ...]] = (*Finding.statuses, OUT_OF_REACH)
    layout: ClassVar[dict[str, Any]] = Defence.layout | dict.fromkeys(
        ("budget_before", "upper_bound"), LENGTH
    )

    budget_before: float
    budget_after: float
    upper_bound: float

    def spelt(self, result: Result, value: Any, digits: int = 3) -> str:
        return Purchase.spelt(self, result, value, digits)  # Budgets, even for a share.

    def figures(self, result: Result) -> list[Figure]:
        found = " found" * (not is_narrow(self.bound_before or 0.0, self.budget_before))
        return self.change(
            result, self.budget_before, self.budget_after, f"the cheapest attack{found}"
        )

    def goal(self, result: Result) -> str:
        spell = share if self.of == "share" else summary.units(result).length
        if self.of not in result.solver:
            return f"the {self.of} that was asked"
        counted = " of the demand counted" if self.of == "share" and summary.skipped(result) else ""
        return f"a {self.of} of {spell(result.solver[self.of])}{counted}"

    def answer(self, result: Result) -> str:
        goal = self.goal(result)
        if self.budget_after == math.inf:
            how = self.how(result) if self.elements else "The network as it is"
            return f"{how} puts {goal} out of every attack's reach."
        is_sure = is_narrow(result.lower_bound, result.budget)
        digits = digits_apart(self.budget_before, self.budget_after)
        now = self.spelt(result, self.budget_after, digits)
        was = "at most " * (not is_narrow(self.bound_before or 0.0, self.budget_before))
        was += rounded(self.budget_before, digits)
        least = f"the least budget{'' if is_sure else ' found'} for {goal}"
        effect = f"{self.how(result)} raises {least} from {was} to {now}."
        if not self.elements:
            effect = f"The plan is empty, and {least} stays at {now}."
        elif self.budget_after <= self.budget_before * (1 + 2e-9):
            effect = f"{self.how(result)} leaves {least} at {now}."
        if self.upper_bound == math.inf:
            return f"{effect} No limit on what other plans achieve was proven."
        is_best = is_narrow(result.lower_bound, self.upper_bound)
        outcome = (
            "does better" if is_best else f"raises it past {self.spelt(result, self.upper_bound)}"
        )
        return f"{effect} No plan {self.allowance(result)} {outcome}."

    def headlines(self, result: Result) -> list[str]:
        return [self.first_line(result)] if result.budget == math.inf else super().headlines(result)

    def verified(self, result: Result, bound: float, gap: float) -> list[str]:
        if result.budget == math.inf:
            return [f"Verified. {self.first_line(result)}", self.verified_costs()]
        return super().verified(result, bound, gap)
