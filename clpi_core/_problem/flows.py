"""The capacities of a problem whose goal is a flow, and what cannot go with them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from clpi_core._model.elements import Elements
from clpi_core._model.goal import FLOWS, Goal, flow_goal
from clpi_core._model.instance import Instance
from clpi_core._model.transforms import OnlyPairs
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core._support.text import count
from clpi_core._tables.columns import SwappedColumns

_KEYS = ("capacity", *FLOWS)
_REFUSALS = {
    "levers": "a lever's budget acts on many cuts at once, and no method here bounds that",
    "metrics": "metrics are kinds of length, and a flow has none",
    "edge_length": "a flow has no length; with budget_on nodes the capacities are the nodes'",
    'out_of_reach = "skip"': "leave out by hand the pairs whose flow cannot fall so far",
}


def refuse_with_flow(given: Mapping[str, bool]) -> None:
    for key, is_given in given.items():
        if is_given:
            raise InputError(f"[flow] cannot go with {key}: {_REFUSALS[key]}")


def with_flow(instance: Instance, table: Any) -> Instance:
    if not isinstance(table, Mapping):
        raise InputError(f"[flow] must be a table with a capacity and a limit, not {table!r:.60}")
    for key in table:
        if key not in _KEYS:
            raise InputError(f"[flow]: unknown key {key!r}{suggest(key, _KEYS)}")
    if table.get("capacity") is None:
        raise InputError("[flow]: the key 'capacity' is missing; give a number, column or formula")
    goal = Goal(None, None, 0.0, flow=flow_goal({k: v for k, v in table.items() if k in FLOWS}))
    try:
        capacities = _capacities(instance, table["capacity"])
    except InputError as error:
        raise InputError(f"[flow] capacity: {error}") from None
    source = table["capacity"] if isinstance(table["capacity"], str) else ""
    return _without_overlaps(
        attrs.evolve(instance, goal=goal, capacities=capacities, capacity_source=source)
    )


def _capacities(instance: Instance, given: Any) -> Floats:
    """Each element's capacity forward, and in a second row backward.

    A closed element has a capacity of 0, and need not state one.
    """
    elements = instance.elements
    graph = instance.graph
    is_open = np.isfinite(instance.weights.base) if elements.are_nodes else instance.open_edges()
    rows = np.flatnonzero(is_open)
    capacities = np.zeros((2, len(elements)))
    capacities[:, rows] = elements.numbers("capacity", given, rows)
    if graph.counterparts and graph.two_way is not None and not elements.are_nodes:
        turned = SwappedColumns(graph.edge_columns, graph.counterparts, graph.two_way)
        capacities[1, rows] = Elements(graph, False, turned).numbers("capacity", given, rows)
    return capacities


def _without_overlaps(instance: Instance) -> Instance:
    """The instance without the pairs that have a node on both sides, which no cut can part."""
    pairs = range(len(instance.sources))
    is_apart = np.array([not np.isin(*instance.sides(pair)).any() for pair in pairs], bool)
    if is_apart.all():
        return instance
    if not is_apart.any():
        raise InputError("pairs: a node is on both sides, so no cut can limit the flow")
    first = instance.describe_pair(int(is_apart.argmin()))
    warn(
        f"left out: {count(int((~is_apart).sum()), 'pair')}, such as {first}, with a node on both "
        "sides, since no cut can limit that flow"
    )
    return OnlyPairs(np.flatnonzero(is_apart)).apply(instance)
