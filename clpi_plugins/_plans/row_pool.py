"""All the rows that a linear program has ever had, each as a sum that is at least its limit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Flags, Floats, Ints, deferred_kernel


class SparseRows(NamedTuple):
    """Row r has `values` in the `columns` from ``starts[r]`` to ``starts[r + 1]``."""

    limits: Floats
    starts: Ints
    columns: Ints
    values: Floats


@deferred_kernel
def _most_violated(rows: SparseRows, is_out: Flags, solution: Floats, allowed: Floats) -> Ints:
    """For each column, the most violated of the rows that begin with it, or -1."""
    worst = np.full(len(solution), -1)
    shortfalls = allowed.copy()
    for row in range(len(is_out)):
        if not is_out[row]:
            continue
        first = rows.columns[rows.starts[row]]
        shortfall = rows.limits[row]
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            shortfall -= rows.values[entry] * solution[rows.columns[entry]]
            if shortfall <= shortfalls[first]:  # No value of such a row is below 0.
                break
        if shortfall > shortfalls[first]:
            shortfalls[first] = shortfall
            worst[first] = row
    return worst


@deferred_kernel
def _subtract(rows: SparseRows, chosen: Ints, multipliers: Floats, costs: Floats) -> None:
    for at in range(len(chosen)):
        if multipliers[at] != 0:
            for entry in range(rows.starts[chosen[at]], rows.starts[chosen[at] + 1]):
                costs[rows.columns[entry]] -= multipliers[at] * rows.values[entry]


def _grown(buffer: np.ndarray, size: int, more: np.ndarray) -> np.ndarray:
    """The buffer, or a larger one, with more values after its first `size`."""
    if size + len(more) > len(buffer):
        buffer = np.resize(buffer, 2 * (size + len(more)))
    buffer[size : size + len(more)] = more
    return buffer


class RowPool:
    def __init__(self) -> None:
        self._rows = SparseRows(
            np.empty(0), np.zeros(1, np.int64), np.empty(0, np.int64), np.empty(0)
        )
        self.count = 0

    @property
    def entry_count(self) -> int:
        return int(self._rows.starts[self.count])

    def add(self, rows: SparseRows) -> Ints:
        """Returns the new rows' numbers."""
        old = self._rows
        end = self.entry_count
        self._rows = SparseRows(
            limits=_grown(old.limits, self.count, rows.limits),
            starts=_grown(old.starts, self.count + 1, end + rows.starts[1:]),
            columns=_grown(old.columns, end, rows.columns),
            values=_grown(old.values, end, rows.values),
        )
        self.count += len(rows.limits)
        return np.arange(self.count - len(rows.limits), self.count)

    def take(self, chosen: Ints) -> SparseRows:
        rows = self._rows
        sizes = rows.starts[chosen + 1] - rows.starts[chosen]
        starts = np.append(0, np.cumsum(sizes))
        entries = np.repeat(rows.starts[chosen] - starts[:-1], sizes) + np.arange(starts[-1])
        return SparseRows(rows.limits[chosen], starts, rows.columns[entries], rows.values[entries])

    def violated(self, is_out: Flags, solution: Floats, allowed: Floats) -> Ints:
        """Of the rows that are out of the program, the worst for each column that they begin with.

        It counts only if it falls short by more than is `allowed` for that column.
        """
        worst = _most_violated(self._rows, is_out, solution, allowed)
        return worst[worst >= 0]

    def lagrangian(self, chosen: Ints, multipliers: Floats, costs: Floats) -> tuple[float, Floats]:
        """What these multipliers earn on the rows' limits, and the columns' reduced costs."""
        reduced = costs.copy()
        _subtract(self._rows, chosen, multipliers, reduced)
        return float((multipliers * self._rows.limits[chosen]).sum()), reduced
