"""What `protect` finds when the goal is a flow."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from clpi_core._model.goal import FLOWS
from clpi_core._results import summary
from clpi_core._results.defence import DOUBT, Defence, Deterrence
from clpi_core._results.flows import level_in_words, whose_flow
from clpi_core._results.layout import flow_spending
from clpi_core._support.text import digits_apart, is_narrow, share

if TYPE_CHECKING:
    from clpi_core._results.result import Result

_LAYOUT = {"of": set(FLOWS), "allocation_before?": [flow_spending]}


@attrs.frozen(kw_only=True)
class FlowDefence(Defence):
    """The plan that keeps the most flow under the worst attack of a budget."""

    companions: ClassVar[tuple[str, ...]] = ("reach", "flow")
    layout: ClassVar[dict[str, Any]] = Defence.layout | _LAYOUT
    figure_keys: ClassVar[tuple[str, ...]] = (
        *(key for key in Defence.figure_keys if key != "lower_bound"),
        "upper_bound",
    )

    upper_bound: float | None = None

    @classmethod
    def fits(cls, content: Mapping[str, Any]) -> bool:
        return "flow" in content and super().fits(content)

    @property
    def sought_goal(self) -> str:
        return self.of

    def spelt(self, result: Result, value: Any, digits: int = 3) -> str:
        return (
            share(value, digits) if self.of == "keep" else summary.units(result).flow(value, digits)
        )

    def measure(self, result: Result) -> str:
        return "of the flow is left" if self.of == "keep" else "flow left"

    def answer(self, result: Result) -> str:
        before = self.reached_before or 0.0
        after = self.reached_after or 0.0
        most = self.upper_bound
        digits = digits_apart(before, after, functools.partial(self.spelt, result))
        was, now, limit = (
            level_in_words(result, self.of, each or 0.0, digits) for each in (before, after, most)
        )
        is_raised = after > before and was != now
        was = "at most " * (not is_narrow(self.bound_before or 0.0, before)) + was
        spent = summary.spent(result, self.budget)
        is_sure = is_narrow(result.extras["reach"]["lower_bound"], after)
        attack = f"the worst attack{' found' * (not is_sure)} with a {spent}"
        whose = "the greatest flow" if len(result.pairs) == 1 else "the best-kept pair's flow"
        effect = f"{self.how(result)} raises {whose} under {attack} from {was} to {now}."
        if not self.elements:
            effect = f"The plan is empty, and {whose} under {attack} stays at {now}."
        elif not is_raised:
            effect = f"{self.how(result)} leaves {whose} under {attack} at {now}."
        outcome = (
            "does better"
            if is_sure and is_narrow(after, most or 0.0)
            else f"keeps more than {limit}"
        )
        others = " The attack must bring every pair's flow down, so others may keep less."
        return (
            f"{effect} No plan {self.allowance(result)} {outcome}."
            + DOUBT * (not is_sure)
            + others * (len(result.pairs) > 1)
        )


@attrs.frozen(kw_only=True)
class FlowDeterrence(Deterrence):
    """The plan that makes the flows' limit dearest to reach."""

    companions: ClassVar[tuple[str, ...]] = ("flow",)
    layout: ClassVar[dict[str, Any]] = Deterrence.layout | _LAYOUT

    @classmethod
    def fits(cls, content: Mapping[str, Any]) -> bool:
        return "flow" in content and super().fits(content)

    def goal(self, result: Result) -> str:
        return (
            f"a fall of {whose_flow(len(result.pairs))} to {summary.goal_in_words(result.solver)}"
        )
