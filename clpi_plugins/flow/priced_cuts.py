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
from clpi_plugins._cuts.attacks import Attack, Attacker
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
        self._attacker = Attacker(network, context)

    def interdict(self, request: FlowRequest) -> FlowProposal:
        attacker = self._attacker
        self._request = request
        self._bound = 0.0
        attacker.limits = request.limits
        attacker.budget_limit = request.budget_limit
        attacker.binding = {}
        self._pairs = np.flatnonzero(np.isfinite(request.limits)).tolist()
        self._best = attacker.completed(Attack(np.zeros(len(self.context.gains)), {}), self._pairs)
        if self._is_open():
            self._best = attacker.improved(self._best)
        shares = self._shares() if self._is_open() else {}
        priced = {pair: share.priced for pair, share in shares.items()}
        self._raise_bound(
            proven := sum(each.bound(request.limits[k]) for k, each in priced.items())
        )
        if self._is_open() and len(shares) > 1:
            self._try_cuts_of(shares)
        if not request.is_quick:
            self._search(shares, proven)
        flows = [PricedFlow(k, 1 / each.price, each.flow.amounts) for k, each in priced.items()]
        return FlowProposal(self._best.budget, flows, min(self._bound, self._best.total))

    def _is_open(self) -> bool:
        total = self._best.total
        limit = self._request.budget_limit
        if limit < math.inf:
            return self._bound <= limit < total
        return total - self._bound > max(self.context.gap * 0.9, 10 * MARGIN) * total

    def _raise_bound(self, bound: float) -> None:
        grain = self._request.grain
        bound = bound * (1 - 1e-11)
        bound = math.ceil(bound / grain * (1 - 1e-9)) * grain if grain else bound
        self._bound = max(self._bound, bound)

    def _shares(self) -> dict[int, Share]:
        limits = self._request.limits
        pairs = list(self._attacker.binding)
        if len(pairs) > 1:
            cuts = {pair: self._best.cuts[pair] for pair in pairs}
            shares = shared_bounds(self.network, self.context, limits, cuts)
        else:
            whole = np.ones(len(self.network.tails))
            shares = {k: Share(self._attacker.alone(k).best(limits[k]), whole) for k in pairs}
        return {pair: share for pair, share in shares.items() if share.priced.bound(limits[pair])}

    def _try_cuts_of(self, shares: dict[int, Share]) -> None:
        """Cuts that are cheap at shared costs lie where the pairs can help one another."""
        budget = np.zeros(len(self.context.gains))
        cuts = {}
        for pair, share in shares.items():
            if found := self._attacker.covered(budget, pair, [share.priced.flow.cut]):
                budget, cuts[pair] = found
        self._offer(self._attacker.improved(self._completed(Attack(budget, cuts))))

    def _completed(self, attack: Attack) -> Attack:
        return self._attacker.completed(
            attack, dict.fromkeys([*self._attacker.binding, *self._pairs])
        )

    def _offer(self, attack: Attack) -> None:
        self._best = min(self._best, attack, key=lambda each: each.total)

    def _wanted(self) -> float:
        """An attack is worth finding if it costs less than this."""
        total = self._best.total
        request = self._request
        most = total - request.grain if request.grain else total * (1 - self.context.gap * 0.6)
        most = request.budget_limit if request.budget_limit < math.inf else most
        return most * (1 + 3 * MARGIN)

    def _choices(self, shares: dict[int, Share], gap: float) -> dict[int, Choices] | None:
        choices = {}
        for pair in self._attacker.binding:
            if (own := choices_of(self.network, self.context, pair, shares.get(pair), gap)) is None:
                return None
            choices[pair] = own
        return choices

    def _search(self, shares: dict[int, Share], proven: float) -> None:
        """Again whenever an answer shows that another pair binds, or a curve is too rough."""
        context = self.context
        request = self._request
        searches = 0
        nodes = None if context.has_time_limit else self.options.nodes
        breakpoints = None
        while self._is_open() and context.time_left() > 0:
            most = self._wanted()
            known = (self._best.total, len(self._attacker.binding))
            if most <= 0 or (choices := self._choices(shares, most - proven)) is None:
                self._raise_bound(max(most, request.grain))
                return
            size = sum(len(each.arcs) for each in choices.values())
            searches = searches + 1
            if nodes is not None and (nodes <= 0 or size > _MOST_ARCS or searches > _MOST_SEARCHES):
                return
            gains = context.gains
            breakpoints = breakpoints or Breakpoints(gains, gains.gain(self._best.budget))
            program = CutProgram(self.network, context, choices, breakpoints, most)
            outcome = program.search(
                request.limits, nodes, takes_any=request.budget_limit < math.inf
            )
            nodes = nodes and max(nodes - outcome.nodes, 0)
            self._raise_bound(outcome.bound)
            if outcome.budget is None or not outcome.budget.any():
                return
            self._offer(self._completed(Attack(outcome.budget, {})))
            is_exact = outcome.budget.sum() <= outcome.charged.sum() * (1 + MARGIN)
            if is_exact and known == (self._best.total, len(self._attacker.binding)):
                return
            breakpoints.split(outcome, outcome.budget, context.gap)
