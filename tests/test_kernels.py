"""The compiled parts against rustworkx, scipy and dense scans."""

import itertools
import math
import types

import numpy as np
import pytest
import rustworkx as rx
from brute import FAMILIES, Tiny, tiny
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from clpi_core import Problem, solve, weights
from clpi_core.kernels import group_by, kernel
from clpi_core.oracles import CPLOracle, Paths, Proposal, TBOracle, lagrangian
from clpi_plugins._nonconvex.fusion import fuse
from clpi_plugins._nonconvex.primal_dual import Matrix, PrimalDual
from clpi_plugins._shared import steps
from clpi_plugins._shared.dominance import undominated
from clpi_plugins.cpl.feasible_set import FeasibleSet
from clpi_plugins.cpl.varied_paths import VariedPaths


class Caught(BaseException):
    pass


def first_request(problem):
    class Catcher(TBOracle):
        def block(self, request) -> Proposal:
            raise Caught(request)

    with pytest.raises(Caught) as caught:
        solve(problem, tb=Catcher)
    return caught.value.args[0]


def search_of(problem):
    class Catcher(CPLOracle):
        def list_paths(self, budget):
            raise Caught(self.search, self.context)

    with pytest.raises(Caught) as caught:
        solve(problem, cpl=Catcher, threads=1)
    return caught.value.args


def one_element(family, deficits):
    """A request whose paths all hang on one edge, and that edge's gain by the manual."""
    small = Tiny(((0, family),) * 2, ((0, 1, 1.0, family),), ((0, 1),) * len(deficits), 0.0)
    base = small.weight(0, 0)
    request = first_request(small.problem().replace(threshold=[base + d for d in deficits]))
    return request, np.vectorize(lambda x: small.weight(0, x) - base, otypes=[float])


RISING = [name for name in FAMILIES if name != "capped"]
DEFICITS = st.lists(st.floats(0.1, 5.5), min_size=1, max_size=5)


@pytest.mark.parametrize("family", RISING)
def test_gain_and_inverse_match_the_formula(family):
    request, gain = one_element(family, [5.5])
    gains, tolerance = request.gains, 1e-3 if family == "callable" else 1e-9
    budgets = np.linspace(0, gains.inverse([5.5])[0], 50)
    assert gains.gain(budgets, 0) == pytest.approx(gain(budgets), abs=tolerance)
    wanted = np.linspace(0.1, 5.5, 50)
    least = gains.inverse(wanted, 0)
    assert (gain(least) >= wanted - tolerance).all()
    assert (gain(least * (1 - 1e-3 - tolerance)) < wanted).all()
    later = gains.after(budgets[[20]])
    assert later.gain(budgets[:25], 0) == pytest.approx(
        gain(budgets[20] + budgets[:25]) - gain(budgets[20]), abs=2 * tolerance
    )


@kernel
def line_6(state, bar):
    return steps.largest_step(state, 0, steps.gather(state, 0), bar)


@pytest.mark.parametrize(
    "family", ["square", "log", "step", "root", "piecewise", "callable", "linear"]
)
@given(deficits=DEFICITS, share=st.floats(0.1, 0.97))
def test_the_step_of_threshold_expansion_matches_a_dense_scan(family, deficits, share):
    request, gain = one_element(family, deficits)
    budgets = np.linspace(0, 16, 8001)[1:]
    rewards = np.minimum(gain(budgets)[:, None], deficits).sum(axis=1)
    bar = share * (rewards / budgets)[40:].max()
    last = np.flatnonzero(rewards >= bar * budgets)[-1]
    expected = budgets[np.argmax(rewards >= rewards[last] - 1e-12)]  # No budget that buys nothing.
    assert line_6(steps.blocking_of(request), bar) == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize("family", [name for name in RISING if name != "callable"])
@given(deficits=DEFICITS, price=st.floats(0.05, 4), offset=st.floats(0, 0.9))
def test_the_inner_optimum_of_the_bound_matches_a_dense_scan(family, deficits, price, offset):
    request, gain = one_element(family, deficits)
    wanted = request.deficits
    multipliers, offsets = (
        price / (1 + np.arange(len(wanted))),
        offset * wanted * (np.arange(len(wanted)) % 2),
    )
    _, best, profits = lagrangian(request.gains, request.paths, wanted, multipliers, offsets)

    def profit(budgets):
        return (
            np.clip(gain(budgets)[:, None] - offsets, 0, wanted - offsets) @ multipliers - budgets
        )

    assert profits[0] >= profit(np.linspace(0, 20, 1001)).max() - 1e-9
    assert profits[0] == pytest.approx(profit(best)[0], abs=1e-8)


def as_rustworkx(network, lengths):
    graph = rx.PyDiGraph()
    graph.add_nodes_from(range(network.node_count))
    graph.add_edges_from(
        zip(network.tails.tolist(), network.heads.tolist(), lengths.tolist(), strict=True)
    )
    return graph


def random_search(seed):
    rng = np.random.default_rng(seed)
    graph = rx.directed_gnm_random_graph(30, 110, seed=seed)
    pairs = [rng.choice(30, 2, replace=False).tolist() for _ in range(5)]
    search, context = search_of(
        Problem(graph, pairs, 7, weights.Linear(base=rng.integers(0, 4, 110)))
    )
    return search, context, rng.random(len(search.gains)) * (rng.random(len(search.gains)) < 0.3)


@given(st.integers(0, 999), st.booleans(), st.floats(1, 9))
def test_bounded_trees_match_rustworkx(seed, backward, radius):
    search, _, gain = random_search(seed)
    lengths, network = search.lengths(gain), search.network
    graph, root = as_rustworkx(network, lengths), int(network.sources[0])
    if backward:
        graph.reverse()
    true = {root: 0.0, **rx.dijkstra_shortest_path_lengths(graph, root, float)}
    distance, via = search.tree(lengths, root, radius, backward=backward)
    assert {n: d for n, d in enumerate(distance) if d < np.inf} == pytest.approx(
        {n: d for n, d in true.items() if d < radius}
    )
    nearer = (network.heads if backward else network.tails)[via[via >= 0]]
    assert distance[via >= 0] == pytest.approx(distance[nearer] + lengths[via[via >= 0]])


@pytest.mark.parametrize("oracle", [VariedPaths, FeasibleSet])
@given(st.integers(0, 999))
def test_listed_routes_are_violated_and_come_shortest_first(oracle, seed):
    search, context, budget = random_search(seed)
    lister, lengths, network = oracle(), search.lengths(budget), search.network
    lister.setup(search, context)
    listing = lister.list_paths(budget)
    assume(listing is not None)
    routes, graph = listing.routes, as_rustworkx(network, lengths)
    totals = routes.totals(lengths)
    for pair, (source, target) in enumerate(zip(network.sources, network.targets, strict=True)):
        shortest = dict(rx.dijkstra_shortest_path_lengths(graph, source, float)).get(target, np.inf)
        own = totals[routes.pairs == pair]
        assert own[:1].tolist() == pytest.approx(
            [shortest] if shortest < search.cutoffs[pair] else []
        )
        assert (np.diff(own) >= -1e-12).all()
        assert (own < 7).all()


def test_feasible_set_repairs_its_tree_to_every_parallel_route():
    graph = rx.PyDiGraph()
    graph.add_nodes_from(range(6))
    graph.add_edges_from([e for n in range(2, 6) for e in ((0, n, float(n)), (n, 1, 1.0))])
    search, context = search_of(Problem(graph, [(0, 1)], 5.5, weights.Linear(base="weight")))
    lister = FeasibleSet()
    lister.setup(search, context)
    routes = lister.list_paths(np.zeros(len(search.gains))).routes
    assert routes.totals(search.network.fixed_lengths).tolist() == [3, 4, 5]


def elements_kept(small, search):
    edges = set(search.network.edges[search.network.edges >= 0].tolist())
    return {end for e in edges for end in small.edges[e][:2]} if small.on_nodes else edges


@given(tiny(["linear"]))
def test_pruning_keeps_every_violated_path(small):
    matrix, _ = small.rows()
    search, _ = search_of(small.problem())
    assert set(np.flatnonzero(matrix.any(axis=0))) <= elements_kept(small, search)


@given(
    st.lists(
        st.tuples(st.sets(st.integers(0, 70), min_size=1, max_size=3), st.integers(1, 3)),
        min_size=1,
        max_size=30,
    )
)
def test_dominance_keeps_just_what_is_not_implied(rows):
    rows = [({e % 5 * 16 for e in elements}, deficit) for elements, deficit in rows]
    starts = np.cumsum([0, *(len(elements) for elements, _ in rows)])
    paths = Paths(starts, [e for elements, _ in rows for e in elements], 71)
    kept = [rows[i] for i in undominated(paths, np.array([d for _, d in rows], float))]
    for row in rows:
        implying = [other for other in kept if other[0] <= row[0] and other[1] >= row[1]]
        assert implying == [row] if row in kept else implying


@given(st.integers(0, 99))
def test_the_first_order_method_matches_linprog(seed):
    rng = np.random.default_rng(seed)
    dense = (rng.random((12, 9)) < 0.4) | np.eye(12, 9, dtype=bool) | np.eye(12, 9, -9, dtype=bool)
    rows, costs = sparse.csr_array(dense.astype(float)), rng.uniform(1, 2, 9)
    matrix = Matrix(
        rows.indptr.astype(np.int64), rows.indices.astype(np.uint32), rows.data.astype(np.float32)
    )
    solver, x, y = PrimalDual(), np.zeros(9), np.zeros(12)
    for _ in range(20):
        solver.improve(matrix, costs, np.ones(12), x, y)
    optimum = linprog(costs, -rows, -np.ones(12)).fun
    assert (costs @ x, y.sum()) == pytest.approx((optimum, optimum), rel=1e-3)


def test_paths_as_arrays():
    paths = Paths([0, 2, 2, 3], [0, 2, 2], 3)
    assert paths.incidence().toarray().tolist() == [[1, 0, 1], [0, 0, 0], [0, 0, 1]]
    assert paths.totals([1, 10, 100]).tolist() == [101, 0, 100]
    assert [path.tolist() for path in paths.take([2, 0])] == [[2], [0, 2]]
    with pytest.raises(IndexError):
        paths.totals([1, 10])
    assert [part.tolist() for part in group_by(np.array([2, 0, 2]), 3)] == [[0, 1, 1, 3], [1, 0, 2]]


@pytest.mark.parametrize("seed", range(5))
def test_fusion_finds_the_cheapest_mix_of_two_budgets(seed):
    """A chain of nine edges with a pair across every three, against all 512 mixes."""
    rng, graph = np.random.default_rng(seed), rx.generators.directed_path_graph(10)
    pairs = [(node, node + 3) for node in range(7)]
    request = first_request(Problem(graph, pairs, 9, weights.Power(exponent=2)))

    def blocks(budget):
        return np.convolve(budget**2, np.ones(3), "valid").min() >= 9

    draws = (rng.uniform(0, 4, 9) for _ in itertools.count())
    first, second = itertools.islice(filter(blocks, draws), 2)
    mixes = map(np.array, itertools.product(*zip(first, second, strict=True)))
    fused = fuse(request, types.SimpleNamespace(time_left=lambda: math.inf), first, second)
    assert blocks(fused)
    assert fused.sum() == pytest.approx(min(map(sum, filter(blocks, mixes))), rel=1e-4)
