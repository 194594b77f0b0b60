"""The loop between a CPL oracle and a TB oracle."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from clpi_core._contracts.interfaces import Context, CPLOracle, TBOracle
from clpi_core._contracts.messages import Listing, Multipliers, Proposal
from clpi_core._engine import guards
from clpi_core._engine.best_known import BestKnown, Evidence
from clpi_core._engine.guards import GuardedPlugin
from clpi_core._engine.pool import Pool
from clpi_core._network.completion import completed
from clpi_core._network.lagrangian import lagrangian
from clpi_core._network.paths import Routes
from clpi_core._network.search import Search
from clpi_core._support.arrays import Floats, frozen
from clpi_core._support.errors import RefusalError

# Rounds with no new path and no better answer or bound, after which a run has stalled.
_MOST_IDLE_ROUNDS = 1000
_PROGRESS = 1e-6
# After the goals have fallen, a budget this far above its bound is not worth a listing.
_FAR = 1.05
_GRACE_SECONDS = 0.3
# The nodes that a completion may settle before it takes the quick and dear way.
_COMPLETION_WORK, _SEARCH_OVERHEAD, _MOST_SEARCHES = 5_000_000, 500, 100


class Driver:
    """Runs one pair of oracles until the gap closes, they have no more to give, or time ends."""

    def __init__(
        self,
        tb: TBOracle,
        cpl: CPLOracle,
        search: Search,
        pool: Pool,
        context: Context,
        best_known: BestKnown,
        lowered: Callable[[Evidence], Search | None] | None = None,
    ) -> None:
        """`lowered` may answer each round's multipliers with a search at lower goals."""
        self._lowered = lowered
        self._tb, self._cpl = GuardedPlugin("tb", tb), GuardedPlugin("cpl", cpl)
        self._blocker, self._lister = tb, cpl
        self._search, self._context = search, context
        self.pool, self.best_known = pool, best_known
        self.rounds = 0
        self.built_on_zero = True
        self._was_satisfied = best_known.best is not None
        #: False lets the time limit end the run before there is a feasible answer.
        self.needs_answer = True
        #: The budget last proposed, which blocks the listed paths.
        self.latest: Floats | None = None
        self._unweighed: Evidence | None = None
        self._start: Floats | None = None
        self._levers = context.levers
        with self._tb.calling():
            if context.levers is not None and not tb.takes_levers:
                raise RefusalError(
                    "it gives each element a budget of its own, but with levers or several metrics "
                    "one budget acts on many; use auto"
                )
            tb.setup(context)
        with self._cpl.calling():
            cpl.setup(search, context)

    def run(self, known: Routes, on_round: Callable[[Driver], None]) -> None:
        """`known` are routes from an earlier solve, which join the first listing."""
        count = len(self._search.gains if self._levers is None else self._levers)
        self.latest = frozen(np.zeros(count))
        listing = self._judge(self.latest, None)
        if listing is None:
            return
        self._apply(listing)
        if listing.keep:
            self.pool.add(known)
        idle, (paths, budget, bound) = 0, (self.pool.listed, math.inf, 0.0)
        while True:
            goes_on, now = self._round(), self.best_known
            on_round(self)
            idle += 1
            is_better = now.budget < budget * (1 - _PROGRESS) or now.bound > bound * (1 + _PROGRESS)
            if is_better or self.pool.listed > paths:
                idle, paths, budget, bound = 0, self.pool.listed, now.budget, now.bound
            if not goes_on or self._has_stalled(idle):
                return

    def _has_stalled(self, idle: int) -> bool:
        if idle < _MOST_IDLE_ROUNDS:
            return False
        if not self._was_satisfied:
            raise self._cpl.fault(
                f"stopped making progress with {self._tb}: no new path in {idle} rounds"
            )
        return not self._context.has_time_limit

    def _round(self) -> bool:
        """Block the pool, judge that budget, and say whether to go on."""
        best_known, pool = self.best_known, self.pool
        proposal = self._propose()
        is_from_zero = pool.start is None
        self.built_on_zero &= is_from_zero
        if isinstance(proposal.multipliers, Multipliers):
            deficits = pool.deficits_from_zero()
            self._unweighed = Evidence(pool.routes, pool.paths, deficits, proposal.multipliers)
            if self._lower_goals(self._unweighed):
                if self._is_far_too_dear(proposal):
                    return self._context.time_left() > 0
                proposal = attrs.evolve(proposal, bound=None, unfinished=True)
        if is_from_zero and proposal.bound:
            best_known.searched = max(best_known.searched, float(proposal.bound))
        budget = proposal.extra if self._start is None else frozen(self._start + proposal.extra)
        self.latest = budget
        listing = self._judge(budget, proposal.ratio if is_from_zero else None)
        is_overdue = self._is_overdue() and self.needs_answer
        blocked = self._complete(budget) if listing and (proposal.complete or is_overdue) else None
        # A bound costs a pass over its paths; until it can end the run, a few are enough.
        limit = self._context.budget_limit
        if min(best_known.budget, limit) < math.inf or self.rounds & (self.rounds - 1) == 0:
            self.weigh_evidence()
        if best_known.searched > best_known.budget * (1 + 1e-6):
            raise self._tb.fault(f"claimed a false lower bound of {best_known.searched:g}")

        may_end = best_known.budget < math.inf or not self.needs_answer
        is_late = may_end and self._context.time_left() <= 0
        if is_late or best_known.is_closed(self._context.gap) or best_known.decides(limit):
            return False
        if listing is None and not (proposal.unfinished and is_from_zero):
            return False
        if listing is not None and not self._apply(listing):
            raise self._cpl.fault(
                "stopped making progress: it asked again for what was just done, with no new path"
            )
        if listing is None or listing.keep:
            self._add_routes(blocked, proposal.probes)
        return True

    def _add_routes(self, blocked: Routes | None, probes: Sequence[Floats]) -> None:
        if blocked is not None:
            self.pool.add(blocked)
        for probe in probes:
            with self._cpl.calling():
                routes = self._lister.probe(probe)
            self.pool.add(guards.checked_routes(self._cpl, routes, self._search))

    def _felt(self, budget: Floats) -> Floats:
        if self._levers is None:
            return budget
        return frozen(np.minimum(self._levers.felt(budget), self._search.gains.limit))

    def _apply(self, listing: Listing) -> bool:
        """With levers, a start is what the elements feel, and some budget must give them that."""
        self._start = listing.start
        if self._levers is not None and listing.start is not None and self.latest is not None:
            is_latest = np.array_equal(listing.start, self._felt(self.latest))
            self._start = self._levers.covering(listing.start, self.latest * is_latest)
        return self.pool.apply(listing)

    def _is_overdue(self) -> bool:
        """Oracles get a moment past the time limit in which to reach an answer of their own."""
        return self.best_known.budget == math.inf and self._context.time_left() < -_GRACE_SECONDS

    def _complete(self, budget: Floats) -> Routes:
        size = sum(len(region.nodes) + _SEARCH_OVERHEAD for region in self._search.regions)
        work = _COMPLETION_WORK // (1 if self._context.time_left() > 0 else 3)
        searches = min(max(work // size, 2), _MOST_SEARCHES)
        felt, blocked = completed(self._search, self._felt(budget), searches)
        budget = felt if self._levers is None else frozen(self._levers.covering(felt, budget))
        self.best_known.offer(budget)
        return blocked

    def _lower_goals(self, evidence: Evidence) -> bool:
        search = self._lowered(evidence) if self._lowered and self.pool.start is None else None
        if search is None:
            return False
        self._search, best_known = search, self.best_known
        self.pool.lower_goals(search)
        # The multipliers still count, but for less.
        self._unweighed = attrs.evolve(evidence, deficits=self.pool.deficits_from_zero())
        best_known.proven = best_known.searched = 0.0
        with self._cpl.calling():
            self._lister.setup(search, self._context)
        return True

    def _is_far_too_dear(self, proposal: Proposal) -> bool:
        """Whether to solve again before listing. On straight lines that is exact in a few steps."""
        if self._search.gains.are_all("linear") or self._unweighed is None:
            return True
        bound = lagrangian(self._search.gains, *self._unweighed.rows())[0]
        return bool(proposal.extra.sum() > _FAR * bound) and not proposal.unfinished

    def _propose(self) -> Proposal:
        request = self.pool.request(self.best_known.best, self._levers)
        untouched = guards.fingerprint(request)
        self.rounds += 1
        with self._tb.calling():
            proposal = self._blocker.block(request)
        if guards.fingerprint(request) != untouched:
            raise self._tb.fault("changed its input")
        return guards.checked_proposal(self._tb, proposal, request)

    def _judge(self, budget: Floats, ratio: float | None) -> Listing | None:
        """Ask the CPL oracle about a budget, and keep it if it is the best feasible one."""
        best_known = self.best_known
        if best_known.best is not None and np.array_equal(budget, best_known.best):
            self._was_satisfied = True
            return None
        felt = self._felt(budget)
        felt_total = felt.sum()
        with self._cpl.calling():
            listing = self._lister.list_paths(felt)
        if felt.sum() != felt_total:
            raise self._cpl.fault("changed its input")
        if listing is not None:
            return guards.checked_listing(self._cpl, listing, self._search)
        self._was_satisfied = True
        best_known.offer(budget, ratio)
        return None

    def weigh_evidence(self) -> None:
        evidence, self._unweighed = self._unweighed, None
        if evidence is not None:
            bound = lagrangian(self._search.gains, *evidence.rows())[0]
            if bound > self.best_known.proven:
                self.best_known.evidence, self.best_known.proven = evidence, bound
