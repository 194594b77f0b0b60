"""Ruling out gains by their reduced cost.

Multipliers prove a bound by giving every element its most profitable budget. A budget that gives an
element another gain costs at least that bound plus the profit that the element forgoes.
"""

import itertools

import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Multipliers, Paths, Request, RowSums, lagrangian
from clpi_plugins._programs.branching import usable_gains

# The cells in which gains are ruled out, as shares of the most that an element could use.
_GRID = np.concatenate([[0.0], np.geomspace(1e-6, 1 / 16, 17), np.linspace(1 / 8, 1, 15)])


def highest_useful_gains(request: Request, multipliers: Multipliers | None, most: float) -> Floats:
    """The most that each element needs to gain, in any budget of at most `most`."""
    gains = request.gains
    tops = usable_gains(request, most)
    if multipliers is None:
        return tops
    paths = request.paths.take(multipliers.paths)
    deficits = request.deficits[multipliers.paths]
    offsets = np.zeros(len(paths.elements)) if multipliers.offsets is None else multipliers.offsets
    bound, _, profits = lagrangian(
        gains, paths, deficits, multipliers.values, offsets, multipliers.prices, multipliers.sums
    )
    if bound <= 0:
        return tops
    rows = paths.owners()
    prices = 1.0 if multipliers.prices is None else multipliers.prices
    heights = np.maximum(deficits - np.bincount(rows, offsets, len(paths)), 0.0)[rows]
    useful = np.zeros(len(tops))
    room = most * (1 + 1e-9) - bound
    for low, high in itertools.pairwise(_GRID):
        terms = np.clip(tops[paths.elements] * high - offsets, 0.0, heights)
        paid = multipliers.values[rows] * terms
        reward = np.bincount(paths.elements, paid, len(tops)).astype(float)
        if multipliers.sums is not None:
            shares = terms / np.where(heights > 0, heights, 1.0)
            reward += _reward_of_sums(multipliers.sums, paths, shares)
        cheapest = gains.inverse(tops * low + 1e-300) * prices
        useful = np.where(profits - reward + cheapest <= room, tops * high, useful)
    return useful


def _reward_of_sums(sums: RowSums, paths: Paths, shares: Floats) -> Floats:
    """What the sums pay each element, if each entry of the paths gives its row this share."""
    given = paths.incidence()
    given.data = shares
    halved = Paths(sums.starts, sums.rows, len(paths)).incidence() @ given
    pairs, odd = np.divmod(halved.data, 2)
    halved.data = pairs + np.minimum(odd, 1.0)
    return np.asarray(sums.values @ halved)
