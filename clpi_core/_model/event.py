"""What befalls a network: some elements are closed, and some budget is spent."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from clpi_core._graph.nodes import nodes_where
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._support.arrays import Floats, Ints
from clpi_core._tables.formula import Formula


def weights_under(instance: Instance, takers: Ints, spent: Floats) -> Floats:
    elements, budget = Takers(instance).felt(takers, spent)
    weights = instance.weights.base.copy()
    weights[elements] = instance.weights.weight(elements, budget)
    return weights


def own_elements(instance: Instance) -> Takers:
    """Names the user's edges or nodes, also where levers take the budget."""
    return Takers(attrs.evolve(instance, levers=None))


def closed_by(instance: Instance, formula: str) -> Ints:
    """The user's edges or nodes for which a formula holds, but for those that are closed today."""
    graph, count = instance.own_graph, instance.own_element_count
    if instance.elements.are_nodes:
        holds, is_open = nodes_where(graph, formula, "close"), ~np.isinf(instance.weights.base)
    else:
        holds = Formula(formula, graph.edge_columns, graph.describe_edge).holds(np.arange(count))
        is_open = instance.open_edges()
    return np.flatnonzero(holds & is_open.reshape(-1, count).any(axis=0))


def split_rows(allocation: list[dict[str, Any]]) -> tuple[list[Any], list[Any]]:
    """The rows of closures, and those of budgets."""
    closures = [row for row in allocation if row.get("closed")]
    return closures, [row for row in allocation if not row.get("closed")]


@attrs.frozen(eq=False)
class Event:
    #: The user's own edges or nodes, which close in every metric.
    closed: Ints
    takers: Ints = attrs.field(factory=lambda: np.empty(0, np.int64))
    spent: Floats = attrs.field(factory=lambda: np.empty(0))

    @classmethod
    def of_rows(cls, instance: Instance, allocation: list[dict[str, Any]]) -> Event:
        closures, budgets = split_rows(allocation)
        return cls(own_elements(instance).find_all(closures), *Takers(instance).budgets(budgets))

    @classmethod
    def utmost(cls, instance: Instance) -> Event:
        """Every element takes all that it can."""
        most = instance.weights.most_budget(math.inf)
        return cls(np.empty(0, np.int64), np.flatnonzero(most), most[most > 0])

    def weights(self, instance: Instance) -> Floats:
        weights = weights_under(instance, self.takers, self.spent)
        weights.reshape(-1, instance.own_element_count)[:, self.closed] = np.inf
        return weights

    def closure_rows(self, instance: Instance) -> list[dict[str, Any]]:
        name, base = own_elements(instance).name, instance.weights.base
        state = {"weight_after": math.inf, "closed": True}
        return [
            {**name(element), "budget": 0.0, "weight_before": float(base[element]), **state}
            for element in self.closed.tolist()
        ]


NO_EVENT = Event(np.empty(0, np.int64))
