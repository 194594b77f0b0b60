"""Closures that do much harm, found by adding and exchanging links. Nothing here is a proof."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from clpi_core.kernels import Floats, Ints, group_by
from clpi_core.oracles import Equilibrium, LinkCurves, TrafficAttackRequest
from clpi_plugins._traffic.solves import NOISE, Solves

Closed = frozenset[int]

# Closures are compared at this relative gap. The core works out the chosen ones in full.
_COMPARING_GAP = 1e-5
_BATCH = 16


class Closer:
    """Gives the arcs' curves with some links closed."""

    def __init__(self, request: TrafficAttackRequest) -> None:
        self.open = request.assignment.curves(np.ones(len(request.costs)))
        starts, arcs = group_by(request.assignment.edges, len(request.costs))
        self._arcs = [own.tolist() for own in np.split(arcs, starts[1:-1])]

    def without(self, closed: Iterable[int]) -> LinkCurves:
        free = self.open.free.copy()
        free[[arc for link in closed for arc in self._arcs[link]]] = np.inf
        return self.open._replace(free=free)


class HarmfulClosures:
    def __init__(self, request: TrafficAttackRequest, solves: Solves) -> None:
        self._request = request
        self._solves = solves
        self._closer = Closer(request)
        self.links = np.flatnonzero(request.costs <= request.budget)
        self.worst: Closed = frozenset()
        #: What each link's closure alone adds to the total and to the objective; NaN if not tried.
        self.harms = np.full(len(request.costs), np.nan)
        self.rises = self.harms.copy()
        self._totals: dict[Closed, float] = {}

    @property
    def tried(self) -> int:
        return len(self._totals)

    def _flows(self, closed: Closed, start: Equilibrium) -> Equilibrium:
        curves = self._closer.without(closed)
        return self._solves.until(curves, start, lambda found: found.relative_gap <= _COMPARING_GAP)

    def _try(self, sets: list[Closed], start: Equilibrium) -> None:
        request = self._request
        sets = [closed for closed in sets if closed not in self._totals]
        for first in range(0, len(sets), _BATCH):
            batch = sets[first : first + _BATCH]
            flows = self._solves.each(lambda closed: self._flows(closed, start), batch)
            for closed, found in zip(batch, flows, strict=True):
                self._totals[closed] = found.total
                if len(closed) == 1:
                    self.harms[min(closed)] = found.total - request.today.total
                    self.rises[min(closed)] = max(found.objective - request.today.objective, 0.0)
            worst = max(batch, key=self._totals.__getitem__)
            if self._totals[worst] > request.total + NOISE * request.today.total:
                self._offer(worst)
            request.offer_bound(tried=self.tried)

    def _offer(self, closed: Closed) -> None:
        before = self._request.total
        self._totals[closed] = self._request.offer(closed)
        if self._request.total > before:
            self.worst = closed

    def _left(self, closed: Closed) -> float:
        return self._request.budget - float(self._request.costs[sorted(closed)].sum())

    def _stakes_for_cost(self, found: Equilibrium) -> Floats:
        """For each link, what its trips would lose by staying at home, over its cost."""
        stakes = self._request.assignment.costs_of_staying(found, self._closer.open)
        return stakes / self._request.costs

    def _used_today(self) -> list[int]:
        """The links that some trip takes, with the most at stake for their cost first."""
        stakes = self._stakes_for_cost(self._request.today)[self.links]
        order = np.argsort(-stakes, kind="stable")[: np.count_nonzero(stakes)]
        used: list[int] = self.links[order].tolist()
        return used

    def _shortlist(self, closed: Closed, found: Equilibrium, size: int) -> Ints:
        """Links with the most at stake in these flows, and links that do most harm alone."""
        costs = self._request.costs
        links = np.setdiff1d(self.links[costs[self.links] <= self._left(closed)], list(closed))
        busiest = links[np.argsort(-self._stakes_for_cost(found)[links], kind="stable")[:size]]
        known = links[self.harms[links] > 0]
        harmful = known[np.argsort(-self.harms[known] / costs[known], kind="stable")[:size]]
        return np.union1d(busiest, harmful)

    def close_busiest(self) -> None:
        """A first answer, for the price of one assignment."""
        costs = self._request.costs
        closed: Closed = frozenset()
        for link in self._used_today():
            if costs[link] <= self._left(closed):
                closed |= {link}
        self._offer(closed)

    def complete(self, closed: Closed, size: int) -> None:
        """Add the link that does most harm for its cost, for as long as the budget lasts."""
        found = self._request.today
        while True:
            found = self._flows(closed, found)
            links = self._shortlist(closed, found, size)
            if not len(links):
                return
            sets = [closed | {link} for link in links.tolist()]
            self._try(sets, found)
            added = np.array([self._totals[each] for each in sets]) - found.total
            closed = sets[int((added / self._request.costs[links]).argmax())]

    def exchange(self, size: int) -> None:
        """Open each of the worst closures in turn, and spend its cost anew, while that pays."""
        done: set[Closed] = set()
        while rests := [self.worst - {link} for link in sorted(self.worst)]:
            rest = next((each for each in rests if each not in done), None)
            if rest is None:
                return
            done.add(rest)
            self.complete(rest, size)

    def try_each_alone(self) -> None:
        self._try([frozenset([link]) for link in self._used_today()], self._request.today)
