"""A bound on several pairs, each of which pays a share of every element's cost.

The shares of an element add up to 1 at most, so the pairs' own bounds add up. Each pair in turn
takes all that the others leave, and then gives back what its flow does not need.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import Context, FlowNetwork
from clpi_plugins._cuts.prices import Priced, PriceSearch, arcs_of, priced_capacities

_ROUNDS = 3
_HALVINGS = 16


class Share(NamedTuple):
    """A pair's part of the bound: its flow at a price, under its share of the costs."""

    priced: Priced
    #: The most that the pair could pay of each arc's cost, beside the others.
    most: Floats


def _on_arcs(network: FlowNetwork, shares: Floats) -> Floats:
    return np.clip(shares, 0.0, 1.0)[network.elements]


def _needed(network: FlowNetwork, context: Context, priced: Priced, taken: Floats) -> Floats:
    """Each element's least share, up to the one taken, under which the flow still fits."""
    needed = np.zeros(len(context.gains))
    if 0 < priced.price < math.inf:
        used = np.flatnonzero((priced.flow.amounts > 0) & (network.elements >= 0))
        arcs = arcs_of(network, needed, used)
        amounts = priced.flow.amounts[used]
        low, high = np.zeros(len(used)), taken[used]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            fits = priced_capacities(context, arcs, priced.price * middle) >= amounts * (1 - 1e-14)
            low, high = np.where(fits, low, middle), np.where(fits, middle, high)
        np.maximum.at(needed, arcs.elements, high)
    return needed


def shared_bounds(
    network: FlowNetwork, context: Context, limits: Floats, cuts: Mapping[int, Ints]
) -> dict[int, Share]:
    """Each pair's part of a bound on all the pairs in `cuts`.

    At first an element's cost is shared equally among the pairs that have it in their cuts.
    """
    nothing = np.zeros(len(context.gains))
    users = np.bincount(
        network.elements[np.concatenate(list(cuts.values()))], minlength=len(nothing)
    )
    held = {pair: nothing.copy() for pair in cuts}
    for pair, cut in cuts.items():
        held[pair][network.elements[cut]] = 1 / users[network.elements[cut]]
    free = np.where(users > 0, 0.0, 1.0)
    found: dict[int, Priced] = {}
    bound = 0.0
    for _ in range(_ROUNDS):
        for pair in cuts:
            if found and context.time_left() <= 0:
                break
            free = free + held[pair]
            taken = _on_arcs(network, free)
            found[pair] = PriceSearch(network, context, pair, nothing, taken).best(limits[pair])
            held[pair] = _needed(network, context, found[pair], taken)
            free = free - held[pair]
        earlier = bound
        bound = sum(priced.bound(limits[pair]) for pair, priced in found.items())
        if bound <= earlier * 1.001:
            break
    return {pair: Share(found[pair], _on_arcs(network, free + held[pair])) for pair in found}
