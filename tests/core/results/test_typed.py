"""Results state their answer, and editors and type checkers can see into them."""

import subprocess
import sys

import pandas as pd
import pytest

import clpi_core as clpi
from clpi_core import weights

# Ash has 30 trips by a road of 1, or else one of 3. Birch has 10, by one road of 2.
ROADS = pd.DataFrame(
    [("Ash", "Z", 1, 5, True), ("Ash", "Z", 3, 1, False), ("Birch", "Z", 2, 4, True)],
    columns=["source", "target", "km", "price", "low"],
)
TOWNS = clpi.Problem(ROADS, {("Ash", "Z"): 30, ("Birch", "Z"): 10}, 12, weights.Linear(base="km"))


def test_a_plan_states_its_answer_and_lists_what_is_bought():
    """The flood adds 2 to 30 trips and 10 to 10. Only one of the two roads can be paid for."""
    result = clpi.protect(TOWNS, close=ROADS.low, spend=6, cost="price")
    plan = result.plan
    assert (plan.reached_before, plan.reached_after, plan.lower_bound) == pytest.approx(
        (4, 1.5, 1.5)
    )
    assert "from 4 to 1.5" in repr(result)
    bought = plan.to_dataframe()
    assert bought[["source", "cost", "loss"]].to_numpy().tolist() == [["Birch", 4, 2.5]]
    assert result.to_dataframe()["source"].tolist() == ["Ash"]


def test_each_result_has_the_records_of_its_question_alone():
    solved = clpi.solve(TOWNS)
    assert (solved.harm, solved.reach, solved.plan) == (None, None, None)
    assert "30" in repr(solved)  # 11 + 9 + 10
    assessed = clpi.assess(TOWNS, close="low")
    assert (assessed.harm.cut_off, assessed.harm.delay, assessed.plan) == (10, 4, None)
    assert "10" in repr(assessed) and "budget" not in repr(assessed)
    reached = clpi.reach(TOWNS, 2, of="delay")
    assert (reached.reach.of, reached.reach.reached) == ("delay", pytest.approx(1.5))
    assert "1.5" in repr(reached)


def test_a_type_checker_finds_a_misspelt_keyword_of_every_question(tmp_path):
    pytest.importorskip("mypy")
    calls = [
        "solve(problem, {}=1)",
        "reach(problem, 1, {}=1)",
        "protect(problem, 1, {}=1)",
        "rank(problem, {}=1)",
        "sweep(problem, [1.0], {}=1)",
        "compare(problem, {}=1)",
        "solve_all([problem], {}=1)",
        "assess(problem, {}=1)",
        "assess_each(problem, {}=1)",
    ]
    lines = ["import clpi_core", "def ask(problem: clpi_core.Problem) -> None:"]
    for call in calls:
        lines += [f"    clpi_core.{call.format(word)}" for word in ("threads", "treads")]
    (tmp_path / "asking.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "asking.py"]
    output = subprocess.run(command, capture_output=True, text=True, cwd=clpi.__path__[0] + "/..")
    errors = [line for line in output.stdout.splitlines() if ": error:" in line]
    assert len(errors) == len(calls), output.stdout
    assert all('Unexpected keyword argument "treads"' in line for line in errors)
