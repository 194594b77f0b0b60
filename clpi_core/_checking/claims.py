"""The claims that every result makes about its allocation and its pairs."""

from __future__ import annotations

import itertools
import math
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.distances import between_nodes, nearest_ends
from clpi_core._model.event import weights_under
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import OnlyPairs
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
    if any("closed" in row for row in allocation):
        raise CheckError("the allocation marks a row as closed or not, but is of budgets alone")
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


def notes_on_captions(instance: Instance, result: Result) -> list[str]:
    """A row's name and ids are what a reader joins on, but the case may have changed them since."""
    takers = Takers(attrs.evolve(instance, levers=None))
    plan = result.extras.get("protect", {})
    tables = [plan.get(key) or [] for key in ("elements", "closed", "allocation_before")]
    for row in itertools.chain(result.allocation, *tables):
        if takers.noun not in row:
            continue
        keys = [key for key in takers.caption_columns if key in row]
        if not keys:
            continue
        true = takers.name(takers.find(row))
        for key in keys:
            own = true.get(key)
            if row[key] != own:
                return [
                    f"The result's names or ids are not all the case's: it gives {takers.noun} "
                    f"{row[takers.noun]!r} the {key} {row[key]!r:.60}, and the case {own!r:.60}."
                ]
    return []


def check_pairs(
    instance: Instance, result: Result, before: Floats, after: Floats, weights: Floats
) -> None:
    if brief := result.solver.get("brief"):
        kept, counts = brief["kept"], (len(before), np.isinf(before).sum())
        if (brief["pairs"], brief["no_route"]) != counts or not all(
            0 <= k < counts[0] for k in kept
        ):
            raise CheckError("the pairs that the brief result counts are not the case's")
        kept = np.array(kept, int)
        instance, before, after = OnlyPairs(kept).apply(instance), before[kept], after[kept]
    if len(result.pairs) != len(before):
        raise CheckError(f"the result has {len(result.pairs)} pairs, the case {len(before)}")
    table = PairTable.of(result.pairs)
    _check_names(instance, table)
    nodes = _nodes(instance, table.labels)
    sources, targets = nodes[table.sources], nodes[table.targets]
    _check_ends(instance, instance.weights.base, sources, targets, before)
    if instance.has_sets or table.more.keys() & {"source_after", "target_after"}:
        sources, targets = (
            _nodes(instance, table.more[key].tolist()) if key in table.more else own
            for key, own in (("source_after", sources), ("target_after", targets))
        )
        _check_ends(instance, weights, sources, targets, after)
    for what, claimed, actual in (
        ("the threshold of the pair {}", table.thresholds, instance.goal.thresholds(before)),
        ("the distance of the pair {} before", table.before, before),
        ("the distance of the pair {} after", table.after, after),
        ("the demand of the pair {}", table.more.get("demand"), instance.demands()),
    ):
        claimed = actual if claimed is None else np.asarray(claimed, float)
        for pair in np.flatnonzero(~np.isclose(claimed, actual, ROUNDING / 2, 0)).tolist():
            require_equal(what.format(instance.describe_pair(pair)), claimed[pair], actual[pair])


def _check_names(instance: Instance, table: PairTable) -> None:
    metrics = np.array(instance.graph.metrics or [None], object)[instance.metric_of(slice(None))]
    for key, true in (("metric", metrics), ("member", instance.members)):
        if key in table.more or (key == "metric" and instance.graph.metrics):
            for pair in np.flatnonzero(table.more.get(key) != true)[:1]:
                raise CheckError(
                    f"pair {pair} is {instance.describe_pair(pair)}, not of that {key}"
                )


def _nodes(instance: Instance, labels: list[Any]) -> Ints:
    """-1 for no label, and -2 for one that the graph lacks."""
    nodes = (-1 if label is None else instance.graph.node_written(label) for label in labels)
    return np.array([-2 if node is None else node for node in nodes], int)


def _check_ends(
    instance: Instance, weights: Floats, sources: Ints, targets: Ints, distances: Floats
) -> None:
    """Where two members of a set are equally near, a row may name either."""
    true = instance.sources, instance.targets
    true = nearest_ends(instance, weights)[1:] if instance.has_sets else true
    if instance.graph.metrics:
        copy = instance.metric_of(slice(None)) * len(instance.own_graph.labels)
        sources, targets = (np.where(ends < 0, ends, ends + copy) for ends in (sources, targets))
    pairs = np.flatnonzero((sources != true[0]) | (targets != true[1]))
    is_right = np.isfinite(distances[pairs]) & (sources[pairs] >= 0) & (targets[pairs] >= 0)
    sides = zip((sources, targets), true, (instance.any_source, instance.any_target), strict=True)
    for named, own, members in sides:
        named, own = named[pairs], own[pairs]
        is_right &= (named == own) | (members is not None and members[named] & members[own])
    tied = pairs[is_right]
    apart = between_nodes(instance, weights, sources[tied], targets[tied])
    is_right[is_right] = np.isclose(apart, distances[tied], ROUNDING, 0)
    for pair in pairs[~is_right][:1].tolist():
        ends = [None if e[pair] < 0 else instance.graph.written_label(e[pair]) for e in true]
        raise CheckError(f"pair {pair} is {ends}, and not what its row says")
