"""With linear gains, the choice of a plan as one program.

The dual of the attack is a flow from each source. A unit that reaches a target earns that pair's
goal, and pays the length of each arc. The flows over an element are limited by the price of its
gain, which hardening raises. So the best plan and the best flows can be chosen together.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from clpi_core._model.projects import Projects
from clpi_core._network.reduction import Reduction
from clpi_core._network.regions import Region
from clpi_core._network.search import Search
from clpi_core._questions.protect.maximise import Choice, Effort, PlanProgram
from clpi_core._support.arrays import SLACK, Ints
from clpi_core._support.errors import RefusalError

_MOST_FLOWS = 200_000
# Beyond this ratio of two prices, hardened or not, or of two goals, HiGHS's tolerances could make
# the bound false.
_WIDEST_RANGE = 1e4


def suits_flows(reduction: Reduction, factor: float) -> bool:
    search = reduction.search
    if reduction.space.levers or reduction.has_samples or not search.gains.are_all("linear"):
        return False
    prices, goals = _prices(search), search.cutoffs[search.cutoffs > 0]
    ratio = max(factor * prices.max() / prices.min(), goals.max() / goals.min())
    return ratio < _WIDEST_RANGE and flow_count(search) < _MOST_FLOWS


def flow_count(search: Search) -> int:
    """About how many flows the program has."""
    arcs_per_node = len(search.network.tails) / search.network.node_count
    return int(arcs_per_node * sum(len(region.nodes) for region in search.regions))


def _prices(search: Search) -> Any:
    gain = np.minimum(search.gains.ceiling, search.cutoffs.max())
    return search.gains.inverse(gain) / gain


def _arcs_of(search: Search, region: Region) -> Ints:
    network, tolls = search.network, np.full(search.network.node_count, np.inf)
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


def best_plan_by_flows(
    reduction: Reduction,
    projects: Projects,
    factor: float,
    effort: Effort,
    time_left: Callable[[], float],
) -> Choice | None:
    """The shares are those of `reduction.elements`. None if HiGHS cannot be trusted with it."""
    from scipy import sparse

    search, network = reduction.search, reduction.search.network
    size, balances, loads, profits = len(search.gains), [], [], []
    for region in search.regions:
        arcs, pairs = _arcs_of(search, region), region.pairs[search.cutoffs[region.pairs] > 0]
        row = np.full(network.node_count, -1)
        row[region.nodes] = np.arange(len(region.nodes))
        row[region.source], rows = -1, len(region.nodes)
        # At each node but the source, what leaves or ends there is no more than what enters.
        leaving = _ones(row[np.append(network.tails[arcs], network.targets[pairs])], rows)
        entering = _ones(np.append(row[network.heads[arcs]], np.full(len(pairs), -1)), rows)
        balances.append(leaving - entering)
        loads.append(_ones(np.append(network.elements[arcs], np.full(len(pairs), -1)), size))
        profits += [-network.fixed_lengths[arcs], search.cutoffs[pairs] * (1 + SLACK)]
    prices, length = _prices(search), float(np.median(search.cutoffs[search.cutoffs > 0])) / 100
    price, capped = np.median(prices), np.flatnonzero(search.gains.ceiling < search.cutoffs.max())
    # Flow beyond an element's price pays for all that the element can gain.
    hardening, overflow = sparse.diags_array((1 - factor) * prices / price), -_ones(capped, size)
    matrix = sparse.block_array(
        [[hardening, overflow, sparse.hstack(loads)], [None, None, sparse.block_diag(balances)]]
    )
    profit = np.concatenate([np.zeros(size), -search.gains.ceiling[capped], *profits]) / length
    limits = np.append(prices / price, np.zeros(matrix.shape[0] - size))
    uppers = np.where(np.arange(len(profit)) < size, 1.0, np.inf)
    try:
        choice = PlanProgram(
            profit, matrix, limits, uppers, projects.only(reduction.takers)
        ).maximise(effort, time_left)
    except RefusalError:
        return None
    return choice._replace(bound=choice.bound * length * price)
