"""Asks the flow method for attacks, and checks all that it answers."""

from __future__ import annotations

import math
import numbers
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._checking.claims import ROUNDING, is_within
from clpi_core._checking.flow_claims import checked_flow_attack
from clpi_core._checking.flows import exceeds, flow_bound, rounded_limits
from clpi_core._checking.grain import flow_grains
from clpi_core._contracts.flows import FlowMethod, FlowProposal, FlowRequest, PricedFlow
from clpi_core._contracts.interfaces import Context
from clpi_core._engine.clock import Clock
from clpi_core._engine.guards import GuardedPlugin
from clpi_core._engine.settings import PluginFactory, Settings
from clpi_core._measures.flow.evaluation import FlowEvaluator, Measured
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._network.gains.gains import GainsBuilder
from clpi_core._network.gains.sampling import Needs
from clpi_core._results.layout import OUT_OF_REACH
from clpi_core._results.result import Result, gap_of
from clpi_core._solver.record import flow_record
from clpi_core._solver.rows import Bounds
from clpi_core._solver.run import Progress
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import SLACK, Floats, frozen
from clpi_core._support.errors import (
    CheckError,
    InputError,
    Interrupted,
    OutOfReachError,
)
from clpi_core._support.text import number

Tell = Callable[[Progress], None] | None
# What budgets are raised by, in turn, where rounding leaves a flow just above its limit.
_NUDGES = (0.0, 1e-13, 1e-11, 1e-9, 1e-7)


@attrs.frozen
class _GuardedMethod(GuardedPlugin):
    plugin: FlowMethod
    kind = "flow"

    def interdict(self, request: FlowRequest, elements: int, arcs: int) -> FlowProposal:
        with self.calling():
            proposal = self.plugin.interdict(request)
        if not isinstance(proposal, FlowProposal):
            raise self.fault(f"returned {type(proposal).__name__}, not a FlowProposal")
        if not (isinstance(proposal.bound, numbers.Real) and 0 <= proposal.bound < math.inf):
            raise self.fault(f"returned a bound of {proposal.bound!r}")
        flows = []
        for flow in proposal.flows:
            if not (isinstance(flow, PricedFlow) and flow.pair in range(len(request.limits))):
                raise self.fault("returned a flow that is not a PricedFlow of one of the pairs")
            (multiplier,) = self.amounts("multiplier", [flow.multiplier], 1, "flow").tolist()
            amounts = self.amounts("amounts", flow.amounts, arcs, "arc")
            flows.append(PricedFlow(int(flow.pair), multiplier, amounts))
        budget = self.amounts("budget", proposal.budget, elements, "element")
        return FlowProposal(budget, flows, float(proposal.bound))


class Trial(NamedTuple):
    limits: Floats
    #: None if it would cost more than the budget's limit.
    attack: Measured | None
    flows: list[PricedFlow]
    #: By the method's word.
    bound: float


class FlowDriver:
    def __init__(self, instance: Instance, settings: Settings, clock: Clock, tell: Tell) -> None:
        if (settings.tb, settings.cpl, settings.adapter) != ("auto", "auto", None):
            raise InputError(
                "tb, cpl and adapter are for lengths; a flow's method is set by `flow`"
            )
        self.instance, self.settings, self._clock, self._tell = instance, settings, clock, tell
        self.time_left, self.allow_final_check = clock.time_left, clock.allow_final_check
        self.evaluator, self.rounds, factory = FlowEvaluator(instance), 0, PluginFactory(settings)
        self.grain, self._budget_grain = flow_grains(instance)
        # The final check takes about as long as this first look.
        clock.reserve = 3 * clock.seconds()
        capacities = self.evaluator.today.capacities
        sizes = capacities[np.isfinite(capacities) & (capacities > 0)]
        needs = Needs(sizes.min(initial=sizes.max(initial=0.0)), sizes.max(initial=0.0))
        self._builder = GainsBuilder(instance.weights, np.arange(len(instance.elements)), needs)
        self._method = _GuardedMethod(factory.make("flow", settings.flow))
        context = Context(
            gains=self._builder.gains,
            seed=int(settings.seed),
            gap=settings.gap,
            threads=settings.thread_count(),
            bound_only=False,
            time_left=clock.time_left,
            make=factory.make,
            has_samples=self._builder.has_samples,
        )
        with self._method.calling():
            self._method.plugin.setup(self.evaluator.network, context)
        #: What is left when every element takes all that it can.
        self.utmost = self.evaluator.measured(Event.utmost(instance))

    def require_reach(self, limits: Floats) -> None:
        for pair in np.flatnonzero(exceeds(self.utmost.flows, limits))[:1].tolist():
            least = float(self.utmost.flows[pair])
            raise OutOfReachError(
                f"no budget brings the flow of the pair {self.instance.describe_pair(pair)} down "
                f"to {number(limits[pair])}: with all that can be spent, it is still "
                f"{number(least).replace('inf', 'unlimited')}",
                pair=pair,
                longest=least,
            )

    def trial(
        self, limits: Floats, budget_limit: float = math.inf, *, is_quick: bool = False
    ) -> Trial:
        """The limits must be in reach."""
        is_needed = exceeds(self.evaluator.today.flows, limits)
        if not is_needed.any():
            return Trial(limits, self.evaluator.today, [], 0.0)
        rounded = np.maximum(rounded_limits(limits, self.grain), self.utmost.flows)
        request = FlowRequest(
            limits=frozen(np.where(is_needed, rounded, math.inf)),
            budget_limit=budget_limit,
            is_quick=is_quick,
            grain=self._budget_grain,
        )
        sizes = len(self.instance.elements), len(self.evaluator.network.tails)
        proposal, self.rounds = self._method.interdict(request, *sizes), self.rounds + 1
        attack = None
        if proposal.budget.sum() <= budget_limit * (1 + SLACK / 2):
            attack = self._measured(proposal.budget, limits)
            if proposal.bound > attack.total * (1 + ROUNDING) and not self._builder.has_samples:
                raise self._method.fault("claims a bound above the budget of its own attack")
        is_affordable = attack is not None and attack.total <= budget_limit * (1 + SLACK)
        return Trial(
            limits, attack if is_affordable else None, list(proposal.flows), proposal.bound
        )

    def _measured(self, budget: Floats, limits: Floats) -> Measured:
        closing, most = self.evaluator.network.closing, self.instance.weights.limit
        budget = np.where(budget >= closing, closing, self._builder.true_budget(budget))
        takers = np.flatnonzero(budget)
        is_smooth = self._builder.gains.shapes[takers] != "step"
        for nudge in _NUDGES:
            spent = np.minimum(budget[takers] * (1 + nudge * is_smooth), most[takers])
            attack = self.evaluator.measured(Event(takers=takers, spent=spent))
            if not (is_over := exceeds(attack.flows, limits)).any():
                return attack
        pair = int(is_over.argmax())
        raise self._method.fault(
            f"left the pair {self.instance.describe_pair(pair)} a flow of "
            f"{attack.flows[pair]:.12g}, above its limit of {limits[pair]:.12g}"
        )

    def _certificate(self, flows: list[PricedFlow]) -> dict[str, Any]:
        rows = []
        for pair, multiplier, amounts in flows:
            flow = self.evaluator.written_flow(arcs := np.flatnonzero(amounts), amounts[arcs])
            rows.append({"pair": pair, "multiplier": multiplier, "flow": flow})
        return {"flows": rows}

    def bounds(self, trial: Trial) -> Bounds:
        if not self.settings.certify:
            return Bounds()
        certificate = self._certificate(trial.flows)
        try:
            proven = flow_bound(self.instance, certificate, trial.limits)
        except CheckError as error:
            raise self._method.fault(f"gave false evidence: {error}") from None
        return Bounds(certificate, proven, 0.0 if self._builder.has_samples else trial.bound)

    def lasting_flow(self, limits: Floats) -> list[PricedFlow]:
        """One above its limit that no attack can touch, if there is one."""
        flows = []
        for pair in np.flatnonzero(exceeds(self.utmost.flows, limits))[:1].tolist():
            amounts, evidence = (
                np.zeros(len(self.evaluator.network.tails)),
                self.utmost.evidence[pair],
            )
            amounts[evidence.arcs] = evidence.amounts
            flows.append(PricedFlow(pair, 0.0, amounts))
        return flows

    def report(self, stage: str, budget: float | None = None, bound: float = 0.0) -> None:
        if self._tell:
            seconds, rounds = self._clock.seconds(), self.rounds
            self._tell(
                Progress(
                    stage=stage,
                    seconds=seconds,
                    rounds=rounds,
                    paths=0,
                    budget=budget,
                    lower_bound=bound,
                )
            )

    def finished(self, instance: Instance, result: Result) -> Result:
        """With its record, once the checker has passed its attack. Its bounds are the checker's."""
        result = attrs.evolve(
            result, solver=flow_record(instance, self.settings, self._method.plugin)
        )
        if result.status != OUT_OF_REACH:
            checked_flow_attack(instance, result)
        return attrs.evolve(
            result, stats=self._clock.stats(self._clock.seconds(), self.rounds, 0, [])
        )

    def status(self, gap: float) -> dict[str, Any]:
        return {
            "gap": gap,
            "status": "optimal" if is_within(gap, self.settings.gap) else "feasible",
        }

    def least_budget(self) -> Result:
        goal = self.instance.goal
        self.evaluator.require_shares(goal.kind if goal.flow != ("keep", 0.0) else "at_most")
        self.require_reach(limits := goal.flow_limits(self.evaluator.today.flows))
        self.report("solving")
        trial = self.trial(limits)
        self._clock.allow_final_check()
        assert trial.attack is not None
        certificate, bound = self.bounds(trial).certificate(total := trial.attack.total)
        self.report("checking", total, bound)
        result = self.evaluator.result(self.instance, trial.attack, "feasible")
        result = attrs.evolve(
            result, certificate=certificate, lower_bound=bound, **self.status(gap_of(total, bound))
        )
        return self.finished(self.instance, result)

    def unassailed(self) -> Result:
        """The result of a problem on which no attack succeeds."""
        limits = self.instance.goal.flow_limits(self.evaluator.today.flows)
        certificate = self._certificate(self.lasting_flow(limits))
        result = self.evaluator.result(self.instance, self.evaluator.today, OUT_OF_REACH)
        result = attrs.evolve(
            result, budget=math.inf, lower_bound=math.inf, certificate=certificate
        )
        return self.finished(self.instance, result)


def ask(
    question: Callable[[FlowDriver], Result],
    solver: Solver,
    instance: Instance,
    progress: Tell = None,
    cancelled: threading.Event | None = None,
) -> Result:
    result = None
    with solver.session(cancelled) as session, session.clock.until_interrupted():
        driver = FlowDriver(instance, solver.settings, session.clock, progress)
        driver.evaluator.warn_of_dry_pairs()
        result = question(driver)
    if result is None or session.clock.interrupted:
        raise Interrupted(result)
    return result
