"""Every question about flows, against enumeration."""

import itertools
import math

import numpy as np
import pytest
from brute import FAMILIES
from brute_flows import tiny_flow

from clpi_core import (
    InputError,
    OutOfReachError,
    assess,
    assess_each,
    protect,
    reach,
    solve,
    verify,
)

pytestmark = pytest.mark.filterwarnings("ignore::clpi_core.ClpiWarning")
KINDS = {name: [name] for name in FAMILIES} | {"mixed": sorted(FAMILIES.keys() - {"callable"})}
SEEDS = 6


def seeds_of(kind):
    first = 1000 * list(KINDS).index(kind)
    return range(first, first + SEEDS)


def checked_flows(case, problem, result):
    verify(problem, result)
    flows = case.flows_under(case.tiny.budget_of(result))
    assert [row["flow_after"] for row in result.pairs] == pytest.approx(flows, abs=1e-8)
    return flows


@pytest.mark.parametrize("kind", KINDS)
def test_the_least_budget(kind):
    for seed in seeds_of(kind):
        case = tiny_flow(seed, KINDS[kind])
        problem, (costs, flows) = case.problem(), case.attacks()
        best = costs[(flows <= case.limits() + 1e-9).all(axis=1)].min(initial=math.inf)
        if (case.flows_under([1e9] * len(case.capacities)) > case.limits() + 1e-9).any():
            with pytest.raises(OutOfReachError):
                solve(problem)
            continue
        result = solve(problem)
        assert (checked_flows(case, problem, result) <= case.limits() + 1e-8).all(), seed
        assert result.lower_bound <= best * (1 + 1e-7), seed
        assert result.budget <= best * (1 + (1e-2 if kind == "callable" else 1e-4)), seed
        assert result.status == "optimal" or kind == "callable", seed


@pytest.mark.parametrize("kind", KINDS)
def test_the_least_flow_for_a_budget(kind):
    for seed in seeds_of(kind)[::2]:
        case, budget = tiny_flow(seed, KINDS[kind]), [1.0, 3.0, 6.5][seed % 3]
        problem, (costs, flows) = case.problem(), case.attacks()
        today = case.flows(case.capacities) if "keep" in case.goal else 1.0
        best = (flows / np.maximum(today, 1e-300)).max(axis=1)[costs <= budget + 1e-9].min()
        if best == math.inf:
            with pytest.raises(InputError, match="stays unlimited"):
                reach(problem, budget)
            continue
        result = reach(problem, budget)
        found, after = result.extras["reach"], checked_flows(case, problem, result)
        assert found["reached"] == pytest.approx(
            (after / np.maximum(today, 1e-300)).max(), abs=1e-8
        )
        assert result.budget <= budget * (1 + 1e-9), seed
        assert found["lower_bound"] <= best + 1e-7, seed
        assert found["reached"] <= best * (1 + (1e-2 if kind == "callable" else 1e-4)) + 1e-9, seed
        assert result.status == "optimal" or kind == "callable", seed


@pytest.mark.parametrize("seed", range(12))
def test_each_closure_alone(seed):
    case = tiny_flow(seed, ["removal"], most_elements=7)
    problem, today = case.problem(), case.flows(case.capacities)
    for row in assess_each(problem):
        element = row.get("edge", row.get("node"))
        flows = case.flows(
            [
                c * (e != element) if c < math.inf or e != element else 0
                for e, c in enumerate(case.capacities)
            ]
        )
        falls = flows < today
        assert row["flow_lost"] == pytest.approx((today[falls] - flows[falls]).sum())
        assert row["keep"] == pytest.approx((flows[falls] / today[falls]).min(initial=1))
        assert row["cut_off"] == (flows[falls] == 0).sum()
        verify(problem, result := assess(problem, close=[element]))
        assert [pair["flow_after"] for pair in result.pairs] == pytest.approx(flows)


@pytest.mark.parametrize("seed", range(8))
def test_the_best_plan(seed):
    case = tiny_flow(seed, ["removal"], most_elements=6)
    size, problem = len(case.capacities), case.problem()
    closed = np.array(list(itertools.product([False, True], repeat=size)))
    costs, flows = 3 * closed.sum(axis=1), case.flows(np.where(closed, 0.0, case.capacities))
    plans = [~closed[:, list(plan)].any(axis=1) for plan in itertools.combinations(range(size), 2)]
    works = (flows <= case.limits()).all(axis=1)
    verify(problem, result := protect(problem, 2))
    dearest = max(costs[works & is_left].min(initial=10**9) for is_left in plans)
    assert min(result.extras["protect"]["budget_after"], 10**9) == dearest
    most = max(flows[is_left & (costs <= 3)].max(axis=1).min() for is_left in plans)
    if most < math.inf:
        verify(problem, result := protect(problem, 2, budget=3, of="at_most"))
        plan = result.extras["protect"]
        assert plan["reached_after"] == plan["upper_bound"] == pytest.approx(most)
