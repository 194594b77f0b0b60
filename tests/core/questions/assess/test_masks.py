"""`close=` as a mask, and overlays from Python."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from clpi_core import InputError, Problem, assess, protect, verify, weights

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
