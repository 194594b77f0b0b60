"""Each part of local search earns its place: the oracle does worse with that part switched off."""

import itertools

import numpy as np
import pytest
import rustworkx as rx
from scipy import optimize

from clpi_core import Problem, solve, verify, weights
from clpi_core._engine.pool import Pool
from clpi_core.oracles import Proposal, TBOracle
from clpi_plugins._nonconvex import moves, odd_sums, row_weighting
from clpi_plugins._nonconvex.row_weighting import RowWeighting
from clpi_plugins.tb import local_search


def grid(side, pair_count, function, **terms):
    rng, graph = np.random.default_rng(1), rx.generators.grid_graph(side, side)
    pairs = [rng.choice(side**2, 2, replace=False).tolist() for _ in range(pair_count)]
    base = rng.uniform(1, 3, graph.num_edges())
    scale = rng.uniform(0.5, 2, graph.num_edges())
    return Problem(graph, pairs, stretch=1.3, weights=function(base, scale), **terms)


@pytest.fixture(scope="module")
def problem():
    return grid(9, 25, lambda base, scale: weights.Power(base=base, exponent=4, scale=scale))


def searched(problem, **settings):
    return solve(problem, tb="local-search", options={"local-search": {"cycles": 1}}, **settings)


def switch_off(monkeypatch, *stages):
    for stage in stages:
        monkeypatch.setattr(local_search._Search, stage, lambda *_: iter(()))


@pytest.fixture(scope="module")
def whole(problem):
    return searched(problem, threads=2)


def test_one_thread_gives_the_same_answer_and_proof(problem, whole):
    alone = searched(problem, threads=1)
    assert (alone.allocation, alone.certificate) == (whole.allocation, whole.certificate)


def test_annealing_lowers_the_budget(problem, monkeypatch):
    switch_off(monkeypatch, "_dive")
    annealed = searched(problem)
    anneal = moves.anneal
    monkeypatch.setattr(
        moves, "anneal", lambda state, heat, _moves, *rest: anneal(state, heat, 0, *rest)
    )
    assert annealed.budget < 0.995 * searched(problem).budget


def test_dives_lower_the_budget(problem, monkeypatch):
    switch_off(monkeypatch, "_anneal")
    dived = searched(problem)
    switch_off(monkeypatch, "_dive")
    assert dived.budget < 0.999 * searched(problem).budget


def test_the_search_of_the_network_finds_the_rows_of_a_bound_for_another_oracle(
    problem, monkeypatch
):
    with_search = solve(problem, tb="threshold-expansion")
    monkeypatch.setattr(Pool, "add_covers", lambda *_: None)
    assert with_search.lower_bound > 1.01 * solve(problem, tb="threshold-expansion").lower_bound


def test_sums_raise_the_bound(problem, whole, monkeypatch):
    monkeypatch.setattr(odd_sums, "_MOST_WEIGHT", -1)
    assert verify(problem, whole).checked_bound > 1.001 * searched(problem).lower_bound


def test_offsets_raise_the_bound(problem, whole, monkeypatch):
    monkeypatch.setattr(Pool, "add_covers", lambda *_: None)
    monkeypatch.setattr("clpi_plugins._nonconvex.relaxation.weakest_rows", plain_rows)
    assert whole.lower_bound > 1.01 * searched(problem).lower_bound


def plain_rows(mixture, starts, elements, deficits, coverages, offsets):
    levels = np.repeat(np.arange(len(mixture.starts) - 1), np.diff(mixture.starts))
    for path, (first, end) in enumerate(itertools.pairwise(starts)):
        given = mixture.shares * np.minimum(mixture.gains / deficits[path], 1)
        coverages[path] = given[np.isin(levels, elements[first:end])].sum()
    return 10**7


def junctions(graph, weaker):
    """A lever for each node, which acts fully on the links into it and less on those out of it."""
    levers = {node: {} for node in graph.node_indices()}
    for edge, (tail, head) in enumerate(graph.edge_list()):
        levers[head][edge] = 1.0
        levers[tail][edge] = weaker
    return levers


@pytest.mark.parametrize("seed", range(4))
def test_steps_on_levers_match_an_integer_program_over_all_routes(seed):
    rng, graph = np.random.default_rng(seed), rx.generators.directed_grid_graph(3, 4)
    count = graph.num_edges()
    levers = junctions(graph, [0.25, 0.3, 0.7, 1 / 3][seed])
    base, width = rng.uniform(1, 2, count), rng.uniform(0.5, 2, count)
    pairs = [(0, 11), (1, 10), (4, 7), (2, 11)]
    problem = Problem(graph, pairs, 9, weights.Step(base=base, width=width), levers=levers)

    # The columns are each link's steps, and then each lever's budget.
    strengths = np.array([[each.get(e, 0) for each in levers.values()] for e in range(count)])
    rows, lowers = list(np.hstack([-np.diag(width), strengths])), [0] * count
    edges = {ends: at for at, ends in enumerate(graph.edge_list())}
    for nodes in itertools.chain(*(rx.all_simple_paths(graph, *pair) for pair in pairs)):
        route = [edges[hop] for hop in itertools.pairwise(nodes)]
        rows.append(np.bincount(route, minlength=count + 12))
        lowers.append(np.ceil(9 - base[route].sum()))
    is_step = np.arange(count + 12) < count
    constraints = optimize.LinearConstraint(np.array(rows), lowers)
    least = optimize.milp(1.0 - is_step, constraints=constraints, integrality=is_step).fun

    assert searched(problem).budget == pytest.approx(least, rel=2e-4)


def test_row_weighting_on_levers_lowers_the_budget(monkeypatch):
    levers = junctions(rx.generators.grid_graph(9, 9), 0.25)
    problem = grid(9, 25, lambda base, _: weights.Step(base=base), levers=levers)
    weighed = searched(problem)
    monkeypatch.setattr(RowWeighting, "improved", lambda _self, _request, budget, _work: budget)
    assert weighed.budget < 0.99 * searched(problem).budget


def test_polishing_lowers_the_budget(problem, monkeypatch):
    switch_off(monkeypatch, "_cycle")
    polished = searched(problem)
    monkeypatch.setattr(local_search, "polished", lambda _request, budget, _time_left: budget)
    assert polished.budget < 0.999 * searched(problem).budget


def test_row_weighting_keeps_to_its_work_where_steps_differ_vastly(monkeypatch):
    """A step of the first link costs a million, and is paid for by savings of 1 on the second."""
    steps = weights.Step(base=1, height=[5, 5e-7], width=[1e6, 1])
    graph = rx.generators.directed_path_graph(3)
    problem = Problem(graph, [(0, 2)], 7, steps)

    class StartsDear(TBOracle):
        def block(self, request):
            weighting = RowWeighting(np.random.default_rng(0))
            return Proposal(weighting.improved(request, np.array([0.0, 1e7]), 10_000))

    lowerings = []
    lower = row_weighting._best_to_lower
    monkeypatch.setattr(row_weighting, "_search", row_weighting._search.py_func)
    monkeypatch.setattr(row_weighting, "next_uniform", lambda *_: 0.5)
    monkeypatch.setattr(
        row_weighting, "_best_to_lower", lambda *a: lowerings.append(1) or lower(*a)
    )
    assert solve(problem, tb=StartsDear, certify=False).budget <= 1e7
    assert 0 < len(lowerings) < 10_000
