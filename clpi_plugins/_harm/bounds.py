"""Handing bounds to the core."""

from __future__ import annotations

from clpi_core.oracles import HarmProposal, HarmRequest


def claim_bound(request: HarmRequest, bound: float) -> None:
    """A search's bound, which rounding may have taken a little past the best attack."""
    if request.wanted is None:
        request.offer(HarmProposal(bound=max(bound, request.harm)))
    else:
        request.offer(HarmProposal(bound=min(bound, request.cost)))


def most_useful_budget(request: HarmRequest) -> float:
    """No better attack costs more. A margin keeps programs feasible that hold the best one."""
    if request.wanted is None:
        return request.budget
    return request.cost * 1.05
