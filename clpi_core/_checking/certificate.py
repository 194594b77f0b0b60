"""The bound that a result's certificate proves, from the problem alone and with no LP."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from clpi_core._checking.black_box import safe_profits
from clpi_core._model.binding import BoundWeights
from clpi_core._model.instance import Instance
from clpi_core._network.gains import GainsBuilder
from clpi_core._network.lagrangian import Rewards, best_responses, rewards_of
from clpi_core._network.levers import Levers
from clpi_core._network.paths import Paths
from clpi_core._network.sampling import Needs
from clpi_core._support.arrays import (
    SLACK,
    Flags,
    Floats,
    Ints,
    frozen,
    row_sums,
    starts_of,
    take_rows,
)
from clpi_core._support.errors import CheckError
from clpi_core.weights._families import is_exact


def _is_end(members: Flags | None, end: int, node: int) -> bool:
    return node == end or (members is not None and bool(members[end] and members[node]))


def walk(instance: Instance, pair: int, edges: list[int], start: int | None = None) -> list[int]:
    """The nodes along these edges, if they make a route that the pair may take.

    `start` is the member at which it begins, if the pair's source is any of a set.
    """
    graph, nodes = instance.graph, [int(instance.sources[pair]) if start is None else start]
    if not _is_end(instance.any_source, instance.sources[pair], nodes[0]):
        raise CheckError("it does not start at its pair's source")
    links = (values[edges].tolist() for values in (graph.tails, graph.heads, graph.is_two_way))
    for tail, head, is_two_way in zip(*links, strict=True):
        if tail != nodes[-1] and not (is_two_way and head == nodes[-1]):
            raise CheckError("its edges do not follow on from one another")
        nodes.append(head if tail == nodes[-1] else tail)
    if not _is_end(instance.any_target, instance.targets[pair], nodes[-1]):
        raise CheckError("it does not end at its pair's target")
    if len(set(nodes)) < len(nodes):
        raise CheckError("it visits a node twice")
    if instance.no_through[nodes[1:-1]].any():
        raise CheckError("it passes a node that routes may not pass")
    return nodes


def _element(instance: Instance, name: Any, metric: int) -> int | None:
    graph, on_nodes = instance.graph, instance.elements.are_nodes
    own = (
        graph.node_written(name) if on_nodes else graph.edge_at(name) if type(name) is int else None
    )
    return None if own is None else own + metric * instance.own_element_count


def _fair_prices(instance: Instance, certificate: dict[str, Any], elements: Ints) -> Floats | None:
    """Whatever the file says, these prove nothing false."""
    if instance.levers is None:
        return None
    given, metrics = np.zeros(len(instance.elements)), instance.graph.metrics
    for row in certificate.get("prices", []):
        metric = metrics.index(row["metric"]) if row.get("metric") in metrics else 0
        if (element := _element(instance, row["element"], metric)) is None or not row["price"] >= 0:
            raise CheckError("a price of the certificate is negative, or is for no element")
        given[element] = row["price"]
    prices, is_levered = np.ones(len(elements)), instance.levers.strongest()[elements] > 0
    levered = elements[is_levered]
    prices[is_levered] = Levers(instance.levers.strengths[levered]).fair(given[levered])
    return prices


def _read_row(instance: Instance, row: dict[str, Any]) -> tuple[Floats, list[int], list[float]]:
    """A certificate row's fixed lengths, its elements, and the offset of each element."""
    graph, on_nodes = instance.graph, instance.elements.are_nodes
    if not 0 <= row["pair"] < len(instance.sources):
        raise CheckError(f"there is no pair {row['pair']}")
    edges: list[Any] = [graph.edge_at(edge) for edge in row["edges"]]
    if None in edges:
        raise CheckError("it names an edge that the graph lacks")
    metric = int(instance.metric_of(row["pair"]))
    edges = [edge + metric * len(instance.own_graph.tails) for edge in edges] if metric else edges
    start = graph.node_written(row["source"]) if "source" in row else None
    if start is None and "source" in row:
        raise CheckError("it starts at a node that the graph lacks")
    start = None if start is None else start + metric * len(instance.own_graph.labels)
    nodes = walk(instance, row["pair"], edges, start)
    elements = nodes if on_nodes else edges
    offsets = {_element(instance, name, metric): offset for name, offset in row.get("offsets", ())}
    if not all(0 <= value < math.inf for value in (row["multiplier"], *offsets.values())):
        raise CheckError("its multiplier or an offset is negative or infinite")
    is_forward = graph.tails[edges] == nodes[:-1]
    fixed = np.where(is_forward, instance.edge_length[edges], instance.reverse_length[edges])
    return fixed, elements, [offsets.get(element, 0.0) for element in elements]


class Certificate:
    """Rows that are seen to be routes of the problem. They prove a bound at any goals."""

    def __init__(self, instance: Instance, certificate: dict[str, Any]) -> None:
        rows, read, base = certificate.get("paths", []), [], instance.weights.base
        for number, row in enumerate(rows):
            try:
                read.append(_read_row(instance, row))
            except CheckError as error:
                raise CheckError(f"path {number} of the certificate is false: {error}") from None
        self._weights, self._pairs = instance.weights, [row["pair"] for row in rows]
        if not rows:
            return
        _, elements, self._offsets = (np.concatenate(part) for part in zip(*read, strict=True))
        self._elements, positions = np.unique(elements.astype(int), return_inverse=True)
        starts = starts_of([len(row[1]) for row in read])
        self._paths = Paths(starts, positions, len(self._elements))
        self._lengths = np.array([_exact_sum([*f.tolist(), *base[e].tolist()]) for f, e, _ in read])
        self._prices = _fair_prices(instance, certificate, self._elements)
        self._multipliers = np.array([row["multiplier"] for row in rows], float)

    def routes(self) -> list[Ints]:
        """Each row's elements."""
        return [self._elements[path] for path in self._paths] if self._pairs else []

    def bound(self, goals: Floats) -> float:
        """The least budget, by these multipliers, that takes each pair to its goal."""
        if not self._pairs:
            return 0.0
        goals, paths = goals[self._pairs], self._paths
        with np.errstate(all="ignore"):
            deficits = goals - self._lengths[:, 0] - self._lengths[:, 1]
            deficits[~np.isfinite(deficits)] = 0.0
            # What the checker forgives as rounding needs no budget, so it proves none.
            counts = deficits - row_sums(paths.starts, self._offsets) > goals * SLACK / 4
        rewards = rewards_of(paths, deficits, self._multipliers * counts, self._offsets)
        if not rewards.promised > 0:
            return 0.0
        if self._prices is None:
            return rewards.bound(_profits(self._weights, self._elements, rewards))
        profits = _profits(self._weights, self._elements, rewards.per_price(self._prices))
        return rewards.bound(profits * self._prices)


def proven_bound(instance: Instance, certificate: dict[str, Any], goals: Floats) -> float:
    return Certificate(instance, certificate).bound(goals)


def _exact_sum(lengths: list[float]) -> tuple[float, float]:
    """A sum and what rounding took from it, since a huge multiplier would magnify any error."""
    if not sum(lengths) < 1e308:
        return math.inf, 0.0
    total = math.fsum(lengths)
    return total, math.fsum([*lengths, -total])


def _profits(weights: BoundWeights, elements: Ints, rewards: Rewards) -> Floats:
    """At least the most that each element's reward can exceed its budget by."""
    is_known = np.zeros(len(elements), bool)
    for function, positions in weights.groups(elements):
        is_known[positions] = is_exact(function)
    profits = np.zeros(len(elements))
    gains = GainsBuilder(weights, elements[is_known], Needs(0.0, 0.0)).gains
    profits[is_known] = best_responses(gains, _part(rewards, is_known))[1]
    is_open = ~is_known & (np.diff(rewards.starts) > 0) & (weights.limit[elements] > 0)
    profits[is_open] = safe_profits(weights, elements[is_open], _part(rewards, is_open))
    return profits


def _part(rewards: Rewards, kept: Flags) -> Rewards:
    starts, events = take_rows(rewards.starts, np.flatnonzero(kept))
    gains, slopes, values = rewards.gains[events], rewards.slopes[events], rewards.values[events]
    return Rewards(frozen(starts), gains, slopes, values, 0.0)
