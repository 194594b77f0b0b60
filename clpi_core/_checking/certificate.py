"""The bound that a result's certificate proves, from the problem alone and with no LP."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from clpi_core._checking.black_box import safe_profits
from clpi_core._checking.walks import FalseRouteError, refuse, walks
from clpi_core._model.binding import BoundWeights
from clpi_core._model.instance import Instance
from clpi_core._network.gains.gains import GainsBuilder
from clpi_core._network.gains.lagrangian import Rewards, best_responses, rewards_of
from clpi_core._network.gains.levers import Levers
from clpi_core._network.gains.sampling import Needs
from clpi_core._network.paths import Paths
from clpi_core._support.arrays import (
    SLACK,
    Flags,
    Floats,
    Ints,
    frozen,
    row_of_entry,
    row_sums,
    starts_of,
    take_rows,
)
from clpi_core._support.errors import CheckError
from clpi_core.weights._families import is_exact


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


def _positions(values: list[Any], find: Callable[[Any], int | None]) -> Ints:
    found = {value: find(value) for value in set(values)}
    return np.array([-1 if (at := found[value]) is None else at for value in values], np.int64)


class Certificate:
    """Rows that are seen to be routes of the problem. They prove a bound at any goals."""

    def __init__(self, instance: Instance, certificate: dict[str, Any]) -> None:
        self._weights, self.pairs = instance.weights, np.empty(0, np.int64)
        if rows := certificate.get("paths", []):
            try:
                self._read_routes(instance, rows)
                self._read_multipliers(instance, rows)
            except FalseRouteError as error:
                cause = f"path {error.route} of the certificate is false: {error}"
                raise CheckError(cause) from None
            self._prices = _fair_prices(instance, certificate, self._elements)

    def _read_routes(self, instance: Instance, rows: list[dict[str, Any]]) -> None:
        graph, own, count = instance.graph, instance.own_graph, len(instance.sources)
        for at in (at for at, row in enumerate(rows) if not 0 <= row["pair"] < count):
            raise FalseRouteError(f"there is no pair {rows[at]['pair']}", at)
        self.pairs = pairs = np.array([row["pair"] for row in rows], np.int64)
        starts, metrics = starts_of([len(row["edges"]) for row in rows]), instance.metric_of(pairs)
        edges = _positions([edge for row in rows for edge in row["edges"]], graph.edge_at)
        owners, firsts = row_of_entry(starts), instance.sources[pairs]
        edges = np.where(edges < 0, len(graph.tails), edges + metrics[owners] * len(own.tails))
        refuse(owners[edges >= len(graph.tails)], "it names an edge that the graph lacks")
        named = np.array([at for at, row in enumerate(rows) if "source" in row], np.int64)
        members = _positions([rows[at]["source"] for at in named.tolist()], graph.node_written)
        refuse(named[members < 0], "it starts at a node that the graph lacks")
        firsts[named] = members + metrics[named] * len(own.labels)
        node_starts, nodes = walks(instance, pairs, firsts, starts, edges)
        is_forward = graph.tails[edges] == nodes[np.arange(len(edges)) + owners]
        fixed = np.where(is_forward, instance.edge_length[edges], instance.reverse_length[edges])
        layout, elements = (node_starts, nodes) if instance.elements.are_nodes else (starts, edges)
        self._elements, positions = np.unique(elements, return_inverse=True)
        self._paths = Paths(layout, positions, len(self._elements))
        parts = _split(starts, fixed), _split(layout, instance.weights.base[elements])
        self._lengths = np.array([_exact_sum(a + b) for a, b in zip(*parts, strict=True)])

    def _read_multipliers(self, instance: Instance, rows: list[dict[str, Any]]) -> None:
        self.multipliers = np.array([row["multiplier"] for row in rows], float)
        is_wrong = ~((self.multipliers >= 0) & np.isfinite(self.multipliers))
        self._offsets, starts = np.zeros(len(self._paths.elements)), self._paths.starts
        for at in (at for at, row in enumerate(rows) if "offsets" in row):
            metric = int(instance.metric_of(self.pairs[at]))
            given = {_element(instance, name, metric): value for name, value in rows[at]["offsets"]}
            is_wrong[at] |= not all(0 <= value < math.inf for value in given.values())
            own = self._elements[self._paths[at]].tolist()
            self._offsets[starts[at] : starts[at + 1]] = [given.get(each, 0.0) for each in own]
        refuse(np.flatnonzero(is_wrong), "its multiplier or an offset is negative or infinite")

    def routes(self) -> list[Ints]:
        """Each row's elements."""
        return [self._elements[path] for path in self._paths] if len(self.pairs) else []

    def deficits(self, goals: Floats) -> Floats:
        """Goals and deficits are per row."""
        with np.errstate(all="ignore"):
            deficits = goals - self._lengths[:, 0] - self._lengths[:, 1]
        return np.where(np.isfinite(deficits), deficits, 0.0)

    def bound(self, goals: Floats) -> float:
        """The least budget, by these multipliers, that takes each pair to its goal."""
        goals = goals[self.pairs]
        return self.bound_for(self.deficits(goals), goals) if len(goals) else 0.0

    def bound_for(self, deficits: Floats, goals: Floats) -> float:
        paths = self._paths
        with np.errstate(all="ignore"):
            # What the checker forgives as rounding needs no budget, so it proves none.
            counts = deficits - row_sums(paths.starts, self._offsets) > goals * SLACK / 4
        rewards = rewards_of(paths, deficits, self.multipliers * counts, self._offsets)
        if not rewards.promised > 0:
            return 0.0
        if self._prices is None:
            return rewards.bound(most_profits(self._weights, self._elements, rewards))
        profits = most_profits(self._weights, self._elements, rewards.per_price(self._prices))
        return rewards.bound(profits * self._prices)


def proven_bound(instance: Instance, certificate: dict[str, Any], goals: Floats) -> float:
    return Certificate(instance, certificate).bound(goals)


def _split(starts: Ints, values: Floats) -> Iterator[list[float]]:
    listed = values.tolist()
    return (listed[first:end] for first, end in itertools.pairwise(starts.tolist()))


def _exact_sum(lengths: list[float]) -> tuple[float, float]:
    """A sum and what rounding took from it, since a huge multiplier would magnify any error."""
    if not sum(lengths) < 1e308:
        return math.inf, 0.0
    total = math.fsum(lengths)
    return total, math.fsum([*lengths, -total])


def most_profits(weights: BoundWeights, elements: Ints, rewards: Rewards) -> Floats:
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
