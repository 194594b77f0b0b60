"""Good attacks, from the cuts that prices turn up."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Curves, Floats, Ints
from clpi_core.oracles import Context, FlowNetwork
from clpi_plugins._cuts.prices import PriceSearch, arcs_of
from clpi_plugins._cuts.responses import WITHIN, Arcs, finishing_costs, prices_around, respond


class Attack(NamedTuple):
    budget: Floats
    #: For each pair, a cut that the budget holds to its limit.
    cuts: dict[int, Ints]

    @property
    def total(self) -> float:
        return float(self.budget.sum())


def _cover(curves: Curves, arcs: Arcs, limit: float) -> Floats | None:
    """From the best answer to a price that falls just short, towards that to one that does not."""
    (enough, least), (budgets, left) = (
        respond(curves, arcs, np.full(len(arcs.spent), price))
        for price in prices_around(curves, arcs, limit)
    )
    if not least.sum() <= limit * WITHIN:
        return None
    best = enough
    changing = np.flatnonzero(enough > budgets)
    for arc in changing[np.argsort(least[changing] - left[changing], kind="stable")].tolist():
        if left.sum() - left[arc] + least[arc] <= limit * WITHIN:
            finished = finishing_costs(
                curves, arcs._replace(spent=budgets), left, left.sum() - limit
            )
            last = int(np.argmin(finished - budgets))
            if (finished[last] - budgets[last]) + budgets.sum() < best.sum():
                best = np.where(np.arange(len(left)) == last, finished, budgets)
        budgets[arc] = enough[arc]
        left[arc] = least[arc]
        if left.sum() <= limit * WITHIN:
            return min(best, budgets, key=np.sum)
    return best


class Attacker:
    def __init__(self, network: FlowNetwork, context: Context) -> None:
        self._network = network
        self._context = context
        self._whole = np.ones(len(network.tails))
        self._nothing = np.zeros(len(context.gains))
        self._searches: dict[int, PriceSearch] = {}
        self.limits = np.empty(0)
        self.budget_limit = math.inf
        #: The pairs that have needed budget of their own, which are all that a bound must weigh.
        self.binding: dict[int, None] = {}

    def alone(self, pair: int) -> PriceSearch:
        if pair not in self._searches:
            search = PriceSearch(self._network, self._context, pair, self._nothing, self._whole)
            self._searches[pair] = search
        return self._searches[pair]

    def _left(self, budget: Floats) -> Floats:
        spent = np.flatnonzero(budget)
        gain = self._nothing.copy()
        gain[spent] = self._context.gains.gain(budget[spent], spent)
        return self._network.left(gain, budget)

    def covered(
        self, budget: Floats, pair: int, cuts: Iterable[Ints]
    ) -> tuple[Floats, Ints] | None:
        """The budget with the least added that holds one of these cuts, and that cut."""
        best = None
        least = math.inf
        for cut in {cut.tobytes(): cut for cut in cuts if len(cut)}.values():
            arcs = arcs_of(self._network, budget, cut)
            budgets = _cover(self._context.gains.curves, arcs, self.limits[pair])
            if budgets is not None and (added := (budgets - arcs.spent).sum()) < least:
                best = (budgets, cut)
                least = added
        if best is None:
            return None
        budget = budget.copy()
        np.maximum.at(budget, self._network.elements[best[1]], best[0])
        return budget, best[1]

    def completed(self, start: Attack, order: Iterable[int]) -> Attack:
        """Each pair in turn gets what it still lacks."""
        budget = start.budget
        cuts = dict(start.cuts)
        left = self._left(start.budget)
        for pair in order:
            limit = self.limits[pair] * WITHIN
            if pair in cuts and left[cuts[pair]].sum() <= limit:
                continue
            if not budget.any():
                search = self.alone(pair)
            else:
                flow = self._network.greatest_flow(pair, left)
                if flow.value <= limit:
                    cuts[pair] = flow.cut
                    continue
                search = PriceSearch(self._network, self._context, pair, budget, self._whole)
            best = search.best(self.limits[pair])
            # Where this pair alone costs too much, any attack will do.
            is_hopeless = best.bound(self.limits[pair]) > self.budget_limit and not budget.any()
            points = search.points[:1] if is_hopeless else search.points
            found = self.covered(budget, pair, (point.flow.cut for point in points))
            # With a limit at the very least that can be left, rounding may hide the cover.
            budget, cuts[pair] = found or self._emptied(budget, search.points[0].flow.cut)
            left = self._left(budget)
            self.binding[pair] = None
        return self._trimmed(Attack(budget, cuts))

    def _emptied(self, budget: Floats, cut: Ints) -> tuple[Floats, Ints]:
        arcs = arcs_of(self._network, budget, cut)
        budget = budget.copy()
        budget[arcs.elements] = respond(self._context.gains.curves, arcs, np.zeros(len(cut)))[0]
        return budget, cut

    def _trimmed(self, attack: Attack) -> Attack:
        """Each element, dearest first, gives back what no cut needs."""
        network = self._network
        gains = self._context.gains
        budget = attack.budget.copy()
        arcs = np.concatenate([np.empty(0, np.int64), *attack.cuts.values()])
        owners = np.repeat(np.arange(len(attack.cuts)), [len(cut) for cut in attack.cuts.values()])
        left = self._left(budget)[arcs]
        capacities = network.capacities[arcs]
        limits = self.limits[list(attack.cuts)]
        elements = network.elements[arcs]
        room = np.maximum(limits - np.bincount(owners, left, len(limits)), 0.0)
        # Room only shrinks, so an element that one cut needs whole now will stay so.
        is_spent = (elements >= 0) & (budget[elements] > 0)
        is_needed = (
            gains.inverse(
                (capacities - left - room[owners] - 1e-11 * limits[owners])[is_spent].clip(0),
                elements[is_spent],
            )
            >= budget[elements[is_spent]]
        )
        may_spare = budget > 0
        may_spare[elements[is_spent][is_needed]] = False
        spent = np.flatnonzero(may_spare)
        for element in spent[np.argsort(-budget[spent], kind="stable")].tolist():
            own = np.flatnonzero(elements == element)
            lacking = capacities[own] - left[own] - room[owners[own]]
            need = lacking[lacking > 1e-11 * limits[owners[own]]].max(initial=0.0)
            if need < math.inf and (less := gains.inverse(need, element)) < budget[element]:
                budget[element] = less
                more = np.maximum(capacities[own] - gains.gain(less, element), 0.0) - left[own]
                left[own] += more
                room[owners[own]] = np.maximum(room[owners[own]] - more, 0.0)
        return Attack(budget, attack.cuts)

    def improved(self, attack: Attack) -> Attack:
        """Takes the budget off one pair's cut at a time, and makes up for it afresh."""
        pairs = list(self.binding)
        failures = 0
        while failures < len(pairs) > 1 and self._context.time_left() > 0:
            pairs.append(pair := pairs.pop(0))
            budget = attack.budget.copy()
            budget[self._network.elements[attack.cuts[pair]]] = 0.0
            other = self.completed(Attack(budget, attack.cuts), [*pairs, *attack.cuts])
            is_better = other.total < attack.total * (1 - max(self._context.gap / 10, 1e-9))
            attack, failures = (other, 0) if is_better else (attack, failures + 1)
        return attack
