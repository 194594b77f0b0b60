"""The pairs' greatest flows under an event."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from clpi_core._checking.claims import require_equal
from clpi_core._checking.flow import FlowCheck, flow_pair_name
from clpi_core._engine.session import Session
from clpi_core._measures.flow.closures import closure_losses
from clpi_core._measures.parts import ClosureTable, EventEvaluation
from clpi_core._model.capacities import capacities_under
from clpi_core._model.event import NO_EVENT, Event, own_elements
from clpi_core._model.instance import Instance
from clpi_core._network.flow_network import flow_network
from clpi_core._records.answer import ASSESSED, DEFAULT_GAP, Answer, with_record
from clpi_core._records.flow import FlowEvidence
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, warn


class PairFlow(NamedTuple):
    """A greatest flow as the arcs that carry some and their amounts, and a least cut's arcs."""

    arcs: Ints
    amounts: Floats
    cut: Ints


class Flows(NamedTuple):
    """What an event leaves."""

    event: Event
    #: Of the elements.
    capacities: Floats
    #: Of each pair's greatest flow, with the evidence for it.
    values: Floats
    evidence: list[PairFlow]


class FlowEvaluator:
    """Measures events on one problem, with the user's own functions."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.network = flow_network(instance)
        self.today = self.under(NO_EVENT)

    def under(self, event: Event) -> Flows:
        capacities = capacities_under(self.instance, event)
        on_arcs = self.network.on_arcs(capacities)
        values = []
        evidence = []
        for pair in range(len(self.instance.sources)):
            flow = self.network.greatest_flow(pair, on_arcs)
            arcs = np.flatnonzero(flow.amounts) if flow.value < math.inf else np.empty(0, np.int64)
            values.append(flow.value)
            evidence.append(PairFlow(arcs, flow.amounts[arcs], flow.cut))
        return Flows(event, capacities, np.array(values), evidence)

    def require_finite_flows(self) -> None:
        """Fail if a pair's flow is unlimited, since a share of that is no limit."""
        is_unlimited = np.isinf(self.today.values)
        if is_unlimited.any():
            pair = self.instance.describe_pair(int(is_unlimited.argmax()))
            raise InputError(
                f"the pair {pair} has a route of infinite capacity, so no share of its flow is a "
                "limit; give at_most in place of keep"
            )

    def written_flow(self, arcs: Ints, amounts: Floats) -> list[list[Any]]:
        """A flow as a result holds it. What goes both ways on an edge cancels."""
        network = self.network
        signed = np.where(network.is_backward[arcs], -amounts, amounts)
        net = np.bincount(network.edges[arcs] + 1, signed, 1)[1:]
        edges = np.flatnonzero(net)
        ids = self.instance.graph.edge_ids_of(edges)
        return [[edge, amount] for edge, amount in zip(ids, net[edges].tolist(), strict=True)]

    def _written(self, evidence: PairFlow) -> dict[str, Any]:
        graph = self.instance.graph
        name: Any = graph.written_label if self.instance.elements.are_nodes else graph.edge_id
        cut = np.unique(self.network.elements[evidence.cut]).tolist()
        flow = self.written_flow(evidence.arcs, evidence.amounts)
        return {"cut": [name(element) for element in cut], "flow": flow}

    def answer(
        self, instance: Instance, after: Flows, status: str, close: str | None = None
    ) -> Answer:
        """It has no bound yet. `instance` is this one's, with the goal that the answer is for."""
        allocation = after.event.rows(instance)
        elements = own_elements(instance).find_all(allocation)
        for row, element in zip(allocation, elements, strict=True):
            row["capacity_before"] = float(self.today.capacities[0, element])
            row["capacity_after"] = float(after.capacities[0, element])
        pairs = []
        for pair, limit in enumerate(instance.goal.flow_limits(self.today.values).tolist()):
            row = flow_pair_name(instance, pair)
            row["limit"] = limit
            row["flow_before"] = float(self.today.values[pair])
            row["flow_after"] = float(after.values[pair])
            pairs.append(row)
        answer = Answer(
            status=status,
            budget=after.event.budget,
            lower_bound=0.0,
            gap=0.0,
            allocation=allocation,
            pairs=pairs,
        )
        evidence = FlowEvidence(
            before=[self._written(each) for each in self.today.evidence],
            after=[self._written(each) for each in after.evidence],
            close=close,
        )
        return with_record(answer, evidence)


class FlowEvaluation(EventEvaluation):
    closure_key = "flow_lost"
    closure_figure_keys = ("flow_lost",)
    closes_each_quickly = False
    warns_when_assessing = True

    def warn_of_parted_pairs(self, solver: Solver) -> None:
        is_dry = solver.prepared(FlowEvaluator).today.values == 0
        if is_dry.any():
            first = solver.instance.describe_pair(int(is_dry.argmax()))
            warn(
                f"{is_dry.sum()} of {len(is_dry)} pairs, such as {first}, have no flow at all, "
                "even today; is `directed` right, or are capacities 0?"
            )

    def assessed(self, solver: Solver, event: Event, formula: str | None = None) -> Answer:
        evaluator = solver.prepared(FlowEvaluator)
        return evaluator.answer(solver.instance, evaluator.under(event), ASSESSED, formula)

    def each_closure(self, solver: Solver, session: Session, event: Event) -> ClosureTable:
        if event.is_any:
            raise InputError("for a flow, each closure is assessed alone, and not beside others")
        evaluator = solver.prepared(FlowEvaluator)
        figures = closure_losses(
            evaluator.network, evaluator.today.values, len(solver.instance.elements), session
        )
        elements = np.flatnonzero(solver.instance.weights.limit)
        elements = elements[np.argsort(-figures["flow_lost"][elements], kind="stable")]
        if len(elements):
            self._check_closure(solver, elements[0], figures["flow_lost"][elements[0]])
        return ClosureTable(elements, {key: values[elements] for key, values in figures.items()})

    def _check_closure(self, solver: Solver, element: int, claimed: float) -> None:
        """Hold one row to flows that are found anew, and that the checker passes."""
        answer = self.assessed(solver, Event(closed=np.array([element])))
        FlowCheck(solver.instance, solver.checked, DEFAULT_GAP).figures(answer)
        lost = self.closure_figures(answer)["flow_lost"]
        today = solver.prepared(FlowEvaluator).today.values
        require_equal("a closure's flow_lost", claimed, lost, today[np.isfinite(today)].sum())

    def closure_count(self, instance: Instance) -> int:
        return int(np.count_nonzero(instance.weights.limit))

    def closure_figures(self, answer: Answer) -> dict[str, float]:
        falls = [row for row in answer.pairs if row["flow_after"] < row["flow_before"]]
        return {"flow_lost": sum(row["flow_before"] - row["flow_after"] for row in falls)}
