"""A problem in one line, in which a misreading shows at a glance."""

from __future__ import annotations

import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._model.instance import Instance
from clpi_core._support.text import count, number


def describe(instance: Instance) -> str:
    parts = [describe_network(instance), _pairs(instance)]
    if instance.hazard is not None:
        parts.append(count(len(instance.hazard.events), "event"))
    if instance.projects is not None:
        parts.append(count(len(instance.projects), "project"))
    return ", ".join(parts)


def describe_network(instance: Instance) -> str:
    links = _links(instance.own_graph.without_access())
    return f"{_nodes(instance)}, {links}, {_measured(instance)}"


def _nodes(instance: Instance) -> str:
    size = len(instance.own_graph.without_access().labels)
    barred = int(instance.no_through[:size].sum())
    if barred:
        return f"{count(size, 'node')} ({barred:,} not to be passed)"
    return count(size, "node")


def _links(graph: Graph) -> str:
    closed = 0 if graph.closed is None else int(graph.closed.sum())
    two_way = int(graph.is_two_way.sum())
    links = f"{len(graph.tails) - two_way - closed:,} one-way and {count(two_way, 'two-way link')}"
    if closed:
        links += f" and {closed:,} closed"
    return f"{links} (by {graph.direction_source or 'default: nothing gives a direction'})"


def _measured(instance: Instance) -> str:
    """Where the lengths or the capacities come from."""
    if instance.goal.flow:
        source = repr(instance.capacity_source) if instance.capacity_source else "as given"
        words = f"capacity {source}"
    else:
        source = " or ".join(instance.weights.length_sources[:3]) or "by the weight function"
        words = f"length {source}"
    if instance.traffic is not None:
        capacity = instance.traffic.formulas.get("capacity")
        words += f" with queues at capacity {'as given' if capacity is None else repr(capacity)}"
    return f"node {words}" if instance.elements.are_nodes else words


def _pairs(instance: Instance) -> str:
    metrics = instance.graph.metrics
    words = count(len(instance.sources), "pair")
    which = "any" if instance.goal.flow else "the nearest"
    for word, members in (("from", instance.any_source), ("to", instance.any_target)):
        if members is not None and not metrics:
            words += f" {word} {which} of {count(int(members.sum()), 'node')}"
    if instance.demand is not None:
        words += f" with a demand of {number(float(instance.demand.sum()))}"
    if metrics:
        words += f" in {count(len(metrics), 'metric')}"
    if instance.levers is not None and instance.levers.names is not None:
        acted_on = np.count_nonzero(instance.levers.strongest()[: instance.own_element_count])
        elements = count(int(acted_on), instance.elements.noun)
        words += f", {count(len(instance.levers), 'lever')} on {elements}"
    return words
