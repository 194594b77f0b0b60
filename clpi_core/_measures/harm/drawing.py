"""What a report shows of the pairs' routes, and of the people at their origins."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from clpi_core._measures.harm.findings import harmed_pairs
from clpi_core._measures.harm.phrases import trip_name
from clpi_core._measures.harm.rows import TripRows, binding_pairs, origin_rows
from clpi_core._measures.parts import Drawing, Origin, PairChart
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._records import summary
from clpi_core._records.answer import Answer
from clpi_core._records.pair_table import PairTable
from clpi_core._records.summary import Row
from clpi_core._support.arrays import Floats
from clpi_core._support.text import printable, rounded
from clpi_core._support.units import length_heading

# These keep a page within a few megabytes.
_MOST_ROUTES = 100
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
    is_newly_cut_off = row["cut_off"] > half >= today["cut_off"]
    if today["past"] > half and not is_newly_cut_off:
        return "already"
    if row["cut_off"] > half:
        return "cut"
    if row["past"] > half:
        return "past"
    if row["delay"] > 1e-9 * row["distance_before"] or row["past"] > today["past"]:
        return "delayed"
    return "unharmed"


class TripDrawing(Drawing):
    closure_figure = ("mean delay", "length")
    rows = TripRows()

    def pair_chart(self, answer: Answer, most: int) -> PairChart:
        rows = [answer.pairs[pair] for pair in leading_pairs(answer, most)]
        keys = ("distance_before", "distance_after", "threshold")
        return PairChart(
            names=[trip_name(row) for row in rows],
            values=np.array([[row[key] for row in rows] for key in keys]),
            axis=length_heading(summary.units(answer)),
            goal="threshold",
            infinite="no route",
        )

    def charts_all_trips(self, answer: Answer, most: int) -> bool:
        return len(answer.pairs) > most or answer.harm is not None

    def map_pairs(self, instance: Instance, answer: Answer, event: Event) -> list[dict[str, Any]]:
        chosen = leading_pairs(answer, _MOST_ROUTES)
        if answer.harm is not None:
            harmed = harmed_pairs(PairTable.of(answer.pairs))[:_MOST_ROUTES].tolist()
            chosen = list(dict.fromkeys([*harmed, *chosen]))[:_MOST_ROUTES]
        today, during = self.rows.searches(instance, answer, event)
        routes_before = today.routes(instance.weights.base, chosen)
        routes_after = during.routes(event.weights(instance), chosen)
        graph = instance.own_graph
        sources, targets = instance.own_ends()
        length = summary.units(answer).length
        shown = []
        for pair, *routes in zip(chosen, routes_before, routes_after, strict=True):
            row = answer.pairs[pair]
            legend = [
                f"Route {when}: {length(row[f'distance_{when}']).replace('unlimited', 'none')}"
                for when in ("before", "after")
            ]
            ends = [
                int(nodes[pair]) if row[key] is None else graph.node_written(row[key])
                for key, nodes in (("source", sources), ("target", targets))
            ]
            edges = [[edge % len(graph.tails) for edge in route] for route in routes]
            shown.append({"name": trip_name(row), "legend": legend, "ends": ends, "routes": edges})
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
        length = summary.units(answer).length
        found = []
        for at in by_demand[:most]:
            node, row, today = nodes[at], rows[at], rows_today[at]
            before = length(row["distance_before"]).replace("unlimited", "no route")
            after = length(row["distance_after"]).replace("unlimited", "no route")
            lines = [
                f"{summary.demand_noun(answer)}: {rounded(row['demand'])}",
                f"{before} before, {after} after",
            ]
            if instance.has_sets:
                lines.append(trip_name(row | {"member": None}))
            size = round(row["demand"] / largest, 3)
            name = printable(row.get("member") or "")
            found.append(Origin(node, size, _state(row, today), name, "\n".join(lines)))
        return found, len(rows)
