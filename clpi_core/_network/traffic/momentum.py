"""Carrying the flows on in the direction in which the last passes moved them."""

from __future__ import annotations

from typing import NamedTuple

from clpi_core._model.congestion import LinkCurves
from clpi_core._network.traffic.choices import Choices
from clpi_core._network.traffic.loads import Loads, set_volume
from clpi_core._support.arrays import Floats
from clpi_core._support.jit import subkernel


class Earlier(NamedTuple):
    """The options' flows and the trips at home at the last `carry_on`, and a buffer by arc."""

    flows: Floats
    home: Floats
    changes: Floats


@subkernel
def _carry_pair_on(choices: Choices, at: int, earlier: Earlier, share: float) -> float:
    """Returns what its change of the trips at home adds to the objective."""
    first, end = choices.firsts[at], choices.firsts[at + 1]
    to_home = choices.home[at] - earlier.home[at]
    earlier.home[at] = choices.home[at]
    if share * to_home < -choices.home[at]:
        share = -choices.home[at] / to_home
    largest = first
    rest = to_home
    for option in range(first, end):
        change = choices.flows[option] - earlier.flows[option]
        rest += change
        if share * change < -choices.flows[option]:
            share = -choices.flows[option] / change
        if choices.flows[option] > choices.flows[largest]:
            largest = option
    choices.home[at] = max(choices.home[at] + share * to_home, 0.0)
    for option in range(first, end):
        change = choices.flows[option] - earlier.flows[option]
        earlier.flows[option] = choices.flows[option]
        if option == largest:  # So that rounding makes no trips, and loses none.
            change -= rest
        if share * change != 0:
            choices.flows[option] = max(choices.flows[option] + share * change, 0.0)
            for entry in range(choices.starts[option], choices.starts[option + 1]):
                earlier.changes[choices.arcs[entry]] += share * change
    return share * to_home * choices.limits[at] if to_home != 0 else 0.0


@subkernel
def carry_on(
    curves: LinkCurves, loads: Loads, choices: Choices, earlier: Earlier, share: float
) -> float:
    """Repeat a share of all that has changed since the last call. Returns the objective's slope.

    Where pairs trade places on a steep link, each can move only a little at a time. This momentum
    takes them there together.
    """
    slope = 0.0
    for at in range(len(choices.pairs)):
        slope += _carry_pair_on(choices, at, earlier, share)
    for arc in range(len(curves.free)):
        if earlier.changes[arc] != 0:
            slope += earlier.changes[arc] * loads.lengths[arc]
            set_volume(curves, loads, arc, loads.volumes[arc] + earlier.changes[arc])
            earlier.changes[arc] = 0.0
    return slope
