"""The harm method for closures."""

from __future__ import annotations

from clpi_core.oracles import HarmMethod, HarmProposal, HarmRequest, RefusalError
from clpi_plugins._harm.bounds import claim_bound
from clpi_plugins._harm.branching import ClosureTree
from clpi_plugins._harm.closable import ClosableRoads
from clpi_plugins._harm.closing import ClosureSwaps, closing_costs
from clpi_plugins._harm.few_closures import FewClosures
from clpi_plugins._harm.plain_attacks import PlainAttacks

# Up to so many closures on one tree, to list the sets that interact beats branching on routes.
_FEW = 3
# The routes then serve only for a bound that can be checked.
_ROUNDS_FOR_FEW = 3
# The work, of about a second, that swaps get before there is any bound.
_FIRST_SWAPS = 1e8


class ClosureBranching(HarmMethod):
    """For closures: branch and bound, with bounds found as traffic is assigned to routes."""

    name = "closure-branching"
    guarantee = "Optimal, to `gap`, unless the search stalls or is cut short."

    certifies = True

    def attack(self, request: HarmRequest) -> HarmProposal:
        costs = closing_costs(request, self.context)
        if costs is None:
            raise RefusalError("it takes only elements that close at once, as under removal")
        swaps = ClosureSwaps(request, self.search, self.context, costs)
        if swaps.most_closures and self.search.regions:
            self._seek(request, swaps)
            swaps.drop_idle()
        elif request.wanted is None:
            claim_bound(request, 0.0)
        return HarmProposal()

    def _seek(self, request: HarmRequest, swaps: ClosureSwaps) -> None:
        time_left = self.context.time_left
        closable = ClosableRoads(request, self.search, swaps.costs)
        PlainAttacks(request, closable, swaps, time_left).offer()
        if request.wanted is not None:
            swaps.close_until_done()
            swaps.improve(swaps.best, most_work=_FIRST_SWAPS)
        if time_left() <= 0:
            return
        tree = ClosureTree(request, self.context, swaps)
        if request.wanted is None and closable.is_one_tree and swaps.most_closures <= _FEW:
            tree.solve_root(_ROUNDS_FOR_FEW)
            FewClosures(request, closable, swaps, time_left).run()
        else:
            tree.branch_and_bound(tree.solve_root())
