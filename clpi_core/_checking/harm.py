"""The claims of a result that measures harm: an assessment, or an attack for a share or a delay."""

from __future__ import annotations

import collections

import numpy as np

from clpi_core._checking.claims import (
    ROUNDING,
    Check,
    Checked,
    check_lower_bound,
    check_status,
    checked_event,
    checked_weights,
    falls_short,
    require_affordable,
    require_equal,
)
from clpi_core._checking.exposure import Exposure, proven_budget, proven_harm
from clpi_core._checking.pair_rows import check_pairs
from clpi_core._records.answer import ASSESSED, Answer, require_record
from clpi_core._records.bounds import gap_of
from clpi_core._records.harm import HARM_FIGURES, Harm
from clpi_core._records.reach import Reach
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import CheckError
from clpi_core._support.text import number

# A whole trip table has tens of millions of pairs. Summed in blocks, they need little memory.
_PAIRS_AT_ONCE = 65_536


def _sums(
    demand: Floats, before: Floats, after: Floats, thresholds: Floats, epsilon: float
) -> dict[str, float]:
    """The parts of a harm that add up over pairs."""
    goals = thresholds - epsilon
    has_route = np.isfinite(before)
    limits = thresholds[has_route]
    added = after[has_route].clip(max=limits) - before[has_route].clip(max=limits)
    return {
        "demand": float(demand.sum()),
        "past": float(demand[~falls_short(after, goals)].sum()),
        "added": float((demand[has_route] * added).sum()),
        "cut_off": float(demand[np.isinf(after)].sum()),
        "past_before": float(demand[~falls_short(before, goals)].sum()),
        "cut_off_before": float(demand[~has_route].sum()),
    }


class HarmCheck(Check):
    def harm(self, weights: Floats) -> Harm:
        """What these weights do to the pairs, by the checker's own sums."""
        goal = self.instance.goal
        demand = self.instance.demands()
        before = self.before
        after = self.distances.under(weights).lengths
        thresholds = goal.thresholds(before)
        totals: dict[str, float] = collections.defaultdict(float)
        for first in range(0, len(before), _PAIRS_AT_ONCE):
            at = slice(first, first + _PAIRS_AT_ONCE)
            sums = _sums(demand[at], before[at], after[at], thresholds[at], goal.epsilon)
            for name, value in sums.items():
                totals[name] += value
        return Harm(
            demand=totals["demand"],
            past=totals["past"],
            share=totals["past"] / totals["demand"],
            delay=totals["added"] / totals["demand"],
            cut_off=totals["cut_off"],
            past_before=totals["past_before"],
            cut_off_before=totals["cut_off_before"],
        )

    def longest_before(self) -> float:
        """The longest of today's distances, among the pairs that have a route."""
        return float(self.before.max(initial=0.0, where=np.isfinite(self.before)))

    def figures(self, answer: Answer) -> None:
        harm = require_record(answer, Harm)
        if answer.status == ASSESSED:
            weights = checked_event(self.instance, answer, harm.close).weights(self.instance)
        else:
            weights = checked_weights(self.instance, answer.allocation, answer.budget)
        check_pairs(self, answer, weights)
        self._check_harm(harm, weights)
        if answer.status == ASSESSED:
            return
        if harm.close is not None:
            raise CheckError("the harm is said to be of closures by a formula, but is of an attack")
        reach = answer.reach
        if reach is not None:
            require_affordable(answer, reach)
            require_equal("the value reached", reach.reached, getattr(harm, reach.of))
        elif not self.meets_goal(weights):
            of, amount = self._goal
            raise CheckError(
                f"the allocation gives a {of} of {getattr(harm, of):.12g}, below {amount}"
            )

    def _check_harm(self, claimed: Harm, weights: Floats) -> None:
        true = self.harm(weights)
        # A delay is a difference of lengths, and has their rounding.
        length = self.longest_before()
        for name in HARM_FIGURES:
            scale = length * 1e-3 if name == "delay" else 0.0
            require_equal(f"the harm's {name}", getattr(claimed, name), getattr(true, name), scale)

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
        upper = reach.upper_bound
        if answer.lower_bound or answer.certificate or reach.unlimited or upper is None:
            raise CheckError("the most harm has an upper bound, and makes no other claim")
        if upper < reach.reached:
            raise CheckError("the upper bound is below the value reached")
        exposure = Exposure.at(self.instance, self.before, reach.of)
        proven = exposure.value(proven_harm(exposure, reach.certificate, reach.budget))
        today = exposure.value(0.0)
        require_equal("the gap", answer.gap, gap_of(upper - today, reach.reached - today), 1)
        notes = check_status(answer, self.gap)
        # With no caps, a certificate has the rounding of the whole exposure.
        added = exposure.added(reach.reached)
        rounding = 4 * exposure.leeway(added) + min(4e-15 * exposure.total, 1e-5 * added)
        if upper < proven * (1 - ROUNDING) - rounding / exposure.all_demand:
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
        return float(getattr(self.harm(weights), of))

    def meets_goal(self, weights: Floats) -> bool:
        of, amount = self._goal
        exposure = Exposure.of_all_pairs(self.instance, self.before, of)
        done = exposure.harm(self.distances.under(weights).lengths[exposure.pairs])
        return not exposure.falls_short(done, exposure.added(amount))

    def is_out_of_reach(self) -> bool:
        of, amount = self._goal
        exposure = Exposure.at(self.instance, self.before, of)
        return exposure.total < exposure.added(amount)
