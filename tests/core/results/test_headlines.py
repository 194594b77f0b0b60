"""The sentences say what is so."""

import html
import re
from pathlib import Path

import attrs
import pandas as pd
import pytest

from clpi_core import ClpiWarning, Problem, assess, protect, reach, solve, weights
from clpi_core._measures.lookup import finding_of
from clpi_core._support.text import shares_apart

CLOSURES = weights.Removal(base="minutes")


def roads(*rows):
    return pd.DataFrame(rows, columns=["source", "target", "minutes"])


def words(result):
    return " ".join(finding_of(result).headlines())


def test_a_flow_is_said_to_fall_as_far_as_it_does():
    goal = {"flow": {"capacity": [6, 4], "keep": 0.5}}
    problem = Problem(
        roads(("a", "z", 1), ("a", "z", 1)), [("a", "z")], weights=CLOSURES, goal=goal
    )
    assert "to 40% of today's. It falls from 10 to 4. The goal was 50%" in words(solve(problem))


def test_a_share_and_a_delay_are_those_that_are_reached():
    table = roads(("a", "z", 1), ("b", "z", 1), ("b", "z", 4))
    problem = Problem(table, {("a", "z"): 7, ("b", "z"): 3}, 11, CLOSURES)
    assert "leave 70% of demand at or past a distance of 11. The goal was 50%." in words(
        solve(problem.replace(share=0.5))
    )
    assert "add 7 to the mean trip. The goal was 2." in words(solve(problem.replace(delay=2)))


def test_an_attack_that_goes_past_the_threshold_says_how_far():
    problem = Problem(roads(("a", "z", 1), ("a", "z", 30)), [("a", "z")], 10, CLOSURES)
    assert "the shortest route left is 30." in words(solve(problem))
    assert "It leaves no route at all." in words(solve(problem.replace(threshold=40)))


@pytest.mark.parametrize(
    ("first", "second", "spelt"),
    [
        (0.4412, 0.4408, ("44.12%", "44.08%")),
        (70 / 200_070, 30 / 200_070, ("0.035%", "0.015%")),
        (0.99999, 0.99995, ("99.999%", "99.995%")),
        (0.6, 0.25, ("60%", "25%")),
        (0.1 + 0.2, 0.3, ("30%", "30%")),
    ],
)
def test_two_shares_are_told_apart(first, second, spelt):
    assert shares_apart(first, second) == spelt


def test_a_small_change_is_seen():
    table = roads(("far", "z", 50), ("a", "z", 1), ("b", "z", 2))
    problem = Problem(
        table, {("far", "z"): 44_100, ("a", "z"): 7, ("b", "z"): 55_893}, 10, CLOSURES
    )
    assert "from 44.11% to 44.1%." in words(protect(problem, 1, close="minutes == 1", of="share"))
    flood = assess(problem, close="minutes == 1")
    assert "leaves 44.11% of all demand" in words(flood) and "up from 44.1% today" in words(flood)


def test_a_plan_says_who_counts_for_nothing():
    table = roads(("near", "z", 1), ("near", "z", 2), ("far", "z", 35))
    problem = Problem(table, {("near", "z"): 10, ("far", "z"): 5000}, 10, CLOSURES)
    with pytest.warns(ClpiWarning, match="trips of a demand of 5,000.*5,000 of them with no"):
        plan = protect(problem, 1, close="minutes != 2")
    first = finding_of(plan).headlines()[0]
    assert first.endswith(
        "The delay leaves out a demand of 5,000 already past the threshold today."
    )
    assert words(plan).count("leaves out") == 1


def test_a_pair_of_no_demand_can_lose_its_last_route():
    problem = Problem(
        roads(("a", "z", 1), ("b", "z", 2)), {("a", "z"): 0, ("b", "z"): 5}, 9, CLOSURES
    )
    assert "is lost for 1 pair with no demand" in words(assess(problem, close="minutes == 1"))


def test_a_row_names_the_facility_that_each_time_is_for():
    table = roads(("home", "North", 1), ("home", "South", 4))
    problem = Problem(table, {"from_each": ["home"], "to_any": ["North", "South"]}, 3, CLOSURES)
    for result in (assess(problem, close="minutes == 1"), solve(problem)):
        row = finding_of(result).listings(5)[-1].rows[0]
        assert (row[0], row[-3:-1]) == ("home -> North, afterwards to South", ["1", "4"])


def write_case(write, links, trips, top="", more=""):
    write("roads.csv", f"from,to,minutes\n{links}")
    write("trips.csv", "source,target,demand\n" + "".join(f"{a},z,{n}\n" for a, n in trips.items()))
    text = f'threshold = 10\n{top}\npairs = {{ path = "trips.csv", demand = "demand" }}\n'
    text += (
        f'[graph]\npath = "roads.csv"\n[weights]\nfunction = "removal"\nbase = "minutes"\n{more}'
    )
    return write("case.toml", text)


@pytest.mark.parametrize(
    "command",
    [
        "sweep --budgets 1",
        "sweep --shares 0.5",
        "sweep --thresholds 5,10",
        "reach --budget 1 --of share",
        "protect --budget 1 --count 1 --of share",
        "protect --count 1 --share 1",
        "protect --count 1",
    ],
)
def test_every_question_says_what_it_skipped(clpi, write, command):
    fixed = 'max_budget = "inf if minutes == 1 else 0"'
    case = write_case(write, "a,z,1\nb,z,2\n", {"a": 1, "b": 99}, 'out_of_reach = "skip"', fixed)
    name, *flags = command.split()
    file = "answer.csv" if name == "sweep" else "answer.json"
    run = clpi(name, case, *flags, "-o", file)
    assert (run.out + run.err).count("This leaves out") == 1
    assert "100% of demand" not in run.out
    if name != "sweep":
        assert "This leaves out" in clpi("verify", case, file).out
    assert clpi("report", case, file, "-o", "page.html").status == 0
    assert "This leaves out" in Path("page.html").read_text()


def test_a_single_point_of_failure_is_named_though_it_delays_no_one(clpi, write):
    units = 'units = { demand = "\\u001b[2Jpeople" }'
    case = write_case(write, "village,z,11\nb,z,1\nb,z,2\n", {"village": 900, "b": 5}, units)
    run = clpi("assess", case, "--each", "-o", "each.csv")
    assert "The worst is village -> z, which cuts off 900" in run.out and "\x1b" not in run.out
    clpi("report", case, "each.csv", "-o", "page.html")
    assert re.search("<td>village [^<]* z</td>", Path("page.html").read_text())


@pytest.mark.parametrize("has_mark", [True, False])
@pytest.mark.parametrize("command", ["sweep --budgets 0,1", "rank", "assess --each"])
def test_a_table_made_with_other_demand_is_refused(clpi, write, command, has_mark):
    links, (name, *flags) = "a,z,1\nb,z,1\nc,z,1\n", command.split()
    case = write_case(write, links, {"a": 60, "b": 30, "c": 10}, "share = 0.5")
    assert clpi(name, case, *flags, "-o", "table.csv").status == 0
    if not has_mark:
        Path(".table.csv.clpi").unlink(missing_ok=True)
    assert clpi("report", case, "table.csv", "-o", "page.html").status == 0
    write_case(write, links, {"a": 10, "b": 10, "c": 80}, "share = 0.5")
    run = clpi("report", case, "table.csv", "-o", "page.html")
    assert (run.status, "table.csv is not of this case" in run.err) == (2, True)


def test_a_ranking_states_its_goal_and_goes_with_other_questions(clpi, write):
    case = write_case(write, "a,z,1\nb,z,1\nc,z,1\n", {"a": 60, "b": 30, "c": 10})
    clpi("rank", case, "--share", 0.5, "-o", "rank.csv")
    clpi("sweep", case, "--budgets", "1,2", "-o", "sweep.csv")
    for command, status in (("assess", 0), ("solve --share 0.5", 0), ("solve", 2)):
        clpi(*command.split(), case, "-o", "r.json")
        run = clpi("report", case, "r.json", "rank.csv", "sweep.csv", "-o", "page.html")
        assert run.status == status
    assert "made for a share of 50% at or past a distance of 10, and the result for a" in run.err
    page = Path("page.html").read_text()
    assert "goal is a share of 50% at or past" in page and "are to be pushed" not in page


def test_a_ranking_of_pairs_fits_a_case_with_a_share(clpi, write):
    case = write_case(write, "a,z,1\nb,z,1\n", {"a": 60, "b": 30}, "share = 0.5")
    clpi("rank", case, "--of", "pairs", "-o", "pairs.csv")
    assert clpi("report", case, "pairs.csv", "-o", "page.html").status == 0


def test_those_within_epsilon_are_not_said_to_be_left_out():
    problem = Problem(roads(("a", "z", 8), ("a", "z", 9)), [("a", "z")], 10, CLOSURES, epsilon=3)
    said = words(assess(problem, close="minutes == 8"))
    assert "at or past a distance of 10 less 3" in said and "leaves out" not in said
    assert "grows by 1," in said and "counts at most 3 a trip for a demand of 1" in said


THREE_ROADS = "a,z,1\nb,z,1\nc,z,1\n"


def test_an_empty_ranking_of_other_demand_is_refused(clpi, write):
    """Any two of three equal towns are half of the people, but later only one town is."""
    case = write_case(write, THREE_ROADS, {"a": 10, "b": 10, "c": 10}, "share = 0.5")
    run = clpi("rank", case)
    assert "changes nothing" in run.err and "goal is a share of 50%" in run.err
    write("table.csv", run.out)
    assert clpi("report", case, "table.csv", "-o", "page.html").status == 0
    write_case(write, THREE_ROADS, {"a": 10, "b": 10, "c": 80}, "share = 0.5")
    assert "is not of this case" in clpi("report", case, "table.csv", "-o", "page.html").err


def test_an_edit_amid_a_sweep_is_found_even_after_a_rerun(clpi, write):
    case = write_case(write, THREE_ROADS, {"a": 50, "b": 25, "c": 25})
    clpi("sweep", case, "--budgets", "1,2,3", "-o", "table.csv")
    write("table.csv", Path("table.csv").read_text().replace("0.75", "0.6"))
    for budgets in ("1,2,3,4", "1,2,3,4,5"):
        run = clpi("report", case, "table.csv", "-o", "page.html")
        assert "a budget of 2 reaches is 0.6, but here it is 0.75" in run.err
        assert "was changed" in clpi("sweep", case, "--budgets", budgets, "-o", "table.csv").err


def test_a_table_of_closures_that_was_cut_and_sorted_says_what_it_lacks(clpi, write):
    case = write_case(write, THREE_ROADS, {"a": 60, "b": 30, "c": 10})
    header, _, second, third = clpi("assess", case, "--each").out.splitlines()
    clpi(
        "report",
        case,
        write("table.csv", f"{header}\n{third}\n \n{second}\n,,,\n"),
        "-o",
        "page.html",
    )
    page = html.unescape(Path("page.html").read_text())
    assert "lacks 1 of the 3 edges that can close" in page and "b → z delays most" in page


def test_a_ranking_says_how_far_it_hardens(clpi, write):
    case = write_case(write, THREE_ROADS, {"a": 60, "b": 30, "c": 10})
    said = "alone by a factor of 1.5 raises the least budget by 0.5"
    assert said in clpi("rank", case, "--factor", 1.5, "-o", "table.csv").err
    clpi("report", case, "table.csv", "-o", "page.html")
    assert said in Path("page.html").read_text()


@pytest.mark.parametrize("command", ["rank", "assess --each"])
def test_a_two_way_link_among_one_way_ones_is_named_so(clpi, write, command):
    case = write_case(write, "", {"a": 60})
    write("roads.csv", "from,to,minutes,oneway\na,z,1,no\nb,z,1,yes\n")
    assert "a -- z" in clpi(*command.split(), case).err


def test_those_who_live_at_a_facility_are_told_apart(clpi, write):
    write("roads.csv", "from,to,minutes\na,z,1\nb,z,2\nz,c,1\n")
    write("homes.csv", "node,demand\na,10\nb,20\nc,5\nz,7\n")
    text = 'pairs = { from_each = { path = "homes.csv" }, to_any = ["z"] }\nthreshold = 9\n'
    text += '[graph]\npath = "roads.csv"\n[weights]\nfunction = "removal"\nbase = "minutes"\n'
    case = write("case.toml", text)
    assert "of no length" not in clpi("assess", case).out
    stretched = write("stretched.toml", text.replace("threshold = 9", "stretch = 1.5"))
    for command in ("assess", "solve --share 0.2", "reach --budget 1 --of share"):
        said = clpi(*command.split(), stretched).out
        assert "That counts a demand of 7 with a trip of no length" in said
    for command in ("reach", "protect --count 1"):
        assert "and z -> z stays at 0" in clpi(*command.split(), case, "--budget", 1).out
    said = clpi("rank", case, "--of", "pairs").err
    assert "1 of 4 pairs, such as c" in said and "1 of 1 pairs" not in said


def test_nearly_all_is_not_given_as_a_limit(clpi, write):
    case = write_case(write, "a,z,1\nb,z,1\n", {"a": 1_000_000, "b": 3})
    said = clpi("reach", case, "--budget", 1, "--of", "share").out
    assert "leave over 99.9%" in said and "no attack of that budget does more" in said


def test_an_attack_with_a_gap_is_not_called_the_most():
    problem = Problem(
        roads(("a", "z", 1), ("b", "z", 1)), {("a", "z"): 9, ("b", "z"): 1}, 9, CLOSURES
    )
    result = reach(problem, 1, of="share")
    extras = result.extras | {"reach": result.extras["reach"] | {"upper_bound": 0.99999}}
    said = words(attrs.evolve(result, status="feasible", gap=0.1, extras=extras))
    assert "A worse attack may exist" in said and "does more" not in said


@pytest.mark.parametrize(
    ("of", "what"),
    [
        ("share", "the share of demand at or past a distance of 11"),
        ("delay", "the mean delay"),
        ("cut_off", "the demand with no route"),
    ],
)
def test_a_budget_that_does_nothing_is_not_blamed_for_today(of, what):
    table = roads(("a", "z", 1), ("b", "z", 12))
    problem = Problem(table, {("a", "z"): 7, ("b", "z"): 3}, 11, CLOSURES)
    assert words(reach(problem, 0.5, of=of)).startswith(f"A budget of 0.5 cannot add to {what}.")


def test_the_first_line_of_an_attack_tells_its_harm_from_today_s():
    table = roads(("a", "z", 1), ("b", "z", 1), ("island", "quay", 1))
    problem = Problem(table, {("a", "z"): 9, ("b", "z"): 1, ("island", "z"): 40}, 11, CLOSURES)
    with pytest.warns(ClpiWarning, match="no route at all"):
        cut_off, share = (reach(problem, 1, of=of) for of in ("cut_off", "share"))
    assert "49 with no route, against 40 today." in finding_of(cut_off).headlines()[0]
    assert "98% of demand at or past a distance of 11, up from 80% today." in words(share)
