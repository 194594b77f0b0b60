"""A fault in the searches' routines is not repeated by the checker's."""

import pandas as pd
import pytest

import clpi_core as clpi
from clpi_core import weights
from clpi_core._network.distances import ShortestRoutes

ROADS = pd.DataFrame(
    [("a", "z", 1), ("a", "z", 3), ("b", "z", 2), ("b", "z", 7)], columns=["source", "target", "km"]
)
TOWNS = clpi.Problem(ROADS, {("a", "z"): 3, ("b", "z"): 1}, 12, weights.Linear(base="km"))


@pytest.mark.parametrize(
    "ask",
    [
        lambda: clpi.assess(TOWNS, close="km < 3"),
        lambda: clpi.protect(TOWNS, 1, close="km < 3"),
    ],
)
def test_a_search_that_overstates_the_closures_is_caught(ask, monkeypatch):
    assert ask().harm.delay > 0
    true = ShortestRoutes.with_ends

    def false(self, weights):
        return true(self, weights + (weights == 3))

    monkeypatch.setattr(ShortestRoutes, "with_ends", false)
    with pytest.raises(clpi.CheckError):
        ask()
