"""Places off the road. Each gets a node of its own, and a link to the road that nothing harms."""

from __future__ import annotations

import collections
from typing import Any

import attrs
import numpy as np

from clpi_core._graph.geo import geometry
from clpi_core._graph.graph import Graph
from clpi_core._model.binding import BoundWeights
from clpi_core._model.elements import Elements
from clpi_core._model.instance import Instance
from clpi_core._model.placed import PlacedSet
from clpi_core._support.arrays import Floats, Ints
from clpi_core._tables.columns import ListColumns, PaddedColumns
from clpi_core.weights import Removal

# A place this near a road, in metres, is on it.
_ON_THE_ROAD = 0.05


def with_access(instance: Instance, sets: list[PlacedSet]) -> tuple[Instance, list[PlacedSet]]:
    """The network with a node for each member that is off the road, and the sets on those nodes.

    A member that is too far from the road gets no link. Members at one spot share their node.
    """
    first = len(instance.graph.labels)
    node_of: dict[tuple[float, ...], int] = {}
    names: dict[int, str] = {}
    moved_sets = []
    for each in sets:
        moves = each.moves
        nodes = each.nodes.copy()
        if moves is not None:
            lengths = np.where(moves.is_too_far, np.inf, moves.off_road * moves.to_road)
            is_off = moves.is_too_far | ((lengths > 0) & (moves.to_road > _ON_THE_ROAD))
            spots = np.column_stack([moves.points, moves.nodes, lengths])[is_off].tolist()
            nodes[moves.members[is_off]] = [
                node_of.setdefault(tuple(spot), first + len(node_of)) for spot in spots
            ]
            for member in moves.members[is_off].tolist():
                names.setdefault(int(nodes[member]), each.names[member])
        moved_sets.append(attrs.evolve(each, nodes=nodes))
    if not node_of:
        return instance, sets
    added = np.array(list(node_of))
    points, road_nodes, lengths = added[:, :2], added[:, 2].astype(np.int64), added[:, 3]
    linked = np.flatnonzero(np.isfinite(lengths))
    graph = _longer_graph(
        instance.graph, list(names.values()), points, first + linked, road_nodes[linked]
    )
    return _on_longer_graph(instance, graph, lengths[linked]), moved_sets


def _labels_for(graph: Graph, names: list[str]) -> list[str]:
    uses: collections.Counter[str] = collections.Counter()
    labels = []
    for name in names:
        label = None
        while label is None or label in graph.node_of:
            uses[name] += 1
            label = f"{name} (off road)" if uses[name] == 1 else f"{name} (off road, {uses[name]})"
        labels.append(label)
    return labels


def _longer_graph(
    graph: Graph, names: list[str], points: Floats, tails: Ints, heads: Ints
) -> Graph:
    def longer(values: Any, added: Any) -> Any:
        return None if values is None else np.append(values, np.broadcast_to(added, len(tails)))

    labels = _labels_for(graph, names)
    own_points = geometry.coordinates(graph)
    assert own_points is not None
    edge_ids = graph.edge_ids
    if edge_ids is not None:
        edge_ids = longer(edge_ids, edge_ids[-1] + 1 + np.arange(len(tails)))
    two_way = graph.is_two_way if graph.directed and len(tails) else graph.two_way
    return attrs.evolve(
        graph,
        roads=graph,
        labels=[*graph.labels, *labels],
        ids=None if graph.ids is None else [*graph.ids, *labels],
        other_labels=None,
        points=np.vstack([own_points, points]),
        node_columns=PaddedColumns(graph.node_columns, len(graph.labels), len(labels)),
        no_through=None if graph.no_through is None else np.pad(graph.no_through, (0, len(labels))),
        tails=longer(graph.tails, tails),
        heads=longer(graph.heads, heads),
        edge_columns=PaddedColumns(graph.edge_columns, len(graph.tails), len(tails)),
        edge_ids=edge_ids,
        two_way=longer(two_way, True),
        closed=longer(graph.closed, False),
        lines=longer(graph.lines, None),
    )


def _on_longer_graph(instance: Instance, graph: Graph, lengths: Floats) -> Instance:
    """The added links have these lengths, and nothing that was added takes any budget."""
    elements = Elements(graph, instance.elements.are_nodes)
    added = len(elements) - len(instance.elements)
    none = np.zeros(added, np.int64)
    bare = Graph(range(added), True, none, none, ListColumns([], "the places off the road"))
    base = np.zeros(added) if elements.are_nodes else lengths
    fixed = lengths if elements.are_nodes else np.zeros(added)
    parts = [instance.weights]
    if added:
        function = Removal(base=base, cost=np.inf, max_budget=0.0)
        parts.append(BoundWeights(function, Elements(bare, elements.are_nodes), False))
    return attrs.evolve(
        instance,
        elements=elements,
        weights=BoundWeights.joined(parts, elements),
        edge_length=np.append(instance.edge_length, fixed),
        reverse_length=np.append(instance.reverse_length, fixed),
        no_through=np.pad(instance.no_through, (0, len(graph.labels) - len(instance.no_through))),
    )
