"""Each part of local search earns its place: the oracle does worse with that part switched off."""

import numpy as np
import pytest
import rustworkx as rx

from clpi_core import Problem, solve, weights
from clpi_plugins._nonconvex import moves
from clpi_plugins.tb import local_search


@pytest.fixture(scope="module")
def problem():
    rng, graph = np.random.default_rng(1), rx.generators.grid_graph(9, 9)
    pairs = [rng.choice(81, 2, replace=False).tolist() for _ in range(25)]
    base, scale = rng.uniform(1, 3, 144), rng.uniform(0.5, 2, 144)
    return Problem(
        graph, pairs, stretch=1.3, weights=weights.Power(base=base, exponent=4, scale=scale)
    )


def searched(problem, **settings):
    return solve(problem, tb="local-search", options={"local-search": {"cycles": 1}}, **settings)


@pytest.fixture(scope="module")
def whole(problem):
    return searched(problem)


def test_annealing_lowers_the_budget(problem, whole, monkeypatch):
    anneal = moves.anneal
    monkeypatch.setattr(
        moves, "anneal", lambda state, heat, _moves, *rest: anneal(state, heat, 0, *rest)
    )
    assert whole.budget < 0.995 * searched(problem).budget


def test_the_cycles_lower_the_budget(problem, whole, monkeypatch):
    monkeypatch.setattr(local_search._Search, "_cycle", lambda *_: iter(()))
    assert whole.budget < 0.999 * searched(problem).budget


def test_probes_find_the_paths_of_a_bound_for_another_oracle(problem, monkeypatch):
    with_probes = solve(problem, tb="threshold-expansion")
    monkeypatch.setattr(local_search._Search, "_probes", lambda _: [])
    assert with_probes.lower_bound > 1.01 * solve(problem, tb="threshold-expansion").lower_bound


def test_covers_raise_the_bound(problem, whole, monkeypatch):
    monkeypatch.setattr("clpi_plugins._nonconvex.relaxation._WELL_COVERED", 0.0)
    assert whole.lower_bound > 1.01 * searched(problem).lower_bound
