"""What each of a hazard's events does, with some projects built and with none."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._measures.harm.evaluation import Travel, TripEvaluation
from clpi_core._measures.harm.sums import harm_of, harms_to_group, losses_of
from clpi_core._model.event import NO_EVENT, Event, event_with
from clpi_core._model.hazard import HazardEvent
from clpi_core._model.instance import Instance
from clpi_core._model.origins import groups_of
from clpi_core._model.project_list import Purchase
from clpi_core._model.projects import purchase_of
from clpi_core._records.answer import Answer, with_groups, with_record
from clpi_core._records.harm import Harm, as_keys
from clpi_core._records.pair_table import ANNUAL_KEYS, PairTable
from clpi_core._records.risk import ANNUAL_HARMS, Risk
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import warn
from clpi_core._support.text import digits_apart, rounded


class Outcome(NamedTuple):
    """What one event does."""

    source: HazardEvent
    event: Event
    damage: float
    distances: Floats
    harm: Harm

    @property
    def loss(self) -> float | None:
        if self.harm.loss is None:
            return None
        return self.source.days * self.harm.loss + self.damage

    @property
    def size(self) -> float:
        """What events are compared by: the loss or, with no money, the days times the delay."""
        return self.source.days * self.harm.delay if self.loss is None else self.loss

    @property
    def daily_size(self) -> float:
        """The same for one day, and for the trips alone."""
        return self.harm.delay if self.harm.loss is None else self.harm.loss

    def as_row(self) -> dict[str, Any]:
        row = {
            "name": self.source.name,
            "return_period": self.source.return_period,
            "frequency": self.source.frequency,
            "days": self.source.days,
            "loss": self.loss,
            "damage": self.damage,
            "closed": len(self.event.closed),
            "slowed": len(self.event.slowed),
            "harm": as_keys(self.harm),
        }
        return {key: value for key, value in row.items() if value is not None}


class Year:
    """All the events, with one plan."""

    def __init__(
        self, instance: Instance, travel: Travel, today: Floats, purchase: Purchase | None
    ) -> None:
        assert instance.hazard is not None
        self._instance = instance
        self._today = today
        self.outcomes = []
        for source in instance.hazard.events:
            event, damage = event_with(source, purchase)
            distances = travel.after(event).lengths if event.is_any else today
            harm = harm_of(instance, today, distances)
            self.outcomes.append(Outcome(source, event, damage, distances, harm))

    def as_keys(self) -> dict[str, Any]:
        keys: dict[str, Any] = {}
        outcomes = self.outcomes
        if self._instance.money is not None:
            keys["annual_loss"] = math.fsum(each.source.frequency * each.size for each in outcomes)
        keys["annual_damage"] = math.fsum(each.source.frequency * each.damage for each in outcomes)
        keys["annual_harm"] = {
            name: math.fsum(each.source.days_a_year * getattr(each.harm, name) for each in outcomes)
            for name in ANNUAL_HARMS
        }
        keys["events"] = [each.as_row() for each in outcomes]
        return keys

    def losses_by_pair(self) -> Floats:
        """What each pair's trips lose in a year."""
        losses = np.zeros(len(self._today))
        for each in self.outcomes:
            losses += each.source.days_a_year * losses_of(
                self._instance, self._today, each.distances
            )
        return losses

    def worst(self) -> HazardEvent:
        """The event that loses most. Of several, the rarest."""
        return max(self.outcomes, key=lambda each: (each.size, -each.source.frequency)).source

    def warn_of_falling_losses(self) -> None:
        on_curve = [each for each in self.outcomes if each.source.return_period is not None]
        on_curve.sort(key=lambda each: each.source.return_period or 0.0)
        for commoner, rarer in itertools.pairwise(on_curve):
            what = "loses less" if rarer.loss is not None else "has less delay over its days"
            less, more = rarer.size, commoner.size
            if less >= more - 1e-9 * abs(more):  # More days may hide that two maps are swapped.
                what = "loses less in a day" if rarer.loss is not None else "has less delay"
                less, more = rarer.daily_size, commoner.daily_size
            if less < more - 1e-9 * abs(more):
                digits = digits_apart(less, more)
                warn(
                    f"[hazard]: {rarer.source.name!r} is rarer than {commoner.source.name!r}, but "
                    f"{what}: {rounded(less, digits)} against {rounded(more, digits)}; are their "
                    "depths, days and return periods the right way round?"
                )


def _with_purchase(instance: Instance, risk: Risk, purchase: Purchase) -> Risk:
    projects = purchase.projects
    built = list(purchase.built)
    cost = math.fsum(projects.costs[built])
    upkeep = math.fsum(projects.upkeep[built])
    risk = attrs.evolve(
        risk,
        built=[projects.names[project] for project in built],
        total_cost=cost,
        total_upkeep=upkeep,
        cost=purchase.cost,
    )
    money = instance.money
    if money is None or not money.discounts:
        return risk
    assert risk.before is not None
    worth = money.present_worth()
    benefit = worth * (risk.before["annual_loss"] - risk.annual_loss)
    net_benefit = benefit - cost - worth * upkeep
    return attrs.evolve(
        risk, benefit=benefit, net_benefit=net_benefit, rate=money.rate, years=money.years
    )


class HazardEvaluation(TripEvaluation):
    def years(self, solver: Solver, purchase: Purchase | None) -> tuple[Floats, list[Year]]:
        """Today's distances, and the year with any plan, followed then by that with none."""
        instance = solver.instance
        travel = self.travel(solver, is_hazard=True)
        today = travel.after(NO_EVENT).lengths
        years = [Year(instance, travel, today, None)]
        if purchase is not None:
            years.insert(0, Year(instance, travel, today, purchase))
        return today, years

    def assessed_hazard(
        self, solver: Solver, purchase: Purchase | None, shown: HazardEvent | None
    ) -> Answer:
        """The rest of the answer is about the event `shown`, which by default loses most."""
        instance = solver.instance
        _, years = self.years(solver, purchase)
        planned, plain = years[0], years[-1]
        plain.warn_of_falling_losses()
        shown = shown or plain.worst()
        risk = Risk(shown=shown.name, **planned.as_keys())
        if purchase is not None:
            risk = _with_purchase(instance, attrs.evolve(risk, before=plain.as_keys()), purchase)

        event = next(each.event for each in planned.outcomes if each.source is shown)
        answer = self.assessed(solver, event)
        if instance.money is not None:
            table = PairTable.of(answer.pairs)
            losses = {
                key: year.losses_by_pair() for key, year in zip(ANNUAL_KEYS, years, strict=False)
            }
            answer = attrs.evolve(
                answer, pairs=attrs.evolve(table, more=table.more | losses).as_held()
            )
        return with_record(answer, risk)

    def with_groups(self, solver: Solver, answer: Answer, column: str) -> Answer:
        instance = solver.instance
        risk = answer.risk
        if risk is None:
            return super().with_groups(solver, answer, column)
        today, years = self.years(solver, purchase_of(instance, risk.built, risk.cost))
        rows = []
        for group, pairs in groups_of(instance, column).items():
            events = []
            for outcomes in zip(*(year.outcomes for year in years), strict=True):
                distances = {
                    key: each.distances
                    for key, each in zip(("harm", "harm_before"), outcomes, strict=False)
                }
                harms = harms_to_group(instance, pairs, today, distances)
                events.append({"name": outcomes[0].source.name, **harms})
            rows.append({"group": group, **_group_totals(years[0].outcomes, events, risk.shown)})
        return with_groups(answer, column, rows)


def _group_totals(
    outcomes: Sequence[Outcome], events: list[dict[str, Any]], shown: str
) -> dict[str, Any]:
    totals: dict[str, Any] = {}
    for harm_key, loss_key in zip(("harm", "harm_before"), ANNUAL_KEYS, strict=True):
        if harm_key not in events[0]:
            continue
        totals[harm_key] = next(event[harm_key] for event in events if event["name"] == shown)
        if "loss" in totals[harm_key]:
            both = zip(outcomes, events, strict=True)
            totals[loss_key] = math.fsum(
                each.source.days_a_year * event[harm_key]["loss"] for each, event in both
            )
    return totals | {"events": events}
