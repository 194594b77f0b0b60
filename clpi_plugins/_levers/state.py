"""The state of a search that changes a budget on levers.

A lever's gain on a path is a sum over several elements, which has no closed inverse. So steps are
found by bisection, and rated by taking them and taking them back.

Invariants, which only `set_budget` touches: `felt` and `gain` are those of `budget`, `lacking` is
each path's deficit less its gains, and ``counts[OPEN]`` paths lack more than their slack.
"""

from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Curves, Floats, Ints, budget_for, gain_at, group_by, subkernel
from clpi_core.oracles import Request
from clpi_plugins._blocking.top_up import budget_giving

OPEN, WORK, RANDOM = range(3)
BISECTIONS = 40


class Rows(NamedTuple):
    """A sparse table by rows: row i has ``members[starts[i]:starts[i + 1]]``.

    `values` has a value for each member, or is empty.
    """

    starts: Ints
    members: Ints
    values: Floats


class State(NamedTuple):
    curves: Curves
    path_elements: Rows
    element_paths: Rows
    element_levers: Rows
    lever_elements: Rows
    slack: Floats
    most_gain: float
    lacking: Floats
    budget: Floats
    felt: Floats
    gain: Floats
    #: Per element, the last path that `mark_path` was given with it.
    marks: Ints
    counts: Ints


def rows_of(starts: Ints, members: Ints, values: Floats | tuple = ()) -> Rows:
    return Rows(np.array(starts, np.int64), np.array(members, np.int64), np.array(values, float))


def state_of(request: Request, budget: Floats, seed: int = 0) -> State:
    assert request.levers is not None
    paths = request.paths
    need = float(request.deficits.max())
    by_element = request.levers.strengths
    by_lever = request.levers.strengths.tocsc()
    starts, entries = group_by(paths.elements, len(request.gains))
    gain = np.minimum(request.gain(budget), need)
    lacking = request.deficits - paths.totals(gain)
    slack = request.slack / 2
    return State(
        request.gains.curves,
        rows_of(paths.starts, paths.elements),
        rows_of(starts, paths.owners()[entries]),
        rows_of(by_element.indptr, by_element.indices, by_element.data),
        rows_of(by_lever.indptr, by_lever.indices, by_lever.data),
        slack=np.where(request.deficits > 0, slack, np.inf),
        most_gain=need,
        lacking=lacking,
        budget=np.array(budget),
        felt=request.levers.felt(budget),
        gain=gain,
        marks=np.full(len(gain), -1),
        counts=np.array([np.count_nonzero((lacking > slack) & (request.deficits > 0)), 0, seed]),
    )


def finished(request: Request, state: State) -> Floats:
    """The state's budget, topped up so that it surely blocks every path."""
    # Bisection ends on the very edge of a step, from which rounding could drop it.
    return budget_giving(request, state.gain * (1 - 1e-13), state.budget)


@subkernel
def set_budget(state: State, lever: int, budget: float) -> float:
    """Set a lever's budget, and return how much less the paths now lack in all."""
    state.budget[lever] = budget
    reward = 0.0
    acted_on = state.lever_elements
    levers = state.element_levers
    for slot in range(acted_on.starts[lever], acted_on.starts[lever + 1]):
        element = acted_on.members[slot]
        felt = 0.0
        for entry in range(levers.starts[element], levers.starts[element + 1]):
            felt += levers.values[entry] * state.budget[levers.members[entry]]
        gain = min(gain_at(state.curves, element, felt), state.most_gain)
        if gain != state.gain[element]:
            reward += _add_gain(state, element, gain - state.gain[element])
        state.felt[element] = felt
        state.gain[element] = gain
        state.counts[WORK] += 10
    return reward


@subkernel
def _add_gain(state: State, element: int, rise: float) -> float:
    paths = state.element_paths
    reward = 0.0
    for slot in range(paths.starts[element], paths.starts[element + 1]):
        path = paths.members[slot]
        before = state.lacking[path]
        slack = state.slack[path]
        state.lacking[path] = before - rise
        reward += (before > slack) * before - (before - rise > slack) * (before - rise)
        state.counts[OPEN] += int(before - rise > slack) - int(before > slack)
    state.counts[WORK] += paths.starts[element + 1] - paths.starts[element]
    return reward


@subkernel
def reward_of(state: State, lever: int, step: float) -> float:
    """How much less the paths would lack after this step. The step is not kept."""
    spent = state.budget[lever]
    reward = set_budget(state, lever, spent + step)
    set_budget(state, lever, spent)
    return reward


@subkernel
def mark_path(state: State, path: int) -> None:
    """Mark a path's elements, as `step_for` needs."""
    for entry in range(state.path_elements.starts[path], state.path_elements.starts[path + 1]):
        state.marks[state.path_elements.members[entry]] = path


@subkernel
def _rise_on(state: State, lever: int, path: int, step: float) -> float:
    """How much this step on the lever would lengthen a marked path."""
    acted_on = state.lever_elements
    rise = 0.0
    for slot in range(acted_on.starts[lever], acted_on.starts[lever + 1]):
        element = acted_on.members[slot]
        if state.marks[element] == path:
            gain = gain_at(
                state.curves, element, state.felt[element] + acted_on.values[slot] * step
            )
            rise += min(gain, state.most_gain) - state.gain[element]
    return rise


@subkernel
def step_for(state: State, lever: int, path: int, wanted: float) -> float:
    """The least step that lengthens a marked path by so much, or else by all that it can."""
    acted_on = state.lever_elements
    low = 0.0
    high = 0.0
    count = 0
    for slot in range(acted_on.starts[lever], acted_on.starts[lever + 1]):
        element = acted_on.members[slot]
        if state.marks[element] == path:
            alone = budget_for(state.curves, element, state.gain[element] + wanted)
            step = (alone - state.felt[element]) / acted_on.values[slot]
            count += 1
            has_enough = high > 0 and _rise_on(state, lever, path, min(step, high)) >= wanted
            high = min(step, high) if has_enough else max(step, high)
    wanted = min(wanted, _rise_on(state, lever, path, high))
    if count > 1:
        for _ in range(BISECTIONS):
            if _rise_on(state, lever, path, (low + high) / 2) >= wanted:
                high = (low + high) / 2
            else:
                low = (low + high) / 2
    state.counts[WORK] += 5 * BISECTIONS * (count - 1)
    return high
