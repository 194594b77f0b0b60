"""What people call a case's places and roads."""

from __future__ import annotations

import collections
from collections.abc import Iterable

import numpy as np

from clpi_core._graph.captions import as_caption
from clpi_core._model.event import own_elements
from clpi_core._model.instance import Instance
from clpi_core._model.placed import PlacedSet
from clpi_core._records import summary
from clpi_core._support.text import with_and
from clpi_core._tables.columns import is_absent


def own_names(instance: Instance, elements: Iterable[int], *, of_nodes: bool) -> dict[int, str]:
    """The names that the input gives to these edges or nodes. Those with none are left out."""
    cells = instance.own_graph.captions(of_nodes).get("name")
    if cells is None:
        return {}
    return {
        element: summary.readable(as_caption(cells[element]))
        for element in elements
        if not is_absent(cells[element])
    }


def road_names(instance: Instance, elements: Iterable[int]) -> dict[int, str]:
    """A name for each of the user's edges or nodes. One with none is known by its labels."""
    elements = list(elements)
    names = own_names(instance, elements, of_nodes=instance.elements.are_nodes)
    own = own_elements(instance)
    for element in elements:
        if element not in names:
            names[element] = summary.row_name(own.name(element), instance.graph.directed)
    return names


def some_names(names: Iterable[str], most: int) -> str:
    """The commonest of these names, as a list in words."""
    distinct = [name for name, _ in collections.Counter(names).most_common()]
    if len(distinct) > most + 1:
        distinct[most:] = [f"{len(distinct) - most:,} more"]
    return with_and(distinct) if distinct else ""


def _roads_at(instance: Instance, nodes: list[int]) -> dict[int, str]:
    """For each of these nodes, the name of a link that meets it, if one has any."""
    graph = instance.own_graph
    links = np.flatnonzero(np.isin(graph.tails, nodes) | np.isin(graph.heads, nodes)).tolist()
    found: dict[int, str] = {}
    for link, name in own_names(instance, links, of_nodes=False).items():
        found.setdefault(int(graph.tails[link]), name)
        found.setdefault(int(graph.heads[link]), name)
    return found


def _names_of_members(instance: Instance, placed: PlacedSet) -> dict[int, str]:
    """By node. Facilities that share one are named together, and origins that do are left out."""
    labels = instance.own_graph.labels
    at_node = collections.defaultdict(list)
    for node, name in zip(placed.nodes.tolist(), placed.names, strict=True):
        if name != str(labels[node]):
            at_node[node].append(name)
    if placed.is_facilities:
        return {node: " / ".join(dict.fromkeys(names)) for node, names in at_node.items()}
    return {node: names[0] for node, names in at_node.items() if len(names) == 1}


def place_names(instance: Instance) -> dict[str, dict[int, str]]:
    """For the pairs' "source" and "target": by node, the names of those that have one.

    A cell of a raster has no name of its own, and is known by a road beside it.
    """
    of_nodes = own_names(instance, _ends(instance), of_nodes=True)
    names = {"source": dict(of_nodes), "target": dict(of_nodes)}
    labels = instance.own_graph.labels
    for placed in instance.placed_sets:
        own = _names_of_members(instance, placed)
        if placed.cells is not None and placed.moves is not None:
            roads = _roads_at(instance, placed.moves.nodes.tolist())
            nodes = placed.nodes[placed.moves.members].tolist()
            for node, beside in zip(nodes, placed.moves.nodes.tolist(), strict=True):
                if beside in roads:
                    own[node] = f"near {roads[beside]} ({labels[beside]})"
        if not placed.key.startswith("to"):
            names["source"] |= own
        if not placed.key.startswith("from"):
            names["target"] |= own
    return names


def _ends(instance: Instance) -> list[int]:
    return np.unique(instance.endpoints() % len(instance.own_graph.labels)).tolist()


def by_label(instance: Instance, names: dict[str, dict[int, str]]) -> dict[str, dict[str, str]]:
    """The same as rows need them, which have labels and no nodes."""
    graph = instance.own_graph
    return {
        end: {str(graph.written_label(node)): name for node, name in own.items()}
        for end, own in names.items()
    }
