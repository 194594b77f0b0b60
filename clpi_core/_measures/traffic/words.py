"""The sentences of tables, surveys and reports that are about traffic."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from clpi_core._measures.finding import Finding
from clpi_core._measures.harm.evaluation import distances_today
from clpi_core._measures.harm.phrases import threshold_in_words, whole_demand
from clpi_core._measures.loss.measure import HazardWords
from clpi_core._measures.traffic.equilibria import Equilibria
from clpi_core._measures.traffic.findings import (
    PlanInTraffic,
    ProgrammeInTraffic,
    RiskInTraffic,
    TrafficAssessment,
    WorstInTraffic,
)
from clpi_core._measures.traffic.phrases import staying_in_words
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._model.queues import AT_THRESHOLD, AT_WORTH, staying_rule, with_queues
from clpi_core._records import summary
from clpi_core._records.answer import Answer
from clpi_core._records.harm import Harm
from clpi_core._records.sentences import Paragraph
from clpi_core._records.summary import Rows
from clpi_core._solver.record import terms_of
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import muted
from clpi_core._support.machine import core_count
from clpi_core._support.text import count, rounded, share
from clpi_core._support.units import Units


def _telling_figure(instance: Instance, event: Event) -> str:
    """The figure of a harm that rises and falls with the total."""
    is_by_worth = staying_rule(instance, is_hazard=event.is_of_hazard) == AT_WORTH
    return "loss" if is_by_worth else "delay"


def _noise(key: str, instance: Instance, alone: Harm) -> float:
    """A change of that figure by less is within the error of the assignments."""
    distances = distances_today(instance)
    delay = instance.slack * float(distances.max(initial=0.0, where=np.isfinite(distances)))
    if key == "loss" and instance.money is not None:
        return delay * alone.demand * instance.money.time
    return delay


class TrafficWords(HazardWords):
    checked = "volumes and distances"
    assumption = (
        "Trips delay one another, and each takes the route that is shortest for itself, as they "
        "would after some days of the same closures. A trip stays at home if all its routes pass "
        "its threshold, and counts as that. None changes its time, its mode or its destination, "
        "and a queue does not block the links behind it."
    )
    explained_families = ("removal",)

    def finding(self, answer: Answer) -> Finding:
        if answer.risk is not None:
            return RiskInTraffic(answer) if answer.plan is None else ProgrammeInTraffic(answer)
        if answer.plan is not None:
            return PlanInTraffic(answer)
        return TrafficAssessment(answer) if answer.reach is None else WorstInTraffic(answer)

    def goal(self, instance: Instance) -> str:
        return threshold_in_words(terms_of(instance))

    def goal_of_ranking(self, instance: Instance) -> list[str]:
        return []

    def distances(self, instance: Instance, event: Event) -> tuple[Floats, Floats]:
        rule = staying_rule(instance, is_hazard=event.is_of_hazard)
        with muted():  # The question has given the warnings.
            equilibria = Equilibria(instance, rule, core_count())
            return equilibria.before, equilibria.after(event).lengths

    def survey(self, instance: Instance, has_goal: bool) -> Iterator[str]:
        surveyed = instance if has_goal else instance.with_goal(stretch=1.0)
        equilibria = Equilibria(surveyed, AT_THRESHOLD, core_count())
        today = equilibria.today
        unchanged = np.ones(len(instance.elements))
        yield from super().survey(with_queues(instance, unchanged, today.volumes), has_goal)
        units = Units.of(instance.words)
        curves = equilibria.assignment.curves(unchanged)
        is_used = today.volumes > 0
        travel = float(today.volumes[is_used] @ today.lengths[is_used])
        queueing = float(today.volumes @ curves.queues(today.volumes)) / (travel or 1.0)
        yield (
            f"Those distances are at equilibrium, where queues are {share(queueing)} of all the "
            f"travel, and {staying_in_words(units, equilibria.stayed(today))}."
        )
        loads = np.where(curves.growth > 0, today.volumes / curves.capacity, 0.0)
        if loads.any():
            arc = int(loads.argmax())
            link = instance.graph.describe_edge(int(equilibria.assignment.edges[arc]))
            yield (
                f"Of {count(len(loads), 'direction')} of links, {int((loads > 1).sum()):,} are "
                f"above capacity. The fullest has {rounded(today.volumes[arc])} on a capacity of "
                f"{rounded(curves.capacity[arc])}: {link}."
            )

    def worst_closure(self, rows: Rows, instance: Instance, event: Event, alone: Harm) -> Paragraph:
        """Where trips stay at home by their worth, only the loss tells of all their harm."""
        units = Units.of(instance.words)
        key = _telling_figure(instance, event)
        worst = max(rows, key=lambda row: row[key], default=None)
        if worst is None or worst[key] - getattr(alone, key) <= _noise(key, instance, alone):
            noun = summary.taker_noun(instance)
            return [f"To close any one {'further ' if event.is_any else ''}{noun} adds no {key}."]
        if key == "delay":
            first = super().worst_closure([worst, *rows[1:]], instance, event, alone)
        else:
            first = [
                f"Of {count(len(rows), summary.taker_noun(instance))} closed one at a time during "
                f"the event, {summary.table_row_name(worst, instance)} is worst."
            ]
        return [*first, f"With it closed, {staying_in_words(units, worst['stayed'])}."]

    def helpful_closures(
        self, rows: Rows, instance: Instance, event: Event, alone: Harm
    ) -> Paragraph:
        key = _telling_figure(instance, event)
        least = getattr(alone, key) - _noise(key, instance, alone)
        helping = [row for row in rows if row[key] < least]
        if not helping:
            return []
        units = Units.of(instance.words)
        best = min(helping, key=lambda row: row[key])
        saved = getattr(alone, key) - best[key]
        what, amount = "shorten the mean trip", units.length(saved)
        if key == "loss":
            what, amount = "lower the trips' loss", f"{units.cost(saved)} a day"
        return [
            f"Closures that {what}: {len(helping):,}.",
            f"{summary.table_row_name(best, instance)} takes most off it, {amount}, and then "
            f"{staying_in_words(units, best['stayed'])}.",
        ]

    def closure_columns(self, units: Units) -> dict[str, tuple[str, Callable[[Any], str]]]:
        columns = super().closure_columns(units)
        return {"delay": columns.pop("delay"), "stayed": ("at home", whole_demand), **columns}

    def further_assumptions(self, instance: Instance) -> list[str]:
        lines = super().further_assumptions(instance)
        if staying_rule(instance, is_hazard=True) == AT_WORTH:
            lines.append(
                "In an event a trip stays at home once it has lost its worth, whatever its "
                "threshold. One that is shorter than today counts as a gain. The trips of the "
                "case's period are all that a day loses on."
            )
        return lines
