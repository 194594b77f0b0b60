"""Zone connectors: links that stand for a zone's streets, and are no road to disturb."""

from __future__ import annotations

from typing import Any

import numpy as np

from clpi_core._graph.zones import centroids
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._support.arrays import Flags
from clpi_core._support.errors import warn


def _zone_nodes(instance: Instance) -> Flags:
    """Which nodes are zones. A header that calls every node one, as in Sioux Falls, is not used."""
    graph = instance.own_graph
    is_zone = instance.no_through[: len(graph.labels)] | centroids(graph)[0]
    if 0 < graph.zone_count < len(graph.labels):
        ids = (str(label) for label in graph.ids or graph.labels)
        is_zone |= [name.isdecimal() and 0 < int(name) <= graph.zone_count for name in ids]
    return is_zone


def connectors(instance: Instance) -> Flags:
    is_zone = _zone_nodes(instance)
    return is_zone[instance.own_graph.tails] | is_zone[instance.own_graph.heads]


def warn_of_connectors(instance: Instance, allocation: list[dict[str, Any]]) -> None:
    takers = Takers(instance)
    if takers.noun != "edge" or not allocation:
        return
    edges, budget = takers.budgets(allocation)
    share = budget[connectors(instance)[edges]].sum() / np.sum(budget)
    if share > 0.5:
        warn(
            f"{share:.0%} of the budget lands on zone connectors, which are not real roads; to "
            "keep it off them, set protect_connectors = true, or a max_budget of 0 on them"
        )
