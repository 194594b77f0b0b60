from pathlib import Path

from clpi_core import read_case, solve, testing, verify
from clpi_example import BusiestFirst, Detours, Hill, OneAtATime, WorstFirst


def test_the_tb_oracle():
    testing.check_tb_oracle(WorstFirst)


def test_the_cpl_oracle():
    testing.check_cpl_oracle(Detours)


def test_the_harm_method():
    testing.check_harm_method(BusiestFirst)


def test_the_plan_method():
    testing.check_plan_method(OneAtATime)


def test_the_weight_family():
    testing.check_weight_function(Hill(base=1, scale=5, half=2))


def test_a_case_file_finds_its_plugins_by_name():
    case = read_case(Path(__file__).parent.parent / "case.toml")
    result = solve(case.problem, **case.solver)
    assert (result.solver["tb"], result.solver["cpl"]) == ("worst-first", "detours")
    assert verify(case.problem, result).checked_bound > 0
