"""The question that clpi answers."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Literal, Self, TypeVar

import numpy as np

from clpi_core._model.binding import BoundWeights
from clpi_core._model.convert import as_graph
from clpi_core._model.elements import Elements
from clpi_core._model.goal import Goal
from clpi_core._model.graph import Graph
from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, suggest

_Problem = TypeVar("_Problem", bound="Problem")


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
        graph = as_graph(graph, directed)
        sources, targets = _pair_nodes(graph, pairs)
        goal = Goal.checked(threshold, stretch, epsilon, len(sources))
        elements, edges = Elements(graph, budget_on == "nodes"), Elements(graph, False)
        bound = BoundWeights(weights, elements, undefined == "closed")
        if protect_endpoints:
            bound.limit[sources] = bound.limit[targets] = 0.0
        length = 0.0 if edge_length is None else edge_length
        barred = np.zeros(len(graph.labels), bool)
        barred[[find_node(graph, n, "no_through") for n in no_through]] = True
        if graph.no_through is not None:
            barred |= graph.no_through
        graph.rustworkx  # noqa: B018  (a problem is a rustworkx graph from the start)
        self._instance = Instance(
            elements=elements,
            weights=bound,
            edge_length=edges.numbers("edge_length", length, np.arange(len(edges))),
            no_through=barred,
            sources=sources,
            targets=targets,
            goal=goal,
        )

    @property
    def pairs(self) -> list[tuple[Any, Any]]:
        instance, labels = self._instance, self._instance.graph.labels
        ends = zip(instance.sources.tolist(), instance.targets.tolist(), strict=True)
        return [(labels[source], labels[target]) for source, target in ends]

    @property
    def threshold(self) -> float | tuple[float, ...] | None:
        threshold = self._instance.goal.threshold
        return tuple(threshold.tolist()) if isinstance(threshold, np.ndarray) else threshold

    @property
    def stretch(self) -> float | None:
        return self._instance.goal.stretch

    @property
    def epsilon(self) -> float:
        return self._instance.goal.epsilon

    @property
    def budget_on(self) -> str:
        return self._instance.budget_on

    def replace(
        self,
        *,
        threshold: float | Sequence[float] | None = None,
        stretch: float | None = None,
        epsilon: float | None = None,
    ) -> Self:
        """The same network and pairs with another goal. Its results record the change."""
        changes = {"threshold": threshold, "stretch": stretch, "epsilon": epsilon}
        return with_instance(self, self._instance.with_goal(**changes))

    def __repr__(self) -> str:
        instance = self._instance
        return (
            f"<Problem: {len(instance.sources)} pairs, budget on the {instance.budget_on} of a "
            + (repr(instance.graph)[1:])
        )


def instance_of(problem: Problem) -> Instance:
    """How the core, and nothing outside it, gets at a problem's arrays."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}")
    return problem._instance


def with_instance(problem: _Problem, instance: Instance) -> _Problem:
    changed = copy.copy(problem)
    changed._instance = instance
    return changed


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
