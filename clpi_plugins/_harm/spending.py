"""The search for harm where an element can take any budget: relax, dive, and then branch."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Context, HarmProposal, HarmRequest, Search
from clpi_plugins._harm.bounds import claim_bound, most_useful_budget
from clpi_plugins._harm.program import HarmProgram, Solution
from clpi_plugins._harm.segments import Segments
from clpi_plugins._harm.targets import TargetChooser
from clpi_plugins._support.clock import share_of_time

_MOST_REFINEMENTS = 12
_MOST_SEARCHES = 60
_MOST_DIVES = 8
# Of the time left: for the relaxation, for the dives, and for a search that may not be the last.
_RELAXING_SHARE = 0.9
_DIVING_SHARE = 0.4
_SEARCHING_SHARE = 0.85
# With no time limit, the nodes of one search times the routes in it.
_SEARCH_WORK = 300_000
# From this loss on, a pair has gone all the way.
_WHOLE = 1 - 1e-6


class SpendingSearch:
    """With `may_allocate` False, it leaves every attack to the TB oracle."""

    def __init__(
        self, request: HarmRequest, search: Search, context: Context, *, may_allocate: bool
    ) -> None:
        self._request = request
        self._search = search
        self._context = context
        self._may_allocate = may_allocate
        self._targets = TargetChooser(request, search, context)
        self._rng = np.random.default_rng(context.seed)

    def run(self) -> None:
        request = self._request
        if not self._targets.begin():
            return
        self._cut_segments()
        program = self._new_program()
        time_left = share_of_time(self._context.time_left, _RELAXING_SHARE)
        for _ in range(_MOST_REFINEMENTS):
            solution = self._relax(program, time_left, proves=True)
            if solution is None:
                return
            self._allocate(solution)
            if request.is_closed or not self._refine(solution, concave_only=True):
                break
            program = self._new_program()
        if solution and not request.is_closed:
            self._targets.follow(solution.losses)
        if request.of == "share":
            self._dive_often(program, share_of_time(self._context.time_left, _DIVING_SHARE))
        self._branch()

    def _cut_segments(self) -> None:
        """Lay lines over the gains, as far as a useful budget can take each."""
        gains = self._search.gains
        most_felt = np.full(len(gains), most_useful_budget(self._request) * (1 + 1e-12))
        if self._context.levers is not None:
            most_felt *= self._context.levers.strongest
        self._segments = Segments(gains, self._request.deficits.max(), most_felt)

    def _new_program(self) -> HarmProgram:
        return HarmProgram(self._request, self._segments, self._context)

    def _refine(self, solution: Solution, *, concave_only: bool = False) -> bool:
        """Cut the lines finer where the solution uses them. Says whether any was cut."""
        tolerance = solution.budget.sum() * max(self._context.gap, 1e-7) / 4
        if self._context.levers is not None:
            tolerance *= self._context.levers.strongest.min()
        gains = solution.gains
        if concave_only:
            gains = gains * self._segments.is_concave
        return self._segments.refine(gains, solution.needs, solution.used, tolerance)

    def _list_routes(self, solution: Solution) -> int:
        """List those on which a pair loses less than the solution says, and count the new ones."""
        request = self._request
        search = self._search
        found = request.probe(solution.gains)
        thresholds = search.thresholds[found.pairs]
        lacking = thresholds - found.totals(search.lengths(solution.gains))
        if request.of == "share":
            heights = thresholds - found.totals(search.network.fixed_lengths)
        else:
            heights = request.deficits[found.pairs]
        spared = heights * (1 - solution.losses[found.pairs])
        is_violated = lacking > spared + 1e-8 * request.deficits.max()
        return request.add_routes(found.take(np.flatnonzero(is_violated)))

    def _relax(
        self, program: HarmProgram, time_left: Callable[[], float], *, proves: bool = False
    ) -> Solution | None:
        """Solve and list routes by turns, and return the last solution."""
        last = None
        proof = None
        while solution := program.relax(time_left):
            last = solution
            if proves:
                proof = program.proof()
            if not self._list_routes(solution):
                break
        if proof is not None:
            self._request.offer(HarmProposal(proof=proof))
        return last

    def _allocate(self, solution: Solution) -> None:
        """Offer the budget that truly gives the solution's gains."""
        request = self._request
        levers = self._context.levers
        if request.must_use_cpl:
            request.measure(solution.budget)
        if not self._may_allocate:
            return
        needs = self._search.gains.inverse(solution.gains * (1 - 1e-12))
        needs[solution.needs < 1e-6 * needs] = 0.0
        budget = needs if levers is None else levers.covering(needs, solution.budget)
        self._targets.offer_scaled(budget)
        if request.wanted is None and budget.sum() > request.budget * (1 + 1e-9):
            self._targets.offer_scaled(solution.budget * (1 + 1e-7))

    def _dive_often(self, program: HarmProgram, time_left: Callable[[], float]) -> None:
        for dive in range(_MOST_DIVES):
            if self._request.is_closed or time_left() <= 0:
                return
            spread = 0.1 if dive else 0.0
            noise = self._rng.lognormal(0.0, spread, len(self._request.demand))
            self._dive(program, time_left, noise)

    def _dive(self, program: HarmProgram, time_left: Callable[[], float], noise: Floats) -> None:
        """Give up on the pairs that fall furthest short, until the rest go all the way."""
        request = self._request
        most_losses = np.ones(len(noise))
        last = None
        while True:
            program.limit_losses(most_losses)
            solution = self._relax(program, time_left)
            if solution is None:
                break
            last = solution
            losses = solution.losses
            partly = np.flatnonzero((losses > 1e-9) & (losses < _WHOLE))
            if len(partly) <= 1:
                break
            partly = partly[np.argsort((losses * noise)[partly], kind="stable")]
            most_losses[partly[: len(partly) // 6 + 1]] = 0.0
            if (request.exposures * most_losses).sum() < (request.wanted or 0.0):
                break
        if last is not None:
            self._allocate(last)
            self._targets.follow(last.losses)

    def _branch(self) -> None:
        """Solve the integer program, and again for as long as its answer adds routes or cuts."""
        request = self._request
        context = self._context
        scale = most_useful_budget(request)
        for _ in range(_MOST_SEARCHES):
            if request.is_closed or context.time_left() <= 0:
                return
            if most_useful_budget(request) < scale / 4:
                scale = most_useful_budget(request)
                self._cut_segments()
            program = self._new_program()
            nodes = None if context.has_time_limit else _SEARCH_WORK // request.pool.listed + 1
            time_left = share_of_time(context.time_left, _SEARCHING_SHARE)
            bound, solution = program.search(time_left, nodes)
            claim_bound(request, bound)
            if solution is None:
                return
            self._allocate(solution)
            if not request.is_closed:
                self._targets.follow(solution.losses)
            has_new_routes = self._list_routes(solution)
            has_new_cuts = self._refine(solution)
            if not (has_new_routes or has_new_cuts) or not program.is_done:
                return
