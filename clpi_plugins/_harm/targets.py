"""Attacks for any gains: choose how far each pair must go, and have the TB oracle solve that."""

from __future__ import annotations

import math

import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Context, HarmProposal, HarmRequest, Search, first_above
from clpi_plugins._harm.bounds import most_useful_budget

# The most of the time left that one plain solve may take.
_SOLVE_SHARE = 0.1
# The most solves with which to meet a budget.
_MOST_TRIES = 5


class TargetChooser:
    """Turns a relaxation's answer into attacks.

    A pair's *loss* is the part of its exposure that it suffers, from 0 to 1.
    """

    def __init__(self, request: HarmRequest, search: Search, context: Context) -> None:
        self._request = request
        self._search = search
        self._context = context
        self._total = math.fsum(request.exposures)
        self._tried: set[bytes] = set()

    def begin(self) -> bool:
        """List today's routes, and find a first attack if a harm is wanted.

        Returns whether there is anything left to search for.
        """
        request = self._request
        _, routes = request.measure(np.zeros(request.budget_size))
        request.add_routes(routes)
        if request.wanted is not None:
            losses = np.zeros(len(request.demand))
            if request.is_capped:
                # A capped exposure is larger where demand is less, which is no guide.
                losses = np.minimum(request.wanted / request.demand.sum() / request.deficits, 1.0)
            self.follow(losses)
        return 0 < most_useful_budget(request) < math.inf

    def offer_scaled(self, budget: Floats) -> None:
        """Offer a budget, made just large enough or just small enough."""
        request = self._request
        total = float(budget.sum())

        def harm_at(scale: float) -> float:
            return request.offer(HarmProposal(budget * scale))

        if request.wanted is None:
            harm_at(min(request.budget / total, 1.0) if total else 0.0)
        elif 0 < total < request.cost:
            scales = np.minimum(1 + np.array([0, 1e-8, 1e-2, 0.3]), request.cost / total)
            enough = request.wanted - request.leeway
            first_above(harm_at, enough, np.unique(scales), self._context.gap / 20, 5)

    def follow(self, losses: Floats) -> None:
        """Offer the best attack that harms the pairs much as `losses` say."""
        request = self._request
        if request.wanted is not None:
            self._solve_for(losses, request.wanted)
            return
        harm = float((request.exposures * losses).sum())
        low, high = request.harm, math.inf
        for _ in range(_MOST_TRIES):
            cost = self._solve_for(losses, harm) if harm > request.harm else None
            if cost is None:
                return
            if cost <= request.budget:
                low = harm
            else:
                high = harm
            growth = request.budget / cost if cost else 2.0
            harm = min(harm * growth, self._total)
            if not low < harm < high:
                harm = (low + min(high, self._total)) / 2

    def _solve_for(self, losses: Floats, harm: float) -> float | None:
        """The cost of the attack; None if it was tried before, or there is no time for it."""
        request = self._request
        time_left = self._context.time_left()
        if time_left <= 0 and most_useful_budget(request) < math.inf:
            return None
        if request.of == "share":
            targets = self._targets_for_share(losses, harm - request.leeway)
        else:
            targets = self._targets_for_delay(losses, harm)
        if targets.tobytes() in self._tried:
            return None
        self._tried.add(targets.tobytes())
        return request.solve(targets, _SOLVE_SHARE * time_left)

    def _targets_for_share(self, losses: Floats, harm: float) -> Floats:
        """The thresholds of as many pairs as this harm takes, from those that lose most."""
        request = self._request
        order = np.lexsort((-request.demand / request.deficits, -losses.round(6)))
        chosen = order[: np.searchsorted(np.cumsum(request.demand[order]), harm) + 1]
        return self._search.thresholds * np.isin(np.arange(len(losses)), chosen)

    def _targets_for_delay(self, losses: Floats, harm: float) -> Floats:
        """The distances at these losses, once all are scaled or raised to do this harm."""
        request = self._request
        exposures = request.exposures
        lost = float((exposures * losses).sum())
        if lost >= harm:
            losses = losses * (harm / lost)
        else:
            losses = losses + (1 - losses) * min((harm - lost) / (exposures.sum() - lost), 1.0)
        targets = np.minimum(request.distances + request.deficits * losses, self._search.thresholds)
        return targets * (losses > 0)
