"""The claims of a result that measures harm: an assessment, or an attack for a share or a delay."""

from __future__ import annotations

import collections
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from clpi_core._checking.claims import (
    ROUNDING,
    Check,
    Checked,
    check_lower_bound,
    check_status,
    checked_event,
    checked_weights,
    require_affordable,
    require_equal,
)
from clpi_core._checking.distances import distances_by_fewest_searches
from clpi_core._checking.exposure import Exposure, proven_budget, proven_harm
from clpi_core._checking.pair_rows import check_pairs
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._records.answer import ASSESSED, Answer, require_record
from clpi_core._records.bounds import gap_of
from clpi_core._records.harm import HARM_FIGURES, Harm
from clpi_core._records.pair_table import ANNUAL_KEYS
from clpi_core._records.reach import Reach
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import CheckError
from clpi_core._support.text import number

# A whole trip table has tens of millions of pairs. Summed in blocks, they need little memory.
_PAIRS_AT_ONCE = 65_536


def _sums(
    demand: Floats, before: Floats, after: Floats, thresholds: Floats, goals: Floats
) -> dict[str, float]:
    """The parts of a harm that add up over pairs. One at its goal counts as past."""
    has_route = np.isfinite(before)
    limits = thresholds[has_route]
    added = after[has_route].clip(max=limits) - before[has_route].clip(max=limits)
    return {
        "demand": float(demand.sum()),
        "past": float(demand[after >= goals].sum()),
        "added": float((demand[has_route] * added).sum()),
        "cut_off": float(demand[np.isinf(after)].sum()),
        "past_before": float(demand[before >= goals].sum()),
        "cut_off_before": float(demand[~has_route].sum()),
    }


def figure_of(harm: Harm, of: str) -> float:
    figure = getattr(harm, of, None)
    if figure is None:
        raise CheckError(f"the result is about the {of}, but its harm has none")
    return float(figure)


def daily_losses(instance: Instance, demand: Floats, before: Floats, after: Floats) -> Floats:
    """What each pair loses in a day. Where there are queues, one can gain."""
    money = instance.money
    assert money is not None
    least = 0.0 if instance.traffic is None else -np.inf
    losses = np.where(np.isinf(after), float(money.trip), 0.0)
    has_route = np.isfinite(after)
    added = after[has_route] - before[has_route]
    losses[has_route] = (money.time * added).clip(least, money.trip)
    return np.where(np.isinf(before), 0.0, demand * losses)


def harm_at(instance: Instance, before: Floats, after: Floats) -> Harm:
    """The harm to pairs at these distances, by the checker's own sums."""
    goal = instance.goal
    demand = instance.demands()
    thresholds = goal.thresholds(before)
    totals: dict[str, float] = collections.defaultdict(float)
    for first in range(0, len(before), _PAIRS_AT_ONCE):
        at = slice(first, first + _PAIRS_AT_ONCE)
        goals = (thresholds[at] - goal.epsilon) * (1 - instance.slack)
        sums = _sums(demand[at], before[at], after[at], thresholds[at], goals)
        if instance.money is not None:
            sums["loss"] = float(daily_losses(instance, demand[at], before[at], after[at]).sum())
        for name, value in sums.items():
            totals[name] += value
    return Harm(
        demand=totals["demand"],
        past=totals["past"],
        share=totals["past"] / (totals["demand"] or 1.0),
        delay=totals["added"] / (totals["demand"] or 1.0),
        cut_off=totals["cut_off"],
        past_before=totals["past_before"],
        cut_off_before=totals["cut_off_before"],
        loss=totals.get("loss"),
    )


class HarmCheck(Check):
    #: False where trips delay one another. A closure may then help, and the harm of an event can
    #: be worked out only if the result has its flows.
    has_fixed_lengths: ClassVar[bool] = True

    def harm(self, weights: Floats) -> Harm:
        """What these weights do to the pairs."""
        return harm_at(self.instance, self.before, self.distances.under(weights).lengths)

    def during(self, event: Event) -> HarmCheck:
        """The check to give an event's weights to."""
        return attrs.evolve(self, distances=self.distances.during(event))

    def after(self, event: Event) -> Floats:
        """The pairs' distances in an event."""
        network = event.with_fixed_lengths(self.instance)
        return distances_by_fewest_searches(network, event.weights(self.instance))

    def scale_of(self, name: str) -> float:
        """What a figure's rounding is a share of. A delay or a loss has that of the lengths."""
        length = self.longest_before() * 1e-3
        if name == "loss" and self.instance.money is not None:
            return length * self.instance.money.time * float(self.instance.demands().sum())
        return length if name == "delay" else 0.0

    def require_harm(self, what: str, claimed: Mapping[str, Any], true: Harm) -> None:
        for name in HARM_FIGURES:
            require_equal(f"{what} {name}", claimed[name], getattr(true, name), self.scale_of(name))
        if claimed.get("loss") is None:  # The case may have been given its [money] since.
            return
        if true.loss is None:
            raise CheckError(f"{what} loss is given, but the case has no [money]")
        require_equal(f"{what} loss", claimed["loss"], true.loss, self.scale_of("loss"))

    def longest_before(self) -> float:
        """The longest of today's distances, among the pairs that have a route."""
        return float(self.before.max(initial=0.0, where=np.isfinite(self.before)))

    def figures(self, answer: Answer) -> None:
        harm = require_record(answer, Harm)
        if answer.status == ASSESSED:
            event = checked_event(self.instance, answer, harm.close)
            self.during(event).check_effects(answer, harm, event.weights(self.instance))
            return
        weights = checked_weights(self.instance, answer.allocation, answer.budget)
        self.check_effects(answer, harm, weights)
        if harm.close is not None:
            raise CheckError("the harm is said to be of closures by a formula, but is of an attack")
        reach = answer.reach
        if reach is not None:
            require_affordable(answer, reach)
            require_equal("the value reached", reach.reached, figure_of(harm, reach.of))
        elif not self.meets_goal(weights):
            of, amount = self._goal
            raise CheckError(
                f"the allocation gives a {of} of {getattr(harm, of):.12g}, below {amount}"
            )

    def check_effects(self, answer: Answer, harm: Harm, weights: Floats) -> None:
        check_pairs(self, answer, weights)
        if answer.risk is None and answer.pairs[0].keys() & set(ANNUAL_KEYS):
            raise CheckError("the pairs have an annual loss, but the result is not about a hazard")
        self.require_harm("the harm's", attrs.asdict(harm), self.harm(weights))

    @property
    def _goal(self) -> tuple[str, float]:
        if self.instance.goal.harm is None:
            raise CheckError("the result is for a share or a delay, but the case has neither")
        return self.instance.goal.harm

    def bounds(self, answer: Answer) -> Checked:
        if answer.status == ASSESSED:
            return Checked(0.0, [])
        if answer.reach is not None:
            return Checked(0.0, self._check_upper_bound(answer, answer.reach))
        of, amount = self._goal
        exposure = Exposure.at(self.instance, self.before, of)
        proven = proven_budget(exposure, answer.certificate, exposure.added(amount))
        return check_lower_bound(answer, proven, self.gap)

    def _check_upper_bound(self, answer: Answer, reach: Reach) -> list[str]:
        upper = claimed_upper_bound(answer, reach)
        exposure = Exposure.at(self.instance, self.before, reach.of)
        proven = exposure.value(proven_harm(exposure, reach.certificate, reach.budget))
        today = exposure.value(0.0)
        require_equal("the gap", answer.gap, gap_of(upper - today, reach.reached - today), 1)
        notes = check_status(answer, self.gap)
        # With no caps, a certificate has the rounding of the whole exposure.
        added = exposure.added(reach.reached)
        rounding = 4 * exposure.leeway(added) + min(4e-15 * exposure.total, 1e-5 * added)
        if upper < proven * (1 - ROUNDING) - rounding / exposure.divisor:
            searched = reach.certificate.get("search_bound")
            if searched is None or upper < searched:
                raise CheckError(f"nothing proves the upper bound {upper:.12g}")
            notes.append(
                f"The multipliers prove an upper bound of {number(proven)}. The rest, down to "
                f"{number(upper)}, was proven by branch and bound and cannot be checked here."
            )
        return notes

    def no_attack(self, answer: Answer) -> None:
        check_pairs(self, answer, self.instance.weights.base)
        if not self.is_out_of_reach():
            raise CheckError(f"no attack is said to be left, but some gives that {self._goal[0]}")

    def reached(self, of: str, weights: Floats) -> float:
        return figure_of(self.harm(weights), of)

    def meets_goal(self, weights: Floats) -> bool:
        of, amount = self._goal
        exposure = Exposure.of_all_pairs(self.instance, self.before, of)
        done = exposure.harm(self.distances.under(weights).lengths[exposure.pairs])
        return not exposure.falls_short(done, exposure.added(amount))

    def is_out_of_reach(self) -> bool:
        of, amount = self._goal
        exposure = Exposure.at(self.instance, self.before, of)
        return exposure.total < exposure.added(amount)


def claimed_upper_bound(answer: Answer, reach: Reach) -> float:
    upper = reach.upper_bound
    if answer.lower_bound or answer.certificate or reach.unlimited or upper is None:
        raise CheckError("the most harm has an upper bound, and makes no other claim")
    if upper < reach.reached:
        raise CheckError("the upper bound is below the value reached")
    return upper
