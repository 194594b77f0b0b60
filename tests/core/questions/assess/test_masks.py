"""`close=` as a mask, and overlays from Python."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from clpi_core import ClpiWarning, InputError, Problem, assess, protect, verify, weights

CLOSURES = weights.Removal(base="km")
ROADS = pd.DataFrame(
    {"source": [*"aab"], "target": [*"zbz"], "km": [1, 2, 3], "depth": [0.5, 0, 0]},
    index=[30, 10, 20],
)
PROBLEM = Problem(ROADS, [("a", "z")], 20, CLOSURES)


@pytest.mark.parametrize(
    "mask",
    [
        [True, False, False],
        np.array([True, False, False]),
        ROADS.depth > 0,
        ROADS.sort_index().depth > 0,
        (ROADS.depth > 0).astype("boolean"),
    ],
)
def test_a_mask_closes_its_rows_in_whatever_order_they_come(mask):
    result = assess(PROBLEM, close=mask)
    assert [row["edge"] for row in result.allocation] == [0]
    assert result.pairs[0]["distance_after"] == 5
    plan = protect(PROBLEM, 1, close=mask)
    assert [row["edge"] for row in plan.extras["protect"]["elements"]] == [0]
    verify(PROBLEM, plan)


@pytest.mark.parametrize(
    ("mask", "said"),
    [
        ([True, False], "2 values for 3 edges"),
        ([True, 0, False], r"close\[1\]: a mask holds true or false"),
        (pd.Series([True, None, False], ROADS.index, "boolean"), r"close\[1\]"),
        (ROADS.reset_index().depth > 0, "index is not that of the table"),
        (ROADS[:2].depth > 0, "index is not that of the table"),
    ],
)
def test_a_mask_that_does_not_fit_is_refused(mask, said):
    with pytest.raises(InputError, match=said):
        assess(PROBLEM, close=mask)


def test_a_series_is_matched_to_nodes_and_to_networkx_edges_by_name():
    graph = nx.from_pandas_edgelist(ROADS, edge_attr=True, create_using=nx.DiGraph)
    wet = ROADS.set_index(["source", "target"])[::-1].depth > 0
    result = assess(Problem(graph, [("a", "z")], 20, CLOSURES), close=wet)
    assert [(row["source"], row["target"]) for row in result.allocation] == [("a", "z")]
    on_nodes = Problem(ROADS, [("a", "z")], 20, weights.Removal(base=1), budget_on="nodes")
    result = assess(on_nodes, close=pd.Series({"b": True, "a": False, "z": False}))
    assert [row["node"] for row in result.allocation] == ["b"]


def test_a_problem_takes_overlays(write):
    pytest.importorskip("pyogrio")
    ring = [[0.4, -0.1], [0.6, -0.1], [0.6, 0.1], [0.4, 0.1], [0.4, -0.1]]
    area = {"type": "Polygon", "coordinates": [ring]}
    feature = {"type": "Feature", "properties": {"metres": 0.7}, "geometry": area}
    flood = write("flood.geojson", json.dumps({"type": "FeatureCollection", "features": [feature]}))
    nodes = pd.DataFrame({"node": [*"abz"], "x": [0, 0.5, 1], "y": [0, 1, 0]})
    overlays = {"flood": {"path": flood, "column": "metres"}, "wet": flood}
    problem = Problem(ROADS, [("a", "z")], 20, CLOSURES, nodes=nodes, overlays=overlays)
    for formula in ("flood == 0.7", "wet > 0"):
        assert [row["edge"] for row in assess(problem, close=formula).allocation] == [0]
    assert assess(problem.replace(protect=[1]), close="wet > 0").pairs[0]["distance_after"] == 5
    with pytest.raises(InputError, match="needs the network's coordinates"):
        Problem(ROADS, [("a", "z")], 20, CLOSURES, overlays=overlays)
    with pytest.raises(InputError, match="a file for each name"):
        Problem(ROADS, [("a", "z")], 20, CLOSURES, overlays="flood.geojson")


JUNCTIONS = pd.DataFrame({"source": [1, 2, 1, 3], "target": [2, 0, 3, 0], "km": [1, 1, 5, 5]})
FLOODED = pd.DataFrame({"node": [0, 2, 3, 1], "depth": [0, 0.9, 0, 0], "wait": [1, 2, 4, 8]})


def on_junctions(function, nodes=FLOODED):
    return Problem(
        JUNCTIONS, [(1, 0)], 50, function, budget_on="nodes", edge_length="km", nodes=nodes
    )


@pytest.mark.parametrize(
    ("nodes", "mask"),
    [
        (FLOODED, FLOODED.depth > 0.5),
        (FLOODED, FLOODED.set_index("node").depth > 0.5),
        (FLOODED[:2], FLOODED[:2].depth > 0.5),
    ],
)
def test_a_mask_on_the_table_of_nodes_closes_those_rows(nodes, mask):
    result = assess(on_junctions(weights.Removal(), nodes), close=mask)
    assert [row["node"] for row in result.allocation] == [2]


@pytest.mark.parametrize(
    ("problem", "close", "said"),
    [
        (on_junctions(weights.Removal()), (FLOODED.depth > 0.5).to_numpy(), "another order"),
        (on_junctions(weights.Removal()), FLOODED[::-1].depth > 0.5, "could be the nodes' labels"),
        (on_junctions(weights.Removal(), None), FLOODED.depth > 0.5, "only counts rows"),
        (PROBLEM, (ROADS.depth > 0).astype(int), "0 or 1 for each edge"),
        (PROBLEM, (ROADS.depth > 0).to_dict(), "mapping to true or false"),
        (PROBLEM, ROADS.index[ROADS.depth > 0], "a pandas index"),
        (PROBLEM, ROADS[ROADS.depth > 0], "is a table"),
        (
            Problem(nx.from_pandas_edgelist(ROADS, edge_attr=True), [("a", "z")], 20, CLOSURES),
            ROADS.reset_index().depth > 0,
            "not the graph's edges",
        ),
    ],
)
def test_what_could_close_the_wrong_elements_is_refused(problem, close, said):
    with pytest.raises(InputError, match=said):
        assess(problem, close=close)


def test_a_table_may_be_sorted_in_place_later():
    roads = ROADS.copy()
    problem = Problem(roads, [("a", "z")], 20, CLOSURES)
    roads.sort_values("km", ascending=False, inplace=True)
    result = assess(problem, close=roads.depth > 0)
    assert [row["edge"] for row in result.allocation] == [0]
    assert result.to_graph(problem).budget.to_dict() == {30: np.inf, 10: 0, 20: 0}


def test_a_series_of_numbers_is_matched_by_its_index_too():
    turned = ROADS[::-1]
    problem = Problem(ROADS, [("a", "z")], 20, weights.Removal(base=turned.km))
    assert assess(problem).pairs[0]["distance_before"] == 1
    assert protect(problem, close="depth > 0", spend=1, cost=turned.km).plan.costs == [1]
    by_node = on_junctions(weights.Removal(base=FLOODED.wait))
    assert assess(by_node).pairs[0]["distance_before"] == 8 + 1 + 2 + 1 + 1


def test_a_series_that_only_counts_rows_keeps_its_order_with_a_warning():
    roads = ROADS.set_axis([2, 0, 1])
    with pytest.warns(ClpiWarning, match="in the order of the table's rows"):
        problem = Problem(roads, [("a", "z")], 20, weights.Removal(base=pd.Series([1, 2, 3])))
    assert assess(problem).pairs[0]["distance_before"] == 1
