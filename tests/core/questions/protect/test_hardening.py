"""Resistance, `protect` in a problem, and the two questions of the defender."""

import copy
import itertools
import json
import math
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import attrs
import numpy as np
import pytest
import rustworkx as rx
from brute import FAMILIES, Tiny

from clpi_core import (
    CheckError,
    ClpiWarning,
    InputError,
    Interrupted,
    Problem,
    protect,
    rank,
    read_case,
    read_result,
    solve,
    verify,
    weights,
)


def chain(functions, threshold, length=1, **more):
    return Problem(
        rx.generators.directed_path_graph(length + 1), [(0, length)], threshold, functions, **more
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_resistance_multiplies_the_budget_of_one_edge(family):
    case = Tiny(((0, family),) * 2, ((0, 1, 1.0, family),), ((0, 1),), 3.2)
    function = FAMILIES[family][0]
    if family == "callable":
        resisting = weights.Custom(function.function, base="base", resistance=2.7)
    else:
        resisting = attrs.evolve(function, resistance=2.7)
    result = solve(case.problem(resisting))
    assert result.budget == pytest.approx(2.7 * case.cost(0, 3.2 - case.weight(0, 0)), rel=2e-4)
    assert result.status == "optimal"
    verify(case.problem(resisting), result)


def test_a_function_keeps_a_parameter_of_its_own_named_resistance():
    @attrs.frozen(kw_only=True)
    class Wire(weights.WeightFunction):
        resistance: object = 1.0

        def weight(self, budget):
            return self.resistance * budget

    for function in (
        weights.Custom(lambda x, resistance: resistance * x, resistance=4),
        Wire(resistance=4),
    ):
        assert solve(chain(function, 8)).budget == pytest.approx(2)


@pytest.mark.parametrize(
    ("listed", "budget"),
    [
        ('[["a", "b"]]', 12),
        ('[["a", "c", 3]]', 22),
        ('[{ source = "a", target = "c", factor = 2 }, { edge = 0 }, ["b", "c", 2]]', 24),
        ('{ elements = [["a", "c"]], factor = 1.5 }', 14.5),
    ],
)
def test_a_case_lists_what_is_hardened(case, listed, budget):
    case.write_text(f"protect = {listed}\n{case.read_text()}")
    assert solve(read_case(case).problem).budget == pytest.approx(budget)


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        ('[["c", "a"]]', "no edge from 'c' to 'a', but a one-way"),
        ('[["a", "z"]]', "no node 'z'"),
        ('["a"]', "budget is on edges"),
        ('[["a", "c", 0.5]]', "1 or more"),
        ("[{ edge = 3 }]", "no edge number 3"),
        ('[{ edge = 0, source = "a", target = "c" }]', "not the ends"),
        ("[{ edge = 0, factr = 2 }]", "did you mean 'factor'"),
        ('[0, ["a", "b"]]', "twice"),
    ],
)
def test_a_wrong_list_is_a_clear_error(case, listed, message):
    case.write_text(f"protect = {listed}\n{case.read_text()}")
    with pytest.raises(InputError, match=rf"case.toml: protect\[\d\].*{message}"):
        read_case(case)


@dataclass(frozen=True)
class Hardened(Tiny):
    plan: tuple = ()
    factor: float = 1.0

    def cost(self, element, gain):
        cost = super().cost(element, gain)
        return cost * self.factor if cost and element in self.plan else cost


def small_case(family, on_nodes):
    edges = ((0, 1, 1.0, family), (1, 2, 0.5, family), (0, 2, 2.0, family), (2, 3, 0.25, family))
    nodes = tuple((base, family) for base in (0.25, 0.5, 1.0, 0.25))
    return {
        "nodes": nodes,
        "edges": edges,
        "pairs": ((0, 2), (1, 3)),
        "threshold": 4.0,
        "on_nodes": on_nodes,
    }


def position(row):
    return row.get("edge", row.get("node"))


@pytest.mark.parametrize("family", FAMILIES)
def test_both_commands_agree_with_trying_every_plan(family):
    """Enumeration is exact but on concave gains, where its grid is a little too dear."""
    turn = list(FAMILIES).index(family)
    given, factor = small_case(family, on_nodes=turn % 3 == 2), [3.0, math.inf][turn % 2]
    near = (
        0.12 if family in ("root", "log", "saturating", "sinr", "callable", "piecewise") else 3e-4
    )
    problem = Tiny(**given).problem()

    def enumerated(plan, **changes):
        return Hardened(**given | changes, plan=tuple(plan), factor=factor).best_found()

    def assert_near(found, least):
        assert least * (1 - near) <= found <= least * (1 + 3e-4)

    rows = {position(row): row for row in rank(problem, factor=factor)}
    for element in range(4):
        assert_near(
            rows[element]["budget"] if element in rows else solve(problem).budget,
            enumerated([element]),
        )
    for against, each in (
        ("all", [{}]),
        ("weakest", [{"pairs": (pair,)} for pair in given["pairs"]]),
    ):
        result = protect(problem, 2, factor=factor, against=against)
        best = max(
            min(enumerated(plan, **c) for c in each) for plan in itertools.combinations(range(4), 2)
        )
        plan = result.extras["protect"]
        assert_near(plan["budget_after"], best)
        assert_near(plan["upper_bound"], best)
        assert_near(
            plan["budget_after"],
            min(enumerated(map(position, plan["elements"]), **c) for c in each),
        )
        verify(problem, result)


def grid(seed=0):
    graph = rx.generators.grid_graph(4, 4)
    base, slope = np.random.default_rng(seed).uniform(1, 3, (2, graph.num_edges()))
    return lambda **more: Problem(
        graph,
        [(0, 15), (3, 12), (1, 14)],
        weights=weights.Linear(base=base, slope=slope, max_budget=2),
        stretch=1.4,
        **more,
    )


def test_the_program_of_flows_finds_the_best_of_all_plans(monkeypatch):
    for moves in ("_FIRST_PLANS", "_FRACTIONAL_STEPS", "_SWAPS", "_LATER_PLANS"):
        monkeypatch.setattr(f"clpi_plugins.plan.known_attacks.{moves}", 0)
    problem = grid()
    best = max(solve(problem(protect={edge: 4})).budget for edge in range(24))
    plan = protect(problem(), 1, factor=4).extras["protect"]
    assert (plan["budget_after"], plan["upper_bound"]) == pytest.approx((best, best), rel=1e-4)


def test_a_ranking_is_the_same_on_any_executor():
    problem = grid()()
    rows = rank(problem, factor=2)
    assert len(rows) > 2
    for executor in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, get_context("spawn"))):
        with executor:
            assert rank(problem, factor=2, executor=executor) == rows


def test_a_ranking_goes_on_after_an_interrupt(tmp_path):
    problem, solves = grid()(), []

    def stop_at_the_third(progress):
        solves.append(progress.rounds)
        if len(solves) == 3:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted):
        rank(problem, table=tmp_path / "t.csv", progress=stop_at_the_third)
    assert rank(problem, table=tmp_path / "t.csv", progress=stop_at_the_third) == rank(problem)
    assert solves == list(range(1, len(solve(problem).allocation) + 1))
    with pytest.warns(ClpiWarning, match="t.csv.1.bak"):
        rank(problem, factor=2, table=tmp_path / "t.csv")


def test_wide_gaps_leave_the_order_unclear(clpi, case):
    run = clpi("rank", case, "--factor", 2, "--no-certify")
    assert "too wide to tell 1 row" in run.err
    assert "unclear" not in clpi("rank", case, "--factor", 2).out
    assert (
        clpi("rank", case, "--of", "pairs").out.splitlines()[1].startswith("a,c,12.0,12.0,optimal")
    )


def test_a_plan_that_leaves_no_attack_is_a_success(clpi, case):
    run = clpi("protect", case, "--count", 1, "-o", "r.json")
    assert (run.status, run.out.split(":")[0]) == (0, "Success")
    assert read_result("r.json").extras["protect"]["budget_after"] == math.inf
    assert clpi("verify", case, "r.json", "--strict").status == 0
    assert clpi("report", case, "r.json", "-o", "page.html").status == 0
    content = json.loads(Path("r.json").read_text())
    Path("zero.json").write_text(
        json.dumps(content | {"protect": content["protect"] | {"factor": 0}})
    )
    assert "hardening needs 1 or more" in clpi("verify", case, "zero.json").err
    content["protect"]["elements"] = [{"edge": 0, "source": "a", "target": "b"}]
    Path("r.json").write_text(json.dumps(content))
    assert "some budget defeats it" in clpi("verify", case, "r.json").err


@pytest.mark.parametrize("against", ["all", "weakest"])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda plan: plan.update(factor=2),
        lambda plan: plan.update(count=len(plan["elements"]) - 1),
        lambda plan: plan.update(elements=[]),
        lambda plan: plan.update(budget_after=plan["budget_after"] * 1.01),
        lambda plan: plan.update(budget_before=plan["budget_before"] * 0.99),
        lambda plan: plan.update(upper_bound=plan["budget_after"] * 0.99),
    ],
)
def test_a_false_claim_about_a_plan_is_caught(planned, against, spoil):
    problem, result = planned[against]
    assert "is not checked" in verify(problem, result).notes[0]
    spoil(plan := copy.deepcopy(result.extras["protect"]))
    with pytest.raises(CheckError):
        verify(problem, attrs.evolve(result, extras={"protect": plan}))


@pytest.fixture(scope="module")
def planned():
    problem = Problem(
        rx.generators.cycle_graph(4), [(0, 2), (0, 1)], 5, weights.Linear(base=[1, 1.5, 0.5, 1])
    )
    return {
        against: (problem, protect(problem, 2, factor=3, against=against))
        for against in ("all", "weakest")
    }


def test_a_plan_of_every_edge_may_list_them_in_any_order(write):
    """Each edge is a pair's only route, so a plan that can pay 1 + 2 + 4 hardens all three."""
    graph = rx.PyDiGraph()
    graph.extend_from_weighted_edge_list([(at, at + 1, {"price": 2**at}) for at in range(3)])
    problem = Problem(graph, [(0, 1), (1, 2), (2, 3)], 10, weights.Linear(base=1))
    content = json.loads(protect(problem, spend=7, cost="price", factor=2).to_json())
    plan = content["protect"]
    plan["elements"].reverse()
    assert [row["edge"] for row in plan["elements"]] == [2, 1, 0]
    plan["costs"] = [4, 2, 1]
    verify(problem, read_result(write("true.json", json.dumps(content))))
    plan["costs"] = [1, 2, 4]
    with pytest.raises(CheckError, match="the cost of an element"):
        verify(problem, read_result(write("false.json", json.dumps(content))))
