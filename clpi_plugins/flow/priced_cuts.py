"""The built-in flow method: prices give cuts and a bound, and a small program closes the gap."""

from __future__ import annotations

import math

import attrs
import numpy as np

from clpi_core.oracles import (
    Context,
    FlowMethod,
    FlowNetwork,
    FlowProposal,
    FlowRequest,
    PricedFlow,
)
from clpi_plugins._cuts.attacks import Attack, CutSearch
from clpi_plugins._cuts.program import Choices, CutProgram, choices_of
from clpi_plugins._cuts.shares import Share, shared_bounds
from clpi_plugins._exact.breakpoints import Breakpoints
from clpi_plugins._programs.branching import MARGIN
from clpi_plugins._support.options import count_option

# With no time limit: the most searches, and the most arcs in one.
_MOST_SEARCHES = 40
_MOST_ARCS = 30_000


class PricedCuts(FlowMethod):
    """Least cuts at a price of budget, then branch and bound on the cuts that could do better."""

    name = "priced-cuts"
    guarantee = "Optimal, to `gap`, unless the search is cut short."

    certifies = True

    @attrs.frozen
    class Options:
        nodes: int = count_option(2000, "with no time limit, the most nodes of all searches")

    def setup(self, network: FlowNetwork, context: Context) -> None:
        super().setup(network, context)
        self._cut_search = CutSearch(network, context)

    def interdict(self, request: FlowRequest) -> FlowProposal:
        self._request = request
        self._bound = 0.0
        self._cut_search.start(request.limits, request.budget_limit)
        self._pairs = np.flatnonzero(np.isfinite(request.limits)).tolist()
        no_attack = Attack(np.zeros(len(self.context.gains)), {})
        self._best = self._cut_search.completed(no_attack, self._pairs)
        if self._is_open():
            self._best = self._cut_search.improved(self._best)
        shares = self._shares() if self._is_open() else {}
        priced = {pair: share.priced for pair, share in shares.items()}
        proven = sum(each.bound(request.limits[pair]) for pair, each in priced.items())
        self._raise_bound(proven)
        if self._is_open() and len(shares) > 1:
            self._try_cuts_of(shares)
        if not request.is_quick:
            self._search(shares, proven)
        flows = [
            PricedFlow(pair, 1 / each.price, each.flow.amounts) for pair, each in priced.items()
        ]
        return FlowProposal(self._best.budget, flows, min(self._bound, self._best.total))

    def _is_open(self) -> bool:
        """Whether the best attack and the bound still leave the request unanswered."""
        total = self._best.total
        limit = self._request.budget_limit
        if limit < math.inf:
            return self._bound <= limit < total
        return total - self._bound > max(self.context.gap * 0.9, 10 * MARGIN) * total

    def _raise_bound(self, bound: float) -> None:
        grain = self._request.grain
        bound = bound * (1 - 1e-11)
        if grain:
            bound = math.ceil(bound / grain * (1 - 1e-9)) * grain
        self._bound = max(self._bound, bound)

    def _shares(self) -> dict[int, Share]:
        """Each binding pair's part of the bound, where that is above 0."""
        limits = self._request.limits
        pairs = self._cut_search.binding_pairs
        if len(pairs) > 1:
            cuts = {pair: self._best.cuts[pair] for pair in pairs}
            shares = shared_bounds(self.network, self.context, limits, cuts)
        else:
            whole = np.ones(len(self.network.tails))
            shares = {}
            for pair in pairs:
                shares[pair] = Share(self._cut_search.alone(pair).best(limits[pair]), whole)
        return {pair: share for pair, share in shares.items() if share.priced.bound(limits[pair])}

    def _try_cuts_of(self, shares: dict[int, Share]) -> None:
        """Try an attack on the cuts that are cheapest at shared costs.

        Those lie where the pairs can help one another.
        """
        budget = np.zeros(len(self.context.gains))
        cuts = {}
        for pair, share in shares.items():
            found = self._cut_search.covered(budget, pair, [share.priced.flow.cut])
            if found is not None:
                budget, cuts[pair] = found
        self._offer(self._cut_search.improved(self._completed(Attack(budget, cuts))))

    def _completed(self, attack: Attack) -> Attack:
        binding_first = dict.fromkeys([*self._cut_search.binding_pairs, *self._pairs])
        return self._cut_search.completed(attack, binding_first)

    def _offer(self, attack: Attack) -> None:
        self._best = min(self._best, attack, key=lambda each: each.total)

    def _cost_to_beat(self) -> float:
        """The cost below which an attack is worth finding."""
        total = self._best.total
        request = self._request
        if request.budget_limit < math.inf:
            most = request.budget_limit
        elif request.grain:
            most = total - request.grain
        else:
            most = total * (1 - self.context.gap * 0.6)
        return most * (1 + 3 * MARGIN)

    def _choices(self, shares: dict[int, Share], gap: float) -> dict[int, Choices] | None:
        choices = {}
        for pair in self._cut_search.binding_pairs:
            own = choices_of(self.network, self.context, pair, shares.get(pair), gap)
            if own is None:
                return None
            choices[pair] = own
        return choices

    def _search(self, shares: dict[int, Share], proven: float) -> None:
        """Close the gap by branch and bound.

        It runs again whenever an answer shows that another pair binds, or that a curve is followed
        too roughly.
        """
        context = self.context
        request = self._request
        searches = 0
        nodes = None if context.has_time_limit else self.options.nodes
        breakpoints = None
        while self._is_open() and context.time_left() > 0:
            most = self._cost_to_beat()
            known = (self._best.total, len(self._cut_search.binding_pairs))
            choices = None if most <= 0 else self._choices(shares, most - proven)
            if choices is None:
                self._raise_bound(max(most, request.grain))
                return
            size = sum(len(each.arcs) for each in choices.values())
            searches += 1
            if nodes is not None and (nodes <= 0 or size > _MOST_ARCS or searches > _MOST_SEARCHES):
                return
            gains = context.gains
            if breakpoints is None:
                breakpoints = Breakpoints(gains, gains.gain(self._best.budget))
            program = CutProgram(self.network, context, choices, breakpoints, most)
            outcome = program.search(
                request.limits, nodes, takes_any=request.budget_limit < math.inf
            )
            if nodes is not None:
                nodes = max(nodes - outcome.nodes, 0)
            self._raise_bound(outcome.bound)
            if outcome.budget is None or not outcome.budget.any():
                return
            self._offer(self._completed(Attack(outcome.budget, {})))
            is_exact = outcome.budget.sum() <= outcome.charged.sum() * (1 + MARGIN)
            if is_exact and known == (self._best.total, len(self._cut_search.binding_pairs)):
                return
            breakpoints.split(outcome, outcome.budget, context.gap)
