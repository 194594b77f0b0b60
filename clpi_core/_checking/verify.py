"""Re-checking every claim of a result."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.certificate import proven_bound
from clpi_core._checking.distances import pair_distances, weights_under
from clpi_core._model.instance import Instance
from clpi_core._model.problem import Problem, instance_of
from clpi_core._model.result import Result, element_of, gap_of
from clpi_core._support.arrays import SLACK, Flags, Floats
from clpi_core._support.errors import CheckError, InputError
from clpi_core._support.text import number


@attrs.frozen(kw_only=True)
class Verdict:
    """What `verify` established. A false claim raises `CheckError` instead.

    Attributes
    ----------
    checked_bound
        The lower bound that the certificate's multipliers prove.
    notes
        Sentences on any claim that could not be checked, or was checked on other terms.
    """

    checked_bound: float
    notes: tuple[str, ...]


def falls_short(distances: Floats, goals: Floats) -> Flags:
    return distances < goals * (1 - SLACK)


def is_within(gap: float, asked: float) -> bool:
    return gap <= asked + SLACK


def _require_equal(what: str, claimed: float, actual: float, scale: float = 0.0) -> None:
    if not math.isclose(claimed, actual, rel_tol=4 * SLACK, abs_tol=4 * SLACK * scale):
        raise CheckError(f"{what} is given as {claimed:.12g}, but it is {actual:.12g}")


def verify(problem: Problem, result: Result) -> Verdict:
    """Check a result's allocation, total, distances and bound against the problem, with no LP.

    Raises
    ------
    CheckError
        On the first false claim.
    """
    instance, notes = instance_of(problem), []
    if overrides := result.solver.get("overrides"):
        instance = instance.with_goal(**overrides)
        changed = ", ".join(f"{key} = {value}" for key, value in overrides.items())
        notes.append(f"The run set {changed} in place of the case's; it is checked on those terms.")
    before = pair_distances(instance, instance.weights.base)
    _check_pairs(instance, result, before, _checked_weights(instance, result))
    goals = instance.goal.required(before)
    proven = min(proven_bound(instance, result.certificate, goals), result.budget)
    notes += _check_bound(result, proven)
    if "reach" in result.extras:
        notes += _check_reach(instance, result, before)
    return Verdict(checked_bound=proven, notes=tuple(notes))


def _checked_weights(instance: Instance, result: Result) -> Floats:
    """The elements' weights under the allocation, once its rows and its total are seen to hold."""
    try:
        elements = np.array([element_of(instance, row) for row in result.allocation], np.int64)
    except InputError as error:
        raise CheckError(str(error)) from None
    budget = np.array([row["budget"] for row in result.allocation], float)
    if len(np.unique(elements)) < len(elements):
        raise CheckError("the allocation lists an element twice")
    limit, graph = instance.weights.limit[elements], instance.graph
    for at in np.flatnonzero(~((budget >= 0) & (budget <= limit * (1 + SLACK))))[:1]:
        raise CheckError(
            f"{instance.elements.describe(elements[at])} is given a budget of {budget[at]:g}, "
            f"outside its range of 0 to {limit[at]:g}"
        )
    weights = weights_under(instance, elements, budget)
    for row, element in zip(result.allocation, elements.tolist(), strict=True):
        name = f"{instance.elements.noun} {row[instance.elements.noun]!r}"
        if "edge" in row:
            ends = [graph.written_label(end[element]) for end in (graph.tails, graph.heads)]
            if [row["source"], row["target"]] != ends:
                raise CheckError(f"{name} joins {ends}, not {[row['source'], row['target']]}")
            if row.get("two_way", graph.is_two_way[element]) != graph.is_two_way[element]:
                raise CheckError(f"{name} is not {'two' if row['two_way'] else 'one'}-way")
        base = instance.weights.base[element]
        _require_equal(f"the weight of {name} before", row["weight_before"], base)
        _require_equal(f"the weight of {name} after", row["weight_after"], weights[element])
    _require_equal("the total budget", result.budget, math.fsum(budget))
    return weights


def _check_pairs(instance: Instance, result: Result, before: Floats, weights: Floats) -> None:
    if len(result.pairs) != len(before):
        raise CheckError(f"the result has {len(result.pairs)} pairs, the case {len(before)}")
    after, thresholds = pair_distances(instance, weights), instance.goal.thresholds(before)
    for pair in np.flatnonzero(falls_short(after, thresholds - instance.goal.epsilon))[:1]:
        raise CheckError(
            f"the allocation leaves the pair {instance.describe_pair(pair)} at distance "
            f"{after[pair]:.12g}, below {thresholds[pair] - instance.goal.epsilon:.12g}"
        )
    label = instance.graph.written_label
    for pair, row in enumerate(result.pairs):
        name = f"the pair {instance.describe_pair(pair)}"
        ends = [label(instance.sources[pair]), label(instance.targets[pair])]
        if [row["source"], row["target"]] != ends:
            raise CheckError(f"pair {pair} is {ends}, not {[row['source'], row['target']]}")
        _require_equal(f"the threshold of {name}", row["threshold"], thresholds[pair])
        _require_equal(f"the distance of {name} before", row["distance_before"], before[pair])
        _require_equal(f"the distance of {name} after", row["distance_after"], after[pair])


def _check_bound(result: Result, proven: float) -> list[str]:
    claimed, searched = result.lower_bound, result.certificate.get("search_bound") or 0.0
    if not 0 <= claimed <= result.budget * (1 + SLACK):
        raise CheckError(f"the lower bound {claimed:.12g} is not between 0 and the budget")
    if claimed > max(proven, searched) * (1 + SLACK):
        raise CheckError(
            f"the lower bound is given as {claimed:.12g}, but the certificate supports only "
            f"{max(proven, searched):.12g}"
        )
    _require_equal("the gap", result.gap, gap_of(result.budget, claimed), scale=1.0)
    if result.status == "optimal" and not is_within(result.gap, result.solver.get("gap", 1e-4)):
        raise CheckError(f"the status is optimal, but the gap is {result.gap:.3g}")
    if claimed <= proven * (1 + SLACK):
        return []
    return [
        f"The multipliers prove a lower bound of {number(proven)}. The rest, up to "
        f"{number(claimed)}, was proven by branch and bound and cannot be checked here."
    ]


def _check_reach(instance: Instance, result: Result, before: Floats) -> list[str]:
    reach: dict[str, Any] = result.extras["reach"]
    if result.budget > reach["budget"] * (1 + SLACK):
        raise CheckError(f"the allocation costs more than the budget of {reach['budget']:.12g}")
    _require_equal(
        "the value reached", reach["reached"], instance.goal.as_keys().get(reach["of"], math.nan)
    )
    upper, evidence = reach["upper_bound"], reach["certificate"]
    if upper is None or math.isinf(upper):
        return []
    if upper < reach["reached"] * (1 - SLACK):
        raise CheckError("the upper bound is below the value reached")
    goals = instance.with_goal(**{reach["of"]: upper}).goal.required(before)
    if evidence.get("out_of_reach"):
        everything = np.arange(len(instance.elements))
        longest = weights_under(instance, everything, np.minimum(instance.weights.limit, 1e300))
        if (pair_distances(instance, longest) <= goals * (1 + SLACK)).any():
            return []
    elif proven_bound(instance, evidence, goals) > reach["budget"]:
        return []
    elif (evidence.get("search_bound") or 0.0) > reach["budget"]:
        return [f"The upper bound {number(upper)} rests on branch and bound and is not checked."]
    raise CheckError(f"nothing proves that the budget cannot pass the upper bound {upper:.12g}")
