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
from clpi_core._network.gains.zero_half import MOST_ROWS, RowSums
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
    """The element that a file names, in this metric's copy of the graph. None if there is none."""
    if instance.elements.are_nodes:
        own = instance.graph.node_written(name)
    elif type(name) is int:
        own = instance.graph.edge_at(name)
    else:
        own = None
    if own is None:
        return None
    return own + metric * instance.own_element_count


def _fair_prices(instance: Instance, certificate: dict[str, Any], elements: Ints) -> Floats | None:
    """The certificate's prices, scaled so that the bound is valid even if the file's are wrong."""
    if instance.levers is None:
        return None
    given = np.zeros(len(instance.elements))
    metrics = instance.graph.metrics
    for row in certificate.get("prices", []):
        metric = metrics.index(row["metric"]) if row.get("metric") in metrics else 0
        element = _element(instance, row["element"], metric)
        if element is None or not row["price"] >= 0:
            raise CheckError("a price of the certificate is negative, or is for no element")
        given[element] = row["price"]
    prices = np.ones(len(elements))
    is_levered = instance.levers.strongest()[elements] > 0
    levered = elements[is_levered]
    prices[is_levered] = Levers(instance.levers.strengths[levered]).fair(given[levered])
    return prices


def _positions(values: list[Any], find: Callable[[Any], int | None]) -> Ints:
    """Where `find` finds each value, or -1."""
    found = {}
    for value in set(values):
        position = find(value)
        found[value] = -1 if position is None else position
    return np.array([found[value] for value in values], np.int64)


def _read_sums(sums: list[dict[str, Any]], row_count: int) -> RowSums:
    for at, each in enumerate(sums):
        if not 0 <= each["multiplier"] < math.inf:
            cause = "its multiplier is negative or infinite"
        elif len(each["paths"]) > MOST_ROWS:
            cause = f"it has more than {MOST_ROWS} paths"
        elif not all(0 <= row < row_count for row in each["paths"]):
            cause = "it names a path that the certificate lacks"
        else:
            continue
        raise CheckError(f"sum {at} of the certificate is false: {cause}")
    return RowSums(
        frozen(starts_of([len(each["paths"]) for each in sums])),
        frozen(np.array([row for each in sums for row in each["paths"]], np.int64)),
        frozen(np.array([each["multiplier"] for each in sums], float)),
    )


class Certificate:
    """A certificate's paths, checked to be routes of the problem. They give a bound at any goal."""

    def __init__(self, instance: Instance, certificate: dict[str, Any]) -> None:
        self._weights = instance.weights
        self.pairs = np.empty(0, np.int64)
        rows = certificate.get("paths", [])
        self._sums = _read_sums(certificate.get("sums", []), len(rows))
        if rows:
            try:
                self._read_routes(instance, rows)
                self._read_multipliers(instance, rows)
            except FalseRouteError as error:
                cause = f"path {error.route} of the certificate is false: {error}"
                raise CheckError(cause) from None
            self._prices = _fair_prices(instance, certificate, self._elements)

    def _read_routes(self, instance: Instance, rows: list[dict[str, Any]]) -> None:
        graph = instance.graph
        own = instance.own_graph
        pair_count = len(instance.sources)
        for at, row in enumerate(rows):
            if not 0 <= row["pair"] < pair_count:
                raise FalseRouteError(f"there is no pair {row['pair']}", at)
        pairs = np.array([row["pair"] for row in rows], np.int64)
        self.pairs = pairs
        starts = starts_of([len(row["edges"]) for row in rows])
        metrics = instance.metric_of(pairs)
        edges = _positions([edge for row in rows for edge in row["edges"]], graph.edge_at)
        owners = row_of_entry(starts)
        edges = np.where(edges < 0, len(graph.tails), edges + metrics[owners] * len(own.tails))
        refuse(owners[edges >= len(graph.tails)], "it names an edge that the graph lacks")
        named = np.array([at for at, row in enumerate(rows) if "source" in row], np.int64)
        members = _positions([rows[at]["source"] for at in named.tolist()], graph.node_written)
        refuse(named[members < 0], "it starts at a node that the graph lacks")
        firsts = instance.sources[pairs]
        firsts[named] = members + metrics[named] * len(own.labels)
        node_starts, nodes = walks(instance, pairs, firsts, starts, edges)
        is_forward = graph.tails[edges] == nodes[np.arange(len(edges)) + owners]
        fixed = np.where(is_forward, instance.edge_length[edges], instance.reverse_length[edges])
        if instance.elements.are_nodes:
            element_starts = node_starts
            elements = nodes
        else:
            element_starts = starts
            elements = edges
        self._elements, positions = np.unique(elements, return_inverse=True)
        self._paths = Paths(element_starts, positions, len(self._elements))
        fixed_by_row = _split(starts, fixed)
        base_by_row = _split(element_starts, instance.weights.base[elements])
        self._lengths = np.array(
            [_exact_sum(a + b) for a, b in zip(fixed_by_row, base_by_row, strict=True)]
        )

    def _read_multipliers(self, instance: Instance, rows: list[dict[str, Any]]) -> None:
        self.multipliers = np.array([row["multiplier"] for row in rows], float)
        is_wrong = ~((self.multipliers >= 0) & np.isfinite(self.multipliers))
        self._offsets = np.zeros(len(self._paths.elements))
        starts = self._paths.starts
        for at, row in enumerate(rows):
            if "offsets" not in row:
                continue
            metric = int(instance.metric_of(self.pairs[at]))
            given = {_element(instance, name, metric): value for name, value in row["offsets"]}
            is_wrong[at] |= not all(0 <= value < math.inf for value in given.values())
            own = self._elements[self._paths[at]].tolist()
            self._offsets[starts[at] : starts[at + 1]] = [given.get(each, 0.0) for each in own]
        refuse(np.flatnonzero(is_wrong), "its multiplier or an offset is negative or infinite")

    def routes(self) -> list[Ints]:
        """Each row's elements."""
        return [self._elements[path] for path in self._paths] if len(self.pairs) else []

    def deficits(self, goals: Floats) -> Floats:
        """How far each row's length at no budget is below that row's goal."""
        with np.errstate(all="ignore"):
            deficits = goals - self._lengths[:, 0] - self._lengths[:, 1]
        return np.where(np.isfinite(deficits), deficits, 0.0)

    def most_paid(self, deficits: Floats) -> Floats:
        """The most that each row and its sums pay for a unit of length on its route."""
        sums = self._sums
        from_sums = np.bincount(sums.rows, sums.values[row_of_entry(sums.starts)], len(deficits))
        with np.errstate(all="ignore"):
            heights = deficits - row_sums(self._paths.starts, self._offsets)
            # The margin covers the rounding of any height that is large enough to count.
            return self.multipliers + np.where(heights > 0, 1.01 * from_sums / heights, 0.0)

    def bound(self, goals: Floats) -> float:
        """The least budget, by these multipliers, that takes each pair to its goal."""
        goals = goals[self.pairs]
        return self.bound_for(self.deficits(goals), goals) if len(goals) else 0.0

    def bound_for(self, deficits: Floats, goals: Floats) -> float:
        paths = self._paths
        with np.errstate(all="ignore"):
            # What the checker forgives as rounding needs no budget, so it proves none.
            counts = deficits - row_sums(paths.starts, self._offsets) > goals * SLACK / 4
        deficits = np.where(counts, deficits, 0.0)
        rewards = rewards_of(paths, deficits, self.multipliers, self._offsets, self._sums)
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
    """For each element, an upper bound on its reward less its budget, over all budgets."""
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
    gains = rewards.gains[events]
    slopes = rewards.slopes[events]
    values = rewards.values[events]
    return Rewards(frozen(starts), gains, slopes, values, 0.0)
