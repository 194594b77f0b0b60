"""The built-in plugins keep the contracts that a third party's must."""

import pytest
from brute import FAMILIES

from clpi_core import testing
from clpi_core.weights._parameters import parameters_of, with_parameters


@pytest.mark.parametrize(
    "name",
    [
        "auto",
        "lp",
        "first-order",
        "milp",
        "local-search",
        "branch-and-bound",
        "threshold-expansion",
        "jump-start-greedy",
    ],
)
def test_built_in_tb_oracles_keep_the_contract(name):
    testing.check_tb_oracle(name)


@pytest.mark.parametrize("name", ["auto", "feasible-set", "incremental"])  # auto is varied-paths.
def test_built_in_cpl_oracles_keep_the_contract(name):
    testing.check_cpl_oracle(name)


def test_the_built_in_flow_method_keeps_the_contract():
    testing.check_flow_method("priced-cuts")


@pytest.mark.parametrize(
    "name",
    ["closure-branching", "delay-sweeps", "segment-program", "plain-solves", "traffic-closures"],
)
def test_built_in_harm_methods_keep_the_contract(name):
    testing.check_harm_method(name)


@pytest.mark.parametrize(
    "name", ["known-attacks", "attack-tree", "reopening", "branch-and-cut", "traffic-projects"]
)
def test_built_in_plan_methods_keep_the_contract(name):
    testing.check_plan_method(name)


@pytest.mark.parametrize("name", ["edges", "node-entry", "node-split"])
def test_built_in_adapters_keep_the_contract(name):
    testing.check_adapter(name)


@pytest.mark.parametrize("family", FAMILIES)
def test_built_in_weight_functions_keep_the_contract(family):
    function = FAMILIES[family][0]
    numbers = {
        name: 1.0 for name, value in parameters_of(function).items() if isinstance(value, str)
    }
    testing.check_weight_function(with_parameters(function, parameters_of(function) | numbers))
