"""The pairs' greatest flows under an event, and the rows and evidence that a result has of them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from clpi_core._checking.flow_claims import flow_pair_name
from clpi_core._model.capacities import capacities_under
from clpi_core._model.event import NO_EVENT, Event, own_elements, weights_under
from clpi_core._model.instance import Instance
from clpi_core._network.flow_network import Flow, flow_network
from clpi_core._results.flows import FlowAttack
from clpi_core._results.result import Result
from clpi_core._solver.rows import Attack, allocation_rows
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, warn


class Evidence(NamedTuple):
    """A flow as the arcs that carry some and their amounts, and a cut's arcs."""

    arcs: Ints
    amounts: Floats
    cut: Ints


class Measured(NamedTuple):
    event: Event
    #: What is left of the elements' capacities, and of each pair's greatest flow.
    capacities: Floats
    flows: Floats
    evidence: list[Evidence]

    @property
    def total(self) -> float:
        return math.fsum(self.event.spent)


def evidence_of(flow: Flow) -> Evidence:
    arcs = np.flatnonzero(flow.amounts * (flow.value < math.inf))
    return Evidence(arcs, flow.amounts[arcs], flow.cut)


class FlowEvaluator:
    """Measures events on one problem, with the user's own functions."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.network = instance, flow_network(instance)
        self.today = self.measured(NO_EVENT)

    def measured(self, event: Event) -> Measured:
        capacities = capacities_under(self.instance, event)
        on_arcs, values, evidence = self.network.on_arcs(capacities), [], []
        for pair in range(len(self.instance.sources)):
            values.append((flow := self.network.greatest_flow(pair, on_arcs)).value)
            evidence.append(evidence_of(flow))
        return Measured(event, capacities, np.array(values), evidence)

    def require_shares(self, kind: str) -> None:
        for pair in np.flatnonzero(np.isinf(self.today.flows))[: kind == "keep"].tolist():
            raise InputError(
                f"the pair {self.instance.describe_pair(pair)} has a route of infinite capacity, "
                "so no share of its flow is a limit; give at_most in place of keep"
            )

    def warn_of_dry_pairs(self) -> None:
        if (is_dry := self.today.flows == 0).any():
            warn(
                f"{is_dry.sum()} of {len(is_dry)} pairs, such as "
                f"{self.instance.describe_pair(int(is_dry.argmax()))}, have no flow at all, so no "
                "need of budget; is `directed` right, or are capacities 0?"
            )

    def written_flow(self, arcs: Ints, amounts: Floats) -> list[list[Any]]:
        """What goes both ways on an edge cancels."""
        network, graph = self.network, self.instance.graph
        signed = np.where(network.is_backward[arcs], -amounts, amounts)
        net = np.bincount(network.edges[arcs] + 1, signed, 1)[1:]
        edges = np.flatnonzero(net)
        return list(map(list, zip(graph.edge_ids_of(edges), net[edges].tolist(), strict=True)))

    def _written(self, evidence: Evidence) -> dict[str, Any]:
        graph, elements = self.instance.graph, np.unique(self.network.elements[evidence.cut])
        name: Any = graph.written_label if self.instance.elements.are_nodes else graph.edge_id
        flow = self.written_flow(evidence.arcs, evidence.amounts)
        return {"cut": [name(element) for element in elements.tolist()], "flow": flow}

    def _allocation(self, instance: Instance, after: Measured) -> list[dict[str, Any]]:
        event, order = after.event, np.argsort(-after.event.spent, kind="stable")
        order = order[event.spent[order] > 0]
        weights = weights_under(instance, event.takers, event.spent)
        attack = Attack(event.takers[order], event.spent[order], weights, after.flows)
        rows = event.closure_rows(instance) + allocation_rows(instance, attack)
        for row, element in zip(rows, own_elements(instance).find_all(rows), strict=True):
            row["capacity_before"] = float(self.today.capacities[0, element])
            row["capacity_after"] = float(after.capacities[0, element])
        return rows

    def result(self, instance: Instance, after: Measured, status: str, close: Any = None) -> Result:
        """With no bound. `instance` is this evaluator's with the goal that the result is for."""
        before = self.today.flows
        columns = zip(
            *(c.tolist() for c in (instance.goal.flow_limits(before), before, after.flows)),
            strict=True,
        )
        pairs = [
            flow_pair_name(instance, pair) | {"limit": limit, "flow_before": was, "flow_after": now}
            for pair, (limit, was, now) in enumerate(columns)
        ]
        was, now = (list(map(self._written, each.evidence)) for each in (self.today, after))
        return Result(
            status=status,
            budget=after.total,
            lower_bound=0.0,
            gap=0.0,
            allocation=self._allocation(instance, after),
            pairs=pairs,
            extras=FlowAttack(before=was, after=now, close=close).as_extras(),
        )
