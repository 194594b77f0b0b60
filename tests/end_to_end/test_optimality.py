"""Answers and bounds against enumeration."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import rustworkx as rx
from brute import FAMILIES, SOLVED_EXACTLY, Tiny, tiny
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from clpi_core import InputError, OutOfReachError, Problem, solve, verify, weights

TBS = [
    "auto",
    "lp",
    "first-order",
    "milp",
    "local-search",
    "branch-and-bound",
    "threshold-expansion",
    "jump-start-greedy",
]
CPLS = ["auto", "varied-paths", "feasible-set", "incremental"]
PAPER = {"tb": "threshold-expansion", "cpl": "feasible-set"}


def solved(small, **choices):
    """The result, once enumeration has agreed with it; None if the pair is rightly out of reach."""
    problem = small.problem()
    if not small.is_within_reach():
        with pytest.raises(OutOfReachError):
            solve(problem, **choices)
        return None
    result = solve(problem, **choices)
    budget = small.budget_of(result)
    assert small.is_feasible(budget)
    assert result.budget == pytest.approx(sum(budget))
    assert [pair["distance_after"] for pair in result.pairs] == pytest.approx(
        small.distances(budget)
    )
    verify(problem, result)
    return result


@pytest.mark.parametrize("family", [*FAMILIES, "mixed"])
@settings(max_examples=15)
@given(data=st.data())
def test_the_optimum_lies_between_bound_and_budget(family, data):
    small = data.draw(tiny(list(FAMILIES) if family == "mixed" else [family], 4, 4))
    if result := solved(small):
        best = small.best_found()
        assert result.lower_bound <= best * (1 + 1e-6)
        assert result.budget <= best * (1.0002 if family in SOLVED_EXACTLY else 1.03)
        assert result.status == "optimal" or family not in SOLVED_EXACTLY


@pytest.mark.parametrize(("tb", "cpl"), list(itertools.product(TBS, CPLS)))
@settings(max_examples=8)
@given(data=st.data())
def test_every_combination_is_feasible(tb, cpl, data):
    takes = {
        "first-order": ["linear", "capped", "root", "log", "sinr"],
        "lp": ["linear", "capped", "root", "log", "sinr"],
        "milp": ["step", "removal", "linear"],
    }
    small = data.draw(tiny(takes.get(tb, list(FAMILIES))))
    for adapter in ["node-entry", "node-split"] if small.on_nodes else ["edges"]:
        solved(small, tb=tb, cpl=cpl, adapter=adapter, certify=False)


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"tb": "lp"}, "convex"),
        ({"tb": "milp"}, "convex"),
        ({"adapter": "node-split"}, "budget_on"),
    ],
)
def test_a_combination_that_cannot_work_refuses(choice, cause):
    small = Tiny(((0, "square"),) * 2, ((0, 1, 1.0, "square"),), ((0, 1),), 5.0)
    with pytest.raises(InputError, match=cause):
        solve(small.problem(), **choice)


@given(tiny(["linear"]))
def test_the_default_matches_an_lp_over_all_paths(small):
    result = solved(small)
    assert result.budget == pytest.approx(small.linear_optimum(), abs=1e-7)
    assert result.lower_bound == pytest.approx(result.budget, abs=1e-7)


@given(tiny(["linear"]), st.sampled_from([0.05, 0.1, 0.5]))
def test_the_paper_keeps_to_theorem_1(small, decay):
    small = replace(small, epsilon=0.1)
    result = solved(small, **PAPER, options={"threshold-expansion": {"decay": decay}})
    assume(result.budget > 0)
    ratio = result.solver["guaranteed_ratio"]
    largest_deficit = small.threshold - min(pair["distance_before"] for pair in result.pairs)
    assert ratio == pytest.approx(
        (math.log(result.stats["paths"] * largest_deficit / 0.1) + 1) / (1 - decay)
    )
    assert result.budget <= ratio * replace(small, epsilon=0).linear_optimum()
    assert result.lower_bound == pytest.approx(small.linear_optimum(), rel=2e-4)


@given(tiny(["linear", "log"], on_nodes=True))
def test_the_node_adapters_agree(small):
    entry, split = (solved(small, adapter=name) for name in ("node-entry", "node-split"))
    assert entry.budget == pytest.approx(split.budget, rel=2e-4)


def in_other_units(family, length, budget):
    base = {"base": np.array([1.0, 1.0, 2.0, 1.5, 0.5, 3.1]) * length}
    return {
        "linear": weights.Linear(**base, slope=length / budget),
        "square": weights.Power(**base, scale=length / budget**2, exponent=2),
        "root": weights.Power(**base, scale=length / budget**0.5, exponent=0.5),
        "log": weights.Log(**base, scale=length, rate=1 / budget),
        "exponential": weights.Exponential(**base, scale=length, rate=1 / budget),
        "saturating": weights.Saturating(**base, scale=6 * length, rate=1 / budget),
        "step": weights.Step(**base, height=0.7 * length, width=budget),
        "removal": weights.Removal(**base, cost=np.arange(1, 7) * budget),
        "bpr": weights.BPR(
            free_flow_time=base["base"], b=0.15, capacity=budget, power=4, flow=budget
        ),
        "sinr": weights.SINR(**base, size=length / 9, bandwidth=1, signal=budget, noise=budget),
        "piecewise": weights.Piecewise(
            **base, points=[[0, 0], [budget, length], [2 * budget, 5 * length]]
        ),
        "callable": weights.Custom(lambda x, base: base + length * (x / budget) ** 0.8, **base),
    }[family]


@pytest.mark.parametrize("family", [name for name in FAMILIES if name not in ("capped", "queue")])
@pytest.mark.parametrize("oracles", [{}, PAPER], ids=["default", "paper"])
def test_units_do_not_matter(family, oracles):
    graph = rx.PyDiGraph()
    graph.extend_from_edge_list([(0, 1), (1, 3), (0, 2), (2, 3), (1, 2), (0, 3)])

    def answer(length, budget):
        problem = Problem(
            graph, [(0, 3), (1, 3)], 6 * length, in_other_units(family, length, budget)
        )
        result = solve(problem, **oracles)
        return result.budget / budget, result.lower_bound / budget

    for units in [(1e-6, 1), (1e6, 1), (1, 1e-6), (1, 1e6)]:
        assert answer(*units) == pytest.approx(answer(1, 1), rel=2e-4)


def road_grid(function, side=9):
    rng = np.random.default_rng(1)
    graph = rx.generators.grid_graph(side, side)
    for edge in graph.edge_indices():
        graph.update_edge_by_index(edge, {"base": rng.uniform(1, 3)})
    pairs = [rng.choice(side * side, 2, replace=False).tolist() for _ in range(6)]
    return Problem(graph, pairs, stretch=1.3, weights=function)


@pytest.mark.parametrize("family", ["linear", "log", "step", "square"])
@pytest.mark.parametrize("oracles", [{}, PAPER], ids=["default", "paper"])
def test_threads_do_not_change_the_answer(family, oracles):
    problem = road_grid(FAMILIES[family][0], side=6)
    one, three = (solve(problem, seed=3, threads=n, **oracles) for n in (1, 3))
    assert one == three


def test_with_no_time_at_all_the_answer_is_still_feasible():
    for family in ("linear", "log", "step", "square"):
        problem = road_grid(FAMILIES[family][0])
        hurried = solve(problem, time_limit=0)
        verify(problem, hurried)
        assert hurried.budget > 0


def test_covers_prove_what_capped_paths_cannot():
    """Edge 0 must give 9, at cost 3, and can give no more; the last 1 costs 0.5 on edge 1.

    Capped paths alone would buy it as a tenth of a gain of 10, and prove only 3.16.
    """
    graph = rx.PyDiGraph()
    graph.extend_from_edge_list([(0, 1), (1, 2)])
    squares = weights.Power(exponent=2, scale=[1.0, 4.0], max_budget=[3.0, math.inf])
    result = solve(Problem(graph, [(0, 1), (0, 2)], [9, 10], squares))
    assert result.budget == pytest.approx(3.5)
    assert result.lower_bound == pytest.approx(3.5, rel=1e-4)
    assert any("offsets" in row for row in result.certificate["paths"])


def test_a_log_so_steep_that_costs_span_many_orders_still_closes():
    assert solve(road_grid(weights.Log(base="base", scale=0.02))).status == "optimal"


@pytest.mark.parametrize("cost", [1.0, 0.3])
def test_branching_after_local_search_finds_the_optimum(monkeypatch, cost):
    """On a ring of five, each two-edge route must lose an edge: that takes three, not 2.5."""
    monkeypatch.setattr("clpi_plugins.tb.milp._SMALL", 0)
    monkeypatch.setattr("clpi_plugins._nonconvex.odd_sums._MOST_WEIGHT", -1)  # A sum proves it too.
    graph = rx.generators.directed_cycle_graph(5)
    pairs = [(node, (node + 2) % 5) for node in range(5)]
    result = solve(Problem(graph, pairs, 9, weights.Removal(base=1, cost=cost)))
    assert (result.budget, result.lower_bound) == pytest.approx((3 * cost, 3 * cost))
