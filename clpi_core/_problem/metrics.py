"""Several metrics as one problem: a copy of the network for each, all moved by the same levers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._model.binding import BoundWeights
from clpi_core._model.elements import Elements
from clpi_core._model.goal import Goal
from clpi_core._model.instance import Instance
from clpi_core._model.levers import LeverTable
from clpi_core._model.transforms import Transform
from clpi_core._support.arrays import Ints
from clpi_core._support.errors import InputError
from clpi_core._support.options import structure
from clpi_core._tables.columns import Columns, ListColumns


@attrs.frozen(kw_only=True)
class Metric:
    """The keys of one of a problem's metrics."""

    weights: Any
    threshold: Any = None
    stretch: Any = None
    pairs: Any = None
    edge_length: Any = None


def read_metrics(given: Any) -> dict[str, Metric]:
    if not (isinstance(given, Mapping) and given and all(isinstance(name, str) for name in given)):
        raise InputError(f"metrics must map one or more names to their keys, not {given!r:.60}")
    metrics = {name: structure(Metric, keys, f"metric {name!r}") for name, keys in given.items()}
    for name, metric in metrics.items():
        if (metric.threshold is None) == (metric.stretch is None):
            raise InputError(f"metric {name!r}: give it a threshold or a stretch, and not both")
    return metrics


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class StackedGraph(Graph):
    """Copies of a graph. Results name a node or an edge as the graph itself does."""

    own: Graph
    names: tuple[str, ...]

    @property
    def metrics(self) -> tuple[str, ...]:
        return self.names

    def unstacked(self) -> Graph:
        return self.own

    def bare(self) -> Graph:
        return attrs.evolve(self, own=self.own.bare())

    def edge_id(self, edge: int) -> int:
        return self.own.edge_id(edge % len(self.own.tails))

    def edge_ids_of(self, edges: Ints) -> list[int]:
        return self.own.edge_ids_of(edges % len(self.own.tails))

    def edge_at(self, edge_id: int) -> int | None:
        return self.own.edge_at(edge_id)

    def written_label(self, node: int) -> str | int:
        return self.own.written_label(node % len(self.own.labels))

    def node_written(self, label: Any) -> int | None:
        return self.own.node_written(label)

    def describe_edge(self, edge: int) -> str:
        metric, edge = divmod(edge, len(self.own.tails))
        return f"metric {self.names[metric]!r}, {self.own.describe_edge(edge)}"

    def describe_node(self, node: int) -> str:
        metric, node = divmod(node, len(self.own.labels))
        return f"metric {self.names[metric]!r}, {self.own.describe_node(node)}"


@attrs.frozen(eq=False)
class Stacking(Transform):
    """Joins the other metrics to the first, each on a copy of the graph.

    With no levers, each element becomes a lever that acts on all its copies.
    """

    names: tuple[str, ...]
    others: list[Instance]
    levers: LeverTable | None

    def apply(self, instance: Instance) -> Instance:
        from scipy import sparse

        instances = [instance, *self.others]
        own = instance.graph
        copies = len(instances)

        def joined(name: str) -> Any:
            return np.concatenate([getattr(each, name) for each in instances])

        def optional(name: str, default: Any, per: str) -> Any:
            """`joined`, for an array that a metric may lack; None if all do.

            Such a metric gets the default, once for each entry of its array `per`.
            """
            if all(getattr(each, name) is None for each in instances):
                return None
            parts = []
            for each in instances:
                part = getattr(each, name)
                if part is None:
                    part = np.full(len(getattr(each, per)), default)
                parts.append(part)
            return np.concatenate(parts)

        def renumbered(nodes: list[Ints]) -> Ints:
            return np.concatenate([each + at * len(own.labels) for at, each in enumerate(nodes)])

        graph = StackedGraph(
            labels=[(name, label) for name in self.names for label in own.labels],
            directed=own.directed,
            tails=renumbered([own.tails] * copies),
            heads=renumbered([own.heads] * copies),
            edge_columns=ListColumns([], "the graph's edges"),
            two_way=None if own.two_way is None else np.tile(own.two_way, copies),
            own=own,
            names=self.names,
        )
        elements = Elements(graph, instances[0].elements.are_nodes)
        levers = self.levers or LeverTable(sparse.eye_array(len(instances[0].elements)), None)
        whole = Instance(
            elements=elements,
            weights=BoundWeights.joined([instance.weights for instance in instances], elements),
            edge_length=joined("edge_length"),
            reverse_length=joined("reverse_length"),
            no_through=joined("no_through"),
            sources=renumbered([instance.sources for instance in instances]),
            targets=renumbered([instance.targets for instance in instances]),
            any_source=optional("any_source", False, "no_through"),
            any_target=optional("any_target", False, "no_through"),
            demand=optional("demand", 1.0, "sources"),
            members=optional("members", "", "sources"),
            placed_sets=tuple(each for instance in instances for each in instance.placed_sets),
            place_by=next((each.place_by for each in instances if each.place_by), None),
            goal=Goal.joined([(instance.goal, len(instance.sources)) for instance in instances]),
        )
        table = instances[0].origin_table
        if table is not None and all(_has_origins_of(table, each) for each in instances):
            whole = attrs.evolve(whole, origin_table=table, origin_rows=joined("origin_rows"))
        strengths = sparse.csr_array(sparse.vstack([levers.strengths] * copies))
        return whole.with_levers(attrs.evolve(levers, strengths=strengths))


def _has_origins_of(table: Columns, instance: Instance) -> bool:
    """Each metric reads the file of its pairs for itself."""
    own = instance.origin_table
    return own is not None and own.origin == table.origin


def as_plain(instance: Instance) -> Instance:
    """The instance as an adapter sees it: no levers, and one graph with labels (metric, label)."""
    graph = instance.graph
    if graph.metrics:
        graph = Graph(**{field.name: getattr(graph, field.name) for field in attrs.fields(Graph)})
    return attrs.evolve(
        instance, elements=Elements(graph, instance.elements.are_nodes), levers=None
    )
