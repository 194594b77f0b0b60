"""Branch and cut over the projects: a best-first tree on one warm linear program."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import SLACK, EventsRequest
from clpi_plugins._plans.choices import FREE, Choices, Fixings, PseudoCosts
from clpi_plugins._plans.event_rows import EventRows
from clpi_plugins._plans.master import Master, Solution
from clpi_plugins._plans.polishing import Polisher

# A share this near to 0 or 1 is whole.
_WHOLE = 1e-6
# A node takes rows while a round closes this share of its gap, and the root while three rounds do.
_WORTHWHILE = 0.3
_WORTHWHILE_AT_ROOT = 0.001
# Rounding could keep a row violated for ever.
_MOST_ROUNDS = 1000
# The rows that a node goes without may be worth this share of its gap.
_PRECISION = 0.05
# A child is taken at once if its bound is within this share of the gap from the lowest.
_PLUNGE = 0.15
# So many choices that have no pseudo-costs yet are tried at a node.
_MOST_TRIED = 2
# Of the tree's work, the share that may go into polishing plans.
_POLISHING_SHARE = 0.15
# A gap that is still wide after some seconds will not close soon, so better plans matter more.
_WIDE_GAP = 0.02
_EARLY_WORK = 5e6
_LATE_POLISHING_SHARE = 0.6
# Smaller shares would split the flows into very many routes.
_LEAST_SHARE = 1e-3


class _Node(NamedTuple):
    bound: float
    number: int
    fixed: Fixings
    #: The choice that its parent branched on, and how far that was from the value that it has now.
    branched: int = -1
    moved: float = 0.0


class _StoppedError(Exception):
    """The time is up, or HiGHS has failed."""


class ProjectTree:
    """It raises the polisher's bound, and hands it the plans that its nodes suggest."""

    def __init__(
        self,
        request: EventsRequest,
        polisher: Polisher,
        pool: Executor | None,
        time_left: Callable[[], float],
    ) -> None:
        self._projects = projects = request.projects
        self._polisher = polisher
        self._time_left = time_left
        is_usable = (projects.costs <= projects.left()) & (request.prices < polisher.value)
        self._choices = Choices(projects, is_usable)
        events = EventRows(request, is_usable, 2 * polisher.value, pool)
        self._master = Master(request, is_usable, self._choices.options, events)
        fixed = self._choices.at_root
        self._pseudo_costs = PseudoCosts(len(fixed))
        self._numbers = itertools.count()
        self._open = [_Node(polisher.bound, next(self._numbers), fixed)]
        #: The least bound of the nodes that were dropped as good enough.
        self._dropped = math.inf
        #: A node is dropped unless it could beat the best plan by more than this.
        self._tolerance = SLACK / 2 * polisher.value
        #: The bound of the node at hand so far.
        self._reached = polisher.bound

    @property
    def work(self) -> float:
        return self._master.work

    @property
    def is_done(self) -> bool:
        return not self._open

    @property
    def bound(self) -> float:
        least = min(self._dropped, self._polisher.value)
        return min(least, self._open[0].bound) if self._open else least

    @property
    def _cutoff(self) -> float:
        return self._polisher.value - self._tolerance

    def step(self) -> bool:
        """Take the node with the lowest bound, and go down from it while that looks as good.

        Returns False if it had to stop.
        """
        node: _Node | None = heapq.heappop(self._open)
        try:
            while node is not None:
                node = self._next_of(self._children(node))
        except _StoppedError:
            assert node is not None
            heapq.heappush(self._open, node._replace(bound=max(node.bound, self._reached)))
            return False
        return True

    def _next_of(self, children: list[_Node]) -> _Node | None:
        """Keep the children, but for the first if it is worth taking at once."""
        for child in children[1:]:
            heapq.heappush(self._open, child)
        if not children:
            return None
        first = children[0]
        lowest = self._open[0].bound if self._open else first.bound
        if first.bound <= lowest + _PLUNGE * (self._cutoff - lowest):
            return first
        heapq.heappush(self._open, first)
        return None

    def _drop(self, bound: float) -> list[_Node]:
        self._dropped = min(self._dropped, bound)
        return []

    def _children(self, node: _Node) -> list[_Node]:
        self._reached = node.bound
        if node.bound >= self._cutoff:
            return self._drop(node.bound)
        fixed = self._choices.propagated(node.fixed)
        if fixed is None:
            return []
        self._set_limits(fixed)
        solution = self._tightened_root() if node.number == 0 else self._tightened()
        bound = max(solution.bound, node.bound)
        if node.branched >= 0:
            rise = min(bound, self._cutoff) - node.bound
            self._pseudo_costs.note(node.branched, fixed[node.branched], node.moved, rise)
        if bound < self._cutoff:
            self._try_plans_near(solution)
        fractional = self._undecided(fixed, solution.choices)
        if bound >= self._cutoff or not len(fractional):
            return self._drop(bound)
        fixed = self._fixed_by_reduced_costs(fixed, solution, fractional)
        choice, value = self._branch(fixed, solution, fractional)
        children = []
        for each in (value, 1 - value):
            own = fixed.copy()
            own[choice] = each
            moved = abs(each - solution.choices[choice])
            children.append(_Node(bound, next(self._numbers), own, choice, moved))
        return children

    def _undecided(self, fixed: Fixings, choices: Floats) -> Ints:
        """The choices to branch on. A plan that looks whole may pass the limit by a hair."""
        fractional = _fractional(choices)
        built = np.flatnonzero(choices[: len(self._projects)] > 0.5)
        if len(fractional) or self._projects.allows(built):
            return fractional
        return built[fixed[built] == FREE]

    def _set_limits(self, fixed: Fixings) -> None:
        self._master.set_limits((fixed == 1).astype(float), (fixed != 0).astype(float))

    def _solve(self) -> Solution:
        solution = self._master.solve(self._time_left)
        if solution is None:
            raise _StoppedError
        return solution

    def _precision(self, solution: Solution) -> float:
        """How much of its bound a node may lack. A whole plan must have all of it."""
        if not len(_fractional(solution.choices)):
            return self._tolerance / 2
        return max(self._tolerance / 2, _PRECISION * (self._cutoff - solution.bound))

    def _add_new_rows(self, shares: Floats, precision: float) -> int:
        added = self._master.add_new_rows(shares[: len(self._projects)], precision, self._time_left)
        if self._time_left() <= 0:  # Some groups may not have been tried.
            raise _StoppedError
        return added

    def _tightened_root(self) -> Solution:
        """Rows from a point between the solutions so far are deeper than those from the last."""
        centre = np.zeros(len(self._projects))
        centre[list(self._polisher.best)] = 1.0
        bounds = [-math.inf] * 3
        while True:
            solution = self._solve()
            self._reached = max(self._reached, solution.bound)
            self._polisher.raise_bound(self._reached)
            self._try_plans_near(solution)
            gap = self._cutoff - solution.bound
            if gap <= 0:
                return solution
            if solution.bound - bounds[-3] < _WORTHWHILE_AT_ROOT * gap:
                return self._tightened()
            bounds.append(solution.bound)
            built = solution.choices[: len(centre)]
            centre = (centre + built) / 2
            centre[centre < _LEAST_SHARE] = 0.0
            precision = self._precision(solution) / 10
            if not (self._add_new_rows(centre, precision) or self._add_new_rows(built, precision)):
                return self._tightened()

    def _tightened(self) -> Solution:
        """Add rows while they close enough of the gap, and for a whole plan until there is none."""
        solution = self._solve()
        if solution.bound < self._cutoff and self._master.add_known_rows(self._precision(solution)):
            solution = self._solve()
        previous = -math.inf
        for _ in range(_MOST_ROUNDS):
            self._reached = max(self._reached, solution.bound)
            is_whole = not len(_fractional(solution.choices))
            shares = solution.choices.round() if is_whole else solution.choices
            if is_whole:
                self._polisher.try_near(shares[: len(self._projects)], most_work=0.0)
            gap = self._cutoff - solution.bound
            if gap <= 0 or (not is_whole and solution.bound - previous < _WORTHWHILE * gap):
                break
            previous = solution.bound
            if not self._add_new_rows(shares, self._precision(solution)):
                break
            solution = self._solve()
        return solution

    def _try_plans_near(self, solution: Solution) -> None:
        shares = solution.choices[: len(self._projects)]
        polisher = self._polisher
        most_work = _POLISHING_SHARE * self.work
        if polisher.value - polisher.bound > _WIDE_GAP * (polisher.unplanned - polisher.bound):
            most_work += _LATE_POLISHING_SHARE * max(self.work - _EARLY_WORK, 0.0)
        polisher.try_near(shares, most_work)

    def _fixed_by_reduced_costs(
        self, fixed: Fixings, solution: Solution, undecided: Ints
    ) -> Fixings:
        bounds = solution.bound + np.abs(solution.reduced_costs)
        is_settled = (fixed == FREE) & (bounds >= self._cutoff)
        is_settled[undecided] = False
        self._drop(float(bounds[is_settled].min(initial=math.inf)))
        return np.where(is_settled, solution.reduced_costs < 0, fixed).astype(np.int8)

    def _branch(self, fixed: Fixings, solution: Solution, fractional: Ints) -> tuple[int, int]:
        """The choice to branch on, and the value to try first."""
        shares = solution.choices[fractional]
        rises = self._pseudo_costs.rises(fractional, shares)
        order = np.argsort(-_score(rises), kind="stable")
        untried = [at for at in order.tolist() if not self._pseudo_costs.is_known(fractional[at])]
        for at in untried[:_MOST_TRIED]:
            for value in (0, 1):
                rises[value, at] = self._try(fixed, solution, int(fractional[at]), value)
        at = int(_score(rises).argmax())
        return int(fractional[at]), int(rises[1, at] < rises[0, at])

    def _try(self, fixed: Fixings, solution: Solution, choice: int, value: int) -> float:
        """By how much the bound rises with a choice fixed, by the rows at hand."""
        own = fixed.copy()
        own[choice] = value
        propagated = self._choices.propagated(own)
        bound = self._cutoff
        if propagated is not None:
            self._set_limits(propagated)
            bound = min(self._solve().bound, bound)
        rise = max(bound - solution.bound, 0.0)
        self._pseudo_costs.note(choice, value, abs(value - solution.choices[choice]), rise)
        return rise


def _fractional(choices: Floats) -> Ints:
    return np.flatnonzero((choices > _WHOLE) & (choices < 1 - _WHOLE))


def _score(rises: Floats) -> Floats:
    scaled = rises / (rises.max() or 1.0)
    return np.maximum(scaled, 1e-3).prod(axis=0)
