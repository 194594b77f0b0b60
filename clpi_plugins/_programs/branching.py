"""Branch and bound over the listed paths, for gains of any shape.

The model is a relaxation: it allows every budget that blocks the paths and costs no more than a
given one, and charges none more than it costs. So its optimum is a lower bound.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Context, Paths, Program, RefusalError, Request
from clpi_plugins._blocking.dominance import undominated, within
from clpi_plugins._blocking.top_up import budget_giving, most_felt
from clpi_plugins._programs.gain_columns import NO_SEGMENTS, GainColumns, Segments

#: The share that is taken off a bound for which only HiGHS vouches.
MARGIN = 1e-7
#: A search goes this far past a limit, so that its bound is above the limit even less the margin.
PAST_LIMIT = 1 + 10 * MARGIN

_OBJECTIVE_SCALE = 1024.0
# A row that one column meets with less than this share of its range is left to `top_up`.
_LEAST_SHARE = 1e-6
_ROOT_NODES = 100
_TINY = 300  # In entries of the paths.
# Such a problem takes many searches of a few nodes, whose time would go into HiGHS's heuristics.
_FOR_TINY = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}


class Outcome(NamedTuple):
    """What a branch-and-bound search found and proved."""

    #: A budget that blocks every path, if the search found one.
    budget: Floats | None
    #: The model's own gains for it, and what the model charged each element.
    gain: Floats
    charged: Floats
    bound: float
    is_done: bool
    #: The nodes of the search, with its root counted as many.
    nodes: int
    #: Per segment, the gain at which the cost is furthest below the chord; 0 if it was not used.
    bends: Floats = np.empty(0)


def branch(
    request: Request,
    context: Context,
    start: Floats,
    nodes: int | None,
    *,
    tops: Floats | None = None,
    segments: Segments = NO_SEGMENTS,
    limit: float = math.inf,
) -> Outcome:
    """Search from `start`, which blocks every path, or only for a budget below `limit`.

    `tops` is the most that each element may gain; `segments` must cover those of other shapes.
    """
    limit *= PAST_LIMIT
    most = min(float(start.sum()), limit)
    nothing = np.zeros(len(request.gains))
    if tops is None:
        tops = usable_gains(request, most)
    is_decision = limit < start.sum()
    try:
        relaxation = _Relaxation(request, most, tops, segments)
        if relaxation.is_hopeless:
            return Outcome(None, nothing, nothing, most, True, 0)
        columns = relaxation.columns
        model = relaxation.model
        has_values = model.search(
            np.flatnonzero(columns.is_whole),
            context.time_left,
            start=None if is_decision else relaxation.values_of(start),
            gap=0.0 if is_decision else context.gap * 0.5,
            nodes=nodes,
            cutoff=limit / relaxation.unit if is_decision else math.inf,
        )
    except RefusalError:  # The numbers lie too far apart, so nothing is proven.
        return Outcome(None, nothing, nothing, 0.0, False, _ROOT_NODES)
    bound = min(max(model.bound, 0.0) * relaxation.unit, most) * (1 - MARGIN)
    bound = min(relaxation.rounded_up(bound), float(start.sum()))
    nodes = _ROOT_NODES + model.nodes
    if not has_values:
        is_proven = model.is_done and model.bound > -math.inf
        return Outcome(None, nothing, nothing, min(bound, most), is_proven, nodes)
    gain, charged, bends = relaxation.gain_columns.read(model.values)
    lever_values = np.maximum(model.values[len(columns.costs) :], 0.0)
    budget = budget_giving(request, gain * (1 - 1e-13), lever_values * relaxation.unit)
    return Outcome(budget, gain, charged, min(bound, most), model.is_done, nodes, bends)


def objective_unit(most_budget: float) -> float:
    """The budget that counts as 1 in a program's objective.

    It is a power of two, so that costs that are whole multiples of one another stay so.
    """
    return 2.0 ** round(math.log2(most_budget)) / _OBJECTIVE_SCALE


def is_tiny_with_levers(request: Request) -> bool:
    return request.levers is not None and len(request.paths.elements) <= _TINY


def usable_gains(request: Request, most_budget: float) -> Floats:
    """The most that each element needs to gain, within this budget."""
    needed = np.zeros(len(request.gains))
    np.maximum.at(needed, request.paths.elements, request.deficits[request.paths.owners()])
    return np.minimum(needed, request.gains.gain(most_felt(request, most_budget * (1 + 1e-9))))


class _Relaxation:
    """The integer program on a request's paths."""

    def __init__(
        self, request: Request, most_budget: float, tops: Floats, segments: Segments
    ) -> None:
        self._request = request
        self.gain_columns = GainColumns(request.gains, tops, segments)
        columns = self.gain_columns.all
        self.columns = columns
        self.unit = objective_unit(most_budget)
        self.model = Program(**_FOR_TINY) if is_tiny_with_levers(request) else Program()
        if request.levers is None:
            self.model.add_columns(columns.costs / self.unit, columns.uppers)
        else:
            self.model.add_columns(np.zeros(len(columns.costs)), columns.uppers)
        self._add_levers()
        self.gain_columns.add_segment_rows(self.model)
        paths = within(request.paths, np.bincount(columns.elements, minlength=len(tops)) > 0)
        self.is_hopeless = bool((np.diff(paths.starts)[request.deficits > 0] == 0).any())
        rows = undominated(paths, request.deficits)
        self._add_path_rows(paths.take(rows), request.deficits[rows], request.slack[rows] / 2)

    def _add_levers(self) -> None:
        """Add a column for each lever, and rows that charge no element more than it feels.

        With levers, only their columns have a cost.
        """
        levers = self._request.levers
        if levers is None:
            return
        from scipy import sparse

        columns = self.columns
        count = len(self.columns.costs)
        self.model.add_columns(np.ones(len(levers)), np.inf)
        charges = -columns.costs / self.unit / levers.strongest[columns.elements]
        # A lower charge keeps the model a relaxation.
        charges = np.where(charges < 0, charges * (charges < -Program.SMALLEST), charges)
        charges[charges > 0] = np.maximum(charges[charges > 0], 2 * Program.SMALLEST)
        charged = sparse.csr_array(
            (charges, (columns.elements, np.arange(count))), (len(levers.strongest), count)
        )
        felt = sparse.csr_array(levers.strengths / levers.strongest[:, None])
        felt.data = np.maximum(felt.data, 2 * Program.SMALLEST)
        links = sparse.hstack([charged, felt], format="csr")[np.unique(columns.elements)]
        self.model.add_rows(np.zeros(links.shape[0]), (links.indptr, links.indices, links.data))

    def _add_path_rows(self, paths: Paths, deficits: Floats, slack: Floats) -> None:
        columns = self.columns
        count = len(deficits)
        entries, used, shares = self.gain_columns.shares(paths.elements, deficits[paths.owners()])
        rows = paths.owners()[entries]
        is_plain = used < self.gain_columns.first_choice
        lowers = 1 - slack / deficits
        tallest = np.zeros(count)
        np.maximum.at(tallest, rows, shares)
        # Where all the steps of a path are alike, it needs a whole number of them.
        is_odd = ~(is_plain & columns.is_whole[used] & (shares == tallest[rows]))
        is_even = np.bincount(rows, is_odd, count) == 0
        lowers[is_even] = np.ceil(lowers[is_even] / tallest[is_even])
        shares[is_even[rows]] = 1.0
        # What HiGHS would drop is taken for granted, which keeps the model a relaxation.
        is_tiny = shares <= 2 * Program.SMALLEST
        lowers -= np.bincount(rows, shares * columns.uppers[used] * is_tiny, count)
        kept_rows = tallest * _LEAST_SHARE < 1
        kept = ~is_tiny & kept_rows[rows]
        starts = np.append(0, np.cumsum(np.bincount(rows[kept], minlength=count)[kept_rows]))
        self.model.add_rows(lowers[kept_rows], (starts, used[kept], shares[kept]))

    def values_of(self, budget: Floats) -> Floats:
        """The values of all the columns that stand for this budget."""
        lever_values = np.empty(0) if self._request.levers is None else budget / self.unit
        return np.append(self.gain_columns.values_of(self._request.gain(budget)), lever_values)

    def rounded_up(self, bound: float) -> float:
        """The bound, rounded up to a whole multiple of any amount that divides every cost."""
        costs = self.columns.costs
        if not (len(costs) and self.columns.is_whole.all()) or self._request.levers is not None:
            return bound
        for amount in (costs.min(), 1.0, 0.1, 0.01):
            multiples = np.round(costs / amount)
            if multiples.max() < 1e9 and np.allclose(multiples * amount, costs, rtol=1e-13, atol=0):
                step = amount * int(np.gcd.reduce(multiples.astype(np.int64)))
                return math.ceil(bound / step - 1e-9) * step
        return bound
