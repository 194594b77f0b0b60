"""Simulated annealing: each move ruins part of a budget, repairs it, and gives back the spare."""

import math
from typing import NamedTuple

from clpi_core.kernels import (
    Curves,
    Flags,
    Floats,
    Ints,
    as_int,
    budget_for,
    gain_at,
    kernel,
    subkernel,
)

# Positions in Walk.counts.
OPEN, USED, CHANGED, WORK, RANDOM = range(5)

_SAMPLE = 16  # A repair step looks at this many of the open paths.
_NOISE = 0.5
# The chances of a move's optional parts.
_PLANTS, _TAKES_HINT, _ONLY_LOWERS, _RUINS_MORE, _BARS_SEED = 0.5, 0.5, 0.5, 0.2, 0.5


class Walk(NamedTuple):
    """A budget under change. Paths and elements are listed both ways round."""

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
    witness: Ints  # Per element, a path that last kept its budget from being lowered.
    open_paths: Ints
    is_open: Flags
    used: Ints
    used_at: Ints
    changed: Ints
    budget_before: Floats  # NaN for an element that this move has not changed.
    weight_left: Floats
    reward: Floats
    favour: Floats
    counts: Ints


@subkernel
def _uniform(walk: Walk) -> float:
    walk.counts[RANDOM] = walk.counts[RANDOM] * 6364136223846793005 + 1442695040888963407
    return ((walk.counts[RANDOM] >> 11) & (2**53 - 1)) / 2.0**53


@subkernel
def _pick(walk: Walk, items: Ints, first: int, end: int) -> int:
    return items[first + int(_uniform(walk) * (end - first))]


@subkernel
def _set_budget(walk: Walk, element: int, budget: float) -> None:
    counts, lacking = walk.counts, walk.lacking
    if math.isnan(walk.budget_before[element]):
        walk.budget_before[element] = walk.budget[element]
        walk.changed[counts[CHANGED]] = element
        counts[CHANGED] += 1
    if budget > 0 and walk.budget[element] == 0:
        walk.used[counts[USED]], walk.used_at[element] = element, counts[USED]
        counts[USED] += 1
    elif budget == 0 and walk.budget[element] > 0:
        counts[USED] -= 1
        last = walk.used[counts[USED]]
        walk.used[walk.used_at[element]], walk.used_at[last] = last, walk.used_at[element]
    gain = min(gain_at(walk.curves, element, budget), walk.most_gain)
    rise = gain - walk.gain[element]
    walk.budget[element], walk.gain[element] = budget, gain
    first, end = walk.element_starts[element], walk.element_starts[element + 1]
    for slot in range(first, end):
        lacking[walk.element_paths[slot]] -= rise
    counts[WORK] += end - first + 20


@subkernel
def _lower(walk: Walk, element: int, budget: float) -> None:
    """Take budget away, and note the paths that this opens."""
    _set_budget(walk, element, budget)
    for slot in range(walk.element_starts[element], walk.element_starts[element + 1]):
        path = walk.element_paths[slot]
        if walk.lacking[path] > walk.slack[path] and not walk.is_open[path]:
            walk.is_open[path], walk.open_paths[walk.counts[OPEN]] = True, path
            walk.counts[OPEN] += 1


@subkernel
def _sample_open(walk: Walk) -> int:
    """Move a random sample of the open paths to the front of their list, least lacking first."""
    paths, lacking, size = walk.open_paths, walk.lacking, 0
    while size < min(_SAMPLE, walk.counts[OPEN]):
        at = size + int(_uniform(walk) * (walk.counts[OPEN] - size))
        path = paths[at]
        if lacking[path] <= walk.slack[path]:
            walk.counts[OPEN] -= 1
            walk.is_open[path], paths[at] = False, paths[walk.counts[OPEN]]
            continue
        paths[at], at = paths[size], size
        while at > 0 and lacking[paths[at - 1]] > lacking[path]:
            paths[at] = paths[at - 1]
            at -= 1
        paths[at] = path
        size += 1
    return size


@subkernel
def _best_raise(walk: Walk, size: int, barred: int, bias: float, noise: float) -> tuple[int, float]:
    """The element and budget that do most for the sampled paths per budget, give or take noise."""
    starts, elements, left, reward = (
        walk.path_starts,
        walk.path_elements,
        walk.weight_left,
        walk.reward,
    )
    for i in range(size):
        path = walk.open_paths[i]
        weight = walk.lacking[path] ** -bias
        for entry in range(starts[path], starts[path + 1]):
            left[elements[entry]] += weight
            reward[elements[entry]] = 0.0
        walk.counts[WORK] += 8 * (starts[path + 1] - starts[path])
    best, best_budget, best_ratio = -1, 0.0, 0.0
    for i in range(size):
        path = walk.open_paths[i]
        lacking = walk.lacking[path]
        weight = lacking**-bias
        for entry in range(starts[path], starts[path + 1]):
            element = elements[entry]
            if reward[element] == 0:
                walk.favour[element] = 1e-30 if element == barred else 1 - noise * _uniform(walk)
            gained, spent = walk.gain[element], walk.budget[element]
            budget = budget_for(walk.curves, element, gained + lacking)
            worth = (reward[element] + left[element] * lacking) * walk.favour[element]
            if budget > spent and worth > best_ratio * (budget - spent):
                worth *= min((gain_at(walk.curves, element, budget) - gained) / lacking, 1.0)
                if worth > best_ratio * (budget - spent):
                    best, best_budget, best_ratio = element, budget, worth / (budget - spent)
            reward[element] += weight * lacking
            left[element] -= weight
    for i in range(size):
        for entry in range(starts[walk.open_paths[i]], starts[walk.open_paths[i] + 1]):
            left[elements[entry]] = 0.0
    return best, best_budget


@subkernel
def _rise(walk: Walk) -> float:
    """What this move has added to the total."""
    rise = 0.0
    for i in range(walk.counts[CHANGED]):
        rise += walk.budget[walk.changed[i]] - walk.budget_before[walk.changed[i]]
    return rise


@subkernel
def _repair(walk: Walk, barred: int, noise: float) -> bool:
    bias = _uniform(walk) / 2
    for _ in range(8 * len(walk.lacking) + 100):
        size = _sample_open(walk)
        if size == 0:
            return True
        element, budget = _best_raise(walk, size, barred, bias, noise)
        if element < 0:
            break
        _set_budget(walk, element, budget)
    return False


@subkernel
def _needed(walk: Walk, element: int) -> float:
    """The least budget that the element's paths leave it."""
    lacking, witness = walk.lacking, walk.witness[element]
    if witness >= 0 and lacking[witness] > -walk.slack[witness]:
        return walk.budget[element]
    spare, slack = math.inf, 0.0
    for slot in range(walk.element_starts[element], walk.element_starts[element + 1]):
        path = walk.element_paths[slot]
        if -lacking[path] < spare:
            spare, slack, walk.witness[element] = -lacking[path], walk.slack[path], path
            if spare < slack:
                return walk.budget[element]
    walk.counts[WORK] += walk.element_starts[element + 1] - walk.element_starts[element]
    gain = walk.gain[element] - spare
    return min(
        budget_for(walk.curves, element, gain if gain > slack / 2 else 0.0), walk.budget[element]
    )


@subkernel
def _give_back(walk: Walk, kept: int) -> None:
    """Lower budgets that no path needs, the largest saving first and `kept` last."""
    while True:
        best, best_budget, best_saving = -1, 0.0, 0.0
        for i in range(walk.counts[USED]):
            element = walk.used[i]
            budget = _needed(walk, element)
            saving = (walk.budget[element] - budget) * (1e-30 if element == kept else 1.0)
            if saving > best_saving and budget < walk.budget[element] * (1 - 1e-12):
                best, best_budget, best_saving = element, budget, saving
        walk.counts[WORK] += 2 * walk.counts[USED]
        if best < 0:
            return
        _set_budget(walk, best, best_budget)


@subkernel
def _tight_path(walk: Walk, element: int) -> int:
    """A random path through the element, likely one with little to spare."""
    first, end = walk.element_starts[element], walk.element_starts[element + 1]
    best = _pick(walk, walk.element_paths, first, end)
    for _ in range(3):
        path = _pick(walk, walk.element_paths, first, end)
        best = path if walk.lacking[path] > walk.lacking[best] else best
    return best


@subkernel
def _neighbour(walk: Walk, element: int) -> int:
    """Another element with budget on one of this one's paths, or -1."""
    path, found, count = _tight_path(walk, element), -1, 0
    for entry in range(walk.path_starts[path], walk.path_starts[path + 1]):
        other = walk.path_elements[entry]
        if other != element and walk.budget[other] > 0:
            count += 1
            found = other if _uniform(walk) * count < 1 else found
    return found


@subkernel
def _ruin(walk: Walk, seed: int) -> None:
    """Lower or clear an element, and perhaps clear a few that share paths with it."""
    kept = 1 - _uniform(walk) ** 2 if _uniform(walk) < _ONLY_LOWERS else 0.0
    element, budget = seed, budget_for(walk.curves, seed, walk.gain[seed] * kept)
    budget = budget if budget < walk.budget[seed] else 0.0
    while element >= 0:
        _lower(walk, element, budget)
        element, budget = _neighbour(walk, element) if _uniform(walk) < _RUINS_MORE else -1, 0.0


@subkernel
def _plant(walk: Walk, seed: int, hint_elements: Ints, hint_gains: Floats) -> int:
    """Give an element more than any path asks of it, so that others may become spare."""
    if len(hint_elements) and _uniform(walk) < _TAKES_HINT:
        at = int(_uniform(walk) * len(hint_elements))
        element, gain = hint_elements[at], hint_gains[at]
    else:
        path = _tight_path(walk, seed)
        element = _pick(
            walk, walk.path_elements, walk.path_starts[path], walk.path_starts[path + 1]
        )
        gain = walk.gain[element] + walk.gain[seed]
    budget = budget_for(walk.curves, element, gain)
    if (
        budget <= walk.budget[element]
        or walk.element_starts[element] == walk.element_starts[element + 1]
    ):
        return -1
    _set_budget(walk, element, budget)
    return element


@subkernel
def _close_move(walk: Walk, undo: bool) -> None:
    for i in range(walk.counts[CHANGED]):
        element = walk.changed[i]
        if undo and walk.budget[element] != walk.budget_before[element]:
            _set_budget(walk, element, walk.budget_before[element])
        walk.budget_before[element] = math.nan
    for i in range(walk.counts[OPEN]):
        walk.is_open[walk.open_paths[i]] = False
    walk.counts[CHANGED] = walk.counts[OPEN] = 0


@kernel
def anneal(
    walk: Walk, temperature: float, moves: int, work: int, hint_elements: Ints, hint_gains: Floats
) -> None:
    """Block the open paths, then move until the moves or the work run out."""
    for move in range(moves + 1):
        barred = planted = as_int(-1)
        if move and walk.counts[USED]:
            seed = _pick(walk, walk.used, as_int(0), walk.counts[USED])
            if _uniform(walk) < _PLANTS:
                planted = _plant(walk, seed, hint_elements, hint_gains)
            if planted >= 0:
                seed = _neighbour(walk, planted)
            if seed >= 0:
                _ruin(walk, seed)
                barred = seed if _uniform(walk) < _BARS_SEED else barred
        is_repaired = _repair(walk, barred, _NOISE * _uniform(walk) if move else 0.0)
        if is_repaired:
            _give_back(walk, planted)
        allowed = -temperature * math.log(1 - _uniform(walk))
        _close_move(walk, move > 0 and not (is_repaired and _rise(walk) <= allowed))
        if walk.counts[WORK] > work:
            return
