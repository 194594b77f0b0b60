"""The pairs of a problem, as positions of nodes."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from clpi_core._graph.geo.places import Places
from clpi_core._graph.graph import Graph
from clpi_core._graph.nodes import NodeFinder, named_for
from clpi_core._model.instance import Instance
from clpi_core._model.placed import BY_LINK, PlacedSet
from clpi_core._problem.places.placing import Placer, with_places
from clpi_core._problem.sets import SIDES, SetPairs, find_sets
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, warn
from clpi_core._support.options import require_amount


class NodePairs(NamedTuple):
    #: A negative end is one of the places, as `NodeFinder.find_all` gives it.
    sources: Ints
    targets: Ints
    places: Places | None = None
    demand: Floats | None = None
    #: Where each pair is in the input.
    where: Callable[[int], str] = "pairs[{}]".format
    #: Whether two places may turn out to be one node, which makes no pair.
    may_coincide: bool = False
    only_joined: bool = False

    def give_to(self, instance: Instance, rule: str) -> Instance:
        """The instance with these pairs. Its links must be known, since places join open ones."""
        graph = instance.graph
        sources, targets = self.sources, self.targets
        if self.places is not None and len(self.places.points):
            own = np.arange(len(self.places.points))
            nodes, moves = Placer(instance, rule).place(-1 - own, self.places)
            sources, targets = (with_places(ends, nodes) for ends in (sources, targets))
            names = list(map(self.places.label, own.tolist()))
            placed = PlacedSet(key="pairs", nodes=nodes, names=names, moves=moves)
            instance = attrs.evolve(instance, placed_sets=(placed,), place_by=rule)
        same = np.flatnonzero(sources == targets)
        if len(same):
            where = self.where(int(same[0]))
            label = graph.labels[sources[same[0]]]
            cause = f"{where}: the pair goes from node {label!r} to itself"
            if not self.may_coincide or len(same) == len(sources):
                if instance.place_by == BY_LINK:
                    cause += '; place_by = "node" would take the node nearest to each place'
                raise InputError(cause)
            warn(f"{cause}, and is left out ({len(same):,} such in all)")
        return attrs.evolve(instance, sources=sources, targets=targets, demand=self.demand)


def find_pairs(graph: Graph, pairs: Any, rule: str) -> tuple[Graph, NodePairs | SetPairs]:
    """The pairs' nodes, and the graph under the names that they use."""
    if isinstance(pairs, NodePairs):
        return graph, pairs
    if isinstance(pairs, Mapping) and pairs.keys() & {*SIDES, "demand"}:
        return find_sets(graph, pairs, rule)
    if not isinstance(pairs, Iterable):
        raise InputError(f"pairs must be a list of (source, target), not {pairs!r}")
    demand = _demands(pairs.values()) if isinstance(pairs, Mapping) else None
    frame = cast(Any, pairs)
    if hasattr(frame, "itertuples"):
        has_demand = list(frame.columns[2:]) == ["demand"]
        demand = _demands(frame["demand"]) if has_demand else None
        pairs = (row[:2] if has_demand else row for row in frame.itertuples(index=False))
    labels = [label for index, pair in enumerate(pairs) for label in _ends(pair, index)]
    if not labels:
        raise InputError("there are no pairs; give at least one")
    graph = named_for(graph, labels)
    nodes, places = NodeFinder(graph).find_all(labels, lambda at: f"pairs[{at // 2}]")
    return graph, NodePairs(nodes[::2].copy(), nodes[1::2].copy(), places, demand)


def _demands(given: Iterable[Any]) -> Floats | None:
    """The values as demands; None unless all are numbers, as in a mapping that only lists pairs."""
    values = list(given)
    if not all(isinstance(value, numbers.Real) for value in values):
        return None
    return np.array([require_amount(f"pairs[{at}]: the demand", v) for at, v in enumerate(values)])


def _ends(pair: Any, index: int) -> list[Any]:
    ends = list(pair) if isinstance(pair, Iterable) and not isinstance(pair, str) else []
    if len(ends) != 2:
        raise InputError(f"pairs[{index}]: a pair is a source and a target, not {pair!r}")
    return ends
