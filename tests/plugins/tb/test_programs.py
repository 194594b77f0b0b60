"""The parts of lp and milp, each on a problem that needs it. Answers are worked by hand."""

import math

import pytest
import rustworkx as rx
from catching import first_request

from clpi_core import Problem, solve, weights
from clpi_core.oracles import Program
from clpi_plugins._blocking.top_up import top_up
from clpi_plugins.tb import milp


def chain(length, threshold, function):
    return Problem(
        rx.generators.directed_path_graph(length + 1), [(0, length)], threshold, function
    )


def ring(size, function):
    return Problem(
        rx.generators.directed_cycle_graph(size),
        [(n, (n + 2) % size) for n in range(size)],
        9,
        function,
    )


def test_chords_are_split_until_they_follow_the_curve():
    """With gains of a sqrt(x) and b sqrt(y), the least budget is T^2 / (a^2 + b^2)."""
    result = solve(chain(2, 7, weights.Power(exponent=0.5, scale=[1, 1.7])), tb="lp", gap=1e-7)
    assert (result.budget, result.lower_bound) == pytest.approx((49 / 3.89,) * 2, rel=1e-6)


def test_slack_rows_leave_the_program(monkeypatch):
    deleted, delete = [], Program.delete_rows
    monkeypatch.setattr(
        Program,
        "delete_rows",
        lambda self, rows: deleted.extend(rows) or delete(self, rows),
    )
    graph = rx.generators.grid_graph(6, 6)
    lengths = weights.Linear(base=[1 + (edge * 7 % 5) / 4 for edge in range(60)])
    assert (
        solve(Problem(graph, [(7, 28), (10, 25)], stretch=1.6, weights=lengths), tb="lp").status
        == "optimal"
    )
    assert deleted


def test_a_row_of_equal_steps_is_rounded_up_with_no_branching(monkeypatch):
    monkeypatch.setattr(milp, "branch", None)
    result = solve(chain(3, 7, weights.Step(height=3)), tb="milp")
    assert (result.budget, result.lower_bound) == pytest.approx((3, 3))


def test_branching_closes_what_the_relaxation_leaves():
    result = solve(ring(7, weights.Removal(base=1, cost=0.7)), tb="milp", gap=0)
    assert (result.budget, result.status) == (pytest.approx(2.8), "optimal")


def test_local_search_stands_in_where_branching_is_too_large(monkeypatch):
    """Rounding the relaxation's halves up takes all 15 edges; 8 are enough."""
    monkeypatch.setattr(milp, "_SMALL", 0), monkeypatch.setattr(milp, "_LARGE", 0)
    used, search = [], milp.IntegerProgram._start_local_search
    monkeypatch.setattr(
        milp.IntegerProgram, "_start_local_search", lambda *a: used.append(1) or search(*a)
    )
    assert solve(ring(15, weights.Removal(base=1)), tb="milp").budget == 8
    assert used


def test_topping_up_spreads_a_shortfall_over_concave_elements():
    request = first_request(chain(4, 8, weights.Log()))
    assert top_up(request, [0.0] * 4).sum() == pytest.approx(4 * math.expm1(2))
