"""The relaxation's rows: those of single paths, and sums of those."""

from typing import Any

import numpy as np

from clpi_core.kernels import Flags, Floats, Ints, kernel
from clpi_core.oracles import Multipliers, Paths, Request, RowSums
from clpi_plugins._programs.primal_dual import Matrix

# A row or a sum is dropped after this many solves in which it was idle.
_MOST_AGE = 2
_LOWEST_HEIGHT = 1e-7  # As a share of the deficit; lower rows are numerically weak.


class Rows:
    """Rows that are scaled to ask for 1, and their duals.

    Each change makes new arrays, so a shallow copy is a separate set of rows.

    Attributes
    ----------
    paths, positions
        Each row's path, and where the request has it.
    offsets
        A value for each entry of `paths`.
    sums
        The rows of each sum, as if they were the elements of a path.
    duals
        Of the rows, and then of the sums.
    """

    def __init__(self, request: Request) -> None:
        self.positions: Ints = np.empty(0, np.int64)
        self.paths = request.paths.take(self.positions)
        self.offsets: Floats = np.empty(0)
        self.heights: Floats = np.empty(0)
        self.sums = Paths([0], [], 0)
        self.duals: Floats = np.empty(0)
        self._ages: Ints = np.empty(0, np.int64)

    def __len__(self) -> int:
        return len(self.positions)

    def add(self, request: Request, positions: Ints, offsets: Floats) -> None:
        """Add a row for each of these paths, unless its offsets leave it no height."""
        first = len(self)
        self.duals = np.insert(self.duals, first, np.zeros(len(positions)))
        self._ages = np.insert(self._ages, first, np.zeros(len(positions), np.int64))
        self.positions = np.append(self.positions, positions)
        self.paths = request.paths.take(self.positions)
        self.offsets = np.append(self.offsets, offsets)
        self._measure(request)

    def add_sums(self, sums: Paths) -> None:
        starts = np.append(self.sums.starts, self.sums.starts[-1] + sums.starts[1:])
        self.sums = Paths(starts, np.append(self.sums.elements, sums.elements), 0)
        self.duals = np.append(self.duals, np.zeros(len(sums)))
        self._ages = np.append(self._ages, np.zeros(len(sums), np.int64))

    def lower_offsets(self, request: Request, rise: Floats) -> None:
        """Go on with a request in which each element has this much gain already."""
        self.offsets = np.maximum(self.offsets - rise[self.paths.elements], 0.0)
        self._measure(request)

    def _measure(self, request: Request) -> None:
        deficits = request.deficits[self.positions]
        self.heights = deficits - np.bincount(self.paths.owners(), self.offsets, len(self))
        self._keep(self.heights > _LOWEST_HEIGHT * deficits, np.ones(len(self.sums), bool))

    def set_duals(self, duals: Floats) -> None:
        self.duals = duals
        self._ages = np.where(duals > 0, 0, self._ages + 1)

    def drop_idle(self) -> None:
        is_kept, is_sum_kept = np.split(self._ages < _MOST_AGE, [len(self)])
        is_kept[self.sums.elements[is_sum_kept[self.sums.owners()]]] = True
        self._keep(is_kept, is_sum_kept)

    def drop_sums(self) -> None:
        self._keep(np.ones(len(self), bool), np.zeros(len(self.sums), bool))

    def _keep(self, is_kept: Flags, is_sum_kept: Flags) -> None:
        """Keep these rows, and of these sums those that lose no row."""
        is_sum_kept = is_sum_kept & (self.sums.totals(np.where(is_kept, 0.0, 1.0)) == 0)
        sums = self.sums.take(np.flatnonzero(is_sum_kept))
        self.sums = Paths(sums.starts, (np.cumsum(is_kept) - 1)[sums.elements], 0)
        is_dual_kept = np.append(is_kept, is_sum_kept)
        self.duals = self.duals[is_dual_kept]
        self._ages = self._ages[is_dual_kept]
        self.offsets = self.offsets[is_kept[self.paths.owners()]]
        self.paths = self.paths.take(np.flatnonzero(is_kept))
        self.positions = self.positions[is_kept]
        self.heights = self.heights[is_kept]

    def multipliers(self, unit: float, prices: Floats | None) -> Multipliers:
        """The duals as multipliers, where a dual of 1 stands for this much budget."""
        duals, sum_duals = np.split(self.duals * unit, [len(self)])
        active = np.flatnonzero(sum_duals)
        sums = self.sums.take(active)
        counts = duals > 0
        counts[sums.elements] = True
        row_sums = None
        if len(active):
            rows = (np.cumsum(counts) - 1)[sums.elements]
            row_sums = RowSums(sums.starts, rows, sum_duals[active] / _demands(sums))
        values = (duals / self.heights)[counts]
        offsets = self.offsets[counts[self.paths.owners()]]
        return Multipliers(self.positions[counts], values, offsets, prices, row_sums)

    def matrix(self, column_starts: Ints, levels: Floats) -> Matrix:
        """How far each level covers each row, and then each sum.

        Element e's levels start at ``column_starts[e]``.
        """
        paths = self.paths
        sizes = paths.totals(np.diff(column_starts))
        room = int(sizes.sum() + np.minimum(self.sums.totals(sizes), len(levels)).sum())
        starts = np.zeros(len(self.duals) + 1, np.int64)
        out = Matrix(starts, np.empty(room, np.uint32), np.empty(room, np.float32))
        _fill_rows(
            paths.starts, paths.elements, self.offsets, self.heights, column_starts, levels, out
        )
        _fill_sums(self.sums.starts, self.sums.elements, len(self), len(levels), out)
        return Matrix(starts, out.columns[: starts[-1]], out.values[: starts[-1]])


def _demands(sums: Paths) -> Any:
    return (np.diff(sums.starts) + 1) // 2


@kernel
def _fill_rows(
    starts: Ints,
    elements: Ints,
    offsets: Floats,
    heights: Floats,
    columns: Ints,
    levels: Floats,
    out: Matrix,
) -> None:
    used = 0
    for row in range(len(heights)):
        for entry in range(starts[row], starts[row + 1]):
            for column in range(columns[elements[entry]], columns[elements[entry] + 1]):
                if levels[column] > offsets[entry]:
                    out.columns[used] = column
                    out.values[used] = min((levels[column] - offsets[entry]) / heights[row], 1.0)
                    used += 1
        out.starts[row + 1] = used


@kernel
def _fill_sums(starts: Ints, rows: Ints, first: int, column_count: int, out: Matrix) -> None:
    """Write the sums from row `first` on. The rows that they add up are in `out` already."""
    totals = np.zeros(column_count)
    is_listed = np.zeros(column_count, np.bool_)
    used = out.starts[first]
    for at in range(len(starts) - 1):
        for row in rows[starts[at] : starts[at + 1]]:
            for entry in range(out.starts[row], out.starts[row + 1]):
                column = out.columns[entry]
                totals[column] += out.values[entry]
                if not is_listed[column]:
                    is_listed[column] = True
                    out.columns[used] = column
                    used += 1
        demand = (starts[at + 1] - starts[at] + 1) // 2
        for entry in range(out.starts[first + at], used):
            column = out.columns[entry]
            pairs = np.floor(totals[column] / 2)
            out.values[entry] = (pairs + min(totals[column] - 2 * pairs, 1.0)) / demand
            totals[column] = 0.0
            is_listed[column] = False
        out.starts[first + at + 1] = used
