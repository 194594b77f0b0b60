"""The pairs of a problem, as positions of nodes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._graph.nodes import NodeFinder, named_for
from clpi_core._graph.zones import Zones
from clpi_core._support.arrays import Ints
from clpi_core._support.errors import InputError


class NodePairs(NamedTuple):
    sources: Ints
    targets: Ints
    #: Whether those with no route are to be left out.
    only_joined: bool = False


def self_pair_error(graph: Graph, node: int, where: str) -> InputError:
    return InputError(f"{where}: the pair goes from node {graph.labels[node]!r} to itself")


def find_pairs(graph: Graph, pairs: Any) -> tuple[Graph, NodePairs]:
    """The pairs' nodes, and the graph under the names that they use."""
    if isinstance(pairs, NodePairs):
        return graph, pairs
    if isinstance(pairs, Mapping) and "between" in pairs:
        if dict(pairs) != {"between": "zones"}:
            raise InputError(f'pairs can only be between = "zones", with no other key, not {pairs}')
        zones = Zones(graph).nodes("pairs")
        sources, targets = np.repeat(zones, len(zones)), np.tile(zones, len(zones))
        return graph, NodePairs(sources[sources != targets], targets[sources != targets], True)
    if not isinstance(pairs, Iterable):
        raise InputError(f"pairs must be a list of (source, target), not {pairs!r}")
    if hasattr(pairs, "itertuples"):
        pairs = pairs.itertuples(index=False)
    labels = [label for index, pair in enumerate(pairs) for label in _ends(pair, index)]
    if not labels:
        raise InputError("there are no pairs; give at least one")
    graph = named_for(graph, labels)
    finder = NodeFinder(graph)
    nodes = np.array([finder.find(label, f"pairs[{at // 2}]") for at, label in enumerate(labels)])
    sources, targets = nodes[::2].copy(), nodes[1::2].copy()
    for pair in np.flatnonzero(sources == targets)[:1]:
        raise self_pair_error(graph, sources[pair], f"pairs[{pair}]")
    return graph, NodePairs(sources, targets)


def _ends(pair: Any, index: int) -> list[Any]:
    ends = list(pair) if isinstance(pair, Iterable) and not isinstance(pair, str) else []
    if len(ends) != 2:
        raise InputError(f"pairs[{index}]: a pair is a source and a target, not {pair!r}")
    return ends
