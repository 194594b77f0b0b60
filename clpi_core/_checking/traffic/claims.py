"""The claims of a result with traffic. Its harm is checked as any other, at its own volumes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from clpi_core._checking.claims import ROUNDING, check_status, require_equal
from clpi_core._checking.distances import CheckedDistances
from clpi_core._checking.harm import HarmCheck, claimed_upper_bound
from clpi_core._checking.hazard.risk import EventSums, HazardSums
from clpi_core._checking.traffic.equilibrium import GAP_ROUNDING, CheckedEquilibrium
from clpi_core._model.event import NO_EVENT, Event, event_before
from clpi_core._model.instance import Instance
from clpi_core._model.queues import (
    WIDEST_GAP,
    equilibrium_at,
    factors_in,
    limits_in_event,
    limits_today,
    staying_rule,
)
from clpi_core._records.answer import Answer, require_record
from clpi_core._records.bounds import gap_of
from clpi_core._records.reach import Reach
from clpi_core._records.traffic import Traffic
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import CheckError
from clpi_core._support.text import number, rounded


class CheckedEquilibria:
    """A result's, each of which is checked when it is first asked for."""

    def __init__(self, instance: Instance, evidence: list[dict[str, Any]], rule: str) -> None:
        self._instance = instance
        self._evidence = evidence
        unchanged = np.ones(len(instance.elements))
        if equilibrium_at(instance, evidence, unchanged) != 0:
            raise CheckError("the first of the equilibria is not today's")
        self.today = CheckedEquilibrium(
            instance, evidence[0], unchanged, limits_today(instance, rule)
        )
        self._limits = limits_in_event(instance, rule, self.today.distances)
        #: By position.
        self.checked = {0: self.today}

    @classmethod
    def of(
        cls, instance: Instance, evidence: list[dict[str, Any]], rule: str, memory: CheckedDistances
    ) -> CheckedEquilibria:
        """The very flows that were checked for a new answer cost nothing in its final check."""
        known = memory.equilibria
        if not (isinstance(known, cls) and known._evidence is evidence):
            known = memory.equilibria = cls(instance, evidence, rule)
        return known

    def in_event(self, event: Event) -> CheckedEquilibrium:
        instance = self._instance
        factors = factors_in(instance, event)
        at = equilibrium_at(instance, self._evidence, factors)
        if at not in self.checked:
            evidence = self._evidence[at]
            self.checked[at] = CheckedEquilibrium(instance, evidence, factors, self._limits)
        return self.checked[at]

    def widest_gap(self) -> float:
        return max(each.relative_gap for each in self.checked.values())


@attrs.frozen(eq=False)
class TrafficCheck(HarmCheck):
    has_fixed_lengths: ClassVar[bool] = False

    equilibria: CheckedEquilibria

    @classmethod
    def of(
        cls, instance: Instance, answer: Answer, memory: CheckedDistances, gap: float
    ) -> TrafficCheck:
        traffic = require_record(answer, Traffic)
        rule = staying_rule(instance, is_hazard=answer.risk is not None or "event" in answer.solver)
        if traffic.stays_at != rule:
            raise CheckError(f"stays_at is given as {traffic.stays_at!r}, but here it is {rule!r}")
        equilibria = CheckedEquilibria.of(instance, traffic.equilibria, rule, memory)
        return cls(instance, CheckedDistances(equilibria.today.network), gap, equilibria)

    def during(self, event: Event) -> HarmCheck:
        network = self.equilibria.in_event(event).network
        return attrs.evolve(self, distances=self.distances.on(network))

    def after(self, event: Event) -> Floats:
        return self.equilibria.in_event(event).distances

    def figures(self, answer: Answer) -> None:
        searchable = ("delay",) if answer.risk is None else ("delay", "loss")
        for asked in (answer.reach, answer.plan):
            if asked is not None and asked.of not in searchable:
                raise CheckError(f"at equilibrium there is no search for the {asked.of}")
        if answer.reach is None:
            if answer.status != "assessed":
                raise CheckError("at equilibrium there is no search for the least budget")
            super().figures(answer)
        else:
            HarmCheck.figures(self.during(Event.of_rows(self.instance, answer.allocation)), answer)

    def check_totals(self, answer: Answer, sums: HazardSums | None) -> None:
        """Last of all, when every equilibrium that a figure rests on has been asked for."""
        traffic = require_record(answer, Traffic)
        equilibria = self.equilibria
        claimed = attrs.asdict(traffic, recurse=False)
        after = equilibria.in_event(Event.of_rows(self.instance, answer.allocation))
        states = {("total_before", "stayed_before"): NO_EVENT}
        if answer.plan is not None and sums is None:
            closures = event_before(self.instance, answer.plan.closed, None)
            states["total_unplanned", "stayed_unplanned"] = closures
        elif traffic.total_unplanned is not None or traffic.stayed_unplanned is not None:
            raise CheckError("the traffic has a figure with no plan, which has no meaning here")
        for keys, event in states.items():
            _require_figures("", claimed, keys, equilibria.in_event(event))
        _require_figures("", claimed, ("total_after", "stayed"), after)
        self._check_events(traffic.events, sums)

        if len(equilibria.checked) != len(traffic.equilibria):
            raise CheckError("the result has an equilibrium that none of its figures rests on")
        gap = equilibria.widest_gap()
        if abs(gap - traffic.relative_gap) > GAP_ROUNDING + ROUNDING * gap:
            raise CheckError(
                f"the relative gap is given as {traffic.relative_gap:.3g}, but it is {gap:.3g}"
            )
        low, high = after.bracket(max(traffic.relative_gap, 0.0))
        after.require_total("total_low", traffic.total_low, low)
        after.require_total("total_high", traffic.total_high, high)

    def _check_events(self, rows: list[dict[str, Any]] | None, sums: HazardSums | None) -> None:
        names = None if sums is None else [each.source.name for each in sums.plain]
        if names != (None if rows is None else [row["name"] for row in rows]):
            raise CheckError("the traffic's events are not those of the result")
        if rows is None or sums is None:
            return
        years: dict[str, list[EventSums]] = {"": sums.planned}
        if sums.projects is not None:
            years["_unplanned"] = sums.plain
        elif any(key.endswith("_unplanned") for row in rows for key in row):
            raise CheckError("an event has a figure with no plan, but nothing is built")
        for when, year in years.items():
            for row, each in zip(rows, year, strict=True):
                event = Event.of_factors(each.source.links, each.effects.factors)
                keys = f"total{when}", f"stayed{when}"
                _require_figures(f" of {row['name']!r}", row, keys, self.equilibria.in_event(event))

    def notes(self, answer: Answer) -> list[str]:
        notes = []
        gap = self.equilibria.widest_gap()
        if gap > WIDEST_GAP + GAP_ROUNDING:
            notes.append(
                f"The relative gap of {gap:.2g} is wider than {WIDEST_GAP:g}, so the flows are not "
                "at equilibrium, and the harm may be far off."
            )
        if answer.plan is not None and answer.plan.projects:
            alone, lost = (
                ", ".join(rounded(row[key]) for row in answer.plan.projects if key in row)
                for key in ("benefit_alone", "lost_without")
            )
            notes.append(
                f"The savings of each project (alone: {alone}; lost without it: {lost}) rest on "
                "equilibria that the result does not hold, and are not checked."
            )
        if answer.plan is not None and answer.risk is not None:
            notes.append(
                "What the ranked list gives is checked, but not that it buys those projects."
            )
        return notes

    def _check_upper_bound(self, answer: Answer, reach: Reach) -> list[str]:
        upper = claimed_upper_bound(answer, reach)
        require_equal("the gap", answer.gap, min(gap_of(upper, reach.reached), 1.0), 1)
        notes = check_status(answer, self.gap)
        if reach.certificate.keys() - {"search_bound"}:
            raise CheckError("at equilibrium, multipliers on routes prove nothing")
        if upper >= self._delay_with_all_at_home() * (1 - ROUNDING):
            return notes
        searched = reach.certificate.get("search_bound")
        if searched is None or not reach.reached <= searched <= upper:
            raise CheckError(f"nothing proves the upper bound {upper:.12g}")
        return [
            *notes,
            f"That no closures of the budget add more than {number(upper)} rests on a search over "
            "them, and is not checked.",
        ]

    def _delay_with_all_at_home(self) -> float:
        demand = self.instance.demands()
        thresholds = self.instance.goal.thresholds(self.before)
        can_grow = self.before < thresholds
        room = thresholds[can_grow] - self.before[can_grow]
        return float((demand[can_grow] * room).sum() / demand.sum())


def _require_figures(
    which: str, claimed: Mapping[str, Any], keys: tuple[str, str], true: CheckedEquilibrium
) -> None:
    for key in keys:
        if claimed.get(key) is None:
            raise CheckError(f"the traffic has no {key}{which}")
    total, stayed = keys
    true.require_total(f"the {total}{which}", claimed[total], true.total)
    require_equal(f"the {stayed}{which}", claimed[stayed], true.stayed)
