"""Simulated annealing by ruin and recreate.

A move picks an element with budget, its centre. It may first raise a nearby element beyond need.
Then it lowers the centre, repairs the paths that this opens, and trims whatever no path needs. The
move is undone unless the Metropolis rule accepts its change to the total.

Invariants, which only `_set_budget` and `_lower` touch:

- `gain` is the gain of `budget`, and `lacking` each path's deficit less its elements' gains.
- The first ``counts[USED]`` of `used` are the elements with budget, and `used_at` is where each is.
- The first ``counts[OPEN]`` of `open_paths` include every path that lacks more than its slack.
- The first ``counts[CHANGED]`` of `changed` are the elements that this move has changed.

Between moves no path is open and nothing is marked as changed.
"""

import math
from typing import NamedTuple

from clpi_core.kernels import (
    CONCAVE,
    IRREGULAR,
    Curves,
    Flags,
    Floats,
    Ints,
    as_int,
    budget_for,
    gain_at,
    kernel,
    shape_of,
    subkernel,
)
from clpi_plugins._support.random import next_uniform

# Positions in State.counts.
OPEN, USED, CHANGED, WORK, RANDOM = range(5)

_SAMPLE = 16  # A repair step looks at this many of the open paths.
_NOISE = 0.5
_DEAR_HALF = 2.5
_LEAST_PART = 1 / 64
# The chances of a move's optional parts.
_RAISES_EXTRA = 0.5
_ONLY_LOWERS = 0.5  # Of the centre keeping some of its budget.
_CLEARS_NEIGHBOUR = 0.2
_CENTRE_IS_TABU = 0.5  # Of the repair avoiding the centre.


class State(NamedTuple):
    """The budget that the annealer changes. Paths and elements are listed both ways round."""

    curves: Curves
    path_starts: Ints
    path_elements: Ints
    element_starts: Ints
    element_paths: Ints
    slack: Floats
    most_gain: float
    lacking: Floats  # Per path; negative where it has gain to spare.
    budget: Floats
    gain: Floats
    tightest_path: Ints  # Per element, a path that last kept its budget from being lowered.
    open_paths: Ints
    is_open: Flags
    used: Ints
    used_at: Ints
    changed: Ints
    budget_before: Floats  # NaN for an element that this move has not changed.
    # Per element, and used only within `_best_raise`.
    weight_left: Floats
    reward: Floats
    noise_factor: Floats
    counts: Ints


@kernel
def anneal(state: State, temperature: float, moves: int, work: int) -> None:
    """Block the open paths, then move until the moves or the work run out."""
    for move in range(moves + 1):
        tabu = as_int(-1)
        raised = as_int(-1)
        if move and state.counts[USED]:
            centre = _pick(state, state.used, as_int(0), state.counts[USED])
            if _uniform(state) < _RAISES_EXTRA:
                raised = _raise_extra(state, centre)
            if raised >= 0:
                centre = _neighbour(state, raised)
            if centre >= 0:
                _ruin(state, centre)
                if _uniform(state) < _CENTRE_IS_TABU:
                    tabu = centre
        noise = _NOISE * _uniform(state) if move else 0.0
        is_repaired = _repair(state, tabu, noise)
        if is_repaired:
            _trim(state, raised)
        allowed = -temperature * math.log(1 - _uniform(state))
        is_accepted = is_repaired and _rise(state) <= allowed
        _end_move(state, move > 0 and not is_accepted)
        if state.counts[WORK] > work:
            return


@subkernel
def _raise_extra(state: State, centre: int) -> int:
    """Give an element more than any path asks of it, so that others may become spare."""
    path = _tight_path(state, centre)
    element = _pick(
        state, state.path_elements, state.path_starts[path], state.path_starts[path + 1]
    )
    gain = state.gain[element] + state.gain[centre]
    budget = budget_for(state.curves, element, gain)
    if budget <= state.budget[element]:
        return -1
    _set_budget(state, element, budget)
    return element


@subkernel
def _ruin(state: State, centre: int) -> None:
    """Lower or clear an element, and perhaps clear a few that share paths with it."""
    kept = 0.0
    if _uniform(state) < _ONLY_LOWERS:
        kept = 1 - _uniform(state) ** 2
    element = centre
    budget = budget_for(state.curves, centre, state.gain[centre] * kept)
    budget = budget if budget < state.budget[centre] else 0.0
    while element >= 0:
        _lower(state, element, budget)
        element = _neighbour(state, element) if _uniform(state) < _CLEARS_NEIGHBOUR else -1
        budget = 0.0


@subkernel
def _repair(state: State, tabu: int, noise: float) -> bool:
    """Raise one element after another until no path is open, and say whether that worked."""
    bias = _uniform(state) / 2
    for _ in range(8 * len(state.lacking) + 100):
        size = _sample_open(state)
        if size == 0:
            return True
        element, budget = _best_raise(state, size, tabu, bias, noise)
        if element < 0:
            break
        _set_budget(state, element, budget)
    return False


@subkernel
def _sample_open(state: State) -> int:
    """Move a random sample of the open paths to the front of their list, least lacking first."""
    paths = state.open_paths
    lacking = state.lacking
    size = 0
    while size < min(_SAMPLE, state.counts[OPEN]):
        at = size + int(_uniform(state) * (state.counts[OPEN] - size))
        path = paths[at]
        if lacking[path] <= state.slack[path]:
            state.counts[OPEN] -= 1
            state.is_open[path] = False
            paths[at] = paths[state.counts[OPEN]]
            continue
        paths[at] = paths[size]
        at = size
        while at > 0 and lacking[paths[at - 1]] > lacking[path]:
            paths[at] = paths[at - 1]
            at -= 1
        paths[at] = path
        size += 1
    return size


@subkernel
def _best_raise(state: State, size: int, tabu: int, bias: float, noise: float) -> tuple[int, float]:
    """The element and budget that do most for the sampled paths per budget, give or take noise."""
    starts = state.path_starts
    elements = state.path_elements
    left = state.weight_left
    reward = state.reward
    for i in range(size):
        path = state.open_paths[i]
        weight = state.lacking[path] ** -bias
        for entry in range(starts[path], starts[path + 1]):
            left[elements[entry]] += weight
            reward[elements[entry]] = 0.0
        state.counts[WORK] += 8 * (starts[path + 1] - starts[path])
    best = -1
    best_budget = 0.0
    best_ratio = 0.0
    for i in range(size):
        path = state.open_paths[i]
        lacking = state.lacking[path]
        weight = lacking**-bias
        for entry in range(starts[path], starts[path + 1]):
            element = elements[entry]
            if reward[element] == 0:
                if element == tabu:
                    state.noise_factor[element] = 1e-30
                else:
                    state.noise_factor[element] = 1 - noise * _uniform(state)
            gained = state.gain[element]
            spent = state.budget[element]
            budget = _raised_budget(state, element, lacking)
            worth = (reward[element] + left[element] * lacking) * state.noise_factor[element]
            if budget > spent and worth > best_ratio * (budget - spent):
                worth *= min((gain_at(state.curves, element, budget) - gained) / lacking, 1.0)
                if worth > best_ratio * (budget - spent):
                    best = element
                    best_budget = budget
                    best_ratio = worth / (budget - spent)
            reward[element] += weight * lacking
            left[element] -= weight
    for i in range(size):
        for entry in range(starts[state.open_paths[i]], starts[state.open_paths[i] + 1]):
            left[elements[entry]] = 0.0
    return best, best_budget


@subkernel
def _raised_budget(state: State, element: int, wanted: float) -> float:
    """The budget for this much more gain, or for a part of it if the rest is far dearer."""
    curves = state.curves
    gained = state.gain[element]
    spent = state.budget[element]
    budget = budget_for(curves, element, gained + wanted)
    shape = shape_of(curves, element)
    while (shape == CONCAVE or shape == IRREGULAR) and wanted > state.most_gain * _LEAST_PART:
        half = budget_for(curves, element, gained + wanted / 2)
        if budget - spent <= _DEAR_HALF * (half - spent) or half <= spent:
            break
        budget = half
        wanted = wanted / 2
    return budget


@subkernel
def _trim(state: State, kept: int) -> None:
    """Lower budgets that no path needs, the largest saving first and `kept` last."""
    while True:
        best = -1
        best_budget = 0.0
        best_saving = 0.0
        for i in range(state.counts[USED]):
            element = state.used[i]
            budget = _needed(state, element)
            saving = state.budget[element] - budget
            if element == kept:
                saving *= 1e-30
            if saving > best_saving and budget < state.budget[element] * (1 - 1e-12):
                best = element
                best_budget = budget
                best_saving = saving
        state.counts[WORK] += 2 * state.counts[USED]
        if best < 0:
            return
        _set_budget(state, best, best_budget)


@subkernel
def _needed(state: State, element: int) -> float:
    """The least budget at which the element keeps all its paths blocked."""
    lacking = state.lacking
    tightest_path = state.tightest_path[element]
    if tightest_path >= 0 and lacking[tightest_path] > -state.slack[tightest_path]:
        return state.budget[element]
    spare = math.inf
    slack = 0.0
    for slot in range(state.element_starts[element], state.element_starts[element + 1]):
        path = state.element_paths[slot]
        if -lacking[path] < spare:
            spare = -lacking[path]
            slack = state.slack[path]
            state.tightest_path[element] = path
            if spare < slack:
                return state.budget[element]
    state.counts[WORK] += state.element_starts[element + 1] - state.element_starts[element]
    gain = state.gain[element] - spare
    if not gain > slack / 2:
        gain = 0.0
    return min(budget_for(state.curves, element, gain), state.budget[element])


@subkernel
def _rise(state: State) -> float:
    """What this move has added to the total."""
    rise = 0.0
    for i in range(state.counts[CHANGED]):
        rise += state.budget[state.changed[i]] - state.budget_before[state.changed[i]]
    return rise


@subkernel
def _end_move(state: State, undo: bool) -> None:
    """Keep or undo the move's changes, and clear its records."""
    for i in range(state.counts[CHANGED]):
        element = state.changed[i]
        if undo and state.budget[element] != state.budget_before[element]:
            _set_budget(state, element, state.budget_before[element])
        state.budget_before[element] = math.nan
    for i in range(state.counts[OPEN]):
        state.is_open[state.open_paths[i]] = False
    state.counts[CHANGED] = 0
    state.counts[OPEN] = 0


@subkernel
def _neighbour(state: State, element: int) -> int:
    """Another element with budget on one of this one's paths, or -1."""
    path = _tight_path(state, element)
    found = -1
    count = 0
    for entry in range(state.path_starts[path], state.path_starts[path + 1]):
        other = state.path_elements[entry]
        if other != element and state.budget[other] > 0:
            count += 1
            if _uniform(state) * count < 1:
                found = other
    return found


@subkernel
def _tight_path(state: State, element: int) -> int:
    """A random path through the element, likely one with little to spare."""
    first, end = state.element_starts[element], state.element_starts[element + 1]
    best = _pick(state, state.element_paths, first, end)
    for _ in range(3):
        path = _pick(state, state.element_paths, first, end)
        if state.lacking[path] > state.lacking[best]:
            best = path
    return best


@subkernel
def _lower(state: State, element: int, budget: float) -> None:
    """Take budget away, and note the paths that this opens."""
    _set_budget(state, element, budget)
    for slot in range(state.element_starts[element], state.element_starts[element + 1]):
        path = state.element_paths[slot]
        if state.lacking[path] > state.slack[path] and not state.is_open[path]:
            state.is_open[path] = True
            state.open_paths[state.counts[OPEN]] = path
            state.counts[OPEN] += 1


@subkernel
def _set_budget(state: State, element: int, budget: float) -> None:
    counts = state.counts
    lacking = state.lacking
    if math.isnan(state.budget_before[element]):
        state.budget_before[element] = state.budget[element]
        state.changed[counts[CHANGED]] = element
        counts[CHANGED] += 1
    if budget > 0 and state.budget[element] == 0:
        state.used[counts[USED]] = element
        state.used_at[element] = counts[USED]
        counts[USED] += 1
    elif budget == 0 and state.budget[element] > 0:
        counts[USED] -= 1
        last = state.used[counts[USED]]
        state.used[state.used_at[element]] = last
        state.used_at[last] = state.used_at[element]
    gain = min(gain_at(state.curves, element, budget), state.most_gain)
    rise = gain - state.gain[element]
    state.budget[element] = budget
    state.gain[element] = gain
    first, end = state.element_starts[element], state.element_starts[element + 1]
    for slot in range(first, end):
        lacking[state.element_paths[slot]] -= rise
    counts[WORK] += end - first + 20


@subkernel
def _pick(state: State, items: Ints, first: int, end: int) -> int:
    return items[first + int(_uniform(state) * (end - first))]


@subkernel
def _uniform(state: State) -> float:
    return next_uniform(state.counts, RANDOM)
