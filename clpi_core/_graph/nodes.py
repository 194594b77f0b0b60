"""From the labels that a user writes to the graph's nodes."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from clpi_core._graph.geo.places import Places, Surface, as_place, nearest_nodes
from clpi_core._graph.graph import Graph, OtherLabels
from clpi_core._graph.zones import centroids
from clpi_core._support.arrays import Flags, Ints
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core._support.text import printable
from clpi_core._tables.columns import with_column
from clpi_core._tables.formula import Formula
from clpi_core._tables.labels import plain_id

_MOST_SUGGESTED = 50_000


class NodeFinder:
    """Finds a node by its label, by the same whole number with or without `.0`, or by a place."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._surface: Surface | None = None

    @functools.cached_property
    def _by_plain_id(self) -> dict[str, int]:
        labels = enumerate(self._graph.labels)
        texts = [(node, label) for node, label in labels if isinstance(label, str)]
        # A table that clpi wrote has any control codes spelt out.
        spelt_out = {printable(label): node for node, label in texts if not label.isprintable()}
        return spelt_out | {plain_id(label): node for node, label in texts}

    def get(self, label: Any) -> int | None:
        node = self._graph.node_of.get(label) if isinstance(label, Hashable) else None
        if node is None and isinstance(label, str):
            return self._by_plain_id.get(plain_id(label))
        return node

    def as_spelt(self, label: Any) -> Any:
        """The label as text or as a number, whichever the graph has; unchanged if it has neither.

        A case file may write a label that is text as a number, and a table a number as text.
        """
        if isinstance(label, int | str) and not isinstance(label, bool) and self.get(label) is None:
            text = plain_id(label)
            if self.get(text) is not None:
                return text
            if text.isdecimal() and len(text) < 19 and self.get(int(text)) is not None:
                return int(text)
        return label

    def place_of(self, label: Any) -> tuple[float, float] | None:
        """The x and y of a label such as `@7.1,50.7`; None if it is no place, or a node's label."""
        place = as_place(label)
        if place is None or label in self._graph.node_of:
            return None
        return place

    def find_all(self, labels: Sequence[Any], where: Callable[[int], str]) -> tuple[Ints, Places]:
        """Each label's node, and the places among the labels.

        The k-th place is given as the node -1 - k, since its node depends on which links are open.
        """
        places = {}
        for at, label in enumerate(labels):
            place = self.place_of(label)
            if place is not None:
                places[at] = place
        positions = list(places)
        nodes = np.empty(len(labels), np.int64)
        nodes[positions] = -1 - np.arange(len(places))
        for at, label in enumerate(labels):
            if at not in places:
                node = self.get(label)
                nodes[at] = self.find(label, where(at)) if node is None else node
        return nodes, Places(np.array(list(places.values())), lambda k: where(positions[k]))

    def find(self, label: Any, where: str) -> int:
        graph = self._graph
        if place := self.place_of(label):
            self._surface = self._surface or Surface(graph, where)
            return int(nearest_nodes(self._surface, Places(np.array([place]), lambda _: where))[0])
        node = self.get(label)
        if node is not None:
            return node
        hint = ""
        if isinstance(label, numbers.Integral) and str(label) in graph.node_of:
            hint = f"; the labels of this graph are text, so write {str(label)!r}"
        elif isinstance(label, str) and len(graph.labels) <= _MOST_SUGGESTED:
            others = graph.other_labels.labels if graph.other_labels else ()
            hint = suggest(label, graph.labels)
            if label in others:
                hint = "; name the nodes either all by their ids or all by their labels"
        raise InputError(f"{where}: the graph has no node {label!r}{hint}")


def named_for(graph: Graph, mentioned: Collection[Any]) -> Graph:
    """The graph under whichever of its file's two sets of names holds all those mentioned."""
    other = graph.other_labels
    if other is None or not all(isinstance(label, Hashable) for label in mentioned):
        return graph
    labels = [label for label in mentioned if as_place(label) is None]
    renamed = attrs.evolve(
        graph, labels=other.labels, other_labels=OtherLabels(graph.labels, other.doubt)
    )
    own = [graph.node_of.get(label) for label in labels]
    theirs = [renamed.node_of.get(label) for label in labels]
    if None in theirs or own == theirs:
        return graph
    if None in own:
        return renamed
    if other.is_undecided:
        raise InputError(other.doubt)
    warn(other.doubt)
    return graph


def no_through_of(graph: Graph, given: str | Iterable[Any]) -> Flags:
    """The nodes that routes may not pass, by the graph's file and by the user."""
    barred = barred_nodes(graph, given)
    if graph.no_through is not None:
        return barred | graph.no_through
    marked, formula = centroids(graph)
    if marked.any() and not barred.any():
        warn(
            f"{graph.node_columns.origin}: routes may pass through the {marked.sum():,} centroids; "
            f'set no_through = "{formula}" to keep them out'
        )
    return barred


def barred_nodes(graph: Graph, given: str | Iterable[Any], where: str = "no_through") -> Flags:
    """The nodes that `no_through` lists, or for which it holds as a formula on their columns."""
    if not isinstance(given, Iterable):
        raise InputError(f"{where} must be a list of nodes or a formula, not {given!r}")
    if isinstance(given, str) and not _spells_out_labels(graph, given):
        barred = nodes_where(graph, given, where)
        if not barred.any():
            warn(f"{where}: {given!r} holds for no node, so routes may pass through them all")
        return barred
    finder = NodeFinder(graph)
    barred = np.zeros(len(graph.labels), bool)
    barred[[finder.find(label, where) for label in given]] = True
    return barred


def nodes_where(graph: Graph, formula: Any, where: str) -> Flags:
    """The nodes for which a formula holds. In it, `node` is the label."""
    table = graph.node_columns
    count = len(graph.labels)
    if not table.find("node"):
        table = with_column(table, "node", graph.labels, count)
    try:
        return Formula(str(formula), table, graph.describe_node).holds(np.arange(count))
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _spells_out_labels(graph: Graph, text: str) -> bool:
    """Whether the text is a sequence of one-character labels, and not a formula."""
    return all(char in graph.node_of for char in text) and not graph.node_columns.find(text)
