"""What is refused with traffic, and what gets a warning, each by its cause."""

import warnings

import pandas as pd
import pytest

import clpi_core as clpi
from clpi_core import ClpiWarning, InputError, Problem, assess, weights

ROADS = pd.DataFrame({"source": "a", "target": "z", "time": [10, 20], "room": [10, 20]})
CLOSING = weights.Removal(base="time")


def city(traffic=None, trips=30, **more):
    terms = {"stretch": 2, "weights": CLOSING} | more
    return Problem(
        ROADS, {("a", "z"): trips}, traffic={"capacity": "room"} | (traffic or {}), **terms
    )


@pytest.mark.parametrize(
    ("traffic", "more", "said"),
    [
        ({"capacity": [10, 0]}, {}, r"edge 1 \(a -> z\): the capacity is 0"),
        ({"capacity": [10, -1]}, {}, r"capacity: .*edge 1 .* is negative"),
        ({"capacity": "rom"}, {}, r"\[traffic\] capacity: .*did you mean 'room'"),
        ({"capacity": None}, {}, "'capacity' is missing"),
        ({"power": 0.15, "b": 4}, {}, "the power is 0.15 .*are b and power swapped"),
        ({"power": 1000}, {}, "the power is 1000, .* too large to work with"),
        ({"b": "inf"}, {}, "b is infinite"),
        ({"beta": 4}, {}, "unknown key 'beta'"),
        ({}, {"weights": weights.Queue(capacity="room")}, "count twice"),
        ({}, {"budget_on": "nodes"}, "cannot go with budget_on"),
        ({}, {"levers": {"x": [0]}}, "cannot go with levers"),
        ({}, {"out_of_reach": "skip"}, "cannot go with out_of_reach"),
        ({}, {"goal": {"share": 0.5}}, "no least budget"),
    ],
)
def test_a_case_that_has_no_equilibrium_is_refused(traffic, more, said):
    with pytest.raises(InputError, match=said):
        city(traffic, **more)


def test_a_link_that_cannot_queue_needs_no_capacity_or_power():
    problem = city({"capacity": [10, 0], "b": [1, 0], "power": [1, 0]})
    assert assess(problem).pairs[0]["distance_before"] == pytest.approx(20)


def test_links_of_no_capacity_may_be_closed():
    problem = city({"capacity": [0, 20], "b": 1, "power": 1}, undefined="closed")
    assert assess(problem).pairs[0]["distance_before"] == pytest.approx(50)


@pytest.mark.parametrize(
    ("ask", "said"),
    [
        (lambda: clpi.solve(city()), "no least budget is sought"),
        (lambda: clpi.rank(city()), "no least budget is sought"),
        (lambda: clpi.sweep(city(), stretches=[2]), "no least budget is sought"),
        (lambda: clpi.protect(city(), 1), "not against an attacker"),
        (lambda: clpi.protect(city(), 1, budget=1), "not against an attacker"),
        (lambda: clpi.protect(city().replace(share=0.5), 1, close=[0]), 'cannot be "share"'),
        (lambda: clpi.protect(city(), 1, close=[0], plan="reopening"), "it assumes that"),
        (lambda: clpi.reach(city(), 1, of="cut_off"), 'cannot be "cut_off"'),
        (lambda: clpi.reach(city(), 1, harm="closure-branching"), "delays nobody else"),
        (lambda: clpi.reach(city(weights=weights.Linear(base="time")), 1), "an attack closes"),
        (
            lambda: assess(
                city(weights=weights.Linear(base="time")), attack=[{"edge": 0, "budget": 1}]
            ),
            "close a link but not lengthen it",
        ),
        (lambda: assess(city(stretch=0.9)), "give 1 or more"),
        (lambda: assess(city(stretch=None, threshold=0)), "a threshold above 0"),
    ],
)
def test_a_question_with_no_meaning_is_refused(ask, said):
    with pytest.raises(InputError, match=said):
        ask()


@pytest.mark.parametrize(
    ("trips", "goal", "said"),
    [
        (300, {}, "times as long as on empty roads; are the trips for a day"),
        (300, {"stretch": None, "threshold": 40}, "queues keep .* at home even today"),
        (2, {}, "the fullest link carries 20% of its capacity; are the capacities for a day"),
    ],
)
def test_capacities_and_trips_of_different_periods_get_a_warning(trips, goal, said):
    with pytest.warns(ClpiWarning, match=said):
        assess(city(trips=trips, **goal))


def test_an_ordinary_peak_gets_none():
    with warnings.catch_warnings(action="error"):
        assert assess(city()).traffic.stayed == 0


def test_a_threshold_that_hides_the_queues_gets_a_warning():
    with pytest.warns(ClpiWarning, match="lost in the rounding of the total"):
        assess(city(stretch=1e12), close=[0, 1])
