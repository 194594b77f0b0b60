"""The claims that every result makes about its allocation and its pairs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from clpi_core._checking.distances import weights_under
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._results.pair_table import PairTable
from clpi_core._results.result import Result
from clpi_core._support.arrays import SLACK, Flags, Floats, Ints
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


def checked_weights(instance: Instance, allocation: list[dict[str, Any]], total: float) -> Floats:
    """The elements' weights under the allocation, once its rows and its total are seen to hold."""
    takers = Takers(instance)
    chosen = checked_names(takers, allocation, "the allocation")
    budget = np.array([row["budget"] for row in allocation], float)
    limit = np.minimum(takers.limit[chosen], 1e300)
    for at in np.flatnonzero(~((budget >= 0) & (budget <= limit * (1 + SLACK))))[:1]:
        raise CheckError(
            f"{takers.describe(chosen[at])} is given a budget of {budget[at]:g}, "
            f"outside its range of 0 to {limit[at]:g}"
        )
    try:
        weights = weights_under(instance, chosen, np.minimum(budget, limit))
    except InputError as error:
        raise CheckError(f"the allocation cannot be checked: {error}") from None
    for row, element in zip(allocation, chosen.tolist(), strict=True):
        if takers.noun != "lever":
            name, base = f"{takers.noun} {row[takers.noun]!r}", instance.weights.base[element]
            require_equal(f"the weight of {name} before", row["weight_before"], base)
            require_equal(f"the weight of {name} after", row["weight_after"], weights[element])
    require_equal("the total budget", total, math.fsum(budget))
    return weights


def checked_names(takers: Takers, rows: list[dict[str, Any]], what: str) -> Ints:
    """What the rows name, once all that they say of it is seen to be so."""
    try:
        chosen = takers.find_all(rows)
    except InputError as error:
        raise CheckError(str(error).replace("the allocation", what, 1)) from None
    if len(np.unique(chosen)) < len(chosen):
        raise CheckError(f"{what} lists an element twice")
    for row, taker in zip(rows, chosen.tolist(), strict=True):
        true, name = takers.name(taker), f"{takers.noun} {row[takers.noun]!r}"
        for other in row.keys() & {"edge", "node", "lever"} - {takers.noun}:
            raise CheckError(f"a row of {what} names both a {other} and {name}")
        ends, claimed = ([each.get("source"), each.get("target")] for each in (true, row))
        if takers.noun == "edge" and claimed != ends:
            raise CheckError(f"{name} joins {ends}, not {claimed}")
        if "two_way" in row and row["two_way"] != takers.is_two_way(taker):
            raise CheckError(f"{name} is not {'two' if row['two_way'] else 'one'}-way")
    return chosen


def check_pairs(instance: Instance, result: Result, before: Floats, after: Floats) -> None:
    if len(result.pairs) != len(before):
        raise CheckError(f"the result has {len(result.pairs)} pairs, the case {len(before)}")
    thresholds = instance.goal.thresholds(before)
    table = PairTable.of(result.pairs)
    nodes = [instance.graph.node_written(label) for label in table.labels]
    node = np.array([-1 if found is None else found for found in nodes], int)
    sources, targets = instance.own_ends()
    is_other = (node[table.sources] != sources) | (node[table.targets] != targets)
    if table.metrics or instance.graph.metrics:
        names, which = table.metrics or ([""], np.zeros(len(table), int))
        true = np.array(instance.graph.metrics or [None])[instance.metric_of(slice(None))]
        for pair in np.flatnonzero(np.array(names)[which] != true)[:1]:
            raise CheckError(f"pair {pair} is {instance.describe_pair(pair)}, not of that metric")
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
