"""A heuristic search for cheap attacks, among the least cuts at various prices of budget."""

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
    """A budget on the elements, and the cuts that show what it does to the flows."""

    budget: Floats
    #: For each pair, a cut that the budget holds to its limit.
    cuts: dict[int, Ints]

    @property
    def total(self) -> float:
        return float(self.budget.sum())


def _cheap_cover(curves: Curves, arcs: Arcs, limit: float) -> Floats | None:
    """A cheap budget for each arc that brings a cut down to the limit, or None if none can.

    It starts from the arcs' responses to a price that leaves just too much. One arc at a time then
    changes to its response to a price that leaves little enough.
    """
    low_price, high_price = prices_around(curves, arcs, limit)
    enough, least = respond(curves, arcs, np.full(len(arcs.spent), low_price))
    budgets, left = respond(curves, arcs, np.full(len(arcs.spent), high_price))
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


class CutSearch:
    """Builds and improves attacks, one pair's cut at a time. Call `start` for each request."""

    def __init__(self, network: FlowNetwork, context: Context) -> None:
        self._network = network
        self._context = context
        self._full_shares = np.ones(len(network.tails))
        self._no_budget = np.zeros(len(context.gains))
        self._searches: dict[int, PriceSearch] = {}
        self._limits = np.empty(0)
        self._budget_limit = math.inf
        self._binding: list[int] = []

    def start(self, limits: Floats, budget_limit: float) -> None:
        """Begin a request with these limits. The flows found for earlier ones are kept."""
        self._limits = limits
        self._budget_limit = budget_limit
        self._binding = []

    @property
    def binding_pairs(self) -> list[int]:
        """The pairs that have needed budget of their own. A bound need weigh no others."""
        return list(self._binding)

    def alone(self, pair: int) -> PriceSearch:
        """The price search for a pair that pays all costs itself, from no budget."""
        if pair not in self._searches:
            search = PriceSearch(
                self._network, self._context, pair, self._no_budget, self._full_shares
            )
            self._searches[pair] = search
        return self._searches[pair]

    def _capacities_left(self, budget: Floats) -> Floats:
        spent = np.flatnonzero(budget)
        gain = np.zeros(len(self._context.gains))
        gain[spent] = self._context.gains.gain(budget[spent], spent)
        return self._network.left(gain, budget)

    def covered(
        self, budget: Floats, pair: int, cuts: Iterable[Ints]
    ) -> tuple[Floats, Ints] | None:
        """The budget, raised to hold the cheapest of these cuts to its limit, and that cut.

        None if no cut can be held to the pair's limit.
        """
        best = None
        least = math.inf
        distinct_cuts = {cut.tobytes(): cut for cut in cuts if len(cut)}
        for cut in distinct_cuts.values():
            arcs = arcs_of(self._network, budget, cut)
            budgets = _cheap_cover(self._context.gains.curves, arcs, self._limits[pair])
            if budgets is None:
                continue
            added = (budgets - arcs.spent).sum()
            if added < least:
                best = budgets, cut
                least = added
        if best is None:
            return None
        budget = budget.copy()
        budgets, cut = best
        np.maximum.at(budget, self._network.elements[cut], budgets)
        return budget, cut

    def completed(self, start: Attack, order: Iterable[int]) -> Attack:
        """The attack, raised until each pair in `order` is within its limit, and then trimmed."""
        budget = start.budget
        cuts = dict(start.cuts)
        left = self._capacities_left(start.budget)
        for pair in order:
            limit = self._limits[pair] * WITHIN
            if pair in cuts and left[cuts[pair]].sum() <= limit:
                continue
            if not budget.any():
                search = self.alone(pair)
            else:
                flow = self._network.greatest_flow(pair, left)
                if flow.value <= limit:
                    cuts[pair] = flow.cut
                    continue
                search = PriceSearch(self._network, self._context, pair, budget, self._full_shares)
            best = search.best(self._limits[pair])
            # Where this pair alone costs too much, any attack will do.
            is_hopeless = best.bound(self._limits[pair]) > self._budget_limit and not budget.any()
            points = search.points[:1] if is_hopeless else search.points
            found = self.covered(budget, pair, (point.flow.cut for point in points))
            if found is None:
                # With a limit at the very least that can be left, rounding may hide the cover.
                found = self._with_cut_closed(budget, search.points[0].flow.cut)
            budget, cuts[pair] = found
            left = self._capacities_left(budget)
            if pair not in self._binding:
                self._binding.append(pair)
        return self._trimmed(Attack(budget, cuts))

    def _with_cut_closed(self, budget: Floats, cut: Ints) -> tuple[Floats, Ints]:
        """The budget, raised to leave as little of the cut as it can, and that cut."""
        arcs = arcs_of(self._network, budget, cut)
        budget = budget.copy()
        budget[arcs.elements] = respond(self._context.gains.curves, arcs, np.zeros(len(cut)))[0]
        return budget, cut

    def _trimmed(self, attack: Attack) -> Attack:
        """The attack without the budget that no cut needs. The dearest element is lowered first."""
        network = self._network
        gains = self._context.gains
        budget = attack.budget.copy()
        arcs = np.concatenate([np.empty(0, np.int64), *attack.cuts.values()])
        owners = np.repeat(np.arange(len(attack.cuts)), [len(cut) for cut in attack.cuts.values()])
        left = self._capacities_left(budget)[arcs]
        capacities = network.capacities[arcs]
        limits = self._limits[list(attack.cuts)]
        elements = network.elements[arcs]
        room = np.maximum(limits - np.bincount(owners, left, len(limits)), 0.0)
        # Room only shrinks, so an element that one cut needs whole now will stay so.
        is_spent = (elements >= 0) & (budget[elements] > 0)
        lacking = capacities - left - room[owners] - 1e-11 * limits[owners]
        least_budgets = gains.inverse(lacking[is_spent].clip(0), elements[is_spent])
        is_needed = least_budgets >= budget[elements[is_spent]]
        may_spare = budget > 0
        may_spare[elements[is_spent][is_needed]] = False
        spent = np.flatnonzero(may_spare)
        for element in spent[np.argsort(-budget[spent], kind="stable")].tolist():
            own = np.flatnonzero(elements == element)
            lacking = capacities[own] - left[own] - room[owners[own]]
            need = lacking[lacking > 1e-11 * limits[owners[own]]].max(initial=0.0)
            if not need < math.inf:
                continue
            less = gains.inverse(need, element)
            if less < budget[element]:
                budget[element] = less
                more = np.maximum(capacities[own] - gains.gain(less, element), 0.0) - left[own]
                left[own] += more
                room[owners[own]] = np.maximum(room[owners[own]] - more, 0.0)
        return Attack(budget, attack.cuts)

    def improved(self, attack: Attack) -> Attack:
        """The attack after a local search, which clears one pair's cut at a time and repairs it."""
        pairs = self.binding_pairs
        failures = 0
        while len(pairs) > 1 and failures < len(pairs) and self._context.time_left() > 0:
            pair = pairs.pop(0)
            pairs.append(pair)
            budget = attack.budget.copy()
            budget[self._network.elements[attack.cuts[pair]]] = 0.0
            other = self.completed(Attack(budget, attack.cuts), [*pairs, *attack.cuts])
            if other.total < attack.total * (1 - max(self._context.gap / 10, 1e-9)):
                attack = other
                failures = 0
            else:
                failures += 1
        return attack
