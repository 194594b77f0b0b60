"""The worst closures where trips delay one another."""

from __future__ import annotations

import numpy as np

from clpi_core.oracles import (
    HarmMethod,
    HarmProposal,
    HarmRequest,
    RefusalError,
    TrafficAttackRequest,
)
from clpi_plugins._traffic.closing import HarmfulClosures
from clpi_plugins._traffic.closure_tree import ClosureTree
from clpi_plugins._traffic.solves import Solves

# How many links each round tries in each place. The first is quick, for an answer early.
_SHORTLISTS = (4, 16)
_LAST_SHORTLIST = 48


class TrafficClosures(HarmMethod):
    """With [traffic]: a greedy choice and exchanges, then a tree that bounds every other set."""

    name = "traffic-closures"
    guarantee = "Optimal, to the precision of the equilibria, unless the search is cut short."
    certifies = True

    def attack(self, request: HarmRequest) -> HarmProposal:
        raise RefusalError("it is for a case with [traffic]")

    def attack_traffic(self, request: TrafficAttackRequest) -> None:
        tree = None
        with Solves.running(request.assignment, request.time_left, request.threads) as solves:
            harmful = HarmfulClosures(request, solves)
            if not len(harmful.links):
                request.offer_bound(request.total)
                return
            is_single = np.sort(request.costs)[:2].sum() > request.budget
            solves.must_finish = bool(is_single)
            harmful.close_busiest()
            for size in _SHORTLISTS:
                harmful.complete(frozenset(), size)
                harmful.exchange(size)
            if not (is_single and request.certify):
                harmful.try_each_alone()
                harmful.complete(frozenset(), _LAST_SHORTLIST)
                harmful.exchange(_LAST_SHORTLIST)
            if request.certify:
                tree = ClosureTree(request, solves, harmful.links, harmful.rises)
                tree.tried = harmful.tried
                tree.search()
        if tree is not None:
            request.offer_bound(tree.bound(), tried=tree.tried)
