"""The checker's shortest paths against networkx."""

import math

import networkx as nx
import numpy as np
import pytest
import rustworkx as rx
from hypothesis import given
from hypothesis import strategies as st

from clpi_core import Problem, weights
from clpi_core._checking import distances
from clpi_core._problem.problem import instance_of


@given(st.integers(0, 9999), st.booleans(), st.integers(1, 3))
def test_distances_match_networkx(monkeypatch, seed, directed, threads):
    monkeypatch.setattr(distances, "_WORTH_THREADS", 0)
    rng = np.random.default_rng(seed)
    edges, lengths = (
        rng.integers(0, 60, (130, 2)).tolist(),
        rng.choice([0, 0.5, 1, 3.3, math.inf], 130),
    )
    pairs, barred = (
        [rng.choice(60, 2, replace=False).tolist() for _ in range(90)],
        rng.choice(60, 5).tolist(),
    )
    ours, theirs = (
        (rx.PyDiGraph(), nx.MultiDiGraph()) if directed else (rx.PyGraph(), nx.MultiGraph())
    )
    ours.add_nodes_from(range(60)), ours.extend_from_edge_list(list(map(tuple, edges)))
    theirs.add_nodes_from(range(60))
    theirs.add_weighted_edges_from(
        (*edge, length) for edge, length in zip(edges, lengths, strict=True)
    )

    def distance(source, target):
        def length(tail, _head, parallel):
            if tail in barred and tail != source:
                return None  # A route may end at such a node, but not go on from it.
            return min(edge["weight"] for edge in parallel.values())

        found = nx.single_source_dijkstra_path_length(theirs, source, weight=length)
        return found.get(target, math.inf)

    instance = instance_of(Problem(ours, pairs, 1, weights.Linear(), no_through=barred))
    found = distances.pair_distances(instance, lengths, threads)
    assert found.tolist() == pytest.approx([distance(*pair) for pair in pairs])
