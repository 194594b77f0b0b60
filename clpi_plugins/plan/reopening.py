"""The closed elements to keep open, for the least harm in a given event."""

from __future__ import annotations

from clpi_core.oracles import Assumption, ClosureRequest, EventsRequest, PlanProposal, PlanRequest
from clpi_plugins._plans.polishing import Polisher
from clpi_plugins.plan.branch_and_cut import BranchAndCut

# A share has the integer program if its pairs times the arcs are so few,
_MOST_PAIR_ARCS = 10_000_000
# and so much branching, of about a second, has not proven it.
_FIRST_WORK = 1_000_000


class Reopening(BranchAndCut):
    """Against closures: branch-and-cut, and for a share on a small network an integer program."""

    name = "reopening"
    assumes = (Assumption.MONOTONE, Assumption.PLAIN_PROJECTS, Assumption.ONE_EVENT)

    def choose(self, request: PlanRequest) -> PlanProposal:
        assert isinstance(request, ClosureRequest)
        events = request.as_events()
        polisher = self._started(events)
        size = sum(len(event.pairs) for event in events.events) * len(events.network.tails)
        if events.of == "share" and size <= _MOST_PAIR_ARCS:
            self._improve(events, polisher, _FIRST_WORK)
            if not self._is_closed(polisher) and self.context.time_left() > 0:
                self._solve_program(request, events, polisher)
        self._improve(events, polisher)
        return polisher.proposal

    def _solve_program(
        self, request: ClosureRequest, events: EventsRequest, polisher: Polisher
    ) -> None:
        """It branches on whether each pair is saved, which the tree over projects cannot."""
        from clpi_plugins._plans.reopening_program import ReopeningProgram  # It needs scipy.

        (event,) = events.events
        gap = self.context.gap / 2 * polisher.bound / polisher.unplanned
        found = ReopeningProgram(request).solve(event.pairs, gap, self.context.time_left)
        if found is not None:
            plan, most_saved = found
            polisher.value_of(frozenset(plan.tolist()))
            polisher.raise_bound(polisher.unplanned - most_saved)
