"""The claims that every result makes about its allocation and its pairs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from clpi_core._checking.distances import weights_under
from clpi_core._model.instance import Instance
from clpi_core._model.pair_table import PairTable
from clpi_core._model.result import Result, element_of
from clpi_core._support.arrays import SLACK, Flags, Floats
from clpi_core._support.errors import CheckError, InputError

#: Two figures that differ by no more than this share are the same.
ROUNDING = 4 * SLACK


def falls_short(distances: Floats, goals: Floats) -> Flags:
    return distances < goals * (1 - SLACK)


def is_within(gap: float, asked: float) -> bool:
    return gap <= asked + SLACK


def require_equal(what: str, claimed: float, actual: float, scale: float = 0.0) -> None:
    if not math.isclose(claimed, actual, rel_tol=ROUNDING, abs_tol=ROUNDING * scale):
        raise CheckError(f"{what} is given as {claimed:.12g}, but it is {actual:.12g}")


def checked_weights(instance: Instance, result: Result) -> Floats:
    """The elements' weights under the allocation, once its rows and its total are seen to hold."""
    try:
        elements = np.array([element_of(instance, row) for row in result.allocation], np.int64)
    except InputError as error:
        raise CheckError(str(error)) from None
    budget = np.array([row["budget"] for row in result.allocation], float)
    if len(np.unique(elements)) < len(elements):
        raise CheckError("the allocation lists an element twice")
    limit = np.minimum(instance.weights.limit[elements], 1e300)
    for at in np.flatnonzero(~((budget >= 0) & (budget <= limit * (1 + SLACK))))[:1]:
        raise CheckError(
            f"{instance.elements.describe(elements[at])} is given a budget of {budget[at]:g}, "
            f"outside its range of 0 to {limit[at]:g}"
        )
    try:
        weights = weights_under(instance, elements, np.minimum(budget, limit))
    except InputError as error:
        raise CheckError(f"the allocation cannot be checked: {error}") from None
    for row, element in zip(result.allocation, elements.tolist(), strict=True):
        _check_row(instance, row, element, weights[element])
    require_equal("the total budget", result.budget, math.fsum(budget))
    return weights


def _check_row(instance: Instance, row: dict[str, Any], element: int, weight: float) -> None:
    graph, noun = instance.graph, instance.elements.noun
    name = f"{noun} {row[noun]!r}"
    if "node" in row and "edge" in row:
        raise CheckError(f"a row of the allocation names both an edge and {name}")
    if noun == "edge":
        ends = [graph.written_label(end[element]) for end in (graph.tails, graph.heads)]
        if [row["source"], row["target"]] != ends:
            raise CheckError(f"{name} joins {ends}, not {[row['source'], row['target']]}")
        if row.get("two_way", graph.is_two_way[element]) != graph.is_two_way[element]:
            raise CheckError(f"{name} is not {'two' if row['two_way'] else 'one'}-way")
    base = instance.weights.base[element]
    require_equal(f"the weight of {name} before", row["weight_before"], base)
    require_equal(f"the weight of {name} after", row["weight_after"], weight)


def check_pairs(instance: Instance, result: Result, before: Floats, after: Floats) -> None:
    if len(result.pairs) != len(before):
        raise CheckError(f"the result has {len(result.pairs)} pairs, the case {len(before)}")
    thresholds, goals = instance.goal.thresholds(before), instance.goal.required(before)
    for pair in np.flatnonzero(falls_short(after, goals))[:1]:
        raise CheckError(
            f"the allocation leaves the pair {instance.describe_pair(pair)} at distance "
            f"{after[pair]:.12g}, below {goals[pair]:.12g}"
        )
    table = PairTable.of(result.pairs)
    nodes = [instance.graph.node_written(label) for label in table.labels]
    node = np.array([-1 if found is None else found for found in nodes], int)
    is_other = (node[table.sources] != instance.sources) | (node[table.targets] != instance.targets)
    for pair in np.flatnonzero(is_other)[:1]:
        ends = [instance.graph.written_label(e[pair]) for e in (instance.sources, instance.targets)]
        row = table[pair]
        raise CheckError(f"pair {pair} is {ends}, not {[row['source'], row['target']]}")
    for what, claimed, actual in (
        ("the threshold of the pair {}", table.thresholds, thresholds),
        ("the distance of the pair {} before", table.before, before),
        ("the distance of the pair {} after", table.after, after),
    ):
        for pair in np.flatnonzero(
            ~np.isclose(claimed, actual, rtol=ROUNDING / 2, atol=0)
        ).tolist():
            require_equal(what.format(instance.describe_pair(pair)), claimed[pair], actual[pair])
