"""Simulated annealing on levers, by ruin and recreate."""

import math

import numpy as np

from clpi_core.kernels import Floats, Ints, as_int, kernel, subkernel
from clpi_core.oracles import Request
from clpi_plugins._levers.state import (
    BISECTIONS,
    OPEN,
    RANDOM,
    WORK,
    State,
    finished,
    mark_path,
    reward_of,
    set_budget,
    state_of,
    step_for,
)
from clpi_plugins._support.random import next_uniform

_NANOSECONDS_PER_WORK = 3
_NOISE = 0.4
# A concave gain is cheaper in parts, so a repair also tries this share of what a path lacks.
_PART = 0.125


class LeverAnnealer:
    """Anneals a budget on levers. It has the interface of `Annealer`."""

    def __init__(self, budget: Floats, rng: np.random.Generator) -> None:
        self.budget = np.array(budget)
        self._rng = rng

    def advance(
        self, request: Request, temperature_share: float = 0.0, sweeps: float = 0.0, work: int = 0
    ) -> Floats:
        state = state_of(request, self.budget, int(self._rng.integers(2**62)))
        used = max(int(np.count_nonzero(self.budget)), 1)
        temperature = temperature_share * self.budget.sum() / used
        _anneal(state, temperature, int(sweeps * used), int(work // _NANOSECONDS_PER_WORK))
        self.budget = finished(request, state)
        return self.budget


@kernel
def _anneal(state: State, temperature: float, moves: int, work: int) -> None:
    _repair(state, as_int(-1), 0.0)
    _trim(state, np.argsort(-state.budget))
    for _ in range(moves):
        used = np.flatnonzero(state.budget)
        before = state.budget.copy()
        if state.counts[WORK] > work or state.counts[OPEN] or not len(used):
            return
        centre = used[int(_uniform(state) * len(used))]
        set_budget(state, centre, before[centre] * max(2 * _uniform(state) - 1, 0.0))
        if _uniform(state) < 0.3:
            set_budget(state, used[int(_uniform(state) * len(used))], 0.0)
        tabu = centre if _uniform(state) < 0.6 else as_int(-1)
        _repair(state, tabu, _NOISE)
        _trim(state, used)
        allowed = before.sum() - temperature * math.log(1 - _uniform(state))
        if state.counts[OPEN] or state.budget.sum() > allowed:
            for lever in np.flatnonzero(state.budget != before):
                set_budget(state, as_int(lever), before[lever])


@kernel
def _repair(state: State, tabu: int, noise: float) -> None:
    """Raise one lever after another until no path is open, avoiding the lever `tabu`."""
    path = int(_uniform(state) * len(state.lacking))
    for _ in range(20 * state.counts[OPEN] + 100):
        if state.counts[OPEN] == 0:
            return
        while state.lacking[path] <= state.slack[path]:
            path = (path + 1) % len(state.lacking)
        lever, step = _best_step(state, path, tabu, noise)
        if lever < 0:
            return
        set_budget(state, lever, state.budget[lever] + step)


@kernel
def _best_step(state: State, path: int, tabu: int, noise: float) -> tuple[int, float]:
    """The lever on an open path, and its step, that do most for all paths per budget."""
    elements = state.path_elements
    levers = state.element_levers
    lacking = state.lacking[path]
    best = -1
    best_step = 0.0
    best_ratio = 0.0
    mark_path(state, path)
    for element in elements.members[elements.starts[path] : elements.starts[path + 1]]:
        for lever in levers.members[levers.starts[element] : levers.starts[element + 1]]:
            step = step_for(state, lever, path, lacking)
            part = step_for(state, lever, path, max(lacking, state.most_gain / 8) * _PART)
            if lacking > state.most_gain / 8 * _PART and 0 < part < step * _PART * 0.9:
                step = part
            if step > 0:
                weight = 1e-30 if lever == tabu else 1 - noise * _uniform(state)
                ratio = reward_of(state, lever, step) / step * weight
                if ratio > best_ratio:
                    best = lever
                    best_step = step
                    best_ratio = ratio
    return best, best_step


@kernel
def _trim(state: State, levers: Ints) -> None:
    """Give back the budget that no path needs."""
    for lever in levers:
        low, high = 0.0, state.budget[lever]
        if high == 0 or state.counts[OPEN]:
            continue
        # Most levers have nothing to spare, and many of the rest have all of it.
        for tried in range(BISECTIONS):
            if tried == 0:
                middle = high * (1 - 1e-6)
            elif tried == 1:
                middle = 0.0
            else:
                middle = (low + high) / 2
            set_budget(state, lever, middle)
            if state.counts[OPEN]:
                low = middle
            else:
                high = middle
            if high == 0 or (tried == 0 and low > 0):
                break
        set_budget(state, lever, high)


@subkernel
def _uniform(state: State) -> float:
    return next_uniform(state.counts, RANDOM)
