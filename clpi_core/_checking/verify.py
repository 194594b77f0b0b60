"""Re-checking every claim of a result."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.attack_claims import check_attack
from clpi_core._checking.claims import check_pairs, notes_on_captions
from clpi_core._checking.defence_claims import check_defence
from clpi_core._checking.distances import pair_distances
from clpi_core._checking.flow_claims import check_flow_result
from clpi_core._checking.harm_claims import check_assessment
from clpi_core._checking.plan_claims import attacked_instance, check_plan, require_no_attack
from clpi_core._checking.reach_claims import check_reach
from clpi_core._checking.skipping import without_skipped
from clpi_core._checking.worst_claims import check_harm_goal, check_most_harm
from clpi_core._model.goal import FLOWS, HARMS
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._results.defence import Defence
from clpi_core._results.finding import Finding
from clpi_core._results.harm import Harm
from clpi_core._results.plan import Plan
from clpi_core._results.reach import Reach
from clpi_core._results.result import (
    DEFAULT_GAP,
    KEYS,
    Result,
    check_layout,
    finding_of,
    gap_of,
)
from clpi_core._results.worst import HarmGoal, MostHarm
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import CheckError, InputError
from clpi_core._support.options import require_amount

_CHECKS = {
    Finding: check_attack,
    Reach: check_reach,
    Plan: check_plan,
    Harm: check_assessment,
    HarmGoal: check_harm_goal,
    MostHarm: check_most_harm,
}
_NEEDED_TERMS = ("skipped", "epsilon", *HARMS, *FLOWS)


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
    own.weights.require_base()
    try:
        # A false file may have numbers that overflow. They then fail the checks.
        with np.errstate(all="ignore"):
            proven, notes = _check(own, result, gap)
    except (InputError, OverflowError) as error:
        raise CheckError(str(error)) from None
    if strict and notes:
        raise CheckError(f"not all was checked on the case's own terms. {' '.join(notes)}")
    return Verdict(
        checked_bound=proven, checked_gap=gap_of(result.budget, proven), notes=tuple(notes)
    )


def _check(own: Instance, result: Result, gap: float) -> tuple[float, list[str]]:
    """The bound that the certificate proves, and the notes."""
    unknown = check_layout(result)
    finding, keys = finding_of(result), [key for key in KEYS if key in result.extras]
    if set(keys) - {finding.key, *finding.companions}:
        raise CheckError(f"a result answers one question, but this has both {' and '.join(keys)}")
    if bool(own.goal.flow) != ("flow" in result.extras):
        raise CheckError(
            "of the case and the result, one is about flows and the other about lengths"
        )
    instance = stated_instance(own, result)
    if own.goal.flow:
        proven, notes = check_flow_result(instance, result, gap)
        is_alike = own.goal.flow == instance.goal.flow or finding.sought_goal
        notes = _changed_terms({} if is_alike else instance.goal.overrides) + notes
    else:
        before = pair_distances(instance, instance.weights.base)
        if isinstance(finding, Defence):
            proven, notes = _check_defence(instance, finding, result, before, gap)
        else:
            proven, notes, _ = _CHECKS[type(finding)](instance, result, before, gap)
        notes = _other_terms(own, instance, result, before) + notes
    notes += _check_terms(attacked_instance(instance, result), result)
    notes += notes_on_captions(instance, result)
    if unknown:
        notes.append(f"This release does not know the keys {unknown}, and has not checked them.")
    return proven, notes


def _check_defence(
    instance: Instance, plan: Defence, result: Result, before: Floats, gap: float
) -> tuple[float, list[str]]:
    """The rest of the result answers another question, on the network that the plan leaves."""
    hardened, (finding, rest) = attacked_instance(instance, result), plan.rest(result)
    notes = check_defence(instance, hardened, plan, result, before)
    if result.budget == math.inf:
        require_no_attack(result)
        check_pairs(instance, result, before, before, instance.weights.base)
        return math.inf, notes
    checked = _CHECKS[type(finding)](hardened, rest, before, gap)
    return checked.proven, notes + checked.notes


def stated_instance(own: Instance, result: Result) -> Instance:
    """The case on the terms of a result's run, without the pairs that it skipped."""
    overrides, finding = result.solver.get("overrides", {}), finding_of(result)
    if finding.sought_goal:  # It skips by the goal that it starts from.
        start = result.solver.get("skipped", {}).get("overrides")
        own = own if start is None else without_skipped(own.with_goal(**start))
        return own.with_goal(**overrides)
    instance = own.with_goal(**overrides)
    return without_skipped(instance) if finding.may_skip else instance


def _check_terms(instance: Instance, result: Result) -> list[str]:
    """Summaries and reports take their words from these keys."""
    goal = instance.goal
    terms: dict[str, Any] = {
        **dict.fromkeys(("threshold", "stretch", "scale", *FLOWS)),
        **goal.as_keys(),
        **dict.fromkeys(("share", "delay")) | dict([goal.harm] if goal.harm else []),
        "epsilon": goal.epsilon,
    }
    terms["budget_on"], terms["metrics"] = instance.budget_on, list(instance.graph.metrics)
    terms["skipped"] = instance.skipped
    terms["levers"] = Takers(instance).noun == "lever"
    if instance.graph.two_way is None:
        terms["directed"] = instance.graph.directed
    for key, actual in terms.items():
        if key not in result.solver:
            # A result made by hand need not repeat the terms that its words can do without.
            is_needed = "version" in result.solver or key in _NEEDED_TERMS
            is_usual = actual is None or actual is False or actual == []
            if is_needed and not is_usual and not (key == "epsilon" and actual == 0):
                raise CheckError(f"the run's {key} is not given, and is {actual!s:.60}")
            continue
        claimed: Any = result.solver[key]
        are_lengths = key == "threshold" and claimed is not None and actual is not None
        fits = are_lengths and np.shape(claimed) in ((), instance.sources.shape)
        if not (np.all(np.equal(claimed, actual)) if fits else claimed == actual):
            raise CheckError(f"the run's {key} is given as {claimed!s:.60}, but is {actual!s:.60}")
    if not result.solver.get("directed", True) and not instance.graph.is_two_way.all():
        return ["The run is said to have had only two-way links, but the case has others."]
    return []


def _changed_terms(overrides: dict[str, Any]) -> list[str]:
    changed = ", ".join(f"{key} = {value!s:.60}" for key, value in overrides.items())
    return [f"The run set {changed} in place of the case's; it is checked on those terms."] * bool(
        changed
    )


def _other_terms(own: Instance, instance: Instance, result: Result, before: Floats) -> list[str]:
    overrides = dict(result.solver.get("overrides", {}))
    if own.goal.epsilon == instance.goal.epsilon:
        overrides.pop("epsilon", None)
    is_sought = finding_of(result).sought_goal == own.goal.kind
    is_for_all = not (isinstance(own.goal.threshold, np.ndarray) or own.goal.own)
    is_alike = is_for_all or len(own.sources) == len(before)
    is_alike = is_alike and np.array_equal(
        own.goal.thresholds(before), instance.goal.thresholds(before)
    )
    if own.goal.harm and own.goal.harm == instance.goal.harm:
        overrides.pop(own.goal.harm[0], None)
    if is_sought or is_alike:
        overrides.pop(instance.goal.kind, None)
    notes = _changed_terms(overrides)
    if is_sought and instance.skipped and instance.skipped["overrides"].keys() - {"epsilon"}:
        notes.append("The run skipped pairs by another goal than the case's.")
    return notes
