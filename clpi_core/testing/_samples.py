"""The small problems that the checks run on, and how a broken promise is reported."""

from __future__ import annotations

import contextlib
import itertools
import warnings
from collections.abc import Iterator
from typing import Any, Literal

import attrs
import rustworkx as rx

from clpi_core import weights
from clpi_core._problem.problem import Problem
from clpi_core._support.errors import ClpiError, ClpiWarning, RefusalError

_GRAPHS: dict[str, tuple[list[tuple[int, int, float]], list[tuple[int, int]]]] = {
    "one edge": ([(0, 1, 1.0)], [(0, 1)]),
    "a diamond": ([(0, 1, 1.0), (1, 3, 1.0), (0, 2, 2.0), (2, 3, 1.5), (1, 2, 0.5)], [(0, 3)]),
    "parallel edges, a loop and a zero weight": (
        [(0, 1, 1.0), (0, 1, 2.0), (1, 1, 1.0), (1, 2, 0.0), (2, 3, 1.0), (0, 3, 9.0)],
        [(0, 3), (1, 3)],
    ),
    "pairs that share a bridge": (
        [
            (0, 2, 1.0),
            (1, 2, 2.0),
            (2, 3, 0.5),
            (3, 4, 1.0),
            (3, 5, 0.25),
            (0, 4, 3.5),
            (5, 4, 1.0),
        ],
        [(0, 4), (1, 5), (0, 5), (4, 0)],
    ),
}

_FAMILIES = {
    "Linear(slope=2)": weights.Linear(base="weight", slope=2),
    "Linear(max_budget=5.5)": weights.Linear(base="weight", max_budget=5.5),
    "Log(scale=3)": weights.Log(base="weight", scale=3),
    "Power(exponent=0.5)": weights.Power(base="weight", exponent=0.5),
    "Power(exponent=2)": weights.Power(base="weight", exponent=2),
    "Step(height=0.7, width=1.5)": weights.Step(base="weight", height=0.7, width=1.5),
    "Removal()": weights.Removal(base="weight"),
    "an S-shaped Piecewise": weights.Piecewise(
        base="weight", points=[[0, 0], [1, 0.2], [2, 5], [9, 8]]
    ),
}


@attrs.frozen
class Sample:
    graph_name: str
    weights_name: str
    weights: Any
    directed: bool = True
    budget_on: Literal["edges", "nodes"] = "edges"
    epsilon: float = 0.0
    no_through: tuple[int, ...] = ()
    threshold: float = 6.0
    #: In place of the threshold: the share of each flow to keep, with capacities of weight + 1.
    keep: float | None = None
    #: The keywords `traffic`, `hazard`, `money` and `projects`, as far as it has them.
    tables: dict[str, Any] = attrs.field(factory=dict)

    @property
    def closes(self) -> bool:
        return isinstance(self.weights, weights.Removal)

    def problem(self) -> Problem:
        edges, pairs = _GRAPHS[self.graph_name]
        graph: Any = rx.PyDiGraph() if self.directed else rx.PyGraph()
        graph.add_nodes_from([0.5] * (1 + max(max(edge[:2]) for edge in edges)))
        graph.add_edges_from(edges)
        if self.keep is not None:
            return Problem(
                graph,
                pairs,
                weights=self.weights,
                budget_on=self.budget_on,
                no_through=self.no_through,
                goal={"flow": {"capacity": "weight + 1", "keep": self.keep}},
            )
        return Problem(
            graph,
            pairs,
            self.threshold,
            self.weights,
            edge_length="weight" if self.budget_on == "nodes" else None,
            epsilon=self.epsilon,
            budget_on=self.budget_on,
            no_through=self.no_through,
            **self.tables,
        )

    def __str__(self) -> str:
        edges, pairs = _GRAPHS[self.graph_name]
        nodes = " (each of weight 0.5)" if self.budget_on == "nodes" else ""
        barred = f", no route through {list(self.no_through)}" if self.no_through else ""
        if self.keep is None:
            goal = f"threshold {self.threshold}, epsilon {self.epsilon}"
        else:
            goal = f"capacities of weight + 1, keep {self.keep}"
        return (
            f"{self.graph_name}, {'directed' if self.directed else 'undirected'}: edges {edges}, "
            f"pairs {pairs}, {goal}, "
            f"{self.weights_name} on the {self.budget_on}{nodes}{barred}"
        ) + "".join(f", {key} {table}" for key, table in self.tables.items())


def oracle_samples() -> Iterator[Sample]:
    """Every family on every graph, smallest first, with the other traits taken in turn."""
    for turn, (graph, (name, family)) in enumerate(itertools.product(_GRAPHS, _FAMILIES.items())):
        trait = (turn + turn // len(_FAMILIES)) % 4
        yield Sample(
            graph,
            name,
            family,
            directed=trait != 1,
            epsilon=0.5 if trait == 2 else 0.0,
            budget_on="nodes" if trait == 3 else "edges",
        )


def plan_samples() -> Iterator[Sample]:
    """The graphs that give a plan some choice, under linear gains and under closures."""
    for turn, graph in enumerate(list(_GRAPHS)[1:]):
        for name in ("Linear(slope=2)", "Removal()"):
            yield Sample(graph, name, _FAMILIES[name], directed=turn != 1)


def adapter_samples(budget_on: Literal["edges", "nodes"]) -> Iterator[Sample]:
    name = "Linear(slope=2)"
    for graph, directed, no_through in itertools.product(_GRAPHS, (True, False), ((), (0, 1))):
        yield Sample(graph, name, _FAMILIES[name], directed, budget_on, no_through=no_through)


class Promises:
    """Holds one plugin to its promises on one input."""

    def __init__(self, plugin_name: str, given: object) -> None:
        self._name = plugin_name
        self._given = given

    def require(self, holds: Any, promise: str, detail: str = "") -> None:
        if not holds:
            seen = f"\n  seen: {detail}" if detail else ""
            raise AssertionError(
                f"{self._name} broke its promise to {promise}{seen}\n  input: {self._given}"
            )

    @contextlib.contextmanager
    def keeping(self, promise: str) -> Iterator[None]:
        """Any error of ours but a refusal breaks this promise."""
        try:
            with warnings.catch_warnings(action="ignore", category=ClpiWarning):
                yield
        except RefusalError:
            raise
        except ClpiError as error:
            self.require(False, promise, str(error))
