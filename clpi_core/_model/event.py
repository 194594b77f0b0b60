"""What befalls a network: some elements are closed, and some budget is spent."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from clpi_core._graph.nodes import nodes_where
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._tables.formula import Formula


def weights_under(instance: Instance, takers: Ints, spent: Floats) -> Floats:
    """Every element's weight once these budgets are spent."""
    elements, budget = Takers(instance).felt(takers, spent)
    weights = instance.weights.base.copy()
    weights[elements] = instance.weights.weight(elements, budget)
    return weights


def own_elements(instance: Instance) -> Takers:
    """Names the user's edges or nodes, also where levers take the budget."""
    return Takers(attrs.evolve(instance, levers=None))


def open_among(instance: Instance, is_chosen: Flags) -> Ints:
    """Those of the user's edges or nodes that are chosen, and are open today in some metric."""
    if instance.elements.are_nodes:
        is_open = ~np.isinf(instance.weights.base)
    else:
        is_open = instance.open_edges()
    return np.flatnonzero(is_chosen & is_open.reshape(-1, len(is_chosen)).any(axis=0))


def closed_by(instance: Instance, formula: str) -> Ints:
    """The user's edges or nodes for which a formula holds, but for those that are closed today."""
    graph = instance.own_graph
    if instance.elements.are_nodes:
        return open_among(instance, nodes_where(graph, formula, "close"))
    test = Formula(formula, graph.edge_columns, graph.describe_edge)
    return open_among(instance, test.holds(np.arange(len(graph.tails))))


def split_rows(allocation: list[dict[str, Any]]) -> tuple[list[Any], list[Any]]:
    """The rows of closures, and those of budgets."""
    closures = [row for row in allocation if row.get("closed")]
    return closures, [row for row in allocation if not row.get("closed")]


def _no_elements() -> Ints:
    return np.empty(0, np.int64)


@attrs.frozen(kw_only=True, eq=False)
class Event:
    """A change to the network. An attack is one that spends budget, and closes nothing outright."""

    #: The user's own edges or nodes, which close in every metric.
    closed: Ints = attrs.field(factory=_no_elements)
    #: What takes budget, and how much each takes.
    takers: Ints = attrs.field(factory=_no_elements)
    spent: Floats = attrs.field(factory=lambda: np.empty(0))
    #: How much its harm counts beside that of other events. One that stands alone counts once.
    frequency: float = 1.0

    @classmethod
    def attack(cls, takers: Ints, spent: Floats) -> Event:
        """The budgets that are above 0, largest first."""
        is_spent = spent > 0
        order = np.argsort(-spent[is_spent], kind="stable")
        return cls(takers=takers[is_spent][order], spent=spent[is_spent][order])

    @classmethod
    def of_rows(cls, instance: Instance, allocation: list[dict[str, Any]]) -> Event:
        closures, budgets = split_rows(allocation)
        closed = own_elements(instance).find_all(closures)
        takers, spent = Takers(instance).budgets(budgets)
        return cls(closed=closed, takers=takers, spent=spent)

    @classmethod
    def utmost(cls, instance: Instance) -> Event:
        """Every element takes all that it can."""
        most = instance.weights.most_budget(math.inf)
        return cls(takers=np.flatnonzero(most), spent=most[most > 0])

    @property
    def budget(self) -> float:
        return math.fsum(self.spent)

    @property
    def is_any(self) -> bool:
        """Whether it closes or spends anything at all."""
        return bool(len(self.closed) or len(self.takers))

    def sparing(self, elements: Ints) -> Event:
        """The same event, but that these elements stay open."""
        return attrs.evolve(self, closed=np.setdiff1d(self.closed, elements))

    def weights(self, instance: Instance) -> Floats:
        weights = weights_under(instance, self.takers, self.spent)
        weights.reshape(-1, instance.own_element_count)[:, self.closed] = np.inf
        return weights

    def closure_rows(self, instance: Instance) -> list[dict[str, Any]]:
        own = own_elements(instance)
        rows = []
        for element in self.closed.tolist():
            row = own.name(element)
            row["budget"] = 0.0
            row["weight_before"] = float(instance.weights.base[element])
            row["weight_after"] = math.inf
            row["closed"] = True
            rows.append(row)
        return rows

    def rows(self, instance: Instance) -> list[dict[str, Any]]:
        """As a result's `allocation` holds it: the closures, then the budgets, largest first."""
        takers = Takers(instance)
        attack = Event.attack(self.takers, self.spent)
        weights = weights_under(instance, attack.takers, attack.spent)
        rows = self.closure_rows(instance)
        for taker, budget in zip(attack.takers.tolist(), attack.spent.tolist(), strict=True):
            row = takers.name(taker)
            row["budget"] = budget
            if takers.noun != "lever":
                row["weight_before"] = float(instance.weights.base[taker])
                row["weight_after"] = float(weights[taker])
            rows.append(row)
        return rows


NO_EVENT = Event()
