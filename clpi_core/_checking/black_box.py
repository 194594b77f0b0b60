"""The bound's inner optimum for functions with no closed form, from monotonicity alone.

No budget in a cell can earn more than the reward at its right end, nor cost less than its left
end. The cells whose bound is furthest above the best profit seen are halved, within a fixed number
of calls. Where the function cannot be worked out, it is taken to be as high as it could be.
"""

from __future__ import annotations

import numpy as np

from clpi_core._model.binding import BoundWeights
from clpi_core._network.gains import sampling
from clpi_core._network.gains.lagrangian import Rewards
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.jit import kernel

_FIRST_GRID = np.concatenate([[0.0], np.geomspace(1e-6, 1, 21)])
_ROUNDS = 24
_MOST_CALLS = 500_000
_MOST_CALLS_EACH = 8000


@kernel
def _rewards_at(rewards: Rewards, owners: Ints, gains: Floats) -> Floats:
    earned = np.empty(len(gains))
    for at in range(len(gains)):
        first = rewards.starts[owners[at]]
        last = rewards.starts[owners[at] + 1] - 1
        gain = min(max(gains[at], 0.0), rewards.gains[last])
        while first < last:  # Bisect for the last breakpoint at or below the gain.
            middle = (first + last + 1) // 2
            if rewards.gains[middle] <= gain:
                first = middle
            else:
                last = middle - 1
        earned[at] = rewards.values[first] + rewards.slopes[first] * (gain - rewards.gains[first])
    return earned


@kernel
def _at_most(owners: Ints, gains: Floats) -> Floats:
    """A gain that is unknown is no more than the element's next known one."""
    most = gains.copy()
    for at in range(len(gains) - 1, -1, -1):
        if np.isnan(gains[at]):
            has_next = at + 1 < len(gains) and owners[at + 1] == owners[at]
            most[at] = most[at + 1] if has_next else np.inf
    return most


def safe_profits(weights: BoundWeights, elements: Ints, rewards: Rewards) -> Floats:
    """For each element, an upper bound on its reward less its budget. Each must have a reward."""
    count = len(elements)
    starts = rewards.starts
    if not count:
        return np.empty(0)
    most = np.minimum(rewards.values[starts[1:] - 1], weights.limit[elements])  # More cannot pay.
    owner = np.repeat(np.arange(count), len(_FIRST_GRID))
    budget = np.outer(most, _FIRST_GRID).ravel()
    gain = sampling.true_gain(weights, elements[owner], budget)
    per_round = min(_MOST_CALLS, _MOST_CALLS_EACH * count) // _ROUNDS
    for rounds_left in range(_ROUNDS, -1, -1):
        earned = _rewards_at(rewards, owner, _at_most(owner, gain))
        firsts = np.searchsorted(owner, np.arange(count))
        is_cell = owner[1:] == owner[:-1]
        cell_bound = np.append(np.where(is_cell, earned[1:] - budget[:-1], 0.0), 0.0)
        profit = np.where(np.isnan(gain), 0.0, earned - budget)
        gap = cell_bound - np.maximum.reduceat(profit, firsts)[owner]
        cells = np.flatnonzero(gap > 1e-9 * most[owner])
        if not len(cells) or not rounds_left:
            break
        cells = np.sort(cells[np.argsort(-gap[cells], kind="stable")[:per_round]])
        middles = (budget[cells] + budget[cells + 1]) / 2
        middle_gains = sampling.true_gain(weights, elements[owner[cells]], middles)
        gain = np.insert(gain, cells + 1, middle_gains)
        owner = np.insert(owner, cells + 1, owner[cells])
        budget = np.insert(budget, cells + 1, middles)
    known = ~np.isnan(gain)
    sampling.require_rising(weights, elements[owner[known]], budget[known], gain[known])
    return np.maximum.reduceat(cell_bound, firsts)
