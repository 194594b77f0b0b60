"""Equilibria that are worked by hand, and the words for them."""

import csv
import math

import pandas as pd
import pytest

from clpi_core import Problem, assess, assess_each, protect, reach, sweep, verify, weights

BRAESS = pd.DataFrame(
    [
        ("s", "a", 1e-8, 1e9),
        ("a", "t", 50, 0.02),
        ("s", "b", 50, 0.02),
        ("b", "t", 1e-8, 1e9),
        ("a", "b", 10, 0.1),
    ],
    columns=["source", "target", "time", "b"],
)
LINEAR = {"capacity": "room", "b": 1, "power": 1}


def braess(**more):
    """Each of three routes takes 92. Without the short cut, each of two takes 83."""
    traffic = {"capacity": 1, "b": "b", "power": 1}
    closing = weights.Removal(base="time")
    return Problem(BRAESS, {("s", "t"): 6}, stretch=2, weights=closing, traffic=traffic, **more)


def two_roads(traffic=LINEAR, **more):
    """With x and y trips they take 10 + x and 20 + y. So 30 trips take 30 each, at 20 and 10."""
    roads = pd.DataFrame({"source": "a", "target": "z", "time": [10, 20], "room": [10, 20]})
    terms = {"weights": weights.Removal(base="time"), "traffic": traffic}
    return Problem(roads, {("a", "z"): 30}, **terms, **more)


def test_a_closure_can_help():
    result = assess(braess(), close=[("a", "b")])
    assert result.traffic.total_before == pytest.approx(6 * 92)
    assert result.harm.delay == pytest.approx(-9)
    assert "takes 9 off the mean trip. No trip stays at home." in repr(result)
    rows = assess_each(braess())
    assert (rows[-1]["edge"], rows[-1]["delay"]) == (4, pytest.approx(-9))


def test_a_link_that_hurts_is_not_opened():
    result = protect(braess(), 1, close=[("a", "b")])
    assert result.plan.elements == []
    assert result.plan.lower_bound == result.plan.reached_after == pytest.approx(-9)
    assert "The plan is empty, since none of up to 1 edge helps" in repr(result)
    assert any("rests on a search" in note for note in verify(braess(), result).notes)


def test_a_flood_can_be_a_gain_which_no_project_is_to_undo():
    problem = braess(
        hazard={"close": "depth > 0", "events": [{"depth": [0, 0, 0, 0, 1], "per_year": 2}]},
        money={"time": 1, "trip": 100, "rate": 0, "years": 1},
        projects=pd.DataFrame({"project": ["dyke"], "cost": [0], "edge": [4]}),
    )
    result = protect(problem)
    assert (result.risk.annual_loss, result.plan.projects) == (pytest.approx(-2 * 6 * 9), [])
    assert "raises the annual loss from -108" in repr(assess(problem, build=["dyke"]))


def test_the_worst_closures_leave_out_one_that_would_help():
    """With only s -> a closed, all take 50 + 6 + 60. Nothing else may close but the short cut."""
    problem = braess(protect=[1, 2, 3])
    result = reach(problem, 2)
    assert result.reach.reached == pytest.approx(116 - 92)
    assert [row["edge"] for row in result.allocation] == [0]
    nothing = reach(braess(protect=[0, 1, 2, 3]), 1)
    assert (nothing.allocation, nothing.status) == ([], "optimal")
    assert "cannot add to the mean trip" in repr(nothing)


def test_trips_stay_at_home_until_the_road_is_at_their_threshold():
    result = assess(two_roads(stretch=1.2), close=[0])
    assert result.traffic.stayed == pytest.approx(30 - 16)
    assert result.traffic.total_after == pytest.approx(30 * 36)
    assert (result.harm.past, result.harm.cut_off) == (30, 0)
    assert "Of 30 trips, 14 stay at home, each counted at 1.2 times" in repr(result)


def test_a_fixed_threshold_keeps_trips_at_home_today():
    traffic = assess(two_roads(threshold=26)).traffic
    assert traffic.stayed_before == pytest.approx(30 - 16 - 6)
    assert traffic.total_before == pytest.approx(30 * 26)


def test_a_pair_with_no_route_under_a_huge_threshold_hides_no_queue():
    roads = pd.DataFrame({"source": "a", "target": "z", "time": [10, 20], "room": [10, 20]})
    problem = Problem(
        roads,
        {("a", "z"): 30, ("z", "a"): 5},
        threshold=1e15,
        weights=weights.Removal(base="time"),
        traffic=LINEAR,
    )
    result = assess(problem, close=[0])
    assert result.pairs[0]["distance_before"] == pytest.approx(30)
    assert result.pairs[0]["distance_after"] == pytest.approx(50)
    assert result.traffic.stayed == 5


def test_a_stretch_of_one_converges_though_every_pair_is_at_its_threshold():
    """Nobody gains, and nobody counts for more than today, so the total stays."""
    roads = pd.DataFrame(
        [("a", "b", 5, 100), ("b", "c", 5, 100), ("a", "c", 12, 50), ("c", "d", 1, 500)],
        columns=["source", "target", "time", "room"],
    )
    problem = Problem(
        roads,
        {("a", "c"): 200, ("a", "d"): 20},
        stretch=1,
        weights=weights.Removal(base="time"),
        traffic={"capacity": "room"},
    )
    traffic = assess(problem, close=[("a", "b")]).traffic
    assert traffic.relative_gap <= 1e-10
    assert traffic.total_after == pytest.approx(traffic.total_before)


def test_an_event_slows_the_base_and_the_queue_but_not_the_toll():
    """Today 15 + x = 20 + y gives 32.5. Slowed, 25 + 2x = 20 + y gives 41 2/3."""
    problem = two_roads(LINEAR | {"fixed": [5, 0]}, stretch=9)
    result = assess(problem, attack=[{"edge": 0, "slow": 2}])
    assert result.pairs[0]["distance_before"] == pytest.approx(32.5)
    assert result.pairs[0]["distance_after"] == pytest.approx(125 / 3)


def test_in_a_hazard_a_trip_stays_at_home_once_it_has_lost_its_worth():
    problem = two_roads(
        threshold=1,
        hazard={"close": "depth > 0", "events": [{"name": "x", "depth": [1, 0], "per_year": 1}]},
        money={"time": 2, "trip": 16},
    )
    for result in (assess(problem), assess(problem, event="x", close=[0])):
        assert result.traffic.stayed == pytest.approx(30 - 18)
        assert result.harm.loss == pytest.approx(30 * 16)
        verify(problem, result)
    (row,) = (row for row in assess_each(problem, event="x") if row["edge"] == 0)
    assert row["stayed"] == pytest.approx(12)


def test_closures_in_a_flood_are_told_by_their_loss_where_thresholds_hide_the_delay(clpi, write):
    write("trips.csv", "source,target,demand\na,z,30\n")
    write("roads.csv", "source,target,time,room,depth\na,z,10,10,0\na,z,20,20,0\na,z,99,9,1\n")
    write(
        "case.toml",
        """
        threshold = 1
        pairs = { path = "trips.csv" }
        graph = { path = "roads.csv", directed = true }
        weights = { function = "removal", base = "time" }
        traffic = { capacity = "room", b = 1, power = 1 }
        money = { time = 1, trip = 100 }

        [hazard]
        close = "depth > 0"
        events = [{ name = "x", depth = "depth", per_year = 1 }]
        """,
    )
    said = clpi("assess", "case.toml", "--event", "x", "--each", "-o", "each.csv")
    assert "is worst" in said.out, said.err
    with open("each.csv", encoding="utf-8-sig") as file:
        totals = [float(row["total"]) for row in csv.DictReader(file)]
    assert totals[:2] == pytest.approx([30 * 50, 30 * 40])


def test_each_direction_has_its_own_capacity_and_volume(write):
    roads = pd.DataFrame(
        {
            "a_node": [1],
            "b_node": [2],
            "direction": 0,
            "time": 10,
            "capacity_ab": 10,
            "capacity_ba": 40,
        }
    )
    problem = Problem(
        roads,
        {(1, 2): 20, (2, 1): 10},
        stretch=2,
        weights=weights.Removal(base="time"),
        traffic=LINEAR | {"capacity": "capacity_ab"},
    )
    assess(problem, close=[0]).write_volumes(problem, "volumes.csv")
    with open("volumes.csv", encoding="utf-8") as file:
        rows = [[float(cell) for cell in row] for row in list(csv.reader(file))[1:]]
    assert rows == [[0, 1, 2, 10, 20, 0, 30, math.inf], [0, 2, 1, 40, 10, 0, 12.5, math.inf]]


def test_a_queue_sends_trips_to_another_member_of_a_set():
    roads = pd.DataFrame({"source": "a", "target": ["y", "z"], "time": [10, 20], "room": [10, 20]})
    homes = pd.DataFrame({"node": ["a"], "demand": [30]})
    pairs = {"from_each": homes, "to_any": ["y", "z"]}
    problem = Problem(roads, pairs, 99, weights.Removal(base="time"), traffic=LINEAR)
    result = assess(problem, close=[0], by="node")
    assert result.traffic.equilibria[0]["volumes"] == pytest.approx([20, 10])
    assert result.groups[0]["harm"]["delay"] == pytest.approx(50 - 30)
    assert result.routes(problem, 0)[1] == ["a", "z"]


def test_a_sweep_of_budgets():
    points = sweep(two_roads(stretch=2), budgets=[0, 1, 2])
    assert [point["reached"] for point in points] == pytest.approx([0, 50 - 30, 60 - 30])
