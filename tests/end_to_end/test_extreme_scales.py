"""Factors, strengths and budgets from 1e-12 to 1e12, against enumeration in exact fractions."""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import rustworkx as rx

from clpi_core import InputError, Problem, protect, reach, solve, verify, weights

ENDS = [(0, 1), (1, 3), (0, 2), (2, 3), (1, 2)]
SEEDS = range(24)


def least_covering(rows, needs, prices):
    """The least prices @ x with rows @ x >= needs and x >= 0, over all vertices."""
    size = len(prices)
    planes = [[*map(Fraction, row), Fraction(need)] for row, need in zip(rows, needs, strict=True)]
    planes += [[Fraction(i == j) for j in range(size)] + [Fraction(0)] for i in range(size)]
    best = math.inf
    for chosen in itertools.combinations(planes, size):
        point = crossing(list(chosen))
        if point and all(
            sum(a * x for a, x in zip(p, point, strict=False)) >= p[-1] for p in planes
        ):
            best = min(
                best, float(sum(Fraction(p) * x for p, x in zip(prices, point, strict=True)))
            )
    return best


def crossing(planes):
    for at in range(len(planes)):
        planes[at:] = sorted(planes[at:], key=lambda plane: plane[at] == 0)
        if not (pivot := planes[at])[at]:
            return None
        planes = [
            [a / pivot[at] for a in pivot]
            if plane is pivot
            else [a - plane[at] / pivot[at] * b for a, b in zip(plane, pivot, strict=True)]
            for plane in planes
        ]
    return [plane[-1] for plane in planes]


@dataclass
class Diamond:
    """Each edge has a length of 1, and a price: for closing it, or for each unit of length."""

    prices: np.ndarray
    pairs: list
    is_removal: bool

    @classmethod
    def random(cls, rng, is_removal):
        prices = rng.integers(1, 10, 5) * 10.0 ** rng.choice([0, 0, 0, 0, 0, -6, 6], 5)
        pairs = [[(0, 3)], [(0, 2), (1, 3)], [(0, 1), (2, 3)], [(0, 3), (1, 2)]][rng.integers(4)]
        return cls(prices * 10.0 ** rng.choice([-12, -6, 0, 6, 12]), pairs, is_removal)

    def problem(self, **more):
        graph = rx.PyDiGraph()
        graph.extend_from_edge_list(ENDS)
        closing, slowing = (
            weights.Removal(base=1, cost=self.prices),
            weights.Linear(base=1, slope=1 / self.prices),
        )
        return Problem(graph, self.pairs, 5, closing if self.is_removal else slowing, **more)

    def routes(self, pairs=None):
        paths = [
            p
            for pair in pairs or self.pairs
            for p in nx.all_simple_edge_paths(nx.DiGraph(ENDS), *pair)
        ]
        return np.array([[edge in path for edge in ENDS] for path in paths], int)

    def least(self, prices, pairs=None, threshold=5):
        routes = self.routes(pairs)
        if not self.is_removal:
            return least_covering(
                routes.tolist(), (threshold - routes.sum(axis=1)).tolist(), prices
            )
        cuts = np.array(list(itertools.product([0, 1], repeat=5)))
        return (cuts @ prices)[(cuts @ routes.T).all(axis=1)].min()


@pytest.mark.parametrize("seed", SEEDS)
def test_plans(seed):
    rng = np.random.default_rng(seed)
    case, count = Diamond.random(rng, is_removal=seed % 3 > 0), int(rng.integers(1, 4))
    factor = float(rng.choice([1 + 1e-12, 1.001, 3, 1e3, 1e6, 1e9, 1e12]))
    against = ["all", "weakest"][seed % 2]

    def least(plan):
        prices = case.prices * np.where(np.isin(range(5), plan), factor, 1)
        parts = [case.pairs] if against == "all" else [[pair] for pair in case.pairs]
        return min(case.least(prices, pairs) for pairs in parts)

    result = protect(case.problem(), count, factor=factor, against=against)
    verify(case.problem(), result)
    plan, best = result.extras["protect"], max(map(least, itertools.combinations(range(5), count)))
    chosen = [row["edge"] for row in plan["elements"]]
    for when, true in (("before", least([])), ("after", least(chosen))):
        assert plan[f"bound_{when}"] <= true * (1 + 1e-9)
        assert [plan[f"bound_{when}"], plan[f"budget_{when}"]] == pytest.approx(
            [true] * 2, rel=2e-4, abs=0
        )
    assert best * (1 - 1e-9) <= plan["upper_bound"] <= least(chosen) * (1 + 3e-4)
    for element in chosen:
        assert least([other for other in chosen if other != element]) < least(chosen)


@pytest.mark.parametrize("seed", SEEDS)
def test_strengths(seed):
    rng = np.random.default_rng(seed)
    case = Diamond(rng.integers(1, 10, 5).astype(float), [(0, 3), (1, 2)], is_removal=seed % 2)
    strengths = rng.integers(1, 5, (5, 2)) * 10.0 ** rng.choice(
        [0, 0, 0, -12, -9, -6, 6, 12], (5, 2)
    )
    strengths *= 10.0 ** rng.choice([-12, 0, 0]) * (rng.random((5, 2)) < 0.8)
    strengths[~strengths.any(axis=1), 0] = 1.0
    problem, routes = case.problem(levers=strengths), case.routes()
    if case.is_removal:
        cuts = [list(cut) for size in (2, 3) for cut in itertools.combinations(range(5), size)]
        cuts = [cut for cut in cuts if routes[:, cut].any(axis=1).all()]
        true = min(least_covering(strengths[cut], case.prices[cut], [1, 1]) for cut in cuts)
    else:
        rows = routes @ (strengths / case.prices[:, None])
        true = least_covering(rows, (5 - routes.sum(axis=1)).tolist(), [1, 1])
    result = solve(problem)
    verify(problem, result)
    assert result.lower_bound <= true * (1 + 1e-8)
    assert (result.status, result.budget) == ("optimal", pytest.approx(true, rel=2e-4, abs=0))


@pytest.mark.parametrize("seed", SEEDS)
def test_budgets(seed):
    rng = np.random.default_rng(seed)
    case, budget = Diamond.random(rng, is_removal=False), 10.0 ** rng.integers(-12, 13)
    result = reach(case.problem(), budget)
    verify(case.problem(), result)
    reached, upper = (result.extras["reach"][key] for key in ("reached", "upper_bound"))
    assert case.least(case.prices, threshold=reached * (1 - 1e-8)) <= budget
    assert case.least(case.prices, threshold=upper * (1 + 1e-8)) > budget
    assert upper <= reached * (1 + 2e-4)


def one_edge(function):
    return Problem(rx.generators.directed_path_graph(2), [(0, 1)], 5, function)


@pytest.mark.parametrize(
    ("function", "budget"),
    [
        (weights.Exponential(base=1), 800),
        (weights.Power(exponent=4), 1e80),
        (weights.Linear(slope=1e200), 1e200),
        (weights.Step(height=1e200), 1e200),
    ],
)
def test_a_length_that_overflows_is_no_cut(function, budget):
    with pytest.raises(InputError, match="the largest number"):
        reach(one_edge(function), budget)


@pytest.mark.parametrize(
    "function", [weights.Removal(), weights.Queue(capacity=2), weights.Step(height=math.inf)]
)
def test_a_true_cut_is_unlimited(function):
    assert reach(one_edge(function), 1e12).extras["reach"]["unlimited"]


@pytest.mark.parametrize("budget", [1e100, 1e160, 1e290])
def test_a_huge_budget_on_two_parallel_edges(budget):
    graph = rx.PyDiGraph()
    graph.extend_from_edge_list([(0, 1)] * 2)
    result = reach(Problem(graph, [(0, 1)], 5, weights.Linear(base=[1, 2])), budget)
    assert result.extras["reach"]["reached"] == pytest.approx(budget / 2, rel=2e-4)


def test_two_levers_on_a_bend_and_a_step():
    """2 on y gives two steps, 4. The other 3 need edge 0 to feel 3, and so 0.5 on x."""
    functions = [
        weights.Piecewise(points=[[0, 0], [1, 2], [4, 3.5]]),
        weights.Step(height=2, width=4),
    ]
    levers = {"x": {0: 2}, "y": {0: 1, 1: 4}}
    result = solve(
        Problem(rx.generators.directed_path_graph(3), [(0, 2)], 7, functions, levers=levers)
    )
    assert (result.status, result.budget) == ("optimal", pytest.approx(2.5))
