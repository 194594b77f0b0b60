"""A search along a region's order, against scipy's."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from clpi_core._network.dijkstra import adjacency
from clpi_core._network.regions import Arcs, Region, SearchThreads, search_from


@pytest.mark.parametrize("disorder", [0, 0.3, 100])
@pytest.mark.parametrize("seed", range(5))
def test_any_order_gives_the_distances_within_the_tolls(seed, disorder):
    rng, count, radius = np.random.default_rng(seed), 200, 2.0
    tails, heads = np.divmod(rng.choice(count * count, 900, replace=False), count)
    tails[:3], lengths = 0, rng.uniform(0.01, 1, 900)
    inside = np.flatnonzero((rng.random(count) < 0.9) | (np.arange(count) == 0))
    dense = np.full((count, count), np.inf)
    np.minimum.at(dense, (tails, heads), np.where(np.isin(heads, inside), lengths, np.inf))
    true = dijkstra(csr_array(np.where(dense < np.inf, dense, 0)), indices=0)
    keys = (np.minimum(true, 9) + disorder * rng.random(count)) * (np.arange(count) > 0)
    nodes = inside[np.argsort(keys[inside])]
    sides = adjacency(tails, heads, count), adjacency(heads, tails, count)
    arcs = Arcs(tails, heads, *sides, np.empty(0, np.int64), np.empty(0))
    space = SearchThreads(arcs, None, 1).workspace()
    search_from(
        arcs, lengths, Region(0, nodes[:0], nodes, np.full(len(nodes), -radius)), 0.0, space
    )
    tree, near = space.forward, np.flatnonzero(true < radius)
    assert tree.distance == pytest.approx(np.where(true < radius, true, np.inf))
    assert sorted(tree.reached[: tree.size[0]]) == near.tolist() and np.isinf(space.toll).all()
    last = tree.via[near[1:]]
    assert true[tails[last]] + lengths[last] == pytest.approx(true[near[1:]])
