"""Functions that overflow or are undefined somewhere."""

import math

import attrs
import numpy as np
import pytest
import rustworkx as rx

from clpi_core import ClpiWarning, InputError, Problem, reach, solve, verify, weights


def chain(function, threshold, length=1):
    return Problem(
        rx.generators.directed_path_graph(length + 1), [(0, length)], threshold, function
    )


@attrs.frozen(kw_only=True)
class Softplus(weights.WeightFunction):
    def weight(self, budget):
        return np.log(1 + np.exp(budget))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: 1 + 20 / (1 + math.exp(1000 - x)),
        lambda x: math.log(1 + math.exp(x)),
        lambda x: np.log(1 + np.exp(x)),
        lambda x: 1 + 5 * math.exp(x) / (1 + math.exp(x)),
        lambda x: math.log1p(x * 1e300),
        Softplus(),
    ],
)
def test_an_overflow_is_no_infinite_weight(function):
    with pytest.raises(InputError, match=r"(?i)edge 0.*overflow"):
        solve(chain(function, 1000))


@pytest.mark.parametrize(
    ("function", "threshold", "budget"),
    [
        (lambda x: 1 + 20 / (1 + np.exp(1000 - x)), 10, 1000 + math.log(9 / 11)),
        (lambda x: math.exp(x), 1e300, math.log(1e300)),
        (lambda x: x if x < 3 else math.nan, 2.5, 2.5),
        (lambda x: 3 - math.sqrt(9 - x), 2.5, 8.75),
        (lambda x: 1 / (4 - x), 2, 3.5),
        (lambda x: 1 if x < 3 else math.inf, 1e9, 3),
    ],
)
def test_trouble_at_a_budget_that_nobody_needs_does_no_harm(function, threshold, budget):
    problem = chain(function, threshold)
    result = solve(problem)
    assert result.budget == pytest.approx(budget)
    assert budget * 0.99 < verify(problem, result).checked_bound <= budget * (1 + 1e-9)


def test_an_unknown_stretch_of_a_function_weakens_the_bound_and_is_said():
    problem = chain([lambda x: x / 10 if x < 1 else math.nan, weights.Linear(slope=0.5)], 5, 2)
    with pytest.warns(ClpiWarning, match="gives NaN at budget 1"):
        result = solve(problem)
    assert result.budget == pytest.approx(10)
    assert result.lower_bound <= 1 + 1e-9  # It may well jump to 5 at a budget of 1.


def test_an_allocation_at_an_overflow_is_not_verified_and_reach_claims_nothing_past_it():
    problem = chain(lambda x: math.log(1 + math.exp(x)), 100)
    result = reach(problem, 5000)
    verify(problem, result)
    assert (result.extras["reach"]["upper_bound"] or math.inf) >= 5000
