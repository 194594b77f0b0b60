"""Flows and cuts as a result holds them, checked on the user's own graph with no search for any.

A flow is a list of [edge, amount], with a negative amount against the edge's direction. A cut is a
list of edges or nodes. A flow and a cut of one value prove each other the best.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from clpi_core._checking.certificate import most_profits
from clpi_core._checking.claims import ROUNDING
from clpi_core._checking.grain import flow_grains
from clpi_core._model.capacities import closing_budgets
from clpi_core._model.instance import Instance
from clpi_core._network.gains.lagrangian import promised_by, ramp_rewards
from clpi_core._network.gains.zero_half import Ramps
from clpi_core._support.arrays import SLACK, Flags, Floats, Ints
from clpi_core._support.errors import CheckError


class Loads(NamedTuple):
    """What a flow carries across every cut at least, and what it puts on each element."""

    value: float
    elements: Ints
    #: 1 against an edge's direction, else 0.
    ways: Ints
    amounts: Floats


def exceeds(flows: Any, limits: Any) -> Any:
    return flows > limits * (1 + SLACK)


def rounded_limits(limits: Floats, grain: float) -> Floats:
    """The limits rounded down to the grain, if every cut's capacity is a multiple of one."""
    if not grain:
        return limits
    return np.floor(limits * (1 + SLACK) / grain) * grain


def rounded_bound(bound: float, grain: float) -> float:
    """The bound rounded up to the grain, if every budget worth spending is a multiple of one."""
    if grain and bound < 1e300:
        return math.ceil(bound / grain * (1 - SLACK)) * grain
    return bound


def _positions(names: list[Any], find: Callable[[Any], int | None], what: str) -> Ints:
    found = [find(name) for name in names]
    if None in found or len(set(found)) < len(found):
        raise CheckError(f"{what} names something twice, or something that the graph lacks")
    return np.array(found, np.int64)


class FlowChecker:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._graph = instance.graph
        self._tails, self._heads, self._edges = instance.open_arcs()
        self._ways = (self._graph.tails[self._edges] != self._tails).astype(int)
        self._is_open = np.zeros((2, len(self._graph.tails)), bool)
        self._is_open[self._ways, self._edges] = True

    def _sides(self, pair: int) -> tuple[Flags, Flags]:
        sides = np.zeros((2, len(self._instance.no_through)), bool)
        for side, nodes in zip(sides, self._instance.sides(pair), strict=True):
            side[nodes] = True
        return sides[0], sides[1]

    def _edge(self, name: Any) -> int | None:
        return self._graph.edge_at(name) if type(name) is int else None

    def loads(self, pair: int, flow: list[Any], capacities: Floats) -> Loads:
        what = f"a flow of {self._instance.describe_pair(pair)}"
        graph = self._graph
        edges = _positions([edge for edge, _ in flow], self._edge, what)
        signed = np.array([amount for _, amount in flow], float)
        ways = (signed < 0).astype(int)
        amounts = np.abs(signed)
        ends = np.array([graph.tails[edges], graph.heads[edges]])
        tails = ends[ways, np.arange(len(edges))]
        heads = ends[1 - ways, np.arange(len(edges))]
        is_source, is_target = self._sides(pair)
        barred = self._instance.no_through
        is_wrong = (barred & ~is_source)[tails] | (barred & ~is_target)[heads]
        if (is_wrong | ~self._is_open[ways, edges]).any():
            raise CheckError(f"{what} goes a way that is closed to it")
        leaving = np.bincount(tails, amounts, len(barred))
        entering = np.bincount(heads, amounts, len(barred))
        surplus = leaving - entering
        # What does not balance could have come from nowhere, and counts against the flow.
        unbalanced = np.abs(surplus[~(is_source | is_target)])
        value = math.fsum(surplus[is_source]) - math.fsum(unbalanced)
        loads = Loads(max(value, 0.0), edges, ways, amounts)
        if self._instance.elements.are_nodes:
            through = np.maximum(leaving, entering)
            nodes = np.flatnonzero(through)
            loads = Loads(loads.value, nodes, np.zeros_like(nodes), through[nodes])
        room = capacities[loads.ways, loads.elements] + SLACK * 1e-3 * loads.value
        overloaded = loads.elements[exceeds(loads.amounts, room)]
        if len(overloaded):
            element = self._instance.elements.describe(int(overloaded[0]))
            raise CheckError(f"{what} is above the capacity of {element}")
        return loads

    def _reached(self, pair: int, is_passable: Flags) -> Flags | None:
        """The nodes that the sources reach, as far as the first that is not passable.

        None if a target is reached and entered. `is_passable` has a row for each direction.
        """
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import breadth_first_order

        instance = self._instance
        is_source, is_target = self._sides(pair)
        on_nodes = instance.elements.are_nodes
        count = len(is_source)
        is_usable = is_passable[self._ways, self._tails if on_nodes else self._edges]
        is_usable &= (is_source | ~instance.no_through)[self._tails]
        sources = np.flatnonzero(is_source)
        tails = np.append(self._tails[is_usable], np.full(len(sources), count)).astype(np.int32)
        heads = np.append(self._heads[is_usable], sources).astype(np.int32)
        arcs = csr_array((np.ones(len(tails)), (tails, heads)), shape=(count + 1, count + 1))
        is_reached = np.zeros(count + 1, bool)
        is_reached[breadth_first_order(arcs, count, True, False)] = True
        arrives = is_reached[:-1] & is_target
        if on_nodes:
            arrives &= is_passable[0]
        return None if arrives.any() else is_reached[:-1]

    def cut_capacity(self, pair: int, cut: list[Any], capacities: Floats) -> float:
        what = f"a cut of {self._instance.describe_pair(pair)}"
        on_nodes = self._instance.elements.are_nodes
        elements = _positions(cut, self._graph.node_written if on_nodes else self._edge, what)
        is_passable = np.ones(capacities.shape, bool)
        is_passable[:, elements] = False
        is_near = self._reached(pair, is_passable)
        if is_near is None:
            raise CheckError(f"{what} leaves a route uncut")
        if on_nodes:
            return math.fsum(capacities[0, elements])
        is_left = is_near & (self._sides(pair)[0] | ~self._instance.no_through)
        crosses = is_left[self._tails] & ~is_near[self._heads] & ~is_passable[0, self._edges]
        return math.fsum(capacities[self._ways[crosses], self._edges[crosses]])

    def is_unlimited(self, pair: int, capacities: Floats) -> bool:
        return self._reached(pair, np.isinf(capacities)) is None

    def require_greatest(self, pair: int, value: float, proof: Any, capacities: Floats) -> None:
        what = f"the flow of {self._instance.describe_pair(pair)} is given as {value:.12g}"
        if value == math.inf:
            if not self.is_unlimited(pair, capacities):
                raise CheckError(f"{what}, but every route has a limit")
            return
        most = self.cut_capacity(pair, proof["cut"], capacities)
        if most > value * (1 + ROUNDING):
            raise CheckError(f"{what}, but its cut lets {most:.12g} through")
        least = self.loads(pair, proof["flow"], capacities).value
        if least < value * (1 - ROUNDING):
            raise CheckError(f"{what}, but its evidence carries only {least:.12g}")


def flow_bound(instance: Instance, certificate: dict[str, Any], limits: Floats) -> float:
    """The least budget, by the certificate's flows, that holds each pair to its limit.

    Across the cut that an attack leaves, a flow's amounts exceed what is left of the capacities by
    at least its value less the limit. That is a row like a path's, and has a multiplier too.
    """
    rows = certificate.get("flows")
    if not rows:
        return 0.0
    assert instance.capacities is not None
    checker = FlowChecker(instance)
    grain, budget_grain = flow_grains(instance)
    limits = rounded_limits(limits, grain)
    terms = []
    parts = []
    for row in rows:
        if not (0 <= row["pair"] < len(limits) and row["multiplier"] >= 0):
            raise CheckError(
                "a flow of the certificate is of no pair, or its multiplier is negative"
            )
        loads = checker.loads(row["pair"], row["flow"], instance.capacities)
        limit = limits[row["pair"]]
        if exceeds(loads.value, limit):
            terms.append(row["multiplier"] * (loads.value * (1 - 1e-15) - limit))
            multipliers = np.full(len(loads.elements), row["multiplier"], float)
            parts.append((loads.elements, loads.ways, loads.amounts, multipliers))
    if not terms:
        return 0.0
    elements, ways, amounts, slopes = map(np.concatenate, zip(*parts, strict=True))
    bound = _bound(instance, np.array(terms), elements, ways, amounts, slopes)
    return rounded_bound(bound, budget_grain)


def _bound(
    instance: Instance, terms: Floats, elements: Ints, ways: Ints, amounts: Floats, slopes: Floats
) -> float:
    assert instance.capacities is not None
    weights = instance.weights
    tops = instance.capacities[ways, elements]
    used, owners = np.unique(elements, return_inverse=True)
    # An amount above a capacity, by rounding, exceeds what is left with no attack at all.
    given = math.fsum(slopes * (amounts - tops).clip(0))
    is_ramp = np.isfinite(tops) & (weights.limit[elements] > 0)
    doubt = float((slopes * np.where(is_ramp, tops, amounts)).sum())
    feet = (tops - amounts).clip(0)
    ramps = Ramps(owners[is_ramp], feet[is_ramp], tops[is_ramp], slopes[is_ramp])
    promised = promised_by(np.append(terms, -given), doubt)
    rewards = ramp_rewards(len(used), ramps, promised)
    profits = most_profits(weights, used, rewards)
    # An infinite capacity loses nothing until it is closed, and then all.
    unlimited = np.unique(owners[np.isinf(tops)])
    whole = np.bincount(owners, slopes * amounts)[unlimited]
    closing = closing_budgets(weights, used[unlimited]) * (1 - 1e-10)
    profits[unlimited] = np.maximum(profits[unlimited], whole - closing)
    return rewards.bound(profits)
