"""The problem in which each element is closed or left alone, and good sets of closures for it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from clpi_core._checking.grain import common_grain
from clpi_core._measures.harm.cover import CLOSED, margins
from clpi_core._measures.harm.listed import ListedCover
from clpi_core._measures.harm.routes import HarmRoutes
from clpi_core._measures.harm.task import Task
from clpi_core._network.reduction import Reduction
from clpi_core._support.arrays import SLACK, Flags, Floats

_MOST_SWAP_TRIES, _CALL_WORK = 12, 5000


def closing_costs(reduction: Reduction, deficits: Floats) -> Floats | None:
    """What it costs to close each element, if the least that any can gain is all that is needed."""
    gains, most = reduction.search.gains, deficits.max()
    if reduction.space.levers is not None or not gains.are_all("step"):
        return None
    costs = gains.inverse(np.minimum(gains.ceiling, most) * 1e-12)
    return costs if (gains.gain(costs) >= most).all() else None


class Closing:
    """The listed routes overrate a set of closures, so each that seems best is measured."""

    def __init__(
        self,
        routes: HarmRoutes,
        reduction: Reduction,
        costs: Floats,
        task: Task,
        time_left: Callable[[], float],
    ) -> None:
        self.routes, self.costs, self.task = routes, np.array(costs), task
        self.time_left, self._reduction = time_left, reduction
        self._cost_grain = common_grain(costs)
        self._harm_grain = common_grain(routes.demand) if routes.is_share else 0.0
        self.best = np.zeros(len(costs), bool)
        self.listed, self._tried = ListedCover(routes), set[bytes]()
        #: Counted in entries of routes, and not in seconds, so that a run repeats.
        self.work = 0
        self.search_work = sum(
            10 * len(region.nodes) + _CALL_WORK for region in routes.search.regions
        )
        self.measure(self.best)

    @property
    def allowed(self) -> float:
        """The most that a better set of closures can cost."""
        task, grain = self.task, self._cost_grain
        if task.wanted is None:
            most = task.budget * (1 + SLACK / 8)
            return math.floor(most / grain) * grain * (1 + 1e-12) if grain else most
        return (task.cost - grain) * (1 + 1e-12) if grain else task.cost * (1 - SLACK)

    @property
    def needed(self) -> float:
        """The least harm that a better set of closures does."""
        task = self.task
        if task.wanted is not None:
            return task.wanted - task.leeway
        return task.harm + max(self._harm_grain * 0.999, task.leeway + task.harm * SLACK / 4)

    def rounded(self, bound: float) -> float:
        """A bound on what the task seeks, moved to the next value that closures can have."""
        if self.task.wanted is None:
            grain = self._harm_grain
            return float(np.floor(bound / grain + 1e-3) * grain) if grain else bound
        grain = self._cost_grain
        return float(np.ceil(bound / grain - 1e-6) * grain) if grain else bound

    def measure(self, closed: Flags) -> float:
        """The true harm. The listed routes then give it too."""
        spent = self.costs * closed
        lacking, routes = self.routes.measure(spent)
        self.listed.add_useful(routes, closed.astype(float))
        self.task.rounds += 1
        self.work += self.search_work
        true_budget, harm = self._reduction.true_budget(spent), self.routes.harm(lacking)
        if self.task.offer(self._reduction.takers, true_budget, harm):
            self.best = closed.copy()
        return harm

    def _margins(self, closed: Flags) -> tuple[float, Floats]:
        self.work += len(self.listed.cover.elements) + _CALL_WORK
        return margins(self.listed.cover, closed * CLOSED)

    def close_until_done(self) -> None:
        """A first answer: ever more of the elements that most of the stake still passes."""
        closed, count = np.zeros(len(self.costs), bool), 1
        while self.task.cost == math.inf and not closed.all():
            routes = self.routes.measure(self.costs * closed)[1]
            elements = self.routes.search.network.elements[routes.arcs]
            stakes = np.repeat(self.routes.stakes[routes.pairs], np.diff(routes.starts))
            loads = np.bincount(elements + 1, stakes, len(closed) + 1)[1:]
            closed[np.argsort(np.where(closed, 1.0, -loads / self.costs))[:count]] = True
            self.measure(closed)
            count = int(closed.sum()) // 2 + 1

    def _fitted(self, closed: Flags, barred: Any = ()) -> tuple[float, Flags]:
        """Within what is allowed: without the least useful closures, then with the most useful."""
        closed = closed.copy()
        while True:
            harm, margin = self._margins(closed)
            worth, left = margin / self.costs, self.allowed - self.costs[closed].sum()
            if left < 0 and closed.any():
                inside = np.flatnonzero(closed)
                count = int(-left / self.costs[inside].max()) // 4 + 1
                closed[inside[np.argsort(worth[inside], kind="stable")[:count]]] = False
                continue
            worth[closed | (self.costs > left)] = worth[list(barred)] = 0.0
            if worth.max(initial=0.0) <= self.task.leeway / self.costs.max(initial=1.0):
                return harm, closed
            closed[best := worth.argmax()] = True
            if left - self.costs[best] < self.costs.min() or self.time_left() <= 0:
                return harm + margin[best], closed

    def _swapped(self, closed: Flags) -> tuple[float, Flags]:
        harm, closed = self._fitted(closed)
        while self.time_left() > 0:
            inside, worth = np.flatnonzero(closed), self._margins(closed)[1] / self.costs
            for element in inside[np.argsort(worth[inside], kind="stable")][:_MOST_SWAP_TRIES]:
                found, other = self._fitted(closed & (np.arange(len(closed)) != element), [element])
                if found > harm + self.task.leeway:
                    harm, closed = found, other
                    break
            else:
                break
        return harm, closed

    def shake(self, rng: np.random.Generator) -> None:
        """Improve on the best closures with a few of them barred at first."""
        inside = np.flatnonzero(self.best)
        barred = rng.permutation(inside)[: rng.integers(2, max(len(inside) // 2, 2) + 1)]
        self.improve(
            self._fitted(self.best & ~np.isin(np.arange(len(self.best)), barred), barred)[1]
        )

    def improve(self, closed: Flags, most_tries: int = 50) -> None:
        """Swap closures from this start, for as long as that seems to beat the best."""
        if (key := np.packbits(closed).tobytes() + bytes([most_tries])) in self._tried:
            return
        self._tried.add(key)
        for _ in range(most_tries):
            if self.allowed < 0 or self.time_left() <= 0:
                return
            harm, closed = self._swapped(closed)
            marks = self.routes.pool.listed, self.task.cost, self.task.harm
            if harm >= self.needed:
                self.measure(closed)
            if marks == (self.routes.pool.listed, self.task.cost, self.task.harm):
                return

    def round_off(self, parts: Floats, most_tries: int = 50) -> None:
        order = np.argsort(-parts, kind="stable")
        closed = np.zeros(len(parts), bool)
        closed[order[(np.cumsum(self.costs[order]) <= self.allowed) & (parts[order] > 0)]] = True
        self.improve(closed, most_tries)

    def drop_idle(self) -> None:
        """Closures that add nothing would only mislead."""
        for element in np.flatnonzero(self.best):
            if self._margins(self.best)[1][element] <= 0 and self.time_left() > 0:
                self.measure(self.best & (np.arange(len(self.best)) != element))
