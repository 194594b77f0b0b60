"""The harm method for closures."""

from __future__ import annotations

from clpi_core.oracles import HarmMethod, HarmProposal, HarmRequest, RefusalError
from clpi_plugins._harm.branching import ClosureTree
from clpi_plugins._harm.closing import closing_costs


class ClosureBranching(HarmMethod):
    """For closures: branch and bound, with bounds found as traffic is assigned to routes."""

    name = "closure-branching"
    guarantee = "Optimal, to `gap`, unless the search stalls or is cut short."

    certifies = True

    def attack(self, request: HarmRequest) -> HarmProposal:
        costs = closing_costs(request, self.context)
        if costs is None:
            raise RefusalError("it takes only elements that close at once, as under removal")
        ClosureTree(request, self.search, self.context, costs).run()
        return HarmProposal()
