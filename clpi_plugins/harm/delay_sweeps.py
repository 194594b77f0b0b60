"""Delay under linear gains, by the sweeps that bound closures. They go where the simplex cannot."""

from __future__ import annotations

import math

import numpy as np

from clpi_core.oracles import (
    Context,
    HarmMethod,
    HarmProof,
    HarmProposal,
    HarmRequest,
    Multipliers,
    RefusalError,
)
from clpi_plugins._harm.assignment import Costs, margin_for, relax
from clpi_plugins._harm.bounds import most_useful_budget
from clpi_plugins._harm.listed import ListedCover
from clpi_plugins._harm.targets import TargetChooser

# The least and the most sweeps of one round.
_SWEEPS = (10, 10)
_ROUNDS_PER_OFFER = 10
# What the last round counts for in the running mean that is offered.
_NEWEST_SHARE = 0.3
# The rounds in which the gap must narrow by a tenth, if there is no time limit.
_PATIENCE = 100
_UNITS_PER_DELAY = 10


def is_linear_delay(request: HarmRequest, context: Context) -> bool:
    return request.of == "delay" and context.levers is None and context.gains.are_all("linear")


def _unit_of_length(request: HarmRequest) -> float:
    """The sweeps' steps are shares of this, whatever the threshold."""
    unit = float(request.exposures.sum() / request.demand.sum())
    if request.wanted is None:
        return unit
    return min(unit, _UNITS_PER_DELAY * request.wanted / float(request.demand.sum()))


class DelaySweeps(HarmMethod):
    """For a delay under linear gains: sweeps over the pairs, which suit whole trip tables."""

    name = "delay-sweeps"
    guarantee = "Optimal, to `gap`, unless the sweeps stall or are cut short."

    certifies = True

    def attack(self, request: HarmRequest) -> HarmProposal:
        if not is_linear_delay(request, self.context):
            raise RefusalError("it takes only a delay, under linear gains")
        targets = TargetChooser(request, self.search, self.context)
        if targets.begin():
            self._sweep(request, targets)
        return HarmProposal()

    def _sweep(self, request: HarmRequest, targets: TargetChooser) -> None:
        gains = self.search.gains
        unit = _unit_of_length(request)
        listed = ListedCover(request, self.search, unit)
        tops = np.minimum(gains.ceiling, request.deficits.max())
        costs = Costs(gains.inverse(tops) / tops * unit, tops / unit)
        free = np.arange(len(tops))
        parts = np.zeros(len(tops))
        mean_parts = np.zeros(len(tops))
        budget = most_useful_budget(request)
        price = (request.wanted or request.exposures.sum()) / budget
        gaps = [math.inf] * _PATIENCE
        while not request.is_closed and self.context.time_left() > 0:
            cover = listed.cover
            relaxed = relax(
                cover, costs, free, budget, -math.inf, _SWEEPS, parts, price, self.context.time_left
            )
            price = relaxed.last_price
            bound, margin = relaxed.bound, relaxed.price
            if request.wanted is not None:
                bound, margin = margin_for(relaxed, costs, free, request.wanted)
                step = (request.wanted - relaxed.harm) / max(price, margin) / 2
                budget = max(budget + step, bound, budget / 2)
            if margin > 0:
                used = np.flatnonzero(cover.flows > 0)
                multipliers = Multipliers(listed.order[used], cover.flows[used] / margin / unit)
                request.offer(HarmProposal(proof=HarmProof(multipliers, 1 / margin, bound=bound)))
            mean_parts += _NEWEST_SHARE * (parts - mean_parts)
            listed.add_useful(request.probe(parts * unit), parts, 1e-4)
            gaps.append(request.gap)
            if len(gaps) % _ROUNDS_PER_OFFER == 0:
                targets.offer_scaled(mean_parts * costs.each)
            if gaps[-1] > 0.9 * gaps[-_PATIENCE] and not self.context.has_time_limit:
                return
