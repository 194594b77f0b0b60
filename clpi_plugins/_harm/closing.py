"""Good sets of closures, where each element is closed or left alone."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from clpi_core.kernels import Flags, Floats
from clpi_core.oracles import SLACK, Context, HarmProposal, HarmRequest, Search, common_grain
from clpi_plugins._harm.cover import CLOSED, margins
from clpi_plugins._harm.listed import ListedCover

_MOST_SWAP_TRIES = 12
# What one call costs, in entries of routes.
_CALL_WORK = 5000


def closing_costs(request: HarmRequest, context: Context) -> Floats | None:
    """What it costs to close each element. None unless any gain at all is enough for every pair."""
    gains = context.gains
    most = request.deficits.max()
    if context.levers is not None or not gains.are_all("step"):
        return None
    costs = gains.inverse(np.minimum(gains.ceiling, most) * 1e-12)
    return costs if (gains.gain(costs) >= most).all() else None


def _without(closed: Flags, elements: Any) -> Flags:
    fewer = closed.copy()
    fewer[elements] = False
    return fewer


class ClosureSwaps:
    """Improves sets of closures by swaps, on the listed routes.

    Those routes overrate a set, so each that seems best is measured on the whole network.
    """

    def __init__(
        self, request: HarmRequest, search: Search, context: Context, costs: Floats
    ) -> None:
        self._request = request
        self._search = search
        self._time_left = context.time_left
        self._cost_grain = common_grain(costs)
        self._harm_grain = common_grain(request.demand) if request.of == "share" else 0.0
        self._tried: set[bytes] = set()
        self.costs = np.array(costs)
        self.best = np.zeros(len(costs), bool)
        #: Whether the routes that the best closures leave are listed.
        self._is_best_listed = False
        self.listed = ListedCover(request, search)
        #: Counted in entries of routes, and not in seconds, so that a run repeats.
        self.work = 0
        #: The work of one search from every source.
        self.search_work = sum(10 * len(region.nodes) + _CALL_WORK for region in search.regions)

    @property
    def allowed(self) -> float:
        """The most that a better set of closures can cost."""
        request = self._request
        grain = self._cost_grain
        if request.wanted is None:
            most = request.budget * (1 + SLACK / 8)
            return math.floor(most / grain) * grain * (1 + 1e-12) if grain else most
        return (request.cost - grain) * (1 + 1e-12) if grain else request.cost * (1 - SLACK)

    @property
    def most_closures(self) -> int:
        """How many elements a better set can have."""
        return int(np.searchsorted(np.cumsum(np.sort(self.costs)), self.allowed, side="right"))

    @property
    def needed(self) -> float:
        """The least harm that a better set of closures does."""
        request = self._request
        if request.wanted is not None:
            return request.wanted - request.leeway
        step = max(self._harm_grain * 0.999, request.leeway + request.harm * SLACK / 4)
        return request.harm + step

    def rounded(self, bound: float) -> float:
        """A bound on what is sought, moved to the next value that closures can have."""
        if self._request.wanted is None:
            grain = self._harm_grain
            return float(np.floor(bound / grain + 1e-3) * grain) if grain else bound
        grain = self._cost_grain
        return float(np.ceil(bound / grain - 1e-6) * grain) if grain else bound

    def measure(self, closed: Flags) -> None:
        """Offer these closures with their true harm, which the listed routes then give too."""
        harm, routes = self._request.measure(self.costs * closed)
        self.listed.add_useful(routes, closed.astype(float))
        self.work += self.search_work
        self.offer(closed, harm)
        self._is_best_listed |= np.array_equal(closed, self.best)

    def offer(self, closed: Flags, harm: float) -> None:
        request = self._request
        earlier = request.cost, request.harm
        request.offer(HarmProposal(self.costs * closed, harm=harm))
        if (request.cost, request.harm) != earlier:
            self.best = closed.copy()
            self._is_best_listed = False

    def _margins(self, closed: Flags) -> tuple[float, Floats]:
        self.work += len(self.listed.cover.elements) + _CALL_WORK
        return margins(self.listed.cover, closed * CLOSED)

    def close_until_done(self) -> None:
        """A first answer: close ever more of the elements that most of the exposure passes."""
        request = self._request
        closed = np.zeros(len(self.costs), bool)
        count = 1
        while request.cost == math.inf and not closed.all():
            _, routes = request.measure(self.costs * closed)
            elements = self._search.network.elements[routes.arcs]
            exposures = np.repeat(request.exposures[routes.pairs], np.diff(routes.starts))
            loads = np.bincount(elements + 1, exposures, len(closed) + 1)[1:]
            closed[np.argsort(np.where(closed, 1.0, -loads / self.costs))[:count]] = True
            self.measure(closed)
            count = int(closed.sum()) // 2 + 1

    def _fitted(self, closed: Flags, barred: Any = ()) -> tuple[float, Flags]:
        """Drop the least useful closures until the cost is allowed, then add the most useful."""
        closed = closed.copy()
        while True:
            harm, margin = self._margins(closed)
            worth = margin / self.costs
            left = self.allowed - self.costs[closed].sum()
            if left < 0 and closed.any():
                inside = np.flatnonzero(closed)
                count = int(-left / self.costs[inside].max()) // 4 + 1
                closed[inside[np.argsort(worth[inside], kind="stable")[:count]]] = False
                continue
            worth[closed | (self.costs > left)] = 0.0
            worth[list(barred)] = 0.0
            if worth.max(initial=0.0) <= self._request.leeway / self.costs.max(initial=1.0):
                return harm, closed
            best = worth.argmax()
            closed[best] = True
            if left - self.costs[best] < self.costs.min() or self._time_left() <= 0:
                return harm + margin[best], closed

    def _better_swap(self, harm: float, closed: Flags) -> tuple[float, Flags] | None:
        inside = np.flatnonzero(closed)
        worth = self._margins(closed)[1] / self.costs
        for element in inside[np.argsort(worth[inside], kind="stable")][:_MOST_SWAP_TRIES]:
            other_harm, other = self._fitted(_without(closed, element), [element])
            if other_harm > harm + self._request.leeway:
                return other_harm, other
        return None

    def _swapped(self, closed: Flags, most_work: float) -> tuple[float, Flags]:
        harm, closed = self._fitted(closed)
        while self._time_left() > 0 and self.work <= most_work:
            better = self._better_swap(harm, closed)
            if better is None:
                break
            harm, closed = better
        return harm, closed

    def shake(self, rng: np.random.Generator) -> None:
        """Improve on the best closures with a few of them barred at first."""
        inside = rng.permutation(np.flatnonzero(self.best))
        barred = inside[: rng.integers(2, max(len(inside) // 2, 2) + 1)]
        _, start = self._fitted(_without(self.best, barred), barred)
        self.improve(start)

    def _pare_down(self) -> None:
        """Try the best closures without those that it seems able to spare, if they are several."""
        inside = np.flatnonzero(self.best)
        margin = self._margins(self.best)[1][inside]
        order = np.argsort(margin / self.costs[inside], kind="stable")
        count = int((np.cumsum(margin[order]) <= self._request.harm - self.needed).sum())
        cost = self._request.cost
        while count > 1 and self._request.cost == cost and self._time_left() > 0:
            self.measure(_without(self.best, inside[order[:count]]))
            count //= 2

    def improve(self, closed: Flags, most_tries: int = 50, most_work: float = math.inf) -> None:
        """Swap closures from this start, for as long as that seems to beat the best."""
        key = np.packbits(closed).tobytes() + bytes([most_tries])
        if key in self._tried:
            return
        self._tried.add(key)
        request = self._request
        most_work += self.work
        for _ in range(most_tries):
            if self.allowed < 0 or self._time_left() <= 0 or self.work > most_work:
                return
            harm, closed = self._swapped(closed, most_work)
            earlier = request.pool.listed, request.cost, request.harm
            if harm >= self.needed:
                self.measure(closed)
            if request.wanted is not None and request.cost < earlier[1]:
                self._pare_down()
            if (request.pool.listed, request.cost, request.harm) == earlier:
                return

    def round_off(self, parts: Floats, most_tries: int = 50) -> None:
        """Improve on the elements that a relaxation closes furthest."""
        order = np.argsort(-parts, kind="stable")
        closed = np.zeros(len(parts), bool)
        closed[order[(np.cumsum(self.costs[order]) <= self.allowed) & (parts[order] > 0)]] = True
        self.improve(closed, most_tries)

    def drop_idle(self) -> None:
        """Leave out the closures that add nothing, which would only mislead."""
        if not self._is_best_listed and self._time_left() > 0:
            self.measure(self.best)
        for element in np.flatnonzero(self.best):
            if self._time_left() > 0 and self._margins(self.best)[1][element] <= 0:
                self.measure(_without(self.best, element))
