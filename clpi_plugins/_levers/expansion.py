"""Threshold Expansion on levers.

A lever's reward has too many breakpoints to try them all. So its steps are the one that blocks the
neediest of its paths, and that one halved again and again. The paper's ratio does not carry over.
"""

import numpy as np

from clpi_core.kernels import Floats, as_int, kernel
from clpi_core.oracles import Request
from clpi_plugins._levers.state import (
    BISECTIONS,
    OPEN,
    State,
    finished,
    mark_path,
    reward_of,
    set_budget,
    state_of,
    step_for,
)

_HALVINGS = 10
_MOST_PASSES = 10_000


def expand(request: Request, decay: float) -> Floats:
    """A budget on the levers that blocks every path. The bar falls by `decay` after each pass."""
    state = state_of(request, np.zeros(request.budget_size))
    ratios = np.full(request.budget_size, np.inf)
    bar = np.inf
    for _ in range(_MOST_PASSES):
        _pass(state, bar, ratios)
        if not (state.counts[OPEN] and ratios.max() > 0):
            break
        bar = min(bar * (1 - decay), ratios.max())
    return finished(request, state)


@kernel
def _pass(state: State, bar: float, ratios: Floats) -> None:
    """Give each lever its largest step whose ratio meets the bar, and update `ratios`."""
    for lever in range(len(ratios)):
        if not ratios[lever] >= bar:
            continue
        ratios[lever] = 0.0
        path = _neediest_path(state, lever)
        if path < 0:
            continue
        mark_path(state, path)
        step = step_for(state, lever, path, state.lacking[path])
        if not step > 0:
            continue
        for _ in range(_HALVINGS):
            reward = reward_of(state, lever, step)
            least = _least_step(state, lever, step, reward)
            ratios[lever] = max(ratios[lever], reward / least)
            if reward > 0 and reward >= bar * least:
                set_budget(state, lever, state.budget[lever] + least)
                break
            step /= 2


@kernel
def _neediest_path(state: State, lever: int) -> int:
    """The open path that lacks most among those that the lever acts on, or -1."""
    acted_on = state.lever_elements
    paths = state.element_paths
    best = as_int(-1)
    for element in acted_on.members[acted_on.starts[lever] : acted_on.starts[lever + 1]]:
        for path in paths.members[paths.starts[element] : paths.starts[element + 1]]:
            is_open = state.lacking[path] > state.slack[path]
            if is_open and (best < 0 or state.lacking[path] > state.lacking[best]):
                best = path
    return best


@kernel
def _least_step(state: State, lever: int, step: float, reward: float) -> float:
    """The least step that earns the same reward, which is smaller between two stairs."""
    low = 0.0
    if reward > 0 and reward_of(state, lever, step * (1 - 1e-6)) >= reward * (1 - 1e-12):
        for _ in range(BISECTIONS):
            if reward_of(state, lever, (low + step) / 2) >= reward * (1 - 1e-12):
                step = (low + step) / 2
            else:
                low = (low + step) / 2
    return step
