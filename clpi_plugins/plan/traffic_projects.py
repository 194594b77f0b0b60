"""The best plan where trips delay one another, which is the discrete network design problem."""

from __future__ import annotations

from collections.abc import Collection
from typing import ClassVar

from clpi_core.oracles import Assumption, PlanMethod, PlanProposal, PlanRequest, TrafficPlanRequest
from clpi_plugins._traffic.plan_tree import PlanTree
from clpi_plugins._traffic.solves import Solves


class TrafficProjects(PlanMethod):
    """With [traffic]: the system optimum rules out most plans, and the rest are assigned."""

    name = "traffic-projects"
    guarantee = "Optimal, to the precision of the equilibria, unless the search is cut short."
    assumes: ClassVar[Collection[Assumption]] = (Assumption.TRAFFIC,)
    certifies = True

    def choose(self, request: PlanRequest) -> PlanProposal:
        assert isinstance(request, TrafficPlanRequest)
        context = self.context
        with Solves.running(request.assignment, context.time_left, context.threads) as solves:
            tree = PlanTree(request, solves, context.gap)
            tree.search(needs_proof=context.certify)
        return tree.proposal()
