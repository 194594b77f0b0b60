"""One form for every graph, whatever it was read from."""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np
import rustworkx as rx

from clpi_core._model.columns import Columns, ListColumns
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.errors import InputError

_COORDINATE_NAMES = [("x", "y"), ("lon", "lat"), ("longitude", "latitude"), ("lng", "lat")]


@attrs.frozen(eq=False, slots=False, repr=False)
class Graph:
    """A graph with labelled nodes and named columns, as `read_graph` returns it.

    Only `labels` and `directed` are public.
    """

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

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        return f"<{kind} Graph with {len(self.labels)} nodes and {len(self.tails)} edges>"

    def __getstate__(self) -> dict[str, Any]:
        """Without what is derived from the arrays."""
        return attrs.asdict(self, recurse=False)

    @functools.cached_property
    def node_of(self) -> dict[Hashable, int]:
        return dict(zip(self.labels, itertools.count()))

    @functools.cached_property
    def rustworkx(self) -> Any:
        """The rustworkx graph whose edge payloads are the edges' positions."""
        return self.to_rustworkx(np.arange(len(self.tails)))

    def to_rustworkx(self, edges: Ints) -> Any:
        """The same with some of the edges only."""
        graph: Any = rx.PyDiGraph() if self.directed else rx.PyGraph()
        graph.add_nodes_from(itertools.repeat(None, len(self.labels)))
        for some in np.array_split(edges, 1 + len(edges) // 50_000):  # Keeps the lists small.
            ends = self.tails[some].tolist(), self.heads[some].tolist()
            graph.add_edges_from(zip(*ends, some.tolist(), strict=True))
        return graph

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

    def node_written(self, label: Any) -> int | None:
        """The node that `written_label` gives this label."""
        node = self.node_of.get(label)
        if node is None:
            nodes = range(len(self.labels))
            node = next((n for n in nodes if self.written_label(n) == label), None)
        return node

    def describe_edge(self, edge: int) -> str:
        tail, head = self.labels[self.tails[edge]], self.labels[self.heads[edge]]
        name = f"edge {self.edge_id(edge)} ({tail} {'->' if self.directed else '--'} {head})"
        return ", ".join(filter(None, [self.edge_columns.place(edge), name]))

    def describe_node(self, node: int) -> str:
        return ", ".join(filter(None, [self.node_columns.place(node), f"node {self.labels[node]}"]))

    def coordinates(self) -> Floats | None:
        """An (x, y) row per node, NaN where one is unknown; None if the graph has none."""
        columns = self.node_columns
        for names in _COORDINATE_NAMES:
            x, y = (columns.find(name) for name in names)
            if x and y:
                axes = [columns.respelt(name, columns.values(name)) for name in (x, y)]
                return np.array([_point(point) for point in zip(*axes, strict=True)])
        if name := columns.find("pos"):
            return np.array([_point(point) for point in columns.values(name)])
        return None


def _point(point: Any) -> tuple[float, float]:
    try:
        return float(point[0]), float(point[1])
    except (TypeError, ValueError, LookupError):
        return np.nan, np.nan


def number_nodes(
    sources: Sequence[Any], targets: Sequence[Any], listed: Iterable[Any] = ()
) -> tuple[list[Any], Ints, Ints]:
    """Labels in order of first mention, and each edge's ends as positions among them."""
    node_of: dict[Any, int] = collections.defaultdict(itertools.count().__next__)
    known = list(listed)
    ends = itertools.chain.from_iterable(zip(sources, targets, strict=True))
    mentions = itertools.chain(known, ends)
    try:
        nodes = np.fromiter(map(node_of.__getitem__, mentions), np.int64)[len(known) :]
    except TypeError as error:
        raise InputError(f"a node's label must be text or a number: {error}") from None
    return list(node_of), nodes[::2].copy(), nodes[1::2].copy()


SOURCE_NAMES = ("source", "from", "src", "origin", "tail", "init_node", "from_node", "u", "node1")
TARGET_NAMES = ("target", "to", "dst", "destination", "head", "term_node", "to_node", "v", "node2")


def end_columns(
    table: Columns, source: str | None, target: str | None, remedy: str
) -> tuple[str, str]:
    """The two columns that hold the ends of an edge or a pair."""
    for usual in zip(SOURCE_NAMES, TARGET_NAMES, strict=True):
        first = table.require(source) if source else table.find(usual[0])
        second = table.require(target) if target else table.find(usual[1])
        if first and second:
            return first, second
    raise InputError(
        f"{table.origin}: no columns 'source' and 'target' (or 'from' and 'to') among "
        f"{table.names()[:12]}; {remedy}"
    )
