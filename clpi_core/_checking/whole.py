"""The check of a whole answer: the runner's final one, and all of `verify`."""

from __future__ import annotations

import numpy as np

from clpi_core._checking.claims import Check, Checked
from clpi_core._checking.distances import CheckedDistances
from clpi_core._checking.flow import FlowCheck
from clpi_core._checking.harm import HarmCheck
from clpi_core._checking.hazard.groups import check_groups
from clpi_core._checking.hazard.programmes import ProgrammeCheck
from clpi_core._checking.hazard.risk import HazardSums, check_risk
from clpi_core._checking.length import LengthCheck, WeakestPairCheck
from clpi_core._checking.plan_bounds import check_plan_bounds
from clpi_core._checking.plans import attacked_instance, check_plan_figures
from clpi_core._checking.terms import (
    check_terms,
    notes_on_captions,
    notes_on_other_terms,
    sought_goal,
    stated_instance,
)
from clpi_core._checking.traffic.claims import TrafficCheck
from clpi_core._model.instance import Instance
from clpi_core._model.valuation import HARM_QUANTITIES
from clpi_core._records.answer import DEFAULT_GAP, Answer, record_keys
from clpi_core._records.plan import PlanKind, kind_of
from clpi_core._support.errors import CheckError


def _is_about_harm(instance: Instance, answer: Answer) -> bool:
    """It fails unless the result answers one question, and is of the case's measure."""
    keys = record_keys(answer)
    if bool(instance.goal.flow) != ("flow" in keys):
        raise CheckError(
            "of the case and the result, one is about flows and the other about lengths"
        )
    if (instance.traffic is None) != (answer.traffic is None):
        raise CheckError("of the case and the result, only one has traffic at equilibrium")
    keys = [key for key in keys if key != "traffic"]
    plan, reach = answer.plan, answer.reach
    of = None
    if plan is not None:
        of = plan.of
    elif reach is not None:
        of = reach.of
    is_of_harm = of in HARM_QUANTITIES or keys in (["harm"], ["harm", "risk"])
    has_stray_harm = {"harm", "risk"} & set(keys) and not is_of_harm
    has_stray_reach = reach and ("risk" in keys or (plan and kind_of(plan) is not PlanKind.BUDGET))
    if has_stray_harm or has_stray_reach:
        raise CheckError(f"a result answers one question, but this has both {' and '.join(keys)}")
    return is_of_harm


def _check_for(
    instance: Instance, answer: Answer, distances: CheckedDistances, gap: float
) -> Check:
    """That of the answer's measure."""
    is_of_harm = _is_about_harm(instance, answer)
    if instance.goal.flow:
        return FlowCheck(instance, distances, gap)
    if instance.traffic is not None:
        return TrafficCheck.of(instance, answer, distances, gap)
    if is_of_harm:
        return HarmCheck(instance, distances, gap)
    if answer.plan is not None and answer.plan.against == "weakest":
        return WeakestPairCheck(instance, distances, gap)
    return LengthCheck(instance, distances, gap)


def _check_figures(check: Check, answer: Answer) -> ProgrammeCheck | None:
    """Returns the check of a plan against a hazard, if it has one, for `verify` to go on with."""
    plan, risk = answer.plan, answer.risk
    if plan is None or risk is not None:
        check.figures(answer)
    else:
        check_plan_figures(check, answer, plan)
    has_groups = answer.groups is not None or "by" in answer.solver
    if risk is None and not has_groups and answer.traffic is None:
        return None
    if not isinstance(check, HarmCheck):
        raise CheckError("the result has groups, but is not about harm")
    sums = programme = None
    if risk is not None:
        sums = HazardSums(check, risk)
        check_risk(sums, answer, risk)
        if plan is not None:
            programme = ProgrammeCheck(sums, answer, risk, plan)
            programme.figures()
    if has_groups:
        check_groups(check, answer, sums)
    if isinstance(check, TrafficCheck):
        check.check_totals(answer, sums)
    return programme


def check_new_answer(instance: Instance, answer: Answer, distances: CheckedDistances) -> None:
    """Work out every figure of an answer that was just found for this instance."""
    if sought := sought_goal(answer):
        instance = instance.with_goal(**{sought: answer.solver[sought]})
    with np.errstate(all="ignore"):
        _check_figures(_check_for(instance, answer, distances, DEFAULT_GAP), answer)


def check_result(own: Instance, answer: Answer, gap: float) -> Checked:
    """Check every claim of a result against its case, on the terms that its run states."""
    _is_about_harm(own, answer)  # Before its terms are taken for true.
    instance = stated_instance(own, answer)
    check = _check_for(instance, answer, CheckedDistances(instance), gap)
    programme = _check_figures(check, answer)
    if programme is not None:
        if answer.traffic is None:
            programme.check_ranking()
        proven, notes = 0.0, programme.notes()
    elif answer.plan is not None:
        proven, notes = check_plan_bounds(check, answer, answer.plan)
    else:
        proven, notes = check.bounds(answer)
    if isinstance(check, TrafficCheck):
        notes += check.notes(answer)
    notes = notes_on_other_terms(own, check, answer) + notes
    notes += check_terms(attacked_instance(instance, answer), answer)
    notes += notes_on_captions(instance, answer)
    return Checked(proven, notes)
