"""The example city: threads, Ctrl-C, time limits, tables and the command line."""

import csv
import json
from pathlib import Path

import pytest

import clpi_core as clpi_library
from clpi_core import Interrupted, assess_each, protect, reach, read_case, verify
from clpi_plugins._traffic import plan_tree

CITY = Path(__file__).parents[3] / "examples" / "city"
NEW_ROADS = {"close": "cost > 0", "cost": "cost", "spend": 50}


def problem_of(name):
    return read_case(CITY / f"{name}.toml").problem


@pytest.mark.parametrize(
    ("name", "ask"),
    [
        ("case", lambda problem, **more: reach(problem, 1, **more)),
        ("risk", lambda problem, **more: protect(problem, spend=1.5e6, **more)),
    ],
)
def test_threads_change_no_answer_and_ctrl_c_keeps_a_true_one(name, ask, press_ctrl_c):
    problem = problem_of(name)
    steps = []
    whole = ask(problem, threads=1, progress=steps.append)
    assert ask(problem, threads=3).extras == whole.extras

    told = []

    def interrupt(step):
        told.append(step)
        if len(told) == len(steps) - 2:
            press_ctrl_c()

    with pytest.raises(Interrupted) as stop:
        ask(problem, threads=1, progress=interrupt)
    for cut_short in (stop.value.result, ask(problem, time_limit=0)):
        verify(problem, cut_short)
        if whole.reach:
            assert cut_short.reach.upper_bound >= whole.reach.reached >= cut_short.reach.reached
        else:
            assert (
                cut_short.plan.upper_bound >= whole.plan.net_benefit >= cut_short.plan.net_benefit
            )


def test_plans_that_are_too_many_to_list_give_the_same_best(monkeypatch):
    listed = protect(problem_of("new-roads"), **NEW_ROADS)
    monkeypatch.setattr(plan_tree, "MOST_LISTED", 4)
    split = protect(problem_of("new-roads"), **NEW_ROADS)
    assert split.plan.elements == listed.plan.elements
    assert split.plan.lower_bound == split.plan.reached_after


def test_a_table_of_each_closure_goes_on_after_ctrl_c(tmp_path, press_ctrl_c):
    problem, table = problem_of("case"), tmp_path / "each.csv"

    def interrupt(step):
        if step.rounds == 100:
            press_ctrl_c()

    with pytest.raises(Interrupted) as stop:
        assess_each(problem, table=table, progress=interrupt)
    assert len(stop.value.rows) == len(table.read_text().splitlines()) - 1 == 100
    steps = []
    rows = assess_each(problem, table=table, progress=steps.append)
    assert [step.rounds for step in steps if step.rounds] == list(range(101, 124))
    assert rows == assess_each(problem, threads=1)
    with pytest.warns(clpi_library.ClpiWarning, match="was not of this case"):
        assess_each(problem.replace(stretch=3), table=table)


def test_the_commands_write_volumes_and_a_report(clpi, write):
    case = CITY / "case.toml"
    flags = "--close", "street == 'Mill Bridge'", "--volumes", "v.geojson", "--brief"
    assert clpi("assess", case, *flags, "-o", "r.json").status == 0
    links = [each["properties"] for each in json.loads(Path("v.geojson").read_text())["features"]]
    bridges = [each for each in links if each["name"].endswith("Bridge")]
    with open(CITY / "trips.csv", encoding="utf-8") as file:
        trips = list(csv.DictReader(file))
    # The river runs between the nodes below 136 and the rest.
    crossing = [row for row in trips if (int(row["source"]) < 136) != (int(row["target"]) < 136)]
    assert (
        sum(each["volume_before"] for each in bridges)
        >= sum(int(row["demand"]) for row in crossing) - 1e-6
    )
    assert [each["volume_after"] for each in bridges if each["name"] == "Mill Bridge"] == [0, 0]
    assert "has a total between" in clpi("verify", case, "r.json", "--strict").out
    assert clpi("assess", case, "--each", "-o", "each.csv").status == 0
    assert clpi("report", case, "r.json", "each.csv", "-o", "page.html").status == 0
    assert "Closures that shorten the mean trip: 1." in Path("page.html").read_text("utf-8")


def test_volumes_are_refused_without_traffic(clpi, case):
    run = clpi("assess", case, "--volumes", "v.csv")
    assert (run.status, "only a case with [traffic]" in run.err) == (2, True)
