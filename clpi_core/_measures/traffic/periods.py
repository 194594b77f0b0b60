"""Capacities and trips that seem to be of different periods, such as an hour and a day."""

from __future__ import annotations

import numpy as np

from clpi_core._model.instance import Instance
from clpi_core._model.queues import curves_at, with_queues
from clpi_core._network.distances import ShortestRoutes
from clpi_core._network.traffic.assignment import RoutedFlows
from clpi_core._support.errors import warn
from clpi_core._support.text import rounded, share

# The most crowded of the usual test networks has trips 2.4 times as long as on empty roads.
_MOST_SLOWING = 5.0
# With the usual curve, a link at a quarter of its capacity is slowed by this share.
_LEAST_SLOWING = 6e-4
# More than this share at home for the queues alone is no ordinary day.
_MOST_AT_HOME = 0.5
_PERIOD = "[traffic]: capacities and trips must be of one period"


def warn_of_periods(instance: Instance, today: RoutedFlows) -> None:
    assert instance.traffic is not None
    unchanged = np.ones(len(instance.elements))
    curves = curves_at(instance, unchanged)
    is_loaded = (today.volumes > 0) & (curves.growth > 0)
    if not is_loaded.any():
        if today.volumes.any():
            warn("[traffic]: no link that is used can queue, since each has b = 0 or no limit")
        return
    volumes = today.volumes[is_loaded]
    fullest = float((volumes / curves.capacity[is_loaded]).max())
    queues = curves.queues(today.volumes)[is_loaded]
    is_used = today.volumes > 0
    slowing = 1 + float(volumes @ queues) / float(today.volumes[is_used] @ curves.free[is_used])
    kept_home = _share_kept_by_queues(instance, today)
    if slowing > _MOST_SLOWING:
        sign = f"today's trips take {rounded(slowing)} times as long as on empty roads"
    elif kept_home > _MOST_AT_HOME:
        sign = f"queues keep {share(kept_home)} of the trips at home even today"
    else:
        if (queues / curves.free[is_loaded]).max() < _LEAST_SLOWING:
            hint = "are the capacities for a day and the trips for an hour?"
            if instance.demand is None:
                hint = "the pairs have no demand, so each counts as one trip"
            warn(
                f"{_PERIOD}, but here there are no queues today, and the fullest link carries "
                f"{share(fullest)} of its capacity; {hint}"
            )
        return
    warn(
        f"{_PERIOD}, but here {sign}; are the trips for a day and the capacities for an hour, or "
        "for one lane? If so, scale the capacity, or give the peak hour's trips"
    )


def _share_kept_by_queues(instance: Instance, today: RoutedFlows) -> float:
    """Of the trips that would be made on empty roads."""
    if not today.stayed:
        return 0.0
    empty = with_queues(instance, np.ones(len(instance.elements)), np.zeros(len(today.volumes)))
    distances = ShortestRoutes(empty).distances(instance.weights.base)
    demand = instance.demands()
    has_route = np.isfinite(distances)
    is_near = distances < instance.goal.thresholds(distances)
    return float((today.stayed - demand[has_route & ~is_near].sum()) / demand[is_near].sum())
