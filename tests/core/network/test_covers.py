"""The search for the rows that a mixture violates, against enumeration."""

import itertools

import numpy as np
import pytest
import rustworkx as rx

from clpi_core import OracleError, Problem, solve, weights
from clpi_core.oracles import Mixture, Multipliers, Proposal, RowSums, TBOracle

SQUARE = weights.Power(base=1, exponent=2)


def blocking(request):
    return request.gains.inverse(np.full(len(request.gains), request.deficits.max()))


def rows_found(problem, mixture_for, rounds):
    """The mixture, and the (elements, deficit, offsets) of every row that the core found for it."""
    mixtures, rows = [], []

    class Asks(TBOracle):
        def block(self, request):
            for covers in request.covers:
                paths = request.paths.take(covers.paths)
                for at, path in enumerate(paths):
                    offsets = covers.offsets[paths.starts[at] : paths.starts[at + 1]]
                    rows.append((path, request.deficits[covers.paths[at]], offsets))
            mixtures.append(mixture_for(len(request.gains)))
            return Proposal(
                blocking(request), mixtures=mixtures[-1:], unfinished=len(mixtures) < rounds
            )

    solve(problem, tb=Asks, certify=False)
    return mixtures[0], rows


def coverage(mixture, path, deficit, offsets):
    height = deficit - mixture.floors[path].sum() - offsets.sum()
    assert height > 0
    given = 0.0
    for element, offset in zip(path, offsets, strict=True):
        for level in range(mixture.starts[element], mixture.starts[element + 1]):
            given += mixture.shares[level] * min(max(mixture.gains[level] - offset, 0), height)
    return given / height


@pytest.mark.parametrize("budget_on", ["edges", "nodes"])
@pytest.mark.parametrize("seed", range(4))
def test_every_row_found_is_violated(seed, budget_on):
    def mixture_for(count):
        rng = np.random.default_rng(seed)
        gains = np.sort(rng.uniform(0, 2, (count, 2))).ravel()
        floors = rng.uniform(0, 0.3, count)
        return Mixture(2 * np.arange(count + 1), gains, rng.uniform(0, 0.4, 2 * count), floors)

    pairs = [(0, 15), (0, 11), (3, 12), (5, 14)]
    problem = Problem(rx.generators.grid_graph(4, 4), pairs, 10, SQUARE, budget_on=budget_on)
    mixture, rows = rows_found(problem, mixture_for, 6)
    assert any(offsets.any() for _, _, offsets in rows)
    assert max(coverage(mixture, *row) for row in rows) < 1


@pytest.mark.parametrize("seed", range(8))
def test_the_least_closed_short_route_is_found(seed):
    """All routes of up to seven links count, and the least closed is seldom a shortest one."""
    graph = rx.generators.grid_graph(3, 4)
    shares = np.random.default_rng(seed).uniform(0, 1, graph.num_edges()) ** 4 / 2
    edges = {frozenset(ends): at for at, ends in enumerate(graph.edge_list())}
    least = min(
        sum(shares[edges[frozenset(hop)]] for hop in itertools.pairwise(nodes))
        for nodes in rx.all_simple_paths(graph, 0, 11, cutoff=8)
    )

    def mixture_for(count):
        return Mixture(np.arange(count + 1), np.full(count, 99.0), shares, np.zeros(count))

    problem = Problem(graph, [(0, 11)], 7.5, weights.Removal(base=1))
    mixture, rows = rows_found(problem, mixture_for, 2)
    assert min(coverage(mixture, *row) for row in rows) == pytest.approx(least)


def test_a_route_that_is_long_on_average_can_still_violate_a_row():
    """One link surely gains 9 of the 10, and the other gains all 10 with a chance of a fifth.

    The mean is 11. But the last unit, above an offset of 9, is there only a fifth of the time.
    """
    mixture = Mixture(np.arange(3), np.array([9.0, 10.0]), np.array([1.0, 0.2]), np.zeros(2))
    problem = Problem(rx.generators.directed_path_graph(3), [(0, 2)], 12, SQUARE)
    _, rows = rows_found(problem, lambda _: mixture, 20)
    assert {tuple(offsets) for _, _, offsets in rows} == {(9.0, 0.0)}


GOOD = Mixture([0, 2, 2], [1.0, 2.0], [0.5, 0.5], [0.0, 0.0])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"mixtures": 3}, "not a list"),
        ({"mixtures": GOOD}, "not a Mixture"),
        ({"mixtures": [GOOD._replace(starts=[0, 2])]}, "starts of a mixture of shape"),
        ({"mixtures": [GOOD._replace(starts=[0, 3, 2])]}, "do not rise from 0 to 2"),
        ({"mixtures": [GOOD._replace(gains=[2.0, 1.0])]}, "gains do not rise"),
        ({"mixtures": [GOOD._replace(shares=[0.5, -1])]}, "negative shares"),
        ({"mixtures": [GOOD._replace(floors=[0.0])]}, "floors of a mixture of shape"),
        ({"multipliers": Multipliers([0], [1.0], sums=[0])}, "not RowSums"),
        ({"multipliers": Multipliers([0], [1.0], sums=RowSums([0, 1], [1], [1]))}, "not among"),
        ({"multipliers": Multipliers([0], [1.0], sums=RowSums([0, 2], [0], [1]))}, "do not rise"),
        ({"multipliers": Multipliers([0], [1], sums=RowSums([0, 999], [0] * 999, [1]))}, "255"),
    ],
)
def test_a_malformed_mixture_or_sum_is_blamed_on_its_oracle(fields, cause):
    class Faulty(TBOracle):
        def block(self, request):
            return Proposal(blocking(request), **fields)

    with pytest.raises(OracleError, match=f"'Faulty'.*{cause}"):
        solve(Problem(rx.generators.directed_path_graph(3), [(0, 2)], 12, SQUARE), tb=Faulty)
