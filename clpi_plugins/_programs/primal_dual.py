"""A first-order solver for min costs.x subject to matrix x >= lowers and x >= 0.

It is the primal-dual hybrid gradient method with reflection, Halpern averaging and restarts
(Lu and Yang, 2024). Where a simplex basis would be dense, one sweep costs less than one pivot, and
nearly optimal duals prove a bound all the same.
"""

from typing import Any, NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints, kernel
from clpi_core.oracles import Levers

SWEEPS = 100


class Matrix(NamedTuple):
    """By rows, in narrow types, since reading it is most of the work."""

    starts: Ints
    columns: Any
    values: Any


class Columns(NamedTuple):
    """A column's value x is from 0 to its upper, and costs x * (cost + x * curvature / 2)."""

    costs: Floats
    curvatures: Floats
    uppers: Floats

    @classmethod
    def linear(cls, costs: Floats) -> "Columns":
        return cls(costs, np.zeros(len(costs)), np.full(len(costs), np.inf))


@kernel
def _step_duals(
    matrix: Matrix, lowers: Floats, steps: Floats, x: Floats, y: Floats, out: Floats, prices: Floats
) -> None:
    """Step the duals against the primal point, and price the columns with the new ones."""
    starts, columns, values = matrix
    prices[:] = 0.0
    for row in range(len(lowers)):
        first, end = np.uint64(starts[row]), np.uint64(starts[row + 1])
        activity = 0.0
        for entry in range(first, end):
            activity += values[entry] * x[columns[entry]]
        out[row] = dual = max(y[row] + steps[row] * (lowers[row] - activity), 0.0)
        if dual > 0:
            for entry in range(first, end):
                prices[columns[entry]] += values[entry] * dual


@kernel
def _sweep(
    matrix: Matrix,
    columns: Columns,
    lowers: Floats,
    primal_steps: Floats,
    dual_steps: Floats,
    x: Floats,
    y: Floats,
    sweeps: int,
) -> None:
    """One run between restarts, from (x, y) and back into them."""
    x_next, y_next, reflected = np.empty(len(x)), np.empty(len(y)), np.empty(len(x))
    first_prices, next_prices = np.empty(len(x)), np.empty(len(x))
    _step_duals(matrix, lowers, np.zeros(len(y)), x, y, y_next, first_prices)
    x_now, y_now, prices = x.copy(), y.copy(), first_prices.copy()
    costs, curvatures, uppers = columns
    damping = 1 / (1 + primal_steps * curvatures)
    for sweep in range(sweeps):
        for j in range(len(x)):
            moved = (x_now[j] - primal_steps[j] * (costs[j] - prices[j])) * damping[j]
            x_next[j] = min(max(moved, 0.0), uppers[j])
            reflected[j] = 2 * x_next[j] - x_now[j]
        _step_duals(matrix, lowers, dual_steps, reflected, y_now, y_next, next_prices)
        pull = 1 / (sweep + 2)
        for j in range(len(x)):
            x_now[j] = (1 - pull) * reflected[j] + pull * x[j]
            prices[j] = (1 - pull) * (2 * next_prices[j] - prices[j]) + pull * first_prices[j]
        for i in range(len(y)):
            y_now[i] = (1 - pull) * (2 * y_next[i] - y_now[i]) + pull * y[i]
    for j in range(len(x)):
        x[j] = x_next[j]
    for i in range(len(y)):
        y[i] = y_next[i]


class PrimalDual:
    def __init__(self) -> None:
        self._balance = 1.0  # How far the duals move for a move of the primal values.

    def improve(
        self,
        matrix: Matrix,
        columns: Columns,
        lowers: Floats,
        x: Floats,
        y: Floats,
        sweeps: int = SWEEPS,
    ) -> float:
        """Move x and y, in place, towards an optimum. Returns the worst violation of a row."""
        sizes = np.abs(matrix.values)
        rows = np.repeat(np.arange(len(y)), np.diff(matrix.starts))
        column_sums = np.maximum(np.bincount(matrix.columns, sizes, len(x)), 1e-9)
        row_sums = np.maximum(np.bincount(rows, sizes, len(y)), 1e-9)
        x_before, y_before = x.copy(), y.copy()
        steps = 1 / (self._balance * column_sums), self._balance / row_sums
        _sweep(matrix, columns, lowers, *steps, x, y, sweeps)
        x_move = (column_sums * (x - x_before) ** 2).sum()
        y_move = (row_sums * (y - y_before) ** 2).sum()
        if min(x_move, y_move) > 1e-14:
            balance = self._balance**0.8 * np.sqrt(y_move / x_move) ** 0.2
            self._balance = float(np.clip(balance, 1e-3, 1e3))
        return float((lowers - np.bincount(rows, matrix.values * x[matrix.columns], len(y))).max())


def with_links(
    matrix: Matrix, columns: Columns, levers: Levers, owners: Ints, charges: Floats
) -> tuple[Matrix, Columns]:
    """Add a column per lever, and a row for each element in `owners`, in rising order.

    The row has what the element feels, over its largest strength, less its columns' charges.
    """
    from scipy import sparse

    count, (linked, row) = len(owners), np.unique(owners, return_inverse=True)
    plain = sparse.csr_array(matrix[::-1], (len(matrix.starts) - 1, count))
    charged = sparse.csr_array((-charges, (row, np.arange(count))), (len(linked), count))
    felt = levers.strengths[linked] / levers.strongest[linked, None]
    whole = sparse.block_array([[plain, None], [charged, felt]], format="csr")
    parts = (
        whole.indptr.astype(np.int64),
        whole.indices.astype(np.uint32),
        whole.data.astype(np.float32),
    )
    own = Columns.linear(np.ones(len(levers)))
    return Matrix(*parts), Columns(*map(np.append, columns, own))
