"""The bound's inner optimum for functions with no closed form, from monotonicity alone.

No budget in a cell can earn more than the reward at its right end, nor cost less than its left
end. The cells that leave the most doubt are halved, within a fixed number of calls. Where the
function cannot be worked out, it is taken to be as high as it could be.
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
_MOST_CALLS, _MOST_CALLS_EACH = 500_000, 8000


@kernel
def _rewards_at(rewards: Rewards, owners: Ints, gains: Floats) -> Floats:
    earned = np.empty(len(gains))
    for at in range(len(gains)):
        first, last = rewards.starts[owners[at]], rewards.starts[owners[at] + 1] - 1
        gain, end = min(max(gains[at], 0.0), rewards.gains[last]), last
        while first < end:
            middle = (first + end + 1) // 2
            first, end = (middle, end) if rewards.gains[middle] <= gain else (first, middle - 1)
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
    """At least each element's largest reward less budget. Each must have a reward."""
    count, starts = len(elements), rewards.starts
    if not count:
        return np.empty(0)
    most = np.minimum(rewards.values[starts[1:] - 1], weights.limit[elements])  # More cannot pay.
    owner, budget = (
        np.repeat(np.arange(count), len(_FIRST_GRID)),
        np.outer(most, _FIRST_GRID).ravel(),
    )
    gain = sampling.true_gain(weights, elements[owner], budget)
    per_round = min(_MOST_CALLS, _MOST_CALLS_EACH * count) // _ROUNDS
    for rounds_left in range(_ROUNDS, -1, -1):
        earned = _rewards_at(rewards, owner, _at_most(owner, gain))
        firsts = np.searchsorted(owner, np.arange(count))
        hope = np.append(np.where(owner[1:] == owner[:-1], earned[1:] - budget[:-1], 0.0), 0.0)
        doubt = (
            hope
            - np.maximum.reduceat(np.where(np.isnan(gain), 0.0, earned - budget), firsts)[owner]
        )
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
    known = ~np.isnan(gain)
    sampling.require_rising(weights, elements[owner[known]], budget[known], gain[known])
    return np.maximum.reduceat(hope, firsts)
