"""The worst event on tiny problems, against every attack on a grid of budgets."""

import itertools
import math

import attrs
import numpy as np
import pandas as pd
import pytest
from brute import FAMILIES
from scipy import sparse
from towns import Town

from clpi_core import OutOfReachError, Problem, reach, solve, verify, weights

BUDGETS = (0, 0.5, 1, 2, 3, 4)
SEEDS = 26
HIGH = (1e3, 1e6, 1e9, 1e13, 1e16, 1e20, 1e99)
NAMES = [name for name in FAMILIES if name != "bpr"]


class Attacked:
    """A town in which three levers, or else three elements on short routes, take budget."""

    def __init__(self, seed, family, with_levers, threshold=7):
        self.threshold = threshold
        self.town = town = Town(seed)
        function, self.gain = FAMILIES[family]
        routes = sorted(
            (r for s, t, _ in town.pairs() for r in town.routes(s, t)), key=lambda r: r[1]
        )
        used = list(dict.fromkeys([*(e for route, _ in routes for e in route), *range(town.count)]))
        self.strengths = np.zeros((town.count, 3))
        self.strengths[used[:3], [0, 1, 2]] = 1
        keys = {"protect": used[3:]}
        if with_levers:
            self.strengths[used[1:5], [0, 1, 2, 0]] = [0.5, 2, 1, 1]
            keys = {"levers": sparse.csr_array(self.strengths)}
        self.takers = [0, 1, 2] if with_levers else used[:3]
        own = weights.Custom(lambda x, base: base + self.gain(x), base=town.base)
        own = own if family == "callable" else attrs.evolve(function, base=town.base)
        self.problem = town.problem(lambda **_: own, threshold, **keys)
        # Some families have a weight of their own at no budget.
        if town.on_nodes:
            town.base = [base + self.gain(0) for base in town.base]
        else:
            town.links = [(*link[:3], link[3] + self.gain(0)) for link in town.links]
        self.grid = [(sum(x), self.harm(x)) for x in itertools.product(BUDGETS, repeat=3)]

    def harm(self, budgets):
        felt = self.strengths @ np.array(budgets) * (1 + 1e-12)
        gains = {e: self.gain(x) - self.gain(0) for e, x in enumerate(felt)}
        return self.town.harm(gains, self.threshold)

    def harm_of(self, result):
        spent = {
            int(r.get("lever", r.get("node", r.get("edge")))): r["budget"]
            for r in result.allocation
        }
        return self.harm([spent.get(taker, 0) for taker in self.takers])


@pytest.mark.parametrize("of", ["share", "delay"])
@pytest.mark.parametrize("with_levers", [False, True])
@pytest.mark.parametrize("family", NAMES)
def test_no_attack_on_a_grid_beats_the_answer(family, with_levers, of):
    for seed in range(NAMES.index(family), SEEDS, len(NAMES)):
        case = Attacked(seed, family, with_levers)
        best = max(harm[of] for cost, harm in case.grid if cost <= 5)
        result = reach(case.problem, 5, of=of)
        verify(case.problem, result)
        found = result.extras["reach"]
        assert case.harm_of(result)[of] == pytest.approx(found["reached"], abs=1e-6), seed
        assert found["upper_bound"] >= best - 1e-7, seed
        assert found["reached"] >= best * (1 - 2e-4) - 1e-7, seed
        assert result.status == "optimal" or family == "callable", seed

        wanted = (case.grid[0][1][of] + 3 * case.grid[-1][1][of]) / 4
        least = min(cost for cost, harm in case.grid if harm[of] >= wanted - 1e-12)
        result = solve(case.problem.replace(**{of: wanted}))
        verify(case.problem, result)
        assert case.harm_of(result)[of] >= wanted - 1e-6, seed
        assert result.lower_bound <= least * (1 + 1e-7), seed
        assert result.budget <= least * (1 + 2e-4), seed
        assert result.status == "optimal" or family == "callable", seed


@pytest.mark.parametrize("with_levers", [False, True])
@pytest.mark.parametrize("family", [name for name in NAMES if name != "callable"])
def test_a_high_threshold_costs_no_precision(family, with_levers):
    seed = NAMES.index(family) + len(NAMES) * with_levers
    case = Attacked(seed, family, with_levers, HIGH[seed % len(HIGH)])
    best = max(harm["delay"] for cost, harm in case.grid if cost <= 5)
    result = reach(case.problem, 5, of="delay")
    verify(case.problem, result)
    found = result.extras["reach"]
    assert found["upper_bound"] >= best * (1 - 1e-7)
    assert found["reached"] >= best * (1 - 2e-4)
    assert result.status == "optimal"

    delays = sorted({harm["delay"] for _, harm in case.grid})
    wanted = 0.9 * delays[len(delays) // 2]
    least = min(cost for cost, harm in case.grid if harm["delay"] >= wanted)
    result = solve(case.problem.replace(delay=wanted))
    verify(case.problem, result)
    assert case.harm_of(result)["delay"] >= wanted * (1 - 1e-6)
    assert result.lower_bound <= least * (1 + 1e-7)
    assert result.budget <= least * (1 + 2e-4)
    assert result.status == "optimal"


@pytest.mark.parametrize("seed", range(48))
def test_closures_agree_with_every_set(seed):
    town, limit = Town(seed, size=7, links=12), 9 if seed < 24 else HIGH[seed % len(HIGH)]
    costs = [
        town.rng.choice([1, 1, 2, 3] if seed % 3 else [0.7, math.pi]) for _ in range(town.count)
    ]
    problem = town.problem(weights.Removal, limit, {"cost": costs})
    sets = [s for size in range(5) for s in itertools.combinations(range(town.count), size)]
    table = [(sum(costs[e] for e in s), town.harm(dict.fromkeys(s, math.inf), limit)) for s in sets]
    for of, budget in itertools.product(("share", "delay"), (1, 2, 3.4)):
        best = max(harm[of] for cost, harm in table if cost <= budget)
        found = (result := reach(problem, budget, of=of, gap=0)).extras["reach"]
        verify(problem, result)
        assert (found["reached"], found["upper_bound"]) == pytest.approx((best, best))
        # A shortfall of a billionth may count as rounding.
        low, high = (
            min(cost for cost, harm in table if harm[of] >= best * (1 - slack))
            for slack in (3e-9, 1e-12)
        )
        assert low == high or limit in HIGH
        result = solve(problem.replace(**{of: best}), gap=0)
        verify(problem, result)
        assert low * (1 - 1e-6) <= result.lower_bound <= result.budget <= high * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_closures_whose_costs_are_far_apart(seed):
    town = Town(seed, size=5, links=8)
    costs = [town.rng.choice([1e-3, 1e9, 1e9]) for _ in range(town.count)]
    problem, elements = town.problem(weights.Removal, 9, {"cost": costs}), range(town.count)
    sets = [s for size in range(town.count + 1) for s in itertools.combinations(elements, size)]
    table = [(sum(costs[e] for e in s), town.harm(dict.fromkeys(s, math.inf), 9)) for s in sets]
    for of in ("share", "delay"):
        goal = 0.9 * max(harm[of] for _, harm in table)
        least = min(cost for cost, harm in table if harm[of] >= goal * (1 - 1e-12))
        result = solve(problem.replace(**{of: goal}))
        assert (result.budget, result.lower_bound) == pytest.approx((least, least), rel=1e-4)


@pytest.mark.parametrize("seed", range(16))
def test_a_share_of_one_is_every_pair(seed):
    problem = Town(seed).problem(weights.Linear if seed % 3 else weights.Step)
    try:
        every = solve(problem)
    except OutOfReachError:
        with pytest.raises(OutOfReachError, match="no budget gives a share of 1"):
            solve(problem.replace(share=1))
        return
    result = solve(problem.replace(share=1))
    assert (result.budget, result.lower_bound) == pytest.approx((every.budget, every.lower_bound))
    assert verify(problem, result).checked_bound == pytest.approx(
        verify(problem, every).checked_bound
    )


def test_a_sampled_function_spends_the_whole_budget():
    case = Attacked(350, "callable", False, 1e3)
    best = max(harm["delay"] for cost, harm in case.grid if cost <= 1)
    assert reach(case.problem, 1, of="delay").extras["reach"]["reached"] >= best * 0.999 > 0


def test_a_pair_of_hardly_any_demand_does_not_set_the_scale():
    """Each unit of budget on the second link adds 1 to both trips."""
    links = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "km": [5, 3]})
    trips, limits = {("a", "c"): 1e-6, ("b", "c"): 1e6}, [1e30, 1e4]
    result = solve(Problem(links, trips, limits, weights.Linear(base="km"), goal={"delay": 3.2}))
    assert (result.budget, result.lower_bound) == pytest.approx((3.2, 3.2), rel=1e-4)
