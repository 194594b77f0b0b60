"""What a report shows of the pairs' routes, and of the people at their origins."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from clpi_core._measures.harm.findings import harmed_pairs
from clpi_core._measures.harm.origins import Origins
from clpi_core._measures.harm.phrases import trip_name, whole_demand
from clpi_core._measures.harm.rows import TripRows, binding_pairs, ends_of_row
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


def _states(origins: Origins, today: Floats) -> Any:
    """How most of each origin's demand fares. `today` has the pairs' distances."""
    figures = origins.figures
    half = figures["demand"] / 2
    past_today = origins.past(today)
    is_cut_off = figures["cut_off"] > half
    is_delayed = figures["delay"] > 1e-9 * figures["distance_before"]
    # The first that holds counts.
    tests = {
        "isolated": is_cut_off & (origins.cut_off(today) > half),
        "cut": is_cut_off,
        "already": past_today > half,
        "past": figures["past"] > half,
        "delayed": is_delayed | (figures["past"] > past_today),
    }
    return np.select(list(tests.values()), list(tests), "unharmed")


def _ranks_to_show(states: Any, most: int) -> list[int]:
    """Half of the room is for the worst harmed, so that none of a few is missed."""
    harmed = np.append(np.flatnonzero(states == "cut"), np.flatnonzero(states == "past"))
    chosen = dict.fromkeys([*harmed[: most // 2].tolist(), *range(min(most, len(states)))])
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
        rows = PairTable.of(answer.pairs).rows(np.array(pairs, np.int64))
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
        rows = [answer.pairs[pair] for pair in pairs]
        before, after = (
            [ends_of_row(instance, row, when) for row in rows] for when in ("before", "after")
        )
        routes_before = today.routes_between(instance.weights.base, before)
        routes_after = during.routes_between(event.weights(instance), after)
        graph = instance.own_graph
        sources, targets = instance.own_ends()
        shown = []
        for pair, row, *routes in zip(pairs, rows, routes_before, routes_after, strict=True):
            ends = []
            for key, nodes in (("source", sources), ("target", targets)):
                node = None if row[key] is None else graph.node_written(row[key])
                ends.append(int(nodes[pair]) if node is None else node)
            edges = [[edge % len(graph.tails) for edge in route or ()] for route in routes]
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
        origins = Origins(instance, table, answer.solver.get("epsilon", 0.0))
        demand = origins.figures["demand"]
        by_demand = np.argsort(-demand, kind="stable")
        states = _states(origins, table.before)[by_demand]
        ranks = _ranks_to_show(states, most)
        largest = demand.max() or 1.0
        units = summary.units(answer)
        found = []
        for rank, node, row in zip(ranks, *origins.rows(by_demand[ranks]), strict=True):
            lines = [summary.capitalised(units.demand_in_words(whole_demand(row["demand"])))]
            if not origins.has_one_each:
                lines.append("The mean of those that have a route:")
            lines += self._journeys(row, answer)
            name = summary.origin_name(row, origins.end, answer.solver)
            size = round(float(row["demand"] / largest), 3)
            found.append(Origin(rank, node, size, str(states[rank]), name, "\n".join(lines)))
        return found, len(origins)
