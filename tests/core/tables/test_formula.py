"""Parameters as formulas on columns."""

import math

import pandas as pd
import pytest
import rustworkx as rx

from clpi_core import InputError, Problem, solve, weights

LINKS = pd.DataFrame(
    {
        "source": ["a", "c"],
        "target": ["b", "d"],
        "km": [6.0, 8.0],
        "top speed": [2, 4],
        "toll": [1, None],
        "kind": ["Road", "rail"],
        "km - toll": [70, 80],
        "km_km": [90, 90],
        "paved": ["yes", "no"],
    }
)


def lengths(formula):
    problem = Problem(LINKS, [("a", "b"), ("c", "d")], 0, weights.Linear(base=formula))
    return [pair["distance_before"] for pair in solve(problem).pairs]


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        ("60 * km / `top speed`", [180, 120]),
        ("60 * KM / top_speed", [180, 120]),
        ("1 + 2 * km ^ 2", [73, 129]),
        ("max(km, 7) + min(1, 2, km) - abs(-1)", [7, 8]),
        ("km + toll if toll > 0 else km", [7, 8]),
        ("km * (1 + (kind == 'road'))", [12, 8]),
        ("km if kind in ('rail', 'tram') and not 1 < km < 7 else inf", [math.inf, 8]),
        ("km if 'oa' in kind or toll != '' else 0", [6, 0]),
        ("1 if paved else 2", [1, 2]),
        ("round(km / 4 + 0.5) + floor(sqrt(km)) + km % 3 + km // 7", [4, 8]),
        ("km - toll", [70, 80]),
        ("km - km", [0, 0]),
    ],
)
def test_formulas_worked_by_hand(formula, values):
    assert lengths(formula) == values


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("__import__('os').system('x')", "it may have only"),
        ("km.real", "it may have only"),
        ("[km for km in kind]", "it may have only"),
        ("eval('1')", "unknown function 'eval'"),
        ("min(km)", "two or more"),
        ("km = 1", "compare with =="),
        ("km # 2", "nor is it a formula"),
        ("kms * 2", "no column 'kms'; did you mean 'km'"),
        ("km + toll", r"edge 1 \(c -> d\): 'toll' is missing"),
        ("km + kind", "'Road', which is not a number"),
        ("'a' * 9", "where a number belongs"),
        ("km / (km - 8)", r"edge 1.*divides by zero"),
        ("9 ** 9 ** 9 ** 9", "no finite value"),
        ("1" + "0" * 400, "too large"),
        ("1 - km", "is negative"),
        ("km + " * 300 + "1", "longer than 1,000"),
        ("-" * 900 + "km + 1", "nested more than|nor is it"),
        ("(" * 400 + "km" + ")" * 400, "nor is it a formula"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_refused(formula, message):
    with pytest.raises(InputError, match=message):
        lengths(formula)


def test_a_payload_s_values_may_be_properties():
    class Way:
        __slots__ = ("km",)

    class Road(Way):
        def __init__(self, km):
            self.km = km

        @property
        def minutes(self):
            return 2 * self.km

        @property
        def broken(self):
            raise KeyError("no such thing")

    graph = rx.PyDiGraph()
    graph.extend_from_weighted_edge_list([(0, 1, Road(3))])
    assert solve(Problem(graph, [(0, 1)], 10, weights.Linear(base="minutes + km"))).budget == 1
    with pytest.raises(InputError, match="'broken' raised KeyError"):
        Problem(graph, [(0, 1)], 10, weights.Linear(base="broken"))
