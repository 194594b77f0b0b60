"""Facilities: whom each serves today, and those that are out of reach or under water."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from clpi_core._graph.overlay import LaidOverlay
from clpi_core._model.instance import Instance
from clpi_core._model.placed import PlacedSet
from clpi_core._problem.reachability import nearest_starts, reached_from
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import warn
from clpi_core._support.text import listed, number

_MOST_NAMED = 3


def _origins_side(facilities: PlacedSet) -> int:
    """0 if the origins are the pairs' sources, and 1 if routes lead from the facilities to them."""
    return int(facilities.key.startswith("from"))


def _where(facilities: PlacedSet) -> str:
    return facilities.source or f"pairs: {facilities.key}"


def demand_served(instance: Instance, facilities: PlacedSet) -> tuple[Floats, float]:
    """The demand whose nearest facility each member is today, and the demand that reaches none.

    Of the members at one node, the first has it all.
    """
    side = _origins_side(facilities)
    origins = (instance.sources, instance.targets)[side]
    nearest = nearest_starts(instance, facilities.nodes, backward=side == 0)[origins]
    demand = instance.demands()
    by_node = np.bincount(nearest[nearest >= 0], demand[nearest >= 0], len(instance.no_through))
    served = np.zeros(len(facilities.nodes))
    nodes, firsts = np.unique(facilities.nodes, return_index=True)
    served[firsts] = by_node[nodes]
    return served, float(demand[nearest < 0].sum())


def warn_of_unreached(instance: Instance, origins: PlacedSet, facilities: PlacedSet) -> None:
    backward = _origins_side(facilities) == 1
    is_lost = ~reached_from(instance, origins.nodes, backward=backward)[facilities.nodes]
    if facilities.moves is not None:  # These have had their warning.
        is_lost[facilities.moves.members[facilities.moves.is_too_far]] = False
    if not is_lost.any():
        return
    names = list(dict.fromkeys(facilities.names[at] for at in np.flatnonzero(is_lost).tolist()))
    label = instance.graph.labels[facilities.nodes[is_lost.argmax()]]
    ends = "to any origin from" if backward else "from any origin to"
    warn(
        f"{_where(facilities)}: no route leads {ends} "
        f"{listed(names, _MOST_NAMED)}, so nobody is served there; is node {label!r} on a loose "
        "piece of road, or behind a one-way link?"
    )


def _wet_members(overlay: LaidOverlay, facilities: PlacedSet) -> dict[str, str]:
    """The name of each that stands where the overlay is above 0, with the value there."""
    assert facilities.moves is not None
    values = overlay.values_at(facilities.moves.points)
    wet = {}
    for member, value in zip(facilities.moves.members.tolist(), values, strict=True):
        if isinstance(value, str) and value:
            wet[facilities.names[member]] = repr(value)
        elif not isinstance(value, str) and value > 0:
            wet[facilities.names[member]] = number(value)
    return wet


def _hazard_maps(instance: Instance) -> Iterator[tuple[str, list[LaidOverlay]]]:
    """Each overlay alone, and the maps of all events together, with a word for them."""
    for overlay in instance.own_graph.overlays:
        if overlay.is_hazard:
            yield "overlay", [overlay]
    if instance.hazard is not None and instance.hazard.overlays:
        yield "event", list(instance.hazard.overlays)


def warn_of_wet_facilities(instance: Instance) -> None:
    """A facility that is given by its node is as wet as its links, and needs no warning."""
    for facilities in instance.placed_sets:
        if not facilities.is_facilities or facilities.moves is None:
            continue
        for kind, overlays in _hazard_maps(instance):
            if overlays[0].name in facilities.tested_columns:
                continue
            found = [(_wet_members(overlay, facilities), overlay) for overlay in overlays]
            wet, overlay = max(found, key=lambda each: len(each[0]))
            if not wet:
                continue
            name, value = next(iter(wet.items()))
            remedy = "the set's `where` can leave it out of the case"
            if kind == "overlay" and overlay.classes is None:
                remedy = f'to leave such out, give the set a `where` such as "{overlay.name} <= 0"'
            warn(
                f"{_where(facilities)}: the {kind} {overlay.name!r} "
                f"is {value} at {listed([name], 1)} itself "
                f"({len(wet):,} such in all), but a facility counts as working wherever a road "
                f"leads to it; {remedy}"
            )
