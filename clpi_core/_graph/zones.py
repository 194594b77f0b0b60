"""Zones: the places between which an origin-destination table counts trips."""

from __future__ import annotations

import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Flags, Ints
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import is_absent
from clpi_core._tables.conventions import every
from clpi_core._tables.labels import plain_id


def centroids(graph: Graph) -> tuple[Flags, str]:
    """The nodes that GMNS or AequilibraE marks as centroids, and the formula that finds them."""
    table = graph.node_columns
    for name, marks in every("centroids"):
        if column := table.find(name):
            words = [plain_id(cell).casefold() for cell in table.cells(column)]
            formula = name if "true" in marks else f"{name} == '{marks[0]}'"
            return np.isin(words, marks), formula
    return np.zeros(len(graph.labels), bool), ""


class Zones:
    """Each zone's node, from a TNTP header, a node column `zone_id`, or the marks of centroids."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        ids = [plain_id(label) for label in graph.ids or graph.labels]
        self._node_of_id = {node_id: node for node, node_id in enumerate(ids)}
        self._is_centroid = centroids(graph)[0]
        self._members: dict[str, list[int]] = {}
        column = graph.node_columns.find("zone_id")
        if column:
            for node, cell in enumerate(graph.node_columns.values(column)):
                if not is_absent(cell):
                    self._members.setdefault(plain_id(cell), []).append(node)
        if graph.zone_count:
            numbered = [i for i in ids if i.isdecimal() and 0 < int(i) <= graph.zone_count]
            self._members = {i: [self._node_of_id[i]] for i in sorted(numbered, key=int)}
        elif not self._members:
            self._members = {
                ids[node]: [node] for node in np.flatnonzero(self._is_centroid).tolist()
            }

    def __len__(self) -> int:
        return len(self._members)

    def __contains__(self, zone: str) -> bool:
        return plain_id(zone) in self._members

    def node_with_id(self, node_id: str) -> int | None:
        return self._node_of_id.get(plain_id(node_id))

    def node(self, zone: str, where: str) -> int:
        members = self._members[plain_id(zone)]
        marked = [node for node in members if self._is_centroid[node]]
        namesake = self.node_with_id(zone)
        is_centroid_surer = len(marked) == 1 and namesake not in members
        if len(members) > 1 and namesake is not None and not is_centroid_surer:
            if namesake not in (marked or members):
                warn(
                    f"{where}: zone {zone!r} is taken to be the node with that id, though that is "
                    f"not {'its centroid' if marked else 'in the zone'}; to choose another, leave "
                    "`zone_id` on that one alone"
                )
            return namesake
        members = marked or members
        if len(members) > 1:
            labels = [self._graph.labels[node] for node in members[:3]]
            raise InputError(
                f"{where}: zone {zone!r} has {len(members)} nodes, such as {labels}, and none has "
                "the zone's id or is its one centroid; leave `zone_id` on one of them"
            )
        return members[0]

    def nodes(self, where: str) -> Ints:
        """Every zone's node, once."""
        if len(self) < 2:
            raise InputError(
                f"{where}: the graph has no two zones; they come from a TNTP file's <NUMBER OF "
                "ZONES>, or from a node column `zone_id`"
            )
        return np.array(list(dict.fromkeys(self.node(zone, where) for zone in self._members)))
