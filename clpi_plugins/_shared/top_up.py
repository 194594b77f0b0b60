"""A quick way to block whatever a budget leaves open: rounding errors, or all when time is up."""

import numpy as np

from clpi_core.kernels import Curves, Floats, Ints, block_path, kernel
from clpi_core.oracles import Request


@kernel
def _block_paths(
    curves: Curves, starts: Ints, elements: Ints, deficits: Floats, slack: Floats, extra: Floats
) -> None:
    worth = np.ones(len(extra))
    for path in range(len(deficits)):
        own = elements[starts[path] : starts[path + 1]]
        block_path(curves, own, worth, deficits[path], slack[path], extra)


def top_up(request: Request, extra: Floats) -> Floats:
    """`extra`, with enough added to block every path."""
    extra, shortfall = np.array(extra), request.shortfall(extra)
    short = np.flatnonzero(shortfall)
    if len(short):
        short = short[np.argsort(-shortfall[short], kind="stable")]
        paths, deficits = request.paths.take(short), request.deficits[short]
        slack = request.slack[short] / 2
        _block_paths(request.gains.curves, paths.starts, paths.elements, deficits, slack, extra)
    return extra
