"""The price of budget at which a pair's least cut just meets its limit.

At a price, an arc's capacity is the least of what is left of it plus the price of the budget that
leaves so much. The greatest flow under those, less the limit, over the price, bounds every attack.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import Context, Flow, FlowNetwork
from clpi_plugins._cuts.responses import WITHIN, Arcs, respond

_MOST_STEPS = 60
_PLAIN_STEPS = 8


class Priced(NamedTuple):
    """A pair's greatest flow at one price of budget."""

    price: float
    flow: Flow
    #: On the flow's cut: the capacity that is left, and what the budget added costs this pair.
    left: float
    cost: float

    def bound(self, limit: float) -> float:
        """The lower bound that this flow proves on any attack that meets the limit."""
        is_sound = 0 < self.price < math.inf and self.flow.value > limit * WITHIN**2
        return (self.flow.value - limit) / self.price if is_sound else 0.0


def _price_of(point: Priced) -> float:
    return point.price


def arcs_of(network: FlowNetwork, budget: Floats, arcs: Ints | slice = slice(None)) -> Arcs:
    """Some of the network's arcs under a budget, as the kernels take them."""
    elements = network.elements[arcs].copy()
    return Arcs(
        elements, network.capacities[arcs].copy(), network.closing[elements], budget[elements]
    )


def priced_capacities(context: Context, arcs: Arcs, prices: Floats) -> Floats:
    """For each arc, the least sum of the capacity left and the price of the budget added."""
    budgets, left = respond(context.gains.curves, arcs, prices)
    return left + prices * (budgets - arcs.spent)


class PriceSearch:
    """Searches for the price that gives one pair its highest bound.

    The pair pays `shares` of the arcs' costs. The flows in `points` are kept, since they serve
    every limit.
    """

    def __init__(
        self, network: FlowNetwork, context: Context, pair: int, start: Floats, shares: Floats
    ) -> None:
        self._network = network
        self._context = context
        self._pair = pair
        self._arcs = arcs_of(network, start)
        self._shares = shares
        self.points: list[Priced] = []

    def _try(self, price: float) -> None:
        """Add to `points` the greatest flow at this price."""
        prices = price * self._shares if price < math.inf else np.full(len(self._shares), price)
        budgets, left = respond(self._context.gains.curves, self._arcs, prices)
        costs = (budgets - self._arcs.spent) * self._shares
        # Capacities rise with the price, so the flow at a lower one still fits.
        lower_points = [point for point in self.points if point.price < price]
        start = max(lower_points, key=_price_of).flow if lower_points else None
        capacities = left + price * costs if price < math.inf else left
        flow = self._network.greatest_flow(self._pair, capacities, start)
        total = math.fsum(left[flow.cut]) if flow.value < math.inf else math.inf
        self.points.append(Priced(price, flow, total, float(costs[flow.cut].sum())))

    def best(self, limit: float) -> Priced:
        """The point with the highest bound."""
        if not self.points:
            self._try(0.0)
            self._try(math.inf)
        for step in range(_MOST_STEPS):
            if step > 0 and self._context.time_left() <= 0:
                break
            price = self._next_price(limit, step)
            if price == 0:
                break
            self._try(price)
        return max(self.points, key=lambda point: point.bound(limit))

    def _next_price(self, limit: float, step: int) -> float:
        """The price at which the attacks on either side of the limit cost the same.

        It is 0 if the bound can rise no further.
        """
        ordered = sorted(self.points, key=_price_of)
        enough = [p for p in ordered if p.left <= limit * WITHIN or p.price == 0][-1]
        short = next((p for p in ordered if p.price > enough.price), enough)
        if enough.cost <= short.cost:
            return 0.0
        if short.left == math.inf:
            price = max(16 * enough.price, (limit or 1.0) / enough.cost)
            most = enough.cost
        else:
            price = (short.left - enough.left) / (enough.cost - short.cost)
            most = enough.cost - (limit - enough.left) / price if price > 0 else 0.0
        bound = max(point.bound(limit) for point in ordered)
        if bound >= most * (1 - max(self._context.gap / 50, 1e-10)):
            return 0.0
        if step >= _PLAIN_STEPS and step % 2 and short.price > 1e3 * enough.price > 0:
            high = short.price if short.price < math.inf else max(1.0, 1e6 * enough.price)
            price = math.sqrt(enough.price) * math.sqrt(high)
        return price if enough.price < price < short.price else 0.0
