"""The parts of local search, each against an outside answer."""

import itertools
import math
import types

import numpy as np
import pytest
import rustworkx as rx
from catching import (
    first_request,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from clpi_core import Problem, weights
from clpi_plugins._nonconvex.fusion import fuse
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
        solver.improve(matrix, Columns.linear(costs), np.ones(12), x, y)
    optimum = linprog(costs, -rows, -np.ones(12)).fun
    assert (costs @ x, y.sum()) == pytest.approx((optimum, optimum), rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_fusion_finds_the_cheapest_mix_of_two_budgets(seed):
    """A chain of nine edges with a pair across every three, against all 512 mixes."""
    rng, graph = np.random.default_rng(seed), rx.generators.directed_path_graph(10)
    pairs = [(node, node + 3) for node in range(7)]
    request = first_request(Problem(graph, pairs, 9, weights.Power(exponent=2)))

    def blocks(budget):
        return np.convolve(budget**2, np.ones(3), "valid").min() >= 9

    draws = (rng.uniform(0, 4, 9) for _ in itertools.count())
    first, second = itertools.islice(filter(blocks, draws), 2)
    mixes = map(np.array, itertools.product(*zip(first, second, strict=True)))
    fused = fuse(request, types.SimpleNamespace(time_left=lambda: math.inf), first, second)
    assert blocks(fused)
    assert fused.sum() == pytest.approx(min(map(sum, filter(blocks, mixes))), rel=1e-4)
