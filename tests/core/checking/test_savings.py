"""The checker's savings, which it finds step by step, against a whole assessment of each plan."""

import numpy as np
import pandas as pd
import pytest
import rustworkx as rx

from clpi_core import Problem, assess, weights
from clpi_core._checking.distances import CheckedDistances
from clpi_core._checking.savings import Savings
from clpi_core._problem.problem import instance_of

PAIRS = [
    {"from_each": [0, 7, 12], "to_each": [3, 12, 19]},
    {"from_each": [0, 7, 12, 9], "to_any": [12, 19]},
    {"from_any": [0, 7], "to_each": [3, 12, 19]},
    {"from_any": [0, 7], "to_any": [12, 19]},
]


@pytest.mark.filterwarnings("ignore::clpi_core.ClpiWarning")
@pytest.mark.parametrize("of", ["loss", "delay", "share", "cut_off"])
@pytest.mark.parametrize("seed", range(len(PAIRS)))
def test_savings(seed, of):
    random = np.random.default_rng(seed)
    roads = pd.DataFrame(rx.generators.grid_graph(4, 5).edge_list(), columns=["source", "target"])
    roads["km"] = random.integers(0, 5, len(roads))
    roads["water"] = random.random(len(roads))
    works = pd.DataFrame({"project": np.repeat(list("abcde"), 7), "cost": 1})
    works["raise"] = np.repeat([0.2, 0.4, 0.6, 0.3, 2], 7)
    works["edge"] = random.integers(0, len(roads), len(works))
    problem = Problem(
        roads,
        PAIRS[seed],
        14,
        weights.Removal(base="km"),
        directed=False,
        no_through=[7, 12],
        hazard={
            "close": "depth > 0.55",
            "slow": "1 + 5 * depth",
            "damage": "km * depth",
            "events": [{"depth": "water", "per_year": 2}, {"depth": "water / 2", "per_year": 5}],
        },
        money={"time": 2, "trip": 30},
        projects=works,
    )

    def yearly(names):
        risk = assess(problem, build=list(names)).risk
        return risk.annual_loss if of == "loss" else risk.annual_harm[of]

    instance = instance_of(problem)
    today = CheckedDistances(instance).today.lengths
    savings = Savings(instance, instance.hazard.events, instance.projects, of, today)
    none, whole = yearly(""), yearly("abcde")
    assert savings.alone(range(5)) == pytest.approx([none - yearly(name) for name in "abcde"])
    lost = [yearly("abcde".replace(name, "")) - whole for name in "abcde"]
    assert savings.within(range(5)) == pytest.approx(lost, abs=1e-9)
