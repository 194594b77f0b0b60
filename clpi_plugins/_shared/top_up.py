"""A quick way to block whatever a budget leaves open: rounding errors, or all when time is up."""

import math

import numpy as np

from clpi_core.kernels import Curves, Floats, Ints, budget_for, gain_at, kernel
from clpi_core.oracles import Request

# A large shortfall is made up in this many portions, which spreads it over concave elements.
_PORTIONS = 16


@kernel
def _block_path(
    curves: Curves, elements: Ints, deficit: float, slack: float, extra: Floats
) -> None:
    for _ in range(2 * _PORTIONS + 2 * len(elements)):
        lacking = deficit
        for element in elements:
            lacking -= gain_at(curves, element, extra[element])
        if lacking <= slack:
            return
        portion = min(lacking, deficit / _PORTIONS)
        best, best_budget, best_price = -1, 0.0, math.inf
        for element in elements:
            gained = gain_at(curves, element, extra[element])
            for wanted in (lacking, portion):
                budget = budget_for(curves, element, gained + wanted)
                budget = max(budget, extra[element] * (1 + 1e-15)) if gained else budget
                gain = min(gain_at(curves, element, budget) - gained, lacking)
                if gain > 0 and (budget - extra[element]) / gain < best_price * (1 - 1e-9):
                    best, best_budget, best_price = (
                        element,
                        budget,
                        (budget - extra[element]) / gain,
                    )
        if best >= 0:
            extra[best] = best_budget


@kernel
def _block_paths(
    curves: Curves, starts: Ints, elements: Ints, deficits: Floats, slack: Floats, extra: Floats
) -> None:
    for path in range(len(deficits)):
        own = elements[starts[path] : starts[path + 1]]
        _block_path(curves, own, deficits[path], slack[path], extra)


def top_up(request: Request, extra: Floats) -> Floats:
    """`extra`, with enough added to block every path."""
    extra, shortfall = np.array(extra), request.shortfall(extra)
    short = np.flatnonzero(shortfall)
    if len(short):
        short = short[np.argsort(-shortfall[short], kind="stable")]
        paths, deficits = request.paths.take(short), request.deficits[short]
        slack = request.slack[short] / 2
        _block_paths(request.gains.curves, paths.starts, paths.elements, deficits, slack, extra)
    return extra
