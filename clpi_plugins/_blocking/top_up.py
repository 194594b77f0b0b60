"""A quick way to block whatever a budget leaves open: rounding errors, or all when time is up."""

import attrs
import numpy as np

from clpi_core.kernels import Curves, Floats, Ints, block_path, deferred_kernel
from clpi_core.oracles import Request


@deferred_kernel
def _block_paths(
    curves: Curves, starts: Ints, elements: Ints, deficits: Floats, slack: Floats, extra: Floats
) -> None:
    worth = np.ones(len(extra))
    for path in range(len(deficits)):
        own = elements[starts[path] : starts[path + 1]]
        block_path(curves, own, worth, deficits[path], slack[path], extra)


def top_up(request: Request, extra: Floats) -> Floats:
    """`extra`, with enough added to block every path."""
    if request.levers is not None:
        felt = np.minimum(request.levers.felt(extra), request.gains.limit)
        return request.levers.covering(top_up(attrs.evolve(request, levers=None), felt), extra)
    shortfall = request.shortfall(extra)
    extra = np.array(extra)
    short = np.flatnonzero(shortfall)
    if len(short):
        short = short[np.argsort(-shortfall[short], kind="stable")]
        paths = request.paths.take(short)
        deficits = request.deficits[short]
        slack = request.slack[short] / 2
        _block_paths(request.gains.curves, paths.starts, paths.elements, deficits, slack, extra)
    return extra


def budget_giving(request: Request, gain: Floats, start: Floats | None = None) -> Floats:
    """A budget that gives these gains and blocks every path. Levers are raised from `start`."""
    budget = request.gains.inverse(gain)
    if request.levers is not None:
        if start is None:
            start = np.zeros(request.budget_size)
        budget = request.levers.covering(budget, start)
    return top_up(request, budget)


def most_felt(request: Request, budget: float) -> Floats:
    """The most of a total budget that each element can feel."""
    if request.levers is None:
        return budget * np.ones(len(request.gains))
    return budget * request.levers.strongest
