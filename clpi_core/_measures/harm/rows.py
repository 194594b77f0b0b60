"""The rows of a result whose pairs have distances."""

from __future__ import annotations

import collections
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from clpi_core._checking.plans import attacked_instance
from clpi_core._checking.terms import stated_instance
from clpi_core._measures.harm.origins import Origins
from clpi_core._measures.harm.sums import harm_of
from clpi_core._measures.parts import ResultRows
from clpi_core._model.event import Event
from clpi_core._model.goal import LEVELS
from clpi_core._model.instance import Instance, PairDistances
from clpi_core._model.valuation import HARM_QUANTITIES
from clpi_core._network.distances import ShortestRoutes
from clpi_core._records import layout as kinds
from clpi_core._records.answer import OUT_OF_REACH, Answer, with_record
from clpi_core._records.bounds import Bounds, gap_of, status_at
from clpi_core._records.pair_table import PairTable
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError

_MOST_BRIEF_ROWS = 1000
_QUANTITIES = {*LEVELS, *HARM_QUANTITIES}


def pair_rows(
    instance: Instance, before: PairDistances, after: PairDistances, *, with_demand: bool = False
) -> Sequence[dict[str, Any]]:
    # The last entry stands for -1, which is a set with no member in reach.
    is_end = np.zeros(len(instance.no_through) + 1, bool)
    for nodes in (before.sources, before.targets, after.sources, after.targets):
        is_end[nodes] = True
    nodes = np.flatnonzero(is_end[:-1])
    labels: list[Any] = [instance.graph.written_label(node) for node in nodes.tolist()]
    if is_end[-1]:
        labels.append(None)
    position = np.cumsum(is_end) - 1
    more = {}
    if instance.graph.metrics:
        more["metric"] = np.array(instance.graph.metrics, object)[instance.metric_of(slice(None))]
    if instance.members is not None:
        more["member"] = instance.members
    if instance.any_source is not None:
        more["source_after"] = np.array(labels, object)[position[after.sources]]
    if instance.any_target is not None:
        more["target_after"] = np.array(labels, object)[position[after.targets]]
    if with_demand and instance.demand is not None:
        more["demand"] = instance.demand
    table = PairTable(
        labels=labels,
        sources=position[before.sources],
        targets=position[before.targets],
        thresholds=instance.goal.thresholds(before.lengths),
        before=before.lengths,
        after=after.lengths,
        more=more,
    )
    return table.as_held()


def attack_answer(
    solver: Solver, attack: Event, bounds: Bounds, *, with_demand: bool = False
) -> Answer:
    """An attack that a search has found, with the distances that the checker finds under it."""
    instance = solver.instance
    after = solver.checked.under(attack.weights(instance))
    certificate, bound = bounds.certificate(attack.budget)
    gap = gap_of(attack.budget, bound)
    return Answer(
        status=status_at(gap, solver.settings.gap),
        budget=attack.budget,
        lower_bound=bound,
        gap=gap,
        allocation=attack.rows(instance),
        pairs=pair_rows(instance, solver.checked.today, after, with_demand=with_demand),
        certificate=certificate,
    )


def out_of_reach_answer(solver: Solver) -> Answer:
    today = solver.checked.today
    return Answer(
        status=OUT_OF_REACH,
        budget=math.inf,
        lower_bound=math.inf,
        gap=0.0,
        allocation=[],
        pairs=pair_rows(solver.instance, today, today),
        solver=solver.record(),
    )


def parted_pairs(answer: Answer) -> int:
    """How many pairs have no route today."""
    if brief := answer.solver.get("brief"):
        return int(brief["no_route"])
    return int(np.isinf(PairTable.of(answer.pairs).before).sum())


def binding_pairs(answer: Answer) -> list[int]:
    """Those that the lower bound rests on, by their parts in it."""
    if "brief" in answer.solver:  # Its rows are no longer at the pairs' positions.
        return []
    table = PairTable.of(answer.pairs)
    parts: dict[int, float] = collections.defaultdict(float)
    # A sum asks for about half a unit from each of its rows.
    from_sums: dict[int, float] = collections.defaultdict(float)
    for each in answer.certificate.get("sums", []):
        for position in each["paths"]:
            from_sums[position] += each["multiplier"] / 2
    for position, row in enumerate(answer.certificate.get("paths", [])):
        pair = row["pair"]
        if 0 <= pair < len(table):
            deficit = float(table.thresholds[pair]) - float(table.before[pair])
            parts[pair] += row["multiplier"] * (deficit if deficit > 0 else 0.0)
            parts[pair] += from_sums[position]
    return sorted(parts, key=lambda pair: -parts[pair])


class TripRows(ResultRows):
    changed_keys = ("weight_before", "weight_after")
    layout: ClassVar[dict[str, Any]] = {
        "allocation": [kinds.spending],
        "pairs": [
            dict.fromkeys(("source", "target", "source_after?", "target_after?"), kinds.MEMBER)
            | dict.fromkeys(("threshold", "distance_before", "distance_after"), kinds.LENGTH)
            | {"metric?": kinds.TEXT, "member?": kinds.TEXT, "demand?": kinds.NUMBER}
            | dict.fromkeys(("annual_loss?", "annual_loss_before?"), kinds.NUMBER)
        ],
        "harm?": kinds.HARM | {"close?": kinds.TEXT},
        "groups?": [kinds.GROUP],
        "reach?": {
            "budget": kinds.NUMBER,
            "of": _QUANTITIES,
            "reached": kinds.NUMBER,
            "upper_bound": kinds.LENGTH,
            "unlimited?": kinds.FLAG,
            "solves?": kinds.WHOLE,
            "certificate": kinds.CERTIFICATE | {"out_of_reach?": kinds.FLAG},
        },
        "protect?": kinds.plan_layout([kinds.spending], _QUANTITIES),
    }

    def searches(
        self, instance: Instance, answer: Answer, event: Event
    ) -> tuple[ShortestRoutes, ShortestRoutes]:
        """Those that give its routes: with today's weights, and with those of its event."""
        routes = ShortestRoutes(instance)
        return routes, routes.during(event)

    def brief(self, answer: Answer) -> Answer:
        """`solver["brief"]` says which rows are kept, and of how many."""
        if "brief" in answer.solver:
            return answer
        kept = sorted(binding_pairs(answer)[:_MOST_BRIEF_ROWS]) or [0]
        record = {"pairs": len(answer.pairs), "no_route": parted_pairs(answer), "kept": kept}
        rows = [answer.pairs[pair] for pair in kept]
        return attrs.evolve(answer, pairs=rows, solver=answer.solver | {"brief": record})

    def in_full(self, instance: Instance, answer: Answer) -> Answer:
        if "brief" not in answer.solver:
            return answer
        event = Event.of_rows(instance, answer.allocation)
        today, during = self.searches(instance, answer, event)
        before = today.with_ends(instance.weights.base)
        after = during.with_ends(event.weights(instance))
        pairs = pair_rows(instance, before, after, with_demand=answer.harm is not None)
        solver = {key: value for key, value in answer.solver.items() if key != "brief"}
        return attrs.evolve(answer, pairs=pairs, solver=solver)

    def outcome(self, instance: Instance, answer: Answer, event: Event) -> Answer:
        today, during = self.searches(instance, answer, event)
        if len(answer.pairs) == len(instance.sources):
            before = _distances_today(instance, PairTable.of(answer.pairs))
        else:  # A plan against the weakest pair has the row of that one alone.
            before = today.with_ends(instance.weights.base)
        after = during.with_ends(event.weights(instance))
        pairs = pair_rows(instance, before, after, with_demand=True)
        outcome = attrs.evolve(answer, pairs=PairTable.of(pairs))
        if answer.harm is None:
            return outcome
        return with_record(outcome, harm_of(instance, before.lengths, after.lengths))

    def origins(self, instance: Instance, answer: Answer) -> tuple[list[int], list[Any]]:
        if answer.solver.get("skipped") or (answer.plan and answer.plan.pair is not None):
            instance = attacked_instance(stated_instance(instance, answer), answer)
        epsilon = answer.solver.get("epsilon", 0.0)
        origins = Origins(instance, PairTable.of(answer.pairs), epsilon, with_input=True)
        return origins.rows(np.arange(len(origins)))

    def routes(self, instance: Instance, answer: Answer, pair: int) -> tuple[list[Any], list[Any]]:
        row = answer.pairs[pair]
        event = Event.of_rows(instance, answer.allocation)
        today, during = self.searches(instance, answer, event)
        return (
            _route_of_row(instance, today, instance.weights.base, row, "before"),
            _route_of_row(instance, during, event.weights(instance), row, "after"),
        )


def _distances_today(instance: Instance, table: PairTable) -> PairDistances:
    """Those that a checked result holds, which saves a search."""
    found = (
        None if each is None else instance.own_graph.node_written(each) for each in table.labels
    )
    nodes = np.array([-1 if node is None else node for node in found], np.int64)
    return PairDistances(table.before, nodes[table.sources], nodes[table.targets])


def ends_of_row(instance: Instance, row: Mapping[str, Any], when: str) -> tuple[int, int]:
    """The nodes between which a pair travels "before" or "after". Both are -1 if a set has none."""
    own = instance.own_graph
    labels = [row[end] for end in ("source", "target")]
    if when == "after":
        labels = [row.get(f"{end}_after", row[end]) for end in ("source", "target")]
    if None in labels:
        return -1, -1
    source, target = map(own.node_written, labels)
    if source is None or target is None:
        raise InputError("the result is not of this problem: it names a node that the graph lacks")
    metrics = instance.graph.metrics
    first = metrics.index(row["metric"]) * len(own.labels) if metrics else 0
    return first + source, first + target


def _route_of_row(
    instance: Instance, routes: ShortestRoutes, weights: Floats, row: Mapping[str, Any], when: str
) -> list[Any]:
    """The labels along the shortest route between a row's ends; none if there is no route."""
    source, target = ends_of_row(instance, row, when)
    if instance.elements.are_nodes and source != target and weights[source] == math.inf:
        return []
    (edges,) = routes.routes_between(weights, [(source, target)])
    if edges is None:
        return []
    labels = instance.own_graph.labels
    return [labels[node % len(labels)] for node in routes.nodes_along(source, edges)]
