"""What an event means where there is traffic, for the assignment and for its check alike."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from clpi_core._model.congestion import LinkCurves, arc_curves
from clpi_core._model.event import Event, multiplied
from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError
from clpi_core._support.text import count

#: When a trip stays at home: at its threshold, or once it has lost the worth of the trip.
AT_THRESHOLD = "threshold"
AT_WORTH = "trip"
#: An equilibrium with a wider relative gap can spoil the harm of a closure.
WIDEST_GAP = 1e-10


def staying_rule(instance: Instance, *, is_hazard: bool) -> str:
    return AT_WORTH if is_hazard and instance.money is not None else AT_THRESHOLD


def limits_today(instance: Instance, rule: str) -> Floats:
    """The distance at which each pair stays at home today. A stretch keeps nobody there."""
    size = len(instance.sources)
    if rule == AT_THRESHOLD and instance.goal.kind == "threshold":
        return instance.goal.thresholds(np.zeros(size))
    return np.full(size, np.inf)


def limits_in_event(instance: Instance, rule: str, today: Floats) -> Floats:
    """The same in an event, given today's distances. It may be infinite if they are."""
    if rule == AT_THRESHOLD:
        return instance.goal.thresholds(today)
    assert instance.money is not None
    return today + instance.money.trip / instance.money.time


def factors_in(instance: Instance, event: Event) -> Floats:
    """What an event multiplies each link's base length by. Infinity closes the link."""
    factors = event.all_factors(len(instance.elements))
    if not len(event.takers):
        return factors
    weights = instance.weights.weight(event.takers, event.spent)
    is_lengthened = np.isfinite(weights) & (weights != instance.weights.base[event.takers])
    if is_lengthened.any():
        link = instance.elements.describe(int(event.takers[is_lengthened.argmax()]))
        raise InputError(
            f"with [traffic], a budget can close a link but not lengthen it, as it would {link}; "
            "to slow a link, give the attack a column `slow`"
        )
    factors[event.takers[np.isinf(weights)]] = np.inf
    return factors


def arc_bases(instance: Instance) -> tuple[Ints, Floats]:
    """Each arc's link, and its length today with no traffic and nothing `fixed`."""
    _, _, edges, extra_lengths = instance.arcs()
    return edges, instance.weights.base[edges] + extra_lengths


def curves_at(instance: Instance, factors: Floats) -> LinkCurves:
    """The arcs' curves, once each link's base length is multiplied by its factor."""
    assert instance.traffic is not None
    edges, bases = arc_bases(instance)
    return arc_curves(instance.traffic, multiplied(bases, factors[edges]))


def with_queues(instance: Instance, factors: Floats, volumes: Floats) -> Instance:
    """The network on which an event's weights give the lengths at these volumes.

    A link's weight is its base, so its fixed length takes all the rest.
    """
    assert instance.traffic is not None
    _, _, edges, extra_lengths = instance.arcs()
    queues = curves_at(instance, factors).queues(volumes)
    rest = multiplied(extra_lengths, factors[edges]) + instance.traffic.fixed + queues
    return instance.with_arc_lengths(rest)


def factor_keys(instance: Instance, factors: Floats) -> dict[str, Any]:
    """How a result says which network an equilibrium is of."""
    slowed = np.flatnonzero((factors != 1) & np.isfinite(factors))
    both = zip(instance.graph.edge_ids_of(slowed), factors[slowed].tolist(), strict=True)
    return {
        "closed": instance.graph.edge_ids_of(np.flatnonzero(np.isinf(factors))),
        "slowed": [[edge, factor] for edge, factor in both],
    }


def equilibrium_at(
    instance: Instance, equilibria: Sequence[Mapping[str, Any]], factors: Floats
) -> int:
    """The other way: the position among a result's equilibria of that at these factors."""
    wanted = factor_keys(instance, factors)
    slowed = np.array(wanted["slowed"])
    for at, each in enumerate(equilibria):
        is_alike = each["closed"] == wanted["closed"] and len(each["slowed"]) == len(slowed)
        if is_alike and np.allclose(each["slowed"], slowed, rtol=1e-12, atol=0):
            return at
    raise InputError(
        f"the result has no flows for the network with {count(len(wanted['closed']), 'link')} "
        f"closed and {len(slowed):,} slowed"
    )
