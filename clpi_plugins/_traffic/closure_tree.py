"""The proof that no closures of a budget are worse: every set is bounded, or else assigned.

Only Beckmann's objective is sure to rise with closures, so sets are bounded by that. It rises by no
more than if a link's trips stayed at home, and by no more than if a whole group of links closed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Flags, Floats, Ints
from clpi_core.oracles import Equilibrium, TrafficAttackRequest
from clpi_plugins._traffic.ceilings import Ceilings, ceilings_at, first_ceilings
from clpi_plugins._traffic.closing import Closer
from clpi_plugins._traffic.solves import NOISE, Solves, share_forgiven

_BATCH = 16
# So many batches go between two looks at the bound of all that is left.
_BATCHES_PER_LOOK = 20
# A set that others build on is assigned at least to this relative gap.
_PARENT_GAP = 3e-4
# With so many links left to try beside a set, it is worth ceilings of its own.
_LINKS_FOR_CEILINGS = 24
# Those may be too high by this share of the worst harm.
_CEILING_ERROR = 0.02
# A group's links are expected to use up this share of the room under the ceiling, at most.
_GROUP_SHARE = 0.4
_LARGEST_GROUP = 32


class _Branch(NamedTuple):
    """The sets that have all of `closed`, and any of `links` that the budget allows."""

    closed: tuple[int, ...]
    links: Ints
    #: Whether they have exactly one of `links`, since the budget allows no two.
    is_group: bool
    #: No such set has a higher total.
    bound: float
    start: Equilibrium
    ceilings: Ceilings


class _Outcome(NamedTuple):
    branches: list[_Branch]
    #: A set that may be worse than the worst so far.
    closed: tuple[int, ...] | None = None


class ClosureTree:
    """`rises` has a guess at what each link's closure adds to the objective, or NaN."""

    def __init__(
        self, request: TrafficAttackRequest, solves: Solves, links: Ints, rises: Floats
    ) -> None:
        self._request = request
        self._solves = solves
        self._closer = Closer(request)
        today = request.today
        self._stakes = request.assignment.costs_of_staying(today, self._closer.open)
        is_known = (rises > 0) & (self._stakes > 0)
        ratios = rises[is_known] / self._stakes[is_known]
        usual = float(np.median(ratios)) if len(ratios) else 1.0
        #: For each link: the rise that is expected, as a share of its cost of staying.
        self._ratios = np.full(len(rises), usual)
        self._ratios[is_known] = ratios
        # The gravest come first, so that the later branches have only slight ones to add.
        links = links[np.argsort(-(self._ratios * self._stakes)[links], kind="stable")]
        self._enough = self._total_to_beat()
        ceilings = first_ceilings(solves, self._closer.open, today, self._error())
        self._stack = [_Branch((), links, False, math.inf, today, ceilings)]
        self.tried = 0

    def _total_to_beat(self) -> float:
        request = self._request
        harm = request.total - request.today.total
        return request.total + NOISE * request.today.total + share_forgiven(request.gap) * harm

    def _error(self) -> float:
        return _CEILING_ERROR * (self._enough - self._request.today.total)

    def bound(self) -> float:
        return max([self._enough, *(branch.bound for branch in self._stack)])

    def search(self) -> None:
        """If the time ends, `bound` still holds."""
        batches = 0
        while self._stack:
            self._enough = self._total_to_beat()
            batch = self._stack[-_BATCH:]
            outcomes = self._solves.each(self._settle, batch)
            for outcome in outcomes:
                if outcome.closed is not None:
                    self._request.offer(outcome.closed)
            # What is last on the stack comes first.
            self._stack[-_BATCH:] = [each for own in outcomes for each in own.branches[::-1]]
            self._enough = self._total_to_beat()
            self.tried += len(batch)
            batches += 1
            if batches % _BATCHES_PER_LOOK == 1:
                self._request.offer_bound(self.bound(), tried=self.tried)

    def _settle(self, branch: _Branch) -> _Outcome:
        if branch.bound <= self._enough:
            return _Outcome([])
        return self._settle_group(branch) if branch.is_group else self._expand(branch)

    def _settle_group(self, branch: _Branch) -> _Outcome:
        links = branch.links
        closed = (*branch.closed, *links.tolist())
        ceiling = branch.ceilings.most_objective(self._enough)
        for found in self._solves.steps(self._closer.without(closed), branch.start):
            if found.objective <= ceiling or (len(links) == 1 and found.high <= self._enough):
                return _Outcome([])
            # The least objective is nearer to this one than the gap makes sure of.
            if len(links) > 1 and found.objective - found.gap / 2 > ceiling:
                break
        if len(links) == 1:
            return _Outcome([], closed if found.total > self._enough else None)
        bound = min(branch.bound, float(branch.ceilings.most_total(found.objective)))
        halves = (links[::2], links[1::2])
        return _Outcome([branch._replace(links=half, bound=bound) for half in halves])

    def _expand(self, branch: _Branch) -> _Outcome:
        request = self._request
        curves = self._closer.without(branch.closed)
        found = self._solves.until(
            curves,
            branch.start,
            lambda each: each.high <= self._enough and each.relative_gap <= _PARENT_GAP,
        )
        left = request.budget - float(request.costs[list(branch.closed)].sum())
        links = branch.links[request.costs[branch.links] <= left]
        costs = request.costs[links]
        cheapest_later = np.append(np.minimum.accumulate(costs[::-1])[::-1], math.inf)[1:]
        is_last = costs + cheapest_later > left
        stakes = request.assignment.costs_of_staying(found, self._closer.open)[links]
        objectives = found.objective + stakes + _most_of_later(stakes, costs, left, is_last)
        # To close an empty link leaves the flows as they are.
        is_open = ~is_last | self._is_used(found)[links]

        ceilings = branch.ceilings
        is_open &= ceilings.most_total(objectives) > self._enough
        if branch.closed and is_open.sum() >= _LINKS_FOR_CEILINGS:
            ceilings = ceilings_at(self._solves, curves, ceilings.flows, self._error())
        bounds = np.minimum(ceilings.most_total(objectives), branch.bound)
        is_open &= bounds > self._enough

        branches = [
            _Branch(
                (*branch.closed, int(links[at])),
                links[at + 1 :],
                False,
                bounds[at],
                found,
                ceilings,
            )
            for at in np.flatnonzero(is_open & ~is_last).tolist()
        ]
        last = np.flatnonzero(is_open & is_last)
        room = ceilings.most_objective(self._enough) - found.objective
        for group in _groups((self._ratios[links] * stakes)[last], _GROUP_SHARE * room):
            at = last[group]
            branches.append(
                _Branch(branch.closed, links[at], True, bounds[at].max(), found, ceilings)
            )
        return _Outcome(branches, branch.closed if found.total > self._enough else None)

    def _is_used(self, found: Equilibrium) -> Flags:
        edges = self._request.assignment.edges
        return np.bincount(edges, found.volumes, len(self._request.costs)) > 0


def _most_of_later(values: Floats, costs: Floats, budget: float, is_last: Flags) -> Floats:
    """For each link, a limit on the sum over the later ones that can be closed beside it."""
    most = np.zeros(len(values))
    order = np.argsort(-values / costs, kind="stable")
    for at in np.flatnonzero(~is_last).tolist():
        later = order[order > at]
        spent = np.append(0.0, np.cumsum(costs[later]))
        most[at] = np.interp(budget - costs[at], spent, np.append(0.0, np.cumsum(values[later])))
    return most


def _groups(rises: Floats, room: float) -> list[list[int]]:
    """Positions whose rises add up to no more than the room, with the gravest alone and first."""
    groups: list[list[int]] = []
    filled = math.inf
    for at in np.argsort(-rises, kind="stable").tolist():
        filled += rises[at]
        if filled > room or len(groups[-1]) == _LARGEST_GROUP:
            groups.append([])
            filled = rises[at]
        groups[-1].append(at)
    return groups
