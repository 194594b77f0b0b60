"""One form for every graph, whatever it was read from."""

from __future__ import annotations

import functools
import itertools
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._graph.captions import caption_columns
from clpi_core._graph.osm_source import MARKING_TAGS, OsmSource
from clpi_core._graph.overlay import LaidOverlay
from clpi_core._graph.table_rows import TableRows
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._tables.columns import Columns, ListColumns, plain_name
from clpi_core._tables.matching import few_values_in


class OtherLabels(NamedTuple):
    """A second set of names that a file gives its nodes, which pairs may use instead."""

    labels: Sequence[Hashable]
    #: What to say when pairs fit both sets and mean different nodes by them.
    doubt: str
    #: Whether that is an error, because neither set has the better claim.
    is_undecided: bool = False


class FileGraph:
    """What `read_graph` returns, to be given to `Problem`.

    Attributes
    ----------
    labels
        The nodes' labels.
    directed
        False if every link is two-way and the same in both directions.
    """

    labels: Sequence[Hashable]
    directed: bool


@attrs.frozen(eq=False, slots=False, repr=False)
class Graph(FileGraph):
    """Labelled nodes, edges between their positions, and named columns for both."""

    labels: Sequence[Hashable]
    directed: bool
    tails: Ints
    heads: Ints
    edge_columns: Columns
    node_columns: Columns = attrs.field(factory=lambda: ListColumns([], "the graph's nodes"))
    #: Nodes at which a route may start or end, but which it may not pass.
    no_through: Flags | None = None
    #: What results call each edge, where that is not its position.
    edge_ids: Ints | None = None
    #: The object that the user gave, if any.
    original: Any = None
    #: The pandas tables that the edges and the nodes came from, if they did.
    edge_table: TableRows | None = None
    node_table: TableRows | None = None
    #: The edges of a directed graph that may be taken from head to tail too, if there are any.
    two_way: Flags | None = None
    #: The edges that may be taken in neither direction, if there are any.
    closed: Flags | None = None
    #: For each column that describes one direction of a link, the one that describes the other.
    counterparts: Mapping[str, str] = attrs.field(factory=dict)
    #: What settled the direction of the links, in words. Empty if nothing did.
    direction_source: str = ""
    #: The nodes' ids in the file, where `labels` are something else.
    ids: Sequence[Hashable] | None = None
    other_labels: OtherLabels | None = None
    #: The nodes with the ids from 1 to this are zones.
    zone_count: int = 0
    #: The coordinate system of the nodes and the lines, if the file says.
    crs: str | None = None
    #: Each edge's shape for shapely, or None where it has none; None if no edge has one.
    lines: Any = None
    #: Each node's x and y, where they had to be brought into that coordinate system.
    points: Floats | None = None
    #: The columns that named the edges' ends, if a table did.
    end_columns: tuple[str, str] | None = None
    is_joined_by_lines: bool = False
    #: Where the file's lines were split: the one that each edge is a piece of.
    line_of_link: Ints | None = None
    #: The columns in which such a piece has its own part of its line's value.
    shared_columns: tuple[str, ...] = ()
    #: The plain names of the columns that no convention is to use or warn of.
    ignored: frozenset[str] = frozenset()
    #: The edge column that names a link for people, if the user chose one.
    name_column: str | None = None
    overlays: tuple[LaidOverlay, ...] = ()
    #: Set if it was read from an OpenStreetMap extract, so that its columns' meaning is known.
    osm: OsmSource | None = None
    #: The user's own network, if this one has more: nodes for places off the road, and their links.
    roads: Graph | None = None

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        return f"<{kind} Graph with {len(self.labels)} nodes and {len(self.tails)} edges>"

    def __getstate__(self) -> dict[str, Any]:
        """The fields to pickle, without the cached values that are derived from them."""
        return attrs.asdict(self, recurse=False)

    @functools.cached_property
    def node_of(self) -> dict[Hashable, int]:
        return dict(zip(self.labels, itertools.count()))

    @functools.cached_property
    def is_two_way(self) -> Flags:
        if self.two_way is not None:
            return self.two_way
        return np.full(len(self.tails), not self.directed)

    def arcs(self) -> tuple[Ints, Ints, Ints]:
        """The tail, head and edge of each arc: every edge, and then the two-way ones reversed."""
        back = np.flatnonzero(self.is_two_way)
        return (
            np.concatenate([self.tails, self.heads[back]]),
            np.concatenate([self.heads, self.tails[back]]),
            np.concatenate([np.arange(len(self.tails)), back]),
        )

    def end_keys(self, edges: Any) -> tuple[Ints, Ints]:
        """For each edge, one number for its (tail, head), and another for its (head, tail)."""
        tails, heads = self.tails[edges], self.heads[edges]
        node_count = len(self.labels)
        return tails * node_count + heads, heads * node_count + tails

    @property
    def metrics(self) -> tuple[str, ...]:
        """The metric of each copy, in a graph that is a stack of copies."""
        return ()

    def unstacked(self) -> Graph:
        return self

    def without_access(self) -> Graph:
        """Without the nodes and links that were added for places off the road. Those come last."""
        return self.roads or self

    def bare(self) -> Graph:
        """The graph without what a solve does not need. Of its columns, the names and ids stay."""
        return attrs.evolve(
            self,
            edge_columns=ListColumns(self.captions(of_nodes=False).items(), ""),
            node_columns=ListColumns(self.captions(of_nodes=True).items(), ""),
            original=None,
            lines=None,
            points=None,
            name_column=None,
            overlays=(),
            roads=self.roads and self.roads.bare(),
        )

    def captions(self, of_nodes: bool) -> dict[str, Sequence[Any]]:
        """The cells of the name and id columns of the edges, or of the nodes."""
        if of_nodes not in self._captions:
            table = self.node_columns if of_nodes else self.edge_columns
            columns = caption_columns(table, None if of_nodes else self.name_column)
            self._captions[of_nodes] = {key: table.cells(name) for key, name in columns.items()}
        return self._captions[of_nodes]

    @functools.cached_property
    def _captions(self) -> dict[bool, dict[str, Sequence[Any]]]:
        return {}

    def few_values(self, of_nodes: bool = False) -> dict[str, Counter[str]]:
        """For each column that holds only a few words or codes: how often it has each."""
        if of_nodes not in self._few_values:
            table = self.node_columns if of_nodes else self.edge_columns
            skipped = {*(self.end_columns or ()), *(overlay.name for overlay in self.overlays)}
            names = [name for name in table.names() if name not in skipped]
            if self.osm is not None:  # No other tag needs to be looked through.
                names = [name for name in names if name in MARKING_TAGS]
            self._few_values[of_nodes] = few_values_in(table, names)
        return self._few_values[of_nodes]

    @functools.cached_property
    def _few_values(self) -> dict[bool, dict[str, Counter[str]]]:
        return {}

    def heeded_columns(self, names: Iterable[str] | None = None) -> list[str]:
        """The edge columns of these names, or all, but for those that the user ignores."""
        table = self.edge_columns
        found = table.names() if names is None else filter(None, map(table.known, names))
        return [name for name in dict.fromkeys(found) if plain_name(name) not in self.ignored]

    def edge_ids_of(self, edges: Ints) -> list[int]:
        if self.edge_ids is None:
            return edges.tolist()
        return self.edge_ids[edges].tolist()

    def edge_id(self, edge: int) -> int:
        return int(edge if self.edge_ids is None else self.edge_ids[edge])

    def edge_at(self, edge_id: int) -> int | None:
        if self.edge_ids is None:
            return edge_id if 0 <= edge_id < len(self.tails) else None
        edge = int(np.searchsorted(self.edge_ids, edge_id))
        return edge if edge < len(self.tails) and self.edge_ids[edge] == edge_id else None

    def written_label(self, node: int) -> str | int:
        """A node's label as a result holds it."""
        label = self.labels[node]
        return int(label) if isinstance(label, int | np.integer) else str(label)

    @functools.cached_property
    def _node_of_written(self) -> dict[Hashable, int]:
        return {self.written_label(node): node for node in reversed(range(len(self.labels)))}

    def node_written(self, label: Any) -> int | None:
        """The node that a result calls by this label, if any. It undoes `written_label`."""
        node = self.node_of.get(label)
        return self._node_of_written.get(label) if node is None else node

    def describe_edge(self, edge: int) -> str:
        tail, head = self.labels[self.tails[edge]], self.labels[self.heads[edge]]
        link = "--" if self.is_two_way[edge] else "->"
        name = f"edge {self.edge_id(edge)} ({tail} {link} {head})"
        return ", ".join(filter(None, [self.edge_columns.place(edge), name]))

    def describe_node(self, node: int) -> str:
        return ", ".join(filter(None, [self.node_columns.place(node), f"node {self.labels[node]}"]))
