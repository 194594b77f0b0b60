"""The best programme of named projects against given events."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar

from clpi_core.oracles import (
    SLACK,
    Assumption,
    EventsRequest,
    PlanMethod,
    PlanProposal,
    PlanRequest,
)
from clpi_plugins._plans.polishing import Polisher
from clpi_plugins._plans.project_tree import ProjectTree
from clpi_plugins._plans.whole_routes import route_plans

# Once within the gap, it works this much longer for the exact optimum, which is often near.
_GRACE = 1.25
_LEAST_GRACE = 200_000
# With no time limit it ends once so much work, of about a minute, leaves this share of the gap.
_STALL_WORK = 60e6
_STALLED = 0.8
# Whole routes are tried if, after so much work, the plan saves under half of what one might.
_ROUTES_WORK = 500_000


class BranchAndCut(PlanMethod):
    """Against events: Benders rows from each pair's flow, in a tree over the projects."""

    name = "branch-and-cut"
    guarantee = "Optimal, to `gap`, unless the search is cut short or stalls."
    assumes: ClassVar[Collection[Assumption]] = (Assumption.EVENTS,)
    certifies = True

    def choose(self, request: PlanRequest) -> PlanProposal:
        assert isinstance(request, EventsRequest)
        polisher = self._started(request)
        self._improve(request, polisher)
        return polisher.proposal

    def _started(self, request: EventsRequest) -> Polisher:
        polisher = Polisher(request, self.context.seed, self.context.time_left)
        if len(request.projects):
            polisher.start()
        else:
            polisher.raise_bound(polisher.value)
        return polisher

    def _improve(
        self, request: EventsRequest, polisher: Polisher, most_work: float = math.inf
    ) -> None:
        context = self.context
        with contextlib.ExitStack() as stack:
            pool = None
            if context.threads > 1:
                pool = stack.enter_context(ThreadPoolExecutor(context.threads))
            scaled_at = math.inf
            # A tree is exact to a share of the value that it began with, so a far better plan calls
            # for another.
            while (
                polisher.value < scaled_at / 2
                and not self._is_closed(polisher)
                and context.time_left() > 0
            ):
                scaled_at = polisher.value
                tree = ProjectTree(request, polisher, pool, context.time_left)
                self._search(request, tree, polisher, most_work)

    def _is_closed(self, polisher: Polisher) -> bool:
        """The gap is a share of what a plan can save, and also of what the best one leaves."""
        scale = min(polisher.unplanned - polisher.bound, polisher.value)
        return polisher.value - polisher.bound <= self.context.gap * scale + SLACK * polisher.value

    def _search(
        self, request: EventsRequest, tree: ProjectTree, polisher: Polisher, most_work: float
    ) -> None:
        next_look = _STALL_WORK if self.context.time_limit == math.inf else math.inf
        last_gap = math.inf
        goes_on = True
        has_tried_routes = False
        while goes_on and not tree.is_done and tree.work < most_work:
            goes_on = tree.step()
            polisher.raise_bound(tree.bound)
            if self._is_closed(polisher):
                most_work = min(most_work, _GRACE * tree.work + _LEAST_GRACE)
            is_poor = polisher.value - polisher.bound > polisher.unplanned - polisher.value
            if is_poor and tree.work >= _ROUTES_WORK and not has_tried_routes:
                has_tried_routes = True
                for plan in route_plans(request):
                    polisher.descend(plan)
            if tree.work >= next_look:
                gap = polisher.value - polisher.bound
                if gap > _STALLED * last_gap:
                    return
                last_gap = gap
                next_look = tree.work + _STALL_WORK
