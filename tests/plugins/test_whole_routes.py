"""The plans that repair a whole route."""

import pandas as pd
import pytest

from clpi_core import Problem, protect, weights
from clpi_core.oracles import Assumption, PlanMethod, PlanProposal
from clpi_plugins._plans.whole_routes import route_plans


class BestRoute(PlanMethod):
    name = "best-route"
    guarantee = "None."
    assumes = (Assumption.ONE_EVENT,)

    def choose(self, request):
        plans = route_plans(request.as_events())
        return PlanProposal(plans[0] if plans else frozenset())


@pytest.mark.parametrize("of", ["cut_off", "delay", "share"])
@pytest.mark.parametrize(("spend", "kept"), [(3, {"a", "b", "c"}), (2, {"farm"})])
def test_the_most_harmed_get_the_cheapest_route_that_can_be_paid_for(of, spend, kept):
    """The town has a short way of two dear links, and a long way of three cheap ones."""
    links = [("town", "x", 2), ("x", "z", 2), ("town", "a", 0), ("a", "b", 1), ("b", "c", 1)]
    links += [("c", "z", 1), ("farm", "z", 1)]
    roads = pd.DataFrame(links, columns=["source", "target", "price"])
    trips = {("town", "z"): 900, ("farm", "z"): 5}
    problem = Problem(roads, trips, 20, weights.Removal(base=1))
    result = protect(problem, close="price > 0", cost="price", spend=spend, of=of, plan=BestRoute())
    assert {row["source"] for row in result.plan.elements} == kept
