"""The claims of a plain result: that its attack works, and that none is much cheaper."""

from __future__ import annotations

import math
from typing import NamedTuple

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
from clpi_core._model.instance import Instance
from clpi_core._results.result import DEFAULT_GAP, Result, gap_of
from clpi_core._results.summary import pair_count
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import CheckError
from clpi_core._support.text import number, percent


class Checked(NamedTuple):
    #: The lower bound that the certificate proves.
    proven: float
    notes: list[str]
    #: The pairs' distances under the attack.
    after: Floats


def check_attack(instance: Instance, result: Result, before: Floats, gap: float) -> Checked:
    if instance.goal.harm and "reach" not in result.extras:
        raise CheckError(
            f"the case's goal is a {instance.goal.harm[0]}, but the result has no harm"
        )
    weights = checked_weights(instance, result.allocation, result.budget)
    after = pair_distances(instance, weights)
    goals = instance.goal.required(before)
    for pair in np.flatnonzero(falls_short(after, goals))[:1].tolist():
        if pair_count(result) == len(before):
            raise CheckError(
                f"the allocation leaves the pair {instance.describe_pair(pair)} at distance "
                f"{after[pair]:.12g}, below {goals[pair]:.12g}"
            )
    check_pairs(instance, result, before, after, weights)
    proven = min(proven_bound(instance, result.certificate, goals), result.budget)
    return Checked(proven, check_bound(result, proven, gap), after)


def check_status(result: Result, gap: float) -> list[str]:
    asked, notes = result.solver.get("gap", DEFAULT_GAP), []
    if result.status == "optimal" and not is_within(result.gap, asked):
        raise CheckError(f"the status is optimal, but the gap is {result.gap:.3g}")
    if result.status == "optimal" and not is_within(result.gap, gap):
        notes.append(
            f"The result is not proven optimal: its gap is {percent(result.gap)}, and the case "
            f"asks for {percent(gap)}. It says optimal only because its run "
            f"allowed {percent(asked)}."
        )
    return notes


def check_bound(result: Result, proven: float, gap: float) -> list[str]:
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
    notes = check_status(result, gap)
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
