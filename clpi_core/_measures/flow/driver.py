"""Asks a flow method for attacks, and checks all that it answers."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from clpi_core._checking.claims import ROUNDING
from clpi_core._checking.flow_evidence import exceeds, flow_bound, rounded_limits
from clpi_core._checking.grain import flow_grains
from clpi_core._contracts.flows import FlowMethod, FlowProposal, FlowRequest, PricedFlow
from clpi_core._engine.guards import GuardedPlugin
from clpi_core._engine.session import Session
from clpi_core._measures.flow.evaluation import FlowEvaluator, Flows
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._network.gains.gains import GainsBuilder
from clpi_core._network.gains.sampling import Needs
from clpi_core._records.bounds import Bounds
from clpi_core._solver.record import solver_record
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Task
from clpi_core._support.arrays import SLACK, Floats, frozen
from clpi_core._support.errors import CheckError, InputError, OutOfReachError
from clpi_core._support.text import number

# What budgets are raised by, in turn, where rounding leaves a flow just above its limit.
_NUDGES = (0.0, 1e-13, 1e-11, 1e-9, 1e-7)


class FlowTrial(NamedTuple):
    """A method's answer for one set of limits."""

    limits: Floats
    #: None if it would cost more than the budget's limit.
    attack: Flows | None
    flows: list[PricedFlow]
    #: By the method's word.
    bound: float


def lasting_flows(evaluator: FlowEvaluator, utmost: Flows, limits: Floats) -> list[PricedFlow]:
    """A flow above its limit that no attack can touch, if there is one."""
    is_over = exceeds(utmost.values, limits)
    if not is_over.any():
        return []
    pair = int(is_over.argmax())
    amounts = np.zeros(len(evaluator.network.tails))
    amounts[utmost.evidence[pair].arcs] = utmost.evidence[pair].amounts
    return [PricedFlow(pair, 0.0, amounts)]


def certificate_of(evaluator: FlowEvaluator, flows: list[PricedFlow]) -> dict[str, Any]:
    rows = []
    for pair, multiplier, amounts in flows:
        arcs = np.flatnonzero(amounts)
        flow = evaluator.written_flow(arcs, amounts[arcs])
        rows.append({"pair": pair, "multiplier": multiplier, "flow": flow})
    return {"flows": rows}


class FlowDriver:
    """One method, set up on one instance."""

    def __init__(self, solver: Solver, session: Session, method: FlowMethod) -> None:
        if solver.settings.changed(("tb", "cpl", "adapter")):
            raise InputError(
                "tb, cpl and adapter are for lengths; a flow's method is set by `flow`"
            )
        instance = self._instance = solver.instance
        self._certify = solver.settings.certify
        self._method = method
        self.guard = GuardedPlugin(method, "flow")
        self.evaluator = solver.prepared(FlowEvaluator)
        self.rounds = 0
        self.grain, self._budget_grain = flow_grains(instance)
        # The final check takes about as long as this first look.
        session.clock.reserve = 3 * session.clock.seconds()
        capacities = self.evaluator.today.capacities
        sizes = capacities[np.isfinite(capacities) & (capacities > 0)]
        largest = sizes.max(initial=0.0)
        needs = Needs(sizes.min(initial=largest), largest)
        self._builder = GainsBuilder(instance.weights, np.arange(len(instance.elements)), needs)
        context = solver.context(
            self._builder.gains, session.clock.time_left, has_samples=self._builder.has_samples
        )
        with self.guard.calling():
            method.setup(self.evaluator.network, context)
        #: What is left when every element takes all that it can.
        self.utmost = self.evaluator.under(Event.utmost(instance))

    def require_reach(self, limits: Floats) -> None:
        is_over = exceeds(self.utmost.values, limits)
        if not is_over.any():
            return
        pair = int(is_over.argmax())
        least = float(self.utmost.values[pair])
        raise OutOfReachError(
            f"no budget brings the flow of the pair {self._instance.describe_pair(pair)} down "
            f"to {number(limits[pair])}: with all that can be spent, it is still "
            f"{number(least).replace('inf', 'unlimited')}",
            pair=pair,
            longest=least,
        )

    def trial(
        self, limits: Floats, budget_limit: float = math.inf, *, is_quick: bool = False
    ) -> FlowTrial:
        """Ask the method for an attack that meets these limits, which must be in reach."""
        today = self.evaluator.today
        is_needed = exceeds(today.values, limits)
        if not is_needed.any():
            return FlowTrial(limits, today, [], 0.0)
        on_grains = np.maximum(rounded_limits(limits, self.grain), self.utmost.values)
        request = FlowRequest(
            limits=frozen(np.where(is_needed, on_grains, math.inf)),
            budget_limit=budget_limit,
            is_quick=is_quick,
            grain=self._budget_grain,
        )
        with self.guard.calling():
            proposal = self._method.interdict(request)
        proposal = self._checked(proposal)
        self.rounds += 1
        attack = None
        if proposal.budget.sum() <= budget_limit * (1 + SLACK / 2):
            attack = self._measured(proposal.budget, limits)
            total = attack.event.budget
            if proposal.bound > total * (1 + ROUNDING) and not self._builder.has_samples:
                raise self.guard.fault("claims a bound above the budget of its own attack")
            if total > budget_limit * (1 + SLACK):
                attack = None
        return FlowTrial(limits, attack, list(proposal.flows), proposal.bound)

    def _checked(self, proposal: Any) -> FlowProposal:
        guard = self.guard
        if not isinstance(proposal, FlowProposal):
            raise guard.fault(f"returned {type(proposal).__name__}, not a FlowProposal")
        bound = guard.number("bound", proposal.bound)
        if not 0 <= bound < math.inf:
            raise guard.fault(f"returned a bound of {proposal.bound!r}")
        if not isinstance(proposal.flows, Iterable):
            raise guard.fault("returned flows that are not a list of PricedFlow")
        network = self.evaluator.network
        flows = []
        for flow in proposal.flows:
            if not (isinstance(flow, PricedFlow) and flow.pair in range(len(network.sources))):
                raise guard.fault("returned a flow that is not a PricedFlow of one of the pairs")
            (multiplier,) = guard.amounts("multiplier", [flow.multiplier], 1, "flow").tolist()
            amounts = guard.amounts("amounts", flow.amounts, len(network.tails), "arc")
            flows.append(PricedFlow(int(flow.pair), multiplier, amounts))
        budget = guard.amounts("budget", proposal.budget, len(self._instance.elements), "element")
        return FlowProposal(budget, flows, bound)

    def _measured(self, budget: Floats, limits: Floats) -> Flows:
        closing = self.evaluator.network.closing
        budget = np.where(budget >= closing, closing, self._builder.true_budget(budget))
        takers = np.flatnonzero(budget)
        most = self._instance.weights.limit[takers]
        is_smooth = self._builder.gains.shapes[takers] != "step"
        for nudge in _NUDGES:
            spent = np.minimum(budget[takers] * (1 + nudge * is_smooth), most)
            attack = self.evaluator.under(Event(takers=takers, spent=spent))
            is_over = exceeds(attack.values, limits)
            if not is_over.any():
                return attack
        pair = int(is_over.argmax())
        raise self.guard.fault(
            f"left the pair {self._instance.describe_pair(pair)} a flow of "
            f"{attack.values[pair]:.12g}, above its limit of {limits[pair]:.12g}"
        )

    def bounds(self, trial: FlowTrial) -> Bounds:
        if not self._certify:
            return Bounds()
        certificate = certificate_of(self.evaluator, trial.flows)
        try:
            proven = flow_bound(self._instance, certificate, trial.limits)
        except CheckError as error:
            raise self.guard.fault(f"gave false evidence: {error}") from None
        return Bounds(certificate, proven, 0.0 if self._builder.has_samples else trial.bound)


class FlowSearch(Task):
    """What both searches for a flow share."""

    def __init__(self, solver: Solver) -> None:
        super().__init__(solver)
        self._method: FlowMethod = solver.plugins.selected("flow")

    def _needs_proving(self, *, has_bound: bool = True) -> bool:
        """Whether the default method is to run too, for its bound alone."""
        if not self.solver.settings.certify:
            return False
        if self._method.certifies and has_bound:
            return False
        return type(self._method) is not type(self.solver.plugins.default("flow"))

    def _default_driver(self, session: Session) -> FlowDriver:
        inner = session.limited(session.clock.time_left())
        return FlowDriver(self.solver, inner, self.solver.plugins.default("flow"))

    def _record(self, instance: Instance) -> dict[str, Any]:
        return solver_record(instance, self.solver.settings, {"flow": self._method})
