"""Stating a problem from Python, and getting the allocation back."""

import math
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rustworkx as rx
from scipy import sparse

from clpi_core import ClpiWarning, InputError, OutOfReachError, Problem, solve, verify, weights

KM = weights.Linear(base="km")
ROWS = [("a", "b", 1.0), ("b", "c", 2.0), ("a", "c", 5.0)]


def triangle(km=(1.0, 2.0, 5.0)):
    graph = rx.PyDiGraph()
    graph.add_nodes_from("abc")
    graph.add_edges_from(
        [(u, v, {"km": w}) for (u, v), w in zip([(0, 1), (1, 2), (0, 2)], km, strict=True)]
    )
    return graph


def one_edge(function, threshold):
    return Problem(rx.generators.directed_path_graph(2), [(0, 1)], threshold, function)


@pytest.mark.parametrize(
    ("function", "threshold", "budget"),
    [
        (weights.Linear(base=1, slope=2), 5, 2),
        (weights.Power(base=1, scale=2, exponent=3), 17, 2),
        (weights.Power(exponent=0.01), 0.5, 0.5**100),
        (weights.Log(scale=2, rate=4), 2, (math.e - 1) / 4),
        (weights.Log(), 200, math.expm1(200)),
        (weights.Exponential(rate=2), math.e - 1, 0.5),
        (weights.Saturating(scale=2), 1, math.log(2)),
        (weights.Step(height=0.1, width=0.1, max_budget=0.3), 0.3, 0.3),
        (weights.Step(base=1000.2, height=0.1), 1000.3, 1),
        (weights.Step(), 1e7 + 0.5, 1e7 + 1),
        (weights.Removal(cost=7), 1e9, 7),
        (weights.BPR(free_flow_time=2, b=0.5, capacity=10, power=2, flow=5), 6, 15),
        (weights.Queue(capacity=5, load=1), 2, 3.5),
        (weights.Queue(capacity=1e3), 1e6, 1e3 - 1e-6),
        (weights.SINR(size=6, bandwidth=2, signal=3, noise=1), 3, 2),
        (weights.Piecewise(points=[[0, 1], [2, 1], [4, 5]]), 3, 3),
        (weights.Piecewise(points=[[1, 1], [2, 3]]), 3, 2),
        (lambda x: 1 + math.sqrt(x), 4, 9),
        (lambda x: math.exp(x), 1e100, math.log(1e100)),
        (lambda x: 0 if x < 12345.678 else 9, 4, 12345.678),
        (
            weights.Custom(lambda x, shift: math.log(x + math.e) + shift, shift=-1),
            1,
            math.e**2 - math.e,
        ),
    ],
)
def test_budgets_worked_by_hand(function, threshold, budget):
    result = solve(one_edge(function, threshold))
    assert result.budget == pytest.approx(budget, rel=1e-7)
    assert result.lower_bound == pytest.approx(budget, rel=1e-3)


def test_goals():
    pairs = [(0, 2), (0, 1)]
    assert solve(Problem(triangle(), pairs[:1], 10, KM, epsilon=1)).budget == pytest.approx(6 + 4)
    assert solve(Problem(triangle(), pairs, [4, 3], KM)).budget == pytest.approx(2)
    assert solve(Problem(triangle(), pairs[:1], stretch=2, weights=KM)).budget == pytest.approx(
        3 + 1
    )


def test_a_path_includes_its_end_nodes_unless_they_are_protected():
    nodes = {"weights": weights.Linear(base=1), "budget_on": "nodes", "edge_length": "km"}
    assert solve(Problem(triangle(), [(0, 2)], 10, **nodes)).budget == pytest.approx(4)
    assert solve(Problem(triangle(), [(0, 2)], 7, protect_endpoints=True, **nodes)).allocation == [
        {"node": 1, "budget": 1, "weight_before": 1, "weight_after": 2}
    ]


def test_a_list_mixes_families_and_callables():
    functions = [weights.Linear(slope=1), lambda x: 4 * x, weights.Removal(cost=0.5)]
    assert solve(Problem(triangle(), [(0, 2)], 8, functions)).budget == pytest.approx(2.5)


def test_out_of_reach_shows_the_route():
    with pytest.raises(OutOfReachError, match="0 -> 2 cannot be stretched past 7") as caught:
        solve(Problem(triangle((3, 3, 5)), [(0, 2)], 8, weights.Linear(base="km", max_budget=2)))
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.path, error.longest) == ([0, 2], 7)
    with pytest.raises(OutOfReachError):
        solve(one_edge(lambda x: x / (1 + x), 1.5))


def test_idle_pairs_are_warned_of():
    with pytest.warns(ClpiWarning, match="no route"):
        result = solve(Problem(triangle(), [(2, 0)], stretch=2, weights=KM))
    assert (result.budget, result.status) == (0, "optimal")
    assert result.to_dict()["pairs"][0]["distance_before"] is None
    with pytest.warns(ClpiWarning, match="already"):
        solve(Problem(triangle(), [(0, 2)], 3, KM))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pairs": [(0, 9)]}, "no node 9"),
        ({"pairs": [(1, 1)]}, "to itself"),
        ({"pairs": []}, "no pairs"),
        ({"pairs": [(0, 1, 2)]}, "a source and a target"),
        ({"graph": triangle((1, -2, 5))}, r"edge 1 \(1 -> 2\): 'km' is negative"),
        ({"graph": triangle((1, math.nan, 5))}, "is NaN"),
        ({"graph": triangle((1, None, 5))}, "is missing"),
        ({"graph": [(0, 1)]}, "must be a rustworkx"),
        ({"threshold": math.nan}, "finite"),
        ({"threshold": [1, 2]}, "2 thresholds for 1"),
        ({"stretch": 2}, "not both"),
        ({"weights": weights.Linear(base="kms")}, "did you mean 'km'"),
        ({"weights": weights.Linear(slope=-1)}, "slope is -1"),
        ({"weights": weights.Linear(slope=math.inf)}, "infinite"),
        ({"weights": weights.Linear(base=[1, 2])}, "2 values for 3 edges"),
        ({"weights": weights.Step(width=0)}, "width is 0"),
        ({"weights": weights.Linear}, "weights must be"),
        ({"weights": lambda x: 3 + math.sin(x)}, "decreases"),
        ({"weights": lambda x: math.nan if x > 1 else x}, "NaN"),
        ({"weights": lambda x: 1 / x}, "ZeroDivisionError"),
        ({"protect_endpoints": True}, "only with"),
    ],
)
def test_bad_problems_are_refused(changes, message):
    given = {"graph": triangle(), "pairs": [(0, 2)], "threshold": 10, "weights": KM} | changes
    with pytest.raises(InputError, match=message):
        solve(Problem(**given))


@pytest.mark.parametrize(
    "setting",
    [{"gap": -1}, {"seed": 1.5}, {"threads": 0}, {"time_limit": math.nan}, {"max_paths": 1}],
)
def test_bad_settings_are_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        solve(Problem(triangle(), [(0, 2)], 10, KM), **setting)


def test_a_rustworkx_graph_keeps_its_indices_and_is_not_changed():
    graph = triangle()
    graph.remove_edge_from_index(0)
    problem = Problem(graph, [(0, 2)], 10, weights.Linear(base=np.array([0, 2, 5.0])))
    result = solve(problem)
    assert [(row["edge"], row["budget"]) for row in result.allocation] == [(2, 5)]
    assert result.to_graph(problem).edges() == [{"km": 2, "budget": 0}, {"km": 5, "budget": 5}]
    assert graph.edges() == [{"km": 2}, {"km": 5}]


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_networkx_graphs_keep_their_labels(kind):
    graph = kind()
    graph.add_weighted_edges_from([((0, 1), "c", 4.0), ("c", 7, 9.0)], "km")
    if graph.is_multigraph():
        graph.add_edge((0, 1), "c", km=6.0)
    problem = Problem(graph, [((0, 1), "c")], 10, KM)
    result = solve(problem)
    verify(problem, result)
    spent = {
        data["km"]: data["spent"] for *_, data in result.to_graph(problem, "spent").edges(data=True)
    }
    assert spent == {4: 6, 9: 0} | ({6: 4} if graph.is_multigraph() else {})
    assert not nx.get_edge_attributes(graph, "spent")


def test_a_pandas_table_goes_in_and_comes_out():
    frame = pd.DataFrame(ROWS, columns=["From", "To", "km"])
    problem = Problem(frame, [("c", "a")], 10, KM, directed=False)
    result = solve(problem)
    assert result.to_dataframe()["budget"].sum() == pytest.approx(12)
    assert result.to_graph(problem)["budget"][2] == pytest.approx(5)
    frame.loc[1, "To"] = None
    with pytest.raises(InputError, match="row 1"):
        Problem(frame, [("a", "c")], 10, KM)


def test_sparse_matrices():
    matrix = sparse.coo_array(([0.0, 2, 5], ([0, 1, 0], [1, 2, 2])), shape=(3, 3))
    lengths = weights.Linear(base="weight")
    assert solve(Problem(matrix, [(0, 2)], 10, lengths)).budget == pytest.approx(8 + 5)
    symmetric = sparse.csr_array([[0, 1, 5], [1, 0, 2], [5, 2, 0]])
    assert solve(Problem(symmetric, [(2, 0)], 10, lengths, directed=False)).budget == pytest.approx(
        12
    )
    with pytest.raises(InputError, match="not symmetric"):
        Problem(sparse.csr_array([[0, 1], [2, 0]]), [(0, 1)], 10, lengths, directed=False)


STRAY = dict.fromkeys([*"qwertyuiopzxcvnm", 7], 1)


@pytest.mark.parametrize(
    ("pairs", "protect"),
    [
        ({"between": "nodes", **STRAY}, []),
        ([(0, 2)], {"elements": [0], **STRAY}),
        ([(0, 2)], [{"edge": 0, **STRAY}]),
    ],
    ids=["pairs", "protect", "an entry of protect"],
)
def test_the_first_unknown_key_is_named(pairs, protect):
    with pytest.raises(InputError, match="unknown key 'q'"):
        Problem(triangle(), pairs, 10, KM, protect=protect)
