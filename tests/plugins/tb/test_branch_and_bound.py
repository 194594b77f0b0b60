"""The exact finish, and row weighting."""

import itertools

import numpy as np
import pytest
import rustworkx as rx
from brute import tiny
from hypothesis import given

from clpi_core import Problem, solve, verify, weights


@given(
    tiny(
        ["square", "exponential", "queue", "piecewise", "bpr", "step", "log"],
        most_nodes=4,
        most_edges=4,
    )
)
def test_small_problems_of_any_shape_are_closed(case):
    if case.is_within_reach():
        result = solve(case.problem(), tb="branch-and-bound")
        assert result.status == "optimal"
        assert result.lower_bound <= case.best_found() * (1 + 1e-7)
        assert result.budget <= case.best_found() * (1 + 1.1e-4)


def test_branching_closes_what_multipliers_cannot():
    """A star's three routes share arcs two by two: a relaxation pays 1.5 roots, a budget 2."""
    graph = rx.PyGraph()
    graph.extend_from_edge_list([(0, 1), (0, 2), (0, 3)])
    problem = Problem(graph, [(1, 2), (2, 3), (1, 3)], 16, weights.Power(exponent=4))
    assert solve(problem, tb="local-search").status == "feasible"
    result = solve(problem)
    assert (result.status, result.budget) == ("optimal", pytest.approx(4))
    verdict = verify(problem, result)
    assert verdict.checked_bound < 3.9 < result.certificate["search_bound"]
    assert "branch and bound" in verdict.notes[0]


@pytest.mark.parametrize("seed", range(3))
def test_row_weighting_finds_the_least_vertex_cover(seed):
    """Closing spokes of a star to part pairs of its leaves is the weighted vertex cover problem."""
    rng, count = np.random.default_rng(seed), 16
    pairs = np.array([p for p in itertools.combinations(range(count), 2) if rng.random() < 0.3])
    cost, subsets = rng.uniform(1, 2, count), np.arange(2**count)[:, None] >> np.arange(count) & 1
    least = (subsets @ cost)[subsets[:, pairs].any(axis=2).all(axis=1)].min()
    graph = rx.PyGraph()
    graph.extend_from_edge_list([(leaf, count) for leaf in range(count)])
    problem = Problem(graph, pairs.tolist(), 9, weights.Removal(base=1, cost=cost))
    assert solve(problem, tb="local-search").budget == pytest.approx(least)
