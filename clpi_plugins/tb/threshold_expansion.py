"""Algorithm 1 of the paper."""

import math

import attrs
import numpy as np

from clpi_core.kernels import Floats, kernel
from clpi_core.oracles import Proposal, Request, TBOracle
from clpi_plugins._blocking.steps import (
    Blocking,
    best_step,
    blocking_of,
    gather,
    largest_step,
    rate_all,
    take_step,
)
from clpi_plugins._blocking.top_up import top_up
from clpi_plugins._levers.expansion import expand
from clpi_plugins._support.options import share_option


@kernel
def _expand(state: Blocking, bar: float, ratios: Floats) -> None:
    """Make one pass, in which each element takes its largest step that meets the bar.

    Budget elsewhere only lowers an element's ratio, so a stale ratio is an upper bound.
    """
    for element in range(len(ratios)):
        if ratios[element] < bar or state.open_paths[0] == 0:
            continue
        count = gather(state, element)
        ratios[element], best = best_step(state, element, count, 0.0)
        if ratios[element] >= bar:
            take_step(state, element, max(best, largest_step(state, element, count, bar)))
            ratios[element] = best_step(state, element, gather(state, element), 0.0)[0]


class ThresholdExpansion(TBOracle):
    """The paper's greedy: each element takes its largest step that meets a falling bar."""

    name = "threshold-expansion"
    guarantee = (
        "Theorem 1: with epsilon above 0, at most (ln(paths * largest deficit / epsilon) + 1) / "
        "(1 - decay) times the least budget that reaches the targets in full. No ratio holds "
        "where a lever acts on several elements, or an element feels several levers."
    )
    takes_levers = True

    @attrs.frozen
    class Options:
        decay: float = share_option(0.1, "the share by which the bar falls after each pass")

    def block(self, request: Request) -> Proposal:
        if request.levers is not None:
            return Proposal(expand(request, self.options.decay))
        state = blocking_of(request)
        ratios = np.empty(len(request.gains))
        ratio = self._ratio(request, float(state.lacking.max(initial=0.0)))
        rate_all(state, 0.0, ratios)
        bar = math.inf
        while state.open_paths[0]:
            # Passes in which no element could meet the bar are skipped.
            bar = min(bar * (1 - self.options.decay), ratios.max())
            if bar == 0:
                break
            _expand(state, bar, ratios)
        return Proposal(top_up(request, state.extra), ratio=ratio)

    def _ratio(self, request: Request, largest_deficit: float) -> float | None:
        if request.epsilon == 0 or largest_deficit <= request.epsilon:
            return None
        spread = math.log(len(request.paths) * largest_deficit) - math.log(request.epsilon)
        return (spread + 1) / (1 - self.options.decay)
