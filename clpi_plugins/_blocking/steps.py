"""The paper's objective for one element: what a step of budget adds to the paths through it.

The reward of a step is the sum over those paths of min(extra gain, what the path still lacks).
It has a breakpoint wherever one more path is blocked (Equation 1).
"""

import math
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import (
    CONCAVE,
    IRREGULAR,
    STAIRS,
    Curves,
    Floats,
    Ints,
    budget_for,
    corner_before,
    gain_at,
    group_by,
    kernel,
    peak_between,
    shape_of,
    subkernel,
)
from clpi_core.oracles import Request

# Where the slope at 0 is infinite there is no best step, so none gains less than this share of
# what the neediest path lacks.
_SMALLEST_STEP = 1e-6
_BISECTIONS = 48


class Blocking(NamedTuple):
    """The state of a greedy TB oracle.

    Element e is on the paths ``paths[starts[e]:starts[e + 1]]``.
    """

    curves: Curves
    starts: Ints
    paths: Ints
    lacking: Floats
    forgiven: Floats
    slack: Floats
    extra: Floats
    open_paths: Ints
    breakpoints: Floats


def blocking_of(request: Request) -> Blocking:
    """The state before any budget is spent.

    As in the paper, steps aim at the target, and a path is done within epsilon of it.
    """
    starts, entries = group_by(request.paths.elements, len(request.gains))
    lacking = np.where(request.slack > 0, request.targets - request.lengths, 0.0)
    forgiven = np.where(
        request.deficits > 0, lacking - request.deficits + request.slack / 2, np.inf
    )
    return Blocking(
        curves=request.gains.curves,
        starts=starts,
        paths=request.paths.owners()[entries],
        lacking=lacking,
        forgiven=forgiven,
        slack=request.slack / 2,
        extra=np.zeros(len(request.gains)),
        open_paths=np.array([np.count_nonzero(request.deficits)]),
        breakpoints=np.empty(len(request.paths)),
    )


@subkernel
def _sort(values: Floats, count: int) -> None:
    """Sort the first `count` values in place.

    Shell sort is quick on short lists with many ties, and far quicker to compile than numpy's.
    """
    stride = 1
    while stride < count // 9:
        stride = 3 * stride + 1
    while stride > 0:
        for i in range(stride, count):
            value = values[i]
            at = i
            while at >= stride and values[at - stride] > value:
                values[at] = values[at - stride]
                at -= stride
            values[at] = value
        stride //= 3


@subkernel
def gather(state: Blocking, element: int) -> int:
    """Sort what the element's paths lack into `breakpoints`, and return how many lack anything."""
    count = 0
    for slot in range(state.starts[element], state.starts[element + 1]):
        path = state.paths[slot]
        if state.lacking[path] > state.slack[path]:
            state.breakpoints[count] = state.lacking[path]
            count += 1
    _sort(state.breakpoints, count)
    return count


@subkernel
def _reward(curves: Curves, element: int, budget: float, gained: float, piece: tuple) -> float:
    """The reward of a budget by Equation 1, between two breakpoints.

    `piece` has the reward from the paths that are blocked already, the number of the other paths,
    and the most that each of those gains.
    """
    blocked, rising, top = piece
    return blocked + rising * min(gain_at(curves, element, budget) - gained, top)


@subkernel
def best_step(state: Blocking, element: int, count: int, jump: float) -> tuple[float, float]:
    """The best ratio of reward to added budget, and the budget that has it.

    A step on a concave gain is at least `jump`.
    """
    curves = state.curves
    lacks = state.breakpoints
    spent = state.extra[element]
    if count == 0:
        return 0.0, spent
    gained = gain_at(curves, element, spent)
    shape = shape_of(curves, element)
    least = budget_for(curves, element, gained + min(lacks[0], _SMALLEST_STEP * lacks[count - 1]))
    if shape == CONCAVE or shape == IRREGULAR:
        least = max(
            least, min(spent + jump, budget_for(curves, element, gained + lacks[count - 1]))
        )
    best_ratio = 0.0
    best = spent
    blocked = 0.0
    low = spent
    for i in range(count):
        if i == 0 or lacks[i] > lacks[i - 1]:
            high = budget_for(curves, element, gained + lacks[i])
            budget = high
            while budget > low and budget >= least:
                gain = gain_at(curves, element, budget) - gained
                reward = blocked
                if gain > lacks[i] * (1 + 1e-9):  # A stair can overshoot.
                    for j in range(i, count):
                        reward += min(gain, lacks[j]) - lacks[i]
                ratio = (reward + (count - i) * min(gain, lacks[i])) / (budget - spent)
                if ratio > best_ratio * (1 + 1e-9) or (budget > best and ratio >= best_ratio):
                    best_ratio, best = ratio, budget
                has_corner = shape == IRREGULAR or (shape == STAIRS and budget == high)
                corner = corner_before(curves, element, budget) if has_corner else 0.0
                budget = max(corner, least) if budget > least else low
            low = high
        blocked += lacks[i]
    return best_ratio, best


@subkernel
def _last_paying(
    curves: Curves, element: int, spent: float, bar: float, piece: tuple, low: float, high: float
) -> float:
    """The largest budget from `low` to `high` whose ratio meets the bar, or -1.

    The ratio at `high` itself must be below the bar.
    """
    gained = gain_at(curves, element, spent)
    shape = shape_of(curves, element)
    left = low
    if shape == CONCAVE:
        left = peak_between(curves, element, piece[1] / bar, low, high)
    while shape == IRREGULAR:
        left = max(corner_before(curves, element, high), low)
        if left == low or _reward(curves, element, left, gained, piece) >= bar * (left - spent):
            break
        high = left
    if _reward(curves, element, left, gained, piece) < bar * (left - spent):
        return -1.0
    best = left
    for _ in range(_BISECTIONS):
        middle = (left + high) / 2
        budget = max(corner_before(curves, element, middle), low) if shape == STAIRS else middle
        if _reward(curves, element, budget, gained, piece) >= bar * (budget - spent):
            left = middle
            best = budget
        else:
            high = middle
    return best


@subkernel
def largest_step(state: Blocking, element: int, count: int, bar: float) -> float:
    """The largest budget whose ratio meets the bar, less any part that buys no gain (line 6).

    The ratio is not monotone, so the pieces between breakpoints are tried from the last back.
    """
    curves = state.curves
    lacks = state.breakpoints
    spent = state.extra[element]
    gained = gain_at(curves, element, spent)
    blocked = 0.0
    for i in range(count):
        blocked += lacks[i]
    for i in range(count - 1, -1, -1):
        blocked = blocked - lacks[i] if i > 0 else 0.0
        if i > 0 and lacks[i] == lacks[i - 1]:
            continue
        piece = (blocked, float(count - i), lacks[i])
        low = budget_for(curves, element, gained + lacks[i - 1]) if i else spent
        high = budget_for(curves, element, gained + lacks[i])
        budget = high
        if _reward(curves, element, high, gained, piece) < bar * (high - spent):
            budget = _last_paying(curves, element, spent, bar, piece, low, high)
        if budget > spent:
            useful = budget_for(curves, element, gain_at(curves, element, budget))
            return max(min(budget, useful), spent)
    return spent


@subkernel
def take_step(state: Blocking, element: int, budget: float) -> None:
    """Raise an element to this budget, and update what its paths lack."""
    before = gain_at(state.curves, element, state.extra[element])
    gain = gain_at(state.curves, element, budget) - before
    state.extra[element] = budget
    for slot in range(state.starts[element], state.starts[element + 1]):
        path = state.paths[slot]
        state.lacking[path] -= gain
        if state.lacking[path] <= state.forgiven[path] < math.inf:
            state.forgiven[path] = math.inf
            state.open_paths[0] -= 1


@kernel
def rate_all(state: Blocking, jump: float, ratios: Floats) -> None:
    """Fill `ratios` with each element's best ratio of reward to budget."""
    for element in range(len(ratios)):
        ratios[element] = best_step(state, element, gather(state, element), jump)[0]
