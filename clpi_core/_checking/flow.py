"""The claims of a result whose goal is a flow."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from clpi_core._checking.claims import (
    Check,
    Checked,
    check_lower_bound,
    check_status,
    checked_event,
    checked_weights,
    require_affordable,
    require_equal,
)
from clpi_core._checking.flow_evidence import FlowChecker, exceeds, flow_bound
from clpi_core._model.capacities import capacities_under
from clpi_core._model.event import NO_EVENT, Event, own_elements
from clpi_core._model.instance import Instance
from clpi_core._records.answer import ASSESSED, Answer, require_record
from clpi_core._records.bounds import gap_of
from clpi_core._records.flow import FlowEvidence
from clpi_core._records.reach import Reach
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import CheckError
from clpi_core._support.text import number


def flow_pair_name(instance: Instance, pair: int) -> dict[str, Any]:
    """The keys by which a row names a pair. A side that means a whole set has no name."""
    name = instance.pair_name(pair)
    for end, is_set in zip(("source", "target"), instance.is_any(pair), strict=True):
        if is_set:
            name[end] = None
    if instance.members is not None:
        name["member"] = instance.members[pair]
    return name


def _flows(answer: Answer, when: str) -> Floats:
    return np.array([row[f"flow_{when}"] for row in answer.pairs], float)


class FlowCheck(Check):
    """It searches for no flow, and so knows only those that the result gives evidence for."""

    def figures(self, answer: Answer) -> None:
        instance = self.instance
        if answer.status == ASSESSED:
            close = require_record(answer, FlowEvidence).close
            self._check_flows(answer, checked_event(instance, answer, close))
            return
        checked_weights(instance, answer.allocation, answer.budget)
        self._check_flows(answer, Event.of_rows(instance, answer.allocation))
        before, after = _flows(answer, "before"), _flows(answer, "after")
        limits = instance.goal.flow_limits(before)
        is_over = exceeds(after, limits) | np.isinf(limits)
        if is_over.any():
            pair = int(is_over.argmax())
            raise CheckError(
                f"the allocation leaves the pair {instance.describe_pair(pair)} a flow of "
                f"{after[pair]:.12g}, which is not within {limits[pair]:.12g}"
            )
        reach = answer.reach
        if reach is not None:
            require_affordable(answer, reach)
            stated = instance.goal.as_keys().get(reach.of, math.nan)
            for level in (stated, instance.goal.flow_level(after, before)):
                require_equal("the value reached", reach.reached, level)

    def _check_flows(self, answer: Answer, event: Event) -> None:
        """Hold each pair's greatest flow, before and after, to its cut and its flow."""
        instance = self.instance
        assert instance.capacities is not None
        evidence = require_record(answer, FlowEvidence)
        size = len(instance.sources)
        if not len(answer.pairs) == len(evidence.before) == len(evidence.after) == size:
            raise CheckError(f"the case has {size} pairs, and the result's rows or cuts do not")
        left = capacities_under(instance, event)
        elements = own_elements(instance).find_all(answer.allocation)
        for row, element in zip(answer.allocation, elements, strict=True):
            for key, true in (("capacity_before", instance.capacities), ("capacity_after", left)):
                what = f"the {key} of {instance.elements.describe(element)}"
                require_equal(what, row[key], true[0, element])
        before, after = _flows(answer, "before"), _flows(answer, "after")
        limits = instance.goal.flow_limits(before)
        checker = FlowChecker(instance)
        for pair, row in enumerate(answer.pairs):
            name = flow_pair_name(instance, pair)
            if any(row.get(key) != name.get(key) for key in ("source", "target", "member")):
                raise CheckError(
                    f"pair {pair} is {instance.describe_pair(pair)}, not what its row says"
                )
            checker.require_greatest(pair, before[pair], evidence.before[pair], instance.capacities)
            checker.require_greatest(pair, after[pair], evidence.after[pair], left)
            require_equal(
                f"the limit of {instance.describe_pair(pair)}", row["limit"], limits[pair]
            )

    def bounds(self, answer: Answer) -> Checked:
        if answer.status == ASSESSED:
            return Checked(0.0, [])
        if answer.reach is not None:
            return Checked(0.0, self._check_least_flow(answer, answer.reach))
        limits = self.instance.goal.flow_limits(_flows(answer, "before"))
        proven = flow_bound(self.instance, answer.certificate, limits)
        return check_lower_bound(answer, proven, self.gap)

    def _check_least_flow(self, answer: Answer, reach: Reach) -> list[str]:
        lower = reach.lower_bound
        assert lower is not None
        if not 0 <= lower <= reach.reached or answer.lower_bound or answer.certificate:
            raise CheckError(
                "the lower bound is not between 0 and the value reached, or is on the budget"
            )
        require_equal("the gap", answer.gap, gap_of(reach.reached, lower), scale=1.0)
        notes = check_status(answer, self.gap)
        goal = self.instance.with_goal(**{reach.of: lower}).goal
        limits = goal.flow_limits(_flows(answer, "before"))
        if flow_bound(self.instance, reach.certificate, limits) > reach.budget or lower == 0:
            return notes
        if (reach.certificate.get("search_bound") or 0.0) > reach.budget:
            note = f"The lower bound {number(lower)} rests on branch and bound and is not checked."
            return [*notes, note]
        raise CheckError(f"nothing proves that the budget cannot pass {lower:.12g}")

    def no_attack(self, answer: Answer) -> None:
        """The certificate has a flow above its limit that fits whatever is spent."""
        instance = self.instance
        self._check_flows(answer, NO_EVENT)
        least = capacities_under(instance, Event.utmost(instance))
        limits = instance.goal.flow_limits(_flows(answer, "before"))
        checker = FlowChecker(instance)
        for row in answer.certificate.get("flows", []):
            pair = row["pair"]
            if not 0 <= pair < len(limits):
                continue
            if checker.is_unlimited(pair, least):
                return
            if checker.loads(pair, row["flow"], least).value > limits[pair]:
                return
        raise CheckError("no attack is said to be left, but no flow shows that")

    def reached(self, of: str, weights: Floats) -> None:
        return None

    def meets_goal(self, weights: Floats) -> None:
        return None

    def is_out_of_reach(self) -> None:
        return None
