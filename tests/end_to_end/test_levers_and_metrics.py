"""Levers and metrics, against enumeration over the levers' budgets."""

import copy
import json
import math
from dataclasses import dataclass
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
import rustworkx as rx
from brute import FAMILIES, Tiny
from scipy import sparse
from simple_plugins import Everywhere, Shortest

from clpi_core import (
    CheckError,
    InputError,
    OutOfReachError,
    Problem,
    protect,
    rank,
    reach,
    read_case,
    solve,
    sweep,
    verify,
    weights,
)


@dataclass
class Levered:
    """Two levers on a tiny network, which may have several metrics."""

    metrics: list
    strengths: np.ndarray

    @classmethod
    def random(cls, seed, families):
        rng = np.random.default_rng(seed)
        ends = [(0, 1), (1, 2), (2, 3), (0, 2), (1, 3)]
        on_nodes, directed = seed % 3 == 2, bool(rng.integers(2))

        def drawn():
            return float(rng.choice([0.25, 0.5, 1.0])), str(rng.choice(families))

        metrics = [
            Tiny(
                tuple(drawn() for _ in range(4)),
                tuple((*e, *drawn()) for e in ends),
                pairs,
                threshold,
                directed,
                on_nodes,
            )
            for pairs, threshold in [(((0, 3), (1, 2)), 3.5), (((0, 2),), 3.0)][: 1 + seed % 2]
        ]
        strengths = rng.choice([0, 0.5, 1, 1.7], (len(metrics[0].elements), 2))
        strengths[~strengths.any(axis=1), rng.integers(2)] = 1.0
        return cls(metrics, strengths)

    def problem(self):
        first, graph = self.metrics[0], rx.PyDiGraph() if self.metrics[0].directed else rx.PyGraph()
        graph.extend_from_edge_list([edge[:2] for edge in first.edges])
        metrics = {
            f"m{at}": {"pairs": m.pairs, "threshold": m.threshold, "weights": functions_of(m)}
            for at, m in enumerate(self.metrics)
        }
        stated = {"metrics": metrics} if len(metrics) > 1 else metrics["m0"]
        return Problem(
            graph,
            levers=sparse.csr_array(self.strengths),
            budget_on="nodes" if first.on_nodes else "edges",
            **stated,
        )

    def is_feasible(self, budget):
        return all(metric.is_feasible(self.strengths @ budget) for metric in self.metrics)

    def best_found(self):
        """At least the optimum: the least total along each of many rays, by bisection."""

        def along(share, most):
            ray, low, high = np.array([share, 1 - share]), 0.0, most
            if not self.is_feasible(ray * most):
                return math.inf
            while high - low > 1e-5 * high:
                low, high = (
                    (low, (low + high) / 2)
                    if self.is_feasible(ray * (low + high) / 2)
                    else ((low + high) / 2, high)
                )
            return high

        best, centre = 1e3, 0.5
        for width in (0.5, 0.02, 0.001):
            for share in np.clip(centre + width * np.linspace(-1, 1, 41), 0, 1):
                best, centre = min((best, centre), (along(share, best), share))
        return best if best < 1e3 else math.inf


def functions_of(metric):
    def based(base, family):
        function = FAMILIES[family][0]
        if family == "callable":
            return weights.Custom(function.function, base=base)
        return attrs.evolve(function, **{"free_flow_time" if family == "bpr" else "base": base})

    return [based(*element) for element in metric.elements]


def budget_of(result):
    budget = np.zeros(2)
    budget[[row["lever"] for row in result.allocation]] = [
        row["budget"] for row in result.allocation
    ]
    return budget


def check_against_enumeration(seed, families):
    case = Levered.random(seed, families)
    problem, best = case.problem(), case.best_found()
    if not case.is_feasible(np.full(2, 1e9)):
        with pytest.raises(OutOfReachError):
            solve(problem)
        return
    result = solve(problem)
    verify(problem, result)
    assert case.is_feasible(budget_of(result))
    assert result.lower_bound <= best * (1 + 1e-7)
    assert result.budget <= best * (1 + 2e-4) or "callable" in families
    assert result.status == "optimal" or "callable" in families
    paper = solve(problem, tb="threshold-expansion", cpl="feasible-set")
    assert case.is_feasible(budget_of(paper))
    assert paper.lower_bound <= best * (1 + 1e-7)
    assert paper.solver["guaranteed_ratio"] is None
    if best < math.inf:
        found = reach(problem, best).extras["reach"]
        own = 1.0 if found["of"] == "scale" else 3.5
        assert found["unlimited"] or found["reached"] > own * (
            0.97 if "callable" in families else 0.999
        )
        assert (found["upper_bound"] or math.inf) > own * (1 - 1e-7)


@pytest.mark.parametrize(("seed", "family"), list(enumerate(FAMILIES)))
def test_every_family_against_enumeration(seed, family):
    check_against_enumeration(seed, [family])


@pytest.mark.parametrize("seed", range(3))
def test_mixed_families_against_enumeration(seed):
    check_against_enumeration(seed, ["linear", "square", "log", "step", "removal", "bpr"])


@pytest.mark.parametrize("tb", ["auto", "threshold-expansion", "jump-start-greedy", Everywhere])
@pytest.mark.parametrize("family", [weights.Log, lambda base: weights.Power(base=base, exponent=2)])
def test_one_lever_per_edge_gives_the_plain_answer(tb, family):
    graph = rx.generators.grid_graph(3, 4)
    stated = {
        "weights": family(base=np.random.default_rng(0).uniform(1, 2, 17)),
        "stretch": 1.4,
        "epsilon": 0.01,
    }
    plain = solve(Problem(graph, [(0, 11), (3, 8)], **stated), tb=tb)
    problem = Problem(
        graph, [(0, 11), (3, 8)], levers={f"l{e}": [e] for e in reversed(range(17))}, **stated
    )
    result = solve(problem, tb=tb)
    assert (result.budget, result.solver["guaranteed_ratio"]) == (
        plain.budget,
        plain.solver["guaranteed_ratio"],
    )
    assert [row["lever"] for row in result.allocation] == [
        f"l{row['edge']}" for row in plain.allocation
    ]
    assert result.lower_bound == pytest.approx(plain.lower_bound, rel=1e-9)
    verify(problem, result)


LEVERS = "lever,source,target,strength\nmast,a,b,1\nmast,a,c,0.5\nduct,a,c,\nduct,b,c,0\n"


@pytest.fixture
def levered(case, write):
    """The mast must be 7 for the short route, which gives the long one 3.5 of the 5 that it lacks."""
    write("levers.csv", LEVERS)
    return write("case.toml", case.read_text() + '[levers]\npath = "levers.csv"\n')


def test_every_command_on_levers(clpi, levered, write):
    assert "8.5 on 2 levers" in clpi("solve", levered, "-o", "r.json", "--allocation", "a.csv").out
    assert pd.read_csv("a.csv").round(9).to_dict("list") == {
        "lever": ["mast", "duct"],
        "budget": [7, 1.5],
    }
    assert clpi("verify", levered, "r.json", "--strict").status == 0
    assert "reaches a threshold of 10. " in clpi("reach", levered, "--budget", 8.5).out
    ranked = clpi("rank", levered, "--factor", 2, "-o", "rank.csv").out.splitlines()
    assert ranked[0].startswith("lever,budget,")
    assert pd.read_csv("rank.csv").round(9)[["lever", "budget"]].to_numpy().tolist() == [
        ["mast", 15.5],
        ["duct", 10],
    ]
    assert (
        "from 8.5 to 15.5"
        in clpi("protect", levered, "--count", 1, "--factor", 2, "-o", "p.json").out
    )
    assert clpi("report", levered, "p.json", "rank.csv", "-o", "page.html").status == 0
    assert "8.5" in clpi("sweep", levered, "--thresholds", "10").out
    write("case.toml", 'protect = ["duct"]\n' + levered.read_text())
    assert "A budget of 10 on 1 lever " in clpi("solve", levered).out


def test_oracles_written_for_plain_problems(levered):
    problem = read_case(levered).problem
    with pytest.raises(InputError, match=r"'[Ee]verywhere' refuses this problem: .* levers"):
        solve(problem, tb=Everywhere)
    assert solve(problem, cpl=Shortest).budget == pytest.approx(8.5)
    assert solve(problem, cpl="incremental").budget >= 8.5 - 1e-9


def test_levers_from_python_and_from_a_column():
    table = pd.DataFrame(
        {"source": list("aba"), "target": list("bcc"), "km": [1, 2, 5], "duct": ["x", None, "x"]}
    )
    rows = pd.DataFrame({"lever": ["x", "x"], "edge": [0, 2]})
    for levers in ("duct", {"x": [("a", "b"), 2]}, {"x": {("a", "b"): 1, ("a", "c"): 1}}, rows):
        problem = Problem(table, [("a", "c")], 10, weights.Linear(base="km"), levers=levers)
        result = solve(problem)
        assert result.allocation == [{"lever": "x", "budget": pytest.approx(7)}]
    assert result.to_graph(problem)["budget"].tolist() == pytest.approx([7, 0, 7])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("x,c,a,1", "line 6: the graph has no edge from 'c' to 'a'"),
        ("x,a,b,-1", "line 6: .*negative"),
        ("x,a,b,loud", "line 6"),
        ("mast,a,b,1", "line 6: .*twice"),
        (",a,b,1", "line 6: .*missing"),
        ("x,c,d,1", "line 6: 2 parallel edges .*\\[3, 4\\]"),
    ],
)
def test_a_wrong_lever_is_a_clear_error(levered, write, row, message):
    write("edges.csv", Path("edges.csv").read_text() + "c,d,1\nc,d,2\n")
    write("levers.csv", LEVERS + row)
    with pytest.raises(InputError, match=f"levers.csv, {message}"):
        read_case(levered)


def test_no_prices_prove_more_than_the_optimum(levered):
    problem, rng = read_case(levered).problem, np.random.default_rng(0)
    result = solve(problem)
    for _ in range(60):
        certificate = copy.deepcopy(result.certificate)
        for row in certificate["paths"] + certificate["prices"]:
            row["price" if "price" in row else "multiplier"] *= rng.choice(
                [0, 0.5, 1, 1.1, 3, 1e12]
            )
        doubted = attrs.evolve(
            result, certificate=certificate, lower_bound=0.0, gap=1.0, status="feasible"
        )
        padded = attrs.evolve(
            doubted,
            budget=result.budget + 9,
            allocation=[{"lever": "mast", "budget": 7}, {"lever": "duct", "budget": 10.5}],
            pairs=[result.pairs[0]],
        )
        assert verify(problem, padded).checked_bound <= 8.5


METRICS = """pairs = [["a", "c"]]
[graph]
path = "edges.csv"
[metrics.distance]
threshold = 10
weights = { base = "km" }
[metrics.hops]
stretch = 4
weights = { base = 1, slope = 0.5 }
"""


def test_every_command_on_metrics(clpi, case, write):
    """Distance needs 7 on the route by b and 5 on the direct link; hops need 4 and 6."""
    write("case.toml", METRICS)
    assert "A budget of 13 " in clpi("solve", case, "-o", "r.json").out
    content = json.loads(Path("r.json").read_text())
    assert [(row["metric"], row["threshold"]) for row in content["pairs"]] == [
        ("distance", 10),
        ("hops", 4),
    ]
    assert clpi("verify", case, "r.json", "--strict").status == 0
    assert clpi("report", case, "r.json", "-o", "page.html").status == 0
    assert "reaches a scale of 1. " in clpi("reach", case, "--budget", 13, "-o", "reach.json").out
    assert clpi("verify", case, "reach.json", "--strict").status == 0
    problem = read_case(case).problem
    assert [point["budget"] for point in sweep(problem, scales=[0.5, 1])] == pytest.approx([4, 13])
    assert [(row["metric"], row["budget"]) for row in rank(problem, of="pairs")] == [
        ("hops", 10),
        ("distance", 12),
    ]
    plan = protect(problem, 1, factor=2, against="weakest")
    assert plan.budget == pytest.approx(16)
    verify(problem, plan)
    assert rank(problem, factor=2)[0]["rise"] == pytest.approx(6)
    result = solve(problem)
    with pytest.raises(CheckError, match="metric"):
        verify(
            problem, attrs.evolve(result, pairs=[row | {"metric": "hops"} for row in result.pairs])
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("stretch = 4\n", ""), r"\[metrics.hops\]: give a threshold"),
        (("[graph]", "threshold = 3\n[graph]"), "each has its own threshold"),
        (('base = "km"', 'base = "miles"'), "metric 'distance': .*miles"),
        (('pairs = [["a", "c"]]', ""), "'pairs' is missing"),
    ],
)
def test_a_wrong_metric_is_a_clear_error(case, write, change, message):
    with pytest.raises(InputError, match=message):
        read_case(write("case.toml", METRICS.replace(*change)))
