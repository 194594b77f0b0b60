"""What the closure of each element alone takes from the flows."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from clpi_core._measures.flow.evaluation import FlowEvaluator
from clpi_core._network.flow_network import Flow, FlowNetwork
from clpi_core._support.arrays import SLACK, Floats, Ints


def _flows_without(network: FlowNetwork, pair: int, flow: Flow) -> tuple[Ints, Floats]:
    """The elements that may matter to a pair, and its greatest flow without each."""
    capacities, owners = network.capacities, network.elements
    if flow.value == math.inf:
        elements = np.unique(owners[np.isinf(capacities) & (owners >= 0)])
        flows = [
            network.greatest_flow(pair, np.where(owners == e, 0.0, capacities)).value
            for e in elements
        ]
        return elements, np.array(flows)
    used = np.flatnonzero((flow.amounts > 0) & (owners >= 0))
    elements, firsts, counts = np.unique(owners[used], return_index=True, return_counts=True)
    flows = [
        flow.value - flow.amounts[arc] + network.rerouted(flow, capacities, arc)
        if count == 1
        else network.greatest_flow(pair, np.where(owners == owners[arc], 0.0, capacities)).value
        for arc, count in zip(used[firsts].tolist(), counts.tolist(), strict=True)
    ]
    values = np.array(flows) * (np.array(flows) > SLACK * flow.value)
    return elements, np.where(values > flow.value * (1 - SLACK), flow.value, values)


def closure_figures(
    evaluator: FlowEvaluator, tell: Callable[[int, int], None]
) -> dict[str, Floats]:
    """By element: the flow lost in all, the least share that a pair keeps, and pairs with none."""
    network, size = evaluator.network, len(evaluator.instance.elements)
    lost, kept, cut_off = np.zeros(size), np.ones(size), np.zeros(size)
    for pair in np.flatnonzero(evaluator.today.flows).tolist():
        flow = network.greatest_flow(pair, network.capacities)
        elements, flows = _flows_without(network, pair, flow)
        elements, flows = elements[flows < flow.value], flows[flows < flow.value]
        lost[elements] += flow.value - flows
        kept[elements] = np.minimum(kept[elements], flows / flow.value)
        cut_off[elements] += flows == 0
        tell(pair + 1, len(network.sources))
    return {"flow_lost": lost, "keep": kept, "cut_off": cut_off}
