"""The question that clpi answers."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Literal, Self

import numpy as np

from clpi_core._model.binding import BoundWeights
from clpi_core._model.convert import as_graph
from clpi_core._model.elements import Elements
from clpi_core._model.graph import Graph
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, suggest
from clpi_core._support.options import require_amount


class Problem:
    """A graph, its weight functions, and the pairs to push past a threshold.

    Parameters
    ----------
    graph
        A rustworkx or networkx graph, a pandas edge table, a scipy sparse matrix, or what
        `read_graph` returns. It is never changed.
    pairs
        (source, target) pairs: node indices for rustworkx and scipy, labels otherwise.
    threshold
        The length that every route of a pair must reach: one number, or one per pair.
    weights
        A family from `clpi_core.weights`, a callable from budget to weight, a `weights.Mixed`,
        or a list with one of these per element.
    stretch
        In place of `threshold`: each pair's threshold is this many times its distance today.
    epsilon
        How far below its threshold a pair may end.
    budget_on
        Whether "edges" or "nodes" take the budget. A path includes both of its end nodes.
    protect_endpoints
        Nodes only: the endpoints of all pairs take no budget.
    edge_length
        Nodes only: a fixed length on the edges, as a number, an array or a column's name.
    no_through
        Nodes at which a route may start or end, but which it may not pass.
    directed
        For a table or a matrix, which are directed unless this is False.
    undefined
        "closed" takes elements whose function is undefined, such as a road of no capacity, out
        of the network. The default makes them an error.
    """

    def __init__(
        self,
        graph: Any,
        pairs: Iterable[Sequence[Hashable]],
        threshold: float | Sequence[float] | Floats | None = None,
        weights: Any = None,
        *,
        stretch: float | None = None,
        epsilon: float = 0.0,
        budget_on: Literal["edges", "nodes"] = "edges",
        protect_endpoints: bool = False,
        edge_length: Any = None,
        no_through: Iterable[Hashable] = (),
        directed: bool | None = None,
        undefined: Literal["error", "closed"] = "error",
    ) -> None:
        if budget_on not in ("edges", "nodes"):
            raise InputError(f'budget_on must be "edges" or "nodes", not {budget_on!r}')
        if undefined not in ("error", "closed"):
            raise InputError(f'undefined must be "error" or "closed", not {undefined!r}')
        if budget_on == "edges" and (protect_endpoints or edge_length is not None):
            key = "protect_endpoints" if protect_endpoints else "edge_length"
            raise InputError(f'{key} applies only with budget_on = "nodes"')
        self._graph = as_graph(graph, directed)
        self._budget_on = budget_on
        self._sources, self._targets = _pair_nodes(self._graph, pairs)
        self._set_goal(threshold, stretch, epsilon)
        self._overrides: dict[str, Any] = {}

        self._elements = Elements(self._graph, budget_on == "nodes")
        self._weights = BoundWeights(weights, self._elements, undefined == "closed")
        if protect_endpoints:
            self._weights.limit[self._sources] = self._weights.limit[self._targets] = 0.0
        edges = Elements(self._graph, False)
        length = 0.0 if edge_length is None else edge_length
        self._edge_length = edges.numbers("edge_length", length, np.arange(len(edges)))

        self._no_through = np.zeros(len(self._graph.labels), bool)
        self._no_through[[find_node(self._graph, n, "no_through") for n in no_through]] = True
        if self._graph.no_through is not None:
            self._no_through |= self._graph.no_through
        self._graph.rustworkx  # noqa: B018  (a problem is a rustworkx graph from the start)

    def _set_goal(self, threshold: Any, stretch: float | None, epsilon: float) -> None:
        if (threshold is None) == (stretch is None):
            raise InputError("give either a threshold or a stretch, and not both")
        self._epsilon = require_amount("epsilon", epsilon)
        self._stretch = None if stretch is None else require_amount("stretch", stretch)
        self._threshold: float | tuple[float, ...] | None = None
        if isinstance(threshold, Iterable) and not isinstance(threshold, str):
            self._threshold = tuple(require_amount("a threshold", value) for value in threshold)
            if len(self._threshold) != len(self._sources):
                raise InputError(f"{len(self._threshold)} thresholds for {len(self.pairs)} pairs")
        elif threshold is not None:
            self._threshold = require_amount("threshold", threshold)

    @property
    def pairs(self) -> list[tuple[Any, Any]]:
        labels = self._graph.labels
        return [(labels[s], labels[t]) for s, t in zip(self._sources, self._targets, strict=True)]

    @property
    def threshold(self) -> float | tuple[float, ...] | None:
        return self._threshold

    @property
    def stretch(self) -> float | None:
        return self._stretch

    @property
    def epsilon(self) -> float:
        return self._epsilon

    @property
    def budget_on(self) -> str:
        return self._budget_on

    def replace(
        self,
        *,
        threshold: float | Sequence[float] | None = None,
        stretch: float | None = None,
        epsilon: float | None = None,
    ) -> Self:
        """The same network and pairs with another goal. Its results record the change."""
        changed = copy.copy(self)
        overrides = dict(self._overrides)
        keeps_goal = threshold is None and stretch is None
        goal = (self._threshold, self._stretch) if keeps_goal else (threshold, stretch)
        changed._set_goal(*goal, self._epsilon if epsilon is None else epsilon)
        if not keeps_goal:
            overrides.pop("stretch" if stretch is None else "threshold", None)
            overrides |= changed._goal()
        if epsilon is not None:
            overrides["epsilon"] = changed._epsilon
        changed._overrides = overrides
        return changed

    def _goal(self) -> dict[str, Any]:
        if self._stretch is not None:
            return {"stretch": self._stretch}
        is_each = isinstance(self._threshold, tuple)
        return {"threshold": np.array(self._threshold).tolist() if is_each else self._threshold}

    def _thresholds(self, before: Floats) -> Floats:
        """Each pair's threshold, given the distances at no budget."""
        if self._stretch is None:
            return np.broadcast_to(np.array(self._threshold, float), before.shape).copy()
        return np.where(np.isinf(before), np.inf, self._stretch * np.nan_to_num(before, posinf=0))

    def _describe_pair(self, pair: int) -> str:
        labels = self._graph.labels
        return f"{labels[self._sources[pair]]} -> {labels[self._targets[pair]]}"

    def __repr__(self) -> str:
        return (
            f"<Problem: {len(self._sources)} pairs, budget on the {self._budget_on} of a "
            + (repr(self._graph)[1:])
        )


def find_node(graph: Graph, label: Any, where: str) -> int:
    try:
        return graph.node_of[label]
    except (KeyError, TypeError):
        pass
    hint = ""
    if isinstance(label, numbers.Integral) and str(label) in graph.node_of:
        hint = f"; the labels of this graph are text, so write {str(label)!r}"
    elif isinstance(label, str) and len(graph.labels) <= 50_000:
        hint = suggest(label, graph.labels)
    raise InputError(f"{where}: the graph has no node {label!r}{hint}")


def find_pair(graph: Graph, pair: Any, where: str) -> tuple[int, int]:
    ends = list(pair) if isinstance(pair, Iterable) and not isinstance(pair, str) else []
    if len(ends) != 2:
        raise InputError(f"{where}: a pair is a source and a target, not {pair!r}")
    source, target = (find_node(graph, label, where) for label in ends)
    if source == target:
        raise InputError(f"{where}: the pair goes from node {ends[0]!r} to itself")
    return source, target


def _pair_nodes(graph: Graph, pairs: Iterable[Any]) -> tuple[Ints, Ints]:
    if not isinstance(pairs, Iterable):
        raise InputError(f"pairs must be a list of (source, target), not {pairs!r}")
    if hasattr(pairs, "itertuples"):
        pairs = pairs.itertuples(index=False)
    nodes = [find_pair(graph, pair, f"pairs[{index}]") for index, pair in enumerate(pairs)]
    if not nodes:
        raise InputError("there are no pairs; give at least one")
    ends = np.array(nodes, np.int64)
    return ends[:, 0].copy(), ends[:, 1].copy()
