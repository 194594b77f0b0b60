import math

import numpy as np

from clpi_core.oracles import HarmMethod, HarmProposal, HarmRequest


class BusiestFirst(HarmMethod):
    """Takes one more pair to its threshold at a time, starting with the one with most to lose."""

    name = "busiest-first"
    guarantee = "Feasible."

    takes_levers = True  # The TB oracle makes every attack, so levers need no care here.

    def attack(self, request: HarmRequest) -> HarmProposal:
        targets = np.zeros(len(request.demand))
        for pair in np.argsort(-request.exposures, kind="stable"):
            if self.context.time_left() <= 0:
                break
            targets[pair] = request.distances[pair] + request.deficits[pair]
            cost = request.solve(targets)
            if request.wanted is None:
                is_done = cost >= request.budget
            else:
                is_done = request.cost < math.inf
            if is_done:
                break
        return HarmProposal()  # The request has kept the best attack.
