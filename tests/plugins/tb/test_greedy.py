"""The paper's greedy oracles."""

import numpy as np
import pytest
import rustworkx as rx
from catching import (
    DEFICITS,
    one_element,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from clpi_core import Problem, solve, weights
from clpi_core.kernels import kernel
from clpi_plugins._blocking import steps
from clpi_plugins.tb import jump_start_greedy


@kernel
def line_6(state, bar):
    return steps.largest_step(state, 0, steps.gather(state, 0), bar)


@pytest.mark.parametrize(
    "family", ["square", "log", "step", "root", "piecewise", "callable", "linear"]
)
@settings(max_examples=12)
@given(deficits=DEFICITS, share=st.floats(0.1, 0.97))
def test_the_step_of_threshold_expansion_matches_a_dense_scan(family, deficits, share):
    request, gain = one_element(family, deficits)
    budgets = np.linspace(0, 16, 8001)[1:]
    rewards = np.minimum(gain(budgets)[:, None], deficits).sum(axis=1)
    bar = share * (rewards / budgets)[40:].max()
    last = np.flatnonzero(rewards >= bar * budgets)[-1]
    expected = budgets[np.argmax(rewards >= rewards[last] - 1e-12)]  # No budget that buys nothing.
    assert line_6(steps.blocking_of(request), bar) == pytest.approx(expected, abs=0.006)


def through_a_bridge(function, pairs=((0, 2), (0, 3), (0, 4))):
    """Edge 0 is on every route, and each route has one more edge of its own."""
    graph = rx.PyDiGraph()
    graph.extend_from_edge_list([(1, 2), (1, 3), (1, 4), (0, 1)])
    return Problem(graph, pairs, 6, function)


@pytest.mark.parametrize("name", ["threshold-expansion", "jump-start-greedy"])
def test_a_dearer_element_that_serves_all_paths_is_preferred(name):
    """Path by path, each would take its own edge, for 3 * 3 in all."""
    result = solve(through_a_bridge(weights.Linear(slope=[2, 2, 2, 1])), tb=name, certify=False)
    assert [(row["edge"], row["budget"]) for row in result.allocation] == [(3, 6)]


def test_the_jump_start_takes_a_concave_gain_in_few_steps(monkeypatch):
    calls, take = [], jump_start_greedy._take_best_steps
    monkeypatch.setattr(jump_start_greedy, "_take_best_steps", lambda *a: calls.append(take(*a)))
    result = solve(
        through_a_bridge(weights.Power(exponent=0.5), [(0, 2)]),
        tb="jump-start-greedy",
        certify=False,
    )
    assert len(calls) == 1
    assert 18 <= result.budget <= 20  # Two edges with a gain of 3 each are best.
