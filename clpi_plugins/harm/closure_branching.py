"""The harm method for closures."""

from __future__ import annotations

import math

import numpy as np

from clpi_core.oracles import HarmMethod, HarmProposal, HarmRequest, RefusalError
from clpi_plugins._harm.bounds import claim_bound
from clpi_plugins._harm.branching import ClosureTree
from clpi_plugins._harm.closable import ClosableRoads
from clpi_plugins._harm.closing import ClosureSwaps, closing_costs
from clpi_plugins._harm.few_closures import FewClosures
from clpi_plugins._harm.greedy_closures import GreedyClosures, drop_spare_closures
from clpi_plugins._harm.load_branching import LoadBranching
from clpi_plugins._harm.plain_attacks import PlainAttacks

# Up to so many closures on one tree, to list the sets that interact beats branching on routes.
_FEW = 3
# The routes then serve only for a bound that can be checked.
_ROUNDS_FOR_FEW = 3
# The work, of about a second, that swaps get before there is any bound.
_FIRST_SWAPS = 1e8
# Routes take some hundred bytes an arc. Past both of these none is listed, and trees do it all.
_MOST_ROUTE_ARCS = 3_000_000
_MOST_ARCS_A_ROUTE = 50
# Then up to so many closures are listed by how they interact.
_MOST_LISTED = 6
# Otherwise it branches by loads, which is hopeless for more closures than this.
_DEEPEST = 100
# The shares of the time left that the greedy attack may take.
_GREEDY_SHARE_BEFORE_TREES = 0.6
_GREEDY_SHARE_BEFORE_ROUTES = 0.3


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
        elif request.wanted is None:
            claim_bound(request, 0.0)
        return HarmProposal()

    def _seek(self, request: HarmRequest, swaps: ClosureSwaps) -> None:
        time_left = self.context.time_left
        closable = ClosableRoads(request, self.search, swaps.costs)
        plain = PlainAttacks(request, closable, swaps, time_left)
        plain.offer()
        arcs = plain.loads.route_arcs
        if arcs > max(_MOST_ROUTE_ARCS, _MOST_ARCS_A_ROUTE * len(request.demand)):
            greedy = GreedyClosures(request, closable, swaps, plain.candidates)
            greedy.offer(time_left, _GREEDY_SHARE_BEFORE_TREES)
            if request.wanted is not None:
                greedy.offer_any_that_will_do()
            self._go_on_by_trees(request, closable, swaps)
            return
        if closable.is_one_tree:
            greedy = GreedyClosures(request, closable, swaps, plain.candidates)
            greedy.offer(time_left, _GREEDY_SHARE_BEFORE_ROUTES)
        if time_left() > 0 or request.cost == math.inf:
            self._go_on_by_routes(request, closable, swaps)

    def _go_on_by_trees(
        self, request: HarmRequest, closable: ClosableRoads, swaps: ClosureSwaps
    ) -> None:
        time_left = self.context.time_left
        drop_spare_closures(request, closable, swaps, time_left)
        if request.wanted is None and closable.is_one_tree and swaps.most_closures <= _MOST_LISTED:
            FewClosures(request, closable, swaps, time_left).run()
        elif not request.is_closed and swaps.most_closures <= _DEEPEST:
            LoadBranching(request, closable, swaps, time_left).run()
        drop_spare_closures(request, closable, swaps, time_left)

    def _go_on_by_routes(
        self, request: HarmRequest, closable: ClosableRoads, swaps: ClosureSwaps
    ) -> None:
        time_left = self.context.time_left
        swaps.measure(np.zeros_like(swaps.best))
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
        swaps.drop_idle()
