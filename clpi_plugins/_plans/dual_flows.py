"""With linear gains, the choice of a plan as one program.

The dual of the attack is a flow from each source. A unit that reaches a target earns that pair's
goal, and pays the length of each arc. The flows over an element are limited by the price of its
gain, which hardening raises. So the best plan and the best flows can be chosen together.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints, Region
from clpi_core.oracles import SLACK, Projects, RefusalError, Search
from clpi_plugins._plans.plan_program import Choice, Effort, PlanProgram

_MOST_FLOWS = 200_000
# Beyond this ratio of two prices, hardened or not, or of two goals, HiGHS's tolerances could make
# the bound false.
_WIDEST_RANGE = 1e4


def suits_flows(search: Search, factor: float) -> bool:
    if not search.gains.are_all("linear"):
        return False
    prices = _prices(search)
    goals = search.cutoffs[search.cutoffs > 0]
    ratio = max(factor * prices.max() / prices.min(), goals.max() / goals.min())
    return ratio < _WIDEST_RANGE and flow_count(search) < _MOST_FLOWS


def flow_count(search: Search) -> int:
    """About how many flows the program has."""
    arcs_per_node = len(search.network.tails) / search.network.node_count
    return int(arcs_per_node * sum(len(region.nodes) for region in search.regions))


def _prices(search: Search) -> Any:
    """What a unit of each element's gain costs."""
    gain = np.minimum(search.gains.ceiling, search.cutoffs.max())
    return search.gains.inverse(gain) / gain


def _arcs_of(search: Search, region: Region) -> Ints:
    """The arcs on which some pair of the region has a route below its goal."""
    network = search.network
    tolls = np.full(search.network.node_count, np.inf)
    tolls[region.nodes] = region.tolls
    distances = search.tree(network.fixed_lengths, region.source)[0]
    return np.flatnonzero(
        distances[network.tails] + network.fixed_lengths + tolls[network.heads] < 0
    )


def _ones(rows: Ints, row_count: int) -> Any:
    """A column per entry, with a 1 in its row unless that is -1."""
    from scipy import sparse

    columns = np.flatnonzero(rows >= 0)
    return sparse.csr_array(
        (np.ones(len(columns)), (rows[columns], columns)), (row_count, len(rows))
    )


class _SourceFlow(NamedTuple):
    """One source's columns: its arcs, and then its pairs."""

    #: At each node but the source, what leaves or ends there less what enters.
    balance: Any
    #: What it puts on each element.
    load: Any
    profits: Floats


def _source_flow(search: Search, region: Region) -> _SourceFlow:
    network = search.network
    arcs = _arcs_of(search, region)
    pairs = region.pairs[search.cutoffs[region.pairs] > 0]
    row = np.full(network.node_count, -1)
    row[region.nodes] = np.arange(len(region.nodes))
    row[region.source] = -1
    none = np.full(len(pairs), -1)
    leaving = _ones(row[np.append(network.tails[arcs], network.targets[pairs])], len(region.nodes))
    entering = _ones(np.append(row[network.heads[arcs]], none), len(region.nodes))
    load = _ones(np.append(network.elements[arcs], none), len(search.gains))
    profits = np.append(-network.fixed_lengths[arcs], search.cutoffs[pairs] * (1 + SLACK))
    return _SourceFlow(leaving - entering, load, profits)


def best_plan_by_flows(
    search: Search,
    projects: Projects,
    factor: float,
    effort: Effort,
    time_left: Callable[[], float],
) -> Choice | None:
    """`projects` has one for each element of the search. None if HiGHS cannot be trusted here."""
    from scipy import sparse

    size = len(search.gains)
    flows = [_source_flow(search, region) for region in search.regions]
    prices = _prices(search)
    usual_price = np.median(prices)
    length = float(np.median(search.cutoffs[search.cutoffs > 0])) / 100
    hardening = sparse.diags_array((1 - factor) * prices / usual_price)
    # Flow beyond an element's price pays for all that the element can gain.
    capped = np.flatnonzero(search.gains.ceiling < search.cutoffs.max())
    overflow = -_ones(capped, size)
    loads = sparse.hstack([flow.load for flow in flows])
    balances = sparse.block_diag([flow.balance for flow in flows])
    matrix = sparse.block_array([[hardening, overflow, loads], [None, None, balances]])
    profits = [np.zeros(size), -search.gains.ceiling[capped], *(flow.profits for flow in flows)]
    program = PlanProgram(
        profits=np.concatenate(profits) / length,
        matrix=matrix,
        limits=np.append(prices / usual_price, np.zeros(matrix.shape[0] - size)),
        uppers=np.where(np.arange(matrix.shape[1]) < size, 1.0, np.inf),
        projects=projects,
    )
    try:
        choice = program.maximise(effort, time_left)
    except RefusalError:
        return None
    return choice._replace(bound=choice.bound * length * usual_price)
