"""The sentences of tables and reports that are about trips."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from clpi_core._checking.claims import falls_short
from clpi_core._checking.terms import without_skipped
from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.geo.lengths import line_lengths
from clpi_core._graph.graph import Graph
from clpi_core._measures.finding import Finding
from clpi_core._measures.harm.evaluation import distances_today
from clpi_core._measures.harm.findings import Assessment, LeastForHarm, MostHarm
from clpi_core._measures.harm.phrases import at_or_past, left_out_of, threshold_in_words
from clpi_core._measures.harm.plan_findings import DearerHarmPlan, EventPlan, LeastHarmPlan
from clpi_core._measures.harm.sums import harm_of
from clpi_core._measures.parts import Today, Words
from clpi_core._model.event import NO_EVENT, Event
from clpi_core._model.instance import Instance, PairDistances
from clpi_core._network.distances import ShortestRoutes
from clpi_core._records import summary
from clpi_core._records.answer import ASSESSED, Answer
from clpi_core._records.harm import Harm
from clpi_core._records.plan import PlanKind, kind_of
from clpi_core._records.sentences import Notice, Paragraph
from clpi_core._records.summary import Rows
from clpi_core._solver.record import terms_of
from clpi_core._support.arrays import Floats
from clpi_core._support.text import count, number, printable, rounded, share, shares_apart
from clpi_core._support.units import Units

# A long sample route is shown by so many nodes at each end.
_ROUTE_ENDS = 6


def _parted(before: Floats) -> str:
    return summary.no_route_in_words(int(np.isinf(before).sum()), len(before))


class TripWords(Words):
    """What the measures of length and of harm both say."""

    checked = "distances"
    assumption = (
        "Everyone takes the shortest route that is left, and a detour adds no congestion. A pair "
        "counts as pushed to its threshold only when all of its routes are that long."
    )

    def distances(self, instance: Instance, event: Event) -> tuple[Floats, Floats]:
        """The pairs' today, and in an event."""
        routes = ShortestRoutes(instance)
        before = routes.distances(instance.weights.base)
        return before, routes.after(event).lengths if event.is_any else before

    def _harm_today(self, instance: Instance) -> Harm:
        return harm_of(instance, *self.distances(instance, NO_EVENT))

    def today(self, instance: Instance) -> Today:
        before = distances_today(instance)
        needs_budget = falls_short(before, instance.goal.required(before)).any()
        return Today(_parted(before), bool(needs_budget))

    def survey(self, instance: Instance, has_goal: bool) -> Iterator[str]:
        routes = ShortestRoutes(instance)
        today = routes.with_ends(instance.weights.base)
        before = today.lengths
        parted = np.flatnonzero(np.isinf(before))
        if len(parted):
            yield f"No route: {summary.some_pairs(instance, parted)}"
        else:
            yield "Every pair has a route."
        with_route = np.flatnonzero(np.isfinite(before))
        if not len(with_route):
            return
        least, most = number(before[with_route].min()), number(before[with_route].max())
        yield f"Distances today run from {least} to {Units.of(instance.words).length.after(most)}."
        past = int((~falls_short(before, instance.goal.required(before)))[with_route].sum())
        if has_goal and past:
            yield f"At or past the threshold already: {count(past, 'pair')}."
        middle = int(with_route[np.argsort(before[with_route])[len(with_route) // 2]])
        yield _sample_route(instance, routes, today, middle)

    def unit_of_figures(self, instance: Instance) -> str:
        columns = [source for source in instance.weights.length_sources if source[0] in "'\""]
        source = " or ".join(columns) or "the weights in the case"
        unit = Units.of(instance.words).length.name
        if unit:
            return f"Distances and thresholds are in {unit}, from {source}."
        return f"Distances and thresholds are in the unit of {source}."

    def worst_closure(self, rows: Rows, instance: Instance, event: Event, alone: Harm) -> Paragraph:
        """`alone` is the harm of the event that they come on top of."""
        units = Units.of(instance.words)
        noun = summary.taker_noun(instance)
        added = rows[0]["delay"] - alone.delay if rows else 0.0
        one = f"further {noun}" if event.is_any else noun
        first = f"To close any one {one} delays no trip within its threshold."
        if _delays_any(rows, instance, alone):
            now, then = shares_apart(alone.share, rows[0]["share"])
            change = f"stays at {now}" if now == then else f"goes from {now} to {then}"
            how = "one at a time during the event" if event.is_any else "alone"
            growth = f"a further {units.length(added)}" if event.is_any else units.length(added)
            first = (
                f"Of {count(len(rows), noun)} closed {how}, "
                f"{summary.table_row_name(rows[0], instance)} delays most: the mean trip grows by "
                f"{growth}, and the share of "
                f"{printable(units.demand.name or 'demand')} at or past its threshold {change}."
            )
        return [first]

    def closures(self, rows: Rows, instance: Instance, event: Event) -> list[Paragraph]:
        units = Units.of(instance.words)
        before, after = self.distances(instance, event)
        alone = harm_of(instance, before, after)
        first = self.worst_closure(rows, instance, event, alone)
        said = [[_parted(before), *first, left_out_of(alone, "delay", terms_of(instance))]]
        if event.is_any:
            own = (
                f"The table's figures include the event's own: a mean delay of "
                f"{units.length(alone.delay)}, and no route for "
                f"{units.demand_in_words(rounded(alone.cut_off))}."
            )
            said.append([own])
        said.append(_dearest_closure(rows, instance, alone))
        cutting = [row for row in rows if row["cut_off"] > alone.cut_off]
        failures = (
            f"Single points of failure, which leave some demand with no route: {len(cutting):,}."
        )
        if cutting:
            worst = max(cutting, key=lambda row: row["cut_off"])
            name = summary.table_row_name(worst, instance)
            lost = units.demand(worst["cut_off"] - alone.cut_off)
            said.append([failures, f"The worst is {name}, which cuts off {lost}."])
        elif _delays_any(rows, instance, alone):
            said.append([failures])
        return [*said, self.helpful_closures(rows, instance, event, alone)]

    def helpful_closures(
        self, rows: Rows, instance: Instance, event: Event, alone: Harm
    ) -> Paragraph:
        """Without queues, no closure helps."""
        return []

    def closure_columns(self, units: Units) -> dict[str, tuple[str, Callable[[Any], str]]]:
        return {
            "delay": (units.length.heading("mean delay"), rounded),
            "share": ("share past the threshold", share),
            "cut_off": (units.demand.heading("cut off"), rounded),
            "users": (units.demand.heading("users today"), rounded),
            "loss": (units.cost.heading("a day's loss"), rounded),
        }

    def harmless_closure(self, instance: Instance, event: Event) -> dict[str, float]:
        harm = harm_of(instance, *self.distances(instance, event))
        return {"delay": harm.delay, "cut_off": harm.cut_off}


def _delays_any(rows: Rows, instance: Instance, alone: Harm) -> bool:
    return bool(rows) and rows[0]["delay"] - alone.delay > instance.slack * abs(alone.delay)


def _dearest_closure(rows: Rows, instance: Instance, alone: Harm) -> Paragraph:
    if alone.loss is None or not rows or "loss" not in rows[0]:
        return []
    dearest = max(rows, key=lambda row: row["loss"])
    added = dearest["loss"] - alone.loss
    if added <= instance.slack * abs(alone.loss):
        return []
    name = summary.table_row_name(dearest, instance)
    return [f"{name} adds most to the trips' loss: {Units.of(instance.words).cost(added)} a day."]


def _sample_route(
    instance: Instance, routes: ShortestRoutes, today: PairDistances, pair: int
) -> str:
    ends = int(today.sources[pair]), int(today.targets[pair])
    edges = routes.routes_between(instance.weights.base, [ends])[0] or []
    nodes = routes.nodes_along(ends[0], edges)
    labels = [str(instance.graph.written_label(node)) for node in nodes]
    if len(labels) > 2 * _ROUTE_ENDS + 1:
        labels[_ROUTE_ENDS:-_ROUTE_ENDS] = ["..."]
    return (
        f"A sample route, of {count(len(edges), 'link')} and length {number(today.lengths[pair])}"
        f"{_on_the_ground(instance.own_graph, nodes, edges)}: {' -> '.join(labels)}"
    )


def _on_the_ground(graph: Graph, nodes: list[int], edges: list[int]) -> str:
    points = geometry.coordinates(graph)
    metres = crs.metres_per_unit(graph.crs)
    if points is None or not metres:
        return ""
    points = points[np.array(nodes) % len(graph.labels)]
    lengths = crs.distances_in(points[1:], points[:-1], graph.crs)
    if graph.lines is not None:
        lines = graph.lines[np.array(edges, int) % len(graph.tails)]
        lengths = np.fmax(lengths, line_lengths(lines, graph.crs))
    total = metres * lengths.sum()
    return f" (about {total / 1000:.3g} km on the ground)" if np.isfinite(total) else ""


class HarmWords(TripWords):
    def finding(self, answer: Answer) -> Finding:
        rest: Assessment
        if answer.status == ASSESSED:
            rest = Assessment(answer)
        elif answer.reach is not None:
            rest = MostHarm(answer)
        else:
            rest = LeastForHarm(answer)
        if answer.plan is None:
            return rest
        if kind_of(answer.plan) is PlanKind.EVENT:
            return EventPlan(answer, rest)
        if kind_of(answer.plan) is PlanKind.BUDGET:
            return LeastHarmPlan(answer, rest)
        return DearerHarmPlan(answer, rest)

    def goal(self, instance: Instance) -> str:
        terms = terms_of(instance)
        if "share" in terms:
            return f"a share of {share(terms['share'])} {at_or_past(terms)}"
        delay = Units.of(terms).length(terms["delay"])
        return f"a mean delay of {delay}, with each trip counted up to {threshold_in_words(terms)}"

    def out_of_reach(self, instance: Instance, taker: int) -> tuple[str, str]:
        return f"that {instance.goal.quantity}", ""

    def goal_of_ranking(self, instance: Instance) -> list[str]:
        past = left_out_of(self._harm_today(instance), instance.goal.quantity, terms_of(instance))
        lines = [f"The attacker's goal is {self.goal(instance)}.", past]
        return [line for line in lines if line]

    def left_out_of_sweep(self, instance: Instance, of: str) -> list[str]:
        counted = without_skipped(instance)
        lines = []
        if counted.skipped:
            lines += [
                summary.skipped_in_words(counted.skipped),
                Notice(f"The {of} is of the rest."),
            ]
        if past := left_out_of(self._harm_today(counted), of, terms_of(instance)):
            lines.append(past)
        return lines
