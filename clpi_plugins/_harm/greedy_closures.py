"""Closing one thing after another, each for what it adds to those before it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import HarmRequest
from clpi_plugins._harm.closable import ClosableRoads
from clpi_plugins._harm.closing import ClosureSwaps
from clpi_plugins._harm.plain_attacks import Candidates
from clpi_plugins._harm.tree_measures import MOST_WORK, TreeMeasures

_FIRST_BATCH = 8


class GreedyClosures:
    """A candidate is taken to add no more than its load, nor than when it was last measured."""

    def __init__(
        self,
        request: HarmRequest,
        closable: ClosableRoads,
        swaps: ClosureSwaps,
        candidates: Candidates,
    ) -> None:
        self._request = request
        self._swaps = swaps
        self._candidates = candidates
        self._measures = TreeMeasures(closable)
        self._costs = candidates.sums(swaps.costs)
        self._closed = np.zeros(len(swaps.costs), bool)
        self._harm = 0.0

    def offer(self, time_left: Callable[[], float], share: float) -> None:
        """It goes on until the budget is spent or the harm is done, or for this share of time."""
        swaps = self._swaps
        is_over = self._measures.stage(time_left, share, MOST_WORK)
        while not is_over():
            loads = self._candidates.sums(self._measures.loads(is_over).values)
            loads[self._costs > swaps.allowed - swaps.costs[self._closed].sum()] = 0.0
            if not loads.any():
                return
            self._close(self._candidates.elements_of(self._best_candidate(loads, is_over)))

    def offer_any_that_will_do(self) -> None:
        """For a harm that is wanted: close ever more of the heaviest elements until it is done."""
        while self._request.cost == np.inf:
            worth = self._measures.loads().values / self._swaps.costs
            heaviest = np.argsort(-worth, kind="stable")[: self._closed.sum() // 2 + 1]
            if not worth.any():
                return
            self._close(heaviest[worth[heaviest] > 0])

    def _close(self, elements: Ints) -> None:
        (added,) = self._measures.harms([elements]).tolist()
        self._measures.keep_closed(elements)
        self._closed[elements] = True
        self._harm += added
        if self._harm >= self._swaps.needed:
            self._swaps.offer(self._closed, self._harm)

    def _best_candidate(self, loads: Floats, is_over: Callable[[], bool]) -> int:
        """If none adds any harm it is the heaviest, whose detours may be closed next."""
        candidates = self._candidates
        hopes = np.minimum(loads, candidates.harms) / self._costs
        hopeful = np.flatnonzero(hopes)
        order = hopeful[np.argsort(-hopes[hopeful], kind="stable")]
        best, best_worth = int((loads / self._costs).argmax()), 0.0
        tried = 0
        while tried < len(order) and hopes[order[tried]] > best_worth and not is_over():
            batch = order[tried : 2 * tried + _FIRST_BATCH]
            batch = batch[hopes[batch] > best_worth]
            harms = self._measures.harms(list(map(candidates.elements_of, batch)), is_over)
            candidates.harms[batch] = harms
            worth = harms / self._costs[batch]
            if worth.max() > best_worth:
                best, best_worth = int(batch[worth.argmax()]), float(worth.max())
            tried += len(batch)
        return best


def drop_spare_closures(
    request: HarmRequest,
    closable: ClosableRoads,
    swaps: ClosureSwaps,
    time_left: Callable[[], float],
) -> None:
    """Leave out of the best attack what it can do without, the dearest first."""
    measures = TreeMeasures(closable)
    is_over = measures.stage(time_left, 1.0, MOST_WORK)
    inside = np.flatnonzero(swaps.best)
    for element in inside[np.argsort(-swaps.costs[inside], kind="stable")]:
        if is_over():
            return
        fewer = swaps.best.copy()
        fewer[element] = False
        harm = measures.harm(fewer)
        # The same harm may have been added up in another order.
        is_same = request.wanted is None and harm >= request.harm * (1 - 1e-12)
        swaps.offer(fewer, request.harm if is_same else harm)
