"""Sums of rows in a certificate: what they prove, and that they never prove too much."""

import attrs
import numpy as np
import pytest
import rustworkx as rx
from brute import FAMILIES, Tiny

from clpi_core import CheckError, Problem, read_result, solve, verify, weights
from clpi_core._checking.certificate import proven_bound
from clpi_core._measures.harm.rows import binding_pairs
from clpi_core._problem.problem import instance_of

# Each two-link route round a ring of five must lose a link. That takes 3, but halves give 2.5.
RING = Problem(
    rx.generators.directed_cycle_graph(5),
    [(node, (node + 2) % 5) for node in range(5)],
    9,
    weights.Removal(base=1),
)
ROUTES = [{"pair": at, "multiplier": 0.0, "edges": [at, (at + 1) % 5]} for at in range(5)]


def proven_by(problem, certificate):
    """The checker's bound, which `verify` would cut off at the budget of the result."""
    instance = instance_of(problem)
    return proven_bound(instance, certificate, np.full(len(instance.sources), problem.threshold))


@pytest.mark.parametrize(
    ("rows", "multiplier", "bound"),
    [
        ([0, 1, 2, 3, 4], 1.0, 3.0),
        ([0, 1, 2, 3, 4], 0.5, 1.5),
        # It promises 3.6, and each of the five links would earn 0.2 more than it costs.
        ([0, 1, 2, 3, 4], 1.2, 2.6),
        ([0, 1, 2, 3], 1.0, 2.0),
        ([0, 0, 0], 0.5, 1.0),
        ([], 1.0, 0.0),
    ],
)
def test_sums_on_a_ring_by_hand(rows, multiplier, bound):
    certificate = {"paths": ROUTES, "sums": [{"multiplier": multiplier, "paths": rows}]}
    assert proven_by(RING, certificate) == pytest.approx(bound)


def test_local_search_proves_the_ring_in_a_file_that_needs_no_search(tmp_path):
    solve(RING, tb="local-search").write(tmp_path / "ring.json")
    result = read_result(tmp_path / "ring.json")
    assert "search_bound" not in result.certificate
    assert verify(RING, result).checked_bound == pytest.approx(3, rel=1e-4)
    without = {"paths": result.certificate["paths"]}
    with pytest.raises(CheckError, match="supports only"):
        verify(RING, attrs.evolve(result, certificate=without))


@pytest.mark.parametrize(
    ("each", "cause"),
    [
        ({"multiplier": -1.0, "paths": [0]}, "negative"),
        ({"multiplier": 1.0, "paths": [5]}, "a path that the certificate lacks"),
        ({"multiplier": 1.0, "paths": [-1]}, "a path that the certificate lacks"),
        ({"multiplier": 1.0, "paths": [0] * 256}, "more than 255"),
    ],
)
def test_a_false_sum_is_refused(each, cause):
    with pytest.raises(CheckError, match=f"sum 0 of the certificate is false.*{cause}"):
        proven_by(RING, {"paths": ROUTES, "sums": [each]})


@pytest.mark.parametrize("goal", [{"share": 0.8}, {"delay": 5.6}], ids=str)
@pytest.mark.parametrize("price", [0.01, 0.1, 1, 10])
def test_a_sum_counts_the_pairs_that_a_harm_may_spare(goal, price):
    """Two closures cut off four of the five pairs, so the sum's 3 does not hold."""
    problem = RING.replace(**goal)
    result = solve(problem)
    assert result.budget == 2
    sums = [{"multiplier": 1.0, "paths": [0, 1, 2, 3, 4]}]
    certificate = {"paths": ROUTES, "sums": sums, "harm_price": price}
    with pytest.raises(CheckError, match="supports only"):
        verify(problem, attrs.evolve(result, certificate=certificate))


@pytest.mark.parametrize("goal", [{"share": 1}, {"delay": 7}], ids=str)
def test_a_harm_that_spares_no_pair_keeps_the_proof_by_sums(goal):
    problem = RING.replace(**goal)
    result = solve(problem, tb="local-search")
    assert result.certificate["sums"]
    assert verify(problem, result).checked_bound == pytest.approx(3, rel=1e-4)


def triangle(family, rng):
    edges = tuple((at, (at + 1) % 3, float(rng.uniform(0.5, 1)), family) for at in range(3))
    return Tiny(((0, family),) * 3, edges, ((0, 2), (1, 0), (2, 1)), float(rng.uniform(5.5, 6)))


@pytest.mark.parametrize("family", FAMILIES)
def test_an_odd_ring_of_each_family_against_enumeration(family):
    small = triangle(family, np.random.default_rng(list(FAMILIES).index(family)))
    result = solve(small.problem(), tb="local-search", options={"local-search": {"cycles": 1}})
    best = small.best_found()
    assert small.is_feasible(small.budget_of(result))
    assert result.budget <= best * 1.01
    assert proven_by(small.problem(), result.certificate) <= best * (1 + 1e-7)
    if family in ("square", "exponential", "removal", "queue", "bpr"):
        assert result.certificate["sums"]


@pytest.mark.parametrize("seed", range(6))
def test_a_sum_proves_what_its_definition_says(seed):
    """The checker works with ramps. Here each link's profit is sought on a fine grid instead."""
    rng = np.random.default_rng(seed)
    small = triangle("square", rng)
    budgets = np.linspace(0, 2.5, 100_001)
    given = np.zeros((3, len(budgets)))
    rows = []
    for pair in rng.permutation([0, 1, 2, 0, 1, 2, 0])[: 3 + seed % 5].tolist():
        edges = [pair, (pair + 1) % 3]
        offsets = rng.uniform(0, 1.5, 2) * rng.integers(2, size=2)
        height = small.threshold - sum(small.edges[edge][2] for edge in edges) - offsets.sum()
        given[edges] += np.clip((budgets**2 - offsets[:, None]) / height, 0, 1)
        named = [list(each) for each in zip(edges, offsets.tolist(), strict=True)]
        rows.append({"pair": pair, "multiplier": 0.0, "edges": edges, "offsets": named})
    multiplier = 5 / len(rows)
    earned = multiplier * (given // 2 + np.minimum(given % 2, 1))
    bound = multiplier * ((len(rows) + 1) // 2) - (earned - budgets).max(axis=1).sum()
    certificate = {
        "paths": rows,
        "sums": [{"multiplier": multiplier, "paths": [*range(len(rows))]}],
    }
    problem = small.problem()
    assert bound > 0
    assert proven_by(problem, certificate) == pytest.approx(bound, abs=1e-3)


@pytest.mark.parametrize("family", ["square", "log", "step", "callable"])
def test_no_forged_sum_proves_more_than_the_optimum(family):
    rng = np.random.default_rng(0)
    small = triangle(family, rng)
    problem, best = small.problem(), small.best_found()
    for _ in range(30):
        rows = []
        for pair in rng.integers(3, size=5).tolist():
            edges = [pair, (pair + 1) % 3]
            lacking = small.threshold - sum(small.edges[edge][2] for edge in edges)
            # Offsets that leave next to nothing let a huge multiplier magnify any rounding.
            shares = rng.dirichlet([1, 1]) * (1 - 10 ** rng.uniform(-17, 0)) * rng.integers(2)
            named = [list(each) for each in zip(edges, (shares * lacking).tolist(), strict=True)]
            rows.append({"pair": pair, "multiplier": 0.0, "edges": edges, "offsets": named})
        multiplier = 10 ** rng.uniform(-1, rng.choice([0.5, 20, 300]))
        sums = [{"multiplier": multiplier, "paths": rng.integers(5, size=5).tolist()}]
        assert proven_by(problem, {"paths": rows, "sums": sums}) <= best * (1 + 1e-7)


def test_a_pair_that_only_a_sum_rests_on_binds_by_its_part():
    rows = [ROUTES[0] | {"multiplier": 0.01}, *ROUTES[1:]]
    sums = [{"multiplier": 1.0, "paths": [2, 3, 4]}, {"multiplier": 1.0, "paths": [3]}]
    result = attrs.evolve(solve(RING), certificate={"paths": rows, "sums": sums})
    assert binding_pairs(result) == [3, 2, 4, 0, 1]
