"""The guards on harm, plan and flow methods, and the bound that the default adds to theirs."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import clpi_core as clpi
from clpi_core import testing, weights
from clpi_core.oracles import (
    Assumption,
    FlowMethod,
    FlowProposal,
    HarmMethod,
    HarmProposal,
    PlanMethod,
    PlanProposal,
)

# Ash has 30 trips by a road of 1, or else one of 3. Birch has 10, by one road of 2.
ROADS = pd.DataFrame(
    [("Ash", "Z", 1), ("Ash", "Z", 3), ("Birch", "Z", 2)], columns=["source", "target", "km"]
)
TOWNS = clpi.Problem(ROADS, {("Ash", "Z"): 30, ("Birch", "Z"): 10}, 12, weights.Linear(base="km"))


def harm_method(attack, **tags):
    return type("Mine", (HarmMethod,), {"attack": lambda self, request: attack(request), **tags})


def plan_method(choose, **tags):
    return type("Mine", (PlanMethod,), {"choose": lambda self, request: choose(request), **tags})


def evenly(request):
    return np.full(request.budget_size, request.budget / request.budget_size)


def test_a_harm_method_with_no_bound_gets_the_default_s():
    """A third of 3 on each road adds 1 to every trip. At best 2.5 and 0.5 add 2.5 to Ash's."""
    method = harm_method(lambda request: HarmProposal(evenly(request)))
    result = clpi.reach(TOWNS, 3, of="delay", harm=method)
    assert (result.reach.reached, result.reach.upper_bound) == pytest.approx((1, 1.875), rel=1e-3)
    assert result.solver["harm"] == "Mine"
    clpi.verify(TOWNS, result, strict=True)
    assert clpi.reach(TOWNS, 3, of="delay", harm=method, certify=False).reach.upper_bound > 1.9


def test_a_flow_method_with_no_bound_gets_the_default_s():
    class EmptyAll(FlowMethod):
        def interdict(self, request):
            return FlowProposal(self.context.gains.inverse(self.network.capacities.max()))

    goal = {"flow": {"capacity": "km", "keep": 0.25}}
    problem = clpi.Problem(ROADS, [("Ash", "Z")], weights=weights.Linear(), goal=goal)
    result = clpi.solve(problem, flow=EmptyAll)
    assert result.budget >= 4
    assert clpi.verify(problem, result).checked_bound == pytest.approx(3)


def test_a_plan_method_with_no_bound_gets_the_default_s():
    """Both shorter roads close. To keep Birch's open leaves a delay of 30 * 2 / 40."""
    method = plan_method(lambda request: PlanProposal([]))
    result = clpi.protect(TOWNS, 1, close="km < 3", plan=method)
    plan = result.plan
    assert (plan.elements, plan.reached_after, plan.lower_bound) == ([], 4, pytest.approx(1.5))
    assert "does better" not in repr(result)
    clpi.verify(TOWNS, result)


@pytest.mark.parametrize(
    ("attack", "said"),
    [
        (evenly, "not a HarmProposal"),
        (lambda request: HarmProposal(2 * evenly(request)), "above the budget"),
        (lambda request: HarmProposal(evenly(request)[1:]), "budget"),
        (lambda request: HarmProposal(-evenly(request)), "budget"),
        (lambda request: HarmProposal(math.nan * evenly(request)), "budget"),
        (lambda request: HarmProposal(evenly(request), harm=70), "claimed a harm of 70"),
        (lambda request: HarmProposal(evenly(request), bound=1), "claimed a bound of 1"),
        (lambda request: HarmProposal(evenly(request), bound=45), "bound"),
        (lambda request: HarmProposal(proof="trust me"), "not a HarmProof"),
        (lambda request: request.demand.fill(0), "change its input"),
        (lambda request: request.solve(100 + request.distances), "above its pair's threshold"),
        (lambda request: 1 / 0, "division by zero"),
    ],
)
def test_a_harm_method_is_blamed_for_its_faults(attack, said):
    with pytest.raises(clpi.OracleError, match=f"the harm method 'Mine'.*{said}"):
        clpi.reach(TOWNS, 3, of="delay", harm=harm_method(attack))


def test_a_harm_method_must_do_the_harm_that_is_wanted():
    method = harm_method(lambda request: HarmProposal(np.zeros(request.budget_size)))
    with pytest.raises(clpi.OracleError, match="too little budget"):
        clpi.solve(TOWNS.replace(delay=1), harm=method)


@pytest.mark.parametrize(
    "threat", [{"close": "km < 3"}, {"factor": 2}, {"budget": 2, "of": "delay"}]
)
@pytest.mark.parametrize(
    ("choose", "said"),
    [
        (lambda request: [0], "not a PlanProposal"),
        (lambda request: PlanProposal([0, 1]), "limit"),
        (lambda request: PlanProposal([99]), "project"),
        (lambda request: PlanProposal([-1]), "project"),
        (lambda request: PlanProposal([0.5]), "project"),
        (lambda request: PlanProposal([], bound=math.nan), "bound"),
        (lambda request: PlanProposal([], bound=1e9), "bound"),
        # No plan is said to beat the empty one, and the default finds one that does.
        (lambda request: PlanProposal([], bound=request.evaluate([]).value), "bound"),
        (lambda request: request.projects.costs.fill(0), "change its input"),
        (lambda request: 1 / 0, "division by zero"),
    ],
)
def test_a_plan_method_is_blamed_for_its_faults(choose, said, threat):
    with pytest.raises(clpi.OracleError, match=f"the plan method 'Mine'.*{said}"):
        clpi.protect(TOWNS, 1, plan=plan_method(choose), **threat)


def test_a_plan_method_is_refused_where_what_it_assumes_is_not_so():
    method = plan_method(lambda request: PlanProposal([]), assumes=[Assumption.ONE_EVENT])
    with pytest.raises(clpi.InputError, match="assumes that the plan is against one event"):
        clpi.protect(TOWNS, 1, factor=2, plan=method)


@pytest.mark.parametrize(
    "threat",
    [{"close": "km < 3"}, {"factor": 2}, {"budget": 2, "of": "delay"}, {"budget": 2, "factor": 3}],
)
def test_to_try_every_plan_agrees_with_the_default(threat):
    def try_all(request):
        plans = itertools.combinations(range(len(request.projects)), 1)
        return PlanProposal(min(plans, key=lambda plan: request.evaluate(plan).value))

    methods = ["auto", plan_method(try_all)]
    first, second = clpi.compare(TOWNS, plan=methods, count=1, **threat)
    assert first["reached"] == pytest.approx(second["reached"], rel=1e-3)


@pytest.mark.parametrize(
    ("check", "method", "said"),
    [
        (testing.check_harm_method, harm_method(lambda request: HarmProposal()), "valid answer"),
        (testing.check_plan_method, plan_method(lambda request: PlanProposal([0, 1, 2])), "valid"),
        (
            testing.check_plan_method,
            plan_method(
                lambda request: PlanProposal([], bound=request.evaluate([]).value), certifies=True
            ),
            "true bounds",
        ),
        (
            testing.check_plan_method,
            plan_method(
                lambda request: PlanProposal([]),
                assumes=[Assumption.ONE_EVENT, Assumption.ATTACKER],
            ),
            "accept some problem",
        ),
    ],
)
def test_the_contract_checks_find_broken_methods(check, method, said):
    with pytest.raises(AssertionError, match=said):
        check(method)


def test_a_bound_with_no_evidence_counts_only_from_a_method_that_certifies():
    def choose(request):
        return PlanProposal([], bound=request.evaluate([]).value)

    def bound(**tags):
        method = plan_method(choose, **tags)
        return clpi.protect(TOWNS, 1, close="km < 3", plan=method, certify=False).plan.lower_bound

    assert (bound(), bound(certifies=True)) == (0, 4)


def test_a_harm_method_s_word_is_not_taken_when_no_time_is_left_to_test_it():
    def attack(request):
        return HarmProposal(evenly(request), bound=40)

    result = clpi.reach(TOWNS, 3, of="delay", harm=harm_method(attack), time_limit=1e-9)
    assert result.status == "feasible"
    assert result.reach.upper_bound >= 1.875


@pytest.mark.parametrize("factor", [math.inf, 2])
def test_a_plan_whose_attack_finds_nothing_still_meets_what_is_left_of_the_known_ones(factor):
    """Three closures cut everyone off. With Birch's road safe, the two of Ash still close."""
    calls = []

    def only_the_first_time(request):
        calls.append(request)
        return HarmProposal(np.ones(request.budget_size) if len(calls) == 1 else None)

    problem = clpi.Problem(
        ROADS, {("Ash", "Z"): 30, ("Birch", "Z"): 10}, 3.5, weights.Removal(base="km")
    )
    result = clpi.protect(
        problem,
        1,
        budget=3,
        of="share",
        factor=factor,
        harm=harm_method(only_the_first_time),
        plan=plan_method(lambda request: PlanProposal([2])),
        time_limit=1000,
        certify=False,
    )
    assert (result.plan.reached_before, result.plan.reached_after) == (1, 0.75)
    clpi.verify(problem, result)


def test_a_plan_with_a_weak_attack_on_it_is_not_said_to_help():
    """The cheapest attack is on Ash's short road, so to harden the long one does nothing."""
    method = harm_method(lambda request: HarmProposal(np.full(request.budget_size, 50.0)))
    plan = plan_method(lambda request: PlanProposal([1]))
    result = clpi.protect(TOWNS.replace(delay=0.1), 1, factor=2, harm=method, plan=plan)
    assert "not proven to help" in repr(result)
