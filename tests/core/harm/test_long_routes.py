"""Closures where routes are too long to list, so that trees must do it all."""

import itertools

import pandas as pd
import pytest
from provinces import Province

from clpi_core import Problem, reach, solve, verify, weights
from clpi_plugins._harm.few_closures import FewClosures
from clpi_plugins.harm import closure_branching

pytestmark = pytest.mark.filterwarnings("ignore:.*no route at all")


@pytest.fixture(autouse=True)
def every_route_is_long(monkeypatch):
    monkeypatch.setattr(closure_branching, "_MOST_ROUTE_ARCS", -1)
    monkeypatch.setattr(closure_branching, "_MOST_ARCS_A_ROUTE", -1)


def priced(seed):
    province = Province(seed, roads=9, longest=2, villages=6)
    costs = [province.rng.choice([1, 1.5, 3]) if seed % 5 == 0 else 1 for _ in province.links]
    return province, costs, province.problem(family=weights.Removal(base="km", cost=costs))


def sets_of(costs, most):
    links = range(len(costs))
    for size in range(most + 1):
        for closed in itertools.combinations(links, size):
            yield closed, sum(costs[link] for link in closed)


@pytest.mark.parametrize("seed", range(24))
def test_the_worst_set_is_found_and_proven_with_no_route_listed(seed):
    province, costs, problem = priced(seed)
    of = ("share", "delay", "cut_off")[seed // 4 % 3]
    budget = 2 + seed % 3
    worst = max(province.harm(each)[of] for each, cost in sets_of(costs, budget) if cost <= budget)
    result = reach(problem, budget, of=of, gap=0)
    assert (result.reach.reached, result.reach.upper_bound) == pytest.approx((worst, worst))
    assert result.stats["paths"] == 0
    assert verify(problem, result)


@pytest.mark.parametrize("time_limit", [None, 1e-9])
@pytest.mark.parametrize("seed", range(16))
def test_the_least_budget_is_bracketed(seed, time_limit):
    province, costs, problem = priced(seed)
    harms = [(province.harm(each)["delay"], cost) for each, cost in sets_of(costs, 3)]
    wanted = 0.8 * max(harm for harm, cost in harms if cost <= 3)
    if not wanted:
        pytest.skip("no closure delays anyone here")
    least = min(cost for harm, cost in harms if harm >= wanted * (1 - 1e-9))
    problem = problem.replace(delay=wanted)
    result = solve(problem, time_limit=time_limit)
    assert 0 < result.lower_bound <= least <= result.budget
    assert time_limit or result.lower_bound == result.budget
    assert verify(problem, result)


def valleys():
    """Three dead ends of ten links leave the clinic, with 9, 5 and 4 people at their far ends."""
    rows = [
        (f"{valley}{at}" if at else "clinic", f"{valley}{at + 1}", 1)
        for valley in "abc"
        for at in range(10)
    ]
    trips = {(f"{valley}10", "clinic"): size for valley, size in zip("abc", (9, 5, 4), strict=True)}
    # With people all along the first, its links are no chain, and each is a good single closure.
    trips |= {(f"a{at}", "clinic"): 0.125 for at in range(1, 9)}
    table = pd.DataFrame(rows, columns=["source", "target", "km"])
    return Problem(table, trips, 99, weights.Removal(base="km"), directed=False)


def test_closures_are_not_wasted_in_one_valley(monkeypatch):
    monkeypatch.setattr(FewClosures, "run", lambda *_: None)
    assert reach(valleys(), 2, of="cut_off").reach.reached == 15
    assert solve(valleys().replace(share=15 / 19)).budget == 2


def test_several_destinations_have_a_tree_each():
    """The ways round add 2, 9, 1 and 1 to four trips."""
    rows = [
        (f"a{at}", f"z{at}", km) for at, more in enumerate([2, 9, 1, 1]) for km in (1, 1 + more)
    ]
    table = pd.DataFrame(rows, columns=["source", "target", "km"])
    family = weights.Removal(base="km", cost=[1, float("inf")] * 4)
    problem = Problem(table, [(f"a{at}", f"z{at}") for at in range(4)], 20, family)
    assert reach(problem, 2, of="delay").reach.reached == pytest.approx(11 / 4)
    assert solve(problem.replace(delay=11 / 4)).budget == 2


def test_a_facility_is_cut_off_at_bridges_far_from_it(monkeypatch):
    """A ring has 50 homes beyond its two bridges. Each of two lanes leads to one more."""
    monkeypatch.setattr(closure_branching.ClosureBranching, "_go_on_by_trees", lambda *_: None)
    monkeypatch.setattr(closure_branching.GreedyClosures, "offer", lambda *_: None)
    ends = {"source": [*range(101), 1, 2], "target": [*range(1, 101), 0, 101, 102]}
    costs = [1 if link in (25, 75, 101, 102) else float("inf") for link in range(103)]
    family = weights.Removal(base=1, cost=costs)
    trips = [(home, 0) for home in range(1, 103)]
    problem = Problem(pd.DataFrame(ends), trips, 999, family, directed=False)
    assert reach(problem, 2, of="cut_off").reach.reached == 50
