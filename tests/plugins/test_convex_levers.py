"""Levers with convex gains."""

import itertools
import math

import numpy as np
import pytest
import rustworkx as rx

from clpi_core import Problem, solve, weights


def chain(levers, threshold):
    graph = rx.generators.directed_path_graph(4)
    squares = weights.Power(base=1, exponent=2)
    return Problem(graph, [(0, 3)], threshold, squares, levers=levers)


def test_a_lever_on_three_links_is_proven_at_once():
    """The wide lever adds 3 x^2, and the strong one 2.25 x^2. So 12 more takes 2 on the wide one."""
    levers = {"wide": [(0, 1), (1, 2), (2, 3)], "strong": {(1, 2): 1.5}}
    result = solve(chain(levers, 15), tb="branch-and-bound")
    assert (result.budget, result.lower_bound) == pytest.approx((2, 2), rel=1e-4)


@pytest.mark.parametrize("most", [math.inf, 1.6])
@pytest.mark.parametrize("seed", range(3))
def test_two_pairs_agree_with_a_grid_of_budgets(seed, most):
    strengths = np.random.default_rng(seed).uniform(0.1, 1, (3, 3))
    levers = {j: {(e, e + 1): strengths[e, j] for e in range(3)} for j in range(3)}
    graph = rx.generators.directed_path_graph(4)
    squares = weights.Power(base=1, exponent=2, max_budget=most)
    result = solve(Problem(graph, [(0, 2), (1, 3)], 6, squares, levers=levers))
    grid = np.array(list(itertools.product(np.arange(0, 6, 0.1), repeat=3)))
    gains = np.minimum(grid @ strengths.T, most) ** 2
    least = (
        grid[(gains[:, :2].sum(axis=1) >= 4) & (gains[:, 1:].sum(axis=1) >= 4)].sum(axis=1).min()
    )
    assert result.status == "optimal"
    assert least - 0.3 <= result.lower_bound <= least


@pytest.mark.parametrize("seed", [10, 17])
def test_routes_that_are_open_but_do_not_bind_are_branched_on(seed):
    rng = np.random.default_rng(seed)
    strengths = rng.uniform(0.1, 1, (17, 4)) * (rng.random((17, 4)) < 0.5)
    graph = rx.generators.directed_grid_graph(3, 4)
    edges = graph.edge_list()
    levers = {j: {e: s for e, s in zip(edges, strengths[:, j], strict=True) if s} for j in range(4)}
    squares = weights.Power(base=1, exponent=2)
    assert solve(Problem(graph, [(0, 11)], 8, squares, levers=levers)).status == "optimal"
