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
from clpi_core._measures.harm.sums import added_lengths, harm_of
from clpi_core._measures.parts import ResultRows
from clpi_core._model.event import Event
from clpi_core._model.goal import LEVELS
from clpi_core._model.instance import Instance, PairDistances
from clpi_core._model.origins import input_columns
from clpi_core._model.valuation import HARM_QUANTITIES
from clpi_core._network.distances import ShortestRoutes
from clpi_core._records import layout as kinds
from clpi_core._records.answer import OUT_OF_REACH, Answer, with_record
from clpi_core._records.bounds import Bounds, gap_of, status_at
from clpi_core._records.pair_table import ANNUAL_KEYS, PairTable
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
    for row in answer.certificate.get("paths", []):
        pair = row["pair"]
        if 0 <= pair < len(table):
            deficit = float(table.thresholds[pair]) - float(table.before[pair])
            parts[pair] += row["multiplier"] * (deficit if deficit > 0 else 0.0)
    return sorted(parts, key=lambda pair: -parts[pair])


def origin_rows(
    instance: Instance, table: PairTable, epsilon: float, *, with_input: bool = False
) -> tuple[list[int], list[Any]]:
    """The node and the row of each origin. Its distances are means over its demand with a route.

    Where the pairs come from the nearest of a set, their targets are what is served, and count as
    the origins. `with_input` adds the columns of the user's table of them.
    """
    is_served = instance.any_source is not None and instance.any_target is None
    ends = table.targets if is_served else table.sources
    has_one_each = instance.has_sets or len(np.unique(ends)) == len(ends)
    groups = np.arange(len(ends)) if has_one_each else ends
    with_input = with_input and instance.origin_table is not None
    if with_input and not has_one_each:  # Two members may share a node.
        groups = instance.origin_rows
    _, first, origin = np.unique(groups, return_index=True, return_inverse=True)
    demand = table.demands()

    def total(values: Any) -> Any:
        return np.bincount(origin, demand * values)

    def mean(values: Floats) -> Floats:
        if has_one_each:
            return values
        with np.errstate(invalid="ignore"):
            means = total(np.nan_to_num(values, posinf=0.0)) / total(np.isfinite(values))
        return np.nan_to_num(means, nan=np.inf)

    figures = {
        "demand": total(1.0),
        "past": total(table.after >= (table.thresholds - epsilon) * (1 - instance.slack)),
        "cut_off": total(np.isinf(table.after)),
        "distance_before": mean(table.before),
        "distance_after": mean(table.after),
        "delay": mean(added_lengths(table.thresholds, table.before, table.after)),
    }
    for key in ANNUAL_KEYS:
        if key in table.more:
            figures[key] = np.bincount(origin, np.asarray(table.more[key], float))
    labels = [table.labels[end] for end in ends[first].tolist()]
    key = "target" if is_served else "source"
    rows = list(table) if has_one_each else [{key: label} for label in labels]
    for at, row in enumerate(rows):
        row |= {column: float(values[at]) for column, values in figures.items()}
    if with_input:
        for column, cells in input_columns(instance, first, taken=rows[0]).items():
            for row, cell in zip(rows, cells, strict=True):
                row[column] = cell
    fallback = int(instance.own_ends()[0][0])
    nodes = (instance.own_graph.node_written(label) for label in labels)
    return [fallback if node is None else node for node in nodes], rows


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

    def _distances(
        self, instance: Instance, answer: Answer, event: Event
    ) -> tuple[PairDistances, PairDistances]:
        today, during = self.searches(instance, answer, event)
        return today.with_ends(instance.weights.base), during.with_ends(event.weights(instance))

    def in_full(self, instance: Instance, answer: Answer) -> Answer:
        if "brief" not in answer.solver:
            return answer
        event = Event.of_rows(instance, answer.allocation)
        before, after = self._distances(instance, answer, event)
        pairs = pair_rows(instance, before, after, with_demand=answer.harm is not None)
        solver = {key: value for key, value in answer.solver.items() if key != "brief"}
        return attrs.evolve(answer, pairs=pairs, solver=solver)

    def outcome(self, instance: Instance, answer: Answer, event: Event) -> Answer:
        before, after = self._distances(instance, answer, event)
        pairs = pair_rows(instance, before, after, with_demand=True)
        outcome = attrs.evolve(answer, pairs=PairTable.of(pairs))
        if answer.harm is None:
            return outcome
        return with_record(outcome, harm_of(instance, before.lengths, after.lengths))

    def origins(self, instance: Instance, answer: Answer) -> tuple[list[int], list[Any]]:
        if answer.solver.get("skipped") or (answer.plan and answer.plan.pair is not None):
            instance = attacked_instance(stated_instance(instance, answer), answer)
        epsilon = answer.solver.get("epsilon", 0.0)
        return origin_rows(instance, PairTable.of(answer.pairs), epsilon, with_input=True)

    def routes(self, instance: Instance, answer: Answer, pair: int) -> tuple[list[Any], list[Any]]:
        row = answer.pairs[pair]
        event = Event.of_rows(instance, answer.allocation)
        ends_after = {end: row.get(f"{end}_after", row[end]) for end in ("source", "target")}
        today, during = self.searches(instance, answer, event)
        return (
            _route_of_row(instance, today, instance.weights.base, row),
            _route_of_row(instance, during, event.weights(instance), row | ends_after),
        )


def _route_of_row(
    instance: Instance, routes: ShortestRoutes, weights: Floats, row: Mapping[str, Any]
) -> list[Any]:
    """The labels along the shortest route between a row's ends; none if there is no route."""
    own = instance.own_graph
    if row["source"] is None or row["target"] is None:
        return []
    source, target = own.node_written(row["source"]), own.node_written(row["target"])
    if source is None or target is None:
        raise InputError("the result is not of this problem: it names a node that the graph lacks")
    metrics = instance.graph.metrics
    first = metrics.index(row["metric"]) * len(own.labels) if metrics else 0
    if instance.elements.are_nodes and source != target and weights[first + source] == math.inf:
        return []
    (edges,) = routes.routes_between(weights, [(first + source, first + target)])
    if edges is None:
        return []
    return [own.labels[node - first] for node in routes.nodes_along(first + source, edges)]
