"""What a report shows of the flows, and of the cut that limits them."""

from __future__ import annotations

from typing import Any

import numpy as np

from clpi_core._measures.flow.findings import flow_name, kept_share
from clpi_core._measures.parts import Drawing, MapPair, PairChart
from clpi_core._model.capacities import capacities_under
from clpi_core._model.event import Event, own_elements
from clpi_core._model.instance import Instance
from clpi_core._records import summary
from clpi_core._records.answer import Answer, require_record
from clpi_core._records.flow import FlowEvidence
from clpi_core._records.summary import Listing
from clpi_core._support.arrays import Floats, Ints

# More would make a page too large.
_MOST_FLOWS = 30


class FlowDrawing(Drawing):
    closure_figure = ("flow lost", "flow")

    def leading_pairs(self, answer: Answer, most: int) -> list[int]:
        pairs = list(range(len(answer.pairs)))
        if len(pairs) > most:
            pairs.sort(key=lambda pair: kept_share(answer.pairs[pair]))
        return pairs[:most]

    def pair_name(self, answer: Answer, pair: int) -> str:
        return flow_name(answer.pairs[pair], answer.solver)

    def pair_chart(self, answer: Answer, pairs: list[int]) -> PairChart:
        rows = [answer.pairs[pair] for pair in pairs]
        keys = ("flow_before", "flow_after", "limit")
        return PairChart(
            names=[flow_name(row, answer.solver) for row in rows],
            values=np.array([[row[key] for row in rows] for key in keys]),
            axis=summary.units(answer).flow.heading("greatest flow"),
            goal="limit",
            infinite="unlimited",
        )

    def charts_all_trips(self, answer: Answer, most: int) -> bool:
        return False

    def map_pairs(
        self, instance: Instance, answer: Answer, event: Event, pairs: list[int]
    ) -> list[MapPair]:
        unit = summary.units(answer).flow
        evidence = require_record(answer, FlowEvidence)
        shown = []
        for pair in pairs[:_MOST_FLOWS]:
            row = answer.pairs[pair]
            legend = [
                f"A greatest flow today: {unit(row['flow_before'])}",
                f"A greatest flow here: {unit(row['flow_after'])}",
            ]
            ends = [int(side[0]) for side in instance.sides(pair)]
            flows = evidence.before[pair]["flow"], evidence.after[pair]["flow"]
            edges: Any = [[instance.graph.edge_at(edge) for edge, _ in flow] for flow in flows]
            shown.append(MapPair(ends, edges, legend))
        return shown

    def element_values(
        self, instance: Instance, answer: Answer, event: Event
    ) -> tuple[list[str], Floats, Floats]:
        assert instance.capacities is not None
        name = summary.units(answer).flow.heading("capacity")
        return [name], instance.capacities[:1], capacities_under(instance, event)[:1]

    def cut(self, instance: Instance, answer: Answer) -> Ints:
        own = own_elements(instance)
        cuts = (each["cut"] for each in require_record(answer, FlowEvidence).after)
        return np.unique(own.find_all({own.noun: name} for cut in cuts for name in cut))

    def cut_listing(self, instance: Instance, answer: Answer) -> tuple[Listing, str] | None:
        elements = self.cut(instance, answer)
        if not len(elements):
            return None
        assert instance.capacities is not None
        own = own_elements(instance)
        left = capacities_under(instance, Event.of_rows(instance, answer.allocation))[0]
        rows = [
            [
                summary.element_name(answer, own.name(element)),
                summary.cell(instance.capacities[0, element]),
                summary.cell(left[element]),
            ]
            for element in elements[np.argsort(-left[elements])].tolist()
        ]
        headings = map(summary.units(answer).flow.heading, ("capacity before", "capacity after"))
        header = [summary.own_noun(answer.solver), *headings]
        routes = "Every route" if len(answer.pairs) == 1 else "Every route of every pair"
        note = f"{routes} crosses one of these, so what is left of them is all that can pass."
        return Listing("The cut that limits the flow", header, rows, 0), note
