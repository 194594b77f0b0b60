"""The sentences of tables, surveys and reports that are about traffic."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from clpi_core._measures.finding import Finding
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
from clpi_core._measures.traffic.timing import NOISE
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._model.queues import AT_THRESHOLD, AT_WORTH, staying_rule, with_queues
from clpi_core._records import summary
from clpi_core._records.answer import Answer
from clpi_core._records.summary import Rows, joined
from clpi_core._solver.record import terms_of
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import muted
from clpi_core._support.machine import core_count
from clpi_core._support.text import count, rounded, share
from clpi_core._support.units import Units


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
            f"travel, and {staying_in_words(units, today.stayed)}."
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

    def closures(self, rows: Rows, instance: Instance, event: Event) -> list[str]:
        first, *others = super().closures(rows, instance, event)
        if not rows:
            return [first, *others]
        units = Units.of(instance.words)
        alone = self.harmless_closure(instance, event)["delay"]
        noise = 10 * NOISE * rows[-1]["total"] / float(instance.demands().sum())
        if rows[0]["delay"] > alone + noise:
            first = joined(first, f"With it closed, {staying_in_words(units, rows[0]['stayed'])}.")
        lines = [first, *others]
        helping = [row for row in rows if row["delay"] < alone - noise]
        if helping:
            best = helping[-1]
            lines.append(
                f"Closures that shorten the mean trip: {len(helping):,}. "
                f"{summary.table_row_name(best, instance)} takes most off it, "
                f"{units.length(alone - best['delay'])}, and then "
                f"{staying_in_words(units, best['stayed'])}."
            )
        return lines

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
