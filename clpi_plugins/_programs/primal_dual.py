"""A first-order solver for min costs.x subject to matrix x >= lowers and x >= 0.

It is the primal-dual hybrid gradient method with reflection, Halpern averaging and restarts
(Lu and Yang, 2024). Where a simplex basis would be dense, one sweep costs less than one pivot, and
nearly optimal duals prove a bound all the same.
"""

import contextlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints, as_int, kernel, subkernel
from clpi_core.oracles import Levers
from clpi_plugins._support import tickets

# In entries of the matrix.
_WORTH_SHARING = 50_000
_WORK_PER_COLUMN = 100
_NEARLY_PAYS = 0.85  # As a share of a column's cost.


class Matrix(NamedTuple):
    """A sparse matrix by rows. Its types are narrow, since reading it is most of the work."""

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
def _copy_rows(
    matrix: Matrix,
    order: Ints,
    duals: Floats,
    out: Matrix,
    row_sums: Floats,
    column_sums: Floats,
    prices: Floats,
) -> None:
    """Copy the matrix's rows into `out`, in this order.

    On the way it adds up the sizes of the entries by row and by column, and the columns' prices at
    these duals.
    """
    for row in range(len(order)):
        shift = matrix.starts[order[row]] - out.starts[row]
        for entry in range(out.starts[row], out.starts[row + 1]):
            column, value = matrix.columns[entry + shift], matrix.values[entry + shift]
            out.columns[entry], out.values[entry] = column, value
            row_sums[row] += abs(value)
            column_sums[column] += abs(value)
            prices[column] += value * duals[row]


@subkernel
def _activity(matrix: Matrix, row: int, x: Floats) -> float:
    activity = 0.0
    for entry in range(np.uint64(matrix.starts[row]), np.uint64(matrix.starts[as_int(row) + 1])):
        activity += matrix.values[entry] * x[matrix.columns[entry]]
    return activity


class _Rows(NamedTuple):
    """The rows and duals of a run. Block b has the rows from ``blocks[b]`` to ``blocks[b + 1]``."""

    matrix: Matrix
    lowers: Floats
    steps: Floats
    blocks: Ints
    #: The duals at the restart, at present, and after the last step.
    first: Floats
    now: Floats
    stepped: Floats
    #: The primal point to step against, and per block the columns' prices at the stepped duals.
    reflected: Floats
    prices: Floats
    counters: Ints


@subkernel
def _step_duals(rows: _Rows, ticket: int) -> None:
    """Update the duals of one block of rows. The ticket numbers the sweep and the block."""
    sweep, block = divmod(ticket, len(rows.prices))
    starts, columns, values = rows.matrix
    prices = rows.prices[block]
    pull = 1 / (sweep + 2)
    for column in range(len(prices)):
        prices[column] = 0.0
    for row in range(np.uint64(rows.blocks[block]), np.uint64(rows.blocks[block + 1])):
        lacking = rows.lowers[row] - _activity(rows.matrix, row, rows.reflected)
        now = rows.now[row]
        dual = max(now + rows.steps[row] * lacking, 0.0)
        rows.stepped[row] = dual
        rows.now[row] = (1 - pull) * (2 * dual - now) + pull * rows.first[row]
        if dual > 0:
            for entry in range(np.uint64(starts[row]), np.uint64(starts[row + np.uint64(1)])):
                prices[columns[entry]] += values[entry] * dual


@kernel
def _take_blocks(rows: _Rows, is_helper: bool) -> None:
    """Work on blocks until the sweep is done or, on a helper thread, until the run is."""
    while tickets.is_open(rows.counters) if is_helper else tickets.is_busy(rows.counters):
        ticket = tickets.take(rows.counters)
        if ticket >= 0:
            _step_duals(rows, ticket)
            tickets.finish(rows.counters)


@kernel
def _sweep(
    rows: _Rows, columns: Columns, steps: Floats, x: Floats, first_prices: Floats, sweeps: int
) -> float:
    """One run between restarts, from x and back into it. Returns the worst violation of a row."""
    x_now = x.copy()
    x_next = x.copy()
    prices = first_prices.copy()
    reflected = rows.reflected
    costs, curvatures, uppers = columns
    next_prices = rows.prices[0]
    damping = 1 / (1 + steps * curvatures)
    for sweep in range(sweeps):
        for j in range(len(x)):
            moved = (x_now[j] - steps[j] * (costs[j] - prices[j])) * damping[j]
            x_next[j] = min(max(moved, 0.0), uppers[j])
            reflected[j] = 2 * x_next[j] - x_now[j]
        tickets.issue(rows.counters, len(rows.prices))
        _take_blocks(rows, sweep < 0)  # A literal False would make numba compile it again.
        for block in range(1, len(rows.prices)):
            for j in range(len(x)):
                next_prices[j] += rows.prices[block, j]
        pull = 1 / (sweep + 2)
        for j in range(len(x)):
            x_now[j] = (1 - pull) * reflected[j] + pull * x[j]
            prices[j] = (1 - pull) * (2 * next_prices[j] - prices[j]) + pull * first_prices[j]
    for j in range(len(x)):
        x[j] = x_next[j]
    worst = -np.inf
    for row in range(len(rows.lowers)):
        worst = max(worst, rows.lowers[row] - _activity(rows.matrix, row, x))
    return worst


class PrimalDual:
    """The solver, which keeps the balance of its step sizes from one call to the next.

    With `threads`, a large matrix is split into blocks. The outcome is the same for any number of
    threads.
    """

    def __init__(self, threads: int | None = None) -> None:
        self._threads = threads
        self._balance = 1.0  # How far the duals move for a move of the primal values.

    def improve(
        self,
        matrix: Matrix,
        columns: Columns,
        lowers: Floats,
        x: Floats,
        y: Floats,
        sweeps: int,
    ) -> float:
        """Move x and y, in place, towards an optimum. Returns the worst violation of a row."""
        # The processor guesses the sweeps' branches well when like rows follow one another.
        sizes = np.diff(matrix.starts)
        order = np.argsort((np.minimum(sizes, 127) * 2 + (y > 0)).astype(np.uint8), kind="stable")
        starts = np.append(0, np.cumsum(sizes[order]))
        duals = y[order]
        ordered = Matrix(starts, np.empty_like(matrix.columns), np.empty_like(matrix.values))
        row_sums = np.zeros(len(y))
        column_sums, prices = np.zeros((2, len(x)))
        _copy_rows(matrix, order, duals, ordered, row_sums, column_sums, prices)
        row_sums, column_sums = np.maximum(row_sums, 1e-9), np.maximum(column_sums, 1e-9)
        blocks = self._blocks(sizes[order] * (1 + (duals > 0)), len(x))
        x_before = x.copy()
        rows = _Rows(
            ordered,
            lowers[order],
            self._balance / row_sums,
            blocks,
            first=duals,
            now=duals.copy(),
            stepped=duals.copy(),
            reflected=np.empty(len(x)),
            prices=np.empty((len(blocks) - 1, len(x))),
            counters=tickets.new_counters(),
        )
        helper_count = min(self._threads or 1, len(blocks) - 1) - 1
        with _helpers(rows, helper_count):
            violation = _sweep(rows, columns, 1 / (self._balance * column_sums), x, prices, sweeps)
        y[order] = rows.stepped
        x_move = (column_sums * (x - x_before) ** 2).sum()
        y_move = (row_sums * (rows.stepped - duals) ** 2).sum()
        if min(x_move, y_move) > 1e-14:
            balance = self._balance**0.8 * np.sqrt(y_move / x_move) ** 0.2
            self._balance = float(np.clip(balance, 1e-3, 1e3))
        return violation

    def _blocks(self, work: Ints, column_count: int) -> Ints:
        """The edges of blocks of rows that take equal work.

        There are few, since each block costs a pass over the columns.
        """
        before = np.append(0, np.cumsum(work))
        count = 1
        if self._threads and before[-1] > _WORTH_SHARING:
            count = 2 * int(np.clip(before[-1] // (_WORK_PER_COLUMN * column_count + 1), 1, 4))
        return np.append(np.searchsorted(before, np.arange(count) * before[-1] / count), len(work))


@contextlib.contextmanager
def _helpers(rows: _Rows, count: int) -> Iterator[None]:
    with ThreadPoolExecutor(max(count, 1)) as pool:
        try:
            for _ in range(count):
                pool.submit(_take_blocks, rows, True)
            yield
        finally:
            tickets.close(rows.counters)


@kernel
def _mark_wanted(matrix: Matrix, lowers: Floats, x: Floats, y: Floats, prices: Floats) -> None:
    """Add up the columns' prices. A violated row with no dual yet makes its columns' infinite."""
    for row in range(len(lowers)):
        dual = np.inf if y[row] == 0 and _activity(matrix, row, x) < lowers[row] else y[row]
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            prices[matrix.columns[entry]] += matrix.values[entry] * dual


def without_idle_columns(
    matrix: Matrix, columns: Columns, lowers: Floats, x: Floats, y: Floats
) -> tuple[Matrix, Ints]:
    """The matrix on the columns that have a value or may soon pay, and those columns."""
    prices = np.zeros(len(x))
    _mark_wanted(matrix, lowers, x, y, prices)
    is_used = (x > 0) | (prices > _NEARLY_PAYS * columns.costs)
    kept = is_used[matrix.columns]
    position = (np.cumsum(is_used) - 1).astype(np.uint32)
    starts = np.append(0, np.cumsum(kept))[matrix.starts]
    smaller = Matrix(starts, position[matrix.columns[kept]], matrix.values[kept])
    return smaller, np.flatnonzero(is_used)


def with_links(
    matrix: Matrix, columns: Columns, levers: Levers, owners: Ints, charges: Floats
) -> tuple[Matrix, Columns]:
    """Add a column per lever, and a row for each element in `owners`, in rising order.

    The row has what the element feels, over its largest strength, less its columns' charges.
    """
    from scipy import sparse

    count = len(owners)
    linked, row = np.unique(owners, return_inverse=True)
    plain = sparse.csr_array(
        (matrix.values, matrix.columns, matrix.starts), (len(matrix.starts) - 1, count)
    )
    charged = sparse.csr_array((-charges, (row, np.arange(count))), (len(linked), count))
    felt = levers.strengths[linked] / levers.strongest[linked, None]
    whole = sparse.block_array([[plain, None], [charged, felt]], format="csr")
    linked_matrix = Matrix(
        whole.indptr.astype(np.int64),
        whole.indices.astype(np.uint32),
        whole.data.astype(np.float32),
    )
    own = Columns.linear(np.ones(len(levers)))
    return linked_matrix, Columns(*map(np.append, columns, own))
