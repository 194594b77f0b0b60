"""The first-order method, against an outside answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from clpi_plugins._programs.primal_dual import Columns, Matrix, PrimalDual


@given(st.integers(0, 99))
def test_the_first_order_method_matches_linprog(seed):
    rng = np.random.default_rng(seed)
    dense = (rng.random((12, 9)) < 0.4) | np.eye(12, 9, dtype=bool) | np.eye(12, 9, -9, dtype=bool)
    rows, costs = sparse.csr_array(dense.astype(float)), rng.uniform(1, 2, 9)
    matrix = Matrix(
        rows.indptr.astype(np.int64), rows.indices.astype(np.uint32), rows.data.astype(np.float32)
    )
    solver, x, y = PrimalDual(), np.zeros(9), np.zeros(12)
    for _ in range(20):
        solver.improve(matrix, Columns.linear(costs), np.ones(12), x, y, 100)
    optimum = linprog(costs, -rows, -np.ones(12)).fun
    assert (costs @ x, y.sum()) == pytest.approx((optimum, optimum), rel=1e-3)


def test_any_number_of_threads_gives_the_same_bits():
    rng, rows, width = np.random.default_rng(0), 6000, 20
    columns = rng.integers(150, size=rows * width).astype(np.uint32)
    matrix = Matrix(np.arange(rows + 1) * width, columns, np.ones(len(columns), np.float32))
    lowers, outcomes = rng.uniform(1, 2, rows), {}
    for threads in (None, 1, 2, 3):
        x, y = np.zeros(150), np.zeros(rows)
        PrimalDual(threads).improve(matrix, Columns.linear(np.ones(150)), lowers, x, y, 30)
        outcomes[threads] = [*x, *y]
    assert outcomes[1] == outcomes[2] == outcomes[3] == pytest.approx(outcomes[None], abs=1e-9)
    assert max(outcomes[1]) > 0
