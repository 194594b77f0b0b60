"""What the closure of each element alone takes from the flows."""

from __future__ import annotations

import math

import numpy as np

from clpi_core._engine.session import Session
from clpi_core._network.flow_network import Flow, FlowNetwork
from clpi_core._support.arrays import SLACK, Floats, Ints


def _flows_without(network: FlowNetwork, pair: int, flow: Flow) -> tuple[Ints, Floats]:
    """The elements that may matter to a pair, and its greatest flow without each."""
    capacities = network.capacities
    owners = network.elements

    def anew(element: int) -> float:
        return network.greatest_flow(pair, np.where(owners == element, 0.0, capacities)).value

    if flow.value == math.inf:
        elements = np.unique(owners[np.isinf(capacities) & (owners >= 0)])
        return elements, np.array([anew(element) for element in elements])
    used = np.flatnonzero((flow.amounts > 0) & (owners >= 0))
    elements, firsts, counts = np.unique(owners[used], return_index=True, return_counts=True)
    values = np.empty(len(elements))
    for at, arc in enumerate(used[firsts].tolist()):
        if counts[at] == 1:
            values[at] = flow.value - flow.amounts[arc] + network.rerouted(flow, capacities, arc)
        else:
            values[at] = anew(owners[arc])
    values[values <= SLACK * flow.value] = 0.0
    values[values > flow.value * (1 - SLACK)] = flow.value
    return elements, values


def closure_losses(
    network: FlowNetwork, today: Floats, size: int, session: Session
) -> dict[str, Floats]:
    """By element: the flow lost in all, the least share that a pair keeps, and pairs with none."""
    lost = np.zeros(size)
    kept = np.ones(size)
    cut_off = np.zeros(size)
    for pair in np.flatnonzero(today).tolist():
        flow = network.greatest_flow(pair, network.capacities)
        elements, values = _flows_without(network, pair, flow)
        falls = values < flow.value
        elements, values = elements[falls], values[falls]
        lost[elements] += flow.value - values
        kept[elements] = np.minimum(kept[elements], values / flow.value)
        cut_off[elements] += values == 0
        session.report_closures(pair + 1, len(today))
    return {"flow_lost": lost, "keep": kept, "cut_off": cut_off}
