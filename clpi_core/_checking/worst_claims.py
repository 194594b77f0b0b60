"""The claims of a result whose goal is a share or a delay."""

from __future__ import annotations

from clpi_core._checking.attack_claims import Checked, check_bound, check_status
from clpi_core._checking.claims import ROUNDING, check_pairs, checked_weights, require_equal
from clpi_core._checking.distances import pair_distances
from clpi_core._checking.exposure import Exposure, proven_budget, proven_harm
from clpi_core._checking.harm_claims import check_harm
from clpi_core._checking.reach_claims import require_affordable
from clpi_core._model.instance import Instance
from clpi_core._results.harm import Harm
from clpi_core._results.reach import Reach
from clpi_core._results.result import Result, gap_of
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import CheckError
from clpi_core._support.text import number


def _checked_attack(instance: Instance, result: Result, before: Floats) -> tuple[Harm, Floats]:
    weights = checked_weights(instance, result.allocation, result.budget)
    after, harm = pair_distances(instance, weights), Harm.read(result.extras[Harm.key])
    check_pairs(instance, result, before, after, weights)
    check_harm(harm, instance, before, after)
    if harm.close is not None:
        raise CheckError("the harm is said to be of closures by a formula, but is of an attack")
    return harm, after


def check_harm_goal(instance: Instance, result: Result, before: Floats, gap: float) -> Checked:
    if instance.goal.harm is None:
        raise CheckError("the result is for a share or a delay, but the case has neither")
    (of, amount), (_, after) = instance.goal.harm, _checked_attack(instance, result, before)
    exposure = Exposure.at(instance, before, of)
    if exposure.falls_short(done := exposure.harm(after[exposure.pairs]), exposure.added(amount)):
        raise CheckError(
            f"the allocation gives a {of} of {exposure.value(done):.12g}, below {amount}"
        )
    proven = min(proven_budget(exposure, result.certificate, exposure.added(amount)), result.budget)
    return Checked(proven, check_bound(result, proven, gap), after)


def check_most_harm(instance: Instance, result: Result, before: Floats, gap: float) -> Checked:
    (harm, after), reach = (
        _checked_attack(instance, result, before),
        Reach.read(result.extras["reach"]),
    )
    if result.lower_bound or result.certificate or reach.unlimited or reach.upper_bound is None:
        raise CheckError("the most harm has an upper bound, and makes no other claim")
    require_affordable(result, reach)
    require_equal("the value reached", reach.reached, getattr(harm, reach.of))
    if reach.upper_bound < reach.reached:
        raise CheckError("the upper bound is below the value reached")
    exposure = Exposure.at(instance, before, reach.of)
    proven = exposure.value(proven_harm(exposure, reach.certificate, reach.budget))
    today, added = exposure.value(0.0), exposure.added(reach.reached)
    # With no caps, a certificate has the rounding of all that is at stake.
    rounding = (
        4 * exposure.leeway(added) + min(4e-15 * exposure.total, 1e-5 * added)
    ) / exposure.all_demand
    require_equal(
        "the gap", result.gap, gap_of(reach.upper_bound - today, reach.reached - today), 1
    )
    notes, searched = check_status(result, gap), reach.certificate.get("search_bound")
    if reach.upper_bound < proven * (1 - ROUNDING) - rounding:
        if searched is None or reach.upper_bound < searched:
            raise CheckError(f"nothing proves the upper bound {reach.upper_bound:.12g}")
        notes.append(
            f"The multipliers prove an upper bound of {number(proven)}. The rest, down to "
            f"{number(reach.upper_bound)}, was proven by branch and bound and cannot be "
            "checked here."
        )
    return Checked(0.0, notes, after)
