"""Plans against floods on country roads, against every plan by a plain search."""

import itertools

import pytest
from provinces import Province

from clpi_core import ClpiWarning, protect, verify
from clpi_core._measures.harm import event_plans
from clpi_core.oracles import Assumption, PlanMethod, PlanProposal

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*no route at all", "ignore:even with the plan", "ignore:.*at or past"
)


class Flood:
    """It closes eight links of a province, each with a cost to keep open."""

    def __init__(self, seed, of):
        self.province = province = Province(seed, roads=16, longest=3, villages=9)
        self.of = of
        links = range(len(province.links))
        self.closed = sorted(province.rng.sample(links, 8))
        self.costs = [province.rng.choice([1, 2, 3]) for _ in links]
        self.problem = province.problem(
            {"wet": [int(link in self.closed) for link in links], "price": self.costs}
        )

    def harm(self, kept):
        return self.province.harm(set(self.closed) - set(kept))[self.of]

    def least_harm(self, spend):
        plans = (plan for size in range(9) for plan in itertools.combinations(self.closed, size))
        return min(self.harm(p) for p in plans if sum(self.costs[link] for link in p) <= spend)

    def plan(self, spend, **settings):
        terms = {"close": "wet > 0", "cost": "price", "spend": spend, "of": self.of}
        return protect(self.problem, **terms, **settings)


@pytest.mark.parametrize("seed", range(36))
def test_the_best_plan_is_found_and_proven(seed):
    flood = Flood(seed, ("share", "delay", "cut_off")[seed // 4 % 3])
    result = flood.plan(5, gap=0)
    least = flood.least_harm(5)
    assert (result.plan.reached_after, result.plan.lower_bound) == pytest.approx((least, least))
    kept = {row["edge"] for row in result.plan.elements}
    losses = [flood.harm(kept - {row["edge"]}) - least for row in result.plan.elements]
    assert result.plan.losses == pytest.approx(losses)
    assert verify(flood.problem, result)


@pytest.mark.parametrize("seed", range(8))
def test_given_closures_as_events_have_the_same_values(seed):
    flood = Flood(seed, "delay")
    people = sum(flood.province.villages.values())
    seen = {}

    class Looking(PlanMethod):
        name = "looking"
        assumes = (Assumption.ONE_EVENT,)

        def choose(self, request):
            events = request.as_events()
            seen["links"] = request.projects.elements.tolist()
            seen["changes"] = events.changes([])
            seen["values"] = events.evaluate([0]).value, request.evaluate([0]).value
            return PlanProposal([])

    flood.plan(5, plan=Looking, certify=False)
    changes = [people * (flood.harm([link]) - flood.harm([])) for link in seen["links"]]
    assert seen["changes"] == pytest.approx(changes)
    assert seen["values"][0] == seen["values"][1]


def test_a_plan_with_no_time_for_its_losses_says_so_and_still_verifies(monkeypatch):
    def too_slow(*_):
        raise event_plans.OutOfTimeError

    monkeypatch.setattr(event_plans, "without_idle_projects", too_slow)
    flood = Flood(0, "delay")
    with pytest.warns(ClpiWarning, match="no time was left to work out what the plan would lose"):
        result = flood.plan(5)
    assert result.plan.losses is None
    assert result.plan.reached_after == pytest.approx(flood.least_harm(5))
    assert verify(flood.problem, result)


@pytest.mark.parametrize("threshold", [1e6, 1e16, 1e99])
@pytest.mark.parametrize("seed", range(6))
def test_named_projects_far_below_the_threshold(seed, threshold):
    """Minutes saved are then lost in the rounding of a sum that has anyone cut off."""
    flood = Flood(seed, "delay")
    flood.province.threshold = threshold
    links = range(len(flood.costs))
    columns = {
        "wet": [int(link in flood.closed) for link in links],
        "price": flood.costs,
        "section": [f"S{link}" if link in flood.closed else None for link in links],
    }
    problem = flood.province.problem(columns, projects={"by": "section", "cost": "price"})
    result = protect(problem, close="wet > 0", spend=9, of="delay", gap=0)
    assert result.plan.reached_after == pytest.approx(flood.least_harm(9))
    assert verify(problem, result)
