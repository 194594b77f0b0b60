"""From the pairs' distances to their harm."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from clpi_core._model.instance import Instance
from clpi_core._model.transforms import OnlyPairs
from clpi_core._records.harm import Harm, as_keys
from clpi_core._support.arrays import Floats, Ints


def added_lengths(thresholds: Floats, before: Floats, after: Floats) -> Floats:
    """How much longer each pair's trip is, counted only up to its threshold."""
    added = np.minimum(after, thresholds)
    with np.errstate(invalid="ignore"):
        added -= np.minimum(before, thresholds)
    added[np.isinf(before)] = 0.0
    return added


def losses_of(instance: Instance, before: Floats, after: Floats) -> Floats:
    """What each pair loses in a day. Where there are queues, one can gain."""
    money = instance.money
    assert money is not None
    with np.errstate(invalid="ignore"):
        added = after - before
        if instance.traffic is None:
            added = np.maximum(added, 0.0)
        # fmin passes over the NaN of an endless detour that is worth nothing a minute.
        each = np.fmin(money.time * added, money.trip)
    each[np.isinf(before)] = 0.0
    return instance.demands() * each


def harm_of(instance: Instance, before: Floats, after: Floats) -> Harm:
    demand = instance.demands()
    added = (demand * added_lengths(instance.goal.thresholds(before), before, after)).sum()
    goals = instance.goal.required(before) * (1 - instance.slack)
    total = float(demand.sum())
    past = float(demand[after >= goals].sum())
    loss = None
    if instance.money is not None:
        loss = float(losses_of(instance, before, after).sum())
    return Harm(
        demand=total,
        past=past,
        share=past / (total or 1.0),  # A group may have no demand.
        delay=float(added / (total or 1.0)),
        cut_off=float(demand[np.isinf(after)].sum()),
        past_before=float(demand[before >= goals].sum()),
        cut_off_before=float(demand[np.isinf(before)].sum()),
        loss=loss,
    )


def harms_to_group(
    instance: Instance, pairs: Ints, today: Floats, distances: Mapping[str, Floats]
) -> dict[str, Any]:
    """Under each key of `distances`, the harm that those do to some of the pairs."""
    own = OnlyPairs(pairs).apply(instance)
    return {
        key: as_keys(harm_of(own, today[pairs], after[pairs])) for key, after in distances.items()
    }
