"""Row-weighting local search, for gains in steps (after Gao, Yao, Weise and Li, 2015).

The search keeps its total just below the best one, and so leaves a few paths open. Each move gives
a step to an element of one open path, and takes steps back where they are missed least. A path
weighs more with every move that leaves it open, which drives the search out of local optima.

A path's penalty is its weight times the steps that it lacks, counted in its own unit of length.

Invariants, which only `_change` and `_weigh_open_paths` touch:

- The first ``holder_counts[p]`` of `holders` from path p's start are its elements with steps.
- `loss` is the penalty that each element with steps would add by giving one up.
- The first ``counts[OPEN]`` of `open_paths` are the open ones; `open_at` is where each is, or -1.
"""

import math
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints, as_int, kernel, subkernel
from clpi_core.oracles import Paths, Request
from clpi_plugins._support.random import next_bits

OPEN, WORK, MOVE, RANDOM = range(4)
_TABU_MOVES = 3
_MOST_STEPS = 1e9


class State(NamedTuple):
    path_starts: Ints
    path_elements: Ints
    element_starts: Ints
    element_paths: Ints
    # Per element.
    heights: Floats
    widths: Floats
    most_steps: Ints
    steps: Ints
    changed_at: Ints
    loss: Floats
    benefit: Floats
    # Per path.
    deficits: Floats
    lacking: Floats  # Less the slack.
    per_unit: Floats
    weights: Floats
    holders: Ints
    holder_counts: Ints
    open_paths: Ints
    open_at: Ints
    counts: Ints


def improve(
    request: Request,
    rows: Ints,
    paths: Paths,
    by_element: tuple[Ints, Ints],
    budget: Floats,
    weights: Floats,
    work: int,
    seed: int,
) -> Floats:
    """A budget that blocks these rows and costs no more than `budget`, which blocks them too."""
    gains = request.gains
    deficits = request.deficits[rows]
    count = len(budget)
    widths = np.maximum(gains.inverse(np.full(count, 1e-300)), 1e-300)
    heights = np.minimum(gains.gain(widths), deficits.max())
    on_paths = np.minimum(heights[paths.elements], deficits[paths.owners()])
    units = np.add.reduceat(on_paths, paths.starts[:-1]) / np.diff(paths.starts)
    start = np.rint(np.minimum(budget / widths, _MOST_STEPS)).astype(np.int64)
    state = State(
        paths.starts,
        paths.elements,
        *by_element,
        heights=heights,
        widths=widths,
        most_steps=np.rint(np.minimum(gains.limit / widths, _MOST_STEPS)).astype(np.int64),
        steps=np.zeros(count, np.int64),
        changed_at=np.full(count, -_TABU_MOVES),
        loss=np.zeros(count),
        benefit=np.zeros(count),
        deficits=deficits,
        lacking=deficits - request.slack[rows] / 2,
        per_unit=1 / units,
        weights=weights,
        holders=np.empty(len(paths.elements), np.int64),
        holder_counts=np.zeros(len(rows), np.int64),
        open_paths=np.arange(len(rows)),
        open_at=np.arange(len(rows)),
        counts=np.array([len(rows), 0, 0, seed]),
    )
    _search(state, np.flatnonzero(np.diff(by_element[0])), start, work)
    return np.minimum(start * widths, gains.limit)


@kernel
def _search(state: State, elements: Ints, best: Ints, work: int) -> None:
    """Start from the steps in `best`, and leave there the cheapest that block every path."""
    total = 0.0
    for element in elements:
        if best[element]:
            _change(state, element, best[element])
            total += best[element] * state.widths[element]
    best_total = total
    state.counts[WORK] = 0
    while state.counts[WORK] < work:
        state.counts[MOVE] += 1
        raised = as_int(-1)
        if state.counts[OPEN]:
            raised = _best_to_raise(state)
        if raised >= 0:
            _change(state, raised, as_int(1))
            total += state.widths[raised]
        while total >= best_total * (1 - 1e-12):
            lowered = _best_to_lower(state, elements, raised)
            if lowered < 0:
                return
            _change(state, lowered, as_int(-1))
            total -= state.widths[lowered]
        if state.counts[OPEN] == 0:
            best_total = total
            for element in range(len(best)):
                best[element] = state.steps[element]
        _weigh_open_paths(state)


@subkernel
def _penalty(state: State, path: int, lacking: float) -> float:
    return math.ceil(lacking * state.per_unit[path]) if lacking > 0 else 0.0


@subkernel
def _height(state: State, element: int, path: int) -> float:
    return min(state.heights[element], state.deficits[path])


@subkernel
def _count_losses(state: State, path: int, weight: float) -> None:
    """Add this path's part, at this weight, to the loss of each element that has steps on it."""
    lacking = state.lacking[path]
    first = state.path_starts[path]
    penalty = _penalty(state, path, lacking)
    for at in range(first, first + state.holder_counts[path]):
        without = lacking + _height(state, state.holders[at], path)
        if without > 0:
            state.loss[state.holders[at]] += weight * (_penalty(state, path, without) - penalty)


@subkernel
def _change(state: State, element: int, steps: int) -> None:
    """Add steps to an element, or take them away, and update its paths and the losses."""
    was_used = state.steps[element] > 0
    state.steps[element] += steps
    state.changed_at[element] = state.counts[MOVE]
    for slot in range(state.element_starts[element], state.element_starts[element + 1]):
        path = state.element_paths[slot]
        _count_losses(state, path, -state.weights[path])
        if not was_used:
            state.holders[state.path_starts[path] + state.holder_counts[path]] = element
            state.holder_counts[path] += 1
        elif state.steps[element] == 0:
            _drop_holder(state, path, element)
        state.lacking[path] -= steps * _height(state, element, path)
        _count_losses(state, path, state.weights[path])
        if (state.lacking[path] > 0) != (state.open_at[path] >= 0):
            _toggle_open(state, path)
    state.counts[WORK] += 4 * (state.element_starts[element + 1] - state.element_starts[element])


@subkernel
def _drop_holder(state: State, path: int, element: int) -> None:
    at = state.path_starts[path]
    state.holder_counts[path] -= 1
    last = state.holders[at + state.holder_counts[path]]
    while state.holders[at] != element:
        at += 1
    state.holders[at] = last


@subkernel
def _toggle_open(state: State, path: int) -> None:
    counts = state.counts
    at = state.open_at[path]
    if at < 0:
        state.open_paths[counts[OPEN]] = path
        state.open_at[path] = counts[OPEN]
        counts[OPEN] += 1
    else:
        counts[OPEN] -= 1
        last = state.open_paths[counts[OPEN]]
        state.open_paths[at] = last
        state.open_at[last] = at
        state.open_at[path] = -1


@subkernel
def _weigh_open_paths(state: State) -> None:
    for at in range(state.counts[OPEN]):
        path = state.open_paths[at]
        state.weights[path] += 1
        _count_losses(state, path, 1.0)
    state.counts[WORK] += 4 * state.counts[OPEN] + 20


@subkernel
def _best_to_raise(state: State) -> int:
    """Of a random open path's elements, the one whose next step does most for its cost."""
    counts = state.counts
    chosen = state.open_paths[((next_bits(counts, RANDOM) >> 33) & (2**30 - 1)) % counts[OPEN]]
    for entry in range(state.path_starts[chosen], state.path_starts[chosen + 1]):
        state.benefit[state.path_elements[entry]] = 1e-9
    for at in range(counts[OPEN]):
        _add_benefits(state, state.open_paths[at])
    best, best_ratio = -1, -1.0
    for entry in range(state.path_starts[chosen], state.path_starts[chosen + 1]):
        element = state.path_elements[entry]
        ratio = state.benefit[element] / state.widths[element]
        state.benefit[element] = 0.0
        ratio *= counts[MOVE] - state.changed_at[element] >= _TABU_MOVES  # 0 while it is tabu.
        is_older = ratio == best_ratio and state.changed_at[element] < state.changed_at[best]
        if (ratio > best_ratio or is_older) and state.steps[element] < state.most_steps[element]:
            best, best_ratio = element, ratio
    return best


@subkernel
def _add_benefits(state: State, path: int) -> None:
    """Add to each candidate's benefit what its next step would save of this path's penalty.

    The candidates are the elements whose benefit is above 0 already.
    """
    lacking = state.lacking[path]
    penalty = _penalty(state, path, lacking)
    for entry in range(state.path_starts[path], state.path_starts[path + 1]):
        element = state.path_elements[entry]
        if state.benefit[element] > 0:
            left = _penalty(state, path, lacking - _height(state, element, path))
            state.benefit[element] += state.weights[path] * (penalty - left)
    state.counts[WORK] += (state.path_starts[path + 1] - state.path_starts[path]) // 2


@subkernel
def _best_to_lower(state: State, elements: Ints, raised: int) -> int:
    """The element whose last step is missed least for its cost; `raised` if there is no other."""
    best, best_ratio = raised, math.inf
    for element in elements:
        if state.steps[element] > 0 and element != raised:
            ratio = state.loss[element] / state.widths[element]
            is_older = ratio == best_ratio and state.changed_at[element] < state.changed_at[best]
            if ratio < best_ratio or is_older:
                best, best_ratio = element, ratio
    state.counts[WORK] += len(elements) // 4 + 1
    return best if best >= 0 and state.steps[best] > 0 else -1
