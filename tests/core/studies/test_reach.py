"""How far a budget goes."""

import json
from pathlib import Path

import pytest

from clpi_core import (
    reach,
    read_case,
    verify,
)


@pytest.mark.parametrize(
    ("more", "budget", "reached", "upper"),
    [
        ("", 12, 10, 10),
        ("", 0, 3, 3),
        ("", 1 / 3, 3 + 1 / 3, 3 + 1 / 3),
        ("max_budget = 2", 100, 7, 7),
        ('function = "step"', 5.5, 6, 6),
        ('function = "power"\nexponent = 2', 2**0.5 + 2, 7, 7),
        ('function = "removal"', 1.5, 5, 5),
    ],
)
def test_reach_worked_by_hand(case, more, budget, reached, upper):
    case.write_text(case.read_text() + more)
    problem = read_case(case).problem
    result = reach(problem, budget)
    found = result.extras["reach"]
    assert found["reached"] == pytest.approx(reached, rel=1e-4)
    assert reached * (1 - 1e-9) <= found["upper_bound"] <= upper * 1.001
    assert result.budget <= budget + 1e-9
    assert result.pairs[0]["threshold"] == found["reached"]
    verify(problem, result)


def test_reach_in_stretch_and_without_limit(clpi, case):
    case.write_text(case.read_text().replace("threshold = 10", "stretch = 9"))
    assert "reaches a stretch of 2. " in clpi("reach", case, "--budget", 4, "-o", "r.json").out
    assert clpi("verify", case, "r.json").status == 0
    content = json.loads(Path("r.json").read_text())
    content["reach"]["budget"] = 5
    Path("r.json").write_text(json.dumps(content))
    assert "nothing proves" in clpi("verify", case, "r.json").err
    case.write_text(case.read_text() + 'function = "removal"')
    assert "cuts every pair apart" in clpi("reach", case, "--budget", 2).out
