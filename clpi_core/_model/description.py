"""A problem in one line, in which a misreading shows at a glance."""

from __future__ import annotations

from clpi_core._model.instance import Instance
from clpi_core._support.text import count


def describe(instance: Instance) -> str:
    graph = instance.graph
    closed = 0 if graph.closed is None else int(graph.closed.sum())
    two_way, barred = int(graph.is_two_way.sum()), int(instance.no_through.sum())
    nodes = count(len(graph.labels), "node") + (f" ({barred:,} not to be passed)" if barred else "")
    links = f"{len(graph.tails) - two_way - closed:,} one-way and {count(two_way, 'two-way link')}"
    links += f" and {closed:,} closed" if closed else ""
    links += f" (by {graph.direction_source or 'default: nothing gives a direction'})"
    length = " or ".join(instance.weights.length_sources[:3]) or "by the weight function"
    length = f"{'node ' * instance.elements.are_nodes}length {length}"
    return f"{nodes}, {links}, {length}, {count(len(instance.sources), 'pair')}"
