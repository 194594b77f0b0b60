"""A table of nodes, a plan of one's own, and a pair's routes."""

import json

import pandas as pd
import pytest

from clpi_core import InputError, Problem, assess, solve, verify, weights

LINKS = pd.DataFrame({"source": ["a", "b", "a"], "target": ["b", "c", "c"], "km": [1, 2, 5]})
NODES = pd.DataFrame({"node": ["c", "b", "a"], "x": [7.2, 7.1, 7.0], "y": [50.0, 50.1, 50.0]})


@pytest.fixture
def problem():
    return Problem(LINKS, [("a", "c")], 10, weights.Linear(base="km"), nodes=NODES)


def test_a_table_of_nodes_places_the_links(problem, tmp_path):
    assess(problem, close=[("a", "b")]).write_map(problem, path := tmp_path / "closed.geojson")
    (feature,) = json.loads(path.read_text())["features"]
    assert feature["geometry"]["coordinates"] == [[7.0, 50.0], [7.1, 50.1]]


def test_a_table_of_nodes_gives_their_weights():
    nodes = NODES.assign(wait=[4, 2, 1]).set_index("node")
    problem = Problem(
        LINKS, [("a", "c")], 6, weights.Linear(base="wait"), nodes=nodes, budget_on="nodes"
    )
    assert solve(problem).pairs[0]["distance_before"] == 5


def test_replace_takes_a_plan(problem):
    hardened = problem.replace(protect=[("a", "c", 3)])
    result = solve(hardened)
    assert result.budget == pytest.approx(7 + 3 * 5)
    verify(hardened, result)
    assert solve(hardened.replace(threshold=6)).budget == pytest.approx(3 + 3 * 1)
    assert solve(hardened.replace(protect=[])).budget == pytest.approx(7 + 5)
    assert solve(problem.replace(threshold=6).replace(protect=[("a", "c", 3)])).budget == (
        pytest.approx(3 + 3 * 1)
    )
    with pytest.raises(InputError, match="'z'"):
        problem.replace(protect=[("a", "z")])


def test_a_result_gives_a_pair_s_routes(problem):
    assert assess(problem, close=[("a", "b")]).routes(problem, 0) == (["a", "b", "c"], ["a", "c"])
