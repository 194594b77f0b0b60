"""The terms on which a result says that it was run: its goal, its pairs, and its names."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from clpi_core._checking.claims import Check
from clpi_core._checking.distances import longest_distances, pair_distances
from clpi_core._model.event import own_elements
from clpi_core._model.goal import FLOWS, HARMS
from clpi_core._model.instance import Instance
from clpi_core._model.placed import BY_NODE
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import OnlyPairs
from clpi_core._model.valuation import HARM_QUANTITIES
from clpi_core._records.answer import ASSESSED, Answer
from clpi_core._support.arrays import SLACK
from clpi_core._support.errors import CheckError

# The terms that even a result made by hand must state, since its words rest on them.
_NEEDED_TERMS = ("skipped", "epsilon", *HARMS, *FLOWS)


def sought_goal(answer: Answer) -> str | None:
    """The kind of goal, if to find its value was the question."""
    reach = answer.reach
    if reach is None or reach.of in HARM_QUANTITIES:
        return None
    return reach.of


def without_skipped(instance: Instance) -> Instance:
    """Without the pairs that no attack can push to their goal, or lengthen where they have none.

    That is what `out_of_reach = "skip"` asks for. It is done once, before any hardening, so that a
    plan never gains by making a pair safe.
    """
    if not instance.skips:
        return instance
    before = pair_distances(instance, instance.weights.base)
    longest = longest_distances(instance)
    goals = instance.goal.required(before)
    is_out = (longest < goals * (1 - SLACK / 4)) | ((goals <= 0) & (longest <= before))
    is_out &= np.isfinite(before)
    instance = attrs.evolve(instance, skips=False)
    if is_out.all() or not is_out.any():
        return instance
    skipped: dict[str, Any] = {
        "pairs": int(is_out.sum()),
        "demand": float(instance.demands()[is_out].sum()),
        "overrides": instance.goal.overrides,
    }
    return attrs.evolve(OnlyPairs(np.flatnonzero(~is_out)).apply(instance), skipped=skipped)


def stated_instance(own: Instance, answer: Answer) -> Instance:
    """The case on the terms of a result's run, without the pairs that it skipped."""
    overrides = answer.solver.get("overrides", {})
    if sought_goal(answer):  # It skips by the goal that it starts from.
        start = answer.solver.get("skipped", {}).get("overrides")
        if start is not None:
            own = without_skipped(own.with_goal(**start))
        return own.with_goal(**overrides)
    instance = own.with_goal(**overrides)
    return instance if answer.status == ASSESSED else without_skipped(instance)


def _true_terms(instance: Instance) -> dict[str, Any]:
    terms: dict[str, Any] = dict.fromkeys(("threshold", "stretch", "scale", *FLOWS, *HARMS))
    terms |= instance.goal.terms()
    terms["budget_on"] = instance.budget_on
    terms["metrics"] = list(instance.graph.metrics)
    terms["skipped"] = instance.skipped
    terms["place_by"] = instance.place_by
    terms["levers"] = Takers(instance).noun == "lever"
    if instance.graph.two_way is None:
        terms["directed"] = instance.graph.directed
    return terms


def _is_usual(key: str, value: Any) -> bool:
    if key == "place_by":
        return value in (None, BY_NODE)
    return value is None or value is False or value == [] or (key == "epsilon" and value == 0)


def check_terms(instance: Instance, answer: Answer) -> list[str]:
    """Hold the keys of `solver` to the case, since summaries take their words from them."""
    solver = answer.solver
    for key, actual in _true_terms(instance).items():
        if key not in solver:
            is_needed = "version" in solver or key in _NEEDED_TERMS
            if is_needed and not _is_usual(key, actual):
                raise CheckError(f"the run's {key} is not given, and is {actual!s:.60}")
            continue
        claimed = solver[key]
        is_right = claimed == actual
        are_lengths = key == "threshold" and claimed is not None and actual is not None
        if are_lengths and np.shape(claimed) in ((), instance.sources.shape):
            is_right = np.all(np.equal(claimed, actual))
        if not is_right:
            raise CheckError(f"the run's {key} is given as {claimed!s:.60}, but is {actual!s:.60}")
    if not solver.get("directed", True) and not instance.graph.is_two_way.all():
        return ["The run is said to have had only two-way links, but the case has others."]
    return []


def _has_same_thresholds(own: Instance, check: Check) -> bool:
    before = check.before
    is_one_for_all = not (isinstance(own.goal.threshold, np.ndarray) or own.goal.own)
    if not is_one_for_all and len(own.sources) != len(before):
        return False
    return np.array_equal(own.goal.thresholds(before), check.instance.goal.thresholds(before))


def notes_on_other_terms(own: Instance, check: Check, answer: Answer) -> list[str]:
    """A note if the run replaced a goal or an epsilon of the case by another."""
    instance = check.instance
    goal = instance.goal
    changed = dict(answer.solver.get("overrides", {}))
    sought = sought_goal(answer)
    is_sought = sought == own.goal.kind
    if own.goal.epsilon == goal.epsilon:
        changed.pop("epsilon", None)
    if own.goal.harm and own.goal.harm == goal.harm:
        changed.pop(own.goal.harm[0], None)
    if own.goal.flow:
        is_same_goal = bool(sought) or own.goal.flow == goal.flow
    else:
        is_same_goal = is_sought or _has_same_thresholds(own, check)
    if is_same_goal:
        changed.pop(goal.kind, None)
    notes = []
    if changed:
        listed = ", ".join(f"{key} = {value!s:.60}" for key, value in changed.items())
        notes.append(f"The run set {listed} in place of the case's; it is checked on those terms.")
    if is_sought and instance.skipped and instance.skipped["overrides"].keys() - {"epsilon"}:
        notes.append("The run skipped pairs by another goal than the case's.")
    return notes


def notes_on_captions(instance: Instance, answer: Answer) -> list[str]:
    """A row's name and ids are what a reader joins on, but the case may have changed them since."""
    takers = own_elements(instance)
    rows = list(answer.allocation)
    plan = answer.plan
    if plan is not None:
        rows += [*plan.elements, *(plan.closed or ()), *(plan.allocation_before or ())]
    for row in rows:
        keys = [key for key in takers.caption_columns if key in row]
        if takers.noun not in row or not keys:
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
