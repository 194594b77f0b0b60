"""What befalls a network: some elements are closed or slowed, and some budget is spent."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from clpi_core._graph.nodes import nodes_where
from clpi_core._model.hazard import HazardEvent
from clpi_core._model.instance import Instance
from clpi_core._model.project_list import Purchase
from clpi_core._model.takers import Takers
from clpi_core._support.arrays import Flags, Floats, Ints, frozen, row_of_entry, take_rows
from clpi_core._support.errors import muted
from clpi_core._tables.formula import Formula


def weights_under(instance: Instance, takers: Ints, spent: Floats) -> Floats:
    """Every element's weight once these budgets are spent."""
    elements, budget = Takers(instance).felt(takers, spent)
    weights = instance.weights.base.copy()
    weights[elements] = instance.weights.weight(elements, budget)
    return weights


def multiplied(lengths: Floats, factors: Floats) -> Floats:
    """Lengths in an event. An infinite factor closes a link of no length too."""
    is_closed = factors == np.inf
    return frozen(np.where(is_closed, np.inf, lengths * np.where(is_closed, 1.0, factors)))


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
    return closures, [row for row in allocation if not row.get("closed") and "slow" not in row]


def slowed_rows(allocation: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The rest: those of links that an event slows."""
    return [row for row in allocation if "slow" in row and not row.get("closed")]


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
    #: The edges that stay open but are slowed, and what each one's length is multiplied by.
    slowed: Ints = attrs.field(factory=_no_elements)
    factors: Floats = attrs.field(factory=lambda: np.empty(0))
    #: Whether it is one of a hazard's events, or comes during one.
    is_of_hazard: bool = False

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
        slowdowns = slowed_rows(allocation)
        slowed = own_elements(instance).find_all(slowdowns)
        factors = np.array([row["slow"] for row in slowdowns], float)
        return cls(closed=closed, takers=takers, spent=spent, slowed=slowed, factors=factors)

    @classmethod
    def of_factors(cls, links: Ints, factors: Floats) -> Event:
        """These links' lengths are multiplied by so much. Infinity closes one."""
        is_slowed = (factors > 1) & (factors < np.inf)
        return cls(
            closed=links[factors == np.inf], slowed=links[is_slowed], factors=factors[is_slowed]
        )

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
        """Whether it closes, slows or spends anything at all."""
        return bool(len(self.closed) or len(self.takers) or len(self.slowed))

    def during(self, other: Event) -> Event:
        """This one together with another that spends nothing. Two slowdowns of a link multiply."""
        closed = np.union1d(self.closed, other.closed)
        slowed, which = np.unique(np.append(self.slowed, other.slowed), return_inverse=True)
        factors = np.ones(len(slowed))
        np.multiply.at(factors, which, np.append(self.factors, other.factors))
        is_open = ~np.isin(slowed, closed)
        return attrs.evolve(
            self,
            closed=closed,
            slowed=slowed[is_open],
            factors=factors[is_open],
            is_of_hazard=self.is_of_hazard or other.is_of_hazard,
        )

    def sparing(self, elements: Ints) -> Event:
        """The same event, but that these elements stay open."""
        return attrs.evolve(self, closed=np.setdiff1d(self.closed, elements))

    def all_factors(self, element_count: int) -> Floats:
        """What each element's length is multiplied by. That of a closed one is infinite."""
        factors = np.ones(element_count)
        factors[self.slowed] = self.factors
        factors[self.closed] = np.inf
        return factors

    def weights(self, instance: Instance) -> Floats:
        weights = weights_under(instance, self.takers, self.spent)
        by_metric = weights.reshape(-1, instance.own_element_count)
        by_metric[:, self.slowed] *= self.factors
        by_metric[:, self.closed] = np.inf
        return weights

    def with_fixed_lengths(self, instance: Instance) -> Instance:
        """The network on which `weights` give the event's distances.

        A link that is longer one way has the difference as a fixed length, which is slowed too.
        """
        if not (
            instance.edge_length[self.slowed].any() or instance.reverse_length[self.slowed].any()
        ):
            return instance
        factors = np.ones(len(instance.edge_length))
        factors[self.slowed] = self.factors
        return attrs.evolve(
            instance,
            edge_length=instance.edge_length * factors,
            reverse_length=instance.reverse_length * factors,
        )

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

    def _slowed_rows(self, instance: Instance) -> list[dict[str, Any]]:
        own = own_elements(instance)
        lengths = instance.weights.base[self.slowed].tolist()
        rows = []
        for edge, length, factor in zip(
            self.slowed.tolist(), lengths, self.factors.tolist(), strict=True
        ):
            row = own.name(edge)
            row["budget"] = 0.0
            row["weight_before"] = length
            row["weight_after"] = length * factor
            row["slow"] = factor
            rows.append(row)
        return rows

    def rows(self, instance: Instance) -> list[dict[str, Any]]:
        """As a result's `allocation` holds it: closures, slowdowns, then budgets, largest first."""
        takers = Takers(instance)
        attack = Event.attack(self.takers, self.spent)
        weights = weights_under(instance, attack.takers, attack.spent)
        rows = self.closure_rows(instance) + self._slowed_rows(instance)
        for taker, budget in zip(attack.takers.tolist(), attack.spent.tolist(), strict=True):
            row = takers.name(taker)
            row["budget"] = budget
            if takers.noun != "lever":
                row["weight_before"] = float(instance.weights.base[taker])
                row["weight_after"] = float(weights[taker])
            rows.append(row)
        return rows


NO_EVENT = Event()


def event_before(
    instance: Instance, closed: list[dict[str, Any]] | None, attack: list[dict[str, Any]] | None
) -> Event:
    """What a plan is against, from the rows of its closures or else of the attack with no plan."""
    if closed is not None:
        return Event(closed=own_elements(instance).find_all(closed))
    return Event.of_rows(instance, attack or [])


def event_with(event: HazardEvent, purchase: Purchase | None) -> tuple[Event, float]:
    """What one of a hazard's events does once some projects are built, and its damage."""
    raised = np.zeros(len(event.links))
    if purchase is not None:
        projects, built, _ = purchase
        starts, entries = take_rows(projects.starts, built)
        is_reached, at = event.positions_of(projects.elements[entries])
        raises = projects.raises[list(built)][row_of_entry(starts)]
        np.maximum.at(raised, at, raises[is_reached])
    with muted():  # Its formulas have given their warnings when the case was read.
        factors, damage = event.effects(np.arange(len(event.links)), raised)
    befalling = attrs.evolve(Event.of_factors(event.links, factors), is_of_hazard=True)
    return befalling, math.fsum(damage)
