"""The bound's inner optimum for functions with no closed form, from monotonicity alone.

No budget in a cell can earn more than the reward at its right end, nor cost less than its left
end. The cells that leave the most doubt are halved, within a fixed number of calls.
"""

from __future__ import annotations

import numpy as np

from clpi_core._model.binding import BoundWeights
from clpi_core._network import sampling
from clpi_core._network.lagrangian import Rewards
from clpi_core._support.arrays import Floats, Ints, row_of_entry

_FIRST_GRID = np.concatenate([[0.0], np.geomspace(1e-6, 1, 21)])
_ROUNDS = 24
_MOST_CALLS, _MOST_CALLS_EACH = 500_000, 8000


def safe_profits(weights: BoundWeights, elements: Ints, rewards: Rewards) -> Floats:
    """At least each element's largest reward less budget. Each must have a reward."""
    count, starts = len(elements), rewards.starts
    if not count:
        return np.empty(0)
    # All the rewards as one function: element i's gains are mapped onto 2 i to 2 i + 1.
    owners, tops = row_of_entry(starts), rewards.gains[starts[1:] - 1]
    places = 2 * owners + rewards.gains / tops[owners]
    heights = np.zeros(len(places))
    for first, end in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
        slopes = np.maximum(np.cumsum(rewards.bends[first : end - 1]), 0)
        heights[first + 1 : end] = np.cumsum(slopes * np.diff(rewards.gains[first:end]))

    most = np.minimum(heights[starts[1:] - 1], weights.limit[elements])  # More cannot pay.
    owner, budget = (
        np.repeat(np.arange(count), len(_FIRST_GRID)),
        np.outer(most, _FIRST_GRID).ravel(),
    )
    gain = sampling.true_gain(weights, elements[owner], budget)
    per_round = min(_MOST_CALLS, _MOST_CALLS_EACH * count) // _ROUNDS
    for rounds_left in range(_ROUNDS, -1, -1):
        earned = np.interp(2 * owner + np.clip(gain / tops[owner], 0, 1), places, heights)
        firsts = np.searchsorted(owner, np.arange(count))
        hope = np.append(np.where(owner[1:] == owner[:-1], earned[1:] - budget[:-1], 0.0), 0.0)
        doubt = hope - np.maximum.reduceat(earned - budget, firsts)[owner]
        cells = np.flatnonzero(doubt > 1e-9 * most[owner])
        if not len(cells) or not rounds_left:
            break
        cells = np.sort(cells[np.argsort(-doubt[cells], kind="stable")[:per_round]])
        middles = (budget[cells] + budget[cells + 1]) / 2
        gain = np.insert(
            gain, cells + 1, sampling.true_gain(weights, elements[owner[cells]], middles)
        )
        owner, budget = (
            np.insert(owner, cells + 1, owner[cells]),
            np.insert(budget, cells + 1, middles),
        )
    sampling.require_rising(weights, elements[owner], budget, gain)
    return np.maximum.reduceat(hope, firsts)
