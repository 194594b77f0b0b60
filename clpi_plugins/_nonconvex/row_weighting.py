"""Row-weighting local search, for gains in steps (after Gao, Yao, Weise and Li, 2015).

The search keeps its total just below the best one, and so leaves a few paths open. Each move raises
a lever of one open path, and lowers those that are missed least. A path weighs more with every
move that leaves it open, which drives the search out of local optima.

A lever moves to a *breakpoint*: a budget at which one of its elements just has a step. Where the
problem has no levers, each element is its own.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints, as_int, kernel, subkernel
from clpi_core.oracles import Request
from clpi_plugins._blocking.top_up import budget_giving
from clpi_plugins._nonconvex.needed_paths import NeededPaths
from clpi_plugins._nonconvex.penalties import (
    OPEN,
    WORK,
    Penalties,
    add_benefits,
    change_steps,
    penalties_of,
    weigh_open_paths,
)
from clpi_plugins._support.random import next_uniform

MOVE, RANDOM = range(2)
_MOST_RESTING_MOVES = 3
_MOST_STEPS = 1e9
_ROUNDING = 1e-9  # In steps.
_NANOSECONDS_PER_WORK = 5


class _Levers(NamedTuple):
    """The levers, listed both ways round. A rate is the steps that a unit of budget gives."""

    starts: Ints
    elements: Ints
    rates: Floats
    element_starts: Ints
    element_levers: Ints
    element_rates: Floats
    # Per lever.
    budget: Floats
    rests_until: Ints
    # Per element: its steps with their fraction, and the most that it can have.
    felt: Floats
    most_steps: Floats
    counts: Ints


class RowWeighting:
    """Keeps the paths' weights from one call of `improved` to the next."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._needed = NeededPaths()
        self._weights = np.empty(0)

    def improved(self, request: Request, budget: Floats, work: int) -> Floats:
        """A budget that blocks every path, as this one does, and costs no more."""
        needed = self._needed
        needed.update(request)
        unseen = len(request.paths) - len(self._weights)
        self._weights = np.append(self._weights, np.ones(unseen))
        gains = request.gains
        widths = np.maximum(gains.inverse(np.full(len(gains), 1e-300)), 1e-300)
        heights = np.minimum(gains.gain(widths), request.deficits.max())
        state = penalties_of(request, needed, heights, self._weights[needed.rows])
        rates = _rates(request, widths)
        levers = _Levers(
            *_arrays(rates.tocsc()),
            *_arrays(rates),
            budget=np.zeros(len(budget)),
            rests_until=np.zeros(len(budget), np.int64),
            felt=np.zeros(len(gains)),
            most_steps=np.rint(np.minimum(gains.limit / widths, _MOST_STEPS)),
            counts=np.array([0, self._rng.integers(2**62)]),
        )
        best = np.array(budget)
        _search(state, levers, best, work // _NANOSECONDS_PER_WORK)
        self._weights[needed.rows] = state.weights
        # A breakpoint is the very edge of a step, from which rounding could drop it.
        steps = np.floor(np.minimum(rates @ best + _ROUNDING, levers.most_steps))
        found = budget_giving(request, gains.gain(steps * widths), best)
        return found if found.sum() <= budget.sum() * (1 + 1e-12) else budget


def _rates(request: Request, widths: Floats) -> Any:
    from scipy import sparse

    per_width = sparse.diags_array(1 / widths, format="csr")
    return per_width if request.levers is None else per_width @ request.levers.strengths


def _arrays(matrix: Any) -> tuple[Ints, Ints, Floats]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


@kernel
def _search(state: Penalties, levers: _Levers, best: Floats, work: int) -> None:
    """Start from the budget in `best`, and leave there the cheapest that blocks every path."""
    for lever in range(len(best)):
        if best[lever] > 0:
            _set_budget(state, levers, as_int(lever), best[lever])
    total = best_total = best.sum()
    state.counts[WORK] = 0
    while state.counts[WORK] < work:
        levers.counts[MOVE] += 1
        raised = as_int(-1)
        if state.counts[OPEN]:
            raised, rise = _best_to_raise(state, levers)
            if raised >= 0:
                _set_budget(state, levers, raised, levers.budget[raised] + rise)
                total += rise
        while total >= best_total * (1 - 1e-9):
            lowered, saving = _best_to_lower(state, levers, raised)
            # Where steps differ vastly, to pay for one rise can take any number of small savings.
            if lowered < 0 or state.counts[WORK] > work:
                return
            _set_budget(state, levers, lowered, levers.budget[lowered] - saving)
            total -= saving
        if state.counts[OPEN] == 0:
            best_total = total
            for lever in range(len(best)):
                best[lever] = levers.budget[lever]
        weigh_open_paths(state)


@subkernel
def _set_budget(state: Penalties, levers: _Levers, lever: int, budget: float) -> None:
    """Move a lever, which then rests for a few moves, and update its elements' steps."""
    rest = 1 + int(next_uniform(levers.counts, RANDOM) * _MOST_RESTING_MOVES)
    levers.rests_until[lever] = levers.counts[MOVE] + rest
    levers.budget[lever] = budget if budget > _ROUNDING * levers.budget[lever] else 0.0
    for element in levers.elements[levers.starts[lever] : levers.starts[lever + 1]]:
        felt = 0.0
        for slot in range(levers.element_starts[element], levers.element_starts[element + 1]):
            felt += levers.element_rates[slot] * levers.budget[levers.element_levers[slot]]
        levers.felt[element] = felt
        steps = int(min(felt + _ROUNDING, levers.most_steps[element]))
        if steps != state.steps[element]:
            change_steps(state, element, steps - state.steps[element])


@subkernel
def _best_to_raise(state: Penalties, levers: _Levers) -> tuple[int, float]:
    """Of a random open path's levers, the one whose rise does most for its cost, and that rise."""
    path = state.open_paths[int(next_uniform(levers.counts, RANDOM) * state.counts[OPEN])]
    _mark_candidates(state, levers, path, 1e-9)
    add_benefits(state)
    best = as_int(-1)
    best_rise = 0.0
    best_ratio = -1.0
    for element in state.path_elements[state.path_starts[path] : state.path_starts[path + 1]]:
        if state.steps[element] >= levers.most_steps[element]:
            continue
        for slot in range(levers.element_starts[element], levers.element_starts[element + 1]):
            lever = levers.element_levers[slot]
            least = (state.steps[element] + 1 - levers.felt[element]) / levers.element_rates[slot]
            rise, ratio = _best_rise(state, levers, lever, least)
            if levers.rests_until[lever] > levers.counts[MOVE]:
                ratio = 0.0
            if ratio > best_ratio or (ratio == best_ratio and _is_older(levers, lever, best)):
                best = lever
                best_rise = rise
                best_ratio = ratio
    _mark_candidates(state, levers, path, 0.0)
    return best, best_rise


@subkernel
def _mark_candidates(state: Penalties, levers: _Levers, path: int, benefit: float) -> None:
    """Give this benefit to every element that a lever of the path acts on."""
    for element in state.path_elements[state.path_starts[path] : state.path_starts[path + 1]]:
        for slot in range(levers.element_starts[element], levers.element_starts[element + 1]):
            lever = levers.element_levers[slot]
            for other in levers.elements[levers.starts[lever] : levers.starts[lever + 1]]:
                if state.steps[other] < levers.most_steps[other]:
                    state.benefit[other] = benefit


@subkernel
def _best_rise(state: Penalties, levers: _Levers, lever: int, least: float) -> tuple[float, float]:
    """The rise of at least `least` that has the most benefit for its cost, and that ratio."""
    best_rise = least
    best_ratio = 0.0
    for to in range(levers.starts[lever], levers.starts[lever + 1]):
        element = levers.elements[to]
        rise = max((state.steps[element] + 1 - levers.felt[element]) / levers.rates[to], least)
        benefit = 0.0
        for slot in range(levers.starts[lever], levers.starts[lever + 1]):
            other = levers.elements[slot]
            if levers.felt[other] + rise * levers.rates[slot] + _ROUNDING >= state.steps[other] + 1:
                benefit += state.benefit[other]
        state.counts[WORK] += (levers.starts[lever + 1] - levers.starts[lever] + 1) // 2
        if benefit > best_ratio * rise:
            best_rise = rise
            best_ratio = benefit / rise
    return best_rise, best_ratio


@subkernel
def _best_to_lower(state: Penalties, levers: _Levers, raised: int) -> tuple[int, float]:
    """The lever that loses least for what it saves, and that saving.

    Levers that rest come after the others, and `raised` comes last.
    """
    best = as_int(-1)
    best_saving = 0.0
    best_ratio = math.inf
    for lever in range(len(levers.budget)):
        if levers.budget[lever] > 0:
            saving, ratio = _best_saving(state, levers, lever)
            if lever == raised:
                ratio = 1e300
            elif levers.rests_until[lever] > levers.counts[MOVE]:
                ratio *= 1e20
            if ratio < best_ratio or (ratio == best_ratio and _is_older(levers, lever, best)):
                best = lever
                best_saving = saving
                best_ratio = ratio
    state.counts[WORK] += len(levers.budget) // 4 + 1
    return best, best_saving


@subkernel
def _best_saving(state: Penalties, levers: _Levers, lever: int) -> tuple[float, float]:
    """The saving that has the least loss for its size, and that ratio.

    It costs no element more than one step.
    """
    first = levers.starts[lever]
    end = levers.starts[lever + 1]
    most = levers.budget[lever]
    for slot in range(first, end):
        element = levers.elements[slot]
        most = min(most, (levers.felt[element] - state.steps[element] + 1) / levers.rates[slot])
    best_saving = most
    best_ratio = _loss(state, levers, lever, most) / most
    for slot in range(first, end):
        element = levers.elements[slot]
        spare = levers.felt[element] - state.steps[element]
        saving = spare / levers.rates[slot]
        if saving > 1e-6 * most and saving < most and state.steps[element] > 0:
            ratio = _loss(state, levers, lever, saving) / saving
            if ratio < best_ratio:
                best_saving = saving
                best_ratio = ratio
    return best_saving, best_ratio


@subkernel
def _loss(state: Penalties, levers: _Levers, lever: int, saving: float) -> float:
    loss = 0.0
    for slot in range(levers.starts[lever], levers.starts[lever + 1]):
        element = levers.elements[slot]
        if levers.felt[element] - saving * levers.rates[slot] + _ROUNDING < state.steps[element]:
            loss += state.loss[element]
    state.counts[WORK] += (levers.starts[lever + 1] - levers.starts[lever] + 1) // 2
    return loss


@subkernel
def _is_older(levers: _Levers, lever: int, other: int) -> bool:
    return levers.rests_until[lever] < levers.rests_until[other]
