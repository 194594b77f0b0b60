"""The rows of a result's pairs, where they have distances."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from clpi_core._checking.claims import ROUNDING, Check, require_equal
from clpi_core._checking.distances import between_nodes
from clpi_core._model.instance import Instance, PairDistances
from clpi_core._model.transforms import OnlyPairs
from clpi_core._records.answer import Answer
from clpi_core._records.pair_table import PairTable
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.errors import CheckError


def check_pairs(check: Check, answer: Answer, weights: Floats) -> None:
    """Hold each row to the pair's ends and distances, today and under these weights."""
    instance = check.instance
    before = check.distances.today
    after = check.distances.under(weights)
    if brief := answer.solver.get("brief"):
        kept = _kept_pairs(brief, before.lengths)
        instance = OnlyPairs(kept).apply(instance)
        before = PairDistances._make(column[kept] for column in before)
        after = PairDistances._make(column[kept] for column in after)
    if len(answer.pairs) != len(before.lengths):
        raise CheckError(
            f"the result has {len(answer.pairs)} pairs, the case {len(before.lengths)}"
        )
    table = PairTable.of(answer.pairs)
    _check_names(instance, table)
    today, slowed = (
        attrs.evolve(instance, edge_length=each.edge_length, reverse_length=each.reverse_length)
        for each in (check.distances.network_today, check.distances.network)
    )
    _check_named_ends(today, slowed, table, weights, before, after)
    thresholds = instance.goal.thresholds(before.lengths)
    _check_column(instance, "the threshold of the pair {}", table.thresholds, thresholds)
    _check_column(instance, "the distance of the pair {} before", table.before, before.lengths)
    _check_column(instance, "the distance of the pair {} after", table.after, after.lengths)
    if "demand" in table.more:
        _check_column(instance, "the demand of the pair {}", table.demands(), instance.demands())


def _check_named_ends(
    instance: Instance,
    slowed: Instance,
    table: PairTable,
    weights: Floats,
    before: PairDistances,
    after: PairDistances,
) -> None:
    """Check the source and target that each row names, both today and under these weights."""
    nodes = _nodes(instance, table.labels)
    sources, targets = nodes[table.sources], nodes[table.targets]
    _check_ends(instance, instance.weights.base, sources, targets, before)
    if "source_after" in table.more:
        sources = _nodes(instance, table.more["source_after"].tolist())
    if "target_after" in table.more:
        targets = _nodes(instance, table.more["target_after"].tolist())
    _check_ends(slowed, weights, sources, targets, after)


def _kept_pairs(brief: dict[str, Any], before: Floats) -> Ints:
    has_counts = brief["pairs"] == len(before) and brief["no_route"] == np.isinf(before).sum()
    if not has_counts or not all(0 <= pair < len(before) for pair in brief["kept"]):
        raise CheckError("the pairs that the brief result counts are not the case's")
    return np.array(brief["kept"], int)


def _check_column(instance: Instance, what: str, claimed: Floats, actual: Floats) -> None:
    if np.array_equal(claimed, actual):
        return
    for pair in np.flatnonzero(~np.isclose(claimed, actual, ROUNDING / 2, 0)).tolist():
        require_equal(what.format(instance.describe_pair(pair)), claimed[pair], actual[pair])


def _check_names(instance: Instance, table: PairTable) -> None:
    true: dict[str, Any] = {}
    if instance.graph.metrics or "metric" in table.more:
        metrics = np.array(instance.graph.metrics or [None], object)
        true["metric"] = metrics[instance.metric_of(slice(None))]
    if "member" in table.more:
        true["member"] = instance.members
    for key, names in true.items():
        is_wrong = table.more.get(key) != names
        if is_wrong.any():
            pair = int(is_wrong.argmax())
            raise CheckError(f"pair {pair} is {instance.describe_pair(pair)}, not of that {key}")


def _nodes(instance: Instance, labels: list[Any]) -> Ints:
    """The node of each label: -1 for no label, and -2 for one that the graph lacks."""
    nodes = (-1 if label is None else instance.graph.node_written(label) for label in labels)
    return np.array([-2 if node is None else node for node in nodes], int)


def _may_stand_for(named: Ints, true: Ints, is_member: Flags | None) -> Flags:
    if is_member is None:
        return named == true
    return (named == true) | (is_member[named] & is_member[true])


def _check_ends(
    instance: Instance, weights: Floats, sources: Ints, targets: Ints, true: PairDistances
) -> None:
    """Where two members of a set are equally near, a row may name either."""
    if instance.graph.metrics:
        first = instance.metric_of(slice(None)) * len(instance.own_graph.labels)
        sources = np.where(sources < 0, sources, sources + first)
        targets = np.where(targets < 0, targets, targets + first)
    pairs = np.flatnonzero((sources != true.sources) | (targets != true.targets))
    if not len(pairs):
        return
    is_right = np.isfinite(true.lengths[pairs]) & (sources[pairs] >= 0) & (targets[pairs] >= 0)
    is_right &= _may_stand_for(sources[pairs], true.sources[pairs], instance.any_source)
    is_right &= _may_stand_for(targets[pairs], true.targets[pairs], instance.any_target)
    tied = pairs[is_right]
    apart = _apart(instance, weights, sources[tied], targets[tied])
    is_right[is_right] = np.isclose(apart, true.lengths[tied], ROUNDING, 0)
    if not is_right.all():
        pair = pairs[is_right.argmin()]
        nodes = true.sources[pair], true.targets[pair]
        ends = [None if node < 0 else instance.graph.written_label(node) for node in nodes]
        raise CheckError(f"pair {pair} is {ends}, and not what its row says")


def _apart(instance: Instance, weights: Floats, sources: Ints, targets: Ints) -> Floats:
    """Many origins tie between a few facilities, so the searches start from the smaller side."""
    backward = len(np.unique(targets)) < len(np.unique(sources))
    if backward:
        sources, targets = targets, sources
    return between_nodes(instance, weights, sources, targets, backward=backward)
