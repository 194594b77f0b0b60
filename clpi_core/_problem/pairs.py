"""The pairs of a problem, as positions of nodes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._graph.nodes import NodeFinder, named_for
from clpi_core._graph.places import NearestNodes, Places
from clpi_core._graph.zones import Zones
from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Ints
from clpi_core._support.errors import InputError, warn


class NodePairs(NamedTuple):
    #: A negative end is one of the places, as `NodeFinder.find_all` gives it.
    sources: Ints
    targets: Ints
    #: Whether those with no route are to be left out.
    only_joined: bool = False
    places: Places | None = None
    #: Where each pair is in the input.
    where: Callable[[int], str] = "pairs[{}]".format
    #: Whether two places may turn out to be one node, which makes no pair.
    may_coincide: bool = False


def placed(pairs: NodePairs, instance: Instance) -> NodePairs:
    """With each place at the nearest node that an open link touches."""
    sources, targets, graph = pairs.sources, pairs.targets, instance.graph
    if pairs.places is not None and len(pairs.places.points):
        nearest = NearestNodes(graph, pairs.places.where(0), instance.open_edges())
        nodes = nearest.of(pairs.places)
        sources, targets = (
            np.where(ends < 0, nodes[np.maximum(-1 - ends, 0)], ends) for ends in (sources, targets)
        )
    if len(same := np.flatnonzero(sources == targets)):
        cause = f"the pair goes from node {graph.labels[sources[same[0]]]!r} to itself"
        if not pairs.may_coincide or len(same) == len(sources):
            raise InputError(f"{pairs.where(int(same[0]))}: {cause}")
        warn(f"{pairs.where(int(same[0]))}: {cause}, and is left out ({len(same):,} such in all)")
    return pairs._replace(sources=sources, targets=targets, places=None)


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
    nodes, places = NodeFinder(graph).find_all(labels, lambda at: f"pairs[{at // 2}]")
    return graph, NodePairs(nodes[::2].copy(), nodes[1::2].copy(), places=places)


def _ends(pair: Any, index: int) -> list[Any]:
    ends = list(pair) if isinstance(pair, Iterable) and not isinstance(pair, str) else []
    if len(ends) != 2:
        raise InputError(f"pairs[{index}]: a pair is a source and a target, not {pair!r}")
    return ends
