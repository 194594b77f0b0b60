"""Finding sums of rows that a fractional solution violates once they are halved and rounded up.

Take an odd number of rows, and let t be what a level gives them together. The solution violates
their halved sum if the sum's *weight* is below 1. That is the rows' slack, plus each level's share
times the distance from its t to the nearest even number. So a good sum has tight rows that use
most levels twice. From one tight row, the search keeps adding a row that leaves little weight.
"""

from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints, as_int, group_by, kernel, subkernel
from clpi_core.oracles import Paths
from clpi_plugins._programs.primal_dual import Matrix

_TRIES = 800
_MOST_SUMS = 100
_MOST_ROWS = 11
_MOST_SLACK = 0.25
_MOST_WEIGHT = 0.9
# An even number of rows that weigh less are near copies of one another, and lead nowhere.
_LEAST_EVEN_WEIGHT = 0.4
# Each try adds one of several sets of random weights to the rows, so that the sums differ.
_NOISE = 0.25
_SETS_OF_NOISE = 16


class _Table(NamedTuple):
    """The rows' entries on the levels that have a share, by row and by level."""

    row_starts: Ints
    levels: Ints
    values: Floats
    level_starts: Ints
    rows_by_level: Ints
    values_by_level: Floats
    shares: Floats


def violated_sums(matrix: Matrix, shares: Floats, rng: np.random.Generator) -> tuple[Paths, int]:
    """The most violated sums found, each as its rows, and the work done, in rough nanoseconds."""
    count = len(matrix.starts) - 1
    owners = np.repeat(np.arange(count), np.diff(matrix.starts))
    covered = np.bincount(owners, matrix.values * shares[matrix.columns], count).astype(float)
    tight = np.flatnonzero(covered < 1 + _MOST_SLACK)
    is_kept = covered[owners] < 1 + _MOST_SLACK
    rows = np.searchsorted(tight, owners[is_kept])
    levels = matrix.columns[is_kept].astype(np.int64)
    values = matrix.values[is_kept].astype(float)
    level_starts, by_level = group_by(levels, len(shares))
    row_starts = np.searchsorted(rows, np.arange(len(tight) + 1))
    table = _Table(
        row_starts, levels, values, level_starts, rows[by_level], values[by_level], shares
    )
    # Alone, a row weighs its slack and all of its coverage. A violated row counts as tight.
    alone = np.maximum(covered[tight] - 1, 0.0) + covered[tight]
    firsts = rng.permutation(len(tight))[:_TRIES]
    members = np.full((len(firsts), _MOST_ROWS), -1)
    weights = np.empty(len(firsts))
    noise = rng.uniform(0, _NOISE, (_SETS_OF_NOISE, len(tight)))
    work = _grow_sums(table, alone, noise, firsts, members, weights)
    chosen = np.flatnonzero(weights < _MOST_WEIGHT)
    chosen = chosen[np.argsort(weights[chosen], kind="stable")]
    members = np.sort(members[chosen], axis=1)
    # Several tries may end with the same rows. Each sum is kept once, the lightest first.
    _, distinct = np.unique(members, axis=0, return_index=True)
    members = members[np.sort(distinct)[:_MOST_SUMS]]
    starts = np.append(0, np.cumsum((members >= 0).sum(axis=1)))
    return Paths(starts, tight[members[members >= 0]], 0), 2 * work


@subkernel
def _oddness(total: float) -> float:
    """The distance to the nearest even number."""
    return abs(total - 2 * np.rint(total / 2))


@kernel
def _grow_sums(
    table: _Table, alone: Floats, noise: Floats, firsts: Ints, members: Ints, weights: Floats
) -> int:
    """Grow a sum from each first row, and keep its lightest odd beginning. Returns the work."""
    work = 0
    for at in range(len(firsts)):
        # What each row would add to the weight.
        rises = alone.copy()
        totals = np.zeros(len(table.shares))
        row = firsts[at]
        weight = 0.0
        best_size = 0
        weights[at] = np.inf
        for size in range(1, members.shape[1] + 1):
            members[at, size - 1] = row
            weight += rises[row]
            if size % 2 and size > 1 and weight < weights[at] - 1e-3:
                weights[at] = weight
                best_size = size
            work += _add_row(table, as_int(row), totals, rises) + len(rises) // 2
            least_rise = _LEAST_EVEN_WEIGHT - weight if size % 2 else -np.inf
            row = _next_row(rises, noise[at % len(noise)], least_rise)
            if row < 0:
                break
        members[at, best_size:] = -1
    return work


@subkernel
def _next_row(rises: Floats, noise: Floats, least_rise: float) -> int:
    """The row that adds least, give or take the noise, but at least so much; -1 if none does."""
    best = -1
    least = np.inf
    for row in range(len(rises)):
        if rises[row] + noise[row] < least and rises[row] >= least_rise:
            best = row
            least = rises[row] + noise[row]
    return best


@subkernel
def _add_row(table: _Table, row: int, totals: Floats, rises: Floats) -> int:
    """Add a row to the levels' totals, and update the other rows' rises. Returns the work."""
    work = 0
    rises[row] = np.inf
    for entry in range(table.row_starts[row], table.row_starts[row + 1]):
        level = table.levels[entry]
        share = table.shares[level]
        before = totals[level]
        after = before + table.values[entry]
        totals[level] = after
        shift = _oddness(before) - _oddness(after)
        for slot in range(table.level_starts[level], table.level_starts[level + 1]):
            value = table.values_by_level[slot]
            change = _oddness(after + value) - _oddness(before + value) + shift
            rises[table.rows_by_level[slot]] += share * change
        work += table.level_starts[level + 1] - table.level_starts[level]
    return work
