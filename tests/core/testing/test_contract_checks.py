"""The checks that a plugin's author runs."""

import threading

import attrs
import numpy as np
import pytest
from simple_plugins import Everywhere, Shortest, broken

from clpi_core import testing, weights
from clpi_core.oracles import Adapter, Listing, Proposal, Routes


def test_the_checks_catch_false_claims_and_unseeded_chance():
    boasting = broken(Everywhere, lambda r, x: Proposal(2 * x, ratio=1.0))
    with pytest.raises(AssertionError, match="keep to its ratio"):
        testing.check_tb_oracle(boasting)
    bluffing = broken(Everywhere, lambda r, x: Proposal(2 * x, bound=2 * x.sum()))
    with pytest.raises(AssertionError, match="true lower bounds"):
        testing.check_tb_oracle(bluffing)
    rng = np.random.default_rng(0)
    with pytest.raises(AssertionError, match="same answer"):
        testing.check_tb_oracle(broken(Everywhere, lambda r, x: Proposal(x * (1 + rng.random()))))


@attrs.frozen(kw_only=True)
class Nosy(weights.WeightFunction):
    def weight(self, budget):
        return budget + budget.mean()


@pytest.mark.parametrize(
    ("function", "promise"),
    [
        (lambda x: abs(x - 2), "never decrease"),
        (lambda x: x - 1, "0 or more"),
        (Nosy(), "own budget"),
    ],
)
def test_faulty_weight_functions_are_caught(function, promise):
    with pytest.raises(AssertionError, match=promise):
        testing.check_weight_function(function)


def spin(*_):
    while True:
        pass


def test_the_checks_give_up_on_a_plugin_that_makes_no_progress():
    creeping = broken(Shortest, lambda routes, budget: Listing(Routes.of(), start=budget + 1e-12))
    for check, plugin in (
        (testing.check_tb_oracle, broken(Everywhere, spin)),
        (testing.check_tb_oracle, broken(Everywhere, lambda *_: threading.Event().wait(60))),
        (testing.check_cpl_oracle, creeping),
        (testing.check_adapter, type("Stuck", (Adapter,), {"adapt": spin})),
        (testing.check_weight_function, spin),
    ):
        with pytest.raises(AssertionError, match="progress"):
            check(plugin, seconds=0.3)
