"""The claims of a result whose goal is a flow."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from clpi_core._checking.attack_claims import check_bound, check_status
from clpi_core._checking.claims import ROUNDING, checked_weights, require_equal
from clpi_core._checking.defence_claims import require_own_keys
from clpi_core._checking.flows import FlowChecker, exceeds, flow_bound
from clpi_core._checking.harm_claims import checked_event
from clpi_core._checking.plan_claims import check_purchase, limit_note, with_plan
from clpi_core._model.capacities import capacities_under
from clpi_core._model.event import NO_EVENT, Event, own_elements
from clpi_core._model.instance import Instance
from clpi_core._results.finding import Finding
from clpi_core._results.flow_plans import FlowDefence, FlowDeterrence
from clpi_core._results.flows import FlowAssessment, FlowAttack, FlowReach
from clpi_core._results.layout import OUT_OF_REACH
from clpi_core._results.result import Result, finding_of, gap_of
from clpi_core._support.arrays import SLACK, Floats
from clpi_core._support.errors import CheckError
from clpi_core._support.text import number

#: The lower bound that the certificate proves, and the notes.
Checked = tuple[float, list[str]]


def flow_pair_name(instance: Instance, pair: int) -> dict[str, Any]:
    """A side that means any of a set has no name."""
    ends = zip(instance.pair_name(pair).items(), instance.is_any(pair), strict=True)
    member = {} if instance.members is None else {"member": instance.members[pair]}
    return {key: None if is_any else name for (key, name), is_any in ends} | member


def _checked_flows(instance: Instance, result: Result, event: Event) -> tuple[Floats, Floats]:
    """The pairs' greatest flows before and after, once each is seen to be as its row says."""
    assert instance.capacities is not None
    evidence, left = FlowAttack.read(result.extras["flow"]), capacities_under(instance, event)
    size, checker = len(instance.sources), FlowChecker(instance)
    if not len(result.pairs) == len(evidence.before) == len(evidence.after) == size:
        raise CheckError(f"the case has {size} pairs, and the result's rows or cuts do not")
    for row, element in zip(
        result.allocation, own_elements(instance).find_all(result.allocation), strict=True
    ):
        for key, true in (("capacity_before", instance.capacities), ("capacity_after", left)):
            what = f"the {key} of {instance.elements.describe(element)}"
            require_equal(what, row[key], true[0, element])
    before, after = (
        np.array([row[k] for row in result.pairs], float) for k in ("flow_before", "flow_after")
    )
    for pair, (row, limit) in enumerate(
        zip(result.pairs, instance.goal.flow_limits(before), strict=True)
    ):
        name = flow_pair_name(instance, pair)
        if any(row.get(key) != name.get(key) for key in ("source", "target", "member")):
            raise CheckError(
                f"pair {pair} is {instance.describe_pair(pair)}, not what its row says"
            )
        checker.require_greatest(pair, before[pair], evidence.before[pair], instance.capacities)
        checker.require_greatest(pair, after[pair], evidence.after[pair], left)
        require_equal(f"the limit of {instance.describe_pair(pair)}", row["limit"], limit)
    return before, after


def checked_flow_attack(instance: Instance, result: Result) -> tuple[Floats, Floats]:
    checked_weights(instance, result.allocation, result.budget)
    before, after = _checked_flows(instance, result, Event.of_rows(instance, result.allocation))
    limits = instance.goal.flow_limits(before)
    for pair in np.flatnonzero(exceeds(after, limits) | np.isinf(limits))[:1].tolist():
        raise CheckError(
            f"the allocation leaves the pair {instance.describe_pair(pair)} a flow of "
            f"{after[pair]:.12g}, which is not within {limits[pair]:.12g}"
        )
    return before, after


def _check_attack(instance: Instance, result: Result, gap: float) -> Checked:
    limits = instance.goal.flow_limits(checked_flow_attack(instance, result)[0])
    proven = min(flow_bound(instance, result.certificate, limits), result.budget)
    return proven, check_bound(result, proven, gap)


def _check_reach(instance: Instance, result: Result, reach: FlowReach, gap: float) -> Checked:
    before, after = checked_flow_attack(instance, result)
    if result.budget > reach.budget * (1 + SLACK):
        raise CheckError(f"the allocation costs more than the budget of {reach.budget:.12g}")
    require_equal(
        "the value reached", reach.reached, instance.goal.as_keys().get(reach.of, math.nan)
    )
    require_equal("the value reached", reach.reached, instance.goal.flow_level(after, before))
    if not 0 <= reach.lower_bound <= reach.reached or result.lower_bound or result.certificate:
        raise CheckError(
            "the lower bound is not between 0 and the value reached, or is on the budget"
        )
    require_equal("the gap", result.gap, gap_of(reach.reached, reach.lower_bound), scale=1.0)
    notes, evidence = check_status(result, gap), reach.certificate
    limits = instance.with_goal(**{reach.of: reach.lower_bound}).goal.flow_limits(before)
    if flow_bound(instance, evidence, limits) > reach.budget or reach.lower_bound == 0:
        return 0.0, notes
    if (evidence.get("search_bound") or 0.0) > reach.budget:
        lower = number(reach.lower_bound)
        return 0.0, [
            *notes,
            f"The lower bound {lower} rests on branch and bound and is not checked.",
        ]
    raise CheckError(f"nothing proves that the budget cannot pass {reach.lower_bound:.12g}")


def _check_plan(
    instance: Instance, result: Result, plan: FlowDefence | FlowDeterrence, gap: float
) -> Checked:
    notes = check_purchase(instance, plan)
    require_own_keys(plan, result)
    if missing := set(plan.figure_keys) - result.extras[plan.key].keys():
        raise CheckError(f"the plan has no key {min(missing)!r}")
    hardened, (_, rest), rows = with_plan(instance, plan), plan.rest(result), plan.allocation_before
    checked_weights(instance, rows or [], total := math.fsum(row["budget"] for row in rows or []))
    was = number(plan.budget_before if isinstance(plan, FlowDeterrence) else plan.reached_before)
    bound = number(plan.bound_before)
    notes += [f"The figure before the plan, {was}, and its bound, {bound}, are not checked."]
    if isinstance(plan, FlowDeterrence):
        after, claimed = result.budget, plan.budget_after
        if plan.budget_before < math.inf:
            require_equal("the budget before the plan", plan.budget_before, total)
    else:
        reach = result.extras.get("reach", {})
        if plan.budget != reach.get("budget") or total > reach["budget"] * (1 + ROUNDING):
            raise CheckError("the plan and the attacks before and after it are for other budgets")
        after = reach["reached"]
        claimed = math.nan if plan.reached_after is None else plan.reached_after
    require_equal("what the plan achieves", claimed, after)
    if plan.of != instance.goal.kind or not (plan.upper_bound or 0.0) >= after * (1 - ROUNDING):
        raise CheckError(
            "the limit on all plans is below what this one achieves, or of another goal"
        )
    if plan.upper_bound != math.inf:
        notes.append(limit_note(plan, f"passes {number(plan.upper_bound)}"))
    if result.status != OUT_OF_REACH:
        proven, more = check_flow_result(hardened, rest, gap)
        return proven, notes + more
    _require_out_of_reach(hardened, result)
    return math.inf, notes


def _require_out_of_reach(instance: Instance, result: Result) -> None:
    """The certificate has a flow above its limit that fits whatever is spent."""
    if (result.budget, result.lower_bound, result.gap, result.allocation) != (
        math.inf,
        math.inf,
        0,
        [],
    ):
        raise CheckError("no attack is said to be left, but the result has the figures of one")
    before, _ = _checked_flows(instance, result, NO_EVENT)
    least = capacities_under(instance, Event.utmost(instance))
    limits = instance.goal.flow_limits(before)
    checker = FlowChecker(instance)
    for row in result.certificate.get("flows", []):
        if 0 <= (pair := row["pair"]) < len(limits) and (
            checker.is_unlimited(pair, least)
            or checker.loads(pair, row["flow"], least).value > limits[pair]
        ):
            return
    raise CheckError("no attack is said to be left, but no flow shows that")


def check_flow_result(instance: Instance, result: Result, gap: float) -> Checked:
    finding: Finding = finding_of(result)
    if isinstance(finding, FlowDefence | FlowDeterrence):
        return _check_plan(instance, result, finding, gap)
    if isinstance(finding, FlowReach):
        return _check_reach(instance, result, finding, gap)
    if isinstance(finding, FlowAssessment):
        _checked_flows(instance, result, checked_event(instance, result, finding.close))
        return 0.0, []
    return _check_attack(instance, result, gap)
