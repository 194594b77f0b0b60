"""A problem as the rest of the core works on it."""

from __future__ import annotations

from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._model.binding import BoundWeights
from clpi_core._model.congestion import Congestion
from clpi_core._model.elements import Elements
from clpi_core._model.goal import Goal
from clpi_core._model.hazard import Hazard
from clpi_core._model.levers import LeverTable
from clpi_core._model.money import Money
from clpi_core._model.placed import PlacedSet
from clpi_core._model.project_list import ProjectList, ProjectsBy
from clpi_core._support.arrays import SLACK, Flags, Floats, Ints
from clpi_core._tables.columns import Columns

# A pair of which only some stay at home is exactly at its threshold, and an assignment finds that
# distance less closely than a search does.
_EQUILIBRIUM_SLACK = 1e-7


class PairDistances(NamedTuple):
    """Each pair's distance, and the ends of its shortest route.

    Where a side is a set, the end is its nearest member, or -1 if none is in reach.
    """

    lengths: Floats
    sources: Ints
    targets: Ints


def _are_members(nodes: Any, is_member: Flags | None) -> Any:
    return np.zeros_like(nodes, bool) if is_member is None else is_member[nodes]


@attrs.frozen(kw_only=True, eq=False)
class Instance:
    """Checked arrays, in which nodes, edges and pairs are numbered by position from 0."""

    elements: Elements
    weights: BoundWeights
    #: Each edge's fixed length, which no budget changes, from its tail and from its head.
    edge_length: Floats
    reverse_length: Floats
    #: Nodes at which a route may start or end, but which it may not pass.
    no_through: Flags
    sources: Ints
    targets: Ints
    goal: Goal
    levers: LeverTable | None = None
    #: The members of a side that means the nearest of a set. A pair's end is then just one of them.
    any_source: Flags | None = None
    any_target: Flags | None = None
    #: Each pair's demand, if it is not 1, and the user's name for its member of the `each` side.
    demand: Floats | None = None
    members: Any = None
    #: The table of the `each` side's members, if the user gave one, and each pair's row in it.
    origin_table: Columns | None = None
    origin_rows: Any = None
    #: How each set was placed, and the rule for places if there are any.
    placed_sets: tuple[PlacedSet, ...] = ()
    place_by: str | None = None
    #: Whether pairs that no attack can push are yet to be left out, and what was, for `solver`.
    skips: bool = False
    skipped: dict[str, Any] | None = None
    #: For a flow: each element's capacity from its tail, in row 0, and from its head, in row 1.
    capacities: Floats | None = None
    capacity_source: str = ""
    traffic: Congestion | None = None
    hazard: Hazard | None = None
    money: Money | None = None
    #: The projects in the case's table, or those that `projects_by` gives against its hazard.
    projects: ProjectList | None = None
    projects_by: ProjectsBy | None = None
    #: With a hazard or projects: for each link, the same street the other way, or -1.
    other_directions: Ints | None = None
    #: The user's `title` and `units`, if any, and the warnings that the input gave cause to.
    words: dict[str, Any] = attrs.field(factory=dict)
    warnings: tuple[str, ...] = ()
    #: The edge columns that the lengths and weights were worked out from.
    used_columns: frozenset[str] = frozenset()

    @property
    def graph(self) -> Graph:
        return self.elements.graph

    @property
    def own_graph(self) -> Graph:
        """The user's graph. With several metrics, `graph` is a copy of it for each."""
        return self.graph.unstacked()

    @property
    def budget_on(self) -> str:
        return "nodes" if self.elements.are_nodes else "edges"

    def arcs(self) -> tuple[Ints, Ints, Ints, Floats]:
        """The tail, head, edge and fixed length of each way in which an edge can be taken."""
        tails, heads, edges = self.graph.arcs()
        back = edges[len(self.edge_length) :]
        return tails, heads, edges, np.concatenate([self.edge_length, self.reverse_length[back]])

    def with_arc_lengths(self, lengths: Floats) -> Instance:
        """The same with these fixed lengths, which are in the order of `arcs`."""
        size = len(self.edge_length)
        backward = lengths[:size].copy()
        backward[self.graph.is_two_way] = lengths[size:]
        return attrs.evolve(self, edge_length=lengths[:size], reverse_length=backward)

    @property
    def slack(self) -> float:
        """The share of its threshold by which a pair may fall short, and count as at it."""
        return SLACK if self.traffic is None else _EQUILIBRIUM_SLACK

    def open_edges(self) -> Flags:
        """Those that a route can take today."""
        graph = self.graph
        is_closed = np.isinf(self.weights.base)
        if self.elements.are_nodes:
            is_closed = is_closed[graph.tails] | is_closed[graph.heads]
        is_closed_back = np.isinf(self.reverse_length) | ~graph.is_two_way
        return ~(is_closed | (np.isinf(self.edge_length) & is_closed_back))

    def open_arcs(self) -> tuple[Ints, Ints, Ints]:
        """The tail, head and edge of each."""
        tails, heads, edges, lengths = self.arcs()
        is_open = self.open_edges()[edges] & np.isfinite(lengths)
        return tails[is_open], heads[is_open], edges[is_open]

    def connected_parts(self) -> tuple[Ints, Ints]:
        """Each node's part of the open links, and its part in which all can reach each other."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        tails, heads, _ = self.open_arcs()
        size = len(self.no_through)
        ends = tails.astype(np.int32), heads.astype(np.int32)
        arcs = coo_array((np.ones(len(tails)), ends), (size, size))
        arcs.sum_duplicates()  # scipy 1.13.0 leaves them in, and then never ends the search below.
        _, part = connected_components(arcs, connection="weak")
        if not self.graph.directed and self.edge_length is self.reverse_length:
            return part, part
        return part, connected_components(arcs, connection="strong")[1]

    @property
    def can_be_slowed(self) -> bool:
        """Only links with one measure of length can."""
        return self.capacities is None and not self.elements.are_nodes and not self.graph.metrics

    @property
    def has_sets(self) -> bool:
        return self.any_source is not None or self.any_target is not None

    def is_any(self, pairs: Any = slice(None)) -> tuple[Any, Any]:
        """Whether these pairs' sources, and their targets, stand for the nearest of a set."""
        return (
            _are_members(self.sources[pairs], self.any_source),
            _are_members(self.targets[pairs], self.any_target),
        )

    def endpoints(self) -> Ints:
        members = (np.flatnonzero(s) for s in (self.any_source, self.any_target) if s is not None)
        return np.unique(np.concatenate([self.sources, self.targets, *members]))

    def demands(self) -> Floats:
        return np.ones(len(self.sources)) if self.demand is None else self.demand

    def with_goal(self, **changes: Any) -> Instance:
        """The same with these keys of its goal replaced, but for those that are None."""
        return attrs.evolve(self, goal=self.goal.replaced(changes, len(self.sources)))

    def with_risk_of(self, other: Instance) -> Instance:
        """With the hazard, the money and the projects of another on the same network."""
        return attrs.evolve(
            self,
            hazard=other.hazard,
            money=other.money,
            projects=other.projects,
            projects_by=other.projects_by,
            other_directions=other.other_directions,
        )

    def with_all_pairs(self) -> Instance:
        """The same, but that it skips no pair which is out of reach."""
        return attrs.evolve(self, skips=False) if self.skips else self

    def for_every_pair(self) -> Instance:
        """The same without any share or delay, so that each pair must reach its threshold."""
        return attrs.evolve(self, goal=self.goal.for_every_pair())

    def sides(self, pair: int) -> tuple[Ints, Ints]:
        """The nodes at which a pair's routes may start, and those at which they may end."""
        sources, targets = self.sources[pair : pair + 1], self.targets[pair : pair + 1]
        from_any, to_any = self.is_any(pair)
        if from_any and self.any_source is not None:
            sources = np.flatnonzero(self.any_source)
        if to_any and self.any_target is not None:
            targets = np.flatnonzero(self.any_target)
        return sources, targets

    def own_ends(self) -> tuple[Ints, Ints]:
        """The pairs' sources and targets in `own_graph`."""
        if not self.graph.metrics:
            return self.sources, self.targets
        count = len(self.own_graph.labels)
        return self.sources % count, self.targets % count

    @property
    def own_element_count(self) -> int:
        return len(self.elements) // (len(self.graph.metrics) or 1)

    def metric_of(self, pairs: Any) -> Any:
        """The position among the metrics, and so which copy of the graph each pair is in."""
        return self.sources[pairs] // len(self.own_graph.labels)

    def with_levers(self, levers: LeverTable) -> Instance:
        """An element with no lever keeps its base weight."""
        unlevered = np.flatnonzero(np.diff(levers.strengths.indptr) == 0)
        return attrs.evolve(self, levers=levers, weights=self.weights.hardened(unlevered, np.inf))

    def pair_name(self, pair: int) -> dict[str, Any]:
        """The keys by which a row of a table names a pair."""
        from_any, to_any = self.is_any(pair)
        name: dict[str, Any] = {
            "source": "any" if from_any else self.graph.written_label(self.sources[pair]),
            "target": "any" if to_any else self.graph.written_label(self.targets[pair]),
        }
        if self.graph.metrics:
            name["metric"] = self.graph.metrics[self.metric_of(pair)]
        return name

    def describe_pair(self, pair: int) -> str:
        name = self.pair_name(pair)
        metric = f" (metric {name['metric']!r})" if "metric" in name else ""
        return f"{name['source']} -> {name['target']}{metric}"
