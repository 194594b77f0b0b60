"""What an adapter starts from, and what it returns."""

from __future__ import annotations

import attrs
import numpy as np

from clpi_core._model.instance import Instance
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._support.arrays import Floats, Ints, frozen_floats, frozen_ints

# With this many sources for each target, searches go back from the targets.
_SOURCES_TO_TURN = 4


@attrs.frozen(kw_only=True, eq=False)
class Network:
    """Directed arcs, each with a fixed length and at most one element that takes budget.

    An arc is as long as its fixed length plus its element's weight.

    Attributes
    ----------
    node_count
        Nodes are numbered from 0.
    tails, heads, fixed_lengths
        One value per arc.
    elements
        Each arc's element (the position of an edge or of a node in the graph), or -1.
    edges
        The position of the graph's edge that each arc runs along, or -1.
    sources, targets
        Each pair's first and last node.
    """

    node_count: int = attrs.field(converter=int)
    tails: Ints = attrs.field(converter=frozen_ints)
    heads: Ints = attrs.field(converter=frozen_ints)
    fixed_lengths: Floats = attrs.field(converter=frozen_floats)
    elements: Ints = attrs.field(converter=frozen_ints)
    edges: Ints = attrs.field(converter=frozen_ints)
    sources: Ints = attrs.field(converter=frozen_ints)
    targets: Ints = attrs.field(converter=frozen_ints)


def turned(network: Network) -> Network:
    """Every arc and every pair the other way round, which leaves each distance as it is."""
    return attrs.evolve(
        network,
        tails=network.heads,
        heads=network.tails,
        sources=network.targets,
        targets=network.sources,
    )


def is_worth_turning(sources: Ints, targets: Ints, times: float = _SOURCES_TO_TURN) -> bool:
    """Whether pairs have so many times more different sources than targets."""
    source_count = np.count_nonzero(np.bincount(sources))
    target_count = np.count_nonzero(np.bincount(targets))
    return bool(source_count > target_count and source_count >= times * target_count)


def skeleton(problem: Problem) -> tuple[Network, Ints]:
    """The problem's graph as arcs with no elements yet, and the graph's node behind each node.

    A two-way edge is two arcs. A node that routes may not pass keeps its arcs in, and gives
    its arcs out to a copy of itself, at which its pairs start.
    """
    instance = instance_of(problem)
    tails, heads, edges, lengths = instance.arcs()
    count = len(instance.graph.labels)
    sources = instance.sources
    zones = np.flatnonzero(instance.no_through)
    if len(zones):
        departure = np.arange(count)
        departure[zones] = count + np.arange(len(zones))
        tails = departure[tails]
        sources = departure[sources]
    network = Network(
        node_count=count + len(zones),
        tails=tails,
        heads=heads,
        fixed_lengths=lengths,
        elements=np.full(len(edges), -1),
        edges=edges,
        sources=sources,
        targets=instance.targets,
    )
    return network, np.concatenate([np.arange(count), zones])


def network_flaw(network: object, instance: Instance) -> str | None:
    """Why this is not a valid network for the problem, or None. Kernels trust one that is."""
    if not isinstance(network, Network):
        return f"returned {type(network).__name__}, not a Network"
    arcs = network.tails.size
    pairs = len(instance.sources)
    nodes = network.node_count
    for name, size, low, high in [
        ("tails", arcs, 0, nodes - 1),
        ("heads", arcs, 0, nodes - 1),
        ("fixed_lengths", arcs, 0, np.inf),
        ("elements", arcs, -1, len(instance.elements) - 1),
        ("edges", arcs, -1, len(instance.graph.tails) - 1),
        ("sources", pairs, 0, nodes - 1),
        ("targets", pairs, 0, nodes - 1),
    ]:
        values = getattr(network, name)
        if values.shape != (size,):
            return f"returned {name} of shape {values.shape}, not ({size},)"
        if size and not (values.min() >= low and values.max() <= high):
            return f"returned {name} outside the range {low} to {high}"
    return None
