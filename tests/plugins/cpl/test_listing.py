"""The CPL oracles."""

import numpy as np
import pytest
import rustworkx as rx
from catching import as_rustworkx, random_search, search_of
from hypothesis import assume, given
from hypothesis import strategies as st

from clpi_core import Problem, weights
from clpi_plugins.cpl.feasible_set import FeasibleSet
from clpi_plugins.cpl.incremental import Incremental
from clpi_plugins.cpl.varied_paths import VariedPaths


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
    search, context = parallel_routes(5.5)
    lister = FeasibleSet()
    lister.setup(search, context)
    routes = lister.list_paths(np.zeros(len(search.gains))).routes
    assert routes.totals(search.network.fixed_lengths).tolist() == [3, 4, 5]


def parallel_routes(threshold=9):
    graph = rx.PyDiGraph()
    graph.add_nodes_from(range(6))
    graph.add_edges_from([e for n in range(2, 6) for e in ((0, n, float(n)), (n, 1, 1.0))])
    return search_of(Problem(graph, [(0, 1)], threshold, weights.Linear(base="weight")))


def test_varied_paths_lists_many_routes_at_once_and_for_probes_too():
    search, context = parallel_routes()
    lister, nothing = VariedPaths(), np.zeros(len(search.gains))
    lister.setup(search, context)
    for routes in (lister.list_paths(nothing).routes, lister.probe(nothing)):
        assert routes.totals(search.network.fixed_lengths).tolist() == [3, 4, 5, 6]


def test_incremental_builds_on_the_budget_and_forgets_its_paths():
    search, context = parallel_routes()
    lister, budget = Incremental(paths_per_pair=2), np.full(len(search.gains), 0.5)
    lister.setup(search, context)
    listing = lister.list_paths(budget)
    assert (len(listing.routes), listing.keep, listing.start.tolist()) == (
        2,
        False,
        budget.tolist(),
    )
