"""The commands of a risk study, on a case that is worked by hand."""

import csv
import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from ford import ANNUAL_LOSS, BEST, LINKS, MONEY, ORIGINS, PROJECTS, write_ford

from clpi_core import (
    ClpiWarning,
    Interrupted,
    assess,
    compare,
    protect,
    read_case,
    read_result,
    sweep,
    verify,
)
from clpi_core.oracles import PlanMethod, PlanProposal

near = pytest.approx


@pytest.fixture
def ford(write):
    return write_ford(write)


def test_the_losses(clpi, ford):
    run = clpi("assess", ford, "--by", "group", "-o", "r.json")
    assert run.out.startswith("The annual loss from the 3 events is 30,239: 28,716 in longer or")
    assert "no route for 50 people, and no loss is counted for that" in run.out
    assert "warning" not in run.err
    content = json.loads(Path("r.json").read_text())
    events = content["risk"]["events"]
    assert [event["loss"] for event in events] == near([6400, 94_800, 239_500])
    assert [event["closed"] for event in events] == [0, 4, 5]
    assert [event["harm"]["cut_off"] for event in events] == [50, 550, 550]
    losses = {group["group"]: group["annual_loss"] for group in content["groups"]}
    assert losses == near({"town": 8000 + 1800 + 5500, "rural": 4800 + 2016 + 6600})
    assert clpi("verify", ford, "r.json", "--strict").status == 0


def test_the_best_programme_and_its_files(clpi, ford):
    outputs = "-o", "plan.json", "--allocation", "plan.geojson", "--distances", "homes.geojson"
    run = clpi("protect", ford, *outputs)
    assert "for a net benefit of 10,133.\nNo plan does better." in run.out
    assert "gives a net benefit of 8,305. This plan gains 1,828 over that." in run.out
    plan = read_result("plan.json").plan
    assert (plan.net_benefit, plan.upper_bound) == (near(BEST), near(BEST))
    table = plan.to_dataframe().set_index("project")
    assert list(table.index) == ["river-high", "west", "east"]
    # Alone, a causeway saves its own repair and no trip.
    assert table.benefit_alone["west"] == near(1.44 * (0.045 * 2000 + 0.055 * 4000))

    homes = [
        each["properties"] for each in json.loads(Path("homes.geojson").read_text())["features"]
    ]
    assert [home["annual_loss_before"] for home in homes] == near([15_300, 11_300, 2116, 0])
    assert [homes[1][key] for key in ("people", "postcode", "input_delay")] == [500, "0102", "y"]
    links = [
        each["properties"] for each in json.loads(Path("plan.geojson").read_text())["features"]
    ]
    built = {link["link_id"]: link["project_name"] for link in links if link["hardened"]}
    assert built == {"L1": "river-high", "L4": "west", "L5": "east"}

    assert "net benefit of 10,133" in clpi("assess", ford, "--build-plan", "plan.json").out
    assert "does not pay" in clpi("assess", ford, "--build", "west").out


def test_an_event_s_closures_and_slowdowns_can_be_given_again(clpi, ford):
    clpi("assess", ford, "--event", "10-year flood", "-o", "r.json", "--allocation", "r.csv")
    for name in ("r.json", "r.csv"):
        run = clpi("assess", ford, "--attack", name)
        assert "Closing 4 links and slowing 1 link" in run.out
        assert "The trips lose 21,200 a day" in run.out


def test_each_closure_during_an_event_and_who_uses_each_link(clpi, ford):
    run = clpi("assess", ford, "--each", "--event", "spring tide", "-o", "each.csv")
    table = pd.read_csv("each.csv").set_index("link_id")
    assert table.users.to_dict() == dict.fromkeys(table.index, 0) | {
        **dict.fromkeys(("L1", "L2"), 1600),
        **dict.fromkeys(("L4", "L5"), 500),
        "L6": 100,
    }
    assert (table.loss["L3"], table.loss["L1"]) == (6400, 16_000)
    assert "The table's figures include the event's own" in run.out
    assert clpi("report", ford, "each.csv", "-o", "page.html").status == 0
    table.assign(event="10-year flood").to_csv("other.csv")
    assert "not of this case" in clpi("report", ford, "other.csv", "-o", "page.html").err


def test_the_funding_curve_goes_on_from_its_table_until_the_case_changes(clpi, ford, write):
    clpi("sweep", ford, "--spends", "5000,15000", "-o", "curve.csv", "--plot", "curve.svg")
    solved = []
    problem = read_case(ford).problem
    rows = sweep(problem, spends=[5000, 15_000, 30_000], table="curve.csv", on_point=solved.append)
    assert [row["spend"] for row in solved] == [30_000]
    assert [row["net_benefit"] for row in rows] == near(
        [0, 1.44 * (ANNUAL_LOSS - 16_138) - 12_000, BEST]
    )
    assert [row["projects"] for row in rows] == ["", "river-low", "river-high; west; east"]
    clpi("protect", ford, "--by", "group", "-o", "plan.json")
    assert clpi("report", ford, "plan.json", "curve.csv", "-o", "page.html").status == 0
    assert "people, prices and events do not grow" in Path("page.html").read_text()

    write("projects.csv", PROJECTS.replace("12000", "16000"))
    assert (
        "other events, money or projects" in clpi("report", ford, "curve.csv", "-o", "p.html").err
    )
    assert "curve.csv.1.bak" in clpi("sweep", ford, "--spends", "15000", "-o", "curve.csv").err
    # Only the two causeways are left to buy. They save 3,650 a year in trips, and 620 in repairs.
    assert pd.read_csv("curve.csv").net_benefit.tolist() == near([1.44 * 4270 - 6000])


def test_the_funding_curve_on_a_worker(ford):
    with ProcessPoolExecutor(1) as pool:
        rows = sweep(read_case(ford).problem, spends=[30_000], executor=pool)
    assert rows[0]["net_benefit"] == near(BEST)


def test_with_no_money_the_harm_is_weighed_by_days_and_needs_a_limit(clpi, write):
    case = write_ford(write, (MONEY, ""))
    assert "give a count or what to spend" in clpi("protect", case).err
    assert "needs [money]" in clpi("protect", case, "--of", "loss", "--count", 1).err
    plan = protect(read_case(case).problem, spend=6000, of="cut_off").plan
    assert [row["project"] for row in plan.projects] == ["west", "east"]
    island = 50 * (2 + 0.18 + 0.55)
    assert (plan.reached_before, plan.reached_after) == near((island + 500 * 0.73, island))
    assert plan.ranked_projects == []


def test_each_link_can_be_a_project(ford):
    problem = read_case(ford).problem
    with pytest.warns(ClpiWarning, match=r"\[projects\] is not used"):
        result = protect(problem, cost="5 * metres", spend=5000)
    assert result.risk.built == ["River Road (edge 0)"]
    verify(problem, result)
    assert assess(problem, build_plan=result).risk.net_benefit == near(result.plan.net_benefit)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("assess", "--build", "wets"), "no project 'wets'; did you mean 'west'"),
        (("assess", "--build", "river-low", "--build", "river-high"), "have one asset"),
        (("assess", "--event", "flood"), "no event 'flood'"),
        (("assess", "--by", "grop"), "did you mean 'group'"),
        (("assess", "--each", "--by", "group"), "takes no --by"),
        (("assess", "--each", "--build", "west"), "here is neither"),
        (("protect", "--factor", 2), "no factor applies"),
        (("protect", "--against", "weakest"), "weakest pair has no meaning"),
        (("protect", "--count", 1, "--spend", 9), "not both"),
        (("protect", "--tb", "lp"), "no effect"),
        (("protect", "--close", "bridge"), "a count of projects, or what to spend"),
        (("protect", "--budget", 1, "--count", 1, "--by", "group"), "needs a plan for less harm"),
    ],
)
def test_what_has_no_meaning_is_refused(clpi, ford, arguments, said):
    run = clpi(arguments[0], ford, *arguments[1:])
    assert (run.status, run.out) == (2, "") and said in run.err


def test_cut_off_needs_closures(clpi, write):
    case = write_ford(write, ('"removal"', '"linear"'))
    assert "only closures cut" in clpi("reach", case, "--budget", 1, "--of", "cut_off").err
    # A minute on the bridge is on everybody's way.
    assert "lose 800 a day" in clpi("reach", case, "--budget", 1, "--of", "loss").out


def test_projects_against_the_cheapest_attack(write):
    """The farm has two lanes, and there are two ways on from the town."""
    case = write_ford(
        write,
        (
            '{ from_each = { path = "origins.csv" }, to_any = ["Clinic"], demand = "people" }',
            '[["Farm", "Clinic"]]',
        ),
        ("threshold = 45", "threshold = 99"),
        projects="project,cost,link_id\nriver,3,L1\nriver,,L2\nlane,2,L6\nhill,5,L3\n",
    )
    problem = read_case(case).problem
    result = protect(problem, spend=5, factor=3, budget=2, of="share")
    assert [row["project"] for row in result.plan.projects] == ["river", "lane"]
    assert (result.plan.reached_before, result.plan.reached_after) == (1, 0)
    case.write_text(case.read_text().partition("[hazard]")[0] + '[projects]\npath = "projects.csv"')
    problem = read_case(case).problem
    result = protect(problem, spend=5, factor=3)
    assert (result.plan.budget_before, result.plan.budget_after) == (2, 4)
    verify(problem, result)


def test_another_method_gets_the_default_s_bound_and_no_credit_for_its_plan(ford):
    class Nothing(PlanMethod):
        def choose(self, request):
            return PlanProposal(())

    problem = read_case(ford).problem
    result = protect(problem, plan=Nothing)
    assert (result.plan.net_benefit, result.plan.upper_bound) == (0, near(BEST))
    assert "A better plan may exist" in repr(result)
    rows = compare(problem, plan=[Nothing, "branch-and-cut"])
    assert [row["reached"] for row in rows] == near([0, BEST])


def test_ctrl_c_and_no_time_leave_a_checked_plan(ford, press_ctrl_c):
    problem = read_case(ford).problem
    with pytest.raises(Interrupted) as stop:
        protect(problem, progress=lambda step: step.rounds > 1 and press_ctrl_c())
    for result in (stop.value.result, protect(problem, time_limit=0)):
        verify(problem, result)
        assert result.plan.upper_bound >= BEST * (1 - 1e-9) >= 0


def reference_rows(shared, name):
    with (shared / "risk" / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_reference_losses(shared):
    problems = {}
    for row in reference_rows(shared, "assess.csv"):
        if row["case"] not in problems:
            problems[row["case"]] = read_case(shared / "risk" / row["case"]).problem
        risk = assess(problems[row["case"]], build=filter(None, row["build"].split(","))).risk
        expected = float(row["annual_loss"]), float(row["annual_damage"])
        assert (risk.annual_loss, risk.annual_damage) == near(expected, rel=1e-6)


def test_the_quick_reference_plans_whatever_the_threads(shared):
    for row in reference_rows(shared, "plans.csv"):
        if row["case"] not in ("miami-15.toml", "beira.toml"):
            continue
        problem = read_case(shared / "risk" / row["case"]).problem
        spend = float(row["spend"]) if row["spend"] else None
        plan = protect(problem, spend=spend, threads=2).plan
        expected = [float(row[key]) for key in ("low", "high", "ranked_list")]
        assert [plan.net_benefit, plan.upper_bound, plan.ranked_list] == near(expected, rel=1e-6)
    assert protect(problem, spend=spend, threads=1).plan == plan


def test_further_closures_name_their_event_and_projects(clpi, ford):
    terms = "--event", "10-year flood", "--close", "link_id == 'L7'", "--build", "west"
    said = clpi("assess", ford, *terms, "-o", "during.json").out
    assert "During '10-year flood', with 'west' built, closing 4 " in said
    assert clpi("verify", ford, "during.json", "--strict").status == 0
    content = json.loads(Path("during.json").read_text())
    del content["solver"]["built"]
    Path("during.json").write_text(json.dumps(content))
    assert "lacks some of what '10-year flood' closes" in clpi("verify", ford, "during.json").err


def test_of_equal_plans_the_cheaper_is_built(write):
    table = "project,cost,link_id\nwest,3000,L4\neast,3000,L5\nboth,5000,L4\nboth,5000,L5\n"
    problem = read_case(write_ford(write, projects=table)).problem

    class Halves(PlanMethod):
        name = "halves"

        def choose(self, request):
            return PlanProposal([0, 1])

    assert protect(problem, spend=9000, of="cut_off", plan=Halves).risk.built == ["both"]


def test_with_no_time_the_plan_is_still_that_of_the_ranked_list(ford):
    plan = protect(read_case(ford).problem, time_limit=1e-9).plan
    assert plan.net_benefit == near(plan.ranked_list) and plan.net_benefit > 0


def test_trips_of_no_worth_lose_nothing_whatever_their_number(write):
    links = LINKS.replace("1000,8,", "1000,8.1,").replace("400,40,", "400,40.3,")
    origins = ORIGINS.replace("Remote,500", "Remote,1e17")
    table = "project,cost,link_id\nriver,100,L1\n"
    case = write_ford(
        write, ("trip = 20", "trip = 0"), links=links, origins=origins, projects=table
    )
    saved_damage = 0.045 * 5000 + 0.055 * 10_000
    assert protect(read_case(case).problem).plan.net_benefit == near(1.44 * saved_damage - 100)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("protect", "--spend", 1000), "1,000 pays for no project: the cheapest costs 2,000"),
        (("protect", "--spend", 6000, "--of", "cut_off"), "to 136 people \u00d7 days"),
        (("assess", "--build", "west"), "but does not pay."),
        (("protect", "--count", 2, "--of", "cut_off"), "brings the annual time cut off lower"),
        (("assess",), "100-year flood (once in 100 years, for 10 days)"),
        (("sweep", "--spends", "500,000"), "write none within one"),
    ],
)
def test_sentences_that_a_planner_could_misread(clpi, ford, arguments, said):
    run = clpi(arguments[0], ford, *arguments[1:])
    assert said in run.out + run.err
