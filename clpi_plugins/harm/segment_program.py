"""The harm methods for any gains and levers."""

from __future__ import annotations

from clpi_core.oracles import HarmMethod, HarmProposal, HarmRequest


class SegmentProgram(HarmMethod):
    """An integer program on the listed routes, with lines laid over each gain."""

    name = "segment-program"
    guarantee = "Optimal, to `gap`, unless the search is cut short."

    certifies = True
    takes_levers = True
    _may_allocate = True

    def attack(self, request: HarmRequest) -> HarmProposal:
        from clpi_plugins._harm.spending import SpendingSearch  # It needs scipy.

        SpendingSearch(request, self.search, self.context, may_allocate=self._may_allocate).run()
        return HarmProposal()


class PlainSolves(SegmentProgram):
    """The same program chooses how far each pair must go, and the TB oracle makes every attack."""

    name = "plain-solves"
    guarantee = "Feasible, with a proven bound."

    _may_allocate = False
