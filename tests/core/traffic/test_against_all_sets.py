"""Every question with traffic, against brute force with an optimiser that shares no code with it."""

import functools
import itertools
import math
import os

import pandas as pd
import pytest
from wardrop import City

from clpi_core import assess_each, protect, reach, verify

SEEDS = range(int(os.environ.get("CLPI_TRAFFIC_SEEDS", "6")))
pytestmark = pytest.mark.filterwarnings("ignore::clpi_core.ClpiWarning")


def near(value, scale=0.0):
    """The optimiser's own precision."""
    return pytest.approx(value, rel=2e-5, abs=2e-5 * scale + 1e-6)


def subsets(items):
    items = list(items)
    return [set(c) for size in range(len(items) + 1) for c in itertools.combinations(items, size)]


@pytest.mark.parametrize("seed", SEEDS)
def test_closures_and_plans(seed):
    city = City(seed)
    problem = city.problem()
    limits = city.thresholds()
    prices = city.links["price"]
    total = functools.cache(lambda closed: city.total_without(closed, limits))

    def total_of(closed):
        return total(frozenset(closed))

    for row in assess_each(problem):
        assert row["total"] == near(total_of([row["edge"]]))
        added = total_of([row["edge"]]) - total_of([])
        assert row["delay"] * city.demand.sum() == near(added, total_of([]))

    budget = 2 + seed % 2
    worst = reach(problem, budget, of="delay")
    allowed = [each for each in subsets(range(8)) if prices[list(each)].sum() <= budget]
    assert worst.traffic.total_after == near(max(map(total_of, allowed)))
    assert (worst.status, worst.gap) == ("optimal", 0)
    assert worst.traffic.total_low <= worst.traffic.total_after <= worst.traffic.total_high
    verify(problem, worst)

    closed = set(city.chance.sample(range(8), 4))
    plan = protect(problem, close=sorted(closed), spend=budget, cost="price")
    best = min(total_of(closed - each) for each in allowed if each <= closed)
    assert plan.traffic.total_after == near(best)
    assert plan.traffic.total_unplanned == near(total_of(closed))
    assert plan.plan.lower_bound == plan.plan.reached_after
    verify(problem, plan)


@pytest.mark.parametrize("seed", SEEDS)
def test_programmes(seed):
    city = City(seed)
    chance = city.chance
    depths = [[chance.choice([0, 0, 0.2, 0.4, 1]) for _ in range(8)] for _ in range(2)]
    events = [{"depth": each, "per_year": 0.5 + at, "days": 2} for at, each in enumerate(depths)]
    rows = [
        (
            f"p{at}",
            chance.uniform(5, 150),
            chance.choice([0.25, 2]),
            asset,
            chance.sample(range(8), 2),
        )
        for at, asset in enumerate(["a", "a", "b", "c"])
    ]
    table = pd.DataFrame(rows, columns=["project", "cost", "raise", "asset", "link_id"])
    money = {"time": 0.5, "trip": 4, "rate": 0, "years": 5} if seed % 3 else None
    problem = city.problem(
        hazard={
            "close": "depth > 0.3",
            "slow": "1 + 5 * depth",
            "damage": "depth",
            "events": events,
        },
        money=money,
        projects=table.explode("link_id"),
    )
    limits = city.today(may_stay=False) + 8 if money else city.thresholds()
    total = functools.cache(lambda factors: city.total(factors, limits))
    today = total((1,) * 8)

    def annual(plan):
        raised = [
            max([0, *(rows[at][2] for at in plan if link in rows[at][4])]) for link in range(8)
        ]
        figure = 0
        for event in events:
            left = [max(round(d - r, 9), 0) for d, r in zip(event["depth"], raised, strict=True)]
            added = (
                total(tuple(math.inf if depth > 0.3 else 1 + 5 * depth for depth in left)) - today
            )
            loss = 2 * 0.5 * added + sum(left) if money else 2 * added / city.demand.sum()
            figure += event["per_year"] * loss
        return figure

    def cost(plan):
        return sum(rows[at][1] for at in plan)

    spend = 1000 if seed % 2 and money else 160
    plans = [each for each in subsets(range(4)) if cost(each) <= spend and not {0, 1} <= each]
    result = protect(problem, spend=spend)
    plan = result.plan
    assert plan.reached_before == near(annual([]), 4 * today)
    if money:
        best = max(5 * (annual([]) - annual(each)) - cost(each) for each in plans)
        assert plan.net_benefit == near(best, 20 * today)
        assert plan.upper_bound == plan.net_benefit
    else:
        assert plan.reached_after == near(min(map(annual, plans)), today)
        assert plan.lower_bound == pytest.approx(plan.reached_after, abs=1e-9)
    built = {int(row["project"][1]) for row in plan.projects}
    worth = 5 if money else 1
    for at, row in zip(sorted(built), plan.projects, strict=True):
        assert row["benefit_alone"] == near(worth * (annual([]) - annual([at])), 20 * today)
        assert row["lost_without"] == near(
            worth * (annual(built - {at}) - annual(built)), 20 * today
        )
    verify(problem, result)
