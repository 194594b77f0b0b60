"""Whole trip tables, routes that tie, and answers at any moment."""

import itertools
import json
import math

import numpy as np
import pytest
import rustworkx as rx
from brute import FAMILIES, tiny
from hypothesis import given
from scipy import sparse
from scipy.optimize import linprog

from clpi_core import CheckError, InputError, Problem, read_result, solve, verify, weights
from clpi_core._measures.lookup import finding_of
from clpi_core.oracles import CPLOracle, Listing, Proposal, TBOracle


def compact_optimum(graph, base, pairs, thresholds):
    """The linear program with a potential per source and node, on an undirected graph."""
    (tails, heads), nodes, count = np.array(graph.edge_list()).T, graph.num_nodes(), len(base)
    sources, group = np.unique([source for source, _ in pairs], return_inverse=True)
    ends = sparse.eye_array(nodes, format="csr")
    rise = sparse.vstack([ends[heads] - ends[tails], ends[tails] - ends[heads]])
    budgets = sparse.vstack([-sparse.eye_array(count)] * 2 * len(sources))
    matrix = sparse.hstack([budgets, sparse.block_diag([rise] * len(sources))])
    bounds = np.tile([0, np.inf], (matrix.shape[1], 1))
    bounds[count + np.arange(len(sources)) * nodes + sources, 1] = 0
    bounds[count + group * nodes + [target for _, target in pairs], 0] = thresholds
    costs = np.arange(matrix.shape[1]) < count
    return linprog(costs, matrix, np.tile(base, 2 * len(sources)), bounds=bounds).fun


@pytest.mark.parametrize("tb", ["auto", "first-order"])
def test_all_pairs_of_a_grid_against_the_compact_program(tb):
    graph = rx.generators.grid_graph(6, 6)
    base = np.random.default_rng(0).integers(1, 4, graph.num_edges()).astype(float)
    pairs = list(itertools.permutations(range(0, 36, 2), 2))
    problem = Problem(graph, pairs, 9, weights.Linear(base=base))
    result, optimum = solve(problem, tb=tb), compact_optimum(graph, base, pairs, 9)
    assert result.status == "optimal"
    assert result.lower_bound <= optimum * (1 + 1e-9) <= result.budget * (1 + 2e-9)
    verify(problem, result, strict=True)


def test_layers_in_which_every_route_ties_close_with_few_paths():
    """The optimum is a cut between two layers: 64 arcs, each raised by 100 less 8."""
    inner = [(1 + k * 8 + i, 9 + k * 8 + j) for k in range(6) for i in range(8) for j in range(8)]
    outer = [(0, 1 + j) for j in range(8)] + [(56 - j, 57) for j in range(8)]
    graph = rx.PyDiGraph()
    graph.extend_from_edge_list(inner + outer)
    functions = weights.Linear(base=1, slope=[1] * len(inner) + [0.01] * len(outer))
    result = solve(Problem(graph, [(0, 57)], 100, functions))
    assert (result.status, result.budget) == ("optimal", pytest.approx(64 * 92, rel=1e-4))
    assert result.stats["paths"] < 4000


@pytest.fixture(scope="module")
def star():
    """Each of 160 leaves is 1 from the hub, but for leaves 0 and 1. All 25,440 pairs count."""
    graph = rx.PyGraph()
    graph.extend_from_edge_list([(leaf, 160) for leaf in range(160)])
    base = [0.25, 0.5] + [1] * 158
    problem = Problem(
        graph, list(itertools.permutations(range(160), 2)), 1.25, weights.Linear(base=base)
    )
    return problem, solve(problem)


def test_a_long_table_of_pairs_reads_like_a_list(star):
    _, result = star
    assert result.budget == pytest.approx(0.5)
    assert not isinstance(result.pairs, list)
    last = {
        "source": 159,
        "target": 158,
        "threshold": 1.25,
        "distance_before": 2,
        "distance_after": 2,
    }
    assert result.pairs[-1] == result.pairs[-2:][1] == list(result.pairs)[25_439] == last
    assert result.to_dict() == json.loads(result.to_json())
    assert finding_of(result).listings(10)[-1].rows[0][0] in ("0 -> 1", "1 -> 0")


def test_a_long_result_file_is_read_and_checked_in_full(star, tmp_path):
    (problem, result), path = star, tmp_path / "result.json"
    result.write(path)
    text = path.read_text()
    assert not isinstance(read_result(path).pairs, list)
    assert read_result(path) == result
    path.write_text(json.dumps(json.loads(text)))
    verify(problem, read_result(path), strict=True)
    row = '{"source": 150, "target": 7, "threshold": 1.25, "distance_before": 2.0'
    path.write_text(text.replace(row, row + "1"))
    with pytest.raises(CheckError, match="150 -> 7 before"):
        verify(problem, read_result(path))
    for wrong in ("NaN", '"2"', "true", "1e999x"):
        path.write_text(text.replace(row, row[:-3] + wrong))
        with pytest.raises(InputError, match=r"distance_before|not valid JSON"):
            read_result(path)


class AsksToComplete(TBOracle):
    """Blocks each path on all of its elements, and keeps the first complete budget."""

    def block(self, request):
        if request.best is not None:
            return Proposal(np.array(request.best))
        need = np.zeros(len(request.gains))
        np.maximum.at(need, request.paths.elements, request.deficits[request.paths.owners()])
        return Proposal(request.gains.inverse(need), complete=True)


@pytest.mark.parametrize("cheap_end", [0, 1])
def test_where_routes_abound_a_completion_cuts_off_the_cheaper_end(cheap_end):
    """Each corner of the grid has two links, and those of one corner cost 1 in place of 1.5."""
    graph = rx.generators.grid_graph(30, 30)
    corners = (0, 899)
    cost = [1 if corners[cheap_end] in ends else 1.5 for ends in graph.edge_list()]

    class ClosesTheMiddle(TBOracle):
        def block(self, request):
            if request.best is not None:
                return Proposal(np.array(request.best))
            budget = np.zeros(len(request.gains))
            budget[[path[len(path) // 2] for path in request.paths]] = 1.5
            return Proposal(budget, complete=True)

    class ListsOne(CPLOracle):
        def list_paths(self, budget):
            search = self.search
            routes = search.shortest_routes(search.lengths(search.gains.gain(budget)))
            return Listing(routes) if len(routes) else None

    problem = Problem(graph, [corners], 99, weights.Removal(base=1, cost=cost))
    assert solve(problem, tb=ClosesTheMiddle, cpl=ListsOne, certify=False).budget == 2


@given(tiny(list(FAMILIES)))
def test_a_completed_budget_is_feasible(case):
    if case.is_within_reach():
        result = solve(case.problem(), tb=AsksToComplete, certify=False)
        assert case.is_feasible(case.budget_of(result))
        assert result.stats["rounds"] <= 2


@pytest.mark.parametrize("seed", range(2))
def test_the_first_answer_on_steps_and_logs_is_near_its_bound(seed):
    graph, rng = rx.generators.grid_graph(12, 12), np.random.default_rng(seed)
    base, scale = rng.uniform(1, 3, (2, graph.num_edges()))
    kinds = {0: weights.Step(base=base, height=scale), 1: weights.Log(base=base, scale=scale / 2)}
    problem = Problem(
        graph,
        [(0, 143), (5, 137), (30, 100)],
        weights=weights.Mixed(rng.integers(2, size=len(base)), kinds),
        stretch=2,
    )
    result = solve(problem, tb="local-search", gap=0.5)
    _, first, bound = next(step for step in result.stats["history"] if step[1])
    assert bound > 0
    assert first < 4 * result.lower_bound < math.inf
