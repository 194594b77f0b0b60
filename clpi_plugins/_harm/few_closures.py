"""The worst few closures where all pairs share one tree, by listing the sets that interact.

Credit each harmed pair to the closure that is nearest the root on its route. If r closures do more
than a target, one of them, the *lead*, is credited with over an r-th of it. So its users must lose
their detours too, and only closures on those detours need be tried. Once its users are harmed
enough, the closures that are left may lie anywhere, and the search begins again from there.

A pass that finds nothing above its target proves that target. Lower targets cost more, so they fall
from pass to pass, down to the best harm found.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import HarmRequest
from clpi_plugins._harm import closure_trees as trees
from clpi_plugins._harm.bounds import claim_bound
from clpi_plugins._harm.closable import ClosableRoads
from clpi_plugins._harm.closing import ClosureSwaps
from clpi_plugins._harm.closure_loads import best_closure, exposure_of_all, loads_of, users_of

# Each pass divides the target by this, or goes straight to the best harm if that is near.
_STEP = 1.5
_NEAR = 1.15
# With no time limit, a pass is given up after so much work, which takes about a minute.
_STALLING_WORK = 600_000_000
_CALL_WORK = 1000


class _StoppedError(Exception):
    """The time is up, or the search has stalled."""


class _Lead(NamedTuple):
    users: Ints
    #: Their exposure, and the harm to all the pairs, before it was closed.
    exposure: float
    harm_before: float
    #: By element: the most that any other closure could be credited with.
    credits: Floats


def _least_credit(harm: float, unknown: int, credits: list[Any]) -> Any:
    """What the lead must be credited with, if all the closures together are to do this harm.

    No other has more than the lead. Some have at most their `credits`, and the rest are `unknown`.
    """
    if not credits:
        return harm / (1 + unknown)
    first, *rest = credits
    return np.maximum(
        _least_credit(harm - first, unknown, rest), _least_credit(harm, unknown + 1, rest)
    )


class FewClosures:
    """For roads that are one tree. It offers what it finds through `swaps`."""

    def __init__(
        self,
        request: HarmRequest,
        closable: ClosableRoads,
        swaps: ClosureSwaps,
        time_left: Callable[[], float],
    ) -> None:
        self._request = request
        self._swaps = swaps
        self._count = swaps.most_closures
        self._time_left = time_left
        self._roads, self._trips = closable.roads, closable.trips
        self._tree = trees.new_routing(self._roads, self._trips, self._count + 1)
        self._pairs = closable.regions.pairs
        trees.plant(self._roads, self._trips, self._tree, closable.regions, 0)
        self._closed: list[int] = []
        self._is_spared = np.zeros(len(swaps.costs), bool)
        self._target = 0.0
        self._most_work = 0

    def run(self) -> None:
        request = self._request
        try:
            while not request.is_closed:
                self._target = request.bound / _STEP
                if self._target < _NEAR * request.harm:
                    self._target = 0.0
                self._most_work = self._tree.counts[trees.WORK] + _STALLING_WORK
                self._try_leads(0.0, self._count)
                is_exact = self._target <= self._swaps.needed
                self._claim(request.harm if is_exact else self._target)
                if is_exact:
                    return
        except _StoppedError:
            return

    def _claim(self, bound: float) -> None:
        claim_bound(self._request, self._swaps.rounded(bound))

    @property
    def _wanted(self) -> float:
        """A set is of interest to this pass if it does more harm than this."""
        return max(self._target, self._swaps.needed) * (1 - 1e-12)

    def _look_at_clock(self) -> None:
        self._tree.counts[trees.WORK] += _CALL_WORK
        left = self._time_left()
        if left <= 0 or (left == np.inf and self._tree.counts[trees.WORK] > self._most_work):
            raise _StoppedError

    def _candidates(self, pairs: Ints) -> tuple[Ints, Floats]:
        """What may be closed next on these pairs' routes, with its load, heaviest first."""
        elements, loads = loads_of(self._roads, self._trips, self._tree, pairs)
        costs = self._swaps.costs
        left = self._swaps.allowed - costs[self._closed].sum()
        usable = np.flatnonzero((costs[elements] <= left) & ~self._is_spared[elements])
        order = usable[np.argsort(-loads[usable], kind="stable")]
        return elements[order], loads[order]

    def _offer(self, elements: list[int], harm: float) -> None:
        closed = np.zeros(len(self._is_spared), bool)
        closed[elements] = True
        self._swaps.offer(closed, harm)

    def _try_leads(self, harm: float, left: int) -> None:
        """Try to add up to `left` closures anywhere, to those that have done this harm."""
        elements, loads = self._candidates(self._pairs)
        if left == 1:
            self._try_last(harm, elements[loads > self._wanted - harm])
            return
        credits = np.zeros(len(self._is_spared))
        credits[elements] = loads
        for at, load in enumerate(loads.tolist()):
            if left * load <= self._wanted - harm:
                return
            if not self._closed and left * load < self._request.bound * 0.97:
                self._claim(left * load)
            element = elements[at : at + 1]
            users = users_of(self._roads, self._trips, self._tree, element)
            # What lies beyond the lead comes before it here, and what lies nearer the root after.
            on_routes, _ = loads_of(self._roads, self._trips, self._tree, users)
            nearer = on_routes[np.argmax(on_routes == element) + 1 :]
            nearer = nearer[~self._is_spared[nearer]]
            own_credits = credits[on_routes]
            credits[on_routes] = 0.0
            self._is_spared[nearer] = True
            self._try_with(element, _Lead(users, load, harm, credits), [], harm, left - 1)
            self._is_spared[nearer] = False
            credits[on_routes] = own_credits

    def _try_with(
        self, element: Ints, lead: _Lead, credits: list[float], harm: float, left: int
    ) -> None:
        """Close one more, and try what could follow. `credits` are those of the lead's helpers."""
        self._look_at_clock()
        tree = self._tree
        logged = tree.counts[trees.LOGGED]
        harm += trees.close(self._roads, self._trips, tree, element)
        self._closed.append(int(element[0]))
        if harm >= self._swaps.needed:
            self._offer(self._closed, harm)
        done = lead.exposure - exposure_of_all(self._trips, tree, lead.users)
        if done > _least_credit(self._wanted - lead.harm_before, left, credits):
            self._try_leads(harm, left)
        else:
            self._try_helpers(lead, done, credits, harm, left)
        self._closed.pop()
        trees.reopen(self._roads, tree, element, logged)

    def _try_helpers(
        self, lead: _Lead, done: float, credits: list[float], harm: float, left: int
    ) -> None:
        """Try each closure on the routes of the lead's users, as the heaviest of those to come."""
        elements, loads = self._candidates(lead.users)
        wanted = self._wanted - lead.harm_before
        least = _least_credit(wanted, left - 1, [*credits, lead.credits[elements]])
        is_enough = done + left * loads > least
        if left == 1:
            self._try_last(harm, elements[is_enough])
            return
        for at in np.flatnonzero(is_enough).tolist():
            self._is_spared[elements[:at]] = True
            more = [*credits, lead.credits[elements[at]]]
            self._try_with(elements[at : at + 1], lead, more, harm, left - 1)
        self._is_spared[elements] = False

    def _try_last(self, harm: float, elements: Ints) -> None:
        while len(elements):
            self._look_at_clock()
            least = self._swaps.needed * (1 - 1e-12) - harm
            best, added, tried = best_closure(self._roads, self._trips, self._tree, elements, least)
            if best >= 0:
                self._offer([*self._closed, best], harm + added)
            elements = elements[tried:]
