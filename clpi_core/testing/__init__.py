"""Contract checks for plugins. Each is one line in a test, and needs no test framework.

A check raises AssertionError with the promise that broke and the small input that broke it.
"""

from clpi_core.testing._adapters import check_adapter
from clpi_core.testing._methods import check_harm_method, check_plan_method
from clpi_core.testing._oracles import check_cpl_oracle, check_flow_method, check_tb_oracle
from clpi_core.testing._weights import check_weight_function

__all__ = [
    "check_adapter",
    "check_cpl_oracle",
    "check_flow_method",
    "check_harm_method",
    "check_plan_method",
    "check_tb_oracle",
    "check_weight_function",
]
