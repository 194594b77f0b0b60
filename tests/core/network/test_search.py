"""The searches, against rustworkx and enumeration."""

import numpy as np
import pytest
import rustworkx as rx
from brute import tiny
from catching import as_rustworkx, random_search, search_of
from hypothesis import given
from hypothesis import strategies as st

from clpi_core import Problem, solve, weights
from clpi_core.kernels import group_by
from clpi_core.oracles import Paths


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


def elements_kept(small, search):
    edges = set(search.network.edges[search.network.edges >= 0].tolist())
    return {end for e in edges for end in small.edges[e][:2]} if small.on_nodes else edges


@given(tiny(["linear"]))
def test_pruning_keeps_every_violated_path(small):
    matrix, _ = small.rows()
    search, _ = search_of(small.problem())
    assert set(np.flatnonzero(matrix.any(axis=0))) <= elements_kept(small, search)


def test_paths_as_arrays():
    paths = Paths([0, 2, 2, 3], [0, 2, 2], 3)
    assert paths.incidence().toarray().tolist() == [[1, 0, 1], [0, 0, 0], [0, 0, 1]]
    assert paths.totals([1, 10, 100]).tolist() == [101, 0, 100]
    assert [path.tolist() for path in paths.take([2, 0])] == [[2], [0, 2]]
    with pytest.raises(IndexError):
        paths.totals([1, 10])
    assert [part.tolist() for part in group_by(np.array([2, 0, 2]), 3)] == [[0, 1, 1, 3], [1, 0, 2]]


@given(st.integers(0, 999))
def test_rustworkx_finds_the_same_routes_on_the_search_s_graph(seed):
    search, _, gain = random_search(seed)
    lengths, network = search.lengths(gain), search.network
    assert search.graph.edges() == network.fixed_lengths.tolist()
    search.set_lengths(lengths)
    ours = search.shortest_routes(lengths)
    ends = [(int(network.sources[pair]), int(network.targets[pair])) for pair in ours.pairs]
    paths = [rx.dijkstra_shortest_paths(search.graph, s, t, weight_fn=float)[t] for s, t in ends]
    theirs = search.routes_along(zip(ours.pairs.tolist(), paths, strict=True))
    assert theirs.totals(lengths) == pytest.approx(ours.totals(lengths))


def test_a_path_of_nodes_takes_the_shorter_of_parallel_arcs():
    graph = rx.PyDiGraph()
    graph.extend_from_weighted_edge_list([(0, 1, 1.0), (0, 1, 2.0)])
    problem = Problem(graph, [(0, 1)], 5, weights.Linear(base="weight"))
    search, _ = search_of(problem)
    assert search.routes_along([(0, [0, 1])]).arcs.tolist() == [0]
    search.set_lengths([3.0, 2.0])
    assert search.routes_along([(0, [0, 1])]).arcs.tolist() == [1]
    with pytest.raises(ValueError, match="no edge from node 1 to node 0"):
        search.routes_along([(0, [1, 0])])
    assert list(problem.graph.weighted_edge_list()) == [(0, 1, 0), (0, 1, 1)]
    problem.graph.clear()
    assert solve(problem).budget == 7
