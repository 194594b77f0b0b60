"""What hardening costs, and how much may be spent on it."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from clpi_core._model.elements import Elements
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._support.arrays import SLACK, Floats, Ints
from clpi_core._support.errors import InputError
from clpi_core._support.options import require_amount


@attrs.frozen(eq=False)
class Purse:
    #: Infinite for what cannot be hardened.
    costs: Floats
    limit: float
    is_count: bool = False

    def only(self, takers: Ints) -> Purse:
        return attrs.evolve(self, costs=self.costs[takers])

    def listed(self, plan: Any) -> list[float] | None:
        """The costs as a result holds them."""
        return None if self.is_count else self.costs[plan].tolist()

    def spent(self, plan: Any) -> float:
        return math.fsum(self.costs[list(plan)])

    def left(self, plan: Any = ()) -> float:
        return self.limit * (1 + SLACK / 4) - self.spent(plan)

    def first_of(self, order: Ints) -> Ints:
        return order[np.cumsum(self.costs[order]) <= self.left()]

    def most(self, values: Floats) -> float:
        """No plan holds more of these values, even with one element in part."""
        usable = np.flatnonzero(self.costs <= self.left())
        values, costs = values[usable], self.costs[usable]
        order = np.argsort(-values / np.maximum(costs, self.limit * 1e-30 + 1e-200))
        spent, held = (np.append(0.0, np.cumsum(each[order])) for each in (costs, values))
        return float(np.interp(self.left(), spent, held))


def _lever_costs(takers: Takers, cost: Any) -> Floats:
    names = [takers.name(lever)["lever"] for lever in range(len(takers))]
    if isinstance(cost, Mapping):
        cost = [cost.get(name) for name in names]
    cost = [cost] * len(names) if isinstance(cost, numbers.Real) else list(cost)
    if len(cost) != len(names):
        raise InputError(f"cost has {len(cost)} values for {len(names)} levers")
    pairs = zip(names, cost, strict=True)
    return np.array([require_amount(f"the cost of lever {name!r}", each) for name, each in pairs])


def costs_of(instance: Instance, cost: Any, candidates: Ints) -> Floats:
    """A formula costs a lever the sum over the elements that it acts on."""
    takers, own = Takers(instance), Elements(instance.own_graph, instance.elements.are_nodes)
    if takers.noun == "lever" and not isinstance(cost, str):
        return _lever_costs(takers, cost)
    members = [takers.members(t) for t in candidates.tolist()] if takers.noun == "lever" else None
    rows = candidates if members is None else np.unique(np.concatenate([*members, []])).astype(int)
    each, costs = np.full(len(own), math.inf), np.full(len(takers), math.inf)
    each[rows] = own.numbers("cost", cost, rows)
    costs[candidates] = each[candidates] if members is None else [each[m].sum() for m in members]
    return costs


def purse_of(
    instance: Instance, count: Any, spend: Any, cost: Any, candidates: Ints | None = None
) -> Purse:
    """Only the candidates need a cost. By default they are all that can take budget."""
    takers = Takers(instance)
    if (count is None) == (spend is None) or (spend is None) != (cost is None):
        raise InputError("give either a count, or both what to spend and each element's cost")
    if spend is None:
        if isinstance(count, bool) or not isinstance(count, numbers.Integral) or int(count) < 0:
            raise InputError(f"count must be a whole number of 0 or more, not {count!r}")
        return Purse(np.ones(len(takers)), float(min(int(count), len(takers))), is_count=True)
    if candidates is None:
        is_open = (
            instance.elements.are_nodes or instance.levers is not None or instance.open_edges()
        )
        candidates = np.flatnonzero((takers.limit > 0) & is_open)
    return Purse(costs_of(instance, cost, candidates), require_amount("spend", spend))
