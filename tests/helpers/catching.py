"""Getting at what the driver gives an oracle."""

import numpy as np
import pytest
import rustworkx as rx
from brute import FAMILIES, Tiny
from hypothesis import strategies as st

from clpi_core import Problem, solve, weights
from clpi_core.oracles import CPLOracle, Proposal, TBOracle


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
