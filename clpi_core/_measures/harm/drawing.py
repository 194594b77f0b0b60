"""What a report shows of the pairs' routes, and of the people at their origins."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from clpi_core._measures.harm.findings import harmed_pairs
from clpi_core._measures.harm.phrases import trip_name, whole_demand
from clpi_core._measures.harm.rows import TripRows, binding_pairs, origin_rows
from clpi_core._measures.parts import Drawing, MapPair, Origin, PairChart
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._records import summary
from clpi_core._records.answer import Answer
from clpi_core._records.pair_table import PairTable
from clpi_core._records.summary import Row
from clpi_core._support.arrays import Floats
from clpi_core._support.units import Units, length_heading

# So many pairs are all shown, in their own order.
_FEW_PAIRS = 15


def leading_pairs(answer: Answer, most: int) -> list[int]:
    """All the pairs if they are few. Else those that bind, then those with furthest to go."""
    if len(answer.pairs) <= min(most, _FEW_PAIRS):
        return list(range(len(answer.pairs)))
    table = PairTable.of(answer.pairs)
    most = min(most, len(table))
    with np.errstate(invalid="ignore"):
        deficits = np.nan_to_num(table.thresholds - table.before, nan=0.0).clip(0)
    binding = binding_pairs(answer)
    furthest = np.argpartition(-deficits, min(most, len(table) - 1))[:most]
    furthest = furthest[np.lexsort((furthest, -deficits[furthest]))].tolist()
    third = most // 3
    leading = [*binding[: most - third], *furthest[:third], *binding[:most], *furthest]
    return [pair for pair in dict.fromkeys(leading) if 0 <= pair < len(table)][:most]


def _state(row: Row, today: Row) -> str:
    """How most of an origin's demand fares."""
    half = row["demand"] / 2
    if row["cut_off"] > half:
        return "isolated" if today["cut_off"] > half else "cut"
    if today["past"] > half:
        return "already"
    if row["past"] > half:
        return "past"
    if row["delay"] > 1e-9 * row["distance_before"] or row["past"] > today["past"]:
        return "delayed"
    return "unharmed"


def _ranks_to_show(states: list[str], most: int) -> list[int]:
    """Half of the room is for the worst harmed, so that none of a few is missed."""
    harmed = [rank for state in ("cut", "past") for rank, own in enumerate(states) if own == state]
    chosen = dict.fromkeys([*harmed[: most // 2], *range(min(most, len(states)))])
    return sorted(list(chosen)[:most])


def _journey(row: Row, when: str, terms: Mapping[str, Any]) -> str:
    """A trip's length "before" or "after", and which member of a set is then the nearest."""
    distance = row[f"distance_{when}"]
    if distance == math.inf:
        return "no route"
    words = Units.of(terms).length(distance)
    for end, word in (("source", "from"), ("target", "to")):
        if f"{end}_after" in row:
            label = row[end if when == "before" else f"{end}_after"]
            words += f" {word} {summary.place_name(label, end, terms)}"
    return words


class TripDrawing(Drawing):
    closure_figure = ("mean delay", "length")
    rows = TripRows()

    def leading_pairs(self, answer: Answer, most: int) -> list[int]:
        chosen = leading_pairs(answer, most)
        if answer.harm is None:
            return chosen
        harmed = harmed_pairs(PairTable.of(answer.pairs))[:most].tolist()
        return list(dict.fromkeys([*harmed, *chosen]))[:most]

    def pair_name(self, answer: Answer, pair: int) -> str:
        return summary.pair_name(answer.pairs[pair], answer.solver)

    def pair_chart(self, answer: Answer, pairs: list[int]) -> PairChart:
        rows = [answer.pairs[pair] for pair in pairs]
        keys = ("distance_before", "distance_after", "threshold")
        return PairChart(
            names=[trip_name(row, answer.solver) for row in rows],
            values=np.array([[row[key] for row in rows] for key in keys]),
            axis=length_heading(summary.units(answer)),
            goal="threshold",
            infinite="no route",
        )

    def charts_all_trips(self, answer: Answer, most: int) -> bool:
        return len(answer.pairs) > most or answer.harm is not None

    def _journeys(self, row: Row, answer: Answer) -> list[str]:
        baseline = summary.capitalised(self.baseline(answer))
        return [
            f"{baseline}: {_journey(row, 'before', answer.solver)}",
            f"Here: {_journey(row, 'after', answer.solver)}",
        ]

    def map_pairs(
        self, instance: Instance, answer: Answer, event: Event, pairs: list[int]
    ) -> list[MapPair]:
        today, during = self.rows.searches(instance, answer, event)
        routes_before = today.routes(instance.weights.base, pairs)
        routes_after = during.routes(event.weights(instance), pairs)
        graph = instance.own_graph
        sources, targets = instance.own_ends()
        shown = []
        for pair, *routes in zip(pairs, routes_before, routes_after, strict=True):
            row = answer.pairs[pair]
            ends = []
            for key, nodes in (("source", sources), ("target", targets)):
                node = None if row[key] is None else graph.node_written(row[key])
                ends.append(int(nodes[pair]) if node is None else node)
            edges = [[edge % len(graph.tails) for edge in route] for route in routes]
            shown.append(MapPair(ends, edges, self._journeys(row, answer)))
        return shown

    def element_values(
        self, instance: Instance, answer: Answer, event: Event
    ) -> tuple[list[str], Floats, Floats]:
        names = list(instance.graph.metrics) or [summary.units(answer).length.name or "weight"]
        shape = -1, instance.own_element_count
        return names, instance.weights.base.reshape(shape), event.weights(instance).reshape(shape)

    def origins(self, instance: Instance, answer: Answer, most: int) -> tuple[list[Origin], int]:
        if answer.harm is None and not instance.has_sets:
            return [], 0
        table = PairTable.of(answer.pairs)
        epsilon = answer.solver.get("epsilon", 0.0)
        nodes, rows = origin_rows(instance, table, epsilon)
        _, rows_today = origin_rows(instance, attrs.evolve(table, after=table.before), epsilon)
        by_demand = sorted(range(len(rows)), key=lambda at: -rows[at]["demand"])
        largest = rows[by_demand[0]]["demand"] or 1.0
        end = (
            "target"
            if instance.any_source is not None and instance.any_target is None
            else "source"
        )
        is_mean = len(rows) < len(table)
        states = [_state(rows[at], rows_today[at]) for at in by_demand]
        found = []
        for rank in _ranks_to_show(states, most):
            at = by_demand[rank]
            row = rows[at]
            lines = [
                summary.capitalised(
                    summary.units(answer).demand_in_words(whole_demand(row["demand"]))
                )
            ]
            if is_mean:
                lines.append("The mean of those that have a route:")
            lines += self._journeys(row, answer)
            name = summary.origin_name(row, end, answer.solver)
            size = round(row["demand"] / largest, 3)
            found.append(Origin(rank, nodes[at], size, states[rank], name, "\n".join(lines)))
        return found, len(rows)
