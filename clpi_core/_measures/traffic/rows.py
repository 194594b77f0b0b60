"""The rows of a result with traffic, and what a report draws of it."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from clpi_core._measures.harm.drawing import TripDrawing
from clpi_core._measures.harm.rows import TripRows
from clpi_core._measures.loss.measure import HazardRows
from clpi_core._model.event import NO_EVENT, Event, own_elements
from clpi_core._model.instance import Instance
from clpi_core._model.queues import (
    AT_THRESHOLD,
    AT_WORTH,
    curves_at,
    equilibrium_at,
    factors_in,
    with_queues,
)
from clpi_core._network.distances import ShortestRoutes
from clpi_core._records import layout as kinds
from clpi_core._records import summary
from clpi_core._records.answer import Answer, require_record
from clpi_core._records.traffic import Traffic
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError

_UNPLANNED = dict.fromkeys(("total_unplanned?", "stayed_unplanned?"), kinds.NUMBER)
_TRAFFIC = {
    **dict.fromkeys(("total_before", "total_after", "total_low", "total_high"), kinds.NUMBER),
    **dict.fromkeys(("stayed_before", "stayed", "relative_gap"), kinds.NUMBER),
    **_UNPLANNED,
    "stays_at": {AT_THRESHOLD, AT_WORTH},
    "events?": [{"name": kinds.TEXT, "total": kinds.NUMBER, "stayed": kinds.NUMBER, **_UNPLANNED}],
    "equilibria": [
        {
            "closed": [kinds.WHOLE],
            "slowed": kinds.AMOUNTS,
            "volumes": [kinds.NUMBER],
            "home": kinds.AMOUNTS,
            "trees_from": {"source", "target"},
            "ties": [[kinds.WHOLE, kinds.WHOLE, kinds.NUMBER]],
        }
    ],
}


def _volumes_in(instance: Instance, answer: Answer, event: Event) -> tuple[Floats, Floats]:
    """The links' factors in an event, and the arcs' volumes that the result has for it."""
    if instance.traffic is None:
        raise InputError("the result is not of this problem, which has no traffic")
    equilibria = require_record(answer, Traffic).equilibria
    factors = factors_in(instance, event)
    volumes = np.array(equilibria[equilibrium_at(instance, equilibria, factors)]["volumes"], float)
    if volumes.shape != instance.traffic.capacity.shape:
        raise InputError("the result is not of this problem: its volumes are of other links")
    return factors, volumes


def _loads_in(instance: Instance, answer: Answer, event: Event) -> tuple[Floats, Floats]:
    """The arcs' volumes and lengths."""
    factors, volumes = _volumes_in(instance, answer, event)
    return volumes, curves_at(instance, factors).lengths(volumes)


class TrafficRows(HazardRows):
    layout: ClassVar[dict[str, Any]] = TripRows.layout | {
        "risk?": HazardRows.layout["risk"],
        "traffic": _TRAFFIC,
    }

    def searches(
        self, instance: Instance, answer: Answer, event: Event
    ) -> tuple[ShortestRoutes, ShortestRoutes]:
        today = with_queues(instance, *_volumes_in(instance, answer, NO_EVENT))
        during = with_queues(instance, *_volumes_in(instance, answer, event))
        return ShortestRoutes(today), ShortestRoutes(during)

    def volumes(self, instance: Instance, answer: Answer) -> list[dict[str, Any]]:
        before = _loads_in(instance, answer, NO_EVENT)
        after = _loads_in(instance, answer, Event.of_rows(instance, answer.allocation))
        assert instance.traffic is not None
        figures = {
            "capacity": instance.traffic.capacity.tolist(),
            "volume_before": before[0].tolist(),
            "volume_after": after[0].tolist(),
            "length_before": before[1].tolist(),
            "length_after": after[1].tolist(),
        }
        links = own_elements(instance)
        graph = instance.graph
        tails, heads, edges = graph.arcs()
        arcs = np.flatnonzero(edges < len(graph.without_access().tails))
        rows = []
        for arc in arcs[np.argsort(edges[arcs], kind="stable")].tolist():
            name = links.name(int(edges[arc]))
            row = {
                "edge": name["edge"],
                "source": graph.written_label(tails[arc]),
                "target": graph.written_label(heads[arc]),
            }
            row |= {key: values[arc] for key, values in figures.items()}
            rows.append(row | {key: name.get(key) for key in links.caption_columns})
        return rows


class TrafficDrawing(TripDrawing):
    rows = TrafficRows()

    def starts_from_today(self, answer: Answer) -> bool:
        """The links that a plan may open can be roads that were never built."""
        return answer.plan is None or answer.risk is not None

    def queues(self, instance: Instance, answer: Answer, event: Event) -> Floats:
        factors, volumes = _volumes_in(instance, answer, event)
        size = len(instance.elements)
        edges = instance.graph.arcs()[2]
        is_backward = np.arange(len(edges)) >= size
        queues = np.zeros((2, size))
        queues[is_backward.astype(int), edges] = curves_at(instance, factors).queues(volumes)
        return queues

    def element_values(
        self, instance: Instance, answer: Answer, event: Event
    ) -> tuple[list[str], Floats, Floats]:
        """A two-way link has the volume of both directions, and the length of its slower one."""
        edges = instance.graph.arcs()[2]
        size = len(instance.elements)

        def by_link(during: Event) -> Floats:
            volumes, lengths = _loads_in(instance, answer, during)
            is_open = np.isfinite(lengths)
            slowest = np.full(size, -np.inf)
            np.maximum.at(slowest, edges[is_open], lengths[is_open])
            return np.array([np.where(slowest < 0, np.inf, slowest), np.bincount(edges, volumes)])

        units = summary.units(answer)
        names = [units.length.name or "length", units.demand.name or "volume"]
        return names, by_link(NO_EVENT), by_link(event)
