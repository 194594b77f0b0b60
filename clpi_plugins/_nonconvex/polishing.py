"""Linear programs that take the last waste out of a budget."""

from collections.abc import Callable

import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Levers, Program, RefusalError, Request
from clpi_plugins._blocking.dominance import undominated, within
from clpi_plugins._blocking.top_up import budget_giving

_NEAR = 1e-6  # The share of a gain over which its cost's slope is measured.
_LEAST_GAIN = 1e-6  # As a share of the largest deficit.
_MOST_TANGENTS = 4
# The simplex method's work grows as its pivots times the entries. Past this, searching pays better.
_MOST_WORK = 50_000_000


def polished(request: Request, budget: Floats, time_left: Callable[[], float]) -> Floats:
    """A budget that blocks every path and costs no more than this one, which blocks them too."""
    try:
        if request.levers is None:
            return _on_tangents(request, budget, time_left)
        return _on_cheapest_levers(request, request.levers, budget, time_left)
    except RefusalError:  # The numbers lie too far apart for HiGHS.
        return budget


def _on_tangents(request: Request, budget: Floats, time_left: Callable[[], float]) -> Floats:
    """Move gain between the linear and convex elements that have any.

    A convex gain has a concave cost, which lies below its tangent. So a budget that is cheaper by
    the tangents at the present gains is truly cheaper.
    """
    gains = request.gains
    need = request.deficits.max()
    gain = np.minimum(request.gain(budget), need)
    is_free = np.isin(gains.shapes, ("linear", "convex")) & (gain > _LEAST_GAIN * need)
    free = np.flatnonzero(is_free)
    if not len(free):
        return budget
    paths = within(request.paths, is_free)
    deficits = request.deficits - request.paths.totals(np.where(is_free, 0.0, gain))
    rows = undominated(paths, deficits)
    paths = paths.take(rows)
    if len(free) * len(paths.elements) > _MOST_WORK:
        return budget
    program = Program()
    columns = program.add_columns(np.zeros(len(free)), np.minimum(gains.ceiling[free] / need, 1))
    entries = (paths.starts, np.searchsorted(free, paths.elements), np.ones(len(paths.elements)))
    program.add_rows(deficits[rows] / need, entries)
    for _ in range(_MOST_TANGENTS):
        at = np.maximum(gain[free], _LEAST_GAIN * need)
        slopes = (gains.inverse(at, free) - gains.inverse(at * (1 - _NEAR), free)) / (at * _NEAR)
        program.set_costs(columns, slopes * need * len(free) / budget.sum())
        if not program.solve(time_left):
            break
        gain[free] = program.values * need
        moved = budget_giving(request, gain)
        if moved.sum() >= budget.sum() * (1 - 1e-9):
            break
        budget = moved
    return budget


def _on_cheapest_levers(
    request: Request, levers: Levers, budget: Floats, time_left: Callable[[], float]
) -> Floats:
    """Give each element the gain that it has, by the levers that cost least."""
    gain = np.minimum(request.gain(budget), request.deficits.max())
    needed = request.gains.inverse(gain) / levers.strongest
    used = np.flatnonzero(needed)
    unit = budget.max()
    strengths = (levers.strengths[used] / levers.strongest[used, None]).tocsr()
    if len(used) * strengths.nnz > _MOST_WORK:
        return budget
    strengths.data[strengths.data <= Program.SMALLEST] = 0.0
    program = Program()
    program.add_columns(np.ones(len(levers)), np.inf)
    program.add_rows(needed[used] / unit, (strengths.indptr, strengths.indices, strengths.data))
    if not program.solve(time_left):
        return budget
    return min(budget, budget_giving(request, gain, program.values * unit), key=np.sum)
