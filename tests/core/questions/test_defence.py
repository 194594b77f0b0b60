"""Plans for money, against a budget and against an event, checked over all plans and attacks."""

import copy
import itertools
import math

import attrs
import pandas as pd
import pytest
from towns import Town

import clpi_core as clpi
from clpi_core import weights


def subsets(items, most):
    return [s for size in range(most + 1) for s in itertools.combinations(items, size)]


def affordable(costs, items, spend):
    return [s for s in subsets(items, len(items)) if sum(costs[e] for e in s) <= spend]


def reread(problem, result, tmp_path):
    result.write(tmp_path / "plan.json")
    clpi.verify(problem, clpi.read_result(tmp_path / "plan.json"))
    assert result._repr_html_()
    return result.extras["protect"]


@pytest.mark.parametrize("seed", range(16))
def test_against_a_budget(seed, tmp_path):
    town, of = Town(seed, size=6, links=9), ("share", "delay", "threshold")[seed % 3]
    factor, every = (math.inf, 2)[seed // 8], range(town.count)
    costs = [town.rng.choice([1, 2, 2.5]) for _ in every]
    problem = town.problem(weights.Step, 9, {"height": 4, "max_budget": 1})
    if of == "threshold" and math.inf in town.distances({}):
        of = "share"

    def value(attack):
        gains = dict.fromkeys(attack, 4)
        return min(town.distances(gains)) if of == "threshold" else town.harm(gains, 9)[of]

    attacks = {attack: value(attack) for attack in subsets(every, 3)}

    def worst(plan):
        return max(v for a, v in attacks.items() if sum(factor if e in plan else 1 for e in a) <= 3)

    best = min(map(worst, affordable(costs, every, 3.5)))
    terms = {"spend": 3.5, "cost": costs, "factor": factor, "of": None if of == "threshold" else of}
    plan = reread(
        problem,
        clpi.protect(problem, budget=3, time_limit=600 if seed % 2 else None, **terms),
        tmp_path,
    )
    found = [plan[key] for key in ("reached_before", "reached_after", "lower_bound")]
    assert found == pytest.approx([worst(()), best, best], abs=1e-6)


@pytest.mark.parametrize("seed", range(60))
def test_against_an_event(seed, tmp_path):
    town, of = Town(seed, size=7, links=12), ("share", "delay", "delay")[seed % 3]
    limit, spend = (9, 9, 1e6, 1e16, 1e99)[seed % 5], 3 if seed % 7 else 0
    closed = sorted(town.rng.sample(range(town.count), 6))
    problem = town.problem(threshold=limit)
    costs = [town.rng.choice([0, 1, 2, 2.5]) for _ in range(town.count)]

    def harm(plan):
        return town.harm({e: math.inf for e in closed if e not in plan}, limit)[of]

    best = min(map(harm, affordable(costs, closed, spend)))
    close = [{"node" if town.on_nodes else "edge": e} for e in closed]
    result = clpi.protect(problem, spend=spend, cost=costs, close=close, of=of)
    plan = reread(problem, result, tmp_path)
    found = [plan[key] for key in ("reached_before", "reached_after", "lower_bound")]
    assert found == pytest.approx([harm(()), best, best], rel=2e-4)
    assert plan["lower_bound"] <= best * (1 + 1e-9)
    kept = [row.get("node", row.get("edge")) for row in plan["elements"]]
    losses = [harm(set(kept) - {e}) - harm(kept) for e in kept]
    assert plan["losses"] == pytest.approx(losses, rel=1e-9, abs=1e-12 * (1 + best))
    if limit == 9:
        assert found == pytest.approx([harm(()), best, best], abs=1e-3)
        assert plan["losses"] == pytest.approx([harm(set(kept) - {e}) - best for e in kept])


def test_a_free_road_is_kept_open_with_nothing_to_spend():
    links = [("a", "b", 3, 1e-6), ("b", "z", 3, 1e-6), ("a", "c", 2, 0), ("c", "z", 4.002, 0)]
    table = pd.DataFrame(links, columns=["source", "target", "km", "price"])
    problem = clpi.Problem(table, [("a", "z")], 20, weights.Removal(base="km"))
    plan = clpi.protect(problem, close="km > 2", spend=0, cost="price", of="share").extras[
        "protect"
    ]
    assert (plan["reached_after"], plan["lower_bound"]) == (0, 0)


@pytest.mark.parametrize("seed", range(12))
def test_the_least_budget_for_money(seed, tmp_path):
    town, goal = Town(seed, size=5, links=7), ({"share": 1}, None, {"delay": 1})[seed % 3]
    every = range(town.count)
    costs = [town.rng.choice([1, 2, 2.5]) for _ in every]
    problem = town.problem(weights.Removal, 9, goal=goal)
    ((of, amount),) = (goal or {"share": 1}).items()
    attacks = [
        a for a in subsets(every, 7) if town.harm(dict.fromkeys(a, math.inf), 9)[of] >= amount
    ]

    def least(plan):
        return min((sum(3 if e in plan else 1 for e in a) for a in attacks), default=math.inf)

    best = max(map(least, affordable(costs, every, 3.5)))
    plan = reread(problem, clpi.protect(problem, spend=3.5, cost=costs, factor=3), tmp_path)
    found = [plan[key] for key in ("budget_before", "budget_after", "upper_bound")]
    assert found == pytest.approx([least(()), best, best], rel=3e-4)


def valley(**keys):
    links = [("a", "b", 2, 1, 5), ("b", "c", 2, 1, 4), ("a", "c", 6, 1, 3), ("c", "d", 1, 0, None)]
    table = pd.DataFrame(links, columns=["source", "target", "km", "wet", "price"])
    return clpi.Problem(table, [("a", "d")], 20, weights.Removal(base="km"), **keys)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("reached_before", 16.0),
        ("reached_after", 1.0),
        ("lower_bound", 3.0),
        ("costs", [2.0]),
        ("spend", 2.0),
        ("close", "km > 2"),
        ("elements", []),
    ],
)
def test_a_false_plan_is_caught(key, value):
    result = clpi.protect(valley(), spend=8, cost="price", close="wet > 0")
    plan = copy.deepcopy(result.extras["protect"])
    assert (plan["reached_before"], plan["reached_after"], plan["costs"]) == (15, 2, [3])
    with pytest.raises(clpi.CheckError):
        clpi.verify(
            valley(), attrs.evolve(result, extras=result.extras | {"protect": plan | {key: value}})
        )


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"spend": 5, "cost": "price"}, "c -> d"),
        ({"spend": 5, "cost": "km - 2"}, "c -> d.*negative"),
        ({"spend": 5}, "either a count"),
        ({"count": 1, "of": "share"}, "goes with a budget"),
        ({"count": 1, "close": "wet > 0", "factor": 2}, "no factor"),
    ],
)
def test_what_has_no_meaning_is_refused(terms, cause):
    with pytest.raises(clpi.InputError, match=cause):
        clpi.protect(valley(), **terms)


@pytest.mark.parametrize("seed", range(16))
def test_the_top_of_a_ranking_is_that_of_the_whole(seed):
    problem = Town(seed, size=9, links=16).problem(threshold=12, out_of_reach="skip")
    terms = {"factor": 2 if seed % 3 else math.inf}
    try:
        whole = clpi.rank(problem, **terms)
    except clpi.OutOfReachError:
        pytest.skip("no attack succeeds")
    top = clpi.rank(problem, top=2, **terms)
    assert [row["budget"] for row in top] == pytest.approx([row["budget"] for row in whole[:2]])


@pytest.mark.parametrize("seed", [5, 13, 37, 47, 55, 63])
def test_no_route_leaves_a_zone_to_come_back_to_it(seed):
    """Every member is a zone here, and one is on both sides."""
    town = Town(seed, size=7, links=12)
    town.sets[1][-1] = town.sets[0][0]
    town.barred = town.sets[0]
    result = clpi.solve(town.problem(threshold=12))
    gains = {row["node"]: row["budget"] for row in result.allocation}
    assert town.harm(gains, 12)["share"] == 1
    assert clpi.verify(town.problem(threshold=12), result).checked_gap < 1e-4
