"""Branching over closures with no routes, for any number of trees.

A set that does more harm has a closure on some pair's present route, and adds no more than its
loads. That bound is weak, so it proves only where few elements can close.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from clpi_core.kernels import Ints
from clpi_core.oracles import SLACK, HarmRequest
from clpi_plugins._harm.bounds import claim_bound
from clpi_plugins._harm.closable import ClosableRoads
from clpi_plugins._harm.closing import ClosureSwaps
from clpi_plugins._harm.tree_measures import MOST_WORK, TreeMeasures

_BATCH = 64


class LoadBranching:
    def __init__(
        self,
        request: HarmRequest,
        closable: ClosableRoads,
        swaps: ClosureSwaps,
        time_left: Callable[[], float],
    ) -> None:
        self._request = request
        self._swaps = swaps
        self._measures = TreeMeasures(closable)
        self._is_over = self._measures.stage(time_left, 1.0, MOST_WORK)
        self._closed = np.zeros(len(swaps.costs), bool)
        self._is_spared = np.zeros(len(swaps.costs), bool)

    def run(self) -> None:
        request = self._request
        self._extend(0.0)
        if not self._is_over():
            claim_bound(request, request.harm if request.wanted is None else request.cost)

    def _budget_left(self) -> float:
        return self._swaps.allowed - float(self._swaps.costs[self._closed].sum())

    def _extend(self, harm: float) -> None:
        """Try every way to go on from the closures so far, which have done this harm."""
        swaps = self._swaps
        worth = self._measures.loads(self._is_over).values * (1 + SLACK) / swaps.costs
        is_usable = (worth > 0) & ~self._is_spared & (swaps.costs <= self._budget_left())
        usable = np.flatnonzero(is_usable)
        order = usable[np.argsort(-worth[usable], kind="stable")]
        for first in range(0, len(order), _BATCH):
            batch = order[first : first + _BATCH]
            batch = batch[harm + worth[batch] * self._budget_left() >= swaps.needed]
            if not len(batch) or self._is_over():
                break
            self._try_each(batch, harm)
        self._is_spared[order] = False

    def _try_each(self, elements: Ints, harm: float) -> None:
        swaps = self._swaps
        singles = list(elements.reshape(-1, 1))
        harms = harm + self._measures.harms(singles, self._is_over)
        cheapest = swaps.costs.min()
        for element, own_harm in zip(singles, harms.tolist(), strict=True):
            if self._is_over():
                return
            self._closed[element] = True
            if own_harm >= swaps.needed:
                swaps.offer(self._closed, own_harm)
            if self._budget_left() >= cheapest:
                self._measures.keep_closed(element)
                self._extend(own_harm)
                self._measures.reopen(element)
            self._closed[element] = False
            self._is_spared[element] = True
