"""The node adapters count both ends of a route, each once."""

import pytest
import rustworkx as rx

from clpi_core import Problem, solve, weights


@pytest.mark.parametrize("adapter", ["node-entry", "node-split"])
@pytest.mark.parametrize("cheap", [0, 1, 2])
def test_any_node_of_a_route_can_take_the_budget(adapter, cheap):
    slopes = weights.Linear(base=1, slope=[2 if node == cheap else 1 for node in range(3)])
    problem = Problem(
        rx.generators.path_graph(3), [(0, 2)], 9, slopes, budget_on="nodes", no_through=[0, 2]
    )
    assert [(row["node"], row["budget"]) for row in solve(problem, adapter=adapter).allocation] == [
        (cheap, 3)
    ]
