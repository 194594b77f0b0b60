"""Reading a [traffic] table, and what cannot go with one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from clpi_core._model.congestion import Congestion
from clpi_core._model.elements import Elements
from clpi_core._model.instance import Instance
from clpi_core._model.queues import arc_bases
from clpi_core._support.arrays import Flags, Floats
from clpi_core._support.errors import InputError, suggest
from clpi_core._support.text import count
from clpi_core._tables.columns import SwappedColumns
from clpi_core.weights import BPR, Queue

_DEFAULTS = {"capacity": None, "b": 0.15, "power": 4.0, "fixed": 0.0}
# Lengths with more digits than this leave a float no room for their sums and slopes.
_MOST_DIGITS = 120
_REFUSALS = {
    "[flow]": "a greatest flow has no trips to assign",
    "[metrics]": "trips choose their routes by one measure of length",
    "levers": "only single links are closed at equilibrium",
    'budget_on = "nodes"': "it is links that have capacities and queues",
    'out_of_reach = "skip"': "a pair that is left out would take its traffic with it",
    "a share or a delay as the goal": "no least budget is sought at equilibrium; try reach",
}


def refuse_with_traffic(given: Mapping[str, bool]) -> None:
    for key, is_given in given.items():
        if is_given:
            raise InputError(f"[traffic] cannot go with {key}: {_REFUSALS[key]}")


def with_traffic(instance: Instance, table: Any, *, closes: bool) -> Instance:
    """`closes` takes the links of no capacity out of the network."""
    if not isinstance(table, Mapping):
        raise InputError(f"[traffic] must be a table with a capacity, not {table!r:.60}")
    for key in table:
        if key not in _DEFAULTS:
            raise InputError(f"[traffic]: unknown key {key!r}{suggest(key, _DEFAULTS)}")
    if table.get("capacity") is None:
        raise InputError(
            "[traffic]: the key 'capacity' is missing; give a number, column or formula"
        )
    _require_plain_bases(instance)
    if instance.any_source is not None and instance.any_target is not None:
        raise InputError("[traffic] needs trips, and from_any with to_any is one pair with none")

    edges, bases = arc_bases(instance)
    is_road = np.isfinite(bases) & (edges < len(instance.graph.without_access().tails))
    values = {
        key: _by_arc(instance, key, table.get(key, _DEFAULTS[key]), is_road) for key in _DEFAULTS
    }
    can_queue = is_road & (bases > 0) & (values["b"] > 0)
    if closes:
        instance = _without_arcs(instance, can_queue & (values["capacity"] == 0))
        can_queue &= values["capacity"] > 0
    _require_curves(instance, values, can_queue)
    _require_room_for_all(instance, values, bases, can_queue)
    formulas = {key: given for key, given in table.items() if isinstance(given, str)}
    return attrs.evolve(instance, traffic=Congestion(**values, formulas=formulas))


def _require_plain_bases(instance: Instance) -> None:
    for function in instance.weights.functions:
        if isinstance(function, BPR | Queue):
            raise InputError(
                f'[traffic] works out the queues itself, so with function = "{function.name}" they '
                'would count twice; give function = "removal", with the free-flow time as its base'
            )


def _by_arc(instance: Instance, key: str, given: Any, is_road: Flags) -> Floats:
    """It is 0 on a closed arc, which need not state one, and on the way to a place off the road."""
    graph = instance.graph
    _, _, edges = graph.arcs()
    is_backward = np.arange(len(edges)) >= len(graph.tails)
    turned = None
    if graph.counterparts and graph.two_way is not None:
        turned = SwappedColumns(graph.edge_columns, graph.counterparts, graph.two_way)
    values = np.zeros(len(edges))
    try:
        for is_read, table in ((is_road & ~is_backward, None), (is_road & is_backward, turned)):
            values[is_read] = Elements(graph, False, table).numbers(key, given, edges[is_read])
    except InputError as error:
        raise InputError(f"[traffic] {key}: {error}") from None
    if key != "capacity":
        _refuse_arcs(instance, np.isinf(values), f"{key} is infinite", "it must be a finite number")
    return values


def _without_arcs(instance: Instance, is_closed: Flags) -> Instance:
    *_, lengths = instance.arcs()
    return instance.with_arc_lengths(np.where(is_closed, np.inf, lengths))


def _require_curves(instance: Instance, values: dict[str, Floats], can_queue: Flags) -> None:
    _refuse_arcs(
        instance,
        can_queue & (values["capacity"] == 0),
        "the capacity is 0",
        "any traffic would take for ever there; give it a capacity, or b = 0 if it never queues, "
        'or close such links with undefined = "closed" in [weights]',
    )
    is_concave = can_queue & (values["power"] < 1)
    _refuse_arcs(
        instance,
        is_concave,
        f"the power is {values['power'][is_concave.argmax()]:g}",
        "below 1 the first vehicle would delay the rest more than the last does, and no "
        "equilibrium can be checked; it is usually 4, so are b and power swapped?",
    )


def _require_room_for_all(
    instance: Instance, values: dict[str, Floats], bases: Floats, can_queue: Flags
) -> None:
    """An assignment may begin with all the trips on one link."""
    with np.errstate(all="ignore"):
        digits = values["power"] * np.log10(instance.demands().sum() / values["capacity"])
        digits = np.maximum(digits, 0) + np.maximum(np.log10(bases * values["b"]), 0)
    is_steep = can_queue & (digits > _MOST_DIGITS)
    arc = is_steep.argmax()
    _refuse_arcs(
        instance,
        is_steep,
        f"the power is {values['power'][arc]:g}, b is {values['b'][arc]:g} and the capacity is "
        f"{values['capacity'][arc]:g}",
        "with all the trips on it, its length would be too large to work with; the power is "
        "usually 4, so are these the right columns?",
    )


def _refuse_arcs(instance: Instance, is_wrong: Flags, what: str, why: str) -> None:
    if not is_wrong.any():
        return
    edges = np.unique(instance.graph.arcs()[2][is_wrong])
    link = instance.graph.describe_edge(int(edges[0]))
    others = f" ({count(len(edges), 'such link')} in all)" if len(edges) > 1 else ""
    raise InputError(f"[traffic]: {link}: {what}{others}: {why}")
