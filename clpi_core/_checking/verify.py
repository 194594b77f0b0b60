"""Re-checking every claim of a result."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.certificate import proven_bound
from clpi_core._checking.claims import (
    ROUNDING,
    check_pairs,
    checked_weights,
    falls_short,
    is_within,
    require_equal,
)
from clpi_core._checking.distances import pair_distances
from clpi_core._checking.plan_claims import attacked_part, check_plan, with_plan
from clpi_core._checking.reach_claims import check_reach
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._results.layout import OUT_OF_REACH
from clpi_core._results.result import DEFAULT_GAP, Result, check_layout, gap_of
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import CheckError, InputError
from clpi_core._support.options import require_amount
from clpi_core._support.text import number, percent


@attrs.frozen(kw_only=True)
class Verdict:
    """What `verify` established. A false claim raises `CheckError` instead.

    Attributes
    ----------
    checked_bound
        The lower bound that the certificate's multipliers prove.
    checked_gap
        The gap between the budget and that bound.
    notes
        Sentences on any claim that could not be checked, or was checked on other terms.
    """

    checked_bound: float
    notes: tuple[str, ...]
    checked_gap: float = 1.0


def verify(
    problem: Problem, result: Result, *, gap: float = DEFAULT_GAP, strict: bool = False
) -> Verdict:
    """Check a result's allocation, total, distances and bound against the problem, with no LP.

    Parameters
    ----------
    gap
        The widest gap that you would call optimal. A wider one in an optimal result gets a note.
    strict
        Raise in place of any note, so that all was checked, and on the problem's own terms.

    Raises
    ------
    CheckError
        On the first false claim.
    """
    own, gap = instance_of(problem), require_amount("gap", gap)
    before = pair_distances(own, own.weights.base)
    try:
        # A false file may have numbers that overflow. They then fail the checks.
        with np.errstate(all="ignore"):
            proven, notes = _check(own, result, before, gap)
    except (InputError, OverflowError) as error:
        raise CheckError(str(error)) from None
    if strict and notes:
        raise CheckError(f"not all was checked on the case's own terms. {' '.join(notes)}")
    return Verdict(
        checked_bound=proven, checked_gap=gap_of(result.budget, proven), notes=tuple(notes)
    )


def _check(own: Instance, result: Result, before: Floats, gap: float) -> tuple[float, list[str]]:
    """The bound that the certificate proves, and the notes."""
    unknown = check_layout(result)
    instance = own.with_goal(**result.solver.get("overrides", {}))
    notes = _other_terms(own, instance, result, before)
    if "protect" in result.extras:
        if "reach" in result.extras:
            raise CheckError("a result answers one question, but this has both reach and protect")
        plan = result.extras["protect"]
        notes += check_plan(instance, result, before, gap)
        instance = with_plan(instance, plan)
        if result.status != OUT_OF_REACH and plan["against"] == "weakest":
            instance = attacked_part(instance, plan, plan.get("pair"))
            before = before[[plan["pair"]]]
    if result.status == OUT_OF_REACH:
        _check_no_attack(result)
        check_pairs(instance, result, before, before)
        proven = math.inf
    else:
        proven = _check_attack(instance, result, before, gap, notes)
    notes += _check_terms(instance, result)
    if unknown:
        notes.append(f"This release does not know the keys {unknown}, and has not checked them.")
    return proven, notes


def _check_no_attack(result: Result) -> None:
    for name, actual in (("budget", math.inf), ("lower_bound", math.inf), ("gap", 0.0)):
        require_equal(f"the {name}", getattr(result, name), actual)
    if result.allocation or result.certificate or result.solver.get("guaranteed_ratio") is not None:
        raise CheckError("no attack is said to be left, but the result describes one")


def _check_attack(
    instance: Instance, result: Result, before: Floats, gap: float, notes: list[str]
) -> float:
    """Returns the bound that the certificate proves, and adds to the notes."""
    after = pair_distances(instance, checked_weights(instance, result.allocation, result.budget))
    goals = instance.goal.required(before)
    for pair in np.flatnonzero(falls_short(after, goals))[:1].tolist():
        if len(result.pairs) == len(before):
            raise CheckError(
                f"the allocation leaves the pair {instance.describe_pair(pair)} at distance "
                f"{after[pair]:.12g}, below {goals[pair]:.12g}"
            )
    check_pairs(instance, result, before, after)
    proven = min(proven_bound(instance, result.certificate, goals), result.budget)
    notes += _check_bound(result, proven, gap)
    if "reach" in result.extras:
        notes += check_reach(instance, result, before, after)
    return proven


def _check_terms(instance: Instance, result: Result) -> list[str]:
    """Summaries and reports take their words from these keys."""
    goal = instance.goal
    terms: dict[str, Any] = {
        "threshold": None,
        "stretch": None,
        "scale": None,
        **goal.as_keys(),
        "epsilon": goal.epsilon,
    }
    terms["budget_on"], terms["metrics"] = instance.budget_on, list(instance.graph.metrics)
    terms["levers"] = Takers(instance).noun == "lever"
    if instance.graph.two_way is None:
        terms["directed"] = instance.graph.directed
    for key, actual in terms.items():
        claimed = result.solver.get(key, actual)
        are_lengths = key == "threshold" and claimed is not None and actual is not None
        fits = are_lengths and np.shape(claimed) in ((), instance.sources.shape)
        if not (np.all(np.equal(claimed, actual)) if fits else claimed == actual):
            raise CheckError(f"the run's {key} is given as {claimed!s:.60}, but is {actual!s:.60}")
    if not result.solver.get("directed", True) and not instance.graph.is_two_way.all():
        return ["The run is said to have had only two-way links, but the case has others."]
    return []


def _other_terms(own: Instance, instance: Instance, result: Result, before: Floats) -> list[str]:
    overrides = dict(result.solver.get("overrides", {}))
    if own.goal.epsilon == instance.goal.epsilon:
        overrides.pop("epsilon", None)
    # To find the threshold or the stretch is the very question of `reach`.
    is_sought = result.extras.get("reach", {}).get("of") == own.goal.kind
    if is_sought or np.array_equal(own.goal.thresholds(before), instance.goal.thresholds(before)):
        overrides.pop(instance.goal.kind, None)
    changed = ", ".join(f"{key} = {value!s:.60}" for key, value in overrides.items())
    note = f"The run set {changed} in place of the case's; it is checked on those terms."
    return [note] if overrides else []


def _check_bound(result: Result, proven: float, gap: float) -> list[str]:
    claimed, searched = result.lower_bound, result.certificate.get("search_bound") or 0.0
    for name, bound in (("lower bound", claimed), ("search bound", searched)):
        if not 0 <= bound <= result.budget * (1 + ROUNDING):
            raise CheckError(f"the {name} {bound:.12g} is not between 0 and the budget")
    if claimed > max(proven, searched) * (1 + ROUNDING):
        raise CheckError(
            f"the lower bound is given as {claimed:.12g}, but the certificate supports only "
            f"{max(proven, searched):.12g}"
        )
    require_equal("the gap", result.gap, gap_of(result.budget, claimed), scale=1.0)
    asked, notes = result.solver.get("gap", DEFAULT_GAP), []
    if result.status == "optimal" and not is_within(result.gap, asked):
        raise CheckError(f"the status is optimal, but the gap is {result.gap:.3g}")
    if result.status == "optimal" and not is_within(result.gap, gap):
        notes.append(
            f"The result is not proven optimal: its gap is {percent(result.gap)}, and the case "
            f"asks for {percent(gap)}. It says optimal only because its run "
            f"allowed {percent(asked)}."
        )
    if max(claimed, searched) > proven * (1 + ROUNDING):
        notes.append(
            f"The multipliers prove a lower bound of {number(proven)}. The rest, up to "
            f"{number(max(claimed, searched))}, was proven by branch and bound and cannot be "
            "checked here."
        )
    ratio = result.solver.get("guaranteed_ratio")
    ratio = math.inf if ratio is None else ratio
    if ratio < 1 and result.budget > 0:
        raise CheckError(f"the guaranteed ratio is {ratio:g}, but no budget beats the optimum")
    if ratio < math.inf and result.budget > ratio * proven * (1 + ROUNDING):
        notes.append(f"The oracle's guarantee of {ratio:.3g} times the optimum is not checked.")
    return notes
