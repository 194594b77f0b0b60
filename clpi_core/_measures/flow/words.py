"""The sentences of tables and reports that are about flows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from clpi_core._checking.flow_evidence import exceeds
from clpi_core._measures.finding import Finding
from clpi_core._measures.flow.evaluation import FlowEvaluator
from clpi_core._measures.flow.findings import (
    DearerFlowPlan,
    FlowAssessment,
    FlowAttack,
    LeastFlow,
    MostFlowPlan,
    limit_in_words,
    whose_flow,
)
from clpi_core._measures.parts import Today, Words
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._records import summary
from clpi_core._records.answer import ASSESSED, Answer
from clpi_core._records.plan import PlanKind, kind_of
from clpi_core._records.sentences import Paragraph
from clpi_core._records.summary import Rows
from clpi_core._solver.record import terms_of
from clpi_core._support.text import count, rounded, share
from clpi_core._support.units import Units


class FlowWords(Words):
    checked = "flows and cuts"
    assumption = (
        "A pair's greatest flow is the most that could pass if it had the network to itself, on "
        "any routes however long. Pairs do not compete."
    )
    explained_families = ("removal",)

    def finding(self, answer: Answer) -> Finding:
        if answer.status == ASSESSED:
            return FlowAssessment(answer)
        rest = FlowAttack(answer) if answer.reach is None else LeastFlow(answer)
        if answer.plan is None:
            return rest
        if kind_of(answer.plan) is PlanKind.BUDGET:
            return MostFlowPlan(answer, rest)
        return DearerFlowPlan(answer, rest)

    def goal(self, instance: Instance) -> str:
        return limit_in_words(terms_of(instance))

    def today(self, instance: Instance) -> Today:
        flows = FlowEvaluator(instance).today.values
        parted = summary.no_route_in_words(int((flows == 0).sum()), len(flows), "flow")
        return Today(parted, bool(exceeds(flows, instance.goal.flow_limits(flows)).any()))

    def survey(self, instance: Instance, has_goal: bool) -> Iterator[str]:
        flows = FlowEvaluator(instance).today.values
        dry = np.flatnonzero(flows == 0)
        if len(dry):
            yield f"No flow: {summary.some_pairs(instance, dry)}"
        unit = Units.of(instance.words).flow
        yield f"Greatest flows today run from {unit(flows.min())} to {unit(flows.max())}."

    def unit_of_figures(self, instance: Instance) -> str:
        source = repr(instance.capacity_source) if instance.capacity_source else "the capacities"
        name = Units.of(instance.words).flow.name
        unit = f"{name}, from {source}" if name else f"the unit of {source}"
        return f"Flows and capacities are in {unit}. Budget takes capacity away, down to none."

    def out_of_reach(self, instance: Instance, taker: int) -> tuple[str, str]:
        return f"the limit on {whose_flow(len(instance.sources))}", ""

    def closures(self, rows: Rows, instance: Instance, event: Event) -> list[Paragraph]:
        noun = summary.taker_noun(instance)
        if not rows or not rows[0]["flow_lost"]:
            return [[f"To close any one {noun} lowers no pair's greatest flow."]]
        whose = "the pairs' greatest flows in all"
        if len(instance.sources) == 1:
            whose = "the greatest flow"
        worst = summary.table_row_name(rows[0], instance)
        lost = Units.of(instance.words).flow(rows[0]["flow_lost"])
        cutting = sum(row["cut_off"] > 0 for row in rows)
        closed = count(len(rows), noun)
        return [
            [f"Of {closed} closed alone, {worst} takes most from {whose}: {lost}."],
            [f"Single points of failure, which leave some pair with no flow: {cutting:,}."],
        ]

    def closure_columns(self, units: Units) -> dict[str, tuple[str, Callable[[Any], str]]]:
        return {
            "flow_lost": (units.flow.heading("flow lost"), summary.cell),
            "keep": ("least share kept", share),
            "cut_off": ("cut off", rounded),
        }

    def harmless_closure(self, instance: Instance, event: Event) -> dict[str, float]:
        return {"flow_lost": 0.0, "cut_off": 0.0}
