"""The cheapest budget that takes each element's share from one of two others.

Two answers tend to be better in different places. With one binary choice per element on which
they differ, the integer program is small and nearly integral.
"""

import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Context, Program, Request
from clpi_plugins._blocking.dominance import undominated, within
from clpi_plugins._blocking.top_up import top_up

_MOST_ENTRIES, _MOST_NODES = 30_000, 10


def fuse(request: Request, context: Context, first: Floats, second: Floats) -> Floats:
    """Both budgets block every path. So does the result, which costs no more than either."""
    cheaper = min(first, second, key=np.sum)
    if request.levers is not None:
        return cheaper  # Levers share elements, so their parts do not add up.
    low, high = np.minimum(first, second), np.maximum(first, second)
    lacking = request.shortfall(low)
    short = np.flatnonzero(lacking)
    if not len(short):
        return low
    paths = within(request.paths.take(short), high > low)
    needed = undominated(paths, lacking[short])
    paths, lacking = paths.take(needed), lacking[short[needed]]
    if not 0 < len(paths.elements) <= _MOST_ENTRIES or context.time_left() <= 0:
        return cheaper

    elements, columns = np.unique(paths.elements, return_inverse=True)
    costs = (high - low)[elements]
    rises = request.gains.gain(high)[elements] - request.gains.gain(low)[elements]
    coverages = np.minimum(rises[columns] / lacking[paths.owners()], 1.0)
    coverages[coverages <= Program.SMALLEST] = 0.0
    model = Program()
    choices = model.add_columns(costs / costs.mean(), 1.0)
    model.add_rows(np.full(len(paths), 1 - 1e-6), (paths.starts, columns, coverages))
    start = (cheaper > low)[elements].astype(float)
    if not model.search(choices, context.time_left, start=start, gap=1e-4, nodes=_MOST_NODES):
        return cheaper
    raised = elements[model.values > 0.5]
    low[raised] = high[raised]
    return min(cheaper, top_up(request, low), key=np.sum)
