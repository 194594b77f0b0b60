"""What the open paths cost a search that gives elements whole steps.

A path's penalty is its weight times the steps that it lacks, counted in its own unit of length.

Invariants, which only `change_steps` and `weigh_open_paths` touch:

- The first ``holder_counts[p]`` of `holders` from path p's start are its elements with steps.
- `loss` is the penalty that each element with steps would add by giving one up.
- The first ``counts[OPEN]`` of `open_paths` are the open ones; `open_at` is where each is, or -1.
"""

import math
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints, subkernel
from clpi_core.oracles import Request
from clpi_plugins._nonconvex.needed_paths import NeededPaths

OPEN, WORK = range(2)


class Penalties(NamedTuple):
    path_starts: Ints
    path_elements: Ints
    element_starts: Ints
    element_paths: Ints
    # Per element.
    heights: Floats
    steps: Ints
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


def penalties_of(
    request: Request, needed: NeededPaths, heights: Floats, weights: Floats
) -> Penalties:
    """The penalties while no element has a step. `heights` are those of the elements' steps."""
    paths = needed.paths
    deficits = request.deficits[needed.rows]
    on_paths = np.minimum(heights[paths.elements], deficits[paths.owners()])
    units = np.add.reduceat(on_paths, paths.starts[:-1]) / np.diff(paths.starts)
    return Penalties(
        paths.starts,
        paths.elements,
        needed.element_starts,
        needed.element_paths,
        heights=heights,
        steps=np.zeros(len(heights), np.int64),
        loss=np.zeros(len(heights)),
        benefit=np.zeros(len(heights)),
        deficits=deficits,
        lacking=deficits - request.slack[needed.rows] / 2,
        per_unit=1 / units,
        weights=weights,
        holders=np.empty(len(paths.elements), np.int64),
        holder_counts=np.zeros(len(paths), np.int64),
        open_paths=np.arange(len(paths)),
        open_at=np.arange(len(paths)),
        counts=np.array([len(paths), 0]),
    )


@subkernel
def _penalty(state: Penalties, path: int, lacking: float) -> float:
    return math.ceil(lacking * state.per_unit[path]) if lacking > 0 else 0.0


@subkernel
def _height(state: Penalties, element: int, path: int) -> float:
    return min(state.heights[element], state.deficits[path])


@subkernel
def _count_losses(state: Penalties, path: int, weight: float) -> None:
    """Add this path's part, at this weight, to the loss of each element that has steps on it."""
    lacking = state.lacking[path]
    first = state.path_starts[path]
    penalty = _penalty(state, path, lacking)
    for at in range(first, first + state.holder_counts[path]):
        without = lacking + _height(state, state.holders[at], path)
        if without > 0:
            state.loss[state.holders[at]] += weight * (_penalty(state, path, without) - penalty)


@subkernel
def change_steps(state: Penalties, element: int, steps: int) -> None:
    """Add steps to an element, or take them away, and update its paths and the losses."""
    was_used = state.steps[element] > 0
    state.steps[element] += steps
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
def _drop_holder(state: Penalties, path: int, element: int) -> None:
    at = state.path_starts[path]
    state.holder_counts[path] -= 1
    last = state.holders[at + state.holder_counts[path]]
    while state.holders[at] != element:
        at += 1
    state.holders[at] = last


@subkernel
def _toggle_open(state: Penalties, path: int) -> None:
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
def weigh_open_paths(state: Penalties) -> None:
    for at in range(state.counts[OPEN]):
        path = state.open_paths[at]
        state.weights[path] += 1
        _count_losses(state, path, 1.0)
    state.counts[WORK] += 4 * state.counts[OPEN] + 20


@subkernel
def add_benefits(state: Penalties) -> None:
    """Add to each candidate's benefit the penalty that its next step would save.

    The candidates are the elements whose benefit is above 0 already.
    """
    for path in state.open_paths[: state.counts[OPEN]]:
        lacking = state.lacking[path]
        penalty = _penalty(state, path, lacking)
        for entry in range(state.path_starts[path], state.path_starts[path + 1]):
            element = state.path_elements[entry]
            if state.benefit[element] > 0:
                left = _penalty(state, path, lacking - _height(state, element, path))
                state.benefit[element] += state.weights[path] * (penalty - left)
        state.counts[WORK] += (state.path_starts[path + 1] - state.path_starts[path]) // 2
