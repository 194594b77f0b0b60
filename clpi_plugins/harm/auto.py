"""The default harm method."""

from __future__ import annotations

from clpi_core.oracles import HarmMethod, HarmProposal, HarmRequest, Plugin, TrafficAttackRequest
from clpi_plugins._harm.closing import closing_costs
from clpi_plugins.harm.delay_sweeps import is_linear_delay
from clpi_plugins.harm.traffic_closures import TrafficClosures

# From this many pairs on, sweeps are faster than the simplex method.
_MANY_PAIRS = 3000


class AutoHarm(HarmMethod):
    """The default: closure-branching, delay-sweeps or segment-program, by the functions' shapes."""

    name = "auto"
    guarantee = "That of the method that it chooses, which is plain-solves if a TB oracle is named."

    delegates = True
    certifies = True
    takes_levers = True

    _method: HarmMethod | None = None

    def _suitable(self, request: HarmRequest) -> str:
        if request.must_use_tb:
            return "plain-solves"
        if closing_costs(request, self.context) is not None:
            return "closure-branching"
        if is_linear_delay(request, self.context) and len(request.demand) >= _MANY_PAIRS:
            return "delay-sweeps"
        return "segment-program"

    def chosen(self) -> Plugin:
        return self._method.chosen() if self._method else self

    def attack(self, request: HarmRequest) -> HarmProposal:
        method: HarmMethod = self.context.make("harm", self._suitable(request))
        self._method = method
        method.setup(self.search, self.context)
        return method.attack(request)

    def attack_traffic(self, request: TrafficAttackRequest) -> None:
        self._method = TrafficClosures()
        self._method.attack_traffic(request)
