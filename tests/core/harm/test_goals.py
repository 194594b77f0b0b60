"""A share or a delay through each question, oracle and file. Values are worked by hand."""

import copy
import csv
from pathlib import Path

import attrs
import pandas as pd
import pytest
from simple_plugins import Everywhere, Shortest

import clpi_core as clpi
from clpi_core import weights

SHARED = Path(__file__).parents[4] / "shared"


def town(function=weights.Removal, **goal):
    """Town has 900 trips by two bridges, of 8 and 10. Hamlet has 100, and is 6 further."""
    links = [("T", "E", 4), ("E", "H", 4), ("T", "W", 5), ("W", "H", 5), ("M", "T", 6)]
    pairs = {"from_each": pd.DataFrame({"node": ["T", "M"], "demand": [900, 100]}), "to_any": ["H"]}
    table = pd.DataFrame(links, columns=["source", "target", "km"])
    return clpi.Problem(table, pairs, 20, function(base="km"), goal=goal or None)


@pytest.mark.parametrize(
    ("function", "goal", "budget"),
    [
        (weights.Removal, {"share": 0.1}, 1),
        (weights.Removal, {"share": 0.11}, 2),
        (weights.Removal, {"delay": 2}, 1),
        (weights.Removal, {"delay": 2.1}, 2),
        (weights.Linear, {"share": 0.1}, 6),
        (weights.Linear, {"share": 0.5}, 22),
        (weights.Linear, {"delay": 3}, 4),
    ],
)
@pytest.mark.parametrize(
    "oracles", [{}, {"cpl": Shortest}, {"cpl": "feasible-set"}, {"tb": "milp"}]
)
def test_the_least_budget(function, goal, budget, oracles):
    result = clpi.solve(town(function, **goal), **oracles)
    clpi.verify(town(function, **goal), result)
    assert (result.lower_bound, result.budget) == pytest.approx((budget, budget), rel=2e-4)


def test_a_named_tb_oracle_makes_the_attack():
    result = clpi.solve(town(weights.Linear, share=0.1), tb=Everywhere)
    assert result.extras["harm"]["share"] >= 0.1
    assert result.lower_bound <= 6 < result.budget


def test_sweeps_agree_with_the_simplex_method():
    problem = town(weights.Linear, delay=3)
    result = clpi.solve(problem, harm="delay-sweeps")
    assert (clpi.verify(problem, result).checked_bound, result.budget) == pytest.approx(
        (4, 4), rel=1e-3
    )
    reached = clpi.reach(problem, 4, harm="delay-sweeps")
    assert reached.reach.upper_bound == pytest.approx(3, rel=1e-3)


def test_sweep_and_rank(tmp_path):
    for _ in range(2):  # The second run reads the table.
        rows = clpi.sweep(town(), budgets=[2, 0, 1], of="delay", table=tmp_path / "t.csv")
        assert [row["reached"] for row in rows] == pytest.approx([0, 2, 11.4])
    assert [row["budget"] for row in clpi.sweep(town(), shares=[0.1, 0.5])] == [1, 2]
    assert [row["status"] for row in clpi.sweep(town(), delays=[11, 12])] == [
        "optimal",
        "out-of-reach",
    ]
    assert [(row["source"], row["rise"]) for row in clpi.rank(town(share=0.1))] == [("M", 1)]


def changed(result, path, value):
    content = copy.deepcopy(attrs.asdict(result, recurse=False))
    place = content
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    return clpi.Result(**content)


@pytest.mark.parametrize(
    ("is_reach", "path", "value"),
    [
        (False, ("extras", "harm", "delay"), 4.0),
        (False, ("certificate", "harm_price"), 1.0),
        (False, ("certificate", "harm_price"), 1e-9),
        (False, ("solver", "overrides"), {"delay": 3.5}),
        (False, ("extras",), {}),
        (True, ("extras", "reach", "reached"), 2.0),
        (True, ("extras", "reach", "budget"), 5.0),
        (True, ("extras", "reach", "budget"), 3.0),
        (True, ("extras", "reach", "certificate"), {}),
        (True, ("extras", "reach", "of"), "share"),
    ],
)
def test_a_false_claim_is_caught(is_reach, path, value):
    problem = town(weights.Linear, delay=3)
    result = clpi.reach(problem, 4) if is_reach else clpi.solve(problem)
    clpi.verify(problem, result, strict=True)
    with pytest.raises(clpi.CheckError):
        clpi.verify(problem, changed(result, path, value))


@pytest.mark.parametrize("goal", [{}, {"delay": 3}])
def test_a_brief_result_is_verified_as_a_whole_one(goal, tmp_path):
    problem = town(weights.Linear, **goal)
    whole = clpi.solve(problem)
    whole.brief().write(tmp_path / "r.json")
    brief = clpi.read_result(tmp_path / "r.json")
    assert len(brief.pairs) == 1 or goal
    assert clpi.verify(problem, brief) == clpi.verify(problem, whole)
    for path, value in [(("solver", "brief", "pairs"), 3), (("pairs", 0, "distance_after"), 1.0)]:
        with pytest.raises(clpi.CheckError):
            clpi.verify(problem, changed(brief, path, value))


def test_the_answer_does_not_depend_on_threads():
    one, two = (clpi.reach(town(), 2, of="delay", threads=threads) for threads in (1, 2))
    assert one == two


@pytest.mark.skipif(not SHARED.exists(), reason="needs the reference networks")
def test_the_reference_values():
    with (SHARED / "questions/harm.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["low"] == row["high"]]
    for row in rows:
        problem = clpi.read_case(SHARED / f"questions/{row['case']}.toml").problem
        result = clpi.reach(problem, float(row["budget"])) if row["budget"] else clpi.solve(problem)
        found = result.extras["reach"]["reached"] if row["budget"] else result.budget
        assert (found, result.status) == (pytest.approx(float(row["low"]), rel=1e-4), "optimal")


@pytest.mark.parametrize("threshold", [1e3, 1e6, 1e9])
@pytest.mark.parametrize("function", [weights.Removal, weights.Linear, weights.Step])
def test_a_high_threshold_hides_no_small_delay(function, threshold):
    """A unit on the east bridge adds 1 to each trip, and a closed lane cuts a tenth off."""
    problem = town(function, delay=0.5).replace(threshold=threshold)
    result = clpi.solve(problem)
    clpi.verify(problem, result)
    assert result.lower_bound <= (0.5 if function is weights.Linear else 1) * (1 + 1e-9)
    assert result.extras["harm"]["delay"] >= 0.5 - 1e-5
    most = (threshold - 14) / 10 if function is weights.Removal else 1
    result = clpi.reach(problem, 1)
    clpi.verify(problem, result)
    found = result.extras["reach"]
    assert found["reached"] - 1e-5 <= most * (1 + 1e-9) <= found["upper_bound"] * (1 + 2e-9) + 1e-5
