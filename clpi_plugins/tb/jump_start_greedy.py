"""The greedy oracle of the paper's authors, written from its description."""

import attrs
import numpy as np

from clpi_core.kernels import Floats, Heap, as_int, kernel, pop, push
from clpi_core.oracles import Proposal, Request, TBOracle
from clpi_plugins._blocking.steps import (
    Blocking,
    best_step,
    blocking_of,
    gather,
    rate_all,
    take_step,
)
from clpi_plugins._blocking.top_up import top_up
from clpi_plugins._support.options import share_option

_STEPS_PER_CALL = 2000  # Ctrl-C is noticed between calls.


@kernel
def _take_best_steps(state: Blocking, jump: float, ratios: Floats, heap: Heap) -> None:
    size = as_int(0)
    for element in range(len(ratios)):
        if ratios[element] > 0:
            size = push(heap, size, -ratios[element], element)
    for _ in range(_STEPS_PER_CALL):
        if size == 0 or state.open_paths[0] == 0:
            return
        element = heap.items[0]
        size = pop(heap, size)
        ratios[element], budget = best_step(state, element, gather(state, element), jump)
        # The other ratios are stale, and so upper bounds: beating them is beating the true ones.
        if ratios[element] > 0 and (size == 0 or ratios[element] >= -heap.keys[0]):
            take_step(state, element, budget)
            ratios[element] = best_step(state, element, gather(state, element), jump)[0]
        if ratios[element] > 0:
            size = push(heap, size, -ratios[element], element)


class JumpStartGreedy(TBOracle):
    """Always takes the element and step with the best gain per budget."""

    name = "jump-start-greedy"
    guarantee = "Feasible. It reports no ratio."

    @attrs.frozen
    class Options:
        jump: float = share_option(
            0.5, "a concave gain's least step, as a share of the mean budget"
        )

    def block(self, request: Request) -> Proposal:
        state = blocking_of(request)
        ratios = np.empty(len(request.gains))
        used = np.count_nonzero(np.diff(state.starts))
        jump = self.options.jump * _estimate_optimum(request) / max(used, 1)
        rate_all(state, jump, ratios)
        heap = Heap(np.empty(len(ratios) + 1), np.empty(len(ratios) + 1, np.int64))
        while state.open_paths[0] and ratios.any():
            least_step = max(jump, self.options.jump * state.extra.sum() / used)
            _take_best_steps(state, least_step, ratios, heap)
        return Proposal(top_up(request, state.extra))


def _estimate_optimum(request: Request) -> float:
    """A lower estimate of the optimum: some element of each path makes up an even share of it."""
    paths = request.paths.take(np.flatnonzero(request.deficits))
    if not len(paths):
        return 0.0
    shares = request.deficits[request.deficits > 0] / np.diff(paths.starts)
    costs = request.gains.inverse(shares[paths.owners()], paths.elements)
    return float(np.minimum.reduceat(costs, paths.starts[:-1]).max())
