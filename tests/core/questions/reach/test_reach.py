"""How far a budget goes."""

import itertools
import json
import math
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import rustworkx as rx
from brute import FAMILIES, tiny
from hypothesis import assume, given
from hypothesis import strategies as st

from clpi_core import (
    Problem,
    reach,
    read_case,
    solve,
    verify,
    weights,
)


@pytest.mark.parametrize(
    ("more", "budget", "reached", "upper"),
    [
        ("", 12, 10, 10),
        ("", 0, 3, 3),
        ("", 1 / 3, 3 + 1 / 3, 3 + 1 / 3),
        ("max_budget = 2", 100, 7, 7),
        ('function = "step"', 5.5, 6, 6),
        ('function = "power"\nexponent = 2', 2**0.5 + 2, 7, 7),
        ('function = "removal"', 1.5, 5, 5),
    ],
)
def test_reach_worked_by_hand(case, more, budget, reached, upper):
    case.write_text(case.read_text() + more)
    problem = read_case(case).problem
    result = reach(problem, budget)
    found = result.extras["reach"]
    assert found["reached"] == pytest.approx(reached, rel=1e-4)
    assert reached * (1 - 1e-9) <= found["upper_bound"] <= upper * 1.001
    assert result.budget <= budget + 1e-9
    assert result.pairs[0]["threshold"] == found["reached"]
    verify(problem, result)


def test_reach_in_stretch_and_without_limit(clpi, case):
    case.write_text(case.read_text().replace("threshold = 10", "stretch = 9"))
    assert "reaches a stretch of 2. " in clpi("reach", case, "--budget", 4, "-o", "r.json").out
    assert clpi("verify", case, "r.json").status == 0
    content = json.loads(Path("r.json").read_text())
    content["reach"]["budget"] = 5
    Path("r.json").write_text(json.dumps(content))
    assert "nothing proves" in clpi("verify", case, "r.json").err
    case.write_text(case.read_text() + 'function = "removal"')
    assert "cuts every pair apart" in clpi("reach", case, "--budget", 2).out


def random_steps(seed):
    """Up to nine arcs that can each be delayed once, and every attack on them."""
    rng = np.random.default_rng(seed)
    arcs = [(0, 1), (1, 2), (2, 3), (3, 4)] + [
        tuple(sorted(rng.permutation(5)[:2].tolist())) for _ in range(5)
    ]
    scale = [1.0, 0.1, math.pi][seed % 3] * (1 + (seed % 3 == 2) * rng.random((2, 9)))
    (base, delay), cost = rng.integers(1, 9, (2, 9)) * scale, rng.integers(1, 4, 9).astype(float)
    pairs = [(0, 4), (1, 3), (0, 2)][: rng.integers(1, 4)]
    graph = rx.PyDiGraph()
    graph.extend_from_edge_list(arcs)

    def distances(chosen):
        weighted = nx.MultiDiGraph()
        weighted.add_weighted_edges_from(
            (*arc, w) for arc, w in zip(arcs, base + delay * chosen, strict=True)
        )
        return np.array([nx.dijkstra_path_length(weighted, *pair) for pair in pairs])

    budget = float(rng.integers(1, 9))
    attacks = [np.array(c) for c in itertools.product((0, 1), repeat=9) if cost @ c <= budget]
    unit = distances(0) if seed % 2 else 1.0
    functions = weights.Step(base=base, height=delay, width=cost, max_budget=cost)
    problem = Problem(
        graph, pairs, weights=functions, **{"stretch" if seed % 2 else "threshold": 1.0}
    )
    return problem, budget, max((distances(chosen) / unit).min() for chosen in attacks)


@pytest.mark.parametrize("seed", range(12))
def test_reach_on_steps_is_that_of_the_best_of_all_attacks(seed):
    problem, budget, best = random_steps(seed)
    result = reach(problem, budget)
    found = result.extras["reach"]
    is_whole = seed % 3 < 2
    assert found["reached"] == pytest.approx(best, rel=2e-9 if is_whole else 1e-4)
    assert best * (1 - 1e-9) <= found["upper_bound"] <= best * (1 + (2e-9 if is_whole else 2e-4))
    verify(problem, result)


@given(tiny(list(FAMILIES), most_nodes=4, most_edges=4), st.sampled_from([0.5, 2.0, 7.0]))
def test_reach_brackets_what_enumeration_finds(case, budget):
    assume(min(case.distances([0.0] * len(case.elements))) < math.inf)
    problem = case.problem()
    result = reach(problem, budget)
    verify(problem, result)
    found = result.extras["reach"]
    assert sum(case.budget_of(result)) <= budget * (1 + 1e-9)
    assert replace(case, threshold=found["reached"]).is_feasible(case.budget_of(result))
    if found["upper_bound"] is not None and found["upper_bound"] < 50:
        beyond = replace(case, threshold=found["upper_bound"] * (1 + 1e-6) + 1e-6)
        assert not beyond.is_within_reach() or beyond.best_found() > budget * (1 - 1e-9)


def grid(functions, side=9):
    graph = rx.generators.grid_graph(side, side)
    base = np.random.default_rng(0).uniform(1, 3, graph.num_edges())
    return Problem(
        graph, [(0, side * side - 1), (4, 70), (8, 72)], weights=functions(base), stretch=1
    )


@pytest.mark.parametrize("family", [weights.Linear, weights.Log])
def test_linear_and_concave_cases_take_two_solves_at_most(family):
    problem = grid(lambda base: family(base=base))
    found = reach(problem, solve(problem.replace(stretch=1.7)).budget).extras["reach"]
    assert found["solves"] <= 2
    assert found["reached"] == pytest.approx(1.7, rel=2e-4)
    assert found["upper_bound"] == pytest.approx(1.7, rel=2e-4)


@pytest.mark.parametrize(
    "oracles",
    [
        ("threshold-expansion", "feasible-set"),
        ("jump-start-greedy", "incremental"),
        ("local-search", "auto"),
    ],
)
def test_reach_with_oracles_chosen_by_name(oracles):
    problem = grid(lambda base: weights.Linear(base=base))
    result = reach(
        problem, solve(problem.replace(stretch=1.2)).budget, tb=oracles[0], cpl=oracles[1]
    )
    found = result.extras["reach"]
    assert result.solver["tb"] == oracles[0]
    assert 1.08 < found["reached"] <= 1.2 + 1e-8 <= found["upper_bound"] + 2e-8 < 1.3
    verify(problem, result)


def test_with_no_time_the_answer_is_still_true():
    problem = grid(lambda base: weights.Power(base=base, exponent=2))
    result = reach(problem, 10, time_limit=0)
    assert result.extras["reach"]["reached"] == 1 < result.extras["reach"]["upper_bound"]
    verify(problem, result)
