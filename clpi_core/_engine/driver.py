"""The paper's loop: list the paths that are too short, block them, and list again."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from clpi_core._contracts.interfaces import Context
from clpi_core._contracts.messages import Listing, Multipliers, Proposal
from clpi_core._engine.aim import Aim
from clpi_core._engine.best_known import BestKnown, Evidence
from clpi_core._engine.oracles import GuardedCPL, GuardedTB
from clpi_core._engine.pool import Pool
from clpi_core._network.completion import completed, ends_cut_off
from clpi_core._network.covers import CoverSearch
from clpi_core._network.gains.budget_space import BudgetSpace
from clpi_core._network.paths import Routes
from clpi_core._network.search import Search
from clpi_core._support.arrays import Floats, frozen

# Rounds with no new path and no better answer or bound, after which a run has stalled.
_MOST_IDLE_ROUNDS = 1000
_PROGRESS = 1e-6
# Oracles get this long past the time limit in which to reach an answer of their own.
_GRACE_SECONDS = 0.3
# The nodes that a completion may settle before it turns to a faster way that spends more budget.
_COMPLETION_WORK = 5_000_000
_SEARCH_OVERHEAD = 500
_MOST_SEARCHES = 100
# A completion that costs so many times its start shows that most routes are not yet listed.
_POOR_COMPLETION = 1.5


class _LastProgress(NamedTuple):
    """The last round that made progress, and the state of the run then."""

    round: int = 0
    paths: int = 0
    budget: float = math.inf
    bound: float = 0.0


@attrs.define(kw_only=True, eq=False)
class Driver:
    """Runs two oracles until the aim is settled, they have no more to give, or time ends."""

    tb: GuardedTB
    cpl: GuardedCPL
    search: Search
    space: BudgetSpace
    pool: Pool
    context: Context
    aim: Aim
    best_known: BestKnown
    rounds: int = 0
    #: Whether every request was to block the pool from no budget.
    built_on_zero: bool = True
    #: The budget last proposed, which blocks the listed paths.
    latest: Floats = attrs.field(init=False)
    #: The budget that the next proposal adds to, or None if it starts from no budget.
    _start: Floats | None = None
    #: The latest multipliers, if their bound has not been worked out yet.
    _unweighed: Evidence | None = None
    #: Whether the CPL oracle has ever accepted a budget, as opposed to the core completing one.
    _was_satisfied: bool = False
    _has_cut_ends: bool = False
    _last_progress: _LastProgress = attrs.field(factory=_LastProgress)
    _cover_search: CoverSearch = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self.latest = frozen(np.zeros(len(self.space)))
        self._was_satisfied = self.best_known.best is not None
        self._cover_search = CoverSearch(self.context.seed)
        self.tb.setup(self.context)
        self.cpl.setup(self.search, self.context)

    def run(self, known: Routes) -> Iterator[None]:
        """Yields after each round. `known` are routes from an earlier solve."""
        listing = self._list_paths(self.latest, None)
        if listing is None:
            return
        self._take_up(listing)
        if listing.keep:
            self.pool.add(known)
        self._last_progress = _LastProgress(paths=self.pool.listed)
        while self._round():
            yield
            if self._has_stalled():
                return
        yield

    def _round(self) -> bool:
        """Returns whether to go on."""
        proposal = self._block_paths()
        if proposal is None:
            return self.context.time_left() > 0
        if self._start is None:
            budget = proposal.extra
            ratio = proposal.ratio
        else:
            budget = frozen(self._start + proposal.extra)
            ratio = None
        listing = self._list_paths(budget, ratio)
        must_complete = listing is not None and (proposal.complete or self._is_overdue())
        blocked = self._complete(budget) if must_complete else Routes.of()
        if self._is_settled():
            return False
        if listing is None and not (proposal.unfinished and self._start is None):
            return False
        if listing is not None and not self._take_up(listing):
            raise self.cpl.fault(
                "stopped making progress: it asked again for what was just done, with no new path"
            )
        if listing is None or listing.keep:
            self.pool.add(blocked)
            for gain in proposal.probes:
                self.pool.add(self.cpl.probe(gain, self.search))
            if self._start is None:
                for mixture in proposal.mixtures:
                    self.pool.add_covers(*self._cover_search.violated_rows(self.search, mixture))
        return True

    def _block_paths(self) -> Proposal | None:
        """The TB oracle's budget for the pool; None if the aim wants another before any listing."""
        pool = self.pool
        self.rounds += 1
        proposal = self.tb.block(pool.request(self.best_known.best, self.space.levers))
        if self._start is not None:
            self.built_on_zero = False
        if isinstance(proposal.multipliers, Multipliers):
            deficits = pool.deficits_from_zero()
            self._unweighed = Evidence(pool.routes, pool.paths, deficits, proposal.multipliers)
            search = self.aim.lower_goals(self._unweighed) if self._start is None else None
            if search is not None:
                self._unweighed = self._move_to(search, self._unweighed)
                if not self.aim.is_worth_listing(proposal, self._unweighed):
                    return None
                return attrs.evolve(proposal, bound=None, unfinished=True)
        if self._start is None and proposal.bound:
            self.best_known.searched = max(self.best_known.searched, float(proposal.bound))
        return proposal

    def _list_paths(self, budget: Floats, ratio: float | None) -> Listing | None:
        """The CPL oracle's answer to a budget, which is kept if it is the best feasible one."""
        self.latest = budget
        best = self.best_known.best
        is_best = best is not None and np.array_equal(budget, best)
        listing = None if is_best else self.cpl.list_paths(self.space.felt(budget), self.search)
        if listing is None:
            self._was_satisfied = True
            self.best_known.offer(budget, ratio)
        return listing

    def _take_up(self, listing: Listing) -> bool:
        """Put a listing in the pool, and return whether the next request will differ.

        A listing's start is per element, so with levers it must be turned into their budgets.
        """
        self._start = None
        if listing.start is not None:
            is_latest = np.array_equal(listing.start, self.space.felt(self.latest))
            basis = self.latest if is_latest else np.zeros(len(self.space))
            self._start = self.space.covering(listing.start, basis)
        return self.pool.apply(listing)

    def _is_settled(self) -> bool:
        known = self.best_known
        limit = self.aim.budget_limit
        # A bound costs a pass over its paths; until it can end the run, a few are enough.
        is_power_of_two = self.rounds.bit_count() == 1
        if min(known.budget, limit) < math.inf or is_power_of_two:
            self.weigh_evidence()
        if known.searched > known.budget * (1 + 1e-6):
            raise self.tb.fault(f"claimed a false lower bound of {known.searched:g}")
        may_end = known.budget < math.inf or not self.aim.needs_answer
        is_late = may_end and self.context.time_left() <= 0
        return is_late or known.is_closed(self.context.gap) or known.decides(limit)

    def _has_stalled(self) -> bool:
        last = self._last_progress
        now = self.best_known
        idle = self.rounds - last.round
        has_better_budget = now.budget < last.budget * (1 - _PROGRESS)
        has_better_bound = now.bound > last.bound * (1 + _PROGRESS)
        if has_better_budget or has_better_bound or self.pool.listed > last.paths:
            self._last_progress = _LastProgress(
                self.rounds, self.pool.listed, now.budget, now.bound
            )
        elif idle >= _MOST_IDLE_ROUNDS:
            if not self._was_satisfied:
                raise self.cpl.fault(
                    f"stopped making progress with {self.tb}: no new path in {idle} rounds"
                )
            return not self.context.has_time_limit
        return False

    def _is_overdue(self) -> bool:
        lacks_answer = self.aim.needs_answer and self.best_known.best is None
        return lacks_answer and self.context.time_left() < -_GRACE_SECONDS

    def _complete(self, budget: Floats) -> Routes:
        """Add budget greedily until every pair is satisfied. Returns the routes it blocked."""
        size = sum(len(region.nodes) + _SEARCH_OVERHEAD for region in self.search.regions)
        work = _COMPLETION_WORK // (1 if self.context.time_left() > 0 else 3)
        searches = min(max(work // size, 2), _MOST_SEARCHES)
        felt, blocked = completed(self.search, self.space.felt(budget), searches)
        whole = self.space.covering(felt, budget)
        self.best_known.offer(whole, is_completed=True)
        is_poor = whole.sum() > _POOR_COMPLETION * budget.sum()
        # On a whole trip table the pass would take the time of several rounds.
        if is_poor and not self._has_cut_ends and size <= 2 * work:
            self._has_cut_ends = True
            ends = self.space.covering(ends_cut_off(self.search), np.zeros(len(budget)))
            self.best_known.offer(ends, is_completed=True)
        return blocked

    def _move_to(self, search: Search, evidence: Evidence) -> Evidence:
        """Go on at lower goals, at which the multipliers still count, but for less."""
        self.search = search
        self.best_known.proven = 0.0
        self.best_known.searched = 0.0
        self.pool.lower_goals(search)
        self.cpl.setup(search, self.context)
        return attrs.evolve(evidence, deficits=self.pool.deficits_from_zero())

    def weigh_evidence(self) -> None:
        """Work out what the latest multipliers prove, and keep them if that is the best bound."""
        evidence = self._unweighed
        self._unweighed = None
        if evidence is not None:
            bound = evidence.bound(self.search.gains)
            if bound > self.best_known.proven:
                self.best_known.evidence = evidence
                self.best_known.proven = bound
