"""The worst few closures on country roads, against every set by a plain search."""

import itertools
import math

import pandas as pd
import pytest
from provinces import Province

from clpi_core import Problem, reach, verify, weights
from clpi_plugins._harm.branching import ClosureTree
from clpi_plugins._harm.few_closures import FewClosures

pytestmark = pytest.mark.filterwarnings("ignore:.*no route at all")


@pytest.fixture
def without_routes(monkeypatch):
    """On networks so small, the listed routes alone would often find and prove the answer."""
    solve_root = ClosureTree.solve_root
    monkeypatch.setattr(ClosureTree, "solve_root", lambda tree, *_: solve_root(tree, 0))


@pytest.fixture
def only_plain_attacks(monkeypatch, without_routes):
    monkeypatch.setattr(ClosureTree, "branch_and_bound", lambda *_: None)
    monkeypatch.setattr(FewClosures, "run", lambda *_: None)


@pytest.mark.parametrize("seed", range(48))
def test_the_worst_set_is_found_and_proven(seed, without_routes):
    province = Province(seed, roads=15, longest=2, villages=6)
    of = ("share", "delay", "cut_off")[seed // 4 % 3]
    links = range(len(province.links))
    costs = [province.rng.choice([1, 1.5, 4]) if seed % 5 == 0 else 1 for _ in links]
    budget = 2 if seed % 7 == 0 else 3
    sets = (each for size in range(4) for each in itertools.combinations(links, size))
    affordable = (each for each in sets if sum(costs[link] for link in each) <= budget)
    worst = max(province.harm(each)[of] for each in affordable)
    problem = province.problem(family=weights.Removal(base="km", cost=costs))
    result = reach(problem, budget, of=of, gap=0)
    assert (result.reach.reached, result.reach.upper_bound) == pytest.approx((worst, worst))
    assert verify(problem, result)


@pytest.mark.parametrize("seed", range(24))
def test_no_plain_attack_beats_the_first_answer(seed, only_plain_attacks):
    province = Province(seed, roads=30, longest=2, villages=9)
    of = ("share", "delay")[seed // 2 % 2]
    links = range(len(province.links))
    plain = [[link] for link in links]
    for place in [*province.villages, *province.clinics]:
        plain.append([link for link in links if place in province.links[link][:2]])
    best = max(province.harm(each)[of] for each in plain if len(each) <= 4)
    assert reach(province.problem(), 4, of=of).reach.reached >= best - 1e-12


def test_the_first_answer_of_a_trip_table_has_the_best_single_closures(only_plain_attacks):
    """The trips 0 to 3 each have a road of their own, and a way round of 2, 9, 5 and 3 more."""
    rows = [
        (f"a{at}", f"z{at}", km) for at, more in enumerate([2, 9, 5, 3]) for km in (1, 1 + more)
    ]
    pairs = [(f"a{at}", f"z{at}") for at in range(4)]
    table = pd.DataFrame(rows, columns=["source", "target", "km"])
    costs = [1, math.inf] * 4
    problem = Problem(table, pairs, 20, weights.Removal(base="km", cost=costs))
    assert reach(problem, 2, of="delay").reach.reached == pytest.approx((9 + 5) / 4)
