"""A problem in one line, in which a misreading shows at a glance."""

from __future__ import annotations

import numpy as np

from clpi_core._model.instance import Instance
from clpi_core._support.text import count, number


def describe(instance: Instance) -> str:
    graph, metrics = instance.own_graph, instance.graph.metrics
    closed = 0 if graph.closed is None else int(graph.closed.sum())
    two_way, barred = (
        int(graph.is_two_way.sum()),
        int(instance.no_through[: len(graph.labels)].sum()),
    )
    nodes = count(len(graph.labels), "node") + (f" ({barred:,} not to be passed)" if barred else "")
    links = f"{len(graph.tails) - two_way - closed:,} one-way and {count(two_way, 'two-way link')}"
    links += f" and {closed:,} closed" if closed else ""
    links += f" (by {graph.direction_source or 'default: nothing gives a direction'})"
    length = " or ".join(instance.weights.length_sources[:3]) or "by the weight function"
    length = f"{'node ' * instance.elements.are_nodes}length {length}"
    if instance.goal.flow:
        source = repr(instance.capacity_source) if instance.capacity_source else "as given"
        length = f"{'node ' * instance.elements.are_nodes}capacity {source}"
    pairs = count(len(instance.sources), "pair")
    which = "any" if instance.goal.flow else "the nearest"
    for word, members in (("from", instance.any_source), ("to", instance.any_target)):
        if members is not None and not metrics:
            pairs += f" {word} {which} of {count(int(members.sum()), 'node')}"
    if instance.demand is not None:
        pairs += f" with a demand of {number(float(instance.demand.sum()))}"
    pairs += f" in {count(len(metrics), 'metric')}" if metrics else ""
    if instance.levers is not None and instance.levers.names is not None:
        acted_on = np.count_nonzero(instance.levers.strongest()[: instance.own_element_count])
        elements = count(int(acted_on), instance.elements.noun)
        pairs += f", {count(len(instance.levers), 'lever')} on {elements}"
    return f"{nodes}, {links}, {length}, {pairs}"
