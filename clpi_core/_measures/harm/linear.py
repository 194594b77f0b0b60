"""Delay under linear gains, by the sweeps that bound closures. They go where the simplex cannot."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from clpi_core._measures.harm.assignment import Costs, margin_for, relax
from clpi_core._measures.harm.listed import ListedCover
from clpi_core._measures.harm.routes import HarmRoutes
from clpi_core._measures.harm.task import Proof, Task
from clpi_core._support.arrays import Floats

_SWEEPS, _ROUNDS_PER_OFFER, _NEWEST_SHARE = (10, 10), 10, 0.3
# The rounds in which the gap must narrow by a tenth, if there is no time limit.
_PATIENCE = 100
_UNITS_PER_DELAY = 10


def sweep_for_delay(
    routes: HarmRoutes, task: Task, offer: Callable[[Floats], None], time_left: Callable[[], float]
) -> None:
    """`offer` takes a budget that is about right."""
    gains, unit = routes.search.gains, float(routes.stakes.sum() / routes.demand.sum())
    if task.wanted is not None:  # The steps are shares of the unit, whatever the threshold.
        unit = min(unit, _UNITS_PER_DELAY * task.wanted / float(routes.demand.sum()))
    tops, listed = np.minimum(gains.ceiling, routes.deficits.max()), ListedCover(routes, unit)
    costs, free = Costs(gains.inverse(tops) / tops * unit, tops / unit), np.arange(len(tops))
    parts, mean, budget = np.zeros(len(tops)), np.zeros(len(tops)), task.affordable
    price, gaps = (task.wanted or routes.stakes.sum()) / budget, [math.inf] * _PATIENCE
    while not task.is_closed and time_left() > 0:
        cover = listed.cover
        relaxed = relax(cover, costs, free, budget, -math.inf, _SWEEPS, parts, price)
        price, bound, margin = relaxed.last_price, relaxed.bound, relaxed.price
        if task.wanted is not None:
            bound, margin = margin_for(relaxed, costs, free, task.wanted)
            budget = max(
                budget + (task.wanted - relaxed.harm) / max(price, margin) / 2, bound, budget / 2
            )
        if margin > 0:
            used = np.flatnonzero(cover.flows > 0)
            evidence = routes.evidence(listed.order[used], cover.flows[used] / margin / unit)
            task.prove(bound, Proof(evidence, 1 / margin))
        mean += _NEWEST_SHARE * (parts - mean)
        listed.add_useful(routes.probe(parts * unit), parts, 1e-4)
        task.rounds += 1
        gaps.append(task.open_gap)
        if len(gaps) % _ROUNDS_PER_OFFER == 0:
            offer(mean * costs.each)
            task.report()
        if gaps[-1] > 0.9 * gaps[-_PATIENCE] and time_left() == math.inf:
            return
