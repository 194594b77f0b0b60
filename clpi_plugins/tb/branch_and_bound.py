"""An exact finish for gains of any shape.

Local search comes first, and gives a good budget and multipliers. After a cycle of it, the
multipliers rule out the gains that no better budget can have. If what is left is small, branch and
bound takes over: it solves a piecewise-linear relaxation, splits the pieces in which its answer
lies, and goes round again until that answer is as dear as the best budget. Levers with convex gains
have a search of their own.
"""

import math

import attrs
import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Context, Multipliers, Proposal, Request, TBOracle
from clpi_plugins._blocking.top_up import most_felt
from clpi_plugins._exact.breakpoints import Breakpoints
from clpi_plugins._exact.fixing import highest_useful_gains
from clpi_plugins._levers.spatial import SpatialSearch
from clpi_plugins._programs.branching import branch, is_tiny_with_levers
from clpi_plugins._support.options import count_option
from clpi_plugins.tb.local_search import LocalSearch

# An element is undecided if it may still take this share of the mean budget of one that has any.
_UNDECIDED_SHARE = 0.25
_MOST_ENTRIES = 200_000
_MOST_SEARCHES = 200


def _has_convex_levers(request: Request) -> bool:
    gains = request.gains
    is_convex = gains.are_all("linear", "convex") and not gains.are_all("linear")
    return is_convex and request.levers is not None


class BranchAndBound(TBOracle):
    """Local search, and then branch and bound if the problem is small; for any functions."""

    name = "branch-and-bound"
    guarantee = "Optimal to `gap` if the problem is small. Else that of local-search."
    certifies = takes_levers = True

    @attrs.frozen
    class Options:
        elements: int = count_option(100, "the most undecided elements that count as small")
        nodes: int = count_option(20_000, "with no time limit, the most nodes of all searches")

    def setup(self, context: Context) -> None:
        super().setup(context)
        self._local: LocalSearch = context.make("tb", "local-search")
        self._local.setup(context)
        self._has_branched = False

    def chosen(self) -> TBOracle:
        return self if self._has_branched else self._local

    def block(self, request: Request) -> Proposal:
        if request.known == 0:
            self._multipliers: Multipliers | None = None
            self._breakpoints: Breakpoints | None = None
            self._spatial: SpatialSearch | None = None
            self._cycles_seen = 0
            self._searches = 0
            self._nodes_left = self.options.nodes
        if self._spatial is not None and not self._spatial.is_over:
            self._has_branched = True
            return self._spatial.step(request)
        if self._breakpoints is not None:
            return self._search(request)
        proposal = self._local.block(request)
        if isinstance(proposal.multipliers, Multipliers):
            self._multipliers = proposal.multipliers
        has_cycled = self._local.cycles > self._cycles_seen
        self._cycles_seen = self._local.cycles
        is_tiny = is_tiny_with_levers(request)
        has_searched = self._searches > 0 or self._spatial is not None
        if (has_cycled or is_tiny) and not has_searched and self._is_small(request):
            assert request.best is not None
            if _has_convex_levers(request):
                self._spatial = SpatialSearch(self.context, self.options.nodes)
            else:
                first = request.gain(request.best)
                self._breakpoints = Breakpoints(request.gains, first, has_flanks=is_tiny)
            return attrs.evolve(proposal, unfinished=True)
        return proposal

    def _useful_gains(self, request: Request) -> Floats:
        assert request.best is not None
        most = min(float(request.best.sum()), self.context.budget_limit)
        return highest_useful_gains(request, self._multipliers, most)

    def _is_small(self, request: Request) -> bool:
        context = self.context
        best = request.best
        if best is None or context.bound_only or context.is_quick or context.has_samples:
            return False
        budgets = request.gains.inverse(self._useful_gains(request))
        undecided = np.count_nonzero(
            budgets > most_felt(request, _UNDECIDED_SHARE * best[best > 0].mean())
        )
        return undecided <= self.options.elements and len(request.paths.elements) <= _MOST_ENTRIES

    def _search(self, request: Request) -> Proposal:
        """Run one branch and bound. After the last, requests go back to local search for good."""
        assert self._breakpoints is not None and request.best is not None
        context = self.context
        best = request.best
        tops = self._useful_gains(request)
        outcome = branch(
            request,
            context,
            best,
            None if context.has_time_limit else self._nodes_left,
            tops=tops,
            segments=self._breakpoints.segments(tops),
            limit=context.budget_limit,
        )
        self._has_branched = True
        self._searches += 1
        self._nodes_left -= outcome.nodes
        needed = outcome.budget
        if request.levers is not None and needed is not None:
            needed = request.gains.inverse(outcome.gain)
        gap = context.gap if request.levers is None else context.gap / 10
        self._breakpoints.split(outcome, needed, gap)
        is_spent = not context.has_time_limit and self._nodes_left <= 0
        if is_spent or not outcome.is_done or self._searches >= _MOST_SEARCHES:
            self._breakpoints = None
        extra = best if outcome.budget is None else min(best, outcome.budget, key=np.sum)
        bound = min(outcome.bound, float(extra.sum()))
        probes = [] if outcome.budget is None else [outcome.gain]
        return Proposal(
            np.array(extra),
            bound=bound if math.isfinite(bound) else None,
            probes=probes,
            unfinished=True,
        )
