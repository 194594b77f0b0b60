"""Flows that are not at equilibrium, or do not carry the trips, and methods that claim too much."""

import json

import attrs
import numpy as np
import pandas as pd
import pytest

import clpi_core as clpi
from clpi_core import CheckError, OracleError, Problem, assess, oracles, verify, weights
from clpi_core._checking.traffic.equilibrium import CheckedEquilibrium
from clpi_core._problem.problem import instance_of

ROADS = pd.DataFrame(
    [("a", "z", 10, 10), ("a", "z", 20, 20), ("a", "zone", 1, 99), ("zone", "z", 1, 99)],
    columns=["source", "target", "time", "room"],
)


def city(power=1, **more):
    traffic = {"capacity": "room", "b": 1, "power": power}
    closing = weights.Removal(base="time")
    terms = {"stretch": 2, "weights": closing, "traffic": traffic, "no_through": ["zone"]}
    return Problem(ROADS, {("a", "z"): 30}, **terms, **more)


def flows(*volumes, home=()):
    ties = [[0, arc, volume] for arc, volume in enumerate(volumes) if volume]
    keys = {"closed": [], "slowed": [], "trees_from": "source"}
    return keys | {"volumes": list(volumes), "home": list(home), "ties": ties}


def checked(problem, evidence):
    instance = instance_of(problem)
    return CheckedEquilibrium(instance, evidence, np.ones(len(ROADS)), np.array([1000.0]))


@pytest.mark.parametrize(
    ("evidence", "said"),
    [
        (flows(20, 5, 0, 0), "the trips put"),
        (flows(25, 10, 0, 0), "do not carry the trips"),
        (flows(0, 0, 30, 30), "passes a node that it may not"),
        (flows(20, 10, 0, 0, home=[[0, 31]]), "31 trips at home, of 30"),
        (flows(20, 10, 0, 0) | {"ties": [[0, 9, 1]]}, "that the case lacks"),
    ],
)
def test_flows_must_carry_every_trip(evidence, said):
    with pytest.raises(CheckError, match=said):
        checked(city(), evidence)


def test_the_gap_is_what_the_trips_could_save():
    """At 25 and 5 the roads take 35 and 25, so 25 trips could save 10 each."""
    assert checked(city(), flows(25, 5, 0, 0)).relative_gap == pytest.approx(250 / 1000)
    at_home = checked(city(), flows(20, 0, 0, 0, home=[[0, 10]]))
    assert at_home.relative_gap == pytest.approx((20 * 10 + 10 * 980) / 600)


@pytest.mark.parametrize(("power", "first"), [(1, 20), (2, 2000**0.5 - 30)])
def test_the_bracket_of_any_flows_holds_the_exact_total(power, first):
    """With a power of 2, 10 + x^2 / 10 = 20 + (30 - x)^2 / 20 has the root 2000^0.5 - 30."""
    total = 30 * 10 * (1 + (first / 10) ** power)
    widths = []
    for off in (9, -9, 1, -1, 1e-3, 0):
        found = checked(city(power), flows(first + off, 30 - first - off, 0, 0))
        low, high = found.bracket(found.relative_gap)
        assert low <= total <= high
        widths.append(high / low - 1 if low else 1)
    assert widths[-1] < 1e-6 < widths[-2]


def test_a_result_cannot_hide_a_wide_gap(tmp_path):
    """Every figure fits the flows of 25 and 5, but for the gap."""
    content = assess(city()).to_dict()
    content["traffic"] |= {
        "equilibria": [flows(25, 5, 0, 0)],
        "total_before": 750,
        "total_after": 750,
    }
    content["pairs"][0] |= {"distance_before": 25, "distance_after": 25, "threshold": 50}
    (tmp_path / "r.json").write_text(json.dumps(content))
    with pytest.raises(CheckError, match=r"the relative gap is given as .*, but it is 0.25"):
        verify(city(), clpi.read_result(tmp_path / "r.json"))


def test_a_result_is_not_of_a_case_without_traffic():
    plain = Problem(ROADS, {("a", "z"): 30}, stretch=2, weights=weights.Removal(base="time"))
    for problem, result in ((plain, assess(city())), (city(), assess(plain))):
        with pytest.raises(CheckError, match="only one has traffic"):
            verify(problem, result)


def harm_method(search, certifies=False):
    members = {"attack": None, "attack_traffic": lambda _, request: search(request)}
    return type("Own", (oracles.HarmMethod,), members | {"certifies": certifies})


@pytest.mark.parametrize(
    ("search", "said"),
    [
        (lambda request: request.offer([0, 1]), "cost 2, too much"),
        (lambda request: request.offer([7]), "no list of links"),
        (lambda request: request.offer_bound(request.total), "claimed a false bound"),
        (lambda request: next(request.assignment.steps([[1.0]] * 4)), "a value for each of the 4"),
    ],
)
def test_a_harm_method_is_not_trusted(search, said):
    with pytest.raises(OracleError, match=said):
        clpi.reach(city(), 1, harm=harm_method(search))


def test_a_method_with_no_proof_gets_the_default_s_bound():
    """Without the second road all take 40, and without the first 50."""
    result = clpi.reach(city(), 1, harm=harm_method(lambda request: request.offer([1])))
    assert (result.reach.reached, result.reach.upper_bound) == pytest.approx((10, 20))
    assert "A worse attack may exist" in repr(result)


def test_with_no_proof_the_words_say_so():
    result = clpi.reach(city(), 1, certify=False)
    assert (result.status, result.reach.upper_bound) == ("feasible", pytest.approx(30))
    assert "not proven to be the worst" in repr(result)
    false = attrs.evolve(
        result,
        extras=result.extras | {"reach": result.extras["reach"] | {"upper_bound": 25}},
        gap=0.2,
    )
    with pytest.raises(CheckError, match="nothing proves"):
        verify(city(), false)


def test_a_plan_method_that_assumes_nothing_works_as_it_is():
    class Second(oracles.PlanMethod):
        def choose(self, request):
            return oracles.PlanProposal([1])

    result = clpi.protect(city(), 1, close=[0, 1], plan=Second)
    assert (result.plan.reached_after, result.plan.lower_bound) == pytest.approx((20, 10))
    assert "A better plan may exist, but none of up to 1 edge brings the total below 1,200" in repr(
        result
    )
